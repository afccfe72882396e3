"""The pixels that came of filling one hole, kept without the rest of their photo."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from reknit.basics.area import NOWHERE, Area
from reknit.basics.arrays import Array, Ints, Mask, as_items
from reknit.basics.geometry import Box
from reknit.basics.tone import mixed
from reknit.filling.result import Piece, Result
from reknit.guides.guide import Declined
from reknit.guides.mattes import Matte
from reknit.guides.planes import Planes
from reknit.guides.points import moved_path
from reknit.guides.structure import StructureEdits
from reknit.patches.field import positions
from reknit.project.plan import Plan

UNKNOWN_PICTURE = 255  # in `pictures`, for what a correction carried over from a fill with no record of its sources
SAMPLES = 100  # sources of a part whose values are kept, to tell later whether they have changed


@dataclass(frozen=True, eq=False)
class Part:
    """One piece of a fill. `hole`, `pixels` and `offsets` (from each pixel to its source) cover `box`.

    `samples` are the values that lay at `sampled` when they were copied. Fills that came with no record of their
    sources have neither offsets nor samples. `pictures` is as in `Piece`; offsets count only where it is 0.
    """

    box: Box
    hole: Mask
    pixels: Array
    offsets: Ints | None = None
    samples: Array | None = None
    pictures: Array | None = None

    @classmethod
    def of(cls, piece: Piece, image: Array, photo: Array) -> "Part":
        """Cut a piece out of the `image` that it was filled in. `photo` is that image before the fill."""
        inside = piece.hole[..., None]
        part = cls(
            piece.box,
            piece.hole,
            np.where(inside, image[piece.box.slices], image.dtype.type(0)),
            pictures=piece.pictures,
        )
        part = replace(part, offsets=(piece.sources - positions(piece.box)) * part.from_photo[..., None])
        return replace(part, samples=photo[tuple(part.sampled.T)])

    @property
    def from_photo(self) -> Mask:
        """The pixels of its hole that were copied from the photo itself."""
        return self.hole if self.pictures is None else self.hole & (self.pictures == 0)

    def sources(self, most: int | None = None) -> Ints:
        """N×2: where in the photo its pixels came from, in row order; at most that many, evenly spread."""
        if self.offsets is None or not (cells := np.flatnonzero(self.from_photo)).size:
            return np.zeros((0, 2), np.int32)
        rows, columns = np.divmod(cells[:: -(-len(cells) // most) if most else 1], self.box.width)
        sources: Ints = (np.c_[rows, columns] + self.box[:2] + self.offsets[rows, columns]).astype(np.int32)
        return sources

    @cached_property
    def sampled(self) -> Ints:
        """N×2: the sources whose values `samples` holds."""
        return self.sources(SAMPLES)


@dataclass(frozen=True, eq=False)
class Fill:
    """A finished fill, and the `plan` that made it.

    `found_lines` and `found_planes` are what the method found by itself and followed, and `declined` are the guides
    that it did not follow. The `notices` are not saved, and nor are the method's `findings` for each part, which are in
    the coordinates of an excerpt whose corner lies at `origin`.

    `outline` is the soft outline of what is kept, already mixed with the parts. It is shown in their place, and reaches
    into what is kept. Its `matte` is not saved, and only spares the next fill from finding all of it again.
    """

    plan: Plan
    parts: tuple[Part, ...]
    found_lines: StructureEdits = field(default_factory=StructureEdits)
    found_planes: Planes = field(default_factory=Planes)
    notices: tuple[str, ...] = ()
    findings: tuple[object, ...] = ()
    origin: tuple[int, int] = (0, 0)
    declined: tuple[Declined, ...] = ()
    outline: Part | None = None
    matte: Matte | None = None

    @classmethod
    def of(cls, result: Result, photo: Array, plan: Plan, origin: tuple[int, int] = (0, 0)) -> "Fill":
        """From the result of filling `photo`, whose corner lies at `origin` of the whole photo that `plan` is for."""
        pieces = sorted(result.pieces, key=lambda piece: -piece.box.area)
        findings = tuple(piece.findings for piece in pieces)
        lines = tuple(line for each in findings for line in getattr(each, "lines", ()))
        planes = tuple(plane for each in findings for plane in getattr(each, "planes", ()))
        parts = tuple(Part.of(piece, result.image, photo) for piece in pieces)
        local = cls(
            Plan(),
            parts,
            StructureEdits(lines=lines),
            Planes(planes),
            result.notices,
            findings,
            declined=result._declined,
        )
        return replace(local.moved(*origin), plan=plan)

    @cached_property
    def box(self) -> Box:
        """The least box that holds it."""
        return reduce(or_, (part.box for part in self.parts), self.outline.box if self.outline else NOWHERE)

    @cached_property
    def hole(self) -> Area:
        """The pixels that it covers."""
        return reduce(or_, (Area.of(part.hole, part.box) for part in self.parts), Area())

    @property
    def main_findings(self) -> object:
        """The method's findings for the largest part."""
        return self.findings[0] if self.findings else None

    def moved(self, rows: int, columns: int) -> "Fill":
        """The same fill on a photo whose content has moved by that much."""
        return replace(
            self,
            plan=self.plan.moved(rows, columns),
            parts=tuple(replace(part, box=part.box.moved(rows, columns)) for part in self.parts),
            found_lines=self.found_lines.moved(rows, columns),
            found_planes=self.found_planes.moved(rows, columns),
            outline=self.outline and replace(self.outline, box=self.outline.box.moved(rows, columns)),
            matte=self.matte and self.matte.moved(rows, columns),
            origin=(self.origin[0] + rows, self.origin[1] + columns),
            declined=tuple(Declined(notice, moved_path(trace, rows, columns)) for notice, trace in self.declined),
        )

    def over(self, pixels: Array, box: Box) -> Array:
        """A copy of a box of the photo's pixels, with the fill in it, but not its outline."""
        picture = pixels[box.slices].copy()
        for part in self.parts:
            lay(part, part.hole, picture, box)
        return picture

    def source_of(self, row: int, column: int) -> tuple[int, int] | None:
        """The (row, column) that a pixel was copied from, if that is known."""
        for part in self.parts:
            local = row - part.box.top, column - part.box.left
            if part.offsets is not None and part.box.contains((row, column)) and part.from_photo[local]:
                return row + int(part.offsets[local][0]), column + int(part.offsets[local][1])
        return None


def lay(part: Part, cover: Array, picture: Array, box: Box) -> None:
    """Lay a part over a picture of a box of the photo. `cover` is a mask, or its opacity at each pixel."""
    shared = part.box & box
    if not shared.area:
        return
    under, own = picture[shared.inside(box).slices], shared.inside(part.box).slices
    pixels, cover = part.pixels[own], cover[own]
    is_opaque = cover if cover.dtype == bool else cover == 1
    np.copyto(as_items(under), as_items(np.ascontiguousarray(pixels, under.dtype)), where=is_opaque)
    if cover.dtype != bool:
        partly = (cover > 0) & (cover < 1)
        under[partly] = mixed(pixels[partly], under[partly], cover[partly][:, None])
