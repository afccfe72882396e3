"""The soft outline of what is kept. It is laid over a finished fill, which knows only of its `SoftEdge`."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Floats, Ints
from reknit.basics.geometry import Box
from reknit.guides.areas import SoftEdge
from reknit.guides.guide import Guide

FAINT = 0.04  # a coverage that is lost in the grain; by eye


class MatteTile(NamedTuple):
    """The N×2 `points` of a `box` of the photo whose `coverage` differs from the mask, and their own `colours`.

    `digest` is that of the pixels and the mask that it was found from.
    """

    box: Box
    digest: bytes
    points: Ints
    coverage: Floats
    colours: Array


@dataclass(frozen=True, eq=False)
class Matte(Guide):
    """What `find_matte` returns: how much of each pixel near its outline a kept thing covers, and in which colour.

    Only `coverage` and `colours` are public. `shape` (H, W, C) and `dtype` are the photo's, and no point lies further
    than `reach` pixels from the outline of `kept`.
    """

    name = "matte"

    tiles: tuple[MatteTile, ...] = field(default=(), repr=False)
    kept: Area = field(default_factory=Area, repr=False)
    shape: tuple[int, int, int] = (0, 0, 0)
    dtype: np.dtype[Any] = field(default_factory=lambda: np.dtype(np.uint8))
    reach: int = 0

    def __bool__(self) -> bool:
        return bool(self.tiles)

    def moved(self, rows: int, columns: int) -> Self:
        shift = np.array((rows, columns), np.int32)
        tiles = (each._replace(box=each.box.moved(rows, columns), points=each.points + shift) for each in self.tiles)
        return replace(self, tiles=tuple(tiles), kept=self.kept.moved(rows, columns))

    def wrapped(self, column: float, width: int) -> Self:
        return self  # It is laid on the photo itself, never on a window that runs past the join.

    def edge(self, hole: Area) -> SoftEdge:
        """What is plainly covered beyond the mask, in the tiles that hold some of a hole."""
        edge = Area()
        for tile in (each for each in self.tiles if hole.over(each.box).any()):
            covered = np.zeros(tile.box.shape, bool)
            covered[tuple((tile.points - tile.box[:2]).T)] = tile.coverage > FAINT
            edge |= Area.of(covered, tile.box)
        return SoftEdge(edge - self.kept)

    def coverage(self) -> Floats:
        """H×W: how much of each pixel is covered by what is kept, from 0 to 1."""
        coverage = self.kept.over(Box.of(self.shape)).astype(np.float32)
        for tile in self.tiles:
            coverage[tuple(tile.points.T)] = tile.coverage
        return coverage

    def colours(self, image: Array) -> Array:
        """A copy of the photo in which each partly covered pixel has the colour of what is kept alone."""
        colours = np.array(image, order="C")
        for tile in self.tiles:
            colours.reshape(self.shape)[tuple(tile.points.T)] = tile.colours
        return colours
