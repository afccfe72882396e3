"""The part of the Method panel that pauses and steps a fill, goes through its iterations, and plots its figures."""

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSlider, QWidget

from reknit_app.jobs.playback import Playback
from reknit_app.panels.curve_plot import FIGURES, CurvePlot
from reknit_app.panels.widgets import TEXT_ONLY, Actions, action_button, column, heading, label, row

WHILE_FILLING, OTHERWISE = ("pause", "step"), ("fill_stepwise", "export_animation")  # the commands with a button


class IterationsBox(QWidget):
    """Follows the playback, but only while it is in view, so that it costs a plain fill nothing."""

    def __init__(self, playback: Playback, actions: Actions) -> None:
        super().__init__()
        self.playback = playback
        self.buttons = {name: action_button(actions[name], TEXT_ONLY) for name in (*WHILE_FILLING, *OTHERWISE)}
        self.slider, self.caption = QSlider(Qt.Orientation.Horizontal), label(wraps=False)
        self.caption.setMinimumWidth(1)  # A long stage must not widen the panel.
        self.slider.setAccessibleName("Iteration")
        self.slider.setToolTip("Drag to see an earlier iteration. The picture itself does not change.")
        self.slider.valueChanged.connect(playback.go_to)
        self.plots = {name: CurvePlot(name) for name in FIGURES}
        buttons = row(*self.buttons.values(), has_margins=False)
        parts = self.slider, self.caption, *self.plots.values()
        self.setLayout(column(heading("Iterations"), buttons, *parts, has_margins=False))
        playback.changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self.playback.is_in_view = True
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        self.playback.is_in_view = False
        self.playback.go_to(None)  # Nothing would say that the canvas shows an earlier iteration.

    @Slot()
    def _follow(self) -> None:
        playback = self.playback
        if not playback.is_in_view:
            return
        recording, shown, is_filling = playback.recording, playback.shown, bool(playback.document.requested)
        for name, button in self.buttons.items():
            button.setVisible((name in WHILE_FILLING) == is_filling)
        for widget in (self.slider, self.caption):
            widget.setVisible(bool(shown))
        current = shown[-1].iteration if shown else None
        if recording and current:
            last = len(recording.snapshots) - (not recording.fill)  # The result comes after the last iteration.
            self.slider.blockSignals(True)
            self.slider.setRange(0, last)
            self.slider.setValue(last if playback.position is None else playback.position)
            self.slider.blockSignals(False)
            self.slider.setEnabled(playback.is_paused or bool(recording.fill))
            total = recording.snapshots[-1].iteration.number
            if recording.fill and playback.position is None:
                self.caption.setText(f"Result, after {total} iteration{'s' * (total != 1)}")
            else:
                count = f"Iteration {current.number}" + f" of {total}" * bool(recording.fill)
                size = f" at 1:{current.scale}" * (current.scale > 1)
                self.caption.setText(f"{count}{size}: {current.stage}" if current.figures else current.stage)
        for plot in self.plots.values():
            plot.plot(recording.iterations if recording else (), current)
