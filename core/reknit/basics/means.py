"""Local means that count only the known pixels: of H×W or H×W×C values by normalised convolution, or of points."""

from functools import partial

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask


def local_sums(values: Array, weights: Array, size: float, is_gaussian: bool = False) -> tuple[Array, Array]:
    """The weighted values and the weights, both smoothed: over a square of that side, or with that sigma."""
    weights = weights.astype(np.float32).reshape(*weights.shape, *(1,) * (values.ndim - weights.ndim))
    smooth = partial(scipy.ndimage.gaussian_filter, truncate=2.5) if is_gaussian else scipy.ndimage.uniform_filter
    return smooth(values * weights, size, axes=(0, 1)), smooth(weights, size, axes=(0, 1))


def local_mean(values: Array, known: Mask, side: int, min_fraction: float = 0.0, damping: float = 0.0) -> Array:
    """The mean of the known values in a square round each pixel.

    Where little is known, it fades to 0: the known fraction counts as at least `min_fraction`, plus `damping`.
    """
    total, fraction = local_sums(values, known, side)
    return np.asarray(total / (np.maximum(fraction, min_fraction) + damping))


def blurred(values: Array, weights: Array, sigma: float) -> Floats:
    """A Gaussian blur that reads each pixel only as much as its weight."""
    total, weight = local_sums(values, weights, sigma, is_gaussian=True)
    return np.asarray(total / (weight + np.float32(1e-6)))


def group_means(points: Array, side: int, values: Array) -> tuple[Array, Array, Array]:
    """Group points by the square of that side which they lie in: each one's group, and the groups' sizes and means."""
    squares = points // side
    _, groups, counts = np.unique(squares[:, 0] << 32 | squares[:, 1], return_inverse=True, return_counts=True)
    sums = np.add.reduceat(values[np.argsort(groups, kind="stable")], np.cumsum(counts) - counts)
    return groups, counts, (sums.T / counts).T
