"""Small copies of a photo or a shot, in grey levels, on which the two can be compared whatever their depths."""

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.resizing import MAX_SAMPLES, block_samples
from reknit.basics.tone import Tone, readable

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
    for samples in block_samples(pixels, step):
        total += tone.grey_levels(samples[..., : tone.colours])
        is_readable &= readable(samples, tone.has_alpha)
    greys = total / np.float32(min(step, MAX_SAMPLES) ** 2)
    greys[~is_readable] = 0
    return greys, is_readable
