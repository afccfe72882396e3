"""What a widened hole's new rim would cut in two, such as a white shoe between dark trousers and their shadow."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.selecting.reducing import Reduced

NEARBY = 0.4  # the side of the square in which the ground's brightness is taken, in sizes of the hole
ODD, LEAST_SPREAD = 3.2, 8.0  # a stub differs from that by so many times the ground's spread, of at least these levels
LEAST, LARGEST = 0.0015, 0.02  # of the hole's area; what is smaller is a pebble


def stubs(picture: Reduced, added: Mask, ground: Mask, size: float) -> Mask:
    """Small things on `ground` that stand far out from it, touch what was `added`, and end soon."""
    found = np.zeros_like(added)
    if not added.any():
        return found
    side = 2 * round(NEARBY * size / 2) + 1
    near = (Box.around(added).grown(side) & Box.of(added.shape)).slices
    grey, added = Reduced(picture.colours[near], picture.valid[near]).grey(), added[near]
    outside = ground[near] & ~added
    odd = np.zeros_like(outside)
    for bar in (2.0, ODD):  # the second time, without what stood out the first
        sample = outside & ~odd
        off = np.abs(grey - _mean(grey, sample, side))
        odd = outside & (off > bar * np.maximum(np.sqrt(_mean(off**2, sample, side).clip(0)), LEAST_SPREAD))
    labels, count = scipy.ndimage.label(odd)
    areas = np.bincount(labels[odd], minlength=count + 1)
    touching = np.bincount(labels[odd & scipy.ndimage.binary_dilation(added, iterations=3)], minlength=count + 1)
    found[near] = ((touching > 1) & (areas > LEAST * size**2) & (areas < LARGEST * size**2)).take(labels)
    return found


def _mean(values: Array, sample: Mask, side: int) -> Array:
    weight = scipy.ndimage.uniform_filter(sample.astype(np.float32), side)
    return np.asarray(scipy.ndimage.uniform_filter(values * sample, side) / np.maximum(weight, 1e-3))
