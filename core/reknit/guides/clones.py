"""Parts of a fill that are copied whole from a place that the user chose, as a retoucher's healing brush does."""

from dataclasses import dataclass, replace

from reknit.basics.geometry import Box, Point
from reknit.guides.guide import Guide
from reknit.guides.offsets import Offset, OffsetArrow, OffsetHints
from reknit.guides.points import moved_point

SOURCE_MARGIN = 24  # pixels round a clone's source that its window holds, since blending compares what lies beside it


@dataclass(frozen=True)
class Clone:
    """Copies the whole hole from `offset` away. It follows a drawn plane that holds `anchor` and its source."""

    anchor: Point
    offset: Offset

    @property
    def arrow(self) -> OffsetArrow:
        """From the anchor to its source."""
        return OffsetArrow(self.anchor, moved_point(self.anchor, *self.offset))


@dataclass(frozen=True)
class Clones(Guide):
    """The clones of a removal."""

    name = "clone"

    whole: Clone | None = None

    def __bool__(self) -> bool:
        return self.whole is not None

    def moved(self, rows: int, columns: int) -> "Clones":
        return Clones(self.whole and replace(self.whole, anchor=moved_point(self.whole.anchor, rows, columns)))

    def wrapped(self, column: float, width: int) -> "Clones":
        if not self.whole:
            return self
        arrow = self.whole.arrow.wrapped(column, width)
        return Clones(Clone(arrow.start, arrow.offset))

    def source_box(self, piece: Box) -> Box:
        return piece.moved(*self.whole.offset).grown(SOURCE_MARGIN) if self.whole else piece


def split_verbatim(hints: OffsetHints) -> tuple[OffsetHints, Clones]:
    """Programs and projects spell a clone of the whole hole as the last arrow of `verbatim` hints. Take it out."""
    if not hints.only_offset:
        return hints, Clones()
    *others, last = hints.arrows
    return replace(hints, arrows=tuple(others), verbatim=False), Clones(Clone(last.start, last.offset))


def join_verbatim(hints: OffsetHints, clones: Clones) -> OffsetHints:
    """The reverse of `split_verbatim`."""
    return replace(hints, arrows=(*hints.arrows, clones.whole.arrow), verbatim=True) if clones.whole else hints
