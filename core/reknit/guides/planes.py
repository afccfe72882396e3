"""Flat surfaces in perspective, such as floors and facades, along which a fill is copied."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.errors import ReknitError
from reknit.guides.guide import SavedGuide
from reknit.guides.points import Path, moved_path, read_items, read_path, wrapped_path
from reknit.guides.store import Store

UNIT_SQUARE = ((0, 0), (0, 1), (1, 1), (1, 0))


@dataclass(frozen=True)
class Plane:
    """Four `corners`, in order round something that is rectangular in the world."""

    corners: Path

    def __post_init__(self) -> None:
        if not is_convex(self.corners):
            raise ReknitError("a plane needs four corners, in order round a shape with no dent")

    @property
    def homography(self) -> Array:
        """3×3: from (row, column, 1) of the unit square to the photo."""
        equations = []
        for (v, u), (row, column) in zip(UNIT_SQUARE, self.corners, strict=True):
            equations += [(v, u, 1, 0, 0, 0, -row * v, -row * u), (0, 0, 0, v, u, 1, -column * v, -column * u)]
        return np.append(np.linalg.solve(np.array(equations, float), np.ravel(self.corners)), 1).reshape(3, 3)


def is_convex(corners: Path) -> bool:
    """Whether four points, in order, could be a rectangle seen in perspective."""
    points = np.asarray(corners, float)
    if points.shape != (4, 2) or not np.isfinite(points).all():
        return False
    sides = np.roll(points, -1, axis=0) - points
    following = np.roll(sides, -1, axis=0)
    turns = sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
    return bool((turns > 0).all() or (turns < 0).all())


@dataclass(frozen=True)
class Planes(SavedGuide):
    """The planes that the user has `drawn`. They take the place of those that `auto` would find."""

    KEY, name = "planes", "drawn plane"

    drawn: tuple[Plane, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.drawn)

    def parts(self) -> Iterator["Planes"]:
        return (Planes((plane,)) for plane in self.drawn)

    def trace(self) -> Path:
        return (*self.drawn[0].corners, self.drawn[0].corners[0])

    def moved(self, rows: int, columns: int) -> "Planes":
        return Planes(tuple(Plane(moved_path(plane.corners, rows, columns)) for plane in self.drawn))

    def wrapped(self, column: float, width: int) -> "Planes":
        return Planes(tuple(Plane(wrapped_path(plane.corners, column, width)) for plane in self.drawn))

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "Planes":
        return cls(tuple(Plane(read_path(each["corners"])) for each in read_items(data["drawn"])))
