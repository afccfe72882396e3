"""Mend what a watershed gets wrong: it loses thin things, and misplaces boundaries by a pixel or two."""

import numpy as np
import skimage

from reknit.basics.arrays import Floats, Ints
from reknit.kernels.compiling import kernel
from reknit.regions.labels import between_holes, region_means, renumbered

# These were chosen by trial. Colour distances are in the CIELAB of `perceptual`.
FOREIGN = 22.0  # the colour distance from its region's mean at which a pixel is an outlier
MIN_OUTLIERS, MIN_STUB = 24, 8  # connected outliers that make a region; the second applies between two holes


def with_outliers(labels: Ints, colours: Floats) -> Ints:
    """Make regions of colour outliers. A thin thing is all edge, so it has no valley and would be lost."""
    count = labels.max() + 1
    foreign = np.zeros(labels.shape, bool)
    for _ in range(2):  # the second time, the outliers are left out of the mean
        means = region_means(labels * ~foreign, colours, count).astype(np.float32)
        gaps = colours - means.take(labels, axis=0)
        foreign = (np.einsum("ijk,ijk->ij", gaps, gaps) > FOREIGN**2) & (labels > 0)
    # Outliers are grouped by the signs of a and b, so that the two sides of an edge become separate regions.
    parts = skimage.measure.label((4 * labels + 2 * (gaps[..., 1] > 0) + (gaps[..., 2] > 0)) * foreign, connectivity=1)
    least = np.where(between_holes(parts, labels > 0), MIN_STUB, MIN_OUTLIERS)
    large = np.bincount(parts.ravel()) >= least
    large[0] = False
    return np.where(large[parts], parts + count, labels)


def sharpened(labels: Ints, classes: Ints) -> Ints:
    """Move boundaries from the watershed's ridge onto the edge itself, and number the regions from 1."""
    count = int(classes.max()) + 1
    counts = np.bincount((labels * count + classes).ravel(), minlength=(labels.max() + 1) * count)
    counts = counts.reshape(-1, count)
    likelihood = np.log(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) + 0.01).astype(np.float32)
    labels = labels.astype(np.int32)
    for _ in range(3):
        _settle_boundaries(labels.copy(), classes, likelihood, labels)
    return renumbered(labels).astype(np.int32)


@kernel
def _settle_boundaries(before: Ints, classes: Ints, likelihood: Floats, after: Ints) -> None:
    height, width = before.shape
    for row in range(height):
        for column in range(width):
            own, best = before[row, column], -1e30
            for down, across in ((0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)):
                label = before[min(max(row + down, 0), height - 1), min(max(column + across, 0), width - 1)]
                if own > 0 and label > 0 and (label != own or down == across):
                    score = likelihood[label, classes[row, column]]
                    for y in range(max(row - 1, 0), min(row + 2, height)):
                        for x in range(max(column - 1, 0), min(column + 2, width)):
                            score += 0.5 * (before[y, x] == label)
                    if score > best:
                        best, after[row, column] = score, label
