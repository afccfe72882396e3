"""The edits that change a hole, and the restore brush's edit of a fill."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Bytes, Mask
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly
from reknit.project.removal import DRAFT, Removal
from reknit.project.stack import Stack
from reknit.selecting.growing import grown
from reknit.selecting.tidying import reach, tidy_hole
from reknit_app.document.document import Document

GROWTHS_ACROSS = 500  # Grow Hole adds the photo's longer side over this, to look alike on any photo; chosen by eye
GUIDE_SPACING = 2  # pixels between the points at which a guide is tested against the holes; a round guess
MIN_GROWTH = 2  # pixels that Grow Hole adds on a small photo; chosen by eye


def aim(document: Document, box: Box, where: Mask) -> None:
    """Select the removal that a new stroke belongs to: the selected one if it touches that, or else the draft.

    A stroke on a removal whose first fill is still running goes to the draft, so that the fill can finish.
    """
    removal = document.removal
    is_open = removal.is_visible and (removal.fill or not removal.request)
    if not (is_open and (removal.hole.over(box) & where).any()):
        document.select(DRAFT)


def aim_guide(document: Document, path: Sequence[Point]) -> None:
    """Select the removal that a line or an arrow was drawn on, unless it touches the selected one too."""
    stack, points = document.stack, evenly(path, GUIDE_SPACING).tolist()
    for removal in (document.removal, stack.draft, *reversed(stack.touching(Box.holding(path)))):
        if removal.is_visible and any(map(removal.hole.holds, points)):
            if removal is not document.removal:
                document.select(removal.number)
            return


def paint(document: Document, box: Box, where: Mask, tidies: bool = True) -> None:
    """Within a gesture, add to the selected hole where a mask over `box` is true."""
    removal = document.removal
    painted, restored = removal.painted.painted(box, where, True), removal.restored.painted(box, where, 0)
    if painted is not removal.painted:
        document.correct(
            painted=painted,
            added=removal.added.painted(box, where, False),
            refused=removal.refused.painted(box, where, False),
            restored=restored,
            wants_tidying=tidies and document.tidies,
        )
    elif restored is not removal.restored:
        document.change(document.stack.replaced(replace(removal, restored=restored)))


def erase(document: Document, box: Box, where: Mask) -> None:
    """Within a gesture, take a part out of the selected hole. Tidying will not put it back."""
    removal = document.removal
    if (taken := removal.hole.over(box) & where).any():
        painted = removal.painted.painted(box, taken, False)
        document.correct(
            painted=painted,
            added=removal.added.painted(box, taken, False) if painted else NO_AREA,
            refused=removal.refused.painted(box, where, True) if painted else NO_AREA,
        )


def mark(document: Document, name: str, box: Box, where: Mask, erases: bool) -> None:
    """Paint or erase a whole shape, as one step."""
    if not erases:
        aim(document, box, where)
    with document.step(name):
        (erase if erases else paint)(document, box, where)


def set_hole(document: Document, name: str, hole: Area, tidies: bool = False) -> None:
    """Give the selected removal another hole, as one step."""
    if hole != document.removal.hole:
        with document.step(name):
            document.correct(painted=hole, added=NO_AREA, refused=NO_AREA, wants_tidying=tidies and document.tidies)


def grow(document: Document, name: str, direction: int) -> None:
    """Grow the selected hole by one step, or shrink it for a negative direction."""
    pixels, hole = max(round(max(document.bounds.shape) / GROWTHS_ACROSS), MIN_GROWTH), document.removal.hole
    near = hole.box.grown(pixels + 1) & document.bounds
    mask, box = grown(hole.over(near), direction * pixels)
    set_hole(document, name, Area.of(mask, box.moved(near.top, near.left)))


def tidied(stack: Stack, removal: Removal, shadow: bool) -> Area:
    """What tidying adds to a removal's painted hole. It takes a moment, and may run on any thread."""
    box = reach(removal.painted.box) & stack.bounds
    painted = removal.painted.over(box)
    hole = tidy_hole(stack.pixels(box, removal.number), painted, shadow=shadow, alpha=stack.original.has_alpha)
    return Area.of(hole & ~painted & ~removal.refused.over(box), box)


def take_tidying(document: Document, painted: Area, added: Area) -> None:
    """Store the result of `tidied` in the removal whose painted hole is still `painted`."""
    document.amend(
        lambda each: each.wants_tidying and each.painted is painted,
        lambda each: replace(each, added=added, wants_tidying=False),
    )


def refuse_tidying(document: Document) -> None:
    """Take all that tidying added out of the selected hole, for good."""
    removal = document.removal
    with document.step("Refuse Tidying"):
        document.correct(added=NO_AREA, refused=removal.refused | removal.added, wants_tidying=False)


def retidy(document: Document) -> None:
    """Tidy the draft again after the tidying settings have changed. Finished removals stay as they are."""
    draft = document.stack.draft
    if draft.painted:
        document.amend(
            lambda each: each is draft, lambda each: replace(each, added=NO_AREA, wants_tidying=document.tidies)
        )


def restore(document: Document, box: Box, strength: Bytes, undoes: bool) -> None:
    """Within a gesture, bring the original back in each fill under a brush dab. With `undoes`, bring the fill back."""
    stack = document.stack
    for removal in stack.touching(box):
        if removal.fill and removal.is_visible:
            own = strength * removal.fill.hole.over(box)
            restored = removal.restored.combined(box, ~own if undoes else own, np.minimum if undoes else np.maximum)
            if restored is not removal.restored:
                stack = stack.replaced(replace(removal, restored=restored))
    if stack is not document.stack:
        document.change(stack)
