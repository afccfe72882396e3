"""The fills of the compare view."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from reknit.files import Photo, Plan
from reknit.filling.warmup import warm_up
from reknit.measures import Errors
from reknit.project.excerpt import Excerpt
from reknit_app.comparing import comparison
from reknit_app.comparing.comparison import ComparedFill, Outcome
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.worker import Job, Report, Runner, Worker


class Comparer(QObject):
    """Runs the fills one after another, so that their times can be compared. Each signal carries its `ComparedFill`."""

    added = Signal(object)
    progressed = Signal(object, object)
    updated = Signal(object)

    def __init__(self, excerpt: Excerpt, worker: Worker) -> None:
        super().__init__()
        self.excerpt, self.worker = excerpt, worker
        self.entries: list[ComparedFill] = []
        self.truth: Photo | None = None
        self._runners: dict[ComparedFill, Runner] = {}  # Each makes its entry's fill, and then measures it.

    def is_running(self, entry: ComparedFill | None = None) -> bool:
        """Whether that entry, or any, is still to finish."""
        return any(entry in (None, each) and not (each.outcome or each.failure) for each in self.entries)

    def add(self, plan: Plan) -> None:
        """Queue another fill."""
        entry, needs = ComparedFill(plan), methods_for(plan)

        def work(report: Report) -> Outcome:
            for method in needs:
                warm_up(method)  # Otherwise the measured time would include loading the kernels.
            return comparison.attempt(self.excerpt, plan, report)

        def finish(outcome: Outcome) -> None:
            entry.outcome = outcome
            self._measure(entry)

        show = partial(self.progressed.emit, entry)
        self.entries.append(entry)
        self._runners[entry] = Runner(self.worker)
        self._runners[entry].start(Job(work, finish, partial(self._fail, entry), show, needs))
        self.added.emit(entry)

    def cancel(self, entry: ComparedFill | None = None) -> None:
        """Stop that entry, or all."""
        for each in filter(self.is_running, [entry] if entry else self.entries):
            self._fail(each, "Cancelled")

    def remove(self, entry: ComparedFill) -> None:
        """Stop an entry and forget it."""
        self._runners.pop(entry).cancel()
        self.entries.remove(entry)

    def close(self) -> None:
        """Cancel all jobs without emitting a signal, because the panes are about to be deleted."""
        for runner in self._runners.values():
            runner.cancel()

    def set_truth(self, truth: Photo | None) -> None:
        """Measure every fill against that photo, or against none."""
        self.truth = truth
        for entry in self.entries:
            if entry.outcome:
                self._measure(entry)

    def _fail(self, entry: ComparedFill, failure: str) -> None:
        self._runners[entry].cancel()
        entry.failure = failure
        self.updated.emit(entry)

    def _measure(self, entry: ComparedFill) -> None:
        def take(errors: Errors | None) -> None:
            entry.errors = errors
            self.updated.emit(entry)

        self._runners[entry].cancel()
        take(None)
        if (outcome := entry.outcome) and (truth := self.truth):
            job = Job(lambda _: comparison.errors_of(outcome.fill, self.excerpt, truth), take, lambda _: take(None))
            self._runners[entry].start(job)
