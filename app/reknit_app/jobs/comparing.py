"""The fills of the compare view."""

from PySide6.QtCore import QObject, Signal

from reknit import Progress
from reknit.files import Photo, Plan
from reknit.filling.warmup import warm_up
from reknit.measures import Errors
from reknit.project.excerpt import Excerpt
from reknit_app.comparing import comparison
from reknit_app.comparing.comparison import Entry, Outcome
from reknit_app.jobs.compiler import methods_for
from reknit_app.jobs.worker import Job, Report, Worker


class Comparer(QObject):
    """Runs the fills one after another, so that their times can be compared. Each signal carries its `Entry`."""

    added = Signal(object)
    progressed = Signal(object, object)
    updated = Signal(object)

    def __init__(self, excerpt: Excerpt, worker: Worker) -> None:
        super().__init__()
        self.excerpt, self.worker = excerpt, worker
        self.entries: list[Entry] = []
        self.truth: Photo | None = None
        self._fills: dict[Entry, Job] = {}
        self._measurements: dict[Entry, Job] = {}

    def is_running(self, entry: Entry | None = None) -> bool:
        """Whether that entry, or any, is still to finish."""
        return entry in self._fills if entry else bool(self._fills)

    def add(self, plan: Plan) -> None:
        """Queue another fill."""
        entry, needs = Entry(plan), methods_for(plan)

        def work(report: Report) -> Outcome:
            for method in needs:
                warm_up(method)  # Otherwise the measured time would include loading the kernels.
            return comparison.attempt(self.excerpt, plan, report)

        def finish(outcome: Outcome) -> None:
            entry.outcome = outcome
            self._end(entry, "")
            self._measure(entry)

        def show(progress: Progress) -> None:
            self.progressed.emit(entry, progress)

        self.entries.append(entry)
        self._fills[entry] = self.worker.submit(Job(work, finish, lambda why: self._end(entry, why), show, needs))
        self.added.emit(entry)

    def cancel(self, entry: Entry | None = None) -> None:
        """Stop that entry, or all."""
        for each in [each for each in self._fills if entry in (None, each)]:
            self._end(each, "Cancelled")

    def remove(self, entry: Entry) -> None:
        """Stop an entry and forget it."""
        self.cancel(entry)
        self.entries.remove(entry)

    def close(self) -> None:
        """Cancel all jobs without emitting a signal, because the panes are about to be deleted."""
        for job in (*self._fills.values(), *self._measurements.values()):
            job.cancel()

    def set_truth(self, truth: Photo | None) -> None:
        """Measure every fill against that photo, or against none."""
        self.truth = truth
        for entry in self.entries:
            self._measure(entry)

    def _end(self, entry: Entry, failure: str) -> None:
        self._fills.pop(entry).cancel()
        entry.failure = failure
        self.updated.emit(entry)

    def _measure(self, entry: Entry) -> None:
        def take(errors: Errors | None) -> None:
            entry.errors = errors
            self.updated.emit(entry)

        if stale := self._measurements.pop(entry, None):
            stale.cancel()
        take(None)
        if (outcome := entry.outcome) and (truth := self.truth):
            job = Job(lambda _: comparison.errors_of(outcome.fill, self.excerpt, truth), take, lambda _: take(None))
            self._measurements[entry] = self.worker.submit(job)
