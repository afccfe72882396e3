"""The base class of the models that compute something from the document while their panel is visible."""

from abc import abstractmethod

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from reknit import Box
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.jobs.worker import Job, Runner, Worker

SETTLING_MS = 250  # the pause in painting after which a hole is analysed; a round guess


class Watcher(QObject):
    """`changed` is emitted when the results change, and `pointed` when only the selection or the hover does."""

    follows_at_once = True  # If False, it waits for a pause, so that the fill started by an edit runs first.
    needs_hole = True  # If False, it also works while no hole is selected.
    changed = Signal()
    pointed = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self._runner = document, Runner(worker)
        self.is_active = False
        self.failure = ""
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.refresh)
        document.changed.connect(self._on_change)

    @property
    def is_busy(self) -> bool:
        """Whether newer results are on their way."""
        return self._runner.is_busy or self._timer.isActive()

    def set_active(self, active: bool) -> None:
        """Say whether the model's panel is visible. No work is done while it is not."""
        if active != self.is_active:
            self.is_active = active
            self.refresh()

    @Slot()
    def refresh(self) -> None:
        """Start whatever work is missing."""
        self._stop()
        if self.is_active and (self.document.has_hole or not self.needs_hole) and (job := self.next_job()):
            self._runner.start(job)
        self.changed.emit()

    @abstractmethod
    def next_job(self) -> Job | None:
        """The next job that the results need, if any. Its callbacks must end by calling `refresh` or `fail`."""

    @abstractmethod
    def forget(self, change: Change) -> bool:
        """Drop the results that a change has made out of date. Returns False if it affects none."""

    def fail(self, message: str) -> None:
        """Record why the job failed, to be shown in place of its results."""
        self.failure = message
        self.changed.emit()

    def _stop(self) -> None:
        self._timer.stop()
        self._runner.cancel()
        self.failure = ""

    def _on_change(self, change: Change, _box: Box) -> None:
        if not (self.forget(change) and self.is_active):  # Work for a hidden panel would only slow the brush.
            return
        if change & Change.HOLE or not self.follows_at_once:
            self._stop()
            self._timer.start(SETTLING_MS)
            self.changed.emit()
        else:
            self.refresh()
