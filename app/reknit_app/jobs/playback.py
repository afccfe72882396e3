"""Pausing and stepping the running fill, and going back through the iterations of the last."""

import math
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from reknit import Box, Progress
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.jobs.recording import Recording, Snapshot
from reknit_app.jobs.worker import Report, Worker


class Playback(QObject):
    """`position` is the index of the snapshot that the canvas shows, or None for the fill as it is now.

    `changed` is emitted whenever anything here changes, and `moved` when the position does.
    """

    changed = Signal()
    moved = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self._worker = document, worker
        self.position: int | None = None
        self.is_in_view = False  # whether its panel is
        self._is_filling = False
        self._recording: Recording | None = None
        self._limit = math.inf  # the fill waits once it has shown so many previews
        document.changed.connect(self._on_change)
        document.status_changed.connect(self._follow)

    @property
    def is_paused(self) -> bool:
        """Whether the running fill waits for a step, or will at its next iteration."""
        return self._limit < math.inf

    @property
    def is_studied(self) -> bool:
        """Whether every single iteration is wanted, although that slows a fill."""
        return self.is_in_view or self.is_paused

    @property
    def recording(self) -> Recording | None:
        """That of the running fill, or else that of the selected fill, if it was the last one made."""
        last = self._recording
        return last if last and (last.fill is None or last.fill is self.document.removal.fill) else None

    @property
    def shown(self) -> tuple[Snapshot, ...]:
        """The snapshots up to the position."""
        snapshots = self.recording.snapshots if self.recording else ()
        return snapshots if self.position is None else snapshots[: self.position + 1]

    def pause(self) -> None:
        """Hold the running fill at its next iteration, or the one that is about to start at its first."""
        self._limit = 0
        self.changed.emit()

    def resume(self) -> None:
        """Let the fill run on."""
        if self.is_paused:
            self._limit = math.inf
            self.go_to(None)
            self.changed.emit()

    def step(self) -> None:
        """Go on by one iteration, and pause there."""
        if self.position is not None:
            self.go_to(self.position + 1)
        elif self.is_paused and self._recording and not self._recording.fill:
            self._limit = max(self._limit, self._recording.count) + 1
        else:
            self.pause()

    def go_to(self, position: int | None) -> None:
        """Show an earlier snapshot. None, or a position past the last earlier one, shows the fill as it is."""
        recording = self.recording
        if position is not None and (not recording or position >= len(recording.snapshots) - (not recording.fill)):
            position = None
        if position != self.position:
            self.position = position
            self.moved.emit()
            self.changed.emit()

    def record(self, recording: Recording | None) -> None:
        """Forget the last recording, in favour of that of a fill which is starting. A pause carries over to it."""
        self.go_to(None)
        self._recording = recording
        if self.is_paused:
            self._limit = 0
        self.changed.emit()

    def end(self) -> None:
        """The fill has stopped. Its recording is kept only if it has a result."""
        self.record(self._recording if self._recording and self._recording.fill else None)

    def recorded(self, recording: Recording, report: Report) -> Report:
        """For a job on the worker: a function that reports, records, and waits while the fill is paused."""

        def is_held() -> bool:
            return recording.count >= self._limit

        def record_and_report(progress: Progress) -> None:
            if progress.preview:
                recording.add(progress, progress.preview)
            report(progress)
            if progress.preview and is_held():
                report(replace(progress, stage=f"{progress.stage}: paused. Press Enter to resume, or Esc to cancel."))
                self._worker.hold(is_held)

        return record_and_report

    def _follow(self) -> None:
        was_filling, self._is_filling = self._is_filling, bool(self.document.requested)
        if was_filling and not self._is_filling:
            self.resume()
        if not self.recording:
            self.go_to(None)
        self.changed.emit()

    def _on_change(self, change: Change, _box: Box) -> None:
        self.go_to(None)  # An earlier iteration would hide the edit.
        if change & Change.PHOTO:
            self.resume()
            if self._recording and self._recording.fill:
                self.record(None)
