"""Undo and redo, bounded in bytes."""

from dataclasses import dataclass
from typing import Protocol

MOST_BYTES = 256 << 20
MOST_STEPS = 500


class Change(Protocol):
    """Holds the other side of one change: `swap` exchanges it with the document's, so it both undoes and redoes."""

    @property
    def nbytes(self) -> int: ...

    def swap(self) -> None: ...


@dataclass(eq=False)
class Step:
    """One gesture or command."""

    name: str
    changes: list[Change]
    is_fill: bool = False

    def swap(self) -> None:
        self.changes.reverse()
        for change in self.changes:
            change.swap()


class History:
    def __init__(self) -> None:
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._floor = object()  # stands for the state before the oldest step that is kept
        self._clean: object = self._floor

    def record(self, step: Step) -> None:
        """Add a step that has already been made. The oldest ones make room for it."""
        self.done.append(step)
        self.undone.clear()
        while len(self.done) > 1 and (len(self.done) > MOST_STEPS or self.nbytes > MOST_BYTES):
            oldest = self.done.pop(0)
            self._floor = object()
            if self._clean is oldest:
                self._clean = self._floor

    def undo(self) -> None:
        self.undone.append(self.done.pop())
        self.undone[-1].swap()

    def redo(self) -> None:
        self.done.append(self.undone.pop())
        self.done[-1].swap()

    @property
    def nbytes(self) -> int:
        return sum(change.nbytes for step in (*self.done, *self.undone) for change in step.changes)

    @property
    def is_clean(self) -> bool:
        return self._clean is (self.done[-1] if self.done else self._floor)

    def mark(self, clean: bool) -> None:
        self._clean = None if not clean else self.done[-1] if self.done else self._floor
