"""What tidying adds to a hole or offers.

Until a removal is first filled, all of its paint is tidied after each stroke. Afterwards only a touch-up is examined,
and whatever is found is merely offered, because the removal is refilled before anyone could look at it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import reduce
from operator import or_

from reknit.basics.area import NO_AREA, Area
from reknit.basics.geometry import Box
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit.project.tidied import TidiedPart
from reknit.selecting.growing import with_penumbra
from reknit.selecting.tidying import Addition, Kind, find_additions, reach

# If less than this fraction of an addition is new, the rest is only a sliver of one that is known; a round guess.
MIN_NEW_FRACTION = 0.3


class State(Enum):
    """What has come of a part that tidying found."""

    TAKEN = auto()
    OFFERED = auto()
    REFUSED = auto()


def states(removal: Removal) -> dict[TidiedPart, State]:
    """The state of each of a removal's tidied parts, but for those that have since been painted over or kept."""
    found = {}
    for part in removal.tidied:
        if left := part.area - removal.painted - removal.kept:
            if left & removal.added:
                found[part] = State.TAKEN
            else:
                found[part] = State.REFUSED if part.is_settled or not left - removal.refused else State.OFFERED
    return found


def whole_shadow(removal: Removal, touched: Area, photo: Box) -> Area:
    """The shadows that tidying took or offers and that an area touches, with their penumbra but not their thing."""
    whole = NO_AREA
    for part, state in states(removal).items():
        if part.kind == Kind.SHADOW and state != State.REFUSED and part.area & touched:
            whole |= with_penumbra(part.area, removal.painted, photo)
    return whole - removal.painted


def additions_to(stack: Stack, removal: Removal, shadow: bool, checkpoint: Callable[[], None]) -> list[Addition]:
    """What tidying finds round a removal's new paint. It takes a moment, and may run on any thread."""
    pending = removal.pending
    paint = (pending.touch_up & removal.painted if removal.fill else removal.painted) - removal.kept
    if not paint:
        return []
    box = stack.bounds if pending.is_for_mask else reach(paint.box) & stack.bounds
    # Other unfilled holes are things of their own, whose parts and shadows must not be taken for this one's.
    others = [each.hole for each in stack.touching(box) if each.is_unfilled and each.number != removal.number]
    kept = reduce(or_, others, removal.kept) - paint
    found = find_additions(
        stack.pixels(box),  # With the removal's own fill in it, so that the old hole shows nothing to tidy.
        paint.over(box),
        shadow=shadow,
        keep=kept.over(box) if kept or not pending.is_for_mask else None,  # Given None, it looks for neighbours itself.
        alpha=stack.original.has_alpha,
        photo_side=max(stack.bounds.shape),
        checkpoint=checkpoint,
    )
    return [replace(each, box=each.box.moved(box.top, box.left)) for each in found]


def with_additions(removal: Removal, additions: Sequence[Addition]) -> Removal:
    """A removal that has been tidied, given the result of `additions_to`. The user's earlier answers stand."""
    parts = [part for part in removal.tidied if part.is_settled or removal.fill]
    known = reduce(or_, (part.area for part in parts), NO_AREA)
    added = removal.added if removal.fill else removal.added & known
    barred = known | removal.painted | added | removal.refused
    for each in additions:
        whole = Area.of(each.mask, each.box)
        area = whole - barred
        if area.count < MIN_NEW_FRACTION * whole.count or (removal.fill and each.kind == Kind.FRINGE):
            continue
        parts.append(TidiedPart(each.kind, area))
        if each.is_sure and not removal.fill:
            added |= area
    return replace(removal, tidied=tuple(parts), added=added).wanting(tidying=False, touch_up=NO_AREA)
