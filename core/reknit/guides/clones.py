"""Parts of a fill that are copied from a place that the user chose, as with a retoucher's clone stamp."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Array
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Point
from reknit.guides.guide import GuideSet, SavedGuide
from reknit.guides.offsets import Offset, OffsetArrow, OffsetHints
from reknit.guides.points import FARTHEST, LARGEST_RADIUS, Path, moved_point, read_items, read_point, wrapped_path
from reknit.guides.shots import MAX_SHOTS
from reknit.guides.store import Store

Matrix = tuple[tuple[float, ...], ...]

SOURCE_MARGIN = 24  # pixels, which is three patches


@dataclass(frozen=True, eq=False)
class Clone:
    """One stroke of the clone brush. The part of the hole in `area` is copied, and the rest is filled to fit it.

    area:    H×W, true where to copy to.
    matrix:  3×3, from a pixel's (row, column, 1) to those of its source. It may mirror, turn, scale or foreshorten.
    heal:    whether the copy takes the light and colour of its surroundings. Otherwise it is exact.
    feather: the pixels over which it fades in from the edge of `area`.
    shot:    0 to copy from the photo, or n to copy from the nth of the `shots`, as it lies when aligned with the photo.

    >>> mirrored = reknit.Clone(area, np.array([[1, 0, 0], [0, -1, 2 * axis_column], [0, 0, 1]]))
    """

    area: Array
    matrix: ArrayLike
    _: KW_ONLY
    heal: bool = True
    feather: float = 0.0
    shot: int = 0


def checked_matrix(values: ArrayLike) -> Matrix:
    """A homography as nested tuples, which compare by value. Raises `ReknitError` if it is none."""
    try:
        matrix = np.asarray(values, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or not np.linalg.det(matrix):
        raise ReknitError("a clone's matrix must be a 3×3 array of finite numbers that has an inverse")
    return tuple(map(tuple, matrix.tolist()))


def _translation(rows: float, columns: float) -> Array:
    return np.array([[1, 0, rows], [0, 1, columns], [0, 0, 1]], float)


@dataclass(frozen=True)
class CloneStroke:
    """A `Clone` as a plan holds it. An `area` of None stands for the whole hole, whatever shape that takes.

    `anchor` is the point by which it is held. With `follows_planes`, the matrix is that for a surface that faces the
    camera, and a drawn plane that holds the anchor and its source adds its perspective.

    `over_photo` is the part of the area that is in the hole only because it was cloned over. Nothing there is meant to
    be removed, so the photo shows through the stroke's soft edge, and wherever its source is missing.
    """

    area: Area | None
    matrix: Matrix
    anchor: Point
    heals: bool = True
    feather: float = 0.0
    follows_planes: bool = True
    over_photo: Area = field(default_factory=lambda: NO_AREA)
    shot: int = 0

    def __post_init__(self) -> None:
        if self.shot not in range(MAX_SHOTS + 1):
            raise ReknitError(f"a clone's shot is {self.shot!r}, but must be 0 for the photo, or the number of a shot")
        if not 0 <= self.feather <= LARGEST_RADIUS:
            raise ReknitError(f"a clone's feather is {self.feather}, but must be from 0 to {LARGEST_RADIUS} pixels")

    @classmethod
    def shifting(cls, area: Area | None, anchor: Point, offset: Offset) -> "CloneStroke":
        """A stroke that copies from so many rows and columns away."""
        return cls(area, checked_matrix(_translation(*offset)), anchor)

    def sources_of(self, points: ArrayLike) -> Array:
        """Where N×2 points are copied from, leaving any plane aside."""
        mapped = np.c_[np.reshape(points, (-1, 2)), np.ones(np.size(points) // 2)] @ np.transpose(self.matrix)
        depths = np.where(mapped[:, 2:], mapped[:, 2:], 1 / FARTHEST)
        sources: Array = (mapped[:, :2] / depths).clip(-FARTHEST, FARTHEST)
        return sources

    @property
    def arrow(self) -> OffsetArrow:
        """From the anchor to its source."""
        row, column = self.sources_of(self.anchor)[0].tolist()
        return OffsetArrow(self.anchor, (row, column))

    @property
    def offset(self) -> Offset:
        """From the anchor to its source, in whole pixels."""
        return self.arrow.offset

    def with_source_moved(self, rows: float, columns: float) -> "CloneStroke":
        """The same stroke, copied from that much lower and further right."""
        return replace(self, matrix=checked_matrix(_translation(rows, columns) @ self.matrix))

    def moved(self, rows: int, columns: int) -> "CloneStroke":
        """The same stroke on a photo whose content has moved by that much."""
        return replace(
            self,
            area=self.area and self.area.moved(rows, columns),
            matrix=checked_matrix(_translation(rows, columns) @ self.matrix @ _translation(-rows, -columns)),
            anchor=moved_point(self.anchor, rows, columns),
            over_photo=self.over_photo.moved(rows, columns),
        )

    @property
    def mark(self) -> Point:
        """A pixel of its area by which to tell it from other strokes, since aligned ones share their anchor."""
        if not self.area:
            return self.anchor
        box = self.area.box
        row = (box.top + box.bottom) // 2
        columns = np.flatnonzero(self.area.over(box._replace(top=row, bottom=row + 1)))
        return float(row), float(box.left + (columns[len(columns) // 2] if len(columns) else box.width // 2))

    def source_box(self, hole: Box) -> Box:
        """A box that holds what is copied into that hole, with room for the perspective of a plane."""
        box = hole if self.area is None else self.area.box & hole
        flat = Box.holding(self.sources_of([(row, column) for row in box[::2] for column in box[1::2]]))
        return flat.grown(max(flat.shape) // 2 * self.follows_planes) if box.area else box


@dataclass(frozen=True)
class Clones(SavedGuide):
    """The clone `strokes` of a removal. Later ones cover earlier ones."""

    KEY, name = "clones", "clone"

    strokes: tuple[CloneStroke, ...] = ()

    @property
    def whole(self) -> CloneStroke | None:
        """The stroke that covers the whole hole, if there is one: the editor's Copy From One Place."""
        return next((each for each in self.strokes if each.area is None), None)

    @property
    def over_photo(self) -> Area:
        """The part of the hole that only the strokes have added."""
        return reduce(or_, (each.over_photo for each in self.strokes), NO_AREA)

    def with_whole(self, whole: CloneStroke | None) -> "Clones":
        """A copy with that stroke, or none, over the whole hole and under all the others."""
        return Clones((*filter(None, [whole]), *(each for each in self.strokes if each.area is not None)))

    def __bool__(self) -> bool:
        return bool(self.strokes)

    def parts(self) -> Iterator["Clones"]:
        return (Clones((each,)) for each in self.strokes)

    def trace(self) -> Path:
        return tuple(each.mark for each in self.strokes)

    def target(self) -> Array | None:
        area = self.strokes[0].area
        return None if area is None else area.points()

    def moved(self, rows: int, columns: int) -> "Clones":
        return Clones(tuple(each.moved(rows, columns) for each in self.strokes))

    def wrapped(self, column: float, width: int) -> "Clones":
        def nearest(stroke: CloneStroke) -> CloneStroke:
            stroke = stroke.moved(0, round(wrapped_path((stroke.anchor,), column, width)[0][1] - stroke.anchor[1]))
            stroke = replace(
                stroke, area=stroke.area and stroke.area.repeated(width), over_photo=stroke.over_photo.repeated(width)
            )
            arrow = stroke.arrow
            return stroke.with_source_moved(0, arrow.wrapped(column, width).end[1] - arrow.end[1])

        return Clones(tuple(map(nearest, self.strokes)))

    def source_box(self, piece: Box) -> Box:
        box = piece
        for stroke in self.strokes:  # The method needs what lies beside a stroke's source, to join up with it.
            if stroke.area is not None and (stroke.area.box & piece).area:
                box |= stroke.source_box(piece).grown(SOURCE_MARGIN)
        return box

    def needs(self, hole: Box) -> Box:
        needed = hole
        for stroke in self.strokes:
            needed |= stroke.source_box(hole)
        return needed

    def to_json(self, store: Store) -> Any:
        return [
            vars(each)
            | {"area": each.area and store.put_area(each.area), "over_photo": store.put_area(each.over_photo)}
            for each in self.strokes
        ]

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "Clones":
        return cls(
            tuple(
                CloneStroke(
                    None if each["area"] is None else store.get_area(each["area"]),
                    checked_matrix(each["matrix"]),
                    read_point(each["anchor"]),
                    bool(each["heals"]),
                    float(each["feather"]),
                    bool(each["follows_planes"]),
                    store.get_area(each.get("over_photo") or None),
                    int(each.get("shot", 0)),
                )
                for each in read_items(data)
            )
        )


def hints_of(guides: GuideSet) -> OffsetHints:
    """The offset hints in their released form, where a plain copy of the whole hole is the last `verbatim` arrow."""
    hints, whole = guides[OffsetHints], guides[Clones].whole
    if whole and whole == CloneStroke.shifting(None, whole.anchor, whole.offset):
        return replace(hints, arrows=(*hints.arrows, whole.arrow), verbatim=True)
    return hints


def with_hints(guides: GuideSet, hints: OffsetHints) -> GuideSet:
    """The reverse of `hints_of`: the guides with these hints in place of their own."""
    clones = guides[Clones].with_whole(None) if hints_of(guides).verbatim else guides[Clones]
    if offset := hints.only_offset:
        clones = clones.with_whole(CloneStroke.shifting(None, hints.arrows[-1].start, offset))
        hints = replace(hints, arrows=hints.arrows[:-1], verbatim=False)
    return guides.replacing(hints, clones)
