"""The other shots of a project, which serve all of its removals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reknit.basics.arrays import Array
from reknit.guides.clones import Clones
from reknit.guides.shots import MAX_SHOTS, Shot, ShotChoices, Shots
from reknit.project.fill import Fill
from reknit.project.photo import Photo
from reknit.project.plan import Plan
from reknit.shots.keypoints import find_matches


@dataclass(frozen=True, eq=False)
class OtherShot:
    """Another photo of the scene that `original` shows.

    number: names it within its project, from 1.
    name:   that of its file.
    file:   the bytes of that file, which a project keeps.
    photo:  the picture in them, converted to the colour profile of the original.
    """

    number: int
    name: str
    file: bytes = field(repr=False)
    photo: Photo
    original: Photo

    @cached_property
    def _matched(self) -> list[Shot]:
        """Empty until the shot has been matched. A copy for another original starts afresh."""
        return []

    def matched(self, checkpoint: Callable[[], None]) -> Shot:
        """The shot with its matches on the whole original. They are found once, and every removal uses them."""
        if not self._matched:
            shot = Shot(self.photo.pixels, self.photo.has_alpha, self.number, self.name, checks_hole=True)
            matches = find_matches(self.original.pixels, self.original.has_alpha, None, shot, checkpoint)
            self._matched.append(replace(shot, matches=matches))
        return self._matched[0]

    def on(self, original: Photo) -> "OtherShot":
        """The same shot for another version of the original, such as one on a larger canvas."""
        return self if original.pixels is self.original.pixels else replace(self, original=original)


def shots_for(plan: Plan, shots: Sequence[OtherShot], checkpoint: Callable[[], None]) -> Shots:
    """The guide for a fill by that plan. It holds a shot that is switched off only if a clone copies from it."""
    choices, cloned = plan.guides[ShotChoices], {stroke.shot for stroke in plan.guides[Clones].strokes}
    return Shots(
        tuple(
            replace(each.matched(checkpoint), is_on=each.number not in choices.off, nudge=choices.nudge_of(each.number))
            for each in shots
            if each.number not in choices.off or each.number in cloned
        )
    )


def pixel_counts(fill: Fill) -> dict[int, int]:
    """How many pixels of a fill came from each shot that gave any, by its number."""
    counts: Array = np.zeros(256, int)
    for part in fill.parts:
        if part.pictures is not None:
            counts += np.bincount(part.pictures[part.hole], minlength=len(counts))
    return {number: int(counts[number]) for number in np.flatnonzero(counts).tolist() if 0 < number <= MAX_SHOTS}


def without_shots_of(fill: Fill | None, plan: Plan) -> Plan:
    """The plan with those shots switched off that the fill came from, since they would give the same pixels again."""
    choices = plan.guides[ShotChoices]
    for number in pixel_counts(fill) if fill else ():
        choices = choices.switched(number, is_on=False)
    return plan.with_guides(choices)


def numbers_named(plan: Plan) -> set[int]:
    """The numbers of the shots that a plan says anything about."""
    choices = plan.guides[ShotChoices]
    return {*choices.off, *dict(choices.nudges), *(stroke.shot for stroke in plan.guides[Clones].strokes)}
