"""The ring of known pixels round a hole. A copy is trusted inside the hole as far as it matches this ring."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.masks import whole_around
from reknit.basics.means import local_mean
from reknit.patches.level import Level

# These values were chosen by trial on the photos of docs/benchmarks.md.
WIDTH, MIN_WIDTH = 0.45, 6  # the ring's width as a fraction of the hole's radius, and its least width in pixels
SHIFT, MIN_SHIFT = 0.15, 3.0  # the length of `Ring.small_shifts`, in the same two units
SHIFT_ANGLES = np.radians(np.arange(0, 180, 10))
MEDIAN_WEIGHT = 0.07  # the weight of the small shifts' median error in the baseline; their least error has the rest
SHADING = 0.3  # as a fraction of the hole's radius; light that changes more slowly is no part of a pattern


@dataclass(frozen=True, eq=False)
class Ring:
    """The known pixels of a pyramid level that lie near its hole."""

    level: Level
    points: Array  # N×2, the ring's pixels
    grey: Floats  # the level projected on the principal axis of the ring's colours, with its shading subtracted
    readable: Mask  # see the function `interpolable`

    @classmethod
    def of(cls, level: Level) -> Self:
        """The ring round a level's hole; it is empty if nothing is known there."""
        radius = radius_of(level)
        width = max(WIDTH * radius, MIN_WIDTH)
        box = level.around_hole(int(width) + 1)
        near = scipy.ndimage.distance_transform_edt(~level.hole[box.slices]) <= width
        points = np.argwhere(near & whole_around(level.known, 1)[box.slices]) + box[:2]
        colours = level.pixels[tuple(points.T)][:, :3].astype(np.float32)
        axis = np.linalg.eigh(np.cov(colours.T))[1][:, -1] if len(points) > 1 else np.ones(3)
        grey = level.pixels[..., :3] @ (axis / 3**0.5).astype(np.float32)
        grey -= local_mean(grey, level.known, 2 * int(2 * SHADING * radius) + 3, damping=1e-3)
        return cls(level, points, grey * level.known, interpolable(level))

    @property
    def radius(self) -> float:
        """The radius of a disc as large as the hole, in the level's pixels."""
        return radius_of(self.level)

    @property
    def centre(self) -> Array:
        """The centre of the hole's box on the level, as (row, column)."""
        centre: Array = np.reshape(self.level.hole_box, (2, 2)).mean(axis=0) - 0.5
        return centre

    @property
    def small_shifts(self) -> Array:
        """Shifts of a few pixels in all directions. A copy is evidence only if it matches better than these do."""
        steps: Array = max(SHIFT * self.radius, MIN_SHIFT) * np.c_[np.sin(SHIFT_ANGLES), np.cos(SHIFT_ANGLES)]
        return steps

    @staticmethod
    def baseline(errors: Array) -> Array:
        """Combine the small shifts' errors (the last axis). The least counts most, as any edge fits along itself."""
        mixed: Array = (1 - MEDIAN_WEIGHT) * errors.min(axis=-1) + MEDIAN_WEIGHT * np.median(errors, axis=-1) + 1e-3
        return mixed

    @cached_property
    def channels(self) -> Floats:
        """`grey`, `readable`, the hole and the ring as one four-channel image, padded with one pixel of zeros."""
        channels = np.zeros((self.level.shape[0] + 2, self.level.shape[1] + 2, 4), np.float32)
        inner = channels[1:-1, 1:-1]
        inner[..., 0], inner[..., 1], inner[..., 2] = self.grey, self.readable, self.level.hole
        inner[..., 3][tuple(self.points.T)] = 1
        return channels


def interpolable(level: Level) -> Mask:
    """Where a point may be interpolated from: the source pixels whose eight neighbours are sources too."""
    return whole_around(level.source, 1)


def radius_of(level: Level) -> float:
    """The radius of a disc as large as the level's hole, in its pixels."""
    return float(np.sqrt(level.area / np.pi))
