"""Small copies of a photo or a shot, in grey levels, on which the two can be compared whatever their depths."""

from collections.abc import Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.tone import Tone, readable

MAX_SAMPLES = 4  # along each side of a block; reading every pixel of a larger block changes its mean very little
TONE_SIDE = 256  # samples along the longer side of a picture, from which its exposure is judged


def tone_of(pixels: Array, has_alpha: bool, hidden: Mask | None = None) -> Tone:
    """The map from a picture's values to grey levels, which takes no account of the `hidden` pixels."""
    step = max(pixels.shape[:2]) // TONE_SIDE + 1
    samples = pixels[::step, ::step]
    known = readable(samples, has_alpha)
    return Tone.of(samples, known if hidden is None else known & ~hidden[::step, ::step], has_alpha)


def reduced(pixels: Array, tone: Tone, step: int) -> tuple[Floats, Mask]:
    """The mean colour of each block of `step` × `step` pixels in grey levels, and whether the block can be read."""
    shape = Frame(Box.of(pixels.shape), step).shape
    total, is_readable = np.zeros((*shape, tone.colours), np.float32), np.ones(shape, bool)
    for samples in _samples_of_blocks(pixels, step):
        total += tone.grey_levels(samples[..., : tone.colours])
        is_readable &= readable(samples, tone.has_alpha)
    greys = total / np.float32(min(step, MAX_SAMPLES) ** 2)
    greys[~is_readable] = 0
    return greys, is_readable


def blurred(values: Array, weights: Array, sigma: float) -> Floats:
    """A Gaussian blur of an H×W or H×W×C array that reads each pixel only as much as its weight."""
    weights = weights.astype(np.float32).reshape(*weights.shape, *(1,) * (values.ndim - 2))
    total, weight = (
        scipy.ndimage.gaussian_filter(each, sigma, truncate=2.5, axes=(0, 1)) for each in (values * weights, weights)
    )
    mean: Floats = total / (weight + np.float32(1e-6))
    return mean


def _samples_of_blocks(pixels: Array, step: int) -> Iterator[Array]:
    """Arrays that each hold one pixel of every block. The blocks at the far edges repeat their last pixels."""
    count = min(step, MAX_SAMPLES)
    offsets = np.rint((np.arange(count) + 0.5) * step / count - 0.5).astype(int)
    rows, columns = (np.minimum(offsets[:, None] + np.arange(0, side, step), side - 1) for side in pixels.shape[:2])
    return (strip.take(across, axis=1) for strip in (pixels[down] for down in rows) for across in columns)
