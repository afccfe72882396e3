"""The guides that hold a whole array. They are made for one fill and never saved, so the array is not copied."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from reknit.basics.area import NOWHERE
from reknit.basics.arrays import Array
from reknit.basics.geometry import Box, Frame
from reknit.guides.guide import Guide

NO_FRAME = Frame(NOWHERE)


@dataclass(frozen=True, eq=False)
class Raster(Guide):
    """`values` that lie on `frame`. On a panorama they repeat every `period` columns; otherwise that is 0."""

    frame: Frame = NO_FRAME
    values: Array = field(default_factory=lambda: np.zeros((0, 0), bool))
    period: int = 0

    def __bool__(self) -> bool:
        return bool(self.values.size)

    def moved(self, rows: int, columns: int) -> Self:
        return replace(self, frame=self.frame.moved(rows, columns))

    def wrapped(self, column: float, width: int) -> Self:
        return replace(self, period=width)

    def within(self, box: Box) -> Self:
        crosses_the_join = self.period and (box.left < 0 or box.right > self.period)
        return type(self)(Frame(box), self.over(box)) if crosses_the_join else self

    def over(self, box: Box) -> Array:
        """A value for each pixel of a box of the photo, and 0 beyond the frame. Not to be written to."""
        if self.frame.scale == 1 and box & self.frame.box == box:
            return self.values[box.inside(self.frame.box).slices]
        repeats = (Frame(box.moved(0, shift)) for shift in {-self.period, 0, self.period})
        values: Array = np.maximum.reduce([self.frame.resample(self.values, each) for each in repeats])
        return values


class SourceMask(Raster):
    """True where pixels may be copied from."""

    name = "sampling area"


class RegionMap(Raster):
    """The labels of a structure. A hole pixel is copied from a known pixel of its own label, unless that is 0."""

    name = "structure"
