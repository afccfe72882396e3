"""Other photos of the same scene, which show what the removed thing hides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Point
from reknit.guides.guide import Guide, SavedGuide
from reknit.guides.points import read_items, read_point
from reknit.guides.store import Store

MAX_SHOTS = 250  # so that one byte tells which picture a pixel came from, with some values to spare
SAMPLED_SIDE = 64  # pixels along the longer side of a shot by which it is recognised; a round guess


@dataclass(frozen=True, eq=False)
class Shot:
    """Another photo of the scene.

    pixels:  H×W×C, of any size and depth.
    number:  names it, from 1. Picture 0 is the photo itself.
    name:    what notices call it.
    matches: N×4: a (row, column) of the photo, and that of the same point in the shot. None until they are looked for.
    nudge:   the rows and columns by which the user has moved it, after it was aligned.
    is_on:   whether a fill takes from it unasked. If not, only clones copy from it.
    checks_hole: whether it is compared with what the photo holds under the hole, to find the removed thing in it.
             Projects do so. `complete` promises to ignore those pixels.
    """

    pixels: Array
    has_alpha: bool
    number: int
    name: str
    matches: Array | None = None
    nudge: Point = (0.0, 0.0)
    is_on: bool = True
    checks_hole: bool = False

    def __eq__(self, other: object) -> bool:
        """Whether it has the same pixels and settings. Its matches follow from those."""
        return (
            isinstance(other, Shot)
            and (self.number, self.nudge, self.is_on) == (other.number, other.nudge, other.is_on)
            and np.array_equal(self.sampled().pixels, other.sampled().pixels, equal_nan=True)
        )

    def __hash__(self) -> int:
        return self.number

    def sampled(self) -> "Shot":
        """A copy with only enough of its pixels to tell it from another shot, which compares equal to it."""
        step = -(-max(self.pixels.shape[:2]) // SAMPLED_SIDE)
        return replace(self, pixels=self.pixels[::step, ::step].copy(), matches=None)

    def moved(self, rows: int, columns: int) -> "Shot":
        """The same shot, for a photo whose content has moved by that much."""
        return self if self.matches is None else replace(self, matches=self.matches + np.array((rows, columns, 0, 0)))


@dataclass(frozen=True)
class Shots(Guide):
    """The shots that one fill may copy from. A project keeps them beside its photo, and not in a plan."""

    name = "shot"

    shots: tuple[Shot, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.shots)

    def moved(self, rows: int, columns: int) -> "Shots":
        return Shots(tuple(shot.moved(rows, columns) for shot in self.shots))

    def wrapped(self, column: float, width: int) -> "Shots":
        def wrap(matches: Array) -> Array:
            repeats = np.rint((column - matches[:, 1]) / width)
            shifted: Array = matches + np.outer(repeats, (0, width, 0, 0))
            return shifted

        return Shots(tuple(s if s.matches is None else replace(s, matches=wrap(s.matches)) for s in self.shots))

    def parts(self) -> Iterator["Shots"]:
        return (Shots((shot,)) for shot in self.shots)


@dataclass(frozen=True)
class ShotChoices(SavedGuide):
    """How one removal uses the project's shots, by their numbers: which are `off`, and the `nudges` of others."""

    KEY, name = "shots", "shot setting"

    off: tuple[int, ...] = ()
    nudges: tuple[tuple[int, Point], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.off or self.nudges)

    def moved(self, rows: int, columns: int) -> "ShotChoices":
        return self

    def wrapped(self, column: float, width: int) -> "ShotChoices":
        return self

    def nudge_of(self, number: int) -> Point:
        """The rows and columns by which that shot is moved."""
        return dict(self.nudges).get(number, (0.0, 0.0))

    def switched(self, number: int, is_on: bool) -> "ShotChoices":
        """A copy in which that shot is on or off."""
        return replace(self, off=tuple(sorted({*self.off} - {number} if is_on else {*self.off, number})))

    def nudged(self, number: int, nudge: Point) -> "ShotChoices":
        """A copy in which that shot is moved by so much from where it was aligned."""
        nudges = {**dict(self.nudges), number: nudge}
        return replace(self, nudges=tuple(sorted(each for each in nudges.items() if any(each[1]))))

    @classmethod
    def from_json(cls, data: Any, store: Store) -> "ShotChoices":
        nudges = tuple((int(number), read_point(nudge)) for number, nudge in read_items(data["nudges"]))
        return cls(tuple(int(number) for number in read_items(data["off"])), nudges)
