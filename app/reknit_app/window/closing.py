"""What keeps a closed window's models from calling its widgets."""

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

from reknit_app.document.events import Event


def silence(window: QWidget) -> None:
    """Stop the timers, signals and events of every model that the window holds.

    Qt disconnects only its own objects when it deletes them. The models outlive the widgets, and many of their
    listeners are plain functions, which a late timer or a thread's last message would still call.
    """
    for part in vars(window).values():
        if isinstance(part, QWidget):
            continue
        if isinstance(part, QObject):
            part.blockSignals(True)
            for timer in part.findChildren(QTimer):
                timer.stop()
        for event in getattr(part, "__dict__", {}).values():
            if isinstance(event, Event):
                event.disconnect_all()
