"""What a removal keeps: the neighbours that were found, as the user's own strokes have changed them.

The plan's `Keep` guide is always the outcome, ready for the fill. The removal's `keep_marks` record the user's part in
it, so that a new search can be combined with them again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reknit import Box, Progress, find_neighbours, model_is_ready
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Mask
from reknit.basics.tone import readable
from reknit.guides.areas import Keep
from reknit.project.removal import KeepMark, Removal
from reknit.project.stack import Stack
from reknit.selecting import tidying
from reknit_app.document.document import Document

MAX_TOUCH_UP = 0.25  # of a filled hole's area; less new paint leaves its neighbours as they were; a round guess


def is_dab(hole: Area, photo: Box) -> bool:
    """Whether a hole is a speck or one small dab. A search would take many times as long as its fill."""
    return tidying.is_dab(hole.box, hole.count, max(photo.shape))


def may_search(removal: Removal) -> bool:
    """Whether neighbours can be looked for, and the user has not refused them."""
    return not removal.refuses_neighbours and model_is_ready()


def is_search_due(removal: Removal, photo: Box) -> bool:
    """Whether a changed hole is worth a search. After a touch-up, other neighbours would change the whole fill."""
    if removal.is_search_asked_for:
        return True
    if removal.fill:
        return removal.hole.count > (1 + MAX_TOUCH_UP) * removal.fill.hole.count and not is_dab(removal.hole, photo)
    return not is_dab(removal.painted, photo)


def _marked(marks: Area, mark: KeepMark) -> Area:
    return Area.of(marks.over(marks.box) == np.uint8(mark), marks.box) if marks else NO_AREA


def has_neighbours(removal: Removal) -> bool:
    """Whether a removal keeps anything that the user did not paint."""
    return bool(removal.kept) and removal.kept.count > _marked(removal.keep_marks, KeepMark.KEPT).count


def keeping(removal: Removal, kept: Area) -> dict[str, Any]:
    """The fields that make a removal keep that area. An unfilled hole is tidied again, to leave its shadow alone."""
    if kept is removal.kept:
        return {}
    is_outdated = not removal.fill and any(not part.is_settled for part in removal.tidied)
    return {"plan": removal.plan.with_guides(Keep(kept))} | ({"wants_tidying": True} if is_outdated else {})


def with_neighbours(removal: Removal, found: Area) -> dict[str, Any]:
    """The fields that make a removal keep these neighbours in place of any earlier ones. Some hole always remains."""
    marks = removal.keep_marks
    kept = (found - _marked(marks, KeepMark.RELEASED)) | _marked(marks, KeepMark.KEPT)
    kept = kept if removal.painted - kept else kept - removal.painted
    return {} if kept == removal.kept else keeping(removal, kept)


def neighbours_of(stack: Stack, removal: Removal, progress: Callable[[Progress], object]) -> Area:
    """The people and animals beside a removal's paint, and under its edge. This is slow, and may run on any thread."""
    pixels, has_alpha = stack.pixels(stack.bounds, removal.number), stack.original.has_alpha
    painted = removal.painted.over(stack.bounds)
    found = Area.of(find_neighbours(pixels, painted, grazed=True, alpha=has_alpha, progress=progress))
    # Nobody can be spared in a blank margin or a transparent corner, where the photo has no pixels.
    box = found.box & removal.painted.box
    if box.area:
        found = found.painted(box, ~readable(pixels[box.slices], has_alpha), False)
    return found - stack.margin_in(removal.painted)


def take_neighbours(document: Document, asked: Removal, found: Area | None) -> None:
    """Store the result of `neighbours_of` wherever the paint is still that of `asked`. None leaves what is kept."""

    def taken(removal: Removal) -> Removal:
        fields = {} if found is None else with_neighbours(removal, found)
        return replace(removal, wants_neighbours=False, is_search_asked_for=False, **fields)

    document.amend(lambda each: each.wants_neighbours and each.painted is asked.painted, taken, saves=found is not None)


def search_again(document: Document) -> None:
    """Look for the selected removal's neighbours, even if they were refused, as one step."""
    with document.step("Find Neighbours"):
        document.correct(refuses_neighbours=False, wants_neighbours=True, is_search_asked_for=True)


def search_draft(document: Document) -> None:
    """Look for the neighbours of a hole that was painted before the model was ready."""
    draft = document.stack.draft
    if draft.painted and may_search(draft):
        document.amend(lambda each: each is draft, lambda each: replace(each, wants_neighbours=True), saves=False)


def refuse_neighbours(document: Document) -> None:
    """Keep only what the user has painted, and look for no more neighbours of the selected removal."""
    with document.step("Refuse Neighbours"):
        document.correct(refuses_neighbours=True, wants_neighbours=False, **with_neighbours(document.removal, NO_AREA))


def paint(document: Document, box: Box, where: Mask, erases: bool) -> None:
    """Within a gesture, lay a dab of the Keep brush. One that would leave nothing of the hole is ignored."""
    removal = document.removal
    kept = removal.kept.painted(box, where, not erases)
    marks = removal.keep_marks.painted(box, where, KeepMark.RELEASED if erases else KeepMark.KEPT)
    if kept is removal.kept:
        if marks is not removal.keep_marks:
            document.change(document.stack.replaced(replace(removal, keep_marks=marks)))
    elif not removal.painted or removal.painted - kept:
        document.correct(keep_marks=marks, **keeping(removal, kept))


def _is_firm(removal: Removal, box: Box) -> Mask:
    """Where new paint does not replace what is kept.

    While a hole is still being painted, what was found may be the rest of the very thing that is to go. So paint
    replaces it, and the next search spares those whom the stroke has only grazed.
    """
    kept: Mask = removal.kept.over(box)
    if removal.fill or not may_search(removal):
        return kept
    firm: Mask = kept & (removal.painted.over(box) | (removal.keep_marks.over(box) == np.uint8(KeepMark.KEPT)))
    return firm


def is_aimed_at_kept(removal: Removal, box: Box, where: Mask) -> bool:
    """Whether a shape, or the start of a stroke, lies mostly on what is kept, and so is meant to remove it."""
    return bool(removal.kept and 2 * np.count_nonzero(_is_firm(removal, box) & where) > np.count_nonzero(where))


def under_paint(removal: Removal, box: Box, where: Mask, is_meant: bool) -> dict[str, Any]:
    """The fields that change when the hole is painted there. Unless that `is_meant`, what is kept is spared."""
    if not removal.kept:
        return {}
    released = where & removal.kept.over(box) if is_meant else where & ~_is_firm(removal, box)
    fields = keeping(removal, removal.kept.painted(box, released, False))
    if fields and is_meant:
        fields["keep_marks"] = removal.keep_marks.painted(box, released, KeepMark.RELEASED)
    return fields
