"""What a user says of the thing that is to be selected."""

from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box

# These two were chosen by eye.
MIN_SCRIBBLE_POINTS = 6  # Fewer are separate clicks.
MAX_STEP = 3.0  # times the median, of a step between two points of one scribble

NO_POINTS = np.zeros((0, 2), int)


class Prompt(NamedTuple):
    """What the user says of a thing: N×2 points on it, M×2 points that are not, and perhaps a box round it."""

    points: Array
    exclude: Array
    box: Box | None

    def nearer_to_excluded(self, area: Box, shape: tuple[int, ...]) -> Mask:
        """Where a grid over `area` is nearer to an excluded point than to any other, or than to a lone box's centre."""
        wanted = self.points if len(self.points) or self.box is None else np.reshape(self.box, (2, 2)).mean(axis=0)
        centres = (np.indices(shape).reshape(2, -1).T + 0.5) * area.shape / shape + area[:2] - 0.5
        _, nearest = scipy.spatial.KDTree(np.vstack([self.exclude, wanted])).query(centres)
        return np.reshape(nearest < len(self.exclude), shape)


def strokes_of(points: Array) -> list[Array]:
    """The points divided into clicks and scribbles, which break off wherever the pointer seems to have been lifted."""
    steps = np.hypot(*np.diff(points, axis=0).T)
    longest = MAX_STEP * max(np.median(steps), 1) if len(points) >= MIN_SCRIBBLE_POINTS else 0
    return np.split(points, np.flatnonzero(steps > longest) + 1)


def is_within(points: Array, box: Box) -> Mask:
    """Whether each of N×2 points lies in the box."""
    return np.asarray(((points >= box[:2]) & (points < box[2:])).all(axis=1))
