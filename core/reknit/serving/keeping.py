"""What a removal keeps: the neighbours that were found, as the user's own strokes have changed them.

The plan's `Keep` guide is always the outcome, ready for the fill. The removal's `keep_marks` record the user's part in
it, so that a new search can be combined with them again.
"""

from dataclasses import replace

import numpy as np

from reknit.basics.area import NO_AREA, Area
from reknit.basics.geometry import Box
from reknit.basics.tone import readable
from reknit.guides.areas import Keep
from reknit.project.excerpt import Report
from reknit.project.removal import KeepMark, Removal
from reknit.project.stack import Stack
from reknit.recognition.model_file import model_is_ready
from reknit.selecting.neighbours import find_neighbours
from reknit.selecting.tidying import is_dab

MAX_TOUCH_UP = 0.25  # of a filled hole's area; less new paint leaves its neighbours as they were; a round guess


def is_search_due(removal: Removal, photo: Box) -> bool:
    """Whether a changed hole is worth a search.

    After a touch-up, other neighbours would change the whole fill. For a speck or one small dab, a search would take
    many times as long as the fill.
    """
    if removal.pending.always_searches:
        return True
    hole = removal.hole if removal.fill else removal.painted
    is_touch_up = removal.fill and hole.count <= (1 + MAX_TOUCH_UP) * removal.fill.hole.count
    return not (is_touch_up or is_dab(hole.box, hole.count, max(photo.shape)))


def neighbours_of(stack: Stack, removal: Removal, progress: Report) -> Area | None:
    """The people and animals beside a removal's paint, and under its edge. None if no search is possible or due."""
    if removal.refuses_neighbours or not (model_is_ready() and is_search_due(removal, stack.bounds)):
        return None
    pixels, has_alpha, pending = stack.pixels(stack.bounds, removal.number), stack.original.has_alpha, removal.pending
    # Only a mask that is to be tidied is taken for a hasty one, which may have grazed someone.
    painted, grazed = removal.painted.over(stack.bounds), pending.tidying or not pending.is_for_mask
    found = Area.of(find_neighbours(pixels, painted, grazed=grazed, alpha=has_alpha, progress=progress))
    if pending.is_for_mask:
        return found
    # Nobody can be spared in a blank margin or a transparent corner, where the photo has no pixels.
    box = found.box & removal.painted.box
    if box.area:
        found = found.painted(box, ~readable(pixels[box.slices], has_alpha), False)
    return found - stack.margin_in(removal.painted)


def with_neighbours(removal: Removal, found: Area) -> Removal:
    """A removal that keeps these neighbours in place of any earlier ones. Some of a painted hole always remains."""
    marks = removal.keep_marks
    kept = (found - marked(marks, KeepMark.RELEASED)) | marked(marks, KeepMark.KEPT)
    kept = kept if removal.painted - kept or removal.pending.is_for_mask else kept - removal.painted
    return removal if kept == removal.kept else with_kept(removal, kept)


def with_kept(removal: Removal, kept: Area) -> Removal:
    """A removal that keeps that area. An unfilled hole is tidied again, to leave the shadow of what is kept alone."""
    if kept is removal.kept:
        return removal
    if not removal.fill and any(not part.is_settled for part in removal.tidied):
        removal = removal.wanting(tidying=True)
    return replace(removal, plan=removal.plan.with_guides(Keep(kept)))


def marked(marks: Area, mark: KeepMark) -> Area:
    """Where a removal's `keep_marks` have that value."""
    return Area.of(marks.over(marks.box) == np.uint8(mark), marks.box) if marks else NO_AREA


def with_mark(marks: Area, where: Area, mark: KeepMark) -> Area:
    """A removal's `keep_marks`, with that value in an area."""
    return marks.painted(where.box, where.over(where.box), mark)


def has_neighbours(removal: Removal) -> bool:
    """Whether a removal keeps anything that the user did not paint."""
    return bool(removal.kept) and removal.kept.count > marked(removal.keep_marks, KeepMark.KEPT).count
