"""Numbering and averaging on images of region numbers."""

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Mask


def renumbered(labels: Array) -> Array:
    """The same regions, numbered from 1 without gaps; 0 stays 0."""
    present = np.bincount(labels.ravel()) > 0
    present[0] = False
    return np.cumsum(present)[labels]


def between_holes(labels: Array, known: Mask) -> Mask:
    """For each region, whether it touches two holes. It may run on under both, so it is not truly small."""
    count, (holes, found) = int(labels.max()) + 1, ndimage.label(~known)
    if found < 2:
        return np.zeros(count, bool)
    beside = ndimage.maximum_filter(holes, 3)
    rim = (beside > 0) & known
    contacts = np.unique(labels[rim].astype(np.int64) * (found + 1) + beside[rim])
    return np.bincount(contacts // (found + 1), minlength=count) > 1


def region_means(labels: Array, colours: Array, count: int) -> Array:
    """`count`×channels: the mean colour under each number, and 0 for one that does not occur."""
    flat = labels.ravel()
    sums = [np.bincount(flat, channel.ravel(), count) for channel in np.moveaxis(colours, -1, 0)]
    means: Array = np.stack(sums, axis=1) / np.maximum(np.bincount(flat, minlength=count), 1)[:, None]
    return means
