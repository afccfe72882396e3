"""The colours and edges by which a photo is segmented."""

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Bytes, Floats, Mask
from reknit.basics.masks import nearest_true
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips

# These were chosen by trial. Colour distances are in the CIELAB of `perceptual`.
LIGHTNESS_WEIGHT = 0.6  # a factor on L, since shading changes lightness far more than hue
SMOOTHING_RANGE = 24.0  # grey levels within which two pixels are peers
EDGE_WEIGHT = 0.5  # of an edge that stands out from its surroundings, relative to √J
SURROUNDINGS, QUIET_STEP = 17, 0.3  # the side of those surroundings in pixels, and the colour step of noise in them
STRONG_STEP = 30.0  # the colour step that adds 1 to √J, whatever its surroundings


def perceptual(rgb: Array) -> Floats:
    """8-bit RGB as CIELAB, with the lightness weighted down."""
    lab: Floats = skimage.color.rgb2lab(rgb[..., :3].astype(np.float32) / 255)
    return lab * np.array((LIGHTNESS_WEIGHT, 1, 1), np.float32)


def smoothed_colours(pixels: Bytes, known: Mask) -> Floats:
    """Perceptual colours with less noise. Unknown pixels repeat the nearest known one, so that the rim is no edge."""
    smooth = np.zeros((*known.shape, 3), np.uint8)
    in_strips(_smooth, known.shape, pixels, known, smooth)
    return perceptual(smooth[nearest_true(known)])


def clean_edges(colours: Floats) -> Floats:
    """The strength of edges that stand out from their surroundings, even faint ones, on the scale of JSEG's √J."""
    blurred = scipy.ndimage.uniform_filter(colours, (3, 3, 1))
    down, across = blurred[4:, 2:-2] - blurred[:-4, 2:-2], blurred[2:-2, 4:] - blurred[2:-2, :-4]
    steps = np.zeros(colours.shape[:2], np.float32)
    steps[2:-2, 2:-2] = np.sqrt(np.einsum("ijk,ijk->ij", down, down) + np.einsum("ijk,ijk->ij", across, across))
    prominence = (steps / (scipy.ndimage.uniform_filter(steps, SURROUNDINGS) + QUIET_STEP) - 1).clip(0)
    return np.asarray(EDGE_WEIGHT * prominence**2 + (steps / STRONG_STEP) ** 2)


@kernel
def _smooth(pixels: Bytes, known: Mask, smooth: Bytes, first: int, last: int) -> None:
    """Each pixel becomes the mean of its peers: the neighbours of much its own colour."""
    height, width = known.shape
    for row in range(first, last):
        for column in range(width):
            red = green = blue = count = 0
            for y in range(max(row - 1, 0), min(row + 2, height)):
                for x in range(max(column - 1, 0), min(column + 2, width)):
                    gap = 0.0
                    for channel in range(3):
                        gap += abs(float(pixels[y, x, channel]) - float(pixels[row, column, channel]))
                    if known[y, x] and gap <= 3 * SMOOTHING_RANGE:
                        red, green, blue = red + pixels[y, x, 0], green + pixels[y, x, 1], blue + pixels[y, x, 2]
                        count += 1
            for channel, total in enumerate((red, green, blue)):
                smooth[row, column, channel] = total / max(count, 1) + 0.5
