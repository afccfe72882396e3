"""Recognise lettering around a hole, so that erasing some words leaves paper and not other words."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, boxes_of
from reknit.patches.level import TEXTURE, Level

# These were chosen by eye, on rendered pages saved as JPEG.
MARGINS = 64, 200  # pixels: the bounds of the band that is examined, which is otherwise as wide as the hole
PAPER, INK = 14, 70  # grey levels from the usual colour, within which a pixel is paper, and beyond which it is ink
MAX_RINGING = 35  # grey levels that JPEG leaves beside the erased words themselves
MIN_PAPER = 0.65  # the fraction of the band, and of the rim, that must be paper
MIN_LETTERS = 12  # separate marks in the band
MAX_BOLDNESS = 0.2  # the usual mark's greatest half-width over its length; windows and dots are more solid
MAX_LETTER_LENGTH = 5.0  # times the usual mark's; a longer one that meets the rim is a rule, and must be continued
FRINGE = 2  # pixels around ink that hold its soft edge


def ink_around(level: Level, ring: Array) -> tuple[Box, Mask] | None:
    """If the hole lies among lettering on plain paper: a box around it, and all in that box that is not clean paper.

    `ring` holds the N×3 colours of the hole's rim.
    """
    paper = np.median(ring, axis=0)
    if (np.abs(ring - paper).max(axis=1) < PAPER).mean() < MIN_PAPER:
        return None
    box = level.around_hole(int(np.clip(min(level.hole_box.shape), *MARGINS)))
    known = level.known[box.slices]
    grey = np.abs(level.pixels[box.slices][..., :TEXTURE].sum(axis=2, dtype=np.int16) - int(paper.sum())) // 3
    if (grey[known] < PAPER).mean() < MIN_PAPER:
        return None
    marks, count = scipy.ndimage.label((grey > INK) & known, np.ones((3, 3)))
    if count < MIN_LETTERS:
        return None
    lengths = np.array([max(each.shape) for each in boxes_of(marks).values()])
    depths = scipy.ndimage.maximum(
        scipy.ndimage.distance_transform_cdt(marks > 0, "taxicab"), marks, range(1, count + 1)
    )
    at_rim = np.unique(marks[any_around(level.hole[box.slices], FRINGE)])[1:] - 1
    if np.median(depths / lengths) > MAX_BOLDNESS or (lengths[at_rim] > MAX_LETTER_LENGTH * np.median(lengths)).any():
        return None
    # JPEG's ringing spreads a block's width from the ink. Any other mark on the rim belongs to the scene.
    is_marked, by_ink = (grey >= PAPER) & known, any_around(marks > 0, 8)
    if ((grey > MAX_RINGING) & known & ~by_ink & any_around(level.hole[box.slices], FRINGE)).any():
        return None
    return box, any_around(marks > 0, FRINGE) | is_marked
