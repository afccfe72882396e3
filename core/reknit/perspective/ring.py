"""The ring of known pixels round a hole, which a copy must fit if it is to be believed inside."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.patches.level import Level
from reknit.patches.pyramid import whole_around

WIDTH, LEAST_WIDTH = 0.45, 6  # of the hole's radius, and in pixels
NUDGE, LEAST_NUDGE = 0.15, 3.0  # the same
NUDGE_ANGLES = np.radians(np.arange(0, 180, 10))
ACROSS = 0.07  # how much the usual nudge counts beside the best one
SHADING = 0.3  # of the radius: light that changes more slowly than this is no part of a pattern


@dataclass(frozen=True, eq=False)
class Ring:
    """`points` are its pixels on `level`. `grey` is the level in the colour that varies most, less its shading."""

    level: Level
    points: Array
    grey: Floats
    readable: Mask

    @classmethod
    def of(cls, level: Level) -> Self:
        """The ring round a level's hole; it is empty if nothing is known there."""
        radius = radius_of(level)
        width = max(WIDTH * radius, LEAST_WIDTH)
        box = level.around_hole(int(width) + 1)
        near = scipy.ndimage.distance_transform_edt(~level.hole[box.slices]) <= width
        points = np.argwhere(near & whole_around(level.known, 1)[box.slices]) + box[:2]
        colours = level.pixels[tuple(points.T)][:, :3].astype(np.float32)
        axis = np.linalg.eigh(np.cov(colours.T))[1][:, -1] if len(points) > 1 else np.ones(3)
        grey = level.pixels[..., :3] @ (axis / 3**0.5).astype(np.float32)
        known, side = level.known.astype(np.float32), 2 * int(2 * SHADING * radius) + 3
        grey -= scipy.ndimage.uniform_filter(grey * known, side) / (scipy.ndimage.uniform_filter(known, side) + 1e-3)
        return cls(level, points, grey * known, readable(level))

    @property
    def radius(self) -> float:
        """The hole's."""
        return radius_of(self.level)

    @property
    def centre(self) -> Array:
        """The hole's."""
        centre: Array = np.reshape(self.level.hole_box, (2, 2)).mean(axis=0) - 0.5
        return centre

    @property
    def nudges(self) -> Array:
        """Steps of a few pixels in all directions. A copy means something only if it fits better than these do."""
        steps: Array = max(NUDGE * self.radius, LEAST_NUDGE) * np.c_[np.sin(NUDGE_ANGLES), np.cos(NUDGE_ANGLES)]
        return steps

    @staticmethod
    def baseline(errors: Array) -> Array:
        """One error from those of the nudges, on the last axis: mostly the least, as any edge fits along itself."""
        mixed: Array = (1 - ACROSS) * errors.min(axis=-1) + ACROSS * np.median(errors, axis=-1) + 1e-3
        return mixed

    @cached_property
    def marks(self) -> Floats:
        """Four channels with a border of one zero: the grey, what is readable, the hole, and the ring."""
        marks = np.zeros((self.level.shape[0] + 2, self.level.shape[1] + 2, 4), np.float32)
        inner = marks[1:-1, 1:-1]
        inner[..., 0], inner[..., 1], inner[..., 2] = self.grey, self.readable, self.level.hole
        inner[..., 3][tuple(self.points.T)] = 1
        return marks


def readable(level: Level) -> Mask:
    """The pixels nearest to those points that may be read between pixels."""
    return whole_around(level.source, 1)


def radius_of(level: Level) -> float:
    """That of a disc as large as the level's hole."""
    return float(np.sqrt(level.area / np.pi))
