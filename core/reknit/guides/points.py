"""The points, paths and pairs that guides are made of: how they move, and how they are read from JSON."""

from typing import Any

from reknit.basics.geometry import Point
from reknit.basics.limits import LONGEST_SIDE

Path = tuple[Point, ...]
Pair = tuple[Point, Point]

# A project file that exceeds these generous bounds is taken to be damaged.
MOST_ITEMS = 20_000  # in any one list
LARGEST_RADIUS = 5000  # pixels, of a brush
FARTHEST = 4 * LONGEST_SIDE  # pixels from the photo's corner, since a stroke may run off the photo


def moved_point(point: Point, rows: int, columns: int) -> Point:
    """The point, moved."""
    return point[0] + rows, point[1] + columns


def moved_path(path: Path, rows: int, columns: int) -> Path:
    """Each of the points, moved."""
    return tuple(moved_point(point, rows, columns) for point in path)


def moved_pairs(pairs: tuple[Pair, ...], rows: int, columns: int) -> tuple[Pair, ...]:
    """Both points of each pair, moved."""
    return tuple((moved_point(first, rows, columns), moved_point(second, rows, columns)) for first, second in pairs)


def wrapped_path(path: Path, column: float, width: int) -> Path:
    """A path on a panorama, moved by whole turns of `width` columns to where it starts nearest to `column`."""
    return moved_path(path, 0, round((column - path[0][1]) / width) * width) if path else path


def read_items(value: Any) -> list[Any]:
    """A list of a sane length."""
    if not isinstance(value, list) or len(value) > MOST_ITEMS:
        raise ValueError(f"a list is missing, or has over {MOST_ITEMS} items")
    return value


def read_point(value: Any) -> Point:
    """Two finite numbers."""
    row, column = map(float, read_items(value))
    if not (abs(row) <= FARTHEST and abs(column) <= FARTHEST):
        raise ValueError(f"the point {value} is far outside any photo")
    return row, column


def read_path(value: Any) -> Path:
    """One point or more."""
    if not read_items(value):
        raise ValueError("a stroke has no points")
    return tuple(map(read_point, value))


def read_pairs(value: Any) -> tuple[Pair, ...]:
    """A list of two points each."""
    return tuple((read_point(first), read_point(second)) for first, second in read_items(value))


def read_radius(value: Any) -> float:
    """The radius of a brush."""
    if not 0 < (radius := float(value)) <= LARGEST_RADIUS:
        raise ValueError(f"a brush has the radius {radius}")
    return radius
