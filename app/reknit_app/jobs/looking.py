"""The models' slow look at the open photo, taken before a click needs it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from reknit import Box, Cancelled, Progress, model_is_ready
from reknit.basics.geometry import Point
from reknit.project.stack import Stack
from reknit.recognition.model_file import can_outline
from reknit.selecting.objects import Answers, Overview
from reknit_app.document.changes import Change, changed_pixels
from reknit_app.document.document import Document
from reknit_app.jobs.worker import WAITING_SECONDS, Job, Report, Runner, Worker

PAUSE_MS = 1500  # without a change, after which a look is taken unasked; a round guess
SHORT_PAUSE_MS = 200  # the same while a tool that needs the look is in hand; a round guess
MIN_CHANGE = 0.002  # of the photo's area; a smaller fill, such as a spot, is not worth a look unasked; a round guess
LOOKING = Progress("Looking at the photo", 0.0)


@dataclass(frozen=True)
class SeenPicture:
    """The picture of a `stack`, and what the models saw in it. `can_outline` says whether SAM was one of them."""

    stack: Stack
    overview: Overview
    can_outline: bool
    _last: dict[tuple[tuple[Point, ...], Box | None], Answers] = field(default_factory=dict)

    def answers(self, points: tuple[Point, ...], box: Box | None = None) -> Answers:
        """The overview's answers. The last are remembered, since a click asks again what pointing has just asked."""
        if (points, box) not in self._last:
            self._last.clear()
            self._last[points, box] = self.overview.answers(points, box=box)
        return self._last[points, box]


class Looker(QObject):
    """Keeps the latest look, which serves wherever the picture has not changed since. `changed` follows each look.

    Looks run on the editor's worker, so that they never share the memory with a fill. One that no click `is_awaited` by
    gives way to any other job and to a stroke, and starts again later. Prompts are answered on `quick_worker`, where
    they need not wait for a fill or for tidying.
    """

    changed = Signal()

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__()
        self.document, self.quick_worker, self._runner = document, Worker(worker.compiler), Runner(worker)
        self.expects_click: Callable[[], bool] = lambda: True  # whether to look ahead while another tool is in hand
        self.is_awaited = False
        self.was_used = False  # whether anything has been selected with a look since the editor started
        self.has_failed = False  # A click will report the cause, and looking again would only repeat it.
        self._seen: SeenPicture | None = None
        self._is_in_hand = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._look_ahead)
        document.changed.connect(self._follow)

    @property
    def is_busy(self) -> bool:
        """Whether a look is queued or running."""
        return self._runner.is_busy

    def seen_at(self, points: Iterable[Point]) -> SeenPicture | None:
        """The latest look, if it is by the present models and the picture has not changed at these points."""
        if not (seen := self._seen) or seen.can_outline != can_outline():
            return None
        outdated = changed_pixels(seen.stack, self.document.stack)
        return None if any(area.holds(point) for point in points for area in outdated) else seen

    def set_in_hand(self, is_in_hand: bool) -> None:
        """Say whether the tool that has been taken needs the look."""
        self._is_in_hand = is_in_hand
        self.look_soon()

    def look_soon(self) -> None:
        """Look after a pause, if that is worth it then."""
        self._timer.start(SHORT_PAUSE_MS if self._is_in_hand else PAUSE_MS)

    def look(self) -> None:
        """Look at the present picture, unless a look is under way."""
        if self.is_busy or self.has_failed or not model_is_ready():
            return
        stack, worker = self.document.stack, self._runner.worker

        def work(report: Report) -> SeenPicture | None:
            def checkpoint() -> None:
                while True:
                    report(LOOKING)
                    if not self.is_awaited and (worker.has_queue or self.document.is_in_gesture):
                        raise Cancelled
                    if self.is_awaited or self.quick_worker.is_idle:
                        return
                    time.sleep(WAITING_SECONDS)  # An answer from the earlier look gets both cores.

            try:
                return _seen(stack, checkpoint)
            except Cancelled:
                return None

        self._runner.start(Job(work, self._finish, self._fail))

    def stop(self) -> None:
        """End its thread."""
        self.quick_worker.stop()

    @Slot()
    def _look_ahead(self) -> None:
        document, worker = self.document, self._runner.worker
        if not (document.is_open and can_outline() and (self._is_in_hand or self.expects_click())):
            return
        if seen := self.seen_at(()):
            largest = max((area.count for area in changed_pixels(seen.stack, document.stack)), default=0)
            if largest < MIN_CHANGE * document.bounds.area:
                return
        is_setting_up = worker.compiler.waiting and not self._is_in_hand
        if not worker.is_idle or document.requested or document.is_in_gesture or is_setting_up:
            self.look_soon()
        else:
            self.look()

    def _finish(self, seen: SeenPicture | None) -> None:
        self._seen = seen or self._seen
        self.look_soon()
        if seen or self.is_awaited:
            self.changed.emit()

    def _fail(self, _message: str) -> None:
        self.has_failed = True
        self.changed.emit()

    def _follow(self, change: Change, _box: Box) -> None:
        if change & Change.PHOTO:
            self._runner.cancel()
            self._seen = None
        if change & Change.PIXELS:
            self.has_failed = False
        self.look_soon()


def _seen(stack: Stack, checkpoint: Callable[[], None]) -> SeenPicture:
    checkpoint()
    photo, has_sam = stack.picture(), can_outline()
    overview = Overview.of(photo.pixels, photo.has_alpha, checkpoint)
    # This loads the code that answers need, since two threads that import one part of SciPy can deadlock.
    overview.answers([(photo.shape[0] // 2, photo.shape[1] // 2)])
    return SeenPicture(stack, overview, has_sam)
