"""What a click under the pointer would select."""

from collections.abc import Callable
from functools import partial

from reknit import Box, model_is_ready
from reknit.basics.geometry import Point
from reknit.selecting.objects import Answers
from reknit_app.document.changes import Change
from reknit_app.jobs.looking import Looker
from reknit_app.jobs.worker import Job, Runner


class Previews:
    """Finds the `answers` to a click at `point`. The user can `step` among them, for as long as it is on that thing."""

    def __init__(self, looker: Looker, redraw: Callable[[], None]) -> None:
        self.document, self._looker, self._redraw = looker.document, looker, redraw
        self._runner = Runner(looker.quick_worker)
        self.point: Point | None = None
        self.answers, self.step = Answers(), 0
        self._answered: Point | None = None
        self.document.changed.connect(self._forget)
        looker.changed.connect(self._go_on)

    @property
    def awaits_look(self) -> bool:
        """Whether nothing can be lit until the look that is under way has ended."""
        return bool(self.point and self._looker.is_busy and not self._looker.seen_at([self.point]))

    def point_at(self, point: Point | None) -> None:
        """Say which pixel the pointer is on, or None to light nothing."""
        if point and self.document.bounds.contains(point) and model_is_ready():
            self.point = point
            self._go_on()
        else:
            self._runner.cancel()
            self.point, self._answered, self.answers, self.step = None, None, Answers(), 0

    def answers_at(self, point: Point) -> Answers:
        """The answers to a click on this very pixel, or none if they have not been found yet."""
        return self.answers if point == self._answered else Answers()

    def step_at(self, point: Point) -> int:
        """The step that the user has chosen, if the point is on the thing that is lit, or else 0."""
        box, mask = self.answers.at(self.step)
        if not box.contains(point):
            return 0
        row, column = (int((point[axis] - box[axis]) * mask.shape[axis] / box.shape[axis]) for axis in (0, 1))
        return self.step if point == self._answered or mask[row, column] else 0

    def resize(self, direction: int) -> None:
        """Light the next larger answer, or the next smaller for a negative direction."""
        self.step = self.answers.clamped(self.step + direction)

    def _go_on(self) -> None:
        point = self.point
        if point is None or point == self._answered or self._runner.is_busy or self.document.requested:
            return
        if seen := self._looker.seen_at([point]):
            # A click will report the cause of a failure, and hovering should not repeat it.
            finish = partial(self._finish, point)
            self._runner.start(Job(lambda _: seen.answers((point,)), finish, lambda _: finish(Answers())))
        else:
            self._answered, self.answers, self.step = None, Answers(), 0
            self._looker.look()

    def _finish(self, point: Point, answers: Answers) -> None:
        self.step = answers.clamped(self.step_at(point))
        self._answered, self.answers = point, answers
        self._go_on()
        self._redraw()

    def _forget(self, change: Change, _box: Box) -> None:
        if change & Change.PIXELS:
            self.point_at(None)
