"""The margin that removing a selected thing needs."""

import numpy as np
import scipy

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.selecting.growing import grown

# These were chosen by eye on COCO's outlines, and by `benchmarks.objects`.
MARGIN = 0.04  # of the square root of the thing's area
MIN_MARGIN = 3  # pixels
MAX_ISLAND = 0.03  # of the thing's area; a smaller gap in it is selected too


def with_margin(box: Box, body: Mask, photo: Box) -> tuple[Box, Mask]:
    """A mask over a box of the photo, grown and with its small gaps filled, and the box that it then covers."""
    margin = max(round(MARGIN * np.count_nonzero(body) ** 0.5), MIN_MARGIN)
    place = box.grown(margin) & photo
    padded = np.zeros(place.shape, bool)
    padded[box.inside(place).slices] = body
    wider, changed = grown(padded, margin)
    return changed.moved(place.top, place.left), without_islands(wider)


def without_islands(selection: Mask) -> Mask:
    """A selection with its small gaps filled. They are seldom background, and a fill would spread what they show."""
    gaps, _ = scipy.ndimage.label(~selection)
    is_small = np.bincount(gaps.ravel()) < MAX_ISLAND * np.count_nonzero(selection)
    is_small[np.r_[gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]]] = False
    return np.asarray(selection | is_small[gaps])
