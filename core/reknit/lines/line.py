"""An edge that a fill is to continue, whether it was found or drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.strokes import lengths
from reknit.guides.points import Path

MAX_HANDLE_ERROR = 1.2  # in `EdgeLine.unit`s, between a line and the steps through its handles; a round guess
MAX_HANDLES = 9  # points by which the user drags a found line; a round guess


@dataclass(frozen=True, eq=False)
class EdgeLine:
    """An edge that runs through the hole, and some way over the known pixels outside it.

    path:     N×2 points of the photo, evenly and closely spaced.
    unit:     the size, in the photo's pixels, of a pixel of the pyramid level on which the edge was found.
    strength: the gradient across it, in grey levels per `unit`.
    slack:    how far, in the photo's pixels, the true edge may stray from the path.
    odds:     the odds that its two ends are one edge; 0 if it was drawn, or seen at one end only.
    hidden:   the stretches that lie behind other lines, each as two distances along the path.

    A line that `is_certain` is an S-bend that fits in one way only. Copies cannot bend, so they must not overrule it.
    """

    path: Array
    unit: int
    strength: float
    slack: float = 0.0
    odds: float = 0.0
    is_drawn: bool = False
    hidden: tuple[tuple[float, float], ...] = ()
    is_certain: bool = False

    def spaced(self, count: int) -> Array:
        """`count` evenly spaced points of the path, from its first to its last."""
        return _at(self.path, np.linspace(0, len(self.path) - 1, count))

    @cached_property
    def length(self) -> float:
        """The length of the path, in the photo's pixels."""
        return float(lengths(self.path)[-1])

    def handles(self) -> Path:
        """The fewest evenly spaced points that describe the path, in the form of a line that the user draws."""
        for count in range(2, MAX_HANDLES + 1):
            points = self.spaced(count)
            misses = _at(points, np.linspace(0, count - 1, len(self.path))) - self.path
            if np.hypot(*misses.T).max() <= MAX_HANDLE_ERROR * self.unit:
                break
        return tuple((round(row, 2), round(column, 2)) for row, column in points.tolist())


def _at(points: Array, indices: Array) -> Array:
    return np.stack([np.interp(indices, np.arange(len(points)), points[:, axis]) for axis in (0, 1)], axis=-1)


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
    """The distance from each of N×2 points to the nearest point of a densely sampled path."""
    down, across = (points[:, axis, None] - np.ascontiguousarray(path[:, axis], float) for axis in (0, 1))
    apart: Array = np.sqrt((down * down + across * across).min(axis=1))
    return apart
