"""The steps that come before a fill, such as finding the neighbours of a painted hole and tidying it."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from reknit import Progress
from reknit.project.removal import Removal
from reknit.serving.steps import FILLING, Context, Step, next_step
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.jobs.worker import Job, Report, Runner, Worker

SHOWN_SECONDS = 0.8  # for which what was found is shown before a fill uses it; long enough to notice, by eye


class Server(QObject):
    """Takes the steps of `reknit.serving` one at a time, so that the document shows each result before the next."""

    progressed = Signal(object)
    stopped = Signal()
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self._runner = document, Runner(worker)
        self._is_job_for: Callable[[Removal], bool] = lambda _: False
        document.changed.connect(lambda _change, _box: self._follow())
        document.status_changed.connect(self._follow)

    @abstractmethod
    def _start_next(self) -> None:
        """Start a job if a removal is waiting for one, and say in `_is_job_for` which versions of it want that."""

    def _follow(self) -> None:
        if self._runner.is_busy and not any(map(self._is_job_for, self.document.stack.numbered.values())):
            self._runner.cancel()
            self.stopped.emit()
        if not self._runner.is_busy:
            self._start_next()

    def _give_up(self, step: Step[Any], removal: Removal, message: str) -> None:
        """The removal goes on without that step."""
        self.stopped.emit()
        removals.take(self.document, step, removal, None)
        self.failed.emit(message)


class Examiner(Server):
    """Takes every step but the fill. `progressed` is emitted only while a fill waits, since otherwise nobody does."""

    _shown_at = -math.inf  # when neighbours or additions last appeared

    def seen_at(self, removal: Removal) -> float:
        """The time of `time.monotonic` until which a first fill must leave its additions and neighbours in sight."""
        return self._shown_at + SHOWN_SECONDS if not removal.fill and (removal.added or removal.kept) else -math.inf

    def _start_next(self) -> None:
        document = self.document
        for removal in document.stack.numbered.values():
            is_being_painted = document.is_in_gesture and removal is document.removal
            if not is_being_painted and (step := next_step(removal)) and step is not FILLING:
                self._examine(step, removal)
                return

    def _examine(self, step: Step[Any], removal: Removal) -> None:
        document, stack, shadows = self.document, self.document.stack, self.document.takes_shadows

        def finish(found: object) -> None:
            if found is not None and step.changes_hole(removal, found):
                self._shown_at = time.monotonic()
            removals.take(document, step, removal, found)

        def show(progress: Progress) -> None:
            if document.requested:
                self.progressed.emit(progress)

        def work(report: Report) -> object:
            return step.find(stack, removal, Context(report, shadows))

        self._is_job_for = lambda each: step.is_worth_finishing(each, removal) and shadows == document.takes_shadows
        self._runner.start(Job(work, finish, partial(self._give_up, step, removal), show))
