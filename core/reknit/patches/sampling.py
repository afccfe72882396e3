"""Reading a working image between its pixels. Points are (row, column), in arrays of any shape."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats
from reknit.kernels.compiling import kernel
from reknit.patches.level import Level


def between(image: Bytes | Floats, points: Array) -> Floats:
    """An H×W×C image at the points, interpolated bilinearly. Beyond its border, the border is repeated."""
    flat = np.ascontiguousarray(points, np.float32).reshape(-1, 2)
    values = np.empty((len(flat), image.shape[2]), np.float32)
    _interpolate(np.ascontiguousarray(image), flat, values)
    return values.reshape(*points.shape[:-1], image.shape[2])


def hole_points(level: Level) -> Array:
    """N×2: the pixels of a level's hole."""
    return np.argwhere(level.hole[level.hole_box.slices]) + level.hole_box[:2]


@kernel
def _interpolate(image: Array, points: Floats, values: Floats) -> None:
    """As `scipy.ndimage.map_coordinates` with `order=1`, but for all channels at once and several times as fast."""
    height, width, channels = image.shape
    for index in range(len(points)):
        down, across = points[index, 0], points[index, 1]
        down = min(down, np.float32(height - 1)) if down > 0 else np.float32(0)
        across = min(across, np.float32(width - 1)) if across > 0 else np.float32(0)
        top, side = int(down), int(across)
        low, right = down - np.float32(top), across - np.float32(side)
        y, x = np.uintp(top), np.uintp(side)
        below, beside = np.uintp(min(top + 1, height - 1)), np.uintp(min(side + 1, width - 1))
        left = np.float32(1) - right
        for channel in range(channels):
            upper = image[y, x, channel] * left + image[y, beside, channel] * right
            lower = image[below, x, channel] * left + image[below, beside, channel] * right
            values[index, channel] = upper + (lower - upper) * low
