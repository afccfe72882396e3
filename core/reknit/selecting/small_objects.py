"""Small objects that a widened hole's new rim would cut in two, such as a white shoe between trousers and shadow."""

import numpy as np
import scipy

from reknit.basics.arrays import Mask
from reknit.basics.masks import box_near
from reknit.basics.means import local_mean
from reknit.selecting.reducing import Reduced

# These numbers were chosen by eye.
NEARBY = 0.4  # the side of the square over which the ground is averaged, as a fraction of the root of the hole's area
MIN_DEVIATIONS = 3.2  # standard deviations of the ground by which an object differs from that average
NOISE_FLOOR = 8.0  # grey levels; the standard deviation is taken to be at least this
MIN_AREA, MAX_AREA = 0.0015, 0.02  # as fractions of the hole's area; anything smaller is a pebble


def small_objects(picture: Reduced, added: Mask, ground: Mask, size: float) -> Mask:
    """Small objects that stand out from `ground` and touch what was `added`. `size` is the root of the hole's area."""
    found = np.zeros_like(added)
    if not added.any():
        return found
    side = 2 * round(NEARBY * size / 2) + 1
    near = box_near(added, side).slices
    grey, added = Reduced(picture.colours[near], picture.valid[near]).grey(), added[near]
    outside = ground[near] & ~added
    outliers = np.zeros_like(outside)
    for threshold in (2.0, MIN_DEVIATIONS):  # the second pass measures the ground without the first one's outliers
        sample = outside & ~outliers
        off = np.abs(grey - local_mean(grey, sample, side, min_fraction=1e-3))
        deviation = np.sqrt(local_mean(off**2, sample, side, min_fraction=1e-3).clip(0))
        outliers = outside & (off > threshold * np.maximum(deviation, NOISE_FLOOR))
    labels, count = scipy.ndimage.label(outliers)
    areas = np.bincount(labels[outliers], minlength=count + 1)
    touching = np.bincount(labels[outliers & scipy.ndimage.binary_dilation(added, iterations=3)], minlength=count + 1)
    found[near] = ((touching > 1) & (areas > MIN_AREA * size**2) & (areas < MAX_AREA * size**2)).take(labels)
    return found
