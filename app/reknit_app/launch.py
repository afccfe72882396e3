"""Start the editor, or say what this machine lacks for it."""

import ctypes
import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from reknit import ReknitError

# What Qt loads on Linux, and the Debian or Ubuntu package of each.
GUI_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
X11_LIBRARIES = {
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
}
WITHOUT_DISPLAY = "`reknit fill` and `reknit compare` work without one"


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def check_system() -> None:
    """Qt aborts with a misleading message when a library or the display is missing, so look first."""
    if not sys.platform.startswith("linux"):
        return
    platform = os.environ.get("QT_QPA_PLATFORM") or ("wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb")
    if platform == "xcb" and not os.environ.get("DISPLAY"):
        raise ReknitError(f"the editor needs a display, but DISPLAY and WAYLAND_DISPLAY are not set; {WITHOUT_DISPLAY}")
    missing = {
        name: package
        for name, package in (GUI_LIBRARIES | (X11_LIBRARIES if platform == "xcb" else {})).items()
        if not _loads(name)
    }
    if missing:
        raise ReknitError(
            f"the editor needs {', '.join(missing)}; on Debian or Ubuntu: sudo apt install {' '.join(missing.values())}"
        )


def declare_colour_space() -> None:
    """Say that the windows hold sRGB, or macOS would stretch their colours over a wide-gamut display."""
    from PySide6.QtGui import QColorSpace, QSurfaceFormat

    surface = QSurfaceFormat.defaultFormat()
    surface.setColorSpace(QColorSpace(QColorSpace.NamedColorSpace.SRgb))
    QSurfaceFormat.setDefaultFormat(surface)


def launch(files: Sequence[Path]) -> int:
    """Run the editor until it is closed, and give the exit status."""
    check_system()
    gc.disable()  # Nearly all that is loaded for the window lives to the end, so collecting it is wasted time.
    try:
        from PySide6.QtCore import QtMsgType, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication

        from reknit_app.window.finder import FileOpener
        from reknit_app.window.main_window import MainWindow
    except ImportError as error:
        raise ReknitError(f"the editor cannot load Qt: {error}") from error

    def explain(kind: QtMsgType, _context: object, _message: str) -> None:
        if kind == QtMsgType.QtFatalMsg:
            display = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("DISPLAY") or ""
            print(
                f"reknit: the editor cannot open the display {display}; {WITHOUT_DISPLAY}", file=sys.stderr, flush=True
            )
            os._exit(2)

    declare_colour_space()
    qInstallMessageHandler(explain)
    application = QApplication(["reknit"])
    qInstallMessageHandler(None)
    application.setOrganizationName("Reknit")
    application.setApplicationName("Reknit")
    application.setDesktopFileName("reknit")
    application.setStyle("Fusion")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.setswitchinterval(0.001)  # This lets the window get the GIL back quickly from a running fill.
    window = MainWindow()
    gc.freeze()
    gc.enable()
    sys.excepthook = window.report_fault
    if sys.platform == "darwin":  # A filter on the application sees every event, which only there is worth its cost.
        application.installEventFilter(FileOpener(window))
    window.show()
    window.start(*files)
    return application.exec()
