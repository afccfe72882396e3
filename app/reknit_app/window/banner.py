"""Notices and errors, shown over the top of the canvas without stopping the work."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QFrame, QToolButton, QWidget

from reknit_app.jobs.worker import sentence
from reknit_app.panels.widgets import label, row, with_role

NOTICE_MS, MS_PER_LETTER = 3000, 50  # a notice stays for the first, plus the second for each letter; round guesses
TOP = 26  # screen pixels above the banner; chosen by eye
WIDEST = 640  # screen pixels; chosen by eye


class Banner(QFrame):
    """A message that floats over the canvas, so that the photo does not jump under the brush when it appears."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.is_error = False
        self._label = label()
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close = QToolButton()
        close.setText("×")
        close.setAccessibleName("Dismiss")
        close.setToolTip("Dismiss (Esc)")
        close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close.clicked.connect(self.hide)
        layout = row(self._label, close)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.hide)
        parent.installEventFilter(self)
        self.hide()

    @property
    def text(self) -> str:
        """The message that is shown, or an empty string."""
        return "" if self.isHidden() else self._label.text()

    def notice(self, *messages: str) -> None:
        """Show messages, which disappear after enough time to read them."""
        if messages:
            self._show(" ".join(map(sentence, messages)), is_error=False)
            self._timer.start(NOTICE_MS + MS_PER_LETTER * len(self.text))

    def error(self, message: str) -> None:
        """Show an error, which stays until it is dismissed."""
        self._timer.stop()
        self._show(sentence(message), is_error=True)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _show(self, text: str, is_error: bool) -> None:
        self.is_error = is_error
        self._label.setText(text)
        with_role(self, "error" if is_error else "notice")
        self.style().polish(self)  # A style sheet does not notice a new role by itself.
        self._place()
        self.show()
        self.raise_()

    def _place(self) -> None:
        if parent := self.parentWidget():
            width = min(self.fontMetrics().horizontalAdvance(self._label.text()) + 70, WIDEST, parent.width() - 24)
            self.setGeometry((parent.width() - width) // 2, TOP, width, self.heightForWidth(width))
