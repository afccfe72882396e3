"""The queue of fills. The document records which fills are wanted, and `Filler` runs them one at a time."""

import time
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal

from reknit import Progress
from reknit.basics.progress import reporting_every_iteration
from reknit.guides.clones import Clones
from reknit.project.fill import Fill
from reknit.project.removal import Removal
from reknit.serving.steps import FILLING, Context, next_step
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.examining import Examiner, Server
from reknit_app.jobs.playback import Playback
from reknit_app.jobs.recording import Recording
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Report, Worker

SMALL_HOLE = 3000  # pixels; a smaller hole fills so fast that a progress bar would only flicker; a round guess
QUIET_SECONDS = 0.4  # after this long, the progress of a small hole is shown after all; a round guess
HOLDING_SECONDS = 0.02  # between checks of whether a fill that is held back was cancelled; a round guess


class Filler(Server):
    """Runs the fills that the document asks for, and cancels a job that is no longer wanted."""

    applied = Signal(object)
    noticed = Signal(object)  # the notices of a fill, less those that it only repeats from the fill that it corrects

    def __init__(self, document: Document, worker: Worker, structure: StructureModel, examiner: Examiner) -> None:
        super().__init__(document, worker)
        self.structure, self.examiner = structure, examiner
        self.playback = Playback(document, worker)
        self.stopped.connect(self.playback.end)

    @property
    def is_running(self) -> bool:
        """Whether any fill is under way or queued."""
        return bool(self.document.requested)

    def _start_next(self) -> None:
        if (removal := next(iter(self.document.requested), None)) and next_step(removal) is FILLING:
            self._fill(removal)

    def _fill(self, removal: Removal) -> None:
        stack, request, plan = self.document.stack, removal.request, removal.plan
        segmentation = self.structure.found if removal is self.document.removal else None
        seen_at = self.examiner.seen_at(removal)
        is_partial = request and (request.is_correction or request.part)
        playback, recording = (
            self.playback,
            Recording(partial(stack.pixels, without=None if is_partial else removal.number)),
        )

        def work(report: Report) -> Fill:
            context = Context(playback.recorded(recording, report), segmentation=segmentation)
            with reporting_every_iteration(lambda: playback.is_studied):
                fill = FILLING.find(stack, removal, context)
            while time.monotonic() < seen_at:  # Even after a hasty Enter, tidying shows before it acts.
                report(Progress("Finishing", 1))
                time.sleep(HOLDING_SECONDS)
            return fill

        def finish(fill: Fill) -> None:
            recording.fill = fill
            self.stopped.emit()
            removals.take(self.document, FILLING, removal, fill)
            self.applied.emit(fill)
            told = removal.fill.notices if removal.fill and is_partial else ()
            self.noticed.emit([each for each in fill.notices if each not in told])

        def show(progress: Progress) -> None:
            playback.changed.emit()
            if playback.is_paused:
                self.progressed.emit(progress)
            elif not is_small or time.monotonic() > start + QUIET_SECONDS:
                hides = is_cloning or time.monotonic() < seen_at
                self.progressed.emit(replace(progress, preview=None) if hides else progress)

        # A coarse preview would only hide the clone, which is already on show.
        is_cloning = plan.guides[Clones].whole or plan.guides[Clones] != (
            removal.fill.plan.guides[Clones] if removal.fill else Clones()
        )
        is_small, start = removal.hole.count < SMALL_HOLE or plan.guides[Clones].whole, time.monotonic()
        self._is_job_for = partial(FILLING.is_worth_finishing, asked=removal)
        playback.record(recording)
        self._runner.start(Job(work, finish, partial(self._give_up, FILLING, removal), show, methods_for(plan)))
