"""Find shifts along a plane that move the ring onto something like it, by masked normalised correlation with FFTs."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.basics.masks import square_extremes
from reknit.patches.homographies import HORIZON
from reknit.patches.sampling import between
from reknit.perspective.ring import Ring
from reknit.perspective.vanishing import Rectification

# These values were chosen by trial on the photos of docs/benchmarks.md.
MIN_OVERLAP = 0.3  # the fraction of the ring that a shift must move onto source pixels
MIN_COVER = 0.25  # the same for the hole; a shorter shift mostly copies the hole onto itself
FLAT = 2.0  # grey levels; a ring that varies less has no pattern
PEAK_SIDE = 5  # pixels; a peak is the highest value in a square this wide
VIEW_SIZE = 1.1  # the sides of the rectified view, as multiples of the level's
MAX_STRETCH = 3.0  # the largest factor by which pixels are reweighted for perspective, along each axis


class Shifts(NamedTuple):
    """Shifts along one plane, the best first, as N×3×3 homographies, and their errors over `Ring.baseline`."""

    rectification: Rectification
    maps: Array
    relative_errors: Array


def best_shifts(ring: Ring, rectification: Rectification, count: int) -> Shifts:
    """The `count` highest peaks of the correlation between the ring and its level, both rectified."""
    shape = np.array([_quick_length(int(VIEW_SIZE * side)) for side in ring.level.shape])
    middle = rectification.centre + (shape - ring.level.shape) // 2  # A frontal view is then not resampled.
    grey, source, hole, near = _rectified(ring, rectification, shape, middle)
    there, here = _spectra(source, grey), [each.conj() for each in (*_spectra(near, grey), _spectrum(hole))]
    spectra = here[0] * there[0], here[1] * there[1], here[2] * there[0] + here[0] * there[2], here[3] * there[0]
    overlap, products, squares, cover = (_correlation(each, shape) for each in spectra)
    fits = 2 * products / (np.abs(squares) + FLAT**2 * np.maximum(overlap, 1))
    overlap, cover = overlap / max(near.sum(), 1), cover / max(hole.sum(), 1)

    is_peak = (fits == square_extremes(np.pad(fits, PEAK_SIDE // 2, "wrap"), PEAK_SIDE, np.maximum)) & (fits > 0)
    peaks = np.nonzero(is_peak & (overlap >= MIN_OVERLAP) & (cover >= MIN_COVER))
    best = np.argsort(-fits[peaks] * (overlap[peaks] * cover[peaks]) ** 0.25, kind="stable")[:count]
    shifts = (np.transpose(peaks)[best] + middle) % shape - middle
    baseline = ring.baseline(1 - fits[tuple((np.rint(ring.small_shifts).astype(int) % shape).T)])
    return Shifts(rectification, rectification.shifts(shifts), (1 - fits[peaks][best]) / baseline)


def _rectified(
    ring: Ring, rectification: Rectification, shape: Array, middle: Array
) -> tuple[Floats, Floats, Floats, Floats]:
    """The ring's `channels`, warped so that the plane has no perspective and its centre is at `middle`."""
    rows, columns = (np.arange(side, dtype=np.float32) - np.float32(at) for side, at in zip(shape, middle, strict=True))
    slope, points = rectification.slope.astype(np.float32), np.empty((*shape, 2), np.float32)
    inverse_depth = np.maximum(1 - (rows[:, None] * slope[0] + columns * slope[1]), np.float32(HORIZON))
    for axis, steps in enumerate((rows[:, None], columns)):
        points[..., axis] = steps / inverse_depth + np.float32(rectification.centre[axis]) + 1
    grey, source, hole, near = np.moveaxis(between(ring.channels, points), -1, 0)
    # Rectifying rescales the plane, so the pixels are weighted to count about as they do in the photo.
    area = 1 / np.maximum(inverse_depth, 1 / MAX_STRETCH) ** 2
    return grey.copy(), source.copy(), hole * area, near * area


def _quick_length(least: int) -> int:
    """The first length from `least` up with no prime factor above 5, which makes an FFT quick."""
    return next(length for length in range(least, 2 * least + 1) if pow(2 * 3 * 5, length.bit_length(), length) == 0)


def _spectrum(values: Floats) -> Array:
    """NumPy's FFT, since importing SciPy's takes longer than a small fill does. Only a scaled one is float32."""
    return np.fft.rfft2(values, norm="forward")


def _correlation(product: Array, shape: Array) -> Array:
    """The cross-correlation of two images, given the product of their spectra."""
    return np.fft.irfft2(product, shape.tolist(), axes=(0, 1)) * np.float32(shape.prod()) ** 2


def _spectra(weights: Floats, grey: Floats) -> list[Array]:
    return [_spectrum(each) for each in (weights, weights * grey, weights * grey**2)]
