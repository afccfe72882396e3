"""The running fill."""

from dataclasses import replace

from PySide6.QtCore import QObject, Signal, Slot

from reknit import Box, Progress
from reknit.files import Project
from reknit_app.document.document import Document, Part
from reknit_app.fills import Fill
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Worker


class Filler(QObject):
    """Starts fills and applies them. A fill whose document has changed meanwhile is dropped."""

    started = Signal()
    progressed = Signal(object)
    stopped = Signal()
    applied = Signal(object)
    failed = Signal(str)

    def __init__(self, document: Document, worker: Worker, structure: StructureModel) -> None:
        super().__init__()
        self.document, self.worker, self.structure = document, worker, structure
        self._job: Job | None = None
        document.changed.connect(self._drop_if_stale)

    @property
    def is_running(self) -> bool:
        return self._job is not None

    def fill(self) -> None:
        self._start(self.document.snapshot(), "Fill")

    def next_try(self) -> Project | None:
        """The present hole, or else that of the last fill, with the next seed."""
        document, last = self.document, self.document.last_fill
        plan = replace(document.plan, seed=(document.plan.seed + 1) % (1 << 31))
        if document.has_hole:
            return replace(document.snapshot(), plan=plan)
        if last is None:
            return None
        plan = replace(plan, edits=last.plan.edits, hints=last.plan.hints)
        return replace(document.project, hole=last.hole(document.project.photo.shape), plan=plan)

    def try_again(self, project: Project) -> None:
        self.document.set_settings(project.plan)
        self._start(project, "Fill" if self.document.has_hole else "Try Again")

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
            self._job = None
            self.stopped.emit()

    def _start(self, project: Project, name: str) -> None:
        self.cancel()
        segmentation = self.structure.found

        def finish(fill: Fill) -> None:
            self._job = None
            self.document.apply(fill, name)
            self.stopped.emit()
            self.applied.emit(fill)

        job = Job(
            lambda report: Fill.of(project.fill(report, segmentation), project.plan),
            finish,
            self._fail,
            self.progressed.emit,
            needs="structure"
            if project.plan.method == "auto" and (project.plan.edits or project.labels is not None)
            else project.plan.method,
        )
        self._job = job
        self.started.emit()
        self.progressed.emit(Progress("Starting", 0.0))
        self.worker.submit(job)

    def _fail(self, message: str) -> None:
        self.cancel()
        self.failed.emit(message)

    @Slot(object, object)
    def _drop_if_stale(self, part: Part, _box: Box) -> None:
        if part != Part.SETTINGS:
            self.cancel()
