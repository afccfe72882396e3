"""What `complete` returns."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.geometry import Box


@dataclass(frozen=True, eq=False)
class Piece:
    """One separately filled part of the hole.

    `hole` and `sources` (h×w×2: the photo's row and column that each pixel was copied from) cover `box`.
    `findings` is what the method found on the way; docs/library.md lists its types.
    """

    box: Box
    hole: Mask
    sources: Ints
    findings: object = None

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        """The (row, column) that a pixel of this piece was copied from; None for any other."""
        local = row - self.box.top, column - self.box.left
        if self.box.contains((row, column)) and self.hole[local]:
            return int(self.sources[local][0]), int(self.sources[local][1])
        return None


@dataclass(frozen=True, eq=False)
class Result:
    """The filled image, of the same shape and dtype as the one given, and notices worth showing to a user."""

    image: Array
    pieces: tuple[Piece, ...] = ()
    notices: tuple[str, ...] = ()

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        """The (row, column) that a filled pixel was copied from; None outside the hole."""
        return next((source for piece in self.pieces if (source := piece.source_of(row, column))), None)

    def source_map(self) -> Ints:
        """H×W×2: `source_of` for every pixel, with −1 outside the hole."""
        sources = np.full((*self.image.shape[:2], 2), -1, np.int32)
        for piece in self.pieces:
            sources[piece.box.slices][piece.hole] = piece.sources[piece.hole]
        return sources
