"""The open project: its stack of removals, which of them is selected, and its history."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from reknit import Box, model_is_ready
from reknit.files import Photo, Plan
from reknit.files.projects import SUFFIX
from reknit.project.excerpt import slow_fill_warning
from reknit.project.removal import DRAFT, Removal, Request
from reknit.project.stack import Stack
from reknit_app.document.changes import Change, changes
from reknit_app.document.events import Event
from reknit_app.document.history import History, UndoStep


@dataclass
class _Gesture:
    name: str
    selected: int
    only_fills: bool
    merges: bool
    has_model: bool
    is_made: bool = False
    corrected: dict[int, Request | None] = field(default_factory=dict)  # with the request that each had before


class Document:
    """`changed` carries the `Change` and the `Box` of each change. `status_changed` is emitted after each undo step,
    and `opened` when another photo has been loaded.

    Asking for a fill is a step, and its arrival is not: the pixels go back into the step that asked for them.
    So the user can work on while fills queue, and undo still takes back one gesture at a time.
    """

    def __init__(self) -> None:
        self.changed, self.status_changed, self.opened = Event[[Change, Box]](), Event[[]](), Event[[]]()
        self.stack = Stack(Photo(np.zeros((1, 1, 3), np.uint8)))
        self.selected = DRAFT
        self.history = History(self.stack)
        self.is_open = False
        self.name = ""
        self.origin: Path | None = None  # the photo or project that it was opened from or saved to
        self.photo_path: Path | None = None  # the photo that it was opened from
        self.opening_notices: tuple[str, ...] = ()  # what the reader could not load unchanged
        self.tidies = True  # whether a painted hole is to be tidied
        self.takes_shadows = True  # whether tidying adds a thing's shadow
        self._saved: Stack | None = self.stack
        self._exported: Stack | None = None
        self._gesture: _Gesture | None = None
        self._also_selected = frozenset[int]()

    def load(self, stack: Stack, name: str, origin: Path | None = None, saved: bool = True) -> None:
        """Replace the open work with another stack, and start a new history."""
        self.name, self.origin, self.is_open = name, origin, True
        self.photo_path, self.opening_notices = None if self.project_path else origin, stack.original.notices
        self.stack, self.selected, self.history, self._gesture = stack, DRAFT, History(stack), None
        self._saved, self._exported, self._also_selected = stack if saved else None, None, frozenset()
        self.changed.emit(Change.ALL, self.bounds)
        self.opened.emit()
        self.status_changed.emit()

    @property
    def bounds(self) -> Box:
        """The box of the whole photo."""
        return self.stack.bounds

    @property
    def removal(self) -> Removal:
        """The selected removal, or else the draft."""
        return self.stack.numbered[self.selected]

    @property
    def selection(self) -> list[Removal]:
        """The selected removal and those selected along with it, oldest first. It never has the draft."""
        numbers = {self.selected, *self._also_selected}
        return [self.stack.numbered[each] for each in sorted(numbers - {DRAFT}) if each in self.stack.numbered]

    @property
    def plan(self) -> Plan:
        """The plan of the selected removal."""
        return self.removal.plan

    @property
    def has_hole(self) -> bool:
        """Whether there is a selected hole to work on, filled or not."""
        return bool(self.removal.painted)

    @property
    def listed(self) -> list[int]:
        """The numbers of the removals, oldest first, and that of the draft while it has a hole."""
        return [number for number, each in self.stack.numbered.items() if each.painted]

    @property
    def waiting(self) -> list[Removal]:
        """The visible removals, including the draft, that still have to be filled or refilled."""
        return self.stack.waiting

    @property
    def requested(self) -> list[Removal]:
        """The removals whose fills have been asked for and have not arrived."""
        return self.stack.requested

    @property
    def is_in_gesture(self) -> bool:
        """Whether a step has begun and not ended."""
        return self._gesture is not None

    @property
    def has_model(self) -> bool:
        """Whether the recognition model is ready. A gesture asks the disk once, and not at each dab."""
        return self._gesture.has_model if self._gesture else model_is_ready()

    @property
    def is_modified(self) -> bool:
        """Whether leaving would lose something."""
        return self.stack is not self._saved

    @property
    def is_exported(self) -> bool:
        """Whether the present picture has been exported as a photo, in which the removals cannot be edited."""
        return self.stack is self._exported

    @property
    def project_path(self) -> Path | None:
        """Where Save writes to without asking."""
        return self.origin if self.origin and self.origin.suffix.lower() == SUFFIX else None

    def mark_saved(self, stack: Stack | None = None, project_path: Path | None = None) -> None:
        """Record that a stack, by default the present one, has been saved as a project."""
        if project_path:
            self.origin, self.name = project_path, project_path.name
        self._saved = stack or self.stack
        self.status_changed.emit()

    def mark_unsaved(self) -> None:
        """Record that no state of the history is on disk, because the photo's file has been overwritten."""
        self._saved = None

    def mark_exported(self, stack: Stack) -> None:
        """Record that the picture of a stack has been exported as a photo."""
        self._exported = stack
        self.status_changed.emit()

    def select(self, number: int, also: Iterable[int] = ()) -> None:
        """Select a removal by its number, which is no undo step. Those in `also` are hidden, deleted or copied too."""
        self.end()
        self._show(self.stack, number)
        self._also_selected = frozenset(also if number != DRAFT else ())
        self.status_changed.emit()

    def begin(self, name: str, *, only_fills: bool = False, merges: bool = False) -> None:
        """Start a gesture: all changes until `end` are one step. `UndoStep` and `History.record` explain the flags."""
        self.end()
        self._gesture = _Gesture(name, self.selected, only_fills, merges, model_is_ready())

    def change(self, stack: Stack, selected: int | None = None) -> None:
        """Replace the stack, as part of the present gesture. Outside a gesture this does nothing."""
        if self._gesture:
            self._gesture.is_made = True
            self._show(stack, self.selected if selected is None else selected)

    def correct(self, changed: Removal | None = None, request: Request | None = None, **fields: Any) -> None:
        """Within a gesture, change the selected removal's hole or plan. Its fill is corrected when that ends.

        The `fields` are replaced in `changed`, a new version of the removal, or else in the removal as it is.
        """
        if self._gesture:
            self._gesture.corrected.setdefault(self.selected, self.removal.request)
            outdated = replace(changed or self.removal, is_current=False, is_visible=True, **fields)
            self.change(self.stack.replaced(outdated.wanting(request=request)))

    def end(self) -> None:
        """End the gesture, if there is one."""
        gesture, self._gesture = self._gesture, None
        if gesture and gesture.is_made:
            stack = self.stack
            for number in gesture.corrected.keys() - {DRAFT}:
                stack = self._after_correction(stack, stack.numbered[number], gesture.corrected[number])
            selected = self.selected if self.selected in stack.numbered else DRAFT
            self.history.record(
                UndoStep(gesture.name, stack, (gesture.selected, selected), gesture.only_fills), gesture.merges
            )
            self._show(stack, selected)
        if gesture:
            self.status_changed.emit()

    @contextmanager
    def step(self, name: str, *, only_fills: bool = False, merges: bool = False) -> Iterator[None]:
        """A gesture that lasts as long as the block."""
        self.begin(name, only_fills=only_fills, merges=merges)
        try:
            yield
        finally:
            self.end()

    def undo(self) -> None:
        """Take back the last step."""
        self.end()
        if step := self.history.to_undo:
            self.history.undo()
            self._show_history_state(step.selected[0])

    def redo(self) -> None:
        """Make the step that was last taken back."""
        self.end()
        if step := self.history.to_redo:
            self.history.redo()
            self._show_history_state(step.selected[1])

    def amend(
        self, applies: Callable[[Removal], bool], change: Callable[[Removal], Removal], saves: bool = True
    ) -> None:
        """Change some removals now and in the history, with no undo step. With `saves`, it counts as unsaved work."""
        changed = cache(change)

        @cache
        def amended(stack: Stack) -> Stack:
            for removal in [each for each in stack.numbered.values() if applies(each)]:
                stack = stack.replaced(changed(removal))
            return stack

        self.history.rewrite(amended)
        if not saves:
            self._saved, self._exported = (each and amended(each) for each in (self._saved, self._exported))
        self._show(amended(self.stack), self.selected)
        self.status_changed.emit()

    def warning_for(self, removal: Removal) -> str | None:
        """What to tell the user before filling a removal, if anything."""
        return slow_fill_warning(removal.plan, removal.hole.box, removal.hole.count, self.bounds)

    def _after_correction(self, stack: Stack, removal: Removal, interrupted: Request | None) -> Stack:
        if not removal.painted:
            return stack.without(removal.number)
        if removal.is_current or removal.request or self.warning_for(removal):  # A very slow fill waits for Enter.
            return stack
        # A new fill or try that the correction has interrupted is still wanted, and starts again under a new token.
        request = replace(interrupted) if interrupted else Request(is_correction=True)
        return stack.replaced(removal.wanting(request=request))

    def _show_history_state(self, selected: int) -> None:
        stack = self.history.done[-1].stack
        self._show(stack, selected if selected in stack.numbered else DRAFT)
        self.status_changed.emit()

    def _show(self, stack: Stack, selected: int) -> None:
        change, box = changes(self.stack, self.selected, stack, selected)
        if selected != self.selected:
            self._also_selected = frozenset()
        self.stack, self.selected = stack, selected
        if change:
            self.changed.emit(change, box)
