"""A reduced copy of part of a photo, in colours that are the same for any depth and channels."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.tone import Tone, readable

STRIP_PIXELS = 1 << 20  # reduced at a time, which bounds the memory
BLACK_FLOOR = 8.0  # levels added before a logarithm, so that noise in the blacks is no contrast


class Reduced(NamedTuple):
    """`colours` are H×W×3, from 0 to 255, and mean nothing where `valid` is false."""

    colours: Floats
    valid: Mask

    def logarithms(self) -> Floats:
        """The colours on a scale where shade subtracts the same amount from any surface."""
        logarithms: Floats = np.log(self.colours + np.float32(BLACK_FLOOR))
        return logarithms


def reduced(image: Array, has_alpha: bool, scale: int) -> Reduced:
    """The mean of each square of `scale` pixels of an H×W×C image."""
    rows = max(STRIP_PIXELS // (image.shape[1] * scale), 1) * scale
    strips = [image[top : top + rows] for top in range(0, len(image), rows)]
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.concatenate([block_means(strip, scale) for strip in strips])
    valid = readable(means, has_alpha)
    if has_alpha:
        valid &= ~np.concatenate([block_any(~(strip[..., -1] > 0), scale) for strip in strips])
    if image.dtype == np.uint8 and image.shape[2] - has_alpha == 3:
        return Reduced(means[..., :3], valid)  # unrounded, for the faintest marks
    means = means if image.dtype.kind == "f" else means.round().astype(image.dtype)
    return Reduced(Tone.of(means, valid, has_alpha).working(means, valid)[..., :3].astype(np.float32), valid)


def block_means(values: Array, scale: int) -> Floats:
    """The mean of each square of `scale` pixels; the last row and column are repeated to fill theirs."""
    if scale == 1:
        return values.astype(np.float32)
    short = [(0, -side % scale) for side in values.shape[:2]] + [(0, 0)] * (values.ndim - 2)
    whole = np.pad(values, short, "edge") if np.any(short) else values
    rows = whole.reshape(-1, scale, *whole.shape[1:]).sum(axis=1, dtype=np.float32)
    means: Floats = np.add.reduce([rows[:, first::scale] for first in range(scale)]) / np.float32(scale**2)
    return means


def block_any(mask: Mask, scale: int) -> Mask:
    """Whether each square of `scale` pixels holds a true one."""
    return block_means(mask, scale) > 0


def enlarged(mask: Mask, scale: int) -> Mask:
    """Each pixel as a square of `scale` pixels."""
    return mask.repeat(scale, axis=1).repeat(scale, axis=0)
