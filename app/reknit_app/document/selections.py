"""The undo steps of Quick Select, the latest of which can be made again with better outlines."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.geometry import Point
from reknit.project.removal import DRAFT
from reknit.project.stack import Stack
from reknit.selecting.objects import Overview
from reknit_app.document import holes, keeping
from reknit_app.document.document import Document
from reknit_app.document.history import UndoStep

SAME_THING = 0.25  # of a selection's longer side; a click within this of its box goes on with it; a round guess


@dataclass(frozen=True)
class Gesture:
    """A box, or the points of a click or a scribble, all on the photo. It asks for the answer at `step`."""

    box: Box | None
    points: tuple[Point, ...]
    erases: bool
    step: int = 0

    @property
    def extent(self) -> Box:
        """The least box that holds it."""
        return self.box or Box.holding(self.points)


@dataclass(frozen=True)
class Thing:
    """All that the user has said about one thing, the picture that they said it on, and the `area` selected so far."""

    stack: Stack
    box: Box | None
    points: tuple[Point, ...]
    step: int
    exclude: tuple[Point, ...] = ()
    area: Area = field(default_factory=Area)

    def is_meant_by(self, gesture: Gesture) -> bool:
        """Whether a gesture goes on with this thing, rather than starting another."""
        near = self.area.box.grown(round(SAME_THING * max(self.area.box.shape)))
        if gesture.erases:
            return any(map(self.area.holds, gesture.points))
        return gesture.box is None and bool((near & gesture.extent).area)

    def refined_by(self, gesture: Gesture) -> "Thing":
        """With the gesture's points as well."""
        if gesture.erases:
            return replace(self, exclude=self.exclude + gesture.points)
        return replace(self, points=self.points + gesture.points)


@dataclass(eq=False)
class Selection:
    """The `area` that was found for the `thing` of a gesture.

    `overview` is the look that it came from, for as long as a closer look may still sharpen it.
    """

    gesture: Gesture
    thing: Thing
    area: Area
    overview: Overview | None


class Selections:
    """Turns selections into changes of the hole, or of what it `keeps`, one undo step each.

    `latest` holds those since the user last did anything else. Only they can be replaced, so no later edit is ever
    overwritten. `on_closed` is called when another edit has emptied it.
    """

    def __init__(self, document: Document, keeps: bool, on_closed: Callable[[], None]) -> None:
        self.document, self._keeps, self._on_closed = document, keeps, on_closed
        self.latest: list[Selection] = []
        # Remembering each thing with its step lets a further click go on from wherever Undo has left it.
        self._things: WeakKeyDictionary[UndoStep, Thing] = WeakKeyDictionary()
        self._last: UndoStep | None = None  # the step of the last of `latest`, or None while steps are being made
        document.status_changed.connect(self._close_after_other_edit)

    @property
    def last_thing(self) -> Thing | None:
        """The thing that the last undo step selected, if it did."""
        return self._things.get(self.document.history.done[-1])

    def add(self, selection: Selection) -> bool:
        """Make a step of it. Returns False if it changes nothing."""
        self._last = None
        if is_made := self._apply(selection):
            self.latest.append(selection)
        self._last = self.document.history.done[-1] if self.latest else None
        return is_made

    def replace(self, old: Selection, new: Selection) -> None:
        """Put a selection in the place of one of the `latest`, within its undo step. During a stroke, do nothing."""
        if old not in self.latest or self.document.is_in_gesture:
            return
        index = self.latest.index(old)
        if new.area == old.area:
            self.latest[index] = new
            return
        self.latest, later, self._last = self.latest[:index], self.latest[index + 1 :], None
        for _ in (old, *later):
            self.document.undo()
        if not self.add(new):
            self.add(replace(old, overview=None))
        for selection in later:
            self.add(selection)

    def _apply(self, selection: Selection) -> bool:
        """A click only ever adds and Alt only ever takes away, whatever else the new selection would change."""
        document, gesture, area, last = self.document, selection.gesture, selection.area, self.last_thing
        # The step before may have been sharpened since the gesture was made.
        earlier = last.area if last and selection.thing.area else selection.thing.area
        if gesture.erases:
            change, left = (earlier - area, earlier & area) if earlier else (area, NO_AREA)
        else:
            change, left = area, earlier | area
        before = document.history.done[-1]
        if change and self._keeps:
            with document.step("Stop Keeping" if gesture.erases else "Keep"):
                keeping.paint(document, change.box, change.over(change.box), gesture.erases)
        elif change:
            # A thing that touches a fill and is larger is no leftover of it, and must not be filled unasked.
            if not gesture.erases and document.removal.fill and change.count > document.removal.hole.count:
                document.select(DRAFT)
            holes.mark(document, "Quick Select", change.box, change.over(change.box), gesture.erases)
        step = document.history.done[-1]
        if step is not before and left:
            self._things[step] = replace(selection.thing, area=left)
        return step is not before

    def _close_after_other_edit(self) -> None:
        document, last = self.document, self._last
        if not last:
            return
        is_undoable = len(document.history.done) > len(self.latest)
        if not (is_undoable and document.history.done[-1] is last and document.selected == last.selected[1]):
            self.latest, self._last = [], None
            self._on_closed()
