"""Where a hole grazes a neighbour, a close look at the place where the two meet tells whose each pixel is."""

from collections.abc import Callable

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around
from reknit.basics.resizing import resampled
from reknit.recognition.decoder import EncodedView, decode
from reknit.recognition.features import features_of, snapped
from reknit.recognition.head import CELLS
from reknit.recognition.outlines import refined
from reknit.recognition.prompt import Prompt

# These are round guesses. A depth is the distance from the hole's rim, as a fraction of the greatest nearby,
# so that a thin stroke counts as meant along its middle, just as a broad one does.
PATCHES = 400
CONTEXT, MIN_CONTEXT = 0.2, 8  # round the place where they meet: in roots of the hole's area, and in pixels more
MAX_DEPTH = 0.4  # a stroke that goes deeper into someone was meant
SHARPNESS = 2.0  # factor on the logits before they are refined
FRINGE = 0.25  # cells of the neighbour that are given up beside the one removed, whose soft edge lies on them
REACH = 0.6  # of the greatest depth of all, within which a depth counts as nearby
DEPTH_GRID = 200  # steps along the hole's longer side, at which its depth is measured
# These were chosen among a few values with `benchmarks.recognition grazing`.
POINTS = 10  # that the decoder is given on each of the two
SURE_DEPTH = 0.45  # from which the hole is taken to lie on the one removed
LEANING = 1.0  # logits for the neighbour against the background, since a notch shows more than spared background does
FAVOUR, FAVOUR_PER_DEPTH = 1.5, -8.0  # logits for the neighbour against the one removed


def spared(image: Array, hole: Mask, kept: Mask, has_alpha: bool, checkpoint: Callable[[], None]) -> tuple[Box, Mask]:
    """The pixels of the hole that lie on a neighbour who is `kept` outside it, as a mask over a box."""
    photo = Box.of(hole.shape)
    near = Box.around(hole).grown(2) & photo
    contact = Box.around(kept[near.slices] & any_around(hole[near.slices], 1)).moved(*near[:2])
    nothing = contact, np.zeros(contact.shape, bool)
    if not contact.area:
        return nothing
    box = snapped(contact.grown(round(CONTEXT * np.count_nonzero(hole) ** 0.5) + MIN_CONTEXT) & photo, hole.shape)
    view = EncodedView.of(features_of(image, box, PATCHES, has_alpha, checkpoint))
    cells = view.shape[0] * CELLS, view.shape[1] * CELLS
    inside, theirs = (resampled(each[box.slices], cells) > 0.5 for each in (hole, kept))
    if not (inside.any() and theirs.any()):
        return nothing
    cell, step = (box.area / inside.size) ** 0.5, max(near.shape) // DEPTH_GRID + 1
    deepest = max(scipy.ndimage.distance_transform_edt(hole[near.slices][::step, ::step]).max(), 1) * step / cell
    depth, their_depth = (scipy.ndimage.distance_transform_edt(each) for each in (inside, theirs))
    nearby = scipy.ndimage.maximum_filter(depth, 2 * round(REACH * deepest) + 1).clip(1)
    on_removed = _spread_over(depth > SURE_DEPTH * nearby, box)
    on_neighbour = _spread_over(their_depth > min(CELLS, their_depth.max()) / 2, box)
    # The decoder is asked for each of the two in turn. The deeper under the hole, the more the neighbour must lead.
    neighbour = decode(view, Prompt(on_neighbour, on_removed, None))
    removed = decode(view, Prompt(on_removed, on_neighbour, None))
    lead = (neighbour - removed) / 2 + FAVOUR + FAVOUR_PER_DEPTH * depth / nearby
    logits = np.minimum(np.minimum(neighbour + LEANING, lead), MAX_DEPTH * nearby - depth)
    logits = np.where(theirs & ~any_around(inside, 1), np.maximum(logits, 1), logits)
    hole, kept = hole[box.slices], kept[box.slices]
    mask = refined(image, box, SHARPNESS * logits, has_alpha, checkpoint) & hole
    mask &= ~any_around(hole & ~mask & (resampled(removed, box.shape) > -1), max(round(FRINGE * cell), 1))
    # Only what joins the rest of the neighbour is spared.
    parts, count = scipy.ndimage.label(mask | kept)
    return box, mask & (np.bincount(parts[kept], minlength=count + 1) > 0)[parts]


def _spread_over(cells: Mask, box: Box) -> Array:
    """Points of the photo on these cells of a box: the middle one, and then each as far as can be from the others."""
    places = np.argwhere(cells)
    chosen = [places[np.square(places - places.mean(axis=0)).sum(axis=1).argmin()]]
    for _ in range(POINTS - 1):
        chosen.append(places[scipy.spatial.distance.cdist(places, chosen).min(axis=1).argmax()])
    return np.asarray((np.array(chosen) + 0.5) * box.shape / cells.shape + box[:2] - 0.5)
