"""Strokes and arrows that say where to copy from. All points are (row, column) of the photo."""

from dataclasses import dataclass

from reknit.basics.geometry import Box, Point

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
        return round(self.end[0] - self.start[0]), round(self.end[1] - self.start[1])


@dataclass(frozen=True)
class OffsetHints:
    """Corrections to the dominant offsets, for `offsets` and `auto`. `disabled` names peaks not to use."""

    strokes: tuple[OffsetStroke, ...] = ()
    arrows: tuple[OffsetArrow, ...] = ()
    disabled: tuple[Offset, ...] = ()

    def within(self, box: Box) -> "OffsetHints":
        """Those that bear on a window of the photo."""
        strokes = tuple(each for each in self.strokes if (Box.holding(each.path) & box).area)
        arrows = tuple(each for each in self.arrows if box.contains(each.start) and box.contains(each.end))
        return OffsetHints(strokes, arrows, self.disabled)

    def __bool__(self) -> bool:
        return bool(self.strokes or self.arrows or self.disabled)
