"""The edits that change a hole, and the restore brush's edit of a fill."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Bytes, Mask
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly
from reknit.project.removal import DRAFT, KeepMark, Removal
from reknit.selecting.growing import grown
from reknit.serving.keeping import with_neighbours
from reknit_app.document import keeping
from reknit_app.document.document import Document
from reknit_app.document.keeping import may_search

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


def paint(document: Document, box: Box, where: Mask, is_aimed_at_kept: bool = False) -> None:
    """Within a gesture, add to the selected hole where a mask over `box` is true. What is kept is usually spared."""
    removal = document.removal
    painted, restored = removal.painted.painted(box, where, True), removal.restored.painted(box, where, 0)
    changed = keeping.under_paint(document, box, where, is_aimed_at_kept)
    if painted is not removal.painted or changed is not removal:
        touch_up = NO_AREA
        if removal.fill and document.tidies:
            touch_up = removal.pending.touch_up.painted(box, where & ~removal.hole.over(box), True)
        document.correct(
            changed.wanting(neighbours=may_search(document, removal), tidying=document.tidies, touch_up=touch_up),
            painted=painted,
            added=removal.added.painted(box, where, False),
            refused=removal.refused.painted(box, where, False),
            restored=restored,
        )
    elif restored is not removal.restored:
        document.change(document.stack.replaced(replace(removal, restored=restored)))


def erase(document: Document, box: Box, where: Mask) -> None:
    """Within a gesture, take a part out of the selected hole. Tidying will not put it back."""
    removal = document.removal
    if not (taken := (removal.painted.over(box) | removal.added.over(box)) & where).any():
        return
    painted = removal.painted.painted(box, taken, False)
    if not painted - removal.kept:
        _replace_hole(document, NO_AREA)
        return
    if painted is not removal.painted and not removal.fill:
        removal = removal.wanting(
            # Otherwise the fringe and the shadow of what was erased would stay in the hole.
            tidying=removal.pending.tidying or (document.tidies and bool(removal.tidied)),
            neighbours=removal.pending.neighbours or may_search(document, removal),
        )
    document.correct(
        removal,
        painted=painted,
        added=removal.added.painted(box, taken, False),
        refused=removal.refused.painted(box, where, True),
        keep_marks=removal.keep_marks.painted(box, taken & ~removal.kept.over(box), KeepMark.NONE),
    )


def mark(document: Document, name: str, box: Box, where: Mask, erases: bool) -> None:
    """Paint or erase a whole shape, as one step."""
    if not erases:
        aim(document, box, where)
    with document.step(name):
        if erases:
            erase(document, box, where)
        else:
            paint(document, box, where, keeping.is_aimed_at_kept(document, box, where))


def set_hole(document: Document, name: str, hole: Area) -> None:
    """Give the selected removal another hole, as one step."""
    if hole != document.removal.hole:
        with document.step(name):
            _replace_hole(document, hole)


def load_mask(document: Document, hole: Area) -> None:
    """Give the draft exactly that hole, as one step. It is tidied, and its neighbours are kept, only on request."""
    document.select(DRAFT)
    if hole or document.has_hole:
        with document.step("Load Mask"):
            draft = with_neighbours(_repainted(document.removal, hole), NO_AREA)
            document.correct(draft.wanting(neighbours=False), refuses_neighbours=bool(hole))


def _repainted(removal: Removal, hole: Area) -> Removal:
    return replace(removal, painted=hole, added=NO_AREA, refused=NO_AREA, tidied=()).wanting(tidying=False)


def _replace_hole(document: Document, hole: Area) -> None:
    """Replace the paint. The neighbours of the old hole are forgotten, unless the new one is much the same."""
    removal = document.removal
    is_alike = 2 * (hole & removal.hole).count > hole.count
    searches = bool(hole) and (removal.pending.neighbours or not is_alike) and may_search(document, removal)
    changed = _repainted(removal, hole).wanting(neighbours=searches)
    document.correct(changed if is_alike else with_neighbours(changed, NO_AREA))


def extend_canvas(document: Document, margins: Sequence[int]) -> None:
    """Add margins at the top, left, bottom and right, as the hole of the draft."""
    stack = document.stack.extended(*margins)
    with document.step("Extend Canvas"):
        document.change(stack.replaced(stack.draft.wanting(neighbours=may_search(document, stack.draft))), DRAFT)


def grow(document: Document, name: str, direction: int) -> None:
    """Grow the selected hole by one step, or shrink it for a negative direction."""
    pixels, hole = max(round(max(document.bounds.shape) / GROWTHS_ACROSS), MIN_GROWTH), document.removal.hole
    near = hole.box.grown(pixels + 1) & document.bounds
    mask, box = grown(hole.over(near), direction * pixels)
    set_hole(document, name, Area.of(mask, box.moved(near.top, near.left)))


def restore(document: Document, box: Box, strength: Bytes, undoes: bool) -> None:
    """Within a gesture, bring the original back in each fill under a brush dab. With `undoes`, bring the fill back."""
    stack = document.stack
    for removal in stack.touching(box):
        if removal.fill and removal.is_visible:
            outline = removal.fill.outline
            shown = removal.fill.hole | Area.of(outline.hole, outline.box) if outline else removal.fill.hole
            own = strength * shown.over(box)
            restored = removal.restored.combined(box, ~own if undoes else own, np.minimum if undoes else np.maximum)
            if restored is not removal.restored:
                stack = stack.replaced(replace(removal, restored=restored))
    if stack is not document.stack:
        document.change(stack)
