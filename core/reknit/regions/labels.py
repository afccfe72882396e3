"""Numbering and averaging on images of region numbers."""

import numpy as np

from reknit.basics.arrays import Array


def renumbered(labels: Array) -> Array:
    """The same regions, numbered from 1 without gaps; 0 stays 0."""
    present = np.bincount(labels.ravel()) > 0
    present[0] = False
    return np.cumsum(present)[labels]


def region_means(labels: Array, colours: Array, count: int) -> Array:
    """`count`×channels: the mean colour under each number, and 0 for one that does not occur."""
    flat = labels.ravel()
    sums = [np.bincount(flat, channel.ravel(), count) for channel in np.moveaxis(colours, -1, 0)]
    means: Array = np.stack(sums, axis=1) / np.maximum(np.bincount(flat, minlength=count), 1)[:, None]
    return means
