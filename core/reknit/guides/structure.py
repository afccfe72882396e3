"""A user's corrections to a structure.

Everything is named by points of the photo, never by region numbers, so an edit still applies after the hole or
the segmentation has changed. One that no longer finds its regions is passed over.
"""

from dataclasses import dataclass

from reknit.basics.geometry import Point

Path = tuple[Point, ...]
Pair = tuple[Point, Point]


@dataclass(frozen=True)
class Merge:
    """Make one region of those under two points."""

    first: Point
    second: Point


@dataclass(frozen=True)
class Split:
    """Cut the region under a stroke in two. The stroke is prolonged to the region's boundary."""

    path: Path


@dataclass(frozen=True)
class Paint:
    """Give a stroke, inside the hole or outside, the label of the region under `region`."""

    region: Point
    path: Path
    radius: float


@dataclass(frozen=True)
class StructureEdits:
    """A connection is named by a point in each of its regions; a self-connection by the same point twice.

    regions:       changes to the segmentation, applied in order.
    forced:        connections to draw whatever their match.
    disabled:      connections to list but not draw.
    deleted:       connections neither to list nor to draw.
    order:         connections in the order in which to draw them; later ones cover earlier ones.
    lines:         boundaries to draw in the hole, each a smooth curve through its points.
    removed_lines: extremities from which no automatic line may start.
    """

    regions: tuple[Merge | Split | Paint, ...] = ()
    forced: tuple[Pair, ...] = ()
    disabled: tuple[Pair, ...] = ()
    deleted: tuple[Pair, ...] = ()
    order: tuple[Pair, ...] = ()
    lines: tuple[Path, ...] = ()
    removed_lines: tuple[Point, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())


NO_EDITS = StructureEdits()
