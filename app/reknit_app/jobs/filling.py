"""The queue of fills. The document records which fills are wanted, and `Filler` runs them one at a time."""

import time
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from reknit import Progress
from reknit.guides.clones import Clones
from reknit.project.correcting import corrected
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit.project.removal import Removal, Request
from reknit.project.stack import Stack
from reknit.project.tries import another_try
from reknit.recognition.memory import make_room_for_fill
from reknit.regions.segmentation import Segmentation
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.examining import Examiner
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Report, Worker

SMALL_HOLE = 3000  # pixels; a smaller hole fills so fast that a progress bar would only flicker; a round guess
QUIET_SECONDS = 0.4  # after this long, the progress of a small hole is shown after all; a round guess
HOLDING_SECONDS = 0.02  # between checks of whether a fill that is held back was cancelled; a round guess


def requested_fill(stack: Stack, removal: Removal, report: Report, segmentation: Segmentation | None) -> Fill:
    """The fill that a removal asks for: a first one, a local correction, or another try of all or a part of it."""
    request = removal.request or Request()
    if request.part and not removal.is_current:  # Redoing a part would leave out an edit that has come meanwhile.
        removal = removal.with_fill(corrected(stack, removal, report, segmentation))
    if request.is_new_try:
        return another_try(stack, removal, report, segmentation, request.part or None)
    if request.is_correction:
        return corrected(stack, removal, report, segmentation)
    excerpt = Excerpt.of(stack, removal)
    return excerpt.fill(report, excerpt.steering(report, segmentation))


class Filler(QObject):
    """Runs the fills that the document asks for, and cancels a job that is no longer wanted."""

    started = Signal()
    progressed = Signal(object)
    stopped = Signal()
    applied = Signal(object)
    noticed = Signal(object)  # the notices of a fill, less those that it only repeats from the fill that it corrects
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker, structure: StructureModel, examiner: Examiner) -> None:
        super().__init__()
        self.document, self.worker, self.structure, self.examiner = document, worker, structure, examiner
        self._job: Job | None = None
        self._is_job_for: Callable[[Removal], bool] = lambda _: False
        document.changed.connect(lambda _change, _box: self._follow())
        document.status_changed.connect(self._follow)

    @property
    def is_running(self) -> bool:
        """Whether any fill is under way or queued."""
        return bool(self.document.requested)

    def _follow(self) -> None:
        document, stack = self.document, self.document.stack
        if self._job and not any(map(self._is_job_for, stack.numbered.values())):
            self._stop()
        removal = next(iter(document.requested), None)
        if removal and not self._job and not removal.is_being_examined:
            self._fill(removal)

    def _fill(self, removal: Removal) -> None:
        stack, request, plan = self.document.stack, removal.request, removal.plan
        segmentation = self.structure.found if removal is self.document.removal else None

        seen_at = self.examiner.seen_at(removal)

        def work(report: Report) -> Fill:
            make_room_for_fill(removal.hole.count)
            fill = requested_fill(stack, removal, report, segmentation)
            while time.monotonic() < seen_at:  # Even after a hasty Enter, tidying shows before it acts.
                report(Progress("Finishing", 1))
                time.sleep(HOLDING_SECONDS)
            return fill

        def finish(fill: Fill) -> None:
            self._job = None
            self.stopped.emit()
            removals.take_fill(self.document, removal, fill)
            self.applied.emit(fill)
            told = removal.fill.notices if removal.fill and request and (request.is_correction or request.part) else ()
            self.noticed.emit([each for each in fill.notices if each not in told])

        def fail(message: str) -> None:
            self._stop()
            removals.withdraw(self.document, request)
            self.failed.emit(message)

        def show(progress: Progress) -> None:
            if not is_small or time.monotonic() > start + QUIET_SECONDS:
                hides = is_cloning or time.monotonic() < seen_at
                self.progressed.emit(replace(progress, preview=None) if hides else progress)

        # A coarse preview would only hide the clone, which is already on show.
        is_cloning = plan.guides[Clones].whole or plan.guides[Clones] != (
            removal.fill.plan.guides[Clones] if removal.fill else Clones()
        )
        is_small, start = removal.hole.count < SMALL_HOLE or plan.guides[Clones].whole, time.monotonic()
        self._is_job_for = lambda each: each.request is request
        self._job = self.worker.submit(Job(work, finish, fail, show, methods_for(plan)))
        self.started.emit()

    def _stop(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = None
        self.stopped.emit()
