"""The edits of what a removal keeps: its neighbours, the Keep brush, and what paint does to either."""

from dataclasses import replace

import numpy as np

from reknit import Box
from reknit.basics.area import NO_AREA
from reknit.basics.arrays import Mask
from reknit.project.removal import KeepMark, Removal
from reknit.serving.keeping import with_kept, with_neighbours
from reknit_app.document.document import Document


def may_search(document: Document, removal: Removal) -> bool:
    """Whether a removal's neighbours can be looked for, and the user has not refused them."""
    return not removal.refuses_neighbours and document.has_model


def search_again(document: Document) -> None:
    """Look for the selected removal's neighbours, even if they were refused, as one step."""
    with document.step("Find Neighbours"):
        document.correct(document.removal.wanting(neighbours=True, always_searches=True), refuses_neighbours=False)


def search_draft(document: Document) -> None:
    """Look for the neighbours of a hole that was painted before the model was ready."""
    draft = document.stack.draft
    if draft.painted and may_search(document, draft):
        document.amend(lambda each: each is draft, lambda each: each.wanting(neighbours=True), saves=False)


def refuse_neighbours(document: Document) -> None:
    """Keep only what the user has painted, and look for no more neighbours of the selected removal."""
    with document.step("Refuse Neighbours"):
        document.correct(with_neighbours(document.removal, NO_AREA).wanting(neighbours=False), refuses_neighbours=True)


def soften_outline(document: Document, is_soft: bool) -> None:
    """Switch the soft outline of what the selected removal keeps, as one step."""
    removal = replace(document.removal, has_hard_outline=not is_soft)
    with document.step("Soft Outline" if is_soft else "Hard Outline"):
        if is_soft and removal.fill and not removal.fill.outline and not removal.request:
            document.correct(removal)  # Nothing is filled again, but the outline is found.
        else:
            document.change(document.stack.replaced(removal))


def paint(document: Document, box: Box, where: Mask, erases: bool) -> None:
    """Within a gesture, lay a dab of the Keep brush. One that would leave nothing of the hole is ignored."""
    removal = document.removal
    kept = removal.kept.painted(box, where, not erases)
    marks = removal.keep_marks.painted(box, where, KeepMark.RELEASED if erases else KeepMark.KEPT)
    if kept is removal.kept:
        if marks is not removal.keep_marks:
            document.change(document.stack.replaced(replace(removal, keep_marks=marks)))
    elif not removal.painted or removal.painted - kept:
        document.correct(with_kept(removal, kept), keep_marks=marks)


def _is_firm(document: Document, box: Box) -> Mask:
    """Where new paint does not replace what is kept.

    While a hole is still being painted, what was found may be the rest of the very thing that is to go. So paint
    replaces it, and the next search spares those whom the stroke has only grazed.
    """
    removal = document.removal
    kept: Mask = removal.kept.over(box)
    if removal.fill or not may_search(document, removal):
        return kept
    firm: Mask = kept & (removal.painted.over(box) | (removal.keep_marks.over(box) == np.uint8(KeepMark.KEPT)))
    return firm


def is_aimed_at_kept(document: Document, box: Box, where: Mask) -> bool:
    """Whether a shape, or the start of a stroke, lies mostly on what is kept, and so is meant to remove it."""
    return bool(document.removal.kept and 2 * (_is_firm(document, box) & where).sum() > where.sum())


def under_paint(document: Document, box: Box, where: Mask, is_meant: bool) -> Removal:
    """The selected removal with what it still keeps if the hole is painted there: all, unless that `is_meant`."""
    if not (removal := document.removal).kept:
        return removal
    released = where & removal.kept.over(box) if is_meant else where & ~_is_firm(document, box)
    changed = with_kept(removal, removal.kept.painted(box, released, False))
    if changed is not removal and is_meant:
        return replace(changed, keep_marks=removal.keep_marks.painted(box, released, KeepMark.RELEASED))
    return changed
