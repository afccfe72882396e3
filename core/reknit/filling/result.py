"""What `complete` returns."""

from dataclasses import dataclass, field

import numpy as np

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import NO_GUIDES, Declined, GuideSet


@dataclass(frozen=True, eq=False)
class Piece:
    """One separately filled part of the hole.

    `hole` and `sources` (h×w×2: the photo's row and column that each pixel was copied from) cover `box`.
    `findings` is what the method found on the way; docs/library.md lists its types.
    `pictures` covers `box` too if any pixel came from another shot: it holds that shot's number from 1, and 0 for the
    photo itself. Such a pixel has no place in the photo, so its `sources` are −1.
    """

    box: Box
    hole: Mask
    sources: Ints
    findings: object = None
    pictures: Bytes | None = None

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        """The (row, column) of the photo that a pixel of this piece was copied from; None for any other."""
        local = row - self.box.top, column - self.box.left
        if (
            self.box.contains((row, column))
            and self.hole[local]
            and (self.pictures is None or not self.pictures[local])
        ):
            return int(self.sources[local][0]), int(self.sources[local][1])
        return None


@dataclass(frozen=True, eq=False)
class Result:
    """The filled image, of the same shape and dtype as the one given, and notices worth showing to a user."""

    image: Array
    pieces: tuple[Piece, ...] = ()
    notices: tuple[str, ...] = ()
    _declined: tuple[Declined, ...] = field(
        default=(), kw_only=True, repr=False
    )  # the notices that are about one guide
    _guides: GuideSet = field(default=NO_GUIDES, kw_only=True, repr=False)  # for a correction to compare its own with
    # The points that a matte has changed, with the values that they had, from which a correction starts.
    _under_matte: tuple[tuple[Array, Array], ...] = field(default=(), kw_only=True, repr=False)

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        """The (row, column) that a filled pixel was copied from; None outside the hole, or for another shot."""
        return next((source for piece in self.pieces if (source := piece.source_of(row, column))), None)

    def source_map(self) -> Ints:
        """H×W×2: `source_of` for every pixel, with −1 in place of None."""
        sources = np.full((*self.image.shape[:2], 2), -1, np.int32)
        for piece in self.pieces:
            sources[piece.box.slices][piece.hole] = piece.sources[piece.hole]
        return sources

    def picture_map(self) -> Ints:
        """H×W: 0 where a pixel was filled from the photo itself, n where from the nth shot, and −1 outside the hole."""
        pictures = np.full(self.image.shape[:2], -1, np.int32)
        for piece in self.pieces:
            pictures[piece.box.slices][piece.hole] = 0 if piece.pictures is None else piece.pictures[piece.hole]
        return pictures
