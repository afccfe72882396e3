"""Read a photo between its pixels, at its own depth."""

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.filling.rendering.copies import locate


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
        height, width = usable.shape
        is_inside = ((corner >= 1) & (corner < (height - 2, width - 2))).all(axis=1)
        cells = ((corner[:, 0].astype(np.intp) - 1) * width + corner[:, 1] - 1) * is_inside
        mixed, flat_usable = np.zeros((which.size, values.shape[1]), precision), usable.ravel()
        steps = [y * width + x for y, x in np.ndindex(4, 4)]
        whole = is_inside & np.all([flat_usable.take(cells + step, mode="clip") for step in steps], axis=0)
        with np.errstate(invalid="ignore"):  # What is not usable may be infinite, but is not kept.
            for step, (y, x) in zip(steps, np.ndindex(4, 4), strict=True):
                mixed += (down[y] * across[x])[:, None] * pixels.take(cells + step, axis=0, mode="clip")
        values[which[whole]] = mixed[whole]
    return values, is_usable


def _cubic_weights(t: Array) -> list[Array]:
    """Catmull-Rom, which keeps the grain that bilinear interpolation would soften."""
    return [
        t * ((2 - t) * t - 1) / 2,
        (t * t * (3 * t - 5) + 2) / 2,
        t * ((4 - 3 * t) * t + 1) / 2,
        (t - 1) * t * t / 2,
    ]
