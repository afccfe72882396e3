"""What differs between two states of the document, so that its listeners redo no more than they must."""

from enum import Flag, auto
from functools import reduce
from operator import or_

from reknit import Box
from reknit.basics.area import NOWHERE, Area
from reknit.guides.areas import Sampling
from reknit.guides.clones import Clones
from reknit.project.removal import Removal
from reknit.project.stack import Stack

NO_REMOVAL = Removal()


class Change(Flag):
    """The parts of the document that a change affected."""

    NOTHING = 0
    PIXELS = auto()  # of the picture
    SURROUNDINGS = auto()  # the picture without the selected removal
    HOLE = auto()  # of the selected removal
    PLAN = auto()  # of the selected removal
    REMOVALS = auto()  # any field of any removal, or which one is selected
    PHOTO = auto()  # another original, or a larger one
    ALL = PIXELS | SURROUNDINGS | HOLE | PLAN | REMOVALS | PHOTO


def changes(before: Stack, was_selected: int, after: Stack, selected: int) -> tuple[Change, Box]:
    """Compare two states. Returns the parts that changed, and the box of the canvas that must be redrawn."""
    if before.original is not after.original:
        return Change.ALL, after.bounds
    change, box = Change.REMOVALS if before is not after or was_selected != selected else Change.NOTHING, NOWHERE
    for number in {each.number for each in set(before.numbered.values()) ^ set(after.numbered.values())}:
        old, new = (stack.numbered.get(number, NO_REMOVAL) for stack in (before, after))
        if (pixels := new.changes_from(old)).area:
            change |= Change.PIXELS if number == selected else Change.PIXELS | Change.SURROUNDINGS
        box |= pixels | _tint_changes(old, new)
    old, new = before.numbered[was_selected], after.numbered[selected]
    is_repainted = old.painted is not new.painted or old.added is not new.added
    if is_repainted or (old.plan is not new.plan and old.hole != new.hole):  # What a plan keeps is no part of the hole.
        change |= Change.HOLE
    if old.plan is not new.plan:
        change |= Change.PLAN
        box |= new.plan.guides[Sampling].area.changes_from(old.plan.guides[Sampling].area)
        box |= new.kept.changes_from(old.kept)
    return change, box & after.bounds


def changed_pixels(before: Stack, after: Stack) -> list[Area]:
    """Where the pictures of two stacks on one original may differ: the holes of the fills that have changed."""
    numbers = {each.number for each in set(before.removals) ^ set(after.removals)}
    pairs = ([stack.numbered.get(number, NO_REMOVAL) for stack in (before, after)] for number in numbers)
    return [each.fill.hole for old, new in pairs if new.changes_from(old).area for each in (old, new) if each.fill]


def untinted(removal: Removal) -> Area:
    """What shows without a tint in an unfilled hole: what is kept or cloned, and a fill that is being corrected."""
    is_correcting = removal.request and removal.request.is_correction
    areas = [removal.fill.hole] if removal.fill and is_correcting else []
    areas += [each.area for each in removal.plan.guides[Clones].strokes if each.area]
    return reduce(or_, areas, removal.kept)


def _tint_changes(old: Removal, new: Removal) -> Box:
    if old.is_unfilled != new.is_unfilled:
        return old.box | new.box
    spared = untinted(new).changes_from(untinted(old))
    return new.painted.changes_from(old.painted) | new.added.changes_from(old.added) | spared
