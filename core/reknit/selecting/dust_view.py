"""Show Spots: a view in which faint marks on smooth areas are plain to see."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes

# These numbers were chosen by eye. A side is that of a box filter, in pixels.
GRAIN_SIDE = 3  # suppresses the grain
SURFACE_SIDE = 25  # applied twice, gives the smooth surface that a mark lies on
BUSY_SIDE = 15  # averages the detail, to tell smooth areas from busy ones
MARGIN = 2 * (SURFACE_SIDE // 2) + BUSY_SIDE // 2 + GRAIN_SIDE // 2  # pixels; how far the filters reach together
STEPS = 3 * 256  # integer steps per grey level; sums of integers are exact, so neighbouring tiles agree exactly
GAINS = 4.0, 32.0  # the factor by which marks are magnified, at strengths 0 and 1
BUSY = 5.0  # grey levels of detail at which the gain is halved, so that busy areas stay recognisable
PICTURE_FRACTION = 0.3  # of the picture's own contrast and colour that is kept, to show where one is
MAX_CONTRAST = 110.0  # grey levels that a magnified mark approaches but never exceeds


def exaggerated(rgb: Bytes, strength: float) -> Bytes:
    """An H×W×3 picture, flattened towards grey, with its faint marks magnified; `strength` is from 0 to 1.

    A tile that is padded by `MARGIN` pixels comes out, within the padding, as that part of the whole picture does.
    """
    grey = (rgb[..., 0].astype(np.int32) + rgb[..., 1] + rgb[..., 2]) * (STEPS // 3)
    denoised = _mean(grey, GRAIN_SIDE)
    marks = denoised - _mean(_mean(denoised, SURFACE_SIDE), SURFACE_SIDE)
    busy = _mean(np.abs(marks), BUSY_SIDE).astype(np.float32) / (STEPS * BUSY)
    gain = GAINS[0] * (GAINS[1] / GAINS[0]) ** float(strength) / STEPS
    shown = marks.astype(np.float32) * gain / (1 + busy * busy)
    shown *= MAX_CONTRAST / np.sqrt(MAX_CONTRAST**2 + shown * shown)
    view = rgb * np.float32(PICTURE_FRACTION)
    view += (shown + 128 * (1 - PICTURE_FRACTION))[..., None]
    return view.clip(0, 255, out=view).astype(np.uint8)


def _mean(values: Array, side: int) -> Array:
    return np.asarray(scipy.ndimage.uniform_filter(values, side, mode="nearest"))
