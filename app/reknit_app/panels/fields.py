"""Fields for numbers that behave as a photographer expects them to."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDoubleSpinBox, QMainWindow, QSlider, QSpinBox, QStackedWidget

Field = TypeVar("Field", bound=QSpinBox | QDoubleSpinBox)

ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
TYPED = frozenset("0123456789.,-+")
EDITING = (Qt.Key.Key_Backspace, Qt.Key.Key_Delete, Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Home, Qt.Key.Key_End)
PERCENT = 100
PAGES = "pages"  # the name of the widget whose page gets the keys back


def number_field(field: Field) -> Field:
    """Set a spin box up so that typing replaces its number, Enter only confirms it, and other keys stay shortcuts."""
    field.setKeyboardTracking(False)
    field.installEventFilter(_NumberFieldFilter(field))
    return field


class _NumberFieldFilter(QObject):
    def eventFilter(self, field: QObject, event: QEvent) -> bool:
        if not isinstance(field, QSpinBox | QDoubleSpinBox):
            return False
        if event.type() == QEvent.Type.FocusIn:
            QTimer.singleShot(0, field, field.selectAll)  # Wait for the click that gave the focus to place the cursor.
        window = field.window()
        if not (isinstance(event, QKeyEvent) and isinstance(window, QMainWindow)):  # in a dialog, Enter confirms
            return False
        if event.type() == QEvent.Type.ShortcutOverride:
            is_typed = event.text() in TYPED and not event.modifiers() & Qt.KeyboardModifier.ControlModifier
            is_own = is_typed or event.key() in (*ENTER, *EDITING)
            if not is_own and event.text():
                field.interpretText()  # the shortcut should act on what has been typed
            event.setAccepted(is_own)
            return True
        if event.type() == QEvent.Type.KeyPress and event.key() in ENTER:
            field.interpretText()
            if (pages := window.findChild(QStackedWidget, PAGES)) and (page := pages.currentWidget()):
                page.setFocus()
            return True
        return False


class FractionSlider(QSlider):
    """A slider for a fraction from 0 to 1. `moved` is called for the user's changes, and not for `show_fraction`."""

    def __init__(self, moved: Callable[[float], object], tip: str, fraction: float = 0) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(PERCENT)
        self.setToolTip(tip)
        self.show_fraction(fraction)
        self.valueChanged.connect(lambda percent: moved(percent / PERCENT))

    @property
    def fraction(self) -> float:
        """The slider's value, from 0 to 1."""
        return self.value() / PERCENT

    def show_fraction(self, fraction: float) -> None:
        """Move the slider without calling `moved`."""
        with QSignalBlocker(self):
            self.setValue(round(PERCENT * fraction))
