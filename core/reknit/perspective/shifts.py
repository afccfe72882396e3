"""Shifts along a plane that lay the ring on something like it: masked normalised correlation, by FFT."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.patches.homographies import HORIZON
from reknit.patches.sampling import between
from reknit.perspective.ring import Ring
from reknit.perspective.vanishing import Tilt

LEAST_OVERLAP = 0.3  # of the ring
LEAST_COVER = 0.25  # of the hole: a shorter shift mostly copies the hole onto itself
FLAT = 2.0  # levels; a ring that varies less has no pattern
PEAK_SIDE = 5
ROOM = 1.1  # the flattened view's size, over the level's
MOST_STRETCH = 3.0


class Shifts(NamedTuple):
    """N×3×3 maps along a tilt, the best first. `doubts` are their errors over that of the ring's nudges."""

    tilt: Tilt
    maps: Array
    doubts: Array


def best_shifts(ring: Ring, tilt: Tilt, count: int) -> Shifts:
    """The highest peaks of the correlation, on the level as it is seen square on to the plane."""
    shape = np.array([_quick_length(int(ROOM * side)) for side in ring.level.shape])
    middle = tilt.centre + (shape - ring.level.shape) // 2  # so that with no tilt, the view is the level itself
    grey, source, hole, near = _flattened(ring, tilt, shape, middle)
    there, here = _spectra(source, grey), [each.conj() for each in (*_spectra(near, grey), _spectrum(hole))]
    spectra = here[0] * there[0], here[1] * there[1], here[2] * there[0] + here[0] * there[2], here[3] * there[0]
    overlap, products, squares, cover = (_correlation(each, shape) for each in spectra)
    fits = 2 * products / (np.abs(squares) + FLAT**2 * np.maximum(overlap, 1))
    overlap, cover = overlap / max(near.sum(), 1), cover / max(hole.sum(), 1)

    is_peak = (fits == _highest_around(fits)) & (fits > 0)
    peaks = np.nonzero(is_peak & (overlap >= LEAST_OVERLAP) & (cover >= LEAST_COVER))
    best = np.argsort(-fits[peaks] * (overlap[peaks] * cover[peaks]) ** 0.25, kind="stable")[:count]
    shifts = (np.transpose(peaks)[best] + middle) % shape - middle
    nudged = ring.baseline(1 - fits[tuple((np.rint(ring.nudges).astype(int) % shape).T)])
    return Shifts(tilt, tilt.shifts(shifts), (1 - fits[peaks][best]) / nudged)


def _flattened(ring: Ring, tilt: Tilt, shape: Array, middle: Array) -> tuple[Floats, Floats, Floats, Floats]:
    """The ring's `marks`, seen square on to the plane with its centre at `middle`."""
    rows, columns = (np.arange(side, dtype=np.float32) - np.float32(at) for side, at in zip(shape, middle, strict=True))
    slope, points = tilt.slope.astype(np.float32), np.empty((*shape, 2), np.float32)
    nearness = np.maximum(1 - (rows[:, None] * slope[0] + columns * slope[1]), np.float32(HORIZON))
    for axis, steps in enumerate((rows[:, None], columns)):
        points[..., axis] = steps / nearness + np.float32(tilt.centre[axis]) + 1
    grey, source, hole, near = np.moveaxis(between(ring.marks, points), -1, 0)
    area = (
        1 / np.maximum(nearness, 1 / MOST_STRETCH) ** 2
    )  # the far side is stretched, but counts as it does in the photo
    return grey.copy(), source.copy(), hole * area, near * area


def _quick_length(least: int) -> int:
    """The first length from there that has no prime factor above 5."""
    return next(length for length in range(least, 2 * least + 1) if pow(2 * 3 * 5, length.bit_length(), length) == 0)


def _spectrum(values: Floats) -> Array:
    """By NumPy, since `scipy.fft` takes longer to import than a small fill spends here. Unscaled, it is in doubles."""
    return np.fft.rfft2(values, norm="forward")


def _correlation(product: Array, shape: Array) -> Array:
    """From the product of two of those spectra."""
    return np.fft.irfft2(product, shape.tolist(), axes=(0, 1)) * np.float32(shape.prod()) ** 2


def _spectra(weights: Floats, grey: Floats) -> list[Array]:
    return [_spectrum(each) for each in (weights, weights * grey, weights * grey**2)]


def _highest_around(values: Floats) -> Floats:
    """What `ndimage.maximum_filter` gives for an image that wraps round, in a fifth of its time."""
    highest = np.pad(values, PEAK_SIDE // 2, "wrap")
    for _ in range(PEAK_SIDE - 1):
        highest = np.maximum(highest[1:], highest[:-1])
        highest = np.maximum(highest[:, 1:], highest[:, :-1])
    return highest
