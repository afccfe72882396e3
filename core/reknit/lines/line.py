"""An edge that a fill is to continue, whether it was found or drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.strokes import lengths
from reknit.guides.points import Path

HANDLE_ERROR = 1.2  # of a line's `unit`: how far the curve through its handles may lie from it
MOST_HANDLES = 9


@dataclass(frozen=True, eq=False)
class Line:
    """`path` holds points of the photo, evenly and closely spaced: through the hole, and over the edge outside it.

    unit:     the size, in the photo's pixels, of the pixels in which it was seen.
    strength: its contrast, in levels per such pixel.
    slack:    how far, in the photo's pixels, the edge strays from the path.
    odds:     that it is right, if it was seen at both ends.
    hidden:   the stretches that lie behind other lines, each as two distances along the path.
    """

    path: Array
    unit: int
    strength: float
    slack: float = 0.0
    odds: float = 0.0
    is_drawn: bool = False
    hidden: tuple[tuple[float, float], ...] = ()

    def spaced(self, count: int) -> Array:
        """So many points, evenly along it."""
        return _at(self.path, np.linspace(0, len(self.path) - 1, count))

    @cached_property
    def length(self) -> float:
        """In the photo's pixels."""
        return float(lengths(self.path)[-1])

    def handles(self) -> Path:
        """A few points that give the path. Straight steps between them do, so a smooth curve does better still."""
        for count in range(2, MOST_HANDLES + 1):
            points = self.spaced(count)
            misses = _at(points, np.linspace(0, count - 1, len(self.path))) - self.path
            if np.hypot(*misses.T).max() <= HANDLE_ERROR * self.unit:
                break
        return tuple((round(row, 2), round(column, 2)) for row, column in points.tolist())


def _at(points: Array, indices: Array) -> Array:
    return np.stack([np.interp(indices, np.arange(len(points)), points[:, axis]) for axis in (0, 1)], axis=-1)


def headings_of(path: Array) -> Array:
    """The unit direction of a dense path at each of its points."""
    steps = np.gradient(path, axis=0)
    headings: Array = steps / (np.hypot(*steps.T)[:, None] + 1e-12)
    return headings


def normal_of(heading: Array) -> Array:
    """The direction to the right of a heading, as the photo is seen."""
    normal = np.empty(heading.shape, heading.dtype)
    normal[..., 0], normal[..., 1] = heading[..., 1], -heading[..., 0]
    return normal


def cross(first: Array, second: Array) -> Array:
    """How far `second` reaches to the right of the unit direction `first`."""
    product: Array = first[..., 1] * second[..., 0] - first[..., 0] * second[..., 1]
    return product


def distances(points: Array, path: Array) -> Array:
    """From each point to the nearest of a dense path's."""
    down, across = (points[:, axis, None] - np.ascontiguousarray(path[:, axis], float) for axis in (0, 1))
    apart: Array = np.sqrt((down * down + across * across).min(axis=1))
    return apart
