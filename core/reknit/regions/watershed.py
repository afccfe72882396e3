"""The default segmentation: a watershed of the colour gradient, whose basins are merged as in JSEG.

JSEG fits its colour classes and thresholds to the whole window, so a touch-up of the hole changes regions everywhere.
Here each step before the merging reads only a few pixels round its own, and nothing depends on the window's size.
"""

from collections.abc import Callable

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.regions.colours import clean_edges, smoothed_colours
from reknit.regions.merging import Merging, merge_similar
from reknit.regions.refining import sharpened, with_outliers

# These were chosen by trial. Colour distances are in the CIELAB of `perceptual`.
CLASS_STEP = 5.0  # the colour distance between neighbouring classes, which lie on a fixed lattice
BLUR = 1.25  # pixels; the σ at which the gradient is measured
GRADIENT_WEIGHT = 0.5  # of the gradient's root, relative to `clean_edges`
VALLEY_WINDOW, VALLEY_DEPTH = 21, 0.8  # a valley lies below this fraction of the mean in a square of this side
FLAT = 0.01  # a height that is a valley whatever lies round it
MIN_SEED = 6  # pixels in a valley that seeds a basin
MERGING = Merging(gap=2.5, small=700, by_hue=2.0, by_neck=1.0, ramp=4.0)


def watershed_regions(pixels: Bytes, known: Mask, coarseness: float, checkpoint: Callable[[], None]) -> Ints:
    """A region number from 1 for each known pixel, and 0 elsewhere."""
    colours = smoothed_colours(pixels, known)
    checkpoint()
    heights = GRADIENT_WEIGHT * np.sqrt(_gradient(colours)) + clean_edges(colours)
    checkpoint()
    labels = with_outliers(_basins(heights, known), colours)
    checkpoint()
    classes, centres = _quantise(colours)
    return sharpened(merge_similar(labels, classes, centres, colours, MERGING, coarseness), classes)


def _gradient(colours: Floats) -> Floats:
    """The change of colour for each pixel of distance."""
    blurred = np.pad(scipy.ndimage.gaussian_filter(colours, (BLUR, BLUR, 0)), ((1, 1), (1, 1), (0, 0)), "edge")
    down, across = blurred[2:, 1:-1] - blurred[:-2, 1:-1], blurred[1:-1, 2:] - blurred[1:-1, :-2]
    gradient: Floats = np.sqrt((down**2 + across**2).sum(axis=2)) / 2
    return gradient


def _basins(heights: Array, known: Mask) -> Ints:
    """Flood the known pixels from the valleys. An island too small to hold a valley is a basin of its own."""
    weights, totals = (
        scipy.ndimage.uniform_filter(each, VALLEY_WINDOW) for each in (known.astype(np.float32), heights * known)
    )
    valleys, count = scipy.ndimage.label(known & (heights * weights <= VALLEY_DEPTH * totals + FLAT))
    seeds = valleys * (np.bincount(valleys.ravel()) >= MIN_SEED)[valleys]
    basins = skimage.segmentation.watershed(heights, seeds, mask=known)
    islands = scipy.ndimage.label(known & (basins == 0))[0]
    labels: Ints = np.where(islands > 0, islands + count, basins)
    return labels


def _quantise(colours: Floats) -> tuple[Ints, Floats]:
    """Each pixel's class, which is the nearest point of the lattice, and the colours of the classes that occur."""
    cells = np.rint(colours.reshape(-1, 3).T / CLASS_STEP).astype(int)
    lowest = cells.min(axis=1, keepdims=True)
    shape = tuple(np.ptp(cells, axis=1) + 1)
    numbers = np.ravel_multi_index(tuple(cells - lowest), shape)
    occurs = np.bincount(numbers) > 0
    centres = (np.unravel_index(np.flatnonzero(occurs), shape) + lowest).T * CLASS_STEP
    return (np.cumsum(occurs, dtype=np.int32) - 1)[numbers].reshape(colours.shape[:2]), centres.astype(np.float32)
