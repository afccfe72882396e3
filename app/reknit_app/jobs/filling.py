"""The queue of fills. The document records which fills are wanted, and `Filler` runs them one at a time."""

import time
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from reknit import Progress
from reknit.basics.area import NO_AREA, Area
from reknit.guides.clones import Clones
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit.project.removal import Removal
from reknit.project.tries import another_try
from reknit_app.document import holes, removals
from reknit_app.document.document import Document
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Report, Worker

SMALL_HOLE = 3000  # pixels; a smaller hole fills so fast that a progress bar would only flicker; a round guess
QUIET_SECONDS = 0.4  # after this long, the progress of a small hole is shown after all; a round guess


class Filler(QObject):
    """Runs the tidying and the fills that the document asks for, and cancels a job that is no longer wanted."""

    started = Signal()
    progressed = Signal(object)
    stopped = Signal()
    applied = Signal(object)
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker, structure: StructureModel) -> None:
        super().__init__()
        self.document, self.worker, self.structure = document, worker, structure
        self.takes_shadows = True
        self._job: Job | None = None
        self._is_job_for: Callable[[Removal], bool] = lambda _: False
        document.changed.connect(lambda _part, _box: self._follow())
        document.status_changed.connect(self._follow)

    @property
    def is_running(self) -> bool:
        """Whether any fill is under way or queued."""
        return bool(self.document.requested)

    def _follow(self) -> None:
        document, stack = self.document, self.document.stack
        if self._job and not any(map(self._is_job_for, stack.numbered.values())):
            self._stop()
        for removal in stack.numbered.values():
            if self._job:
                break
            if removal.wants_tidying and removal.painted:
                if not (document.is_in_gesture and removal is document.removal):
                    self._tidy(removal)
            elif removal.request:
                self._fill(removal)

    def _tidy(self, removal: Removal) -> None:
        stack, shadow = self.document.stack, self.takes_shadows

        def finish(added: Area) -> None:
            self._job = None
            holes.take_tidying(self.document, removal.painted, added)

        def fail(message: str) -> None:
            finish(NO_AREA)
            self.failed.emit(message)

        def is_for(each: Removal) -> bool:
            return each.wants_tidying and each.painted is removal.painted and shadow == self.takes_shadows

        self._is_job_for = is_for
        self._job = self.worker.submit(Job(lambda _: holes.tidied(stack, removal, shadow), finish, fail))

    def _fill(self, removal: Removal) -> None:
        stack, request, plan = self.document.stack, removal.request, removal.plan
        segmentation = self.structure.found if removal is self.document.removal else None

        def work(report: Report) -> Fill:
            if request and request.is_new_try:
                return another_try(stack, removal, report, segmentation)
            excerpt = Excerpt.of(stack, removal)
            return excerpt.fill(report, excerpt.steering(report, segmentation))

        def finish(fill: Fill) -> None:
            self._job = None
            self.stopped.emit()
            removals.take_fill(self.document, removal, fill)
            self.applied.emit(fill)

        def fail(message: str) -> None:
            self._stop()
            removals.withdraw(self.document, request)
            self.failed.emit(message)

        def show(progress: Progress) -> None:
            if not is_small or time.monotonic() > start + QUIET_SECONDS:
                self.progressed.emit(replace(progress, preview=None) if plan.guides[Clones].whole else progress)

        is_small, start = removal.hole.count < SMALL_HOLE or plan.guides[Clones].whole, time.monotonic()
        self._is_job_for = lambda each: each.request is request
        self._job = self.worker.submit(Job(work, finish, fail, show, methods_for(plan)))
        self.started.emit()

    def _stop(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None
        self.stopped.emit()
