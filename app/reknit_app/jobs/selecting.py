"""The work behind Quick Select: selecting what a gesture means, and previewing what a click would take."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from weakref import WeakKeyDictionary

from reknit import Box, Progress, model_is_ready
from reknit.basics.area import NO_AREA, Area
from reknit.basics.geometry import Point
from reknit.basics.resizing import resampled
from reknit.project.stack import Stack
from reknit.selecting.objects import Overview, selected_thing
from reknit_app.document import holes, keeping
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.document.history import Step
from reknit_app.jobs.worker import Job, Report, Runner, Worker

SAME_THING = 0.25  # of a selection's longer side; a click within this of its box goes on with it; a round guess
LOOKING = Progress("Looking at the photo", 0.0)


@dataclass(frozen=True)
class Gesture:
    """A box, or the points of a click or a scribble, all on the photo."""

    box: Box | None
    points: tuple[Point, ...]
    erases: bool

    @property
    def extent(self) -> Box:
        """The least box that holds it."""
        return self.box or Box.holding(self.points)


@dataclass(frozen=True)
class _Thing:
    """All that the user has said about one thing, the picture that they said it on, and the `area` selected so far."""

    stack: Stack
    box: Box | None
    points: tuple[Point, ...]
    exclude: tuple[Point, ...] = ()
    area: Area = field(default_factory=Area)

    def is_meant_by(self, gesture: Gesture) -> bool:
        near = self.area.box.grown(round(SAME_THING * max(self.area.box.shape)))
        if gesture.erases:
            return any(map(self.area.holds, gesture.points))
        return gesture.box is None and bool((near & gesture.extent).area)

    def refined_by(self, gesture: Gesture) -> "_Thing":
        if gesture.erases:
            return replace(self, exclude=self.exclude + gesture.points)
        return replace(self, points=self.points + gesture.points)

    def select(self, is_to_keep: bool, report: Report) -> Area:
        photo = self.stack.picture()
        return Area.of(
            selected_thing(
                photo.pixels,
                box=self.box,
                points=self.points,
                exclude=self.exclude,
                alpha=photo.has_alpha,
                progress=report,
                is_to_keep=is_to_keep,
            )
        )


class Selector:
    """Turns gestures into changes of the hole, or of what it `keeps`, one after another and one undo step each.

    `on_done` is called after each gesture, and `notify` with a message if it came to nothing.
    """

    def __init__(
        self,
        document: Document,
        worker: Worker,
        on_done: Callable[[], None],
        notify: Callable[[str], None],
        keeps: bool,
    ) -> None:
        self.keeps = keeps
        self.document, self._runner, self._on_done, self._notify = document, Runner(worker), on_done, notify
        self.pending: deque[Gesture] = deque()
        # Remembering each thing with its step lets a further click go on from wherever Undo has left it.
        self._things: WeakKeyDictionary[Step, _Thing] = WeakKeyDictionary()
        document.changed.connect(lambda change, _box: self.cancel() if change & Change.PHOTO else None)

    def add(self, gesture: Gesture) -> None:
        """Queue a gesture."""
        self.pending.append(gesture)
        if not self._runner.is_busy:
            self._start()

    def cancel(self) -> None:
        """Drop the gestures that have not been answered."""
        self._runner.cancel()
        self.pending.clear()

    def _start(self) -> None:
        gesture, last = self.pending[0], self._things.get(self.document.history.done[-1])
        if last and last.is_meant_by(gesture):
            thing = last.refined_by(gesture)
        else:
            thing = _Thing(self.document.stack, gesture.box, gesture.points)

        def fail(message: str) -> None:
            self._notify(message)
            self._go_on()

        def finish(area: Area) -> None:
            self._apply(gesture, thing, area)
            self._go_on()

        self._runner.start(Job(partial(thing.select, self.keeps), finish, fail))

    def _go_on(self) -> None:
        self.pending.popleft()
        if self.pending:
            self._start()
        self._on_done()

    def _apply(self, gesture: Gesture, thing: _Thing, area: Area) -> None:
        """A click only ever adds and Alt only ever takes away, whatever else the new selection would change."""
        document, is_further = self.document, bool(thing.area)
        if gesture.erases:
            change, left = (thing.area - area, thing.area & area) if is_further else (area, NO_AREA)
        else:
            change, left = area, thing.area | area
        before = document.history.done[-1]
        if change and self.keeps:
            with document.step("Stop Keeping" if gesture.erases else "Keep"):
                keeping.paint(document, change.box, change.over(change.box), gesture.erases)
        elif change:
            holes.mark(document, "Quick Select", change.box, change.over(change.box), gesture.erases)
        if document.history.done[-1] is before:
            self._notify(
                f"Nothing {'to take away' if gesture.erases else 'new'} was found there. Try a box or the brush"
            )
        elif left:
            self._things[document.history.done[-1]] = replace(thing, area=left)


class Previews:
    """Finds the `area` that a click at `point` would roughly take, when the worker has nothing better to do."""

    def __init__(self, document: Document, worker: Worker, redraw: Callable[[], None]) -> None:
        self.document, self._runner, self._redraw = document, Runner(worker), redraw
        self.point: Point | None = None
        self.area = NO_AREA
        self._overview: Overview | None = None
        self._has_failed = False  # A click will report the cause, and hovering should not repeat it.
        document.changed.connect(self._forget)

    def point_at(self, point: Point | None) -> None:
        """Say where the pointer is, or None to light nothing."""
        document = self.document
        if point and document.bounds.contains(point) and not document.removal.hole.holds(point) and model_is_ready():
            self.point = point
            self._go_on()
        else:
            self.point, self.area = None, NO_AREA

    def _go_on(self) -> None:
        point, overview, stack = self.point, self._overview, self.document.stack
        if point is None or self._runner.is_busy or self._has_failed or self.document.requested:
            return

        def work(report: Report) -> tuple[Overview, Area]:
            known = overview or _overview_of(stack, report)
            box, coarse = known.preview(point)
            return known, Area.of(resampled(coarse, box.shape) > 0.5, box) if box.area else NO_AREA

        def finish(result: tuple[Overview, Area]) -> None:
            self._overview, self.area = result[0], result[1] if self.point else NO_AREA
            self._redraw()
            if self.point != point:
                self._go_on()

        def fail(_message: str) -> None:
            self._has_failed = True

        self._runner.start(Job(work, finish, fail))

    def _forget(self, change: Change, _box: Box) -> None:
        if change & Change.PIXELS:
            self._overview, self.point, self.area, self._has_failed = None, None, NO_AREA, False
        if change & Change.PIXELS or self.document.requested:  # A fill must not wait for a preview.
            self._runner.cancel()


def _overview_of(stack: Stack, report: Report) -> Overview:
    photo = stack.picture()
    return Overview.of(photo.pixels, photo.has_alpha, lambda: report(LOOKING))
