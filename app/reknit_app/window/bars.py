"""The toolbars and the status bar."""

import math

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Slot
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QProgressBar, QSizePolicy, QSlider, QSpinBox, QStatusBar, QToolBar, QWidget

from reknit import Progress
from reknit_app.canvas.drawing import ACCENT
from reknit_app.panels.fields import number_field
from reknit_app.panels.widgets import BESIDE, CHECKED, ICON_ONLY, TEXT_ONLY, Actions, action_button, label, row
from reknit_app.tools.tool import LARGEST_BRUSH, BrushSize, Group
from reknit_app.tools.toolbox import TOOLS

SLIDER_STEPS = 200  # positions of the brush slider; a round guess
PRIMARY = (
    f"QToolButton:enabled {{ background: {ACCENT}; color: white; }} "
    "QToolButton { border-radius: 4px; padding: 5px 22px; font-weight: bold; }"
)


def tool_bar(actions: Actions) -> QToolBar:
    """The tools that work over the plain photo."""
    bar = QToolBar("Tools", movable=False, iconSize=QSize(26, 26))
    bar.setObjectName("tools")
    bar.setStyleSheet(CHECKED)
    for group in (Group.HOLE, Group.SAMPLING):
        bar.addActions([actions[name] for name, tool in TOOLS.items() if tool.group == group])
        bar.addSeparator()
    bar.addActions([actions["plane"], actions["find_people"]])
    return bar


class BrushControl(QWidget):
    """Sets the brush size. The slider is logarithmic, so that small sizes are as easy to set as large ones."""

    def __init__(self, brush: BrushSize) -> None:
        super().__init__()
        self._slider = QSlider(Qt.Orientation.Horizontal)
        self._slider.setMaximum(SLIDER_STEPS)
        self._slider.setMaximumWidth(100)
        self._slider.setMinimumWidth(60)
        self._slider.valueChanged.connect(lambda step: brush.set(round(LARGEST_BRUSH ** (step / SLIDER_STEPS))))
        self._number = number_field(QSpinBox(minimum=1, maximum=LARGEST_BRUSH, suffix=" px"))
        self._number.valueChanged.connect(brush.set)
        self.setToolTip("Brush size ([ and ])")
        layout = row(label("Size", wraps=False), self._slider, self._number, None)
        layout.setContentsMargins(8, 0, 8, 0)
        self.setLayout(layout)
        brush.changed.connect(self._show)
        self._show(brush.diameter)

    @Slot(int)
    def _show(self, diameter: int) -> None:
        with QSignalBlocker(self._slider), QSignalBlocker(self._number):
            self._slider.setValue(round(SLIDER_STEPS * math.log(diameter, LARGEST_BRUSH)))
            self._number.setValue(diameter)


def main_bar(actions: Actions, brush: BrushControl) -> QToolBar:
    """The commonest commands, with Fill at the end."""
    bar = QToolBar("Commands", movable=False, iconSize=QSize(20, 20))
    bar.setObjectName("commands")
    bar.setStyleSheet(CHECKED)
    bar.setToolButtonStyle(BESIDE)
    bar.addActions([actions["open"], actions["export"]])
    bar.addSeparator()
    for name in ("undo", "redo"):
        button = action_button(actions[name], ICON_ONLY)
        button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        button.setAutoRaise(True)
        bar.addWidget(button)
    bar.addSeparator()
    bar.addWidget(brush)
    bar.addSeparator()
    bar.addActions([actions["line"], actions["offset_arrow"]])
    space = QWidget()
    space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    bar.addWidget(space)
    bar.addActions([actions[name] for name in ("original", "compare", "try_again")])
    fill = action_button(actions["fill"], TEXT_ONLY)
    fill.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    fill.setStyleSheet(PRIMARY)
    bar.addWidget(fill)
    return bar


class _Hint(QLabel):
    """A label that shortens its text with an ellipsis instead of widening the window."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width() - 6)
            painter.drawText(self.rect().adjusted(6, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, text)


class StatusBar(QStatusBar):
    """A hint or the progress, and the zoom."""

    def __init__(self, actions: Actions) -> None:
        super().__init__(sizeGripEnabled=False)
        self.hint, self.setup, self.zoom = _Hint(), label(wraps=False), label(wraps=False)
        self.progress = QProgressBar()
        self.progress.setMaximumWidth(180)
        self.progress.setMaximumHeight(16)
        self._cancel, *views = (action_button(actions[name], TEXT_ONLY) for name in ("cancel", "fit", "actual_size"))
        self.addWidget(self.hint, 1)
        for widget in (self.setup, self.progress, self._cancel, self.zoom, *views):
            self.addPermanentWidget(widget)
        for button in (self._cancel, *views):
            button.setAutoRaise(True)
            button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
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

    def show_zoom(self, zoom: float) -> None:
        """Show the zoom, given in device pixels per photo pixel."""
        self.zoom.setText(f"Zoom {zoom:.0%}")

    def show_setup(self, waiting: list[str]) -> None:
        """Say which method is being compiled, if any is."""
        self.setup.setText(f"First-time setup: preparing the {waiting[0]} method…" if waiting else "")
        self.setup.setToolTip("Reknit prepares its fill methods for this computer, only once. You can paint meanwhile.")
        self.setup.setVisible(bool(waiting))
