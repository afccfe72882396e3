"""Undo and redo, as a list of stacks. Stacks are immutable, so they share whatever a step did not change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass

import numpy as np

from reknit.project.removal import DRAFT
from reknit.project.stack import Stack

MAX_BYTES = 256 << 20  # of arrays that are kept only for undo; a round guess
MAX_STEPS = 500  # that can be undone; a round guess


@dataclass(eq=False)
class UndoStep:
    """One gesture or command, and the stack after it.

    selected:   the removal that was selected before it, and the one after.
    only_fills: it did nothing but ask for fills, so cancelling them takes it back.
    nbytes:     the size of the arrays that are kept only so that it can be undone.
    """

    name: str
    stack: Stack
    selected: tuple[int, int] = (DRAFT, DRAFT)
    only_fills: bool = False
    nbytes: int = 0


class History:
    """The first of `done` stands for the oldest state that is kept, and cannot be undone."""

    def __init__(self, stack: Stack) -> None:
        self.done = [UndoStep("", stack)]
        self.undone: list[UndoStep] = []

    @property
    def to_undo(self) -> UndoStep | None:
        """The step that undo would take back."""
        return self.done[-1] if len(self.done) > 1 else None

    @property
    def to_redo(self) -> UndoStep | None:
        """The step that redo would make again."""
        return self.undone[-1] if self.undone else None

    @property
    def nbytes(self) -> int:
        """The bytes that are kept only for undo."""
        return sum(step.nbytes for step in self.done[1:])

    def record(self, step: UndoStep, merges: bool = False) -> None:
        """Add a step. With `merges`, it replaces a last step of the same kind, so that a slider's drag is one step."""
        last = self.to_undo
        if merges and last and not self.undone and (last.name, last.selected) == (step.name, step.selected):
            self.done.pop()
        self.done.append(step)
        self.undone.clear()
        self._make_room(len(self.done) - 1)

    def undo(self) -> None:
        """Go back one step."""
        self.undone.append(self.done.pop())

    def redo(self) -> None:
        """Go forward one step."""
        self.done.append(self.undone.pop())

    def rewrite(self, change: Callable[[Stack], Stack]) -> None:
        """Apply `change` to the undone steps, and to the done steps from the last back until it has no effect."""
        for step in self.undone:
            step.stack = change(step.stack)
        index = len(self.done) - 1
        while index >= 0 and (changed := change(self.done[index].stack)) is not self.done[index].stack:
            self.done[index].stack, index = changed, index - 1
        self._make_room(index + 1)

    def _make_room(self, first_changed: int) -> None:
        for index in range(max(first_changed, 1), len(self.done)):
            before, after = self.done[index - 1].stack, self.done[index].stack
            parts = (before.original, after.original), (before.numbered, after.numbered), (before.shots, after.shots)
            self.done[index].nbytes = sum(_bytes_only_in(old, new, set()) for old, new in parts)
        while len(self.done) > 2 and (len(self.done) > MAX_STEPS + 1 or self.nbytes > MAX_BYTES):
            del self.done[0]


def _bytes_only_in(old: object, new: object, seen: set[int]) -> int:
    """The bytes of the arrays in a value that its next version no longer has."""
    if old is new or id(old) in seen:
        return 0
    seen.add(id(old))
    if isinstance(old, np.ndarray):
        return old.nbytes
    if is_dataclass(old):
        pairs = [(getattr(old, each.name), getattr(new, each.name, None)) for each in fields(old)]
    elif isinstance(old, Mapping):
        others = new if isinstance(new, Mapping) else {}
        pairs = [(value, other) for key, value in old.items() if (other := others.get(key)) is not value]
    elif isinstance(old, tuple):
        kept = set(map(id, new)) if isinstance(new, tuple) else set()
        pairs = [(value, None) for value in old if id(value) not in kept]
    else:
        return 0
    return sum(_bytes_only_in(*pair, seen) for pair in pairs)
