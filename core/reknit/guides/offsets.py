"""Strokes and arrows that say where to copy from. All points are (row, column) of the photo."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from reknit.basics.geometry import Box, Point
from reknit.guides.guide import Guide
from reknit.guides.points import moved_path, moved_point, read_items, read_path, read_point, read_radius
from reknit.guides.store import Store

Offset = tuple[int, int]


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


@dataclass(frozen=True)
class OffsetHints(Guide):
    """Corrections to the dominant offsets, for `offsets` and `auto`. `disabled` names peaks not to use.

    With `verbatim`, no method runs: the whole hole is copied along the last arrow, and blended in.
    """

    strokes: tuple[OffsetStroke, ...] = ()
    arrows: tuple[OffsetArrow, ...] = ()
    disabled: tuple[Offset, ...] = ()
    verbatim: bool = False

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
        arrows = tuple(
            OffsetArrow(moved_point(each.start, rows, columns), moved_point(each.end, rows, columns))
            for each in self.arrows
        )
        return replace(self, strokes=strokes, arrows=arrows)

    def to_json(self, store: Store) -> Any:
        return asdict(self)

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
