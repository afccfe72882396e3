"""A reduced copy of part of a photo, in colours that are the same for any depth and channels."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask, thinned
from reknit.basics.masks import block_any
from reknit.basics.resizing import block_means
from reknit.basics.tone import GAMMA, opaque, readable

INKS = 4  # an image with this many colour channels is CMYK
# The rest are round guesses.
STRIP_PIXELS = 1 << 20  # pixels that are reduced at a time, which bounds the memory
SAMPLES = 50_000  # pixels from which the exposure of a 16-bit or float photo is estimated
HEADROOM = 0.9  # the fraction of white at which such a photo's highlights are put
LINEAR_MIDDLE = 0.2  # a median below this fraction of the highlights means that the values are linear light
BLACK_FLOOR = 8.0  # grey levels added before taking a logarithm, so that noise in the blacks does not count as contrast


class Reduced(NamedTuple):
    """`colours` are H×W×3, from 0 to 255, and mean nothing where `valid` is false."""

    colours: Floats
    valid: Mask

    def grey(self) -> Floats:
        """The mean of the three colours."""
        return (self.colours.reshape(-1, 3) @ np.full(3, 1 / 3, np.float32)).reshape(self.valid.shape)


def logarithm(values: Floats) -> Floats:
    """Grey levels on a logarithmic scale, on which shade subtracts the same amount from any surface."""
    return np.asarray(np.log(values + np.float32(BLACK_FLOOR)))


def reduced(image: Array, has_alpha: bool, scale: int) -> Reduced:
    """The mean of each square of `scale` pixels of an H×W×C image."""
    rows = max(STRIP_PIXELS // (image.shape[1] * scale), 1) * scale
    strips = [image[top : top + rows] for top in range(0, len(image), rows)]
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.concatenate([block_means(strip, scale) for strip in strips])
    valid = readable(means, has_alpha)
    if has_alpha:
        valid &= ~np.concatenate([block_any(~(strip[..., -1] > 0), scale) for strip in strips])
    colours = means[..., : image.shape[2] - has_alpha]
    if not valid.all():
        colours = np.where(valid[..., None], colours, 0)
    if colours.shape[2] == INKS:
        clear = (1 - colours / opaque(image.dtype)).clip(0, 1)
        colours = 255 * clear[..., :3] * clear[..., 3:]
    elif image.dtype != np.uint8 and valid.any():
        colours = _exposed(colours, valid)
    return Reduced(colours if colours.shape[2] == 3 else colours[..., np.arange(3) % colours.shape[2]], valid)


def _exposed(colours: Floats, valid: Mask) -> Floats:
    """Map 16-bit or float values to grey levels. Only a gain and a power are used, so that shade stays a ratio."""
    values = thinned(colours[valid], SAMPLES)
    middle, white = np.percentile(values.max(axis=1), (50, 99))
    with np.errstate(over="ignore"):
        fractions = (colours / np.float32(white if white > 0 else 1)).clip(0, 1 / HEADROOM)
    return np.asarray(255 * HEADROOM * (fractions ** (1 / GAMMA) if middle < LINEAR_MIDDLE * white else fractions))
