"""The margin that removing a selected thing needs."""

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, covered_by
from reknit.selecting.growing import grown

# These were chosen by eye on COCO's outlines, and by `benchmarks.objects`.
MARGIN = 0.04  # of the square root of the thing's area, round an outline that already leans outwards
TIGHT_MARGIN = 0.05  # the same, round one that does not
MIN_MARGIN = 3  # pixels
MAX_ISLAND = 0.03  # of the thing's area; a smaller gap in it is selected too
GRID_PIXELS = 400_000  # at most, on which the margin of a coarse outline is worked out


def with_margin(box: Box, body: Mask, photo: Box, share: float = MARGIN) -> tuple[Box, Mask]:
    """A mask over a box of the photo, grown and with its small gaps filled, and the box that it then covers."""
    margin = max(round(share * np.count_nonzero(body) ** 0.5), MIN_MARGIN)
    place = box.grown(margin) & photo
    padded = np.zeros(place.shape, bool)
    padded[box.inside(place).slices] = body
    wider, changed = grown(padded, margin)
    return changed.moved(place.top, place.left), without_islands(wider)


def enlarged_with_margin(box: Box, logits: Array, photo: Box) -> tuple[Box, Mask]:
    """What `with_margin` gives for the coarse logits of a tight outline. It is quick however large the box is."""
    scale = max((box.area / GRID_PIXELS) ** 0.5, 1)
    body = stretched(logits, (max(round(box.height / scale), 1), max(round(box.width / scale), 1)))
    if scale == 1:
        return with_margin(box, body, photo, TIGHT_MARGIN)
    grid = Box.of(body.shape)
    cells, wider = with_margin(grid, body, grid.grown(max(grid.shape)), TIGHT_MARGIN)
    place = covered_by(cells, grid.shape, box)
    return place & photo, stretched(2.0 * wider - 1, place.shape)[(place & photo).inside(place).slices]


def stretched(logits: Array, shape: tuple[int, int]) -> Mask:
    """Where coarse logits are positive, at another size and with a smooth outline."""
    levels = np.clip(logits * 16 + 128, 0, 255).astype(np.uint8)  # Bytes are resized several times as fast.
    return np.asarray(Image.fromarray(levels).resize(shape[::-1], Image.Resampling.BILINEAR)) >= 128


def without_islands(selection: Mask) -> Mask:
    """A selection with its small gaps filled. They are seldom background, and a fill would spread what they show."""
    gaps, _ = scipy.ndimage.label(~selection)
    is_small = np.bincount(gaps.ravel()) < MAX_ISLAND * np.count_nonzero(selection)
    is_small[np.r_[gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]]] = False
    return np.asarray(selection | is_small[gaps])
