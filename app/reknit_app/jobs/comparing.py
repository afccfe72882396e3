"""The fills of the compare view, which outlast the view itself."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Signal

from reknit.files import Photo, Plan
from reknit.filling.warmup import warm_up
from reknit.guides.areas import Avoided
from reknit.guides.clones import Clones
from reknit.measures import Errors
from reknit.project.excerpt import Excerpt
from reknit_app.comparing import comparison
from reknit_app.comparing.comparison import ComparedFill, Outcome
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.worker import Job, Report, Runner, Worker

CANCELLED = "Cancelled"


class Comparer(QObject):
    """Runs the fills one after another, so that their times can be compared.

    The first four signals carry a `ComparedFill`. `read` is emitted when another tool's result is read, or is refused.
    """

    added = Signal(object)
    progressed = Signal(object, object)
    updated = Signal(object)
    read = Signal(object)
    truth_changed = Signal()

    def __init__(self, excerpt: Excerpt, worker: Worker) -> None:
        super().__init__()
        self.excerpt, self.worker = excerpt, worker
        self.entries: list[ComparedFill] = []
        self.truth: Photo | None = None
        self.files: dict[ComparedFill, Path] = {}  # of other tools' results
        self._seed = excerpt.plan.seed  # of every fill that was not given its own
        self._ticked: dict[str, ComparedFill] = {}  # by title; a dismissed one stays here, so as not to come back
        self._runners: dict[ComparedFill, Runner] = {}  # Each makes its entry's fill, and then measures it.

    @property
    def plan(self) -> Plan:
        """The plan for a new fill, without healing (all methods would copy the same) or what Try Again avoids."""
        plan = self.excerpt.plan
        return replace(plan, guides=plan.guides.without(Clones, Avoided), seed=self._seed)

    def is_running(self, entry: ComparedFill | None = None) -> bool:
        """Whether that entry, or any, is still to finish."""
        return any(entry in (None, each) and not (each.outcome or each.failure) for each in self.entries)

    def add(self, entry: ComparedFill, file: Path | None = None) -> ComparedFill:
        """List an entry, without running it. With a `file`, it is another tool's result."""
        self.entries.append(entry)
        self._runners[entry] = Runner(self.worker)
        if file:
            self.files[entry] = file
        self.added.emit(entry)
        return entry

    def tick(self, methods: Sequence[str]) -> None:
        """List those of the ticked methods that have never been listed, and drop any that have been unticked."""
        for title, entry in list(self._ticked.items()):
            if entry.plan.method not in methods:
                self.remove(self._ticked.pop(title))
        for method in methods:
            entry = ComparedFill(replace(self.plan, method=method))
            if entry.title not in {*self._ticked, *(each.title for each in self.entries if not each.name)}:
                self._ticked[entry.title] = self.add(entry)

    def run(self, entry: ComparedFill) -> None:
        """Queue whatever an entry still lacks: its fill, or its errors."""
        excerpt, file = self.excerpt, self.files.get(entry)
        needs = () if file else methods_for(entry.plan)

        def work(report: Report) -> Outcome:
            for method in needs:
                warm_up(method)  # Otherwise the measured time would include loading the kernels.
            return comparison.read_result(file, excerpt) if file else comparison.attempt(excerpt, entry.plan, report)

        def finish(outcome: Outcome | None, failure: str = "") -> None:
            entry.outcome, entry.failure = outcome, failure
            self._measure(entry)
            if file:
                self.read.emit(entry)

        if self.is_running(entry):
            show = partial(self.progressed.emit, entry)
            self._runners[entry].start(Job(work, finish, partial(finish, None), show, needs))
        elif entry.outcome and not entry.errors:
            self._measure(entry)

    def cancel(self, entry: ComparedFill | None = None) -> None:
        """Stop that entry, or all."""
        for each in filter(self.is_running, [entry] if entry else self.entries):
            self._runners[each].cancel()
            each.failure = CANCELLED
            self.updated.emit(each)

    def remove(self, entry: ComparedFill) -> None:
        """Stop an entry and forget it."""
        if entry in self.entries:
            self._runners.pop(entry).cancel()
            self.entries.remove(entry)
            self.files.pop(entry, None)

    def pause(self) -> None:
        """Stop all jobs, without a signal. What is unfinished or was cancelled waits to be run again."""
        for entry, runner in self._runners.items():
            runner.cancel()
            if entry.failure == CANCELLED:
                entry.failure = ""

    def follow(self, excerpt: Excerpt, takes_seed: bool) -> list[str]:
        """While paused, turn to another excerpt of the same photo. Fills that it outdates wait to be run again.

        With `takes_seed`, its seed replaces the one that the fills share.
        Other tools' results are for one hole only. Returns the names of those that were dropped.
        """
        old, old_plan, self.excerpt = self.excerpt, self.plan, excerpt
        if self.truth is old.photo:
            self.truth = excerpt.photo
        if takes_seed:
            self._seed = excerpt.plan.seed
        is_same_hole = np.array_equal(old.hole, excerpt.hole)
        is_guided_alike = self._carried_over(old_plan, old_plan.seed) == old_plan and old.shots == excerpt.shots
        if is_same_hole and is_guided_alike and np.array_equal(old.photo.pixels, excerpt.photo.pixels, equal_nan=True):
            return []
        dropped = [] if is_same_hole else list(self.files)
        for entry in dropped:
            self.remove(entry)
        for entry in self.entries:
            entry.plan = self._carried_over(entry.plan, old_plan.seed)
            entry.outcome, entry.errors, entry.failure = None, None, ""
        self._ticked = {entry.title: entry for entry in self._ticked.values() if entry in self.entries}
        return [entry.name for entry in dropped]

    def set_truth(self, truth: Photo | None) -> None:
        """Measure every fill against that photo, or against none."""
        self.truth = truth
        self.truth_changed.emit()
        for entry in self.entries:
            if entry.outcome:
                self._measure(entry)

    def _carried_over(self, plan: Plan, shared_seed: int) -> Plan:
        """The present plan, with the method and options of an earlier one, and with its seed if that was its own."""
        seed = self._seed if plan.seed == shared_seed else plan.seed
        return replace(self.plan, method=plan.method, options=plan.options, seed=seed)

    def _measure(self, entry: ComparedFill) -> None:
        def take(errors: Errors | None) -> None:
            entry.errors = errors
            self.updated.emit(entry)

        self._runners[entry].cancel()
        take(None)
        if (outcome := entry.outcome) and (truth := self.truth):
            excerpt = self.excerpt
            job = Job(lambda _: comparison.errors_of(outcome.fill, excerpt, truth), take, lambda _: take(None))
            self._runners[entry].start(job)
