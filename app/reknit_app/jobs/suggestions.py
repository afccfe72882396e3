"""The flow that Find Dust and Find People share: search, let the user choose, and remove the chosen in one step."""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from PySide6.QtCore import QObject, Signal

from reknit.project.removal import Removal
from reknit_app.document import removals
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.document.history import UndoStep
from reknit_app.jobs.worker import Job, Report, Runner, Worker

Item = TypeVar("Item")


@dataclass(frozen=True)
class Choice(Generic[Item]):
    """What a search found, and what the user has made of it."""

    found: tuple[Item, ...] | None = None  # None until the first search has ended
    own: tuple[Item, ...] = ()  # what the user added
    overruled: frozenset[Hashable] = frozenset()  # the keys of the items on which the user disagrees with the search


class Suggestions(QObject, Generic[Item]):
    """What is marked on the canvas for removal. Only `fill` changes the photo, and undoing it marks them again."""

    changed = Signal()
    progressed = Signal(object)
    failed = Signal(str)
    step_name = ""  # of the undo step that `fill` makes

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self._runner = document, Runner(worker)
        self.choice: Choice[Item] = Choice()
        self._filled_by: WeakKeyDictionary[UndoStep, Choice[Item]] = WeakKeyDictionary()
        self._last_step: UndoStep | None = None
        document.changed.connect(lambda change, _box: self.clear() if change & Change.PHOTO else None)
        document.status_changed.connect(self._follow_history)

    @property
    def has_searched(self) -> bool:
        """Whether a search has ended since the marks were last cleared."""
        return self.choice.found is not None

    @property
    def is_busy(self) -> bool:
        """Whether it is searching."""
        return self._runner.is_busy

    @abstractmethod
    def chosen_removals(self) -> list[Removal]:
        """A new removal for each item that is to go."""

    def search(self, work: Callable[[Report], list[Item]]) -> None:
        """Run a search on the worker, in place of any that is running."""

        def fail(message: str) -> None:
            self.clear()
            self.failed.emit(message)

        def finish(found: list[Item]) -> None:
            self._show(replace(self.choice, found=tuple(found)))

        self._runner.start(Job(work, finish, fail, self.progressed.emit))
        self.changed.emit()

    def choose(self, choice: Choice[Item]) -> None:
        """Take the user's changed choice."""
        self.choice = choice
        self.changed.emit()

    def fill(self) -> bool:
        """Remove all that is chosen, in one undo step. Returns False if nothing is."""
        choice, chosen = self.choice, self.chosen_removals()
        if chosen:
            self.clear()
            removals.add_removals(self.document, self.step_name, chosen)
            self._filled_by[self.document.history.done[-1]] = choice
        return bool(chosen)

    def clear(self) -> None:
        """Forget the marks, and stop searching."""
        self._show(Choice())

    def _follow_history(self) -> None:
        history = self.document.history
        before, self._last_step = self._last_step, history.to_undo
        if before and before is history.to_redo:  # it has just been undone
            if choice := self._filled_by.get(before):
                self._show(choice)
        elif self._last_step is not before and self._last_step in self._filled_by:
            self.clear()

    def _show(self, choice: Choice[Item]) -> None:
        """End any search, and take this choice."""
        self._runner.cancel()
        self.choose(choice)
