"""Work on many photos of a shoot in the background, one photo at a time, while the user goes on editing."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from reknit import ReknitError
from reknit.basics.area import Area
from reknit.filling.warmup import warm_up
from reknit.project.removal import Pending, Removal
from reknit.project.stack import Stack
from reknit.serving.steps import Context, next_step, serve_all
from reknit_app.document.document import Document
from reknit_app.jobs.kept_work import Work
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import Job, Report, Runner, Worker, explained

Outcome = tuple[Work, Sequence[str]]  # the work on a photo afterwards, and notices
Unserved = dict[int, tuple[Area, Pending]]  # the paint and the pending work of some removals, by their numbers


@dataclass(eq=False)
class Batch:
    """One thing to do to each of some photos.

    doing, done: what the user is told while it runs and afterwards, as in "Exporting" and "Exported".
    run:         does it to one photo, on another thread, after whatever its removals were waiting for.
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


def _resumed(unserved: Unserved, removal: Removal) -> Removal:
    """A removal with the pending work that it lost by being stored, unless it has been changed since."""
    painted, pending = unserved.get(removal.number, (None, removal.pending))
    return replace(removal, pending=pending) if not next_step(removal) and removal.painted == painted else removal


class Batches(QObject):
    """Runs batches in turn, on a worker of its own so that the user's fills need not wait. `ended` carries a batch."""

    changed = Signal()
    ended = Signal(object)

    def __init__(self, shoot: Shoot[Any], editors_worker: Worker) -> None:
        super().__init__()
        self.shoot, self.document = shoot, shoot.document
        self.queue = deque[Batch]()
        self._loader, self._runner = Runner(editors_worker), Runner(Worker(editors_worker.compiler))
        # Pending work is not stored, and holding a stack would hold its photo. So it is noted here until it is done.
        self._unserved: dict[Path, Unserved] = {}
        self._loaded_methods = set[str]()
        self._is_held = False
        self.document.status_changed.connect(self._advance)
        shoot.changed.connect(self._resume_in_editor)
        shoot.changed.connect(self._advance)
        shoot.left.connect(self._go_on_serving)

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
        self._loader.cancel()
        self._runner.cancel()
        stopped, self.queue = self.shown, deque()
        self.changed.emit()
        if stopped:
            self.ended.emit(stopped)

    def stop(self) -> None:
        """Stop without a word, and wait for the thread."""
        self._loader.cancel()
        self.queue.clear()
        self._runner.worker.stop()

    def _go_on_serving(self, work: Work) -> None:
        """Go on with whatever is pending in a photo that the user has stepped away from."""
        if waiting := list(filter(next_step, work.stack.numbered.values())):
            self._unserved[work.path] = {each.number: (each.painted, each.pending) for each in waiting}
            needs = tuple({each.plan.method for each in waiting})
            self.queue.append(
                Batch("Filling", "Filled", [work.path], lambda work, _: (work, ()), lambda _: None, needs, True)
            )

    def _resume_in_editor(self) -> None:
        """Hand pending work back to the editor, when the user returns to its photo before a batch has done it."""
        if self.shoot.current and (unserved := self._unserved.pop(self.shoot.current, None)):
            self.document.amend(lambda each: each.number in unserved, partial(_resumed, unserved), saves=False)

    def _advance(self) -> None:
        if self.queue and not self._is_held:
            with self._holding():
                while self.queue and not (self._loader.is_busy or self._runner.is_busy) and self._start(self.queue[0]):
                    self.changed.emit()

    @contextmanager
    def _holding(self) -> Iterator[None]:
        """Editing the document or keeping work calls `_advance`, which must not act on a step that is half taken."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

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
            self.shoot.keep_open_work()
            self._confirm(batch, path)
        else:
            self._run(batch, path)
        return True

    def _load(self, methods: set[str]) -> None:
        """Load the methods on the editor's worker, since two threads that import one part of SciPy can deadlock."""

        def go_on(_: object) -> None:
            self._loaded_methods |= methods
            self._advance()

        self._loader.start(Job(lambda _: list(map(warm_up, methods)), go_on, go_on, needs=tuple(methods)))

    def _run(self, batch: Batch, path: Path) -> None:
        read, revision = self.shoot.reader(path), self.shoot.revisions[path]
        unserved, takes_shadows = self._unserved.get(path, {}), self.document.takes_shadows

        def work(report: Report) -> tuple[Work, Work, Sequence[str]]:
            before = read()
            stack = before.stack
            if unserved:
                stack = reduce(Stack.replaced, (_resumed(unserved, each) for each in stack.numbered.values()), stack)
                stack = serve_all(stack, Context(report, takes_shadows))
            return before, *batch.run(before.with_stack(stack), report)

        def take(before: Work, after: Work, notices: Sequence[str]) -> None:
            self.shoot.keep_open_work()
            is_open, is_changed = path == self.shoot.current, self.shoot.revisions[path] != revision
            if batch.in_editor and (is_open or is_changed):  # The user got there first, so it is done again.
                return
            if notices:
                batch.notices[path] = notices
            if is_open and not is_changed and after.is_exported and after.stack is before.stack:
                self.document.mark_exported(self.document.stack)
            elif not (is_open or is_changed or after is before):
                self._unserved.pop(path, None)
                self.shoot.keep(after)
            self._confirm(batch, path)

        def finish(outcome: tuple[Work, Work, Sequence[str]]) -> None:
            with self._holding():
                take(*outcome)
            self._advance()

        self._runner.start(Job(work, finish, lambda why: self._count(batch, 1, {path: why})))

    def _confirm(self, batch: Batch, path: Path) -> None:
        """Count a photo once its work is on disk. If that fails, editing more photos would only fill the memory."""

        def finish(failures: dict[Path, str]) -> None:
            if failures and batch.in_editor and not batch.is_quiet:
                rest = batch.photos[batch.finished :]
                self._count(batch, len(rest), dict.fromkeys(rest, f"Its removals cannot be kept ({failures[path]})."))
            else:
                self._count(batch, 1, {})

        written = self.shoot.kept.flush([path])
        self._runner.start(Job(lambda _: written.result(), finish, lambda why: finish({path: why})))

    def _count(self, batch: Batch, finished: int, failures: dict[Path, str]) -> None:
        batch.finished += finished
        batch.failures |= failures
        self._advance()
