"""The dirt on a scan: sharp specks and hairs, light or dark, that stand alone on smooth surroundings."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, boxes_of, square_extremes
from reknit.basics.resizing import block_means, enlarged
from reknit.selecting.growing import grown
from reknit.selecting.reducing import reduced
from reknit.selecting.spots import Spot, sensitivity_for

# These numbers were chosen by eye. Pixels are those of the reduced copy.
WORKING_SIDE = 3000  # pixels that the copy's longer side has at most
MAX_WIDTH = 0.004  # as a fraction of the longer side; the filter that finds marks is this wide, and they are narrower
MIN_FILTER_SIDE = 7  # pixels; that filter's least width, for a small picture
MAX_LENGTH = 0.15  # as a fraction of the longer side; a longer line is a wire or an edge
MIN_CONTRAST = 14  # grey levels by which some pixel of a mark stands out; the others need half of that
CELL = 8  # the side in pixels of the squares over which the grain is averaged
GRAIN_CELLS = 5  # the local grain is the median of this many cells each way, which a speck or hair does not move
ABOVE_GRAIN = 3.0  # every pixel of a mark stands out by this many times the grain
SURROUNDINGS = 8  # pixels around a mark that must be smooth
PER_THICKNESS = 4  # further pixels for each pixel of its thickness, so that an eye's glint is not taken for a speck
NOISE_FLOOR = 1.0  # grey levels that are added to the noise of the surroundings
MIN_SHARPNESS = 0.3  # the fraction of its contrast that a speck gains in one pixel; clouds and bokeh gain less
MIN_SNR, USUAL_SNR = 5.0, 11.0  # contrast over noise that is needed at sensitivities 1 and 0.5
FRINGE = 2  # pixels around a mark that hold its soft edge


def scan_spots(image: Array, has_alpha: bool, checkpoint: Callable[[], None]) -> list[Spot]:
    """Every mark of an H×W×C image that is a speck or hair at some sensitivity."""
    frame = Frame(Box.of(image.shape), -(-max(image.shape[:2]) // WORKING_SIDE))
    picture = reduced(image, has_alpha, frame.scale)
    grey = picture.grey().round().astype(np.uint8)
    found: list[Spot] = []
    for polarity in (grey, ~grey):  # Dark marks are the light marks of the negative.
        checkpoint()
        found += _light_marks(polarity, picture.valid, frame, checkpoint)
    return found


def _light_marks(grey: Bytes, valid: Mask, frame: Frame, checkpoint: Callable[[], None]) -> Iterator[Spot]:
    """Threshold the white top-hat with hysteresis, and yield the marks that are short, sharp and alone."""
    side = max(round(MAX_WIDTH * max(grey.shape)), MIN_FILTER_SIDE)
    eroded = square_extremes(np.pad(grey, side - 1, "reflect"), side, np.minimum)
    top_hat = grey - square_extremes(eroded, side, np.maximum)
    grain = scipy.ndimage.median_filter(block_means(top_hat, CELL), GRAIN_CELLS)
    threshold = enlarged((ABOVE_GRAIN * grain).clip(MIN_CONTRAST / 2, 255).astype(np.uint8), CELL, grey.shape)
    labels, count = scipy.ndimage.label(top_hat > threshold, np.ones((3, 3)))
    is_strong = np.zeros(count + 1, bool)
    is_strong[labels[(top_hat // 2 > threshold) & valid]] = True  # Some pixel must reach twice the threshold.
    for number, box in boxes_of(labels).items():
        if not is_strong[number] or max(box.shape) > MAX_LENGTH * max(grey.shape):
            continue
        checkpoint()
        thickness = np.count_nonzero(labels[box.slices] == number) / max(box.shape)
        reach = SURROUNDINGS + round(PER_THICKNESS * thickness)
        box = box.grown(reach) & Box.of(grey.shape)
        mark = labels[box.slices] == number
        snr = _snr(grey[box.slices], top_hat[box.slices], mark, reach) if valid[box.slices].all() else 0
        if snr >= MIN_SNR:
            mask, within = grown(mark, FRINGE)
            place = frame.part(within.moved(box.top, box.left)).box
            yield Spot(place, enlarged(mask, frame.scale, place.shape), sensitivity_for(snr, MIN_SNR, USUAL_SNR))


def _snr(grey: Bytes, top_hat: Bytes, mark: Mask, reach: int) -> float:
    """A mark's contrast divided by the deviation of its surroundings from a plane, or 0 if its edge is soft."""
    near, far = (any_around(mark, each) for each in (FRINGE, reach))
    rows, columns = np.nonzero(far & ~near)
    if not rows.size:
        return 0.0
    terms, values = np.stack([np.ones(rows.size), rows, columns], axis=1), grey[rows, columns].astype(float)
    noise = (values - terms @ np.linalg.lstsq(terms, values)[0]).std() + NOISE_FLOOR
    contrast = float(top_hat[mark].max() - top_hat[rows, columns].mean())
    inner = np.where(near, top_hat, np.nan)
    steepest = max(np.nanmax(np.abs(np.diff(inner, axis=axis)), initial=0) for axis in (0, 1))
    return float(contrast / noise) if steepest >= MIN_SHARPNESS * contrast else 0.0
