"""The iterations of one fill, kept in bounded memory."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from reknit import Box, Frame, Preview, Progress
from reknit.basics.arrays import Array
from reknit.basics.progress import PREVIEW_PIXELS
from reknit.project.fill import Fill

# These limits are round guesses.
MAX_BYTES = 64 << 20  # of the previews of one fill
MAX_PICTURES = 160  # enough for a smooth animation
MAX_POINTS = 4000  # of a curve; many times the width of a plot, in screen pixels
COUNTERS = ("iteration", "patches")  # figures that only count


class Iteration(NamedTuple):
    """Its `number` counts on through all levels, stages and pieces. `scale` is that of its level."""

    number: int
    stage: str
    scale: int
    figures: Mapping[str, float]


class Snapshot(NamedTuple):
    """An iteration and its picture. `serial` counts the previews before it, kept or not."""

    serial: int
    iteration: Iteration
    preview: Preview


class Recording:
    """Keeps the figures and previews of a fill. When they outgrow a limit, every other one is dropped.

    The worker adds to it while the window reads it, so its tuples are replaced and never changed.
    `before` gives a box of the picture that the fill starts from. `fill` is set once that has ended.
    """

    def __init__(self, before: Callable[[Box], Array]) -> None:
        self.before = before
        self.fill: Fill | None = None
        self.count = 0  # of the previews so far
        self.iterations: tuple[Iteration, ...] = ()
        self.snapshots: tuple[Snapshot, ...] = ()
        self._stride = 1
        self._number = self._own_number = 0

    def add(self, progress: Progress, preview: Preview) -> None:
        """Keep a report and its preview. The first and the latest are never dropped."""
        if own := int(progress.figures.get("iteration", 0)):  # A method may count from 1 again at each level.
            self._number += own - self._own_number if own > self._own_number else own
        self._own_number = own
        figures = {name: value for name, value in progress.figures.items() if name not in COUNTERS}
        latest = Iteration(self._number, progress.stage, preview.frame.scale, figures)
        if figures:
            self.iterations = (*self.iterations[:: 1 if len(self.iterations) < MAX_POINTS else 2], latest)
        snapshot = Snapshot(self.count, latest, preview)
        while True:
            kept = (*(each for each in self.snapshots if each.serial % self._stride == 0), snapshot)
            if len(kept) <= 2 or (len(kept) <= MAX_PICTURES and size_of(kept) <= MAX_BYTES):
                break
            self._stride *= 2
        self.snapshots, self.count = kept, self.count + 1

    def backdrop(self) -> list[Preview]:
        """What covers the finished fill, so that the pieces which an iteration has not reached look unfilled."""
        if not self.fill:
            return []
        box = self.fill.box
        step = int((box.area / PREVIEW_PIXELS) ** 0.5) + 1
        pixels, hole = (each[::step, ::step].copy() for each in (self.before(box), self.fill.hole.over(box)))
        return [Preview(Frame(box, step), pixels, hole)]


def size_of(snapshots: Iterable[Snapshot]) -> int:
    """The bytes that their previews take."""
    arrays = ((each.preview.image, each.preview.hole, each.preview.labels) for each in snapshots)
    return sum(array.nbytes for each in arrays for array in each if array is not None)
