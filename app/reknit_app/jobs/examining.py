"""What is worked out for a painted hole before its fill: first its neighbours, and then its tidying."""

import math
import time
from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from reknit import Progress
from reknit.basics.area import Area
from reknit.project.removal import Removal
from reknit.selecting.tidying import Addition
from reknit_app.document import keeping, tidying
from reknit_app.document.document import Document
from reknit_app.jobs.worker import Job, Report, Worker

SHOWN_SECONDS = 0.8  # for which what was found is shown before a fill uses it; long enough to notice, by eye
TIDYING = Progress("Tidying the hole", 0.0)


class Examiner(QObject):
    """Serves the removals that want neighbours or tidying, and cancels a job whose paint has changed.

    `progressed` is emitted only while a fill is waiting for the job, since otherwise nobody is.
    """

    progressed = Signal(object)
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self.worker = document, worker
        self.takes_shadows = True
        self._job: Job | None = None
        self._is_job_for: Callable[[Removal], bool] = lambda _: False
        self._shown_at = -math.inf  # when neighbours or additions last appeared
        document.changed.connect(lambda _change, _box: self._follow())
        document.status_changed.connect(self._follow)

    def seen_at(self, removal: Removal) -> float:
        """The time of `time.monotonic` until which a first fill must leave its additions and neighbours in sight."""
        return self._shown_at + SHOWN_SECONDS if not removal.fill and (removal.added or removal.kept) else -math.inf

    def _follow(self) -> None:
        document = self.document
        if self._job and not any(map(self._is_job_for, document.stack.numbered.values())):
            self._job.cancel()
            self._job = None
        for removal in document.stack.numbered.values():
            if self._job:
                break
            if not (removal.wants_neighbours or removal.wants_tidying):
                continue
            if not removal.painted or (document.is_in_gesture and removal is document.removal):
                continue
            if removal.wants_neighbours:
                self._find_neighbours(removal)
            elif not (removal.fill and removal.request):  # A touch-up is filled first.
                self._tidy(removal)

    def _find_neighbours(self, removal: Removal) -> None:
        stack = self.document.stack

        def work(report: Report) -> Area | None:
            is_due = keeping.may_search(removal) and keeping.is_search_due(removal, stack.bounds)
            return keeping.neighbours_of(stack, removal, report) if is_due else None

        def finish(found: Area | None) -> None:
            self._job = None
            if found:
                self._shown_at = time.monotonic()
            keeping.take_neighbours(self.document, removal, found)

        self._is_job_for = lambda each: each.wants_neighbours and each.painted is removal.painted
        self._start(work, finish, lambda: finish(None))

    def _tidy(self, removal: Removal) -> None:
        stack, shadow = self.document.stack, self.takes_shadows

        def work(report: Report) -> list[Addition]:
            return tidying.additions_to(stack, removal, shadow, lambda: report(TIDYING))

        def finish(additions: list[Addition]) -> None:
            self._job = None
            if not removal.fill and any(each.is_sure for each in additions):
                self._shown_at = time.monotonic()
            tidying.take_additions(self.document, removal, additions)

        def is_for(each: Removal) -> bool:
            is_same = each.painted is removal.painted and each.kept == removal.kept and shadow == self.takes_shadows
            return each.wants_tidying and is_same and not (each.wants_neighbours or (each.fill and each.request))

        self._is_job_for = is_for
        self._start(work, finish, lambda: finish([]))

    def _start(
        self, work: Callable[[Report], object], finish: Callable[..., None], give_up: Callable[[], None]
    ) -> None:
        def fail(message: str) -> None:
            give_up()  # The fill goes ahead with the hole as it was painted.
            self.failed.emit(message)

        def show(progress: Progress) -> None:
            if self.document.requested:
                self.progressed.emit(progress)

        self._job = self.worker.submit(Job(work, finish, fail, show))
