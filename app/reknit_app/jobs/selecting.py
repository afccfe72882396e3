"""The work behind Quick Select: selecting what a gesture means.

With SAM it has three stages: the coarse answers, which are only shown; the selection from the look at the whole photo,
which is an undo step; and the selection from a closer look, which replaces that. Without SAM there is only the last.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from PySide6.QtCore import QTimer

from reknit.basics.area import Area
from reknit.recognition.model_file import can_outline
from reknit.selecting.objects import Answers, Overview, selected_thing
from reknit_app.document.changes import Change
from reknit_app.document.selections import Gesture, Selection, Selections, Thing
from reknit_app.jobs.looking import Looker
from reknit_app.jobs.worker import Job, Report, Runner, Worker


@dataclass
class Query:
    """A gesture that is being worked on, and its `answers` once they are known. It may ask to `resize` the last one."""

    gesture: Gesture
    answers: Answers = field(default_factory=Answers)
    resizes: bool = False


class Selector:
    """Turns gestures into changes of the hole, or of what it `keeps`, one after another and one undo step each.

    `on_change` is called whenever one has got further, and `notify` with a message if it came to nothing.
    """

    def __init__(
        self,
        looker: Looker,
        worker: Worker,
        on_change: Callable[[], None],
        notify: Callable[[str], None],
        keeps: bool,
    ) -> None:
        self.document, self.keeps, self._looker = looker.document, keeps, looker
        self._on_change, self._notify = on_change, notify
        self._quick, self._slow, self._sharpener = Runner(looker.quick_worker), Runner(worker), Runner(worker)
        self.pending: deque[Query] = deque()
        self._selections = Selections(self.document, keeps, self._stop_sharpening)
        self._last_answers = Answers()
        self.document.changed.connect(lambda change, _box: self.cancel() if change & Change.PHOTO else None)
        looker.changed.connect(self._go_on)

    @property
    def is_busy(self) -> bool:
        """Whether a selection is still to come, or to be sharpened."""
        return bool(self.pending) or self._sharpener.is_busy

    @property
    def resizable(self) -> Query | None:
        """The last gesture and its answers, while `resize` can still change it."""
        if self.pending:
            return self.pending[-1]
        latest = self._selections.latest
        return Query(latest[-1].gesture, self._last_answers, True) if latest and self._last_answers.previews else None

    def add(self, gesture: Gesture, answers: Answers) -> None:
        """Queue a gesture. If its `answers` are known already, they are shown at once."""
        self.pending.append(Query(gesture, answers))
        self._go_on()

    def resize(self, direction: int) -> None:
        """Give the last gesture its next larger answer, or the next smaller for a negative direction."""
        if not (last := self.resizable) or not last.answers.previews:
            return
        step = last.answers.clamped(last.gesture.step + direction)
        if step != last.answers.clamped(last.gesture.step):
            last.gesture = replace(last.gesture, step=step)
            if not self.pending:
                self.pending.append(last)
            if last is self.pending[0]:
                self._quick.cancel()
                self._slow.cancel()
            self._go_on()

    def cancel(self) -> None:
        """Drop the gestures that have not been answered."""
        self._quick.cancel()
        self._slow.cancel()
        self.pending.clear()
        self._looker.is_awaited = False

    def _go_on(self) -> None:
        if self.pending and not (self._quick.is_busy or self._slow.is_busy):
            self._start(self.pending[0])

    def _start(self, pending: Query) -> None:
        looker, gesture, thing = self._looker, pending.gesture, self._thing_of(pending)
        has_sam, box = can_outline(), gesture.extent
        middle = (box.top + box.bottom) // 2, (box.left + box.right) // 2
        seen = looker.seen_at(gesture.points or [middle]) if has_sam else None
        looker.is_awaited = not seen  # Also without SAM, a look that is under way saves the click its own.
        if has_sam and not (seen or looker.has_failed):
            looker.look()
        elif not seen:
            work = partial(self._select, thing, None, True)
            self._slow.start(Job(work, partial(self._finish, thing, None), self._fail))
        elif pending.answers.previews or thing.area:
            looker.was_used = True
            work = partial(self._select, thing, seen.overview, False)
            self._quick.start(Job(work, partial(self._finish, thing, seen.overview), self._fail))
        else:
            self._quick.start(Job(lambda _: seen.answers(thing.points, thing.box), self._show, self._fail))

    def _thing_of(self, pending: Query) -> Thing:
        gesture, last = pending.gesture, None if pending.resizes else self._selections.last_thing
        # SAM takes a whole thing at a click, so a further click takes just what the pointer has shown.
        if last and last.is_meant_by(gesture) and (gesture.erases or not can_outline()):
            pending.answers = Answers()
            return last.refined_by(gesture)
        return Thing(self.document.stack, gesture.box, gesture.points, gesture.step)

    def _select(self, thing: Thing, overview: Overview | None, looks_closer: bool, report: Report) -> Area:
        photo = thing.stack.picture()
        return Area.of(
            selected_thing(
                photo.pixels,
                box=thing.box,
                points=thing.points,
                exclude=thing.exclude,
                alpha=photo.has_alpha,
                progress=report,
                is_to_keep=self.keeps,
                step=thing.step,
                overview=overview,
                looks_closer=looks_closer,
            )
        )

    def _show(self, answers: Answers) -> None:
        if not answers.previews:
            self._fail(_nothing_for(self.pending[0].gesture))
            return
        self.pending[0].answers = answers
        self._go_on()
        self._on_change()

    def _finish(self, thing: Thing, overview: Overview | None, area: Area) -> None:
        pending, selections = self._take_pending(), self._selections
        selection = Selection(pending.gesture, thing, area, overview)
        resized = selections.latest[-1] if pending.resizes and selections.latest else None
        # The closer look is queued first, or it would wait for the tidying of an outline that it then replaces.
        if resized or not self._sharpener.is_busy:
            self._sharpen([*(each for each in selections.latest if each is not resized), selection])
        if resized:
            selections.replace(resized, selection)
        elif not (pending.resizes or selections.add(selection)):
            self._notify(_nothing_for(pending.gesture))
        if selection in selections.latest:
            self._last_answers = pending.answers
        else:
            self._sharpen(selections.latest)
        self._go_on()
        self._on_change()

    def _fail(self, message: str) -> None:
        self._take_pending()
        self._notify(message)
        self._go_on()
        self._on_change()

    def _take_pending(self) -> Query:
        self._looker.is_awaited = False
        return self.pending.popleft()

    def _sharpen(self, selections: list[Selection]) -> None:
        """Take a closer look at the first of them that is rough. If that fails, it stays as it is."""
        self._sharpener.cancel()
        if not (rough := next((each for each in selections if each.overview), None)):
            return

        def finish(area: Area) -> None:
            rough.overview = None
            self._sharpen(self._selections.latest)
            self._selections.replace(rough, replace(rough, area=area))
            self._on_change()

        work = partial(self._select, rough.thing, rough.overview, True)
        self._sharpener.start(Job(work, finish, lambda _: finish(rough.area)))

    def _stop_sharpening(self) -> None:
        if self._sharpener.is_busy:
            self._sharpener.cancel()
            QTimer.singleShot(0, self._looker, self._on_change)  # The edit that stopped it has to end first.


def _nothing_for(gesture: Gesture) -> str:
    return f"Nothing {'to take away' if gesture.erases else 'new'} was found there. Try a box or the brush"
