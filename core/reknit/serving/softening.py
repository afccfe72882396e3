"""Give a removal's fill the soft outline of what it keeps.

This is part of the step that fills, and no step of its own, so that a fill never shows or is exported with
a hard edge first. Every edit of the hole or of what is kept ends in a fill, so the outline follows them all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.filling.softening import softened_pixels
from reknit.matting.mattes import matte_of
from reknit.project.excerpt import Report, part_of_progress
from reknit.project.fill import Fill, Part
from reknit.project.removal import Removal
from reknit.project.stack import Stack


def softly_filled(stack: Stack, removal: Removal, fill_of: Callable[[Removal], Fill], progress: Report) -> Fill:
    """What `fill_of` makes of a removal, with its `outline`. Except for a mask, that is found even if switched off."""
    if not removal.kept or (removal.has_hard_outline and removal.pending.is_for_mask):
        return fill_of(removal)
    hole, has_alpha = removal.painted | removal.added, stack.original.has_alpha
    if not removal.pending.is_for_mask:  # The photo's edge against a blank margin is nobody's outline.
        hole -= stack.margin_in(removal.painted)

    def read(box: Box) -> Array:
        return stack.pixels(box, removal.number)

    def read_filled(box: Box) -> Array:
        return fill.over(stack.original.pixels, box)

    earlier = removal.fill.matte if removal.fill else None
    matte = matte_of(read, stack.bounds, has_alpha, removal.kept, hole, part_of_progress(progress, 0, 0), earlier)
    fill = fill_of(removal if removal.has_hard_outline else removal.wanting(soft_edge=matte.edge(hole)))
    if not (tiles := list(softened_pixels(matte, hole, removal.kept, read_filled, has_alpha))):
        return fill
    points, values = (np.concatenate(each) for each in zip(*tiles, strict=True))
    box = Box.holding(points)
    outline = Part(box, np.zeros(box.shape, bool), np.zeros((*box.shape, values.shape[1]), values.dtype))
    here = tuple((points - box[:2]).T)
    outline.hole[here], outline.pixels[here] = True, values
    return replace(fill, outline=outline, matte=matte)
