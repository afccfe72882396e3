"""The main window, and the flows that its actions start."""
