"""A finished fill, kept without the rest of its photo."""

from dataclasses import dataclass

import numpy as np

from reknit import Box, Piece, Result
from reknit.basics.arrays import Array, Mask
from reknit.files import Plan


@dataclass(frozen=True, eq=False)
class Fill:
    """`crops` are the filled photo over each piece's box."""

    plan: Plan
    pieces: tuple[Piece, ...]
    crops: tuple[Array, ...]
    notices: tuple[str, ...]

    @classmethod
    def of(cls, result: Result, plan: Plan) -> "Fill":
        return cls(
            plan, result.pieces, tuple(result.image[piece.box.slices].copy() for piece in result.pieces), result.notices
        )

    @property
    def nbytes(self) -> int:
        return sum(
            crop.nbytes + piece.sources.nbytes + piece.hole.nbytes
            for piece, crop in zip(self.pieces, self.crops, strict=True)
        )

    @property
    def findings(self) -> object:
        """Those of the largest piece."""
        return max(self.pieces, key=lambda piece: piece.box.area).findings if self.pieces else None

    def hole(self, shape: tuple[int, int]) -> Mask:
        hole = np.zeros(shape, bool)
        for piece in self.pieces:
            hole[piece.box.slices] |= piece.hole
        return hole

    def over(self, pixels: Array, box: Box) -> Array:
        """A copy of a box of the photo's pixels, with the fill in it."""
        part = pixels[box.slices].copy()
        for piece, crop in zip(self.pieces, self.crops, strict=True):
            shared = piece.box & box
            if shared.area:
                inner = shared.inside(piece.box).slices
                np.copyto(part[shared.inside(box).slices], crop[inner], where=piece.hole[inner][..., None])
        return part

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        return next((source for piece in self.pieces if (source := piece.source_of(row, column))), None)
