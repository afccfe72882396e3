import os

# The window tests need no screen. Set QT_QPA_PLATFORM=xcb to watch them, or to run them under Xvfb.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
