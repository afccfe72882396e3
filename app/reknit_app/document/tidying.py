"""What tidying adds to a hole or offers, and the user's answers.

Until a removal is first filled, all of its paint is tidied after each stroke. Afterwards only a touch-up is examined,
and whatever is found is merely offered, because the removal is refilled before anyone could look at it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import reduce
from operator import or_

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit.project.tidied import TidiedPart
from reknit.selecting.growing import with_penumbra
from reknit.selecting.tidying import Addition, Kind, find_additions, reach
from reknit_app.document.document import Document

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
    paint = (removal.touch_up & removal.painted if removal.fill else removal.painted) - removal.kept
    if not paint:
        return []
    box = reach(paint.box) & stack.bounds
    # Other unfilled holes are things of their own, whose parts and shadows must not be taken for this one's.
    others = [each.hole for each in stack.touching(box) if each.is_unfilled and each.number != removal.number]
    found = find_additions(
        stack.pixels(box),  # With the removal's own fill in it, so that the old hole shows nothing to tidy.
        paint.over(box),
        shadow=shadow,
        keep=(reduce(or_, others, removal.kept) - paint).over(box),
        alpha=stack.original.has_alpha,
        photo_side=max(stack.bounds.shape),
        checkpoint=checkpoint,
    )
    return [replace(each, box=each.box.moved(box.top, box.left)) for each in found]


def _with_additions(removal: Removal, additions: Sequence[Addition]) -> Removal:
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
    return replace(removal, tidied=tuple(parts), added=added, touch_up=NO_AREA, wants_tidying=False)


def take_additions(document: Document, asked: Removal, additions: Sequence[Addition]) -> None:
    """Store the result of `additions_to` wherever the paint is still that of `asked`."""
    document.amend(
        lambda each: each.wants_tidying and each.painted is asked.painted,
        lambda each: _with_additions(each, additions),
    )


def choose(document: Document, parts: Sequence[TidiedPart], takes: bool) -> None:
    """Take some of the selected removal's tidied parts into its hole, or refuse them, as one step."""
    removal, area = document.removal, reduce(or_, (part.area for part in parts), NO_AREA)
    tidied = tuple(replace(part, is_settled=True) if part in parts else part for part in removal.tidied)
    added = removal.added | (area - removal.painted) if takes else removal.added - area
    refused = removal.refused - area if takes else removal.refused | area
    with document.step(f"{'Add' if takes else 'Refuse'} {parts[0].kind.title()}"):
        if added is removal.added:  # Declining an offer leaves the hole as it is, and needs no new fill.
            document.change(document.stack.replaced(replace(removal, tidied=tidied, refused=refused)))
        else:
            document.correct(tidied=tidied, added=added, refused=refused)


def refuse_all(document: Document) -> None:
    """Take all that tidying added out of the selected hole, for good."""
    removal = document.removal
    tidied = tuple(replace(part, is_settled=True) for part in removal.tidied)
    with document.step("Refuse Tidying"):
        document.correct(added=NO_AREA, refused=removal.refused | removal.added, tidied=tidied, wants_tidying=False)


def start_again(document: Document) -> None:
    """Tidy the draft again after the tidying settings have changed. Finished removals stay as they are."""
    draft = document.stack.draft
    if draft.painted:
        document.amend(
            lambda each: each is draft, lambda each: replace(_with_additions(each, ()), wants_tidying=document.tidies)
        )
