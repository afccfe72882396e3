"""The commands that pause and step a fill, and export its iterations."""

from functools import partial

from reknit_app.canvas.animation import write_animation
from reknit_app.jobs.batches import Batches
from reknit_app.jobs.playback import Playback
from reknit_app.window.context import WindowContext
from reknit_app.window.side_panel import SidePanel

KINDS = {"GIF": (".gif",), "Animated PNG": (".png",)}
NOT_RECORDED = "Only the latest fill keeps its iterations. Fill this one again to record them"


class IterationCommands:
    """A paused fill also resumes on Enter, and as soon as a batch has to wait for it."""

    def __init__(self, context: WindowContext, playback: Playback, side: SidePanel, batches: Batches) -> None:
        self.context, self.playback, self.side, self.batches = context, playback, side, batches
        self._is_starting = False
        context.on(
            fill_stepwise=self._fill_stepwise,
            pause=lambda: playback.resume() if playback.is_paused else playback.pause(),
            step=playback.step,
            export_animation=self._export,
            fill=lambda: None if self._is_starting else playback.resume(),
        )
        playback.changed.connect(self._follow)
        batches.changed.connect(self._follow)

    def _follow(self) -> None:
        playback, action = self.playback, self.context.actions["pause"]
        if playback.is_paused and self.batches.queue:
            batch = self.batches.queue[0]
            if self.batches.shoot.current in batch.photos[batch.finished : batch.finished + 1]:
                playback.resume()
        action.setText("Resume Fill" if playback.is_paused else "Pause Fill")
        action.setIconText("Resume" if playback.is_paused else "Pause")

    def _fill_stepwise(self) -> None:
        self.side.bring_forward("fill")
        self.playback.pause()
        if not self.context.document.requested:
            self._is_starting = True
            self.context.actions["fill"].trigger()
            self._is_starting = False
        if not self.context.document.requested:  # The user has declined a slow fill.
            self.playback.resume()

    def _export(self) -> None:
        context, recording, stack = self.context, self.playback.recording, self.context.document.stack
        if not (recording and (fill := recording.fill)):
            context.banner.notice("Let the fill finish first" if recording else NOT_RECORDED)
        elif path := context.choose_destination("Export Animation", f"-{fill.plan.method}.gif", KINDS):
            context.write("Exporting", path, partial(write_animation, recording, stack, fill.box, path))
            context.banner.notice(f"Exported {path.name}")
