"""What a method decides: where each pixel of the hole comes from."""

from dataclasses import dataclass, replace

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Box
from reknit.patches.homographies import mapped, on_frame, slopes_at
from reknit.patches.level import Level


@dataclass(frozen=True, eq=False)
class Field:
    """The source of each pixel of a level's hole. The arrays cover `box`, and count only in the hole.

    source: h×w×2, the place to copy, as (row, column) of the level; negative where the method found none.
    linear: h×w×2×2, the local map: how the source moves for a step in the hole. None means plain translation.
    shift:  h×w, the grey levels that are added to the copied brightness.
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

    def pasted(self, points: Array, matrix: Array) -> "Field":
        """The field with those N×2 pixels copied by a homography of the photo. It reuses this field's arrays."""
        matrix, cells, linear = on_frame(matrix, self.level.frame), tuple((points - self.box[:2]).T), self.linear
        self.source[cells] = mapped(matrix, points)
        if linear is None and not np.allclose(matrix[:, :2], np.eye(3, 2)):
            linear = np.tile(np.eye(2, dtype=np.float32), (*self.box.shape, 1, 1))
        if linear is not None:
            linear[cells] = slopes_at(matrix, points)
        return replace(self, linear=linear)


def positions(box: Box) -> Array:
    """h×w×2: each pixel's own (row, column)."""
    return np.moveaxis(np.mgrid[box.slices], 0, -1).astype(np.int32, order="C")
