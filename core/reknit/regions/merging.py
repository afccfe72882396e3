"""Join neighbouring regions that hold the same colours, or that no real edge divides."""

from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Ints
from reknit.regions.labels import between_holes, renumbered

# These were chosen by trial. Colour distances are in CIELAB.
CLASS_WIDTH = 5.0  # the colour distance over which two classes count as alike
COARSENESS_RANGE = 2.5  # the factor by which `Merging.gap` is lower at a coarseness of 0, and higher at 1
HISTOGRAM_FLOOR = 0.15  # added to the histograms' distance, so that a long, clean edge separates even similar regions
OTHER_COLOUR = 24.0  # the distance between two mean colours that separates regions whatever their boundary
NOISE_FLOOR = 0.7  # a colour distance added to the roughness, to keep its logarithm finite
ACROSS = 3  # pixels from a boundary at which its two sides are compared


class Merging(NamedTuple):
    """When two regions merge: if their dissimilarity is below `gap`, at a coarseness of 0.5.

    A region of fewer pixels than `small` merges more readily. `by_hue` weighs the distance between their mean
    hues, which shade changes little, and `by_neck` a boundary that is short for their size. The distance between
    their mean colours counts for at most `ramp` times the step across their boundary, so that smooth shading is whole.
    """

    gap: float
    small: float
    by_hue: float = 1.0
    by_neck: float = 0.0
    ramp: float | None = None


def merge_similar(
    labels: Array, classes: Ints, centres: Floats, colours: Floats, merging: Merging, coarseness: float
) -> Ints:
    """Merge the closest pair of neighbours until none is close. `coarseness` runs from 0 to 1."""
    labels = renumbered(labels)
    count = int(labels.max()) + 1
    histograms = scipy.sparse.csr_array(
        (np.ones(labels.size), (labels.ravel(), classes.ravel())), (count, len(centres))
    )
    sizes = histograms.sum(axis=1)
    # In these coordinates, the distance between two histograms allows for how alike their classes are.
    likeness = np.exp(-scipy.spatial.distance.cdist(centres, centres, "sqeuclidean") / (2 * CLASS_WIDTH**2))
    sums = histograms @ np.linalg.cholesky(likeness + 1e-9 * np.eye(len(centres)))
    tints = histograms @ centres
    pairs, lengths, steps = _boundaries(labels, colours)
    roughness = np.bincount(labels.ravel(), _log_roughness(colours).ravel())
    small, runs_on = merging.small, between_holes(labels, labels > 0)

    def gaps(which: Array) -> Array:
        first, second = pairs[which].T
        apart = np.linalg.norm(sums[first] / sizes[first, None] - sums[second] / sizes[second, None], axis=1)
        contrast = np.linalg.norm(steps[which], axis=1) / lengths[which]
        noise = np.exp((roughness[first] / sizes[first] + roughness[second] / sizes[second]) / 2)
        means = tints[first] / sizes[first, None] - tints[second] / sizes[second, None]
        means[:, 1:] *= merging.by_hue
        difference = np.linalg.norm(means, axis=1)
        if merging.ramp:
            difference = np.minimum(difference, merging.ramp * contrast)
        gap = contrast / noise * np.sqrt(apart + HISTOGRAM_FLOOR) + (difference / OTHER_COLOUR) ** 2
        gap *= 1 + merging.by_neck * np.sqrt(sizes[pairs[which]].min(axis=1)) / lengths[which]
        extents = np.where(runs_on[pairs[which]], small, sizes[pairs[which]])
        weighted: Array = gap * np.minimum(extents.min(axis=1) / small, 1) ** 0.5
        return weighted

    owner = np.arange(count)
    costs = gaps(np.arange(len(pairs)))
    threshold = merging.gap * COARSENESS_RANGE ** (2 * coarseness - 1)
    while costs.size and costs[closest := costs.argmin()] < threshold:
        kept, gone = pairs[closest]
        owner[owner == gone] = kept
        for totals in (sums, sizes, roughness, tints, runs_on):
            totals[kept] += totals[gone]
        pairs[closest], costs[closest] = 0, np.inf
        seen: dict[int, int] = {}
        for pair in np.unique(np.flatnonzero((pairs.ravel() == gone) | (pairs.ravel() == kept)) // 2).tolist():
            first, other = pairs[pair].tolist()
            if first not in (kept, gone):
                other = first
                steps[pair] *= -1
            pairs[pair] = kept, other
            if seen.setdefault(other, pair) != pair:
                lengths[seen[other]] += lengths[pair]
                steps[seen[other]] += steps[pair]
                pairs[pair], costs[pair] = 0, np.inf
        touched = np.fromiter(seen.values(), int)
        costs[touched] = gaps(touched)
    return owner.astype(np.int32)[labels]


def _log_roughness(colours: Floats) -> Floats:
    """How much the colour changes over a short diagonal step. Its geometric mean is little moved by a few edges."""
    step = 2 * ACROSS - 2
    padded = np.pad(colours, ((step // 2, step // 2), (step // 2, step // 2), (0, 0)), "edge")
    change = padded[step:, step:] - padded[:-step, :-step]
    roughness: Floats = np.log(np.sqrt(np.einsum("ijk,ijk->ij", change, change)) + NOISE_FLOOR)
    return roughness


def _boundaries(labels: Array, colours: Floats) -> tuple[Array, Array, Array]:
    """Each pair of neighbours, with its boundary's length and the summed step in colour across it.

    The steps are summed with their signs, so that those of mere texture cancel.
    """
    keys, steps = [], []
    count = int(labels.max()) + 1
    for grid, colour in ((labels, colours), (labels.T, colours.transpose(1, 0, 2))):
        rows, columns = np.nonzero((grid[:-1] != grid[1:]) & (grid[:-1] > 0) & (grid[1:] > 0))
        upper, lower = grid[rows, columns], grid[rows + 1, columns]
        above, below = np.maximum(rows - ACROSS + 1, 0), np.minimum(rows + ACROSS, len(grid) - 1)
        above = np.where(grid[above, columns] == upper, above, rows)
        below = np.where(grid[below, columns] == lower, below, rows + 1)
        keys.append(np.minimum(upper, lower) * count + np.maximum(upper, lower))
        steps.append((colour[below, columns] - colour[above, columns]) * np.sign(lower - upper)[:, None])
    unique, pair = np.unique(np.concatenate(keys), return_inverse=True)
    summed = [np.bincount(pair, channel) for channel in np.concatenate(steps).T]
    return np.stack(np.divmod(unique, count), axis=1), np.bincount(pair), np.stack(summed, axis=1)
