"""The stages of the structure, kept up to date with the document."""

from dataclasses import replace
from enum import IntEnum

from reknit import Progress, stages
from reknit.guides.areas import Labels
from reknit.project.excerpt import Excerpt
from reknit.stages import Analysis, Connection, Segmentation, Structure
from reknit_app.document.changes import Change
from reknit_app.document.corrections import Corrector
from reknit_app.document.document import Document
from reknit_app.jobs.watching import Watcher
from reknit_app.jobs.worker import Job, Report, Worker


class Stage(IntEnum):
    """What the canvas shows of the structure."""

    SEGMENTATION = 0
    HBRS = 1
    CONNECTIONS = 2
    STRUCTURE = 3
    RESULT = 4


class StructureModel(Watcher):
    """Computes the stages for the selected hole. A stage is redone only when one of its inputs has changed."""

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.stage = Stage.CONNECTIONS
        self.opacity = 0.25
        self.found: Segmentation | None = None
        self.analysis: Analysis | None = None  # After an edit, the old one is shown until the new one is ready.
        self.structure: Structure | None = None
        self.figures: dict[str, float] = {}
        self.hovered_region = 0
        self.hovered_hbr: int | None = None
        self._selected: tuple[int, int] | None = None
        self._is_synthesised = False
        self._plan = document.plan

    @property
    def corrector(self) -> Corrector | None:
        """An editor for the structure that is shown, or None if none is."""
        return Corrector(self.document, self.analysis) if self.analysis else None

    @property
    def selected(self) -> Connection | None:
        """The selected connection. It stays selected when the analysis is redone."""
        connections = self.analysis.rcpl.connections if self.analysis else ()
        return next((each for each in connections if (each.first, each.second) == self._selected), None)

    @property
    def covers_hole(self) -> bool:
        """Whether the stage on show is drawn in flat colours over the hole, where the object would hide it."""
        is_drawn = self.is_active and self.analysis is not None and self.document.removal.is_unfilled
        return is_drawn and self.stage in (Stage.CONNECTIONS, Stage.STRUCTURE)

    def select(self, connection: Connection | None) -> None:
        """Select a connection, or none."""
        self._selected = (connection.first, connection.second) if connection else None
        self.pointed.emit()

    def hover(self, region: int, hbr: int | None = None) -> None:
        """Highlight a region, and the hole-bounded region (HBR) that a click would pick."""
        if (region, hbr) != (self.hovered_region, self.hovered_hbr):
            self.hovered_region, self.hovered_hbr = region, hbr
            self.pointed.emit()

    def show_stage(self, stage: Stage) -> None:
        """Show another stage, working it out if need be."""
        self.stage = stage
        self.refresh()

    def set_opacity(self, opacity: float) -> None:
        """How strongly the regions are coloured, from 0 to 1."""
        self.opacity = opacity
        self.pointed.emit()

    def forget(self, change: Change) -> bool:
        before, plan, removal = self._plan, self.document.plan, self.document.removal
        self._plan = plan
        if not self.is_active:  # The panel should open on what the fill followed, not on an unused proposal.
            self.stage = Stage.RESULT if removal.fill and not plan.follows_regions else Stage.CONNECTIONS
        old, new = (each.structure_options for each in (before, plan)) if change & Change.PLAN else (None, None)
        is_recut = old and new and (old.coarseness, old.segmentation) != (new.coarseness, new.segmentation)
        if change & (Change.SURROUNDINGS | Change.HOLE) or before.guides[Labels] != plan.guides[Labels] or is_recut:
            self.found = self.analysis = self._selected = self.hovered_hbr = None
        elif (before.edits, before.seed, old) == (plan.edits, plan.seed, new):
            return False
        self.structure, self._is_synthesised, self.figures = None, False, {}
        return True

    def next_job(self) -> Job | None:
        found, analysis, plan = self.found, self.analysis, self.document.plan
        options = plan.structure_options
        if found is None or analysis is None or (analysis.edits, analysis.options) != (plan.edits, options):
            stack, removal = self.document.stack, self.document.removal

            def analyse(report: Report) -> Analysis:
                segmentation = found or Excerpt.of(stack, removal).segment(report)
                return stages.analyse(segmentation, options, plan.edits, analysis)

            return Job(analyse, self._take_analysis, self.fail, needs=("auto",))
        if self.stage == Stage.STRUCTURE and not self._is_synthesised:

            def synthesise(report: Report) -> Structure:
                return stages.synthesise(analysis.segmentation, analysis.initial, options, plan.seed, progress=report)

            return Job(synthesise, self._take_structure, self.fail, self._take_preview, needs=("structure",))
        return None

    def _take_analysis(self, analysis: Analysis) -> None:
        self.found, self.analysis, self.hovered_hbr = analysis.found, analysis, None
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
