"""The stages of the structure, kept up to date with the document."""

from dataclasses import replace
from enum import IntEnum

from reknit import Progress, stages
from reknit.stages import Analysis, Connection, Segmentation, Structure
from reknit_app.document.corrections import Corrector
from reknit_app.document.document import Document, Part
from reknit_app.jobs.watching import Watcher
from reknit_app.jobs.worker import Job, Report, Worker


class Stage(IntEnum):
    SEGMENTATION = 0
    HBRS = 1
    CONNECTIONS = 2
    STRUCTURE = 3


class StructureModel(Watcher):
    """Each stage is redone only when something before it has changed."""

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.stage = Stage.CONNECTIONS
        self.opacity = 0.25
        self.found: Segmentation | None = None
        self.analysis: Analysis | None = None  # after an edit, the one before it stays on show until the next is ready
        self.structure: Structure | None = None
        self.figures: dict[str, float] = {}
        self.hovered_region = 0
        self._selected: tuple[int, int] | None = None
        self._is_synthesised = False
        self._settings = document.plan.structure_options, document.plan.seed

    @property
    def corrector(self) -> Corrector | None:
        return Corrector(self.document, self.analysis) if self.analysis else None

    @property
    def selected(self) -> Connection | None:
        connections = self.analysis.rcpl.connections if self.analysis else ()
        return next((each for each in connections if (each.first, each.second) == self._selected), None)

    def select(self, connection: Connection | None) -> None:
        self._selected = (connection.first, connection.second) if connection else None
        self.pointed.emit()

    def hover(self, region: int) -> None:
        if region != self.hovered_region:
            self.hovered_region = region
            self.pointed.emit()

    def show_stage(self, stage: Stage) -> None:
        self.stage = stage
        self.refresh()

    def set_opacity(self, opacity: float) -> None:
        self.opacity = opacity
        self.pointed.emit()

    def forget(self, part: Part) -> bool:
        before, self._settings = self._settings, (self.document.plan.structure_options, self.document.plan.seed)
        if part & (Part.PIXELS | Part.HOLE | Part.LABELS) or before[0].coarseness != self._settings[0].coarseness:
            self.found = self.analysis = self._selected = None
        elif not (part & Part.EDITS or before != self._settings):
            return False
        self.structure, self._is_synthesised, self.figures = None, False, {}
        return True

    def next_job(self) -> Job | None:
        found, analysis, plan = self.found, self.analysis, self.document.plan
        options = plan.structure_options
        if found is None or analysis is None or (analysis.edits, analysis.options) != (plan.edits, options):
            project = self.document.snapshot() if found is None else self.document.project

            def analyse(report: Report) -> Analysis:
                return stages.analyse(found or project.segment(report), options, plan.edits, analysis)

            return Job(analyse, self._take_analysis, self.fail, needs="auto")
        if self.stage == Stage.STRUCTURE and not self._is_synthesised:

            def synthesise(report: Report) -> Structure:
                return stages.synthesise(analysis.segmentation, analysis.initial, options, plan.seed, progress=report)

            return Job(synthesise, self._take_structure, self.fail, self._take_preview, needs="structure")
        return None

    def _take_analysis(self, analysis: Analysis) -> None:
        self.found, self.analysis = analysis.found, analysis
        self.refresh()

    def _take_structure(self, structure: Structure) -> None:
        self.structure, self._is_synthesised = structure, True
        self.refresh()

    def _take_preview(self, progress: Progress) -> None:
        if self.analysis and progress.preview and progress.preview.labels is not None:
            initial = self.analysis.initial
            labels = progress.preview.frame.resample(progress.preview.labels, initial.frame)
            labels[~self.analysis.segmentation.hole] = initial.labels[~self.analysis.segmentation.hole]
            self.structure, self.figures = replace(initial, labels=labels), dict(progress.figures)
            self.changed.emit()
