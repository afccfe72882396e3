"""Reduce and enlarge arrays of numbers: by whole blocks of pixels, or to any size."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Frame

SAMPLES_PER_PIXEL = 2  # at least so many pixels of the photo are averaged along each side of a reduced pixel
MAX_SAMPLES = 4  # along each side of a block; reading every pixel of a larger block changes its mean very little


def block_means(values: Array, scale: int) -> Floats:
    """The mean of each square of `scale` pixels; the last row and column are repeated to fill theirs."""
    if scale == 1:
        return values.astype(np.float32)
    short = [(0, -side % scale) for side in values.shape[:2]] + [(0, 0)] * (values.ndim - 2)
    whole = np.pad(values, short, "edge") if np.any(short) else values
    rows = whole.reshape(-1, scale, *whole.shape[1:]).sum(axis=1, dtype=np.float32)
    channels = rows[0, 0].size
    averaging = np.tile(np.eye(channels, dtype=np.float32), (scale, 1)) / np.float32(scale**2)
    means: Floats = rows.reshape(-1, scale * channels) @ averaging  # far quicker than a sum over so short an axis
    return means.reshape(len(rows), -1, *values.shape[2:])


def block_samples(pixels: Array, step: int) -> Iterator[Array]:
    """Arrays that each hold one pixel of every block, for a quick mean. The last blocks repeat their last pixels."""
    count = min(step, MAX_SAMPLES)
    offsets = np.rint((np.arange(count) + 0.5) * step / count - 0.5).astype(int)
    rows, columns = (np.minimum(offsets[:, None] + np.arange(0, side, step), side - 1) for side in pixels.shape[:2])
    return (strip.take(across, axis=1) for strip in (pixels[down] for down in rows) for across in columns)


def enlarged(values: Array, scale: int, shape: tuple[int, ...]) -> Array:
    """Each pixel as a square of `scale` pixels, cropped to `shape`."""
    return values.repeat(scale, axis=1).repeat(scale, axis=0)[: shape[0], : shape[1]]


def resampled(values: Array, shape: tuple[int, ...]) -> Floats:
    """An H×W array at another size over the same area: averaged where it is reduced, and bilinear where enlarged."""
    part, extent = subsampled(values, (4 * shape[0], 4 * shape[1]))
    method = Image.Resampling.BOX if shape[0] * shape[1] < part.size else Image.Resampling.BILINEAR
    return np.array(Image.fromarray(part.astype(np.float32)).resize((shape[1], shape[0]), method, extent))


def subsampled(values: Array, shape: tuple[int, ...]) -> tuple[Array, tuple[float, float, float, float]]:
    """A view of as few rows and columns as reducing to `shape` needs, and the original's extent in it, for Pillow."""
    down, across = (max(values.shape[axis] // (SAMPLES_PER_PIXEL * shape[axis]), 1) for axis in (0, 1))
    part = values[down // 2 :: down, across // 2 :: across]
    return part, (0, 0, min(values.shape[1] / across, part.shape[1]), min(values.shape[0] / down, part.shape[0]))


class Regrid(NamedTuple):
    """Resamples arrays from one frame onto another: averaged where they are reduced, and bilinear where enlarged.

    `rows` and `columns` are sparse matrices of weights. Pixels that lie wholly beyond the first frame get 0.
    """

    rows: Any
    columns: Any

    @classmethod
    def between(cls, frame: Frame, onto: Frame) -> "Regrid":
        """The resampling from `frame` to `onto`."""
        return cls(_weights(frame, onto, 0), _weights(frame, onto, 1))

    def __call__(self, values: Array) -> Floats:
        for matrix in self:
            flat = matrix @ values.reshape(len(values), -1).astype(np.float32, copy=False)
            values = flat.reshape(-1, *values.shape[1:]).swapaxes(0, 1)
        return np.ascontiguousarray(values)


def _weights(frame: Frame, onto: Frame, axis: int) -> Any:
    """How much of each pixel of `frame` lies under each of `onto`, which is taken to be at least as wide."""
    count, width = frame.shape[axis], max(onto.scale / frame.scale, 1)
    centres = ((np.arange(onto.shape[axis]) + 0.5) * onto.scale + onto.box[axis] - frame.box[axis]) / frame.scale
    low, high = centres[:, None] - width / 2, centres[:, None] + width / 2
    taken = np.floor(low).astype(int) + np.arange(int(width) + 2)
    weights = (np.minimum(taken + 1, high) - np.maximum(taken, low)).clip(0) * ((taken >= 0) & (taken < count))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    starts = np.arange(len(taken) + 1) * taken.shape[1]
    cells = weights.astype(np.float32).ravel(), taken.clip(0, count - 1).ravel(), starts
    return scipy.sparse.csr_array(cells, (len(taken), count))
