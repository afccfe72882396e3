"""Read a photo between its pixels, at its own depth."""

from typing import Any

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.tone import opaque
from reknit.filling.copies import locate


def sample(image: Array, usable: Mask, points: Array) -> tuple[Array, Mask]:
    """The N×C values of an H×W×C image at N×2 points, as floats; and whether each point's nearest pixel is `usable`.

    A value is interpolated only where all the pixels around its point are usable, and is else that of the nearest.
    """
    pixels, precision = image.reshape(-1, image.shape[2]), np.float64 if image.dtype.kind == "f" else np.float32
    nearest, is_usable = locate(usable, points)
    values: Array = pixels.take(nearest, axis=0).astype(precision)
    is_between = np.rint(points) != points
    if (which := np.flatnonzero(is_usable & (is_between[:, 0] | is_between[:, 1]))).size:
        corner = np.floor(points[which]).astype(np.int32)
        down, across = (_cubic_weights(points[which, axis] - corner[:, axis]) for axis in (0, 1))
        mixed, whole = np.zeros((which.size, values.shape[1]), precision), np.ones(which.size, bool)
        for y, x in np.ndindex(4, 4):
            flat, allowed = locate(usable, corner + np.array((y - 1, x - 1), np.int32))
            neighbours = pixels.take(np.where(allowed, flat, nearest[which]), axis=0)
            mixed += (down[y] * across[x])[:, None] * neighbours
            whole &= allowed
        values[which[whole]] = mixed[whole]
    return values, is_usable


def as_pixels(values: Array, dtype: np.dtype[Any]) -> Array:
    """Interpolated values in a photo's own depth."""
    return (values if dtype.kind == "f" else np.rint(values).clip(0, opaque(dtype))).astype(dtype)


def _cubic_weights(t: Array) -> list[Array]:
    """Catmull-Rom, which keeps the grain that bilinear interpolation would soften."""
    return [
        t * ((2 - t) * t - 1) / 2,
        (t * t * (3 * t - 5) + 2) / 2,
        t * ((4 - 3 * t) * t + 1) / 2,
        (t - 1) * t * t / 2,
    ]
