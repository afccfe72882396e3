"""Work on many photos of a shoot in the background, one photo at a time, while the user goes on editing."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from reknit import ReknitError
from reknit.filling.warmup import warm_up
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit_app.document import removals
from reknit_app.document.document import Document
from reknit_app.jobs.filling import requested_fill
from reknit_app.jobs.kept_work import Work
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import Job, Report, Worker, explained

Outcome = tuple[Work, Sequence[str]]  # the work on a photo afterwards, and notices


@dataclass(eq=False)
class Batch:
    """One thing to do to each of some photos.

    doing, done: what the user is told while it runs and afterwards, as in "Exporting" and "Exported".
    run:         does it to one photo, on another thread.
    in_editor:   does it to the open photo instead, as an edit that can be undone.
    needs:       the methods that it fills with.
    is_quiet:    whether it was started unasked, so that only its failures are worth telling.
    """

    doing: str
    done: str
    photos: Sequence[Path]
    run: Callable[[Work, Report], Outcome]
    in_editor: Callable[[Document], None] | None = None
    needs: tuple[str, ...] = ()
    is_quiet: bool = False

    finished: int = 0  # how many of the photos, including those that failed
    failures: dict[Path, str] = field(default_factory=dict)
    notices: dict[Path, Sequence[str]] = field(default_factory=dict)


def with_requests_served(stack: Stack, report: Report) -> Stack:
    """The stack with every fill that it asks for, as the editor's queue would make them."""
    for removal in stack.requested:
        is_new_try = bool(removal.request and removal.request.is_new_try)
        fill = requested_fill(stack, removal, report, None)
        stack = stack.replaced(removal.with_fill(fill, is_new_try))
    return stack


class Batches(QObject):
    """Runs batches in turn, on a worker of its own so that the user's fills need not wait. `ended` carries a batch."""

    changed = Signal()
    ended = Signal(object)

    def __init__(self, shoot: Shoot[Any], editors_worker: Worker) -> None:
        super().__init__()
        self.shoot, self.document = shoot, shoot.document
        self.queue = deque[Batch]()
        self._editors_worker, self._worker = editors_worker, Worker(editors_worker.compiler)
        self._job: Job | None = None
        self._loaded_methods = set[str]()
        self._is_advancing = False
        self.document.status_changed.connect(self._advance)
        shoot.changed.connect(self._advance)
        shoot.left.connect(self._finish_fills)

    @property
    def shown(self) -> Batch | None:
        """The first batch that the user has asked for."""
        return next((batch for batch in self.queue if not batch.is_quiet), None)

    def add(self, batch: Batch) -> None:
        """Queue a batch."""
        self.queue.append(batch)
        self._advance()
        self.changed.emit()

    def cancel(self) -> None:
        """Stop every batch. The photos that are finished stay so."""
        if self._job:
            self._job.cancel()
        stopped, self._job, self.queue = self.shown, None, deque()
        self.changed.emit()
        if stopped:
            self.ended.emit(stopped)

    def stop(self) -> None:
        """Stop without a word, and wait for the thread."""
        if self._job:
            self._job.cancel()
        self.queue.clear()
        self._worker.stop()

    def _finish_fills(self, work: Work) -> None:
        """Go on with the fills of a photo that the user has stepped away from."""
        # Requests are not stored. Holding the stack itself would hold its photo, so they are noted by number.
        requests = {each.number: each.request for each in work.stack.requested}

        def asking(stack: Stack) -> list[Removal]:
            unserved = (each for each in stack.removals if each.number in requests and each.is_waiting)
            return [replace(each, request=requests[each.number]) for each in unserved if not each.request]

        def run(work: Work, report: Report) -> Outcome:
            stack = reduce(Stack.replaced, asking(work.stack), work.stack)
            return work.with_stack(with_requests_served(stack, report)), ()

        def in_editor(document: Document) -> None:
            if unserved := asking(document.stack):
                removals.ask_for_fills(document, "Fill", unserved)

        if requests:
            needs = tuple({each.plan.method for each in work.stack.requested})
            self.queue.append(Batch("Filling", "Filled", [work.path], run, in_editor, needs, is_quiet=True))

    def _advance(self) -> None:
        if self._is_advancing or not self.queue:
            return
        self._is_advancing = True  # Editing the document or keeping work calls this again.
        try:
            while self.queue and not self._job and self._start(self.queue[0]):
                self.changed.emit()
        finally:
            self._is_advancing = False

    def _start(self, batch: Batch) -> bool:
        """Take the next step of a batch. Returns False if that has to wait for the user or for the editor's fills."""
        if batch.finished == len(batch.photos):
            self.ended.emit(self.queue.popleft())
        elif missing := set(batch.needs) - self._loaded_methods:
            self._load(missing)
        elif (path := batch.photos[batch.finished]) != self.shoot.current:
            self._run(batch, path)
        elif self.document.is_in_gesture or (self.document.requested and not batch.in_editor):
            return False
        elif batch.in_editor:
            try:
                batch.in_editor(self.document)
            except ReknitError as error:
                batch.failures[path] = explained(error)
            batch.finished += 1
            self.shoot.keep_open_work()
        else:
            self._run(batch, path)
        return True

    def _load(self, methods: set[str]) -> None:
        """Load the methods on the editor's worker, since two threads that import one part of SciPy can deadlock."""

        def go_on(_: object) -> None:
            self._job = None
            self._loaded_methods |= methods
            self._advance()

        job = Job(lambda _: list(map(warm_up, methods)), go_on, go_on, needs=tuple(methods))
        self._job = self._editors_worker.submit(job)

    def _run(self, batch: Batch, path: Path) -> None:
        read, revision = self.shoot.reader(path), self.shoot.revisions[path]

        def work(report: Report) -> tuple[Work, Work, Sequence[str]]:
            before = read()
            return before, *batch.run(before, report)

        def finish(outcome: tuple[Work, Work, Sequence[str]]) -> None:
            before, after, notices = outcome
            self.shoot.keep_open_work()
            is_open, is_changed = path == self.shoot.current, self.shoot.revisions[path] != revision
            if batch.in_editor and (is_open or is_changed):  # The user got there first, so it is done again.
                go_on(0)
                return
            if notices:
                batch.notices[path] = notices
            if is_open and not is_changed and after.is_exported and after.stack is before.stack:
                self.document.mark_exported(self.document.stack)
            elif not (is_open or is_changed or after is before):
                self.shoot.keep(after)
            go_on(1)

        def fail(message: str) -> None:
            batch.failures[path] = message
            go_on(1)

        def go_on(finished: int) -> None:
            self._job = None
            batch.finished += finished
            self._advance()

        self._job = self._worker.submit(Job(work, finish, fail))
