"""How a running fill tells its caller where it is."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

import numpy as np

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.errors import Cancelled
from reknit.basics.geometry import Box, Frame

QUIET_SECONDS = 0.02  # the shortest time between two reports with no new stage or preview; a round guess
PREVIEW_PIXELS = 400_000  # a larger preview is subsampled; a round guess

_is_studied: ContextVar[Callable[[], bool]] = ContextVar("is_studied", default=lambda: False)


@contextmanager
def reporting_every_iteration(is_wanted: Callable[[], bool]) -> Iterator[None]:
    """Within the block, and while `is_wanted()`, this thread's fills preview even their shortest iterations."""
    token = _is_studied.set(is_wanted)
    try:
        yield
    finally:
        _is_studied.reset(token)


@dataclass(frozen=True)
class Preview:
    """The hole as it looks now. The arrays lie on `frame` and belong to the caller.

    `image` has the photo's dtype and channels and counts where `hole` is true. Stages that decide labels
    (regions, offsets) also give `labels`.
    """

    frame: Frame
    image: Array
    hole: Mask
    labels: Array | None = None


@dataclass(frozen=True)
class Progress:
    """One report: the stage's name, the fraction of the whole fill that is done, and the stage's own figures."""

    stage: str
    fraction: float
    preview: Preview | None = None
    figures: Mapping[str, float] = field(default_factory=dict)


class Channel:
    """Passes reports to the caller's callback. It drops too frequent ones, and never lets the fraction decrease."""

    def __init__(self, callback: Callable[[Progress], object] | None) -> None:
        self.callback = callback
        self._last = Progress("", 0.0)
        self._last_time = 0.0
        self._thread = threading.get_ident()
        self._stopped = False

    def send(self, progress: Progress) -> None:
        """Pass on a report. Other threads report nothing, but raise `Cancelled` once the callback has raised."""
        if self._stopped:
            raise Cancelled
        if threading.get_ident() != self._thread:
            return
        is_news = progress.preview is not None or progress.stage != self._last.stage
        if self.callback and (is_news or time.monotonic() - self._last_time >= QUIET_SECONDS):
            progress = replace(progress, fraction=min(max(progress.fraction, self._last.fraction), 1.0))
            self._last, self._last_time = Progress(progress.stage, progress.fraction), time.monotonic()
            try:
                self.callback(progress)
            except BaseException:
                self._stopped = True
                raise

    def checkpoint(self) -> None:
        """A chance to cancel, with nothing new to report."""
        self.send(self._last)


@dataclass(frozen=True)
class Reporter:
    """Reports on a task that takes the progress bar from `start` to `stop`. Every call may raise `Cancelled`."""

    channel: Channel = field(default_factory=lambda: Channel(None))
    restore: Callable[[Bytes], Array] = lambda working: working[..., :3].copy()
    start: float = 0.0
    stop: float = 1.0
    is_silent: bool = False

    def part(self, start: float, stop: float) -> "Reporter":
        """The reporter for a subtask, whose `start` and `stop` are fractions of this task."""
        return replace(self, start=self._overall(start), stop=self._overall(stop))

    def silenced(self) -> "Reporter":
        """A reporter for background work, which can be cancelled but shows nothing."""
        return replace(self, is_silent=True)

    @property
    def is_watched(self) -> bool:
        """Whether anyone would see a report."""
        return self.channel.callback is not None and not self.is_silent

    @property
    def wants_every_iteration(self) -> bool:
        """Whether to preview each iteration. Otherwise a method may show only some, to save time."""
        return self.is_watched and _is_studied.get()()

    def checkpoint(self) -> None:
        """A chance to cancel, with nothing new to report."""
        self.channel.checkpoint()

    def stage(self, name: str, fraction: float) -> None:
        """Report the name of the current stage, and the fraction of this task that is done."""
        if self.is_watched:
            self.channel.send(Progress(name, self._overall(fraction)))

    def show(
        self,
        name: str,
        fraction: float,
        frame: Frame,
        canvas: Bytes,
        hole: Mask,
        labels: Array | None = None,
        figures: Mapping[str, float] | None = None,
    ) -> None:
        """Report with a preview of `canvas`, a working image that lies on `frame`."""
        if self.is_watched:
            preview = self.preview(frame, canvas, hole, labels)
            self.channel.send(Progress(name, self._overall(fraction), preview, figures or {}))

    def preview(self, frame: Frame, canvas: Bytes, hole: Mask, labels: Array | None = None) -> Preview:
        """The hole of a working image that lies on `frame`, in the photo's colours."""
        box = Box.around(hole)
        step = int((box.area / PREVIEW_PIXELS) ** 0.5) + 1
        frame = Frame(frame.part(box).box, frame.scale * step)
        part = np.s_[box.top : box.bottom : step, box.left : box.right : step]
        labels = None if labels is None else labels[part].copy()
        return Preview(frame, self.restore(canvas[part]), hole[part].copy(), labels)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * fraction
