"""The dominant offsets of the selected hole, kept up to date with the document."""

from dataclasses import replace

import numpy as np

from reknit import OffsetFindings
from reknit.guides.clones import Clones
from reknit.guides.offsets import Offset, OffsetHints
from reknit.methods.offsets import is_enabled
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.document.removals import set_hints
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.watching import Watcher
from reknit_app.jobs.worker import Job, Worker


class OffsetsModel(Watcher):
    """Runs the `offsets` method in the background, only to show the offsets that it finds."""

    follows_at_once = False

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.hovered: Offset | None = None
        self.shows_labels = False
        self.findings: OffsetFindings | None = None
        self._is_current = False

    def is_enabled(self, peak: Offset) -> bool:
        """Whether the fill may use that offset."""
        return self._is_allowed(peak, self.document.plan.guides[OffsetHints].disabled)

    def toggle(self, peak: Offset) -> None:
        """Switch an offset off, or on again."""
        was_enabled = self.is_enabled(peak)
        others = tuple(
            each for each in self.document.plan.guides[OffsetHints].disabled if self._is_allowed(peak, (each,))
        )
        name = f"Switch Offset {'Off' if was_enabled else 'On'}"
        set_hints(self.document, name, disabled=others + (peak,) * was_enabled)

    def hover(self, peak: Offset | None) -> None:
        """Show an offset on the photo."""
        if peak != self.hovered:
            self.hovered = peak
            self.pointed.emit()

    def show_labels(self, shown: bool) -> None:
        """Colour the hole by the offset that fills it."""
        self.shows_labels = shown
        self.pointed.emit()

    def forget(self, change: Change) -> bool:
        if change & (Change.HOLE | Change.SURROUNDINGS):
            self.findings = None
        elif not change & Change.PLAN:
            return False
        self._is_current = False
        return True

    def next_job(self) -> Job | None:
        if self._is_current:
            return None
        stack, plan = self.document.stack, self.document.plan
        unblended = replace(plan.options_of("offsets"), blend=False)  # only the findings are kept
        plan = replace(plan, method="offsets", guides=plan.guides.without(Clones))
        removal = replace(self.document.removal, plan=plan.with_options("offsets", unblended))
        needs = methods_for(plan)
        return Job(lambda report: Excerpt.of(stack, removal).fill(report), self._take, self.fail, needs=needs)

    def _is_allowed(self, peak: Offset, disabled: tuple[Offset, ...]) -> bool:
        hints = replace(self.document.plan.guides[OffsetHints], disabled=disabled)
        return bool(is_enabled(np.array([peak]), hints, self.findings.frame.scale if self.findings else 1)[0])

    def _take(self, fill: Fill) -> None:
        self.findings, self._is_current = None, True
        if isinstance(found := fill.main_findings, OffsetFindings):
            self.findings = replace(found, frame=found.frame.moved(*fill.origin))
        self.refresh()
