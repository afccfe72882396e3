"""Shifts along a plane that lay the ring on something like it: masked normalised correlation, by FFT."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from reknit.basics.arrays import Array
from reknit.kernels.threads import together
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
    """N×3×3 maps of the ring's level, the best first. `doubts` are their errors over that of the ring's nudges."""

    maps: Array
    doubts: Array


def best_shifts(ring: Ring, tilt: Tilt, count: int) -> Shifts:
    """The highest peaks of the correlation, on the level as it is seen square on to the plane."""
    shape = np.array([scipy.fft.next_fast_len(int(ROOM * side), real=True) for side in ring.level.shape])
    middle = tilt.centre + (shape - ring.level.shape) // 2  # so that with no tilt, the view is the level itself
    steps = np.moveaxis(np.indices(shape.tolist(), np.float32), 0, -1) - middle.astype(np.float32)
    nearness = np.maximum(1 - steps @ tilt.slope.astype(np.float32), np.float32(HORIZON))
    points = steps / nearness[..., None] + tilt.centre.astype(np.float32)
    grey, source, hole, near = np.moveaxis(between(ring.marks, points + 1), -1, 0)
    area = np.maximum(nearness, 1 / MOST_STRETCH) ** -2  # the far side is stretched, but counts as it does in the photo
    near, hole = near * area, hole * area

    there, here = together(
        lambda: scipy.fft.rfft2(np.array([source, source * grey, source * grey**2])),
        lambda: scipy.fft.rfft2(np.array([near, near * grey, near * grey**2, hole])).conj(),
    )
    spectra = here[0] * there[0], here[1] * there[1], here[2] * there[0] + here[0] * there[2], here[3] * there[0]
    overlap, products, squares, cover = scipy.fft.irfft2(np.array(spectra), shape)
    fits = 2 * products / (np.abs(squares) + FLAT**2 * np.maximum(overlap, 1))
    overlap, cover = overlap / max(near.sum(), 1), cover / max(hole.sum(), 1)

    is_peak = (fits == ndimage.maximum_filter(fits, PEAK_SIDE, mode="wrap")) & (fits > 0)
    peaks = np.nonzero(is_peak & (overlap >= LEAST_OVERLAP) & (cover >= LEAST_COVER))
    best = np.argsort(-fits[peaks] * (overlap[peaks] * cover[peaks]) ** 0.25, kind="stable")[:count]
    shifts = (np.transpose(peaks)[best] + middle) % shape - middle
    nudged = ring.baseline(1 - fits[tuple((np.rint(ring.nudges).astype(int) % shape).T)])
    return Shifts(tilt.shifts(shifts), (1 - fits[peaks][best]) / nudged)
