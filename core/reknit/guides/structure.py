"""A user's corrections to a structure.

Everything is named by points of the photo, never by region numbers, so an edit still applies after the hole or
the segmentation has changed. One that no longer finds its regions is passed over, with a notice.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box, Point
from reknit.basics.strokes import evenly, stroke_mask
from reknit.guides.guide import SavedGuide
from reknit.guides.points import (
    Pair,
    Path,
    moved_pairs,
    moved_path,
    moved_point,
    read_items,
    read_pairs,
    read_path,
    read_point,
    read_radius,
    wrapped_path,
)
from reknit.guides.store import Store


@dataclass(frozen=True)
class Merge:
    """Make one region of those under two points."""

    first: Point
    second: Point

    def moved(self, rows: int, columns: int) -> "Merge":
        """The same edit on a photo whose content has moved."""
        return Merge(moved_point(self.first, rows, columns), moved_point(self.second, rows, columns))


@dataclass(frozen=True)
class Split:
    """Cut the region under a stroke in two. The stroke is prolonged to the region's boundary."""

    path: Path

    def moved(self, rows: int, columns: int) -> "Split":
        """The same edit on a photo whose content has moved."""
        return Split(moved_path(self.path, rows, columns))


@dataclass(frozen=True)
class Paint:
    """Give a stroke, inside the hole or outside, the label of the region under `region`."""

    region: Point
    path: Path
    radius: float

    def moved(self, rows: int, columns: int) -> "Paint":
        """The same edit on a photo whose content has moved."""
        return Paint(moved_point(self.region, rows, columns), moved_path(self.path, rows, columns), self.radius)


KINDS = {Merge: "merge", Split: "split", Paint: "paint"}


def _read_region_edit(data: dict[str, Any]) -> Merge | Split | Paint:
    match data["kind"]:
        case "merge":
            return Merge(read_point(data["first"]), read_point(data["second"]))
        case "split":
            return Split(read_path(data["path"]))
        case "paint":
            return Paint(read_point(data["region"]), read_path(data["path"]), read_radius(data["radius"]))
    raise ValueError(f"{data['kind']!r} is no kind of edit")


@dataclass(frozen=True)
class StructureEdits(SavedGuide):
    """A connection is named by a point in each of its regions; a self-connection by the same point twice.

    regions:       changes to the segmentation, applied in order.
    forced:        connections to draw whatever their match.
    disabled:      connections to list but not draw.
    deleted:       connections neither to list nor to draw.
    order:         connections in the order in which to draw them; later ones cover earlier ones.
    lines:         boundaries to draw in the hole, each a smooth curve through its points.
    removed_lines: extremities from which no automatic line may start.
    """

    KEY = "edits"

    regions: tuple[Merge | Split | Paint, ...] = ()
    forced: tuple[Pair, ...] = ()
    disabled: tuple[Pair, ...] = ()
    deleted: tuple[Pair, ...] = ()
    order: tuple[Pair, ...] = ()
    lines: tuple[Path, ...] = ()
    removed_lines: tuple[Point, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def name(self) -> str:
        return "region edit" if self.without_lines() else "drawn line"

    def without_lines(self) -> "StructureEdits":
        """The edits of the regions and their connections, which take effect only through a structure."""
        return replace(self, lines=(), removed_lines=())

    def only_lines(self) -> "StructureEdits":
        """The rest, which `auto` follows with no structure."""
        return StructureEdits(lines=self.lines, removed_lines=self.removed_lines)

    def parts(self) -> Iterator["StructureEdits"]:
        # A removed line is no part of its own, since a fill that finds no lines has obeyed it.
        yield from (StructureEdits(lines=(line,)) for line in self.lines)
        yield from (StructureEdits(regions=(edit,)) for edit in self.regions)
        yield from (StructureEdits(forced=(pair,)) for pair in self.forced)
        yield from (StructureEdits(disabled=(pair,)) for pair in self.disabled)
        yield from (StructureEdits(deleted=(pair,)) for pair in self.deleted)
        yield from filter(None, [StructureEdits(order=self.order)])

    def trace(self) -> Path:
        edited = ((each.first, each.second) if isinstance(each, Merge) else each.path for each in self.regions)
        return next(iter((*self.lines, *edited, *self.forced, *self.disabled, *self.deleted)), ())

    def target(self) -> Array | None:
        if self.regions and isinstance(paint := self.regions[0], Paint):
            box = Box.holding(paint.path).grown(int(paint.radius) + 1)
            painted: Array = (
                np.argwhere(stroke_mask(np.subtract(paint.path, box[:2]), paint.radius, box.shape)) + box[:2]
            )
            return painted
        return evenly(self.lines[0], smooth=True) if self.lines else None

    def wrapped(self, column: float, width: int) -> "StructureEdits":
        removed = tuple(wrapped_path((point,), column, width)[0] for point in self.removed_lines)
        return replace(
            self, lines=tuple(wrapped_path(each, column, width) for each in self.lines), removed_lines=removed
        )

    def needs(self, hole: Box) -> Box:
        for line in self.lines:
            hole |= Box.holding(line)
        return hole

    def moved(self, rows: int, columns: int) -> "StructureEdits":
        return StructureEdits(
            regions=tuple(edit.moved(rows, columns) for edit in self.regions),
            forced=moved_pairs(self.forced, rows, columns),
            disabled=moved_pairs(self.disabled, rows, columns),
            deleted=moved_pairs(self.deleted, rows, columns),
            order=moved_pairs(self.order, rows, columns),
            lines=tuple(moved_path(line, rows, columns) for line in self.lines),
            removed_lines=moved_path(self.removed_lines, rows, columns),
        )

    def to_json(self, store: Store) -> Any:
        return asdict(self) | {"regions": [{"kind": KINDS[type(edit)], **asdict(edit)} for edit in self.regions]}

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "StructureEdits":
        return cls(
            regions=tuple(map(_read_region_edit, read_items(data["regions"]))),
            forced=read_pairs(data["forced"]),
            disabled=read_pairs(data["disabled"]),
            deleted=read_pairs(data["deleted"]),
            order=read_pairs(data["order"]),
            lines=tuple(map(read_path, read_items(data["lines"]))),
            removed_lines=tuple(map(read_point, read_items(data["removed_lines"]))),
        )


NO_EDITS = StructureEdits()
