"""Boxes, and the mapping between a photo and a reduced part of it. Points are (row, column)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.arrays import Array

Point = tuple[float, float]


class Box(NamedTuple):
    """A rectangle of pixels: rows `top` to `bottom` and columns `left` to `right`, the ends excluded as in a slice."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Box":
        """The whole of an array of that shape."""
        return cls(0, 0, shape[0], shape[1])

    @classmethod
    def around(cls, mask: Array) -> "Box":
        """The smallest box that holds every true pixel; empty if there is none."""
        rows = np.flatnonzero(mask.any(axis=1))
        if not rows.size:
            return cls(0, 0, 0, 0)
        columns = np.flatnonzero(mask[rows[0] : rows[-1] + 1].any(axis=0))
        return cls(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)

    @classmethod
    def holding(cls, points: ArrayLike) -> "Box":
        """The smallest box that holds these points."""
        stacked = np.asarray(points, float).reshape(-1, 2)
        low, high = np.floor(stacked.min(axis=0)), np.ceil(stacked.max(axis=0)) + 1
        return cls(int(low[0]), int(low[1]), int(high[0]), int(high[1]))

    @property
    def height(self) -> int:
        """The count of rows."""
        return max(self.bottom - self.top, 0)

    @property
    def width(self) -> int:
        """The count of columns."""
        return max(self.right - self.left, 0)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height, self.width

    @property
    def area(self) -> int:
        """The count of pixels."""
        return self.height * self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        """An index to this part of an array."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def grown(self, rows: int, columns: int | None = None) -> "Box":
        """The box with a margin of `rows` above and below, and of `columns` (by default the same) left and right."""
        columns = rows if columns is None else columns
        return Box(self.top - rows, self.left - columns, self.bottom + rows, self.right + columns)

    def moved(self, rows: int, columns: int) -> "Box":
        """The same box, that much lower and further right."""
        return Box(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def inside(self, outer: "Box") -> "Box":
        """This box in coordinates whose origin is the top left corner of `outer`."""
        return self.moved(-outer.top, -outer.left)

    def contains(self, point: Point) -> bool:
        """Whether the point lies in the box."""
        return self.top <= point[0] < self.bottom and self.left <= point[1] < self.right

    def __and__(self, other: "Box") -> "Box":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Box(top, left, max(min(self.bottom, other.bottom), top), max(min(self.right, other.right), left))

    def __or__(self, other: "Box") -> "Box":
        if not self.area or not other.area:
            return self if self.area else other
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))


def covering(box: Box, step: int) -> Box:
    """The cells that a box touches in a grid of `step` × `step` pixels, as a box of cell indices."""
    return Box(box.top // step, box.left // step, -(-box.bottom // step), -(-box.right // step))


def covered_by(cells: Box, shape: tuple[int, ...], area: Box) -> Box:
    """The pixels under some cells of a grid of that shape, which divides `area` evenly."""
    corners = np.reshape(cells, (2, 2)) * area.shape / shape + area[:2]
    return Box(*np.rint(corners).astype(int).ravel().tolist())


@dataclass(frozen=True)
class Frame:
    """Where a working array lies on the photo: it covers `box`, one pixel for each `scale` × `scale` of the photo."""

    box: Box
    scale: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return -(-self.box.height // self.scale), -(-self.box.width // self.scale)

    def to_photo(self, points: ArrayLike) -> Array:
        """Points of the working array as points of the photo."""
        on_photo: Array = (np.asarray(points, float) + 0.5) * self.scale - 0.5 + self.box[:2]
        return on_photo

    def to_local(self, points: ArrayLike) -> Array:
        """Points of the photo as points of the working array."""
        local: Array = (np.asarray(points, float) - self.box[:2] + 0.5) / self.scale - 0.5
        return local

    def moved(self, rows: int, columns: int) -> "Frame":
        """The same frame, that many pixels of the photo lower and further right."""
        return Frame(self.box.moved(rows, columns), self.scale)

    def part(self, local: Box) -> "Frame":
        """The frame of a box of the working array."""
        scaled = Box(*(edge * self.scale for edge in local))
        return Frame(scaled.moved(self.box.top, self.box.left) & self.box, self.scale)

    def resample(self, values: Array, onto: "Frame", outside: int = 0) -> Array:
        """Resample `values` from this frame onto another by nearest neighbour, padding with `outside`."""
        indices, covered = [], []
        for axis in (0, 1):
            centres = onto.box[axis] + np.arange(onto.shape[axis]) * onto.scale + onto.scale // 2
            index = (np.minimum(centres, onto.box[axis + 2] - 1) - self.box[axis]) // self.scale
            covered.append((index >= 0) & (index < values.shape[axis]))
            indices.append(index.clip(0, values.shape[axis] - 1))
        taken: Array = values.take(indices[0], axis=0).take(indices[1], axis=1)
        taken[~covered[0]] = outside
        taken[:, ~covered[1]] = outside
        return taken
