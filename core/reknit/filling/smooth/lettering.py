"""Recognise lettering around a hole, so that erasing some words leaves paper and not other words."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask, thinned
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, boxes_of
from reknit.filling.smooth.surface import Surface
from reknit.patches.field import positions
from reknit.patches.level import TEXTURE, Level

# These were chosen by eye, on rendered pages saved as JPEG.
MARGINS = 64, 200  # pixels: the bounds of the band that is examined, which is otherwise as wide as the hole
PAPER, INK = 14, 70  # grey levels from the paper's colour, within which a pixel is paper, and beyond which it is ink
MAX_RINGING = 35  # grey levels that JPEG leaves beside the erased words themselves
MIN_PAPER = 0.65  # the fraction of the band, and of the rim, that must be paper
MIN_LETTERS = 12  # separate marks in the band
MAX_BOLDNESS = 0.2  # the usual mark's greatest half-width over its length; windows and dots are more solid
MAX_LETTER_LENGTH = 5.0  # times the usual mark's; a longer one that meets the rim is a rule, and must be continued
SAMPLES, LIGHT_STEP = 1500, 4  # pixels that the paper is fitted to, and between those at which its light is read
FRINGE = 2  # pixels around ink that hold its soft edge


def ink_around(level: Level, ring: Array) -> tuple[Box, Mask] | None:
    """If the hole lies among lettering on plain paper: a box around it, and all in that box that is not clean paper.

    `ring` holds the N×2 points of the hole's rim. The paper may be unevenly lit, as a photographed page is.
    """
    if _paper(level, ring, level.hole_box) is None:
        return None
    box = level.around_hole(int(np.clip(min(level.hole_box.shape), *MARGINS)))
    known = level.known[box.slices]
    spacing = int(np.sqrt(known.sum() / SAMPLES)) + 1
    paper = _paper(level, np.argwhere(known[::spacing, ::spacing]) * spacing + box[:2], box)
    if paper is None:
        return None
    light = paper.at(positions(box)[::LIGHT_STEP, ::LIGHT_STEP] + LIGHT_STEP // 2).sum(axis=2).astype(np.int16)
    light = light.repeat(LIGHT_STEP, axis=0).repeat(LIGHT_STEP, axis=1)[: box.height, : box.width]
    grey = np.abs(level.pixels[box.slices][..., :TEXTURE].sum(axis=2, dtype=np.int16) - light) // 3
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


def _paper(level: Level, points: Array, box: Box) -> Surface | None:
    """The smooth surface that most of the pixels at these points lie on; None if there is none."""
    points = thinned(points, SAMPLES)
    if not len(points):
        return None
    colours = level.pixels[points[:, 0], points[:, 1], :TEXTURE].astype(float)
    paper = Surface.under_marks(points, colours, box)
    return paper if (np.abs(colours - paper.at(points)).max(axis=1) < PAPER).mean() >= MIN_PAPER else None
