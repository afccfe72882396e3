"""Strokes and arrows that say where to copy from. All points are (row, column) of the photo."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box, Point
from reknit.guides.guide import SavedGuide
from reknit.guides.points import Path, moved_path, read_items, read_path, read_point, read_radius, wrapped_path
from reknit.guides.store import Store

Offset = tuple[int, int]

NEAR_PIECE = 24  # pixels; an arrow that starts this near to a piece of the hole widens that piece's window...
SOURCE_MARGIN = 8  # ...to its source and these pixels around, which is one patch


@dataclass(frozen=True)
class OffsetStroke:
    """A stroke along a direction that should continue. It feeds the offset statistics and is never copied."""

    path: tuple[Point, ...]
    radius: float = 4.0


@dataclass(frozen=True)
class OffsetArrow:
    """Offers one exact offset: the hole's pixel at `start` may come from `end`."""

    start: Point
    end: Point

    @property
    def offset(self) -> Offset:
        """From the start to the end, in whole pixels."""
        return round(self.end[0] - self.start[0]), round(self.end[1] - self.start[1])

    def wrapped(self, column: float, width: int) -> "OffsetArrow":
        """On a panorama: it starts at the repeat nearest to `column`, and takes the short way round."""
        start = wrapped_path((self.start,), column, width)[0]
        return OffsetArrow(start, wrapped_path((self.end,), start[1], width)[0])


@dataclass(frozen=True)
class OffsetHints(SavedGuide):
    """Corrections to the dominant offsets, for `offsets` and `auto`. `disabled` names peaks not to use.

    With `verbatim`, no method runs: the whole hole is copied along the last arrow, and blended in.
    """

    KEY = "hints"

    strokes: tuple[OffsetStroke, ...] = ()
    arrows: tuple[OffsetArrow, ...] = ()
    disabled: tuple[Offset, ...] = ()
    verbatim: bool = False

    @property
    def name(self) -> str:
        return "arrow" if self.arrows else "stroke" if self.strokes else "switched-off peak"

    def parts(self) -> Iterator["OffsetHints"]:
        yield from (OffsetHints(arrows=(each,)) for each in self.arrows)
        yield from (OffsetHints(strokes=(each,)) for each in self.strokes)
        yield from (OffsetHints(disabled=(each,)) for each in self.disabled)

    def target(self) -> Array | None:
        return np.array([each.start for each in self.arrows]) if self.arrows else None

    def trace(self) -> Path:
        return (
            (self.arrows[0].start, self.arrows[0].end) if self.arrows else self.strokes[0].path if self.strokes else ()
        )

    def within(self, box: Box) -> "OffsetHints":
        """Those that bear on a window of the photo."""
        strokes = tuple(each for each in self.strokes if (Box.holding(each.path) & box).area)
        arrows = tuple(each for each in self.arrows if box.contains(each.start) and box.contains(each.end))
        return replace(self, strokes=strokes, arrows=arrows)

    def __bool__(self) -> bool:
        return bool(self.strokes or self.arrows or self.disabled)

    @property
    def only_offset(self) -> Offset | None:
        """The one offset by which the whole hole is copied, if it is."""
        return self.arrows[-1].offset if self.verbatim and self.arrows else None

    def source_box(self, piece: Box) -> Box:
        box = piece
        for arrow in self.arrows:
            if piece.grown(NEAR_PIECE).contains(arrow.start):
                box |= piece.moved(*arrow.offset).grown(SOURCE_MARGIN)
        return box

    def needs(self, hole: Box) -> Box:
        needed = hole
        for arrow in self.arrows:
            needed |= hole.moved(*arrow.offset)
        for stroke in self.strokes:
            needed |= Box.holding(stroke.path)
        return needed

    def moved(self, rows: int, columns: int) -> "OffsetHints":
        # The disabled peaks are shifts, not places, so they stay.
        strokes = tuple(replace(each, path=moved_path(each.path, rows, columns)) for each in self.strokes)
        arrows = tuple(OffsetArrow(*moved_path((each.start, each.end), rows, columns)) for each in self.arrows)
        return replace(self, strokes=strokes, arrows=arrows)

    def wrapped(self, column: float, width: int) -> "OffsetHints":
        strokes = tuple(replace(each, path=wrapped_path(each.path, column, width)) for each in self.strokes)
        return replace(self, strokes=strokes, arrows=tuple(each.wrapped(column, width) for each in self.arrows))

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "OffsetHints":
        return cls(
            tuple(
                OffsetStroke(read_path(each["path"]), read_radius(each["radius"]))
                for each in read_items(data["strokes"])
            ),
            tuple(
                OffsetArrow(read_point(each["start"]), read_point(each["end"])) for each in read_items(data["arrows"])
            ),
            tuple((int(row), int(column)) for row, column in map(read_point, read_items(data["disabled"]))),
            bool(data.get("verbatim")),
        )
