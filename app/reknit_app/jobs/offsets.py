"""The dominant offsets of the present hole, kept up to date with the document."""

from dataclasses import replace

import numpy as np

from reknit import OffsetFindings
from reknit.guides.offsets import Offset
from reknit.methods.offsets import is_enabled
from reknit_app.document.document import Document, Part
from reknit_app.fills import Fill
from reknit_app.jobs.watching import Watcher
from reknit_app.jobs.worker import Job, Worker


class OffsetsModel(Watcher):
    """Runs the `offsets` method aside, for its findings. With no hole, those of the last fill stand."""

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.hovered: Offset | None = None
        self.shows_labels = False
        self._findings: OffsetFindings | None = None
        self._is_current = False

    @property
    def findings(self) -> OffsetFindings | None:
        last = self.document.last_fill
        if self._findings is None and last and isinstance(last.findings, OffsetFindings) and not self.document.has_hole:
            return last.findings
        return self._findings

    def is_enabled(self, peak: Offset) -> bool:
        findings, last = self.findings, self.document.last_fill
        hints = last.plan.hints if last and findings is last.findings else self.document.plan.hints
        return bool(is_enabled(np.array([peak]), hints, findings.frame.scale if findings else 1)[0])

    def toggle(self, peak: Offset) -> None:
        findings, was_enabled = self.findings, self.is_enabled(peak)
        self.document.reopen_hole()
        if findings and self.document.has_hole:
            hints = self.document.plan.hints
            others = tuple(
                each
                for each in hints.disabled
                if is_enabled(np.array([peak]), replace(hints, disabled=(each,)), findings.frame.scale)[0]
            )
            self._findings = findings
            self.document.set_hints(
                f"Switch Offset {'Off' if was_enabled else 'On'}", disabled=others + (peak,) * was_enabled
            )

    def hover(self, peak: Offset | None) -> None:
        if peak != self.hovered:
            self.hovered = peak
            self.pointed.emit()

    def show_labels(self, shown: bool) -> None:
        self.shows_labels = shown
        self.pointed.emit()

    def forget(self, part: Part) -> bool:
        self._is_current = False
        if part & (Part.HOLE | Part.PIXELS):
            self._findings = None
        return True

    def next_job(self) -> Job | None:
        if self._is_current:
            return None
        project = self.document.snapshot()
        unblended = replace(project.plan.options_of("offsets"), blend=False)  # only the findings are kept
        project = replace(project, plan=replace(project.plan, method="offsets").with_options("offsets", unblended))
        return Job(
            lambda report: Fill.of(project.fill(report), project.plan).findings, self._take, self.fail, needs="offsets"
        )

    def _take(self, findings: OffsetFindings | None) -> None:
        self._findings, self._is_current = findings, True
        self.refresh()
