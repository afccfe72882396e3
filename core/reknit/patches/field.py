"""What a method decides: where each pixel of the hole comes from."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Box
from reknit.patches.level import Level


@dataclass(frozen=True, eq=False)
class Field:
    """Arrays over `box` of `level`, which count where the level has its hole.

    source: h×w×2, the (row, column) in the level to copy; negative where the method found none.
    linear: h×w×2×2, how the source moves for a step in the hole; None for plain translation.
    shift:  h×w, added to the copied brightness, in working levels.
    """

    level: Level
    box: Box
    source: Floats
    linear: Floats | None = None
    shift: Floats | None = None

    @classmethod
    def empty(cls, level: Level) -> "Field":
        """A field in which no pixel has a source yet."""
        return cls(level, level.hole_box, np.full((*level.hole_box.shape, 2), -1, np.float32))

    @classmethod
    def blank(cls, level: Level) -> "Field":
        """An empty field with room for transforms."""
        box = level.hole_box
        linear, shift = np.zeros((*box.shape, 2, 2), np.float32), np.zeros(box.shape, np.float32)
        linear[:] = np.eye(2)
        return cls(level, box, cls.empty(level).source, linear, shift)

    @classmethod
    def from_offsets(cls, level: Level, box: Box, offsets: Array) -> "Field":
        """The field that copies each pixel of `box` from so many rows and columns away."""
        return cls(level, box, (positions(box) + offsets).astype(np.float32))


def positions(box: Box) -> Array:
    """h×w×2: each pixel's own (row, column)."""
    return np.moveaxis(np.mgrid[box.slices], 0, -1).astype(np.int32, order="C")
