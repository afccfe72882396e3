"""The dirt on a scan: sharp specks and hairs, light or dark, that stand alone on calm surroundings."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box, Frame
from reknit.selecting.growing import grown
from reknit.selecting.reducing import block_means, enlarged, reduced
from reknit.selecting.spots import Spot, sensitivity_for

WORKING_SIDE = 3000  # at most
WIDEST = 0.004  # of the photo's longer side, but at least...
LEAST_WIDEST = 7  # ...this many pixels
LONGEST = 0.15  # of the photo's longer side; a longer line is a wire or an edge
LEAST_CONTRAST = 14  # levels
CELL = 8  # pixels over which the grain is averaged
GRAIN_CELLS = 5  # the grain at a place is the median of this many cells each way, which a speck or hair does not move
ABOVE_GRAIN = 3.0  # times the grain that every pixel of a mark stands out
SURROUNDINGS = 8  # pixels round a mark that must be calm...
PER_THICKNESS = 4  # ...and this many more for each pixel of its thickness, so that a glint is seen to be in an eye
LEAST_UNREST = 1.0  # levels
LEAST_SHARPNESS = 0.3  # of its contrast, a speck gains this much in one pixel; clouds and bokeh gain less
FAINTEST, USUAL = 5.0, 11.0  # clarities: contrast over the unrest of the surroundings
FRINGE = 2  # pixels round a mark that hold its soft edge


def scan_spots(image: Array, has_alpha: bool, checkpoint: Callable[[], None]) -> list[Spot]:
    """Every mark of an H×W×C image that is a speck or hair at some sensitivity."""
    frame = Frame(Box.of(image.shape), -(-max(image.shape[:2]) // WORKING_SIDE))
    picture = reduced(image, has_alpha, frame.scale)
    grey = picture.grey().round().astype(np.uint8)
    found: list[Spot] = []
    for lighter in (grey, ~grey):
        checkpoint()
        found += _light_marks(lighter, picture.valid, frame, checkpoint)
    return found


def _opened(grey: Bytes, side: int) -> Bytes:
    """A grey opening by a square. Doubling shifts take a tenth of the time of `ndimage.grey_opening` on bytes."""
    opened = np.pad(grey, side - 1, "reflect")
    for extreme in (np.minimum, np.maximum):
        covered = 1
        while covered < side:
            shift = min(covered, side - covered)
            opened = extreme(opened[shift:], opened[:-shift])
            opened = extreme(opened[:, shift:], opened[:, :-shift])
            covered += shift
    return opened


def _light_marks(grey: Bytes, valid: Mask, frame: Frame, checkpoint: Callable[[], None]) -> Iterator[Spot]:
    whole = Box.of(grey.shape)
    above = grey - _opened(grey, max(round(WIDEST * max(grey.shape)), LEAST_WIDEST))
    grain = scipy.ndimage.median_filter(block_means(above, CELL), GRAIN_CELLS)
    bar = enlarged((ABOVE_GRAIN * grain).clip(LEAST_CONTRAST / 2, 255).astype(np.uint8), CELL, grey.shape)
    labels, count = scipy.ndimage.label(above > bar, np.ones((3, 3)))
    is_strong = np.zeros(count + 1, bool)
    is_strong[labels[(above // 2 > bar) & valid]] = True
    for number, (rows, columns) in enumerate(scipy.ndimage.find_objects(labels), 1):
        if not is_strong[number]:
            continue
        checkpoint()
        box = Box(rows.start, columns.start, rows.stop, columns.stop)
        if max(box.shape) > LONGEST * max(grey.shape):
            continue
        thickness = np.count_nonzero(labels[box.slices] == number) / max(box.shape)
        reach = SURROUNDINGS + round(PER_THICKNESS * thickness)
        box = box.grown(reach) & whole
        mark = labels[box.slices] == number
        clarity = _clarity(grey[box.slices], above[box.slices], mark, reach) if valid[box.slices].all() else 0
        if clarity >= FAINTEST:
            mask, within = grown(mark, FRINGE)
            place = frame.part(within.moved(box.top, box.left)).box
            yield Spot(place, enlarged(mask, frame.scale, place.shape), sensitivity_for(clarity, FAINTEST, USUAL))


def _clarity(grey: Bytes, above: Bytes, mark: Mask, reach: int) -> float:
    """A mark's contrast over how far its surroundings are from a plane; 0 if it is soft."""
    near, far = (scipy.ndimage.maximum_filter(mark, 2 * each + 1) for each in (FRINGE, reach))
    rows, columns = np.nonzero(far & ~near)
    if not rows.size:
        return 0.0
    terms, values = np.stack([np.ones(rows.size), rows, columns], axis=1), grey[rows, columns].astype(float)
    unrest = (values - terms @ np.linalg.lstsq(terms, values)[0]).std() + LEAST_UNREST
    contrast = float(above[mark].max() - above[rows, columns].mean())
    inner = np.where(near, above, np.nan)
    steepest = max(np.nanmax(np.abs(np.diff(inner, axis=axis)), initial=0) for axis in (0, 1))
    return float(contrast / unrest) if steepest >= LEAST_SHARPNESS * contrast else 0.0
