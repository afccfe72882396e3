"""Show Spots: a view in which faint marks on smooth areas are plain to see."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes

GRAIN_SIDE = 3  # pixels averaged to calm the grain
SURFACE_SIDE = 25  # pixels averaged, twice over, for the surface that a mark lies on
BUSY_SIDE = 15  # pixels over which an area counts as smooth or busy
MARGIN = 2 * (SURFACE_SIDE // 2) + BUSY_SIDE // 2 + GRAIN_SIDE // 2  # how far off a pixel can change the result
STEPS = 3 * 256  # to a level; sums of whole numbers are exact, so tiles agree to the last bit
GAINS = 4.0, 32.0  # at the least and the greatest strength
BUSY = 5.0  # levels of detail at which the gain is halved, so that busy areas stay recognisable
PICTURE_SHARE = 0.3  # of the picture's own contrast and colour, kept to find one's way by
SWING = 110.0  # the most levels by which a mark is shown


def exaggerated(rgb: Bytes, strength: float) -> Bytes:
    """An H×W×3 picture, flattened towards grey, with its faint marks magnified; `strength` is from 0 to 1.

    A tile that is padded by `MARGIN` pixels comes out, within the padding, as that part of the whole picture does.
    """
    grey = (rgb[..., 0].astype(np.int32) + rgb[..., 1] + rgb[..., 2]) * (STEPS // 3)
    calm = _mean(grey, GRAIN_SIDE)
    marks = calm - _mean(_mean(calm, SURFACE_SIDE), SURFACE_SIDE)
    busy = _mean(np.abs(marks), BUSY_SIDE).astype(np.float32) / (STEPS * BUSY)
    gain = GAINS[0] * (GAINS[1] / GAINS[0]) ** float(strength) / STEPS
    shown = marks.astype(np.float32) * gain / (1 + busy * busy)
    shown *= SWING / np.sqrt(SWING**2 + shown * shown)
    view = rgb * np.float32(PICTURE_SHARE)
    view += (shown + 128 * (1 - PICTURE_SHARE))[..., None]
    result: Bytes = view.clip(0, 255, out=view).astype(np.uint8)
    return result


def _mean(values: Array, side: int) -> Array:
    return np.asarray(scipy.ndimage.uniform_filter(values, side, mode="nearest"))
