"""Keep as much of an earlier fill as can be joined to its correction without a seam.

A correction fills well beyond the edit, to give it room. Much of that comes out merely different, and may be worse. So
a graph cut (Kwatra et al. 2003) finds the least part round the edit whose outline runs where the two fills agree. An
edge that has moved is thus replaced from end to end, while what the edit did not need stays as it was.
"""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask, with_channels
from reknit.basics.geometry import Box
from reknit.basics.masks import block_any, nearest_true
from reknit.basics.tone import Tone, mixed
from reknit.filling.corrections.correction import Correction, Reach
from reknit.filling.panoramas.wrapping import cut
from reknit.filling.window import Filled, Window
from reknit.seams.mincut import grid_edges, min_cut

# These were chosen by eye, and checked with `benchmarks.corrections local`.
MAX_NODES = 6000  # of the graph
MIN_STEP = 2  # pixels to a node; the two fills are faded into each other over about so many
MIN_DIFFERENCE = 3.0  # grey levels; the usual difference between the fills counts as at least this
SEAM_COST = 0.08  # a seam of the usual difference costs as much as changing a band this wide, in roots of the area


def confined(filled: Filled, window: Window, correction: Correction, piece: Box, reach: Reach, period: int) -> Filled:
    """What a correction `filled` in a piece of the hole, with the earlier fill put back wherever it can stay."""
    old = cut(with_channels(correction.result.image), piece)[reach.refilled]
    opacity = _opacity(filled.values, old, reach.refilled, reach.needed_after(filled.notices), window.has_alpha)
    if (opacity == 1).all():
        return filled
    earlier, stays, is_mixed = correction.earlier(piece, period), opacity < 0.5, (opacity > 0) & (opacity < 1)
    values = np.where(stays[:, None], old, filled.values)
    values[is_mixed] = mixed(filled.values[is_mixed], old[is_mixed], opacity[is_mixed, None])
    places = np.where(
        stays[:, None], earlier.sources[reach.refilled] - np.array(window.box[:2], np.int32), filled.places
    )
    pictures = np.where(stays, earlier.pictures[reach.refilled], filled.pictures)
    return filled._replace(values=values, places=places, pictures=pictures)


def _opacity(new: Array, old: Array, refilled: Mask, needed: Mask, has_alpha: bool) -> Floats:
    """From 0 to 1, how much of the new fill to show at each `refilled` pixel. It is 1 wherever it is `needed`.

    `new` and `old` are the N×C values of those pixels, in row order.
    """
    box = Box.around(refilled).slices
    refilled, needed = refilled[box], needed[box] & refilled[box]
    if not needed.any() or needed.sum() == len(new):
        return needed[refilled].astype(np.float32)
    is_optional = ~needed[refilled]
    tone = Tone.of(new[None], np.ones((1, len(new)), bool), has_alpha)
    gaps = np.abs(tone.grey_levels(new[is_optional]) - tone.grey_levels(old[is_optional])).mean(axis=1)

    step = max(int((len(gaps) / MAX_NODES) ** 0.5) + 1, MIN_STEP)
    is_node, is_needed = block_any(refilled, step), block_any(needed, step)
    rows, columns = np.nonzero(refilled & ~needed)
    cells = rows // step * is_node.shape[1] + columns // step
    counts = np.bincount(cells, minlength=is_node.size)
    differences = np.bincount(cells, gaps, is_node.size) / counts.clip(1)
    usual = max(np.median(differences[counts > 0]), MIN_DIFFERENCE)
    # Where the new fill is needed, the old one may not exist, so the nearest difference stands in.
    relative = differences.reshape(is_node.shape)[nearest_true(counts.reshape(is_node.shape) > 0)][is_node] / usual

    tails, heads = grid_edges(is_node)
    # The square makes a cut through an edge that only one fill has dearer than any change.
    costs = SEAM_COST * len(new) ** 0.5 / step * (relative[tails] ** 2 + relative[heads] ** 2) / 2
    gains = np.where(is_needed[is_node], costs.sum() + 1, -np.minimum(relative, 1))
    taken = np.zeros(is_node.shape, np.float32)
    taken[is_node] = min_cut(gains, tails, heads, costs)
    # Beyond what was refilled the two fills are the same, so nothing is faded towards there.
    taken = taken[nearest_true(is_node)]
    opacity = np.ones(len(new), np.float32)
    places = (np.array([rows, columns]) + 0.5) / step - 0.5
    opacity[is_optional] = scipy.ndimage.map_coordinates(taken, places, order=1, mode="nearest")
    return opacity
