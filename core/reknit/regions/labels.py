"""Numbering and averaging on images of region numbers."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.regions.segmentation import NO_REGION

OTHER = 255  # the byte that stands for every label that does not occur in the hole


def renumbered(labels: Array) -> Array:
    """The same regions, numbered from 1 without gaps; 0 stays 0."""
    present = np.bincount(labels.ravel()) > 0
    present[0] = False
    return np.cumsum(present)[labels]


def as_bytes(labels: Array, hole: Mask) -> tuple[Bytes, Ints]:
    """Labels renumbered to fit a byte, and the table back. Those that do not occur in the hole all become OTHER."""
    sizes = np.bincount(labels[hole], minlength=int(labels.max()) + 1)
    sizes[NO_REGION] = 0
    wanted = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), OTHER - 1)]
    numbers = np.full(len(sizes), OTHER, np.uint8)
    numbers[NO_REGION], numbers[wanted] = NO_REGION, np.arange(1, len(wanted) + 1)
    return numbers[labels], np.r_[NO_REGION, wanted].astype(np.int32)


def between_holes(labels: Array, known: Mask) -> Mask:
    """For each region, whether it touches two holes. If so it may continue under both, and be larger than it looks."""
    count, (holes, found) = int(labels.max()) + 1, scipy.ndimage.label(~known)
    if found < 2:
        return np.zeros(count, bool)
    beside = scipy.ndimage.maximum_filter(holes, 3)
    rim = (beside > 0) & known
    contacts = np.unique(labels[rim].astype(np.int64) * (found + 1) + beside[rim])
    return np.bincount(contacts // (found + 1), minlength=count) > 1


def region_means(labels: Array, colours: Array, count: int) -> Array:
    """`count`×channels: the mean colour under each number, and 0 for one that does not occur."""
    flat = labels.ravel()
    sums = [np.bincount(flat, channel.ravel(), count) for channel in np.moveaxis(colours, -1, 0)]
    return np.stack(sums, axis=1) / np.maximum(np.bincount(flat, minlength=count), 1)[:, None]
