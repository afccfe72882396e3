"""The bar above the photo, and the status bar."""

from PySide6.QtCore import QSize, Qt, Slot
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QProgressBar, QSizePolicy, QStatusBar, QToolBar, QToolButton, QWidget

from reknit import Progress
from reknit_app.panels.widgets import BESIDE, ICON_ONLY, TEXT_ONLY, Actions, flat_button, label, row, with_role

ICON = QSize(18, 18)  # screen pixels; chosen by eye


def main_bar(actions: Actions) -> QToolBar:
    """The commands on the whole photo: its file and history, the ways to see it as it was, and Fill."""
    first = [flat_button(actions["open"]), *(flat_button(actions[name], ICON_ONLY) for name in ("undo", "redo"))]
    views = [flat_button(actions[name]) for name in ("original", "split_view", "side_by_side")]
    export, fill = flat_button(actions["export"], BESIDE), with_role(QToolButton(toolButtonStyle=TEXT_ONLY), "primary")
    fill.setDefaultAction(actions["fill"])
    for button in (*first, *views, export):
        button.setIconSize(ICON)
    layout = row(*first, None, *views, None, export, fill)
    layout.setContentsMargins(6, 3, 10, 5)
    layout.setSpacing(4)
    # The buttons are in one widget, because a toolbar would hide its last ones in a narrow window, Fill first.
    content, bar = QWidget(), QToolBar("Commands", movable=False)
    content.setLayout(layout)
    content.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    bar.setObjectName("commands")
    bar.addWidget(content)
    return bar


class _Hint(QLabel):
    """A label that shortens its text with an ellipsis instead of widening the window."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width() - 12)
            painter.drawText(self.rect().adjusted(12, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)


class StatusBar(QStatusBar):
    """A hint or the progress, and the zoom."""

    def __init__(self, actions: Actions) -> None:
        super().__init__(sizeGripEnabled=False)
        self.hint, self.setup, self.zoom = _Hint(), label(wraps=False), label(wraps=False)
        self.progress = QProgressBar()
        self.progress.setMaximumWidth(180)
        self.progress.setAccessibleName("Progress")
        self._cancel, *self._views = (
            flat_button(actions[name], TEXT_ONLY) for name in ("cancel", "fit", "actual_size")
        )
        self.addWidget(self.hint, 1)
        for widget in (self.setup, self.progress, self._cancel, self.zoom, *self._views):
            self.addPermanentWidget(widget)
        self.show_hint("")

    def show_hint(self, hint: str) -> None:
        """Show a hint in place of the progress."""
        self.hint.setText(hint)
        self.progress.setToolTip("")
        self.progress.hide()
        self._cancel.hide()

    @Slot(object)
    def show_progress(self, progress: Progress) -> None:
        """Show a fill's stage, figures and progress."""
        figures = [
            f"{name} {value:.3g}" if value < 1000 else f"{name} {value:,.0f}"
            for name, value in progress.figures.items()
        ]
        self.hint.setText(progress.stage)
        if figures:
            self.progress.setToolTip(" · ".join(figures))
        self.progress.setValue(round(100 * progress.fraction))
        self.progress.show()
        self._cancel.show()

    def show_view_controls(self, shown: bool) -> None:
        """Show or hide the buttons that zoom."""
        for button in self._views:
            button.setVisible(shown)

    def show_zoom(self, zoom: float) -> None:
        """Show the zoom, given in device pixels per photo pixel."""
        self.zoom.setText(f"Zoom {zoom:.0%}")

    def show_setup(self, waiting: list[str]) -> None:
        """Say which method is being compiled, if any is."""
        self.setup.setText(f"First-time setup: preparing the {waiting[0]} method…" if waiting else "")
        self.setup.setToolTip("Reknit prepares its fill methods for this computer, only once. You can paint meanwhile.")
        self.setup.setVisible(bool(waiting))
