"""An edge that a fill is to continue, whether it was found or drawn."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.strokes import evenly, lengths
from reknit.guides.points import Path

HANDLE_ERROR = 0.75  # of a line's `unit`: how far the curve through its handles may lie from it
MOST_HANDLES = 9


@dataclass(frozen=True, eq=False)
class Line:
    """`path` holds points of the photo, close together: through the hole, and over the edge that shows outside it.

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

    def handles(self) -> Path:
        """The fewest points, evenly spaced, through which a smooth curve gives the path."""
        along = lengths(self.path)
        for count in range(2, MOST_HANDLES + 1):
            points = points_at(self.path, np.linspace(0, along[-1], count))
            curve = evenly(points, self.unit, smooth=True)
            if (
                np.hypot(*(points_at(curve, along / along[-1] * lengths(curve)[-1]) - self.path).T).max()
                <= HANDLE_ERROR * self.unit
            ):
                break
        return tuple((round(row, 2), round(column, 2)) for row, column in points.tolist())


def points_at(path: Array, distances: Array) -> Array:
    """The points that lie so far along a path."""
    along = lengths(path)
    return np.stack([np.interp(distances, along, path[:, axis]) for axis in (0, 1)], axis=-1)


def headings_of(path: Array) -> Array:
    """The unit direction of a dense path at each of its points."""
    steps = np.gradient(path, axis=0)
    headings: Array = steps / (np.hypot(*steps.T)[:, None] + 1e-12)
    return headings


def normal_of(heading: Array) -> Array:
    """The direction to the right of a heading, as the photo is seen."""
    return np.stack([heading[..., 1], -heading[..., 0]], axis=-1)


def cross(first: Array, second: Array) -> Array:
    """How far `second` reaches to the right of the unit direction `first`."""
    product: Array = first[..., 1] * second[..., 0] - first[..., 0] * second[..., 1]
    return product


def distances(points: Array, path: Array) -> Array:
    """From each point to the nearest of a dense path's."""
    apart: Array = np.abs((points @ (1, 1j))[:, None] - path @ (1, 1j)).min(axis=1)
    return apart
