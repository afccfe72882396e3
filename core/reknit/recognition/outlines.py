"""Refine a coarse map of where something is into an outline at the photo's own resolution.

The work runs from coarse to fine, and only in the band where the map is unsure. There each pixel's colour is compared
with nearby pixels that are surely inside and surely outside, as in sampling-based matting.
At the coarsest level a graph cut also straightens the outline where colours leave it in doubt.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Bytes, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.tone import Tone
from reknit.kernels.threads import parallel_map
from reknit.recognition.features import display_colours, exposure
from reknit.seams.mincut import grid_edges, min_cut

TILE = 192  # pixels of a level that are worked on at a time, so that time and memory follow the outline's length
STEPS_PER_LOGIT = 16  # A level's logits are stored as bytes, with 128 for zero.
# These were chosen by eye. `benchmarks.recognition outlines` hardly changes with them, as COCO's outlines are rough.
PIXELS_PER_CELL = 3  # at least, at the coarsest level
SURE = 3.5  # logit beyond which a pixel is decided
SAMPLES, SAMPLE_RADIUS = 32, 12  # the pixels that each is compared with, and how far off they lie at most
COLOUR_SIGMA = 14.0  # grey levels by which two pixels of one surface differ
MIN_LIKELIHOOD = 0.01  # of any colour, which bounds what a colour can prove
COLOUR_WEIGHT = 1.0  # of the colours' log likelihood ratio, against the map's logit
SMOOTHING = 0.8  # pixels over which a level's logits are blurred
SHARPENING = 1.5  # factor on the logits from one level to the next, which keeps the band narrow
CUT_COST = 12.0  # logits, of an outline that runs between two pixels of one colour
CUT_LOGIT = 1.0  # how sure a pixel is at least, once the graph cut has decided it


def refined(
    image: Array, box: Box, logits: Array, has_alpha: bool, checkpoint: Callable[[], None], margin: int = 0
) -> Mask:
    """A mask of the shape of `box`, from a coarse map of logits that covers that box of an H×W×C photo.

    The logits are positive inside; the outline can move only where they lie within ±3.5. It is then grown by `margin`
    pixels, up to 12.
    """
    tone = exposure(image[box.slices], has_alpha)
    cell = np.divide(box.shape, logits.shape)
    coarsest = max(int(math.log2(cell.mean() / PIXELS_PER_CELL)), 0)
    stored = _stored(logits)
    for level in range(coarsest, -1, -1):
        frame = Frame(box, 1 << level)
        improve = partial(_improved, cuts=level == coarsest, margin=0 if level else margin)
        stored = _next_level(image, frame, tone, stored, frame.scale / cell, improve, checkpoint)
        cell = np.full(2, frame.scale)
    return np.asarray(np.greater(stored, 128, out=stored.view(bool)))


def _next_level(
    image: Array,
    frame: Frame,
    tone: Tone,
    coarse: Bytes,
    ratio: Array,
    improve: Callable[[Array, Bytes], Array],
    checkpoint: Callable[[], None],
) -> Bytes:
    """The logits on `frame`, whose pixels are `ratio` times as high and as wide as those of `coarse`."""
    fine, whole = np.zeros(frame.shape, np.uint8), Box.of(frame.shape)
    surely_outside, surely_inside = _stored(-SURE), _stored(SURE)

    def refine(corner: tuple[int, int]) -> None:
        tile = Box(*corner, corner[0] + TILE, corner[1] + TILE) & whole
        padded = tile.grown(SAMPLE_RADIUS) & whole
        start, stop = np.multiply(padded[:2], ratio), np.minimum(np.multiply(padded[2:], ratio), coarse.shape)
        read = Box.holding([start, stop]).grown(1) & Box.of(coarse.shape)
        known = coarse[read.slices]
        if known.min() > surely_inside:
            fine[tile.slices] = 255
        elif known.max() > surely_outside:
            (top, left), (bottom, right) = start - read[:2], stop - read[:2]
            prior = Image.fromarray(known).resize(
                padded.shape[::-1], Image.Resampling.BILINEAR, (left, top, right, bottom)
            )
            rows, columns = (
                np.minimum(origin + np.arange(first, last) * frame.scale + frame.scale // 2, end - 1)
                for origin, end, first, last in zip(frame.box[:2], frame.box[2:], padded[:2], padded[2:], strict=True)
            )
            # This is several times quicker than indexing both axes at once.
            strip = image[rows, columns[0] : columns[-1] + 1]
            colours = display_colours(strip.take(columns - columns[0], axis=1), tone)
            logits = improve((np.asarray(prior, np.float32) - 128) / STEPS_PER_LOGIT, colours)
            fine[tile.slices] = _stored(SHARPENING * logits[tile.inside(padded).slices])

    # Most tiles of a large view are far from anyone, and even finding that out one by one takes time.
    occupied = Box.around(coarse > surely_outside)
    reach = Box.holding(np.reshape(occupied.grown(3), (2, 2)) / ratio).grown(SAMPLE_RADIUS) & whole
    tops, lefts = (range(first - first % TILE, last, TILE) for first, last in zip(reach[:2], reach[2:], strict=True))
    parallel_map(refine, itertools.product(tops, lefts), checkpoint)
    return fine


def _improved(prior: Array, colours: Bytes, *, cuts: bool, margin: int) -> Array:
    logits = _with_colours(prior, colours)
    if cuts:
        logits = _along_edges(logits, colours)
    return np.asarray(scipy.ndimage.maximum_filter(logits, 2 * margin + 1)) if margin else logits


def _with_colours(prior: Array, colours: Bytes) -> Floats:
    """Add to each unsure pixel's logit how much likelier its colour is inside than outside, by kernel density."""
    rows, columns = np.nonzero(np.abs(prior) < SURE)
    # The samples lie on a sunflower spiral, which covers a disc evenly.
    turns = np.arange(SAMPLES) + 0.5
    spiral = SAMPLE_RADIUS * np.sqrt(turns / SAMPLES) * np.exp(1j * turns * math.pi * (3 - 5**0.5))
    width = prior.shape[1] + 2 * SAMPLE_RADIUS
    centres = (rows + SAMPLE_RADIUS) * width + columns + SAMPLE_RADIUS
    samples = (np.rint(spiral.imag) * width + np.rint(spiral.real)).astype(int)[:, None] + centres
    # A pixel's four bytes are fetched as one number, which saves two thirds of the scattered reads.
    packed = np.pad(np.ascontiguousarray(colours).view(np.uint32)[..., 0], SAMPLE_RADIUS)
    theirs, own = (packed.take(each)[..., None].view(np.uint8) for each in (samples, centres))
    distances = np.zeros(samples.shape, np.float32)
    for channel in range(3):
        step = np.subtract(theirs[..., channel], own[..., channel], dtype=np.float32)
        distances += np.square(step, out=step)
    likeness = np.square(1 / (1 + distances / np.float32(4 * COLOUR_SIGMA**2)))  # a Gaussian with heavier tails
    leaning = np.tanh(prior / 2)
    certainty = np.pad(leaning * leaning * leaning, SAMPLE_RADIUS).take(samples)  # A power is far slower.
    sides = np.maximum(certainty, 0), np.maximum(-certainty, 0)
    totals = [side.sum(axis=0) for side in sides]
    inside, outside = (
        (side * likeness).sum(axis=0) / (total + 1e-6) for side, total in zip(sides, totals, strict=True)
    )
    # Where one side has no sure sample nearby, the colours prove nothing.
    trust = np.minimum(np.minimum(*totals), 1)
    logits = prior.copy()
    logits[rows, columns] += COLOUR_WEIGHT * trust * np.log((inside + MIN_LIKELIHOOD) / (outside + MIN_LIKELIHOOD))
    smooth: Floats = scipy.ndimage.gaussian_filter(logits, SMOOTHING, truncate=2)
    return smooth


def _along_edges(logits: Floats, colours: Bytes) -> Floats:
    """Push the logits towards the outline that a graph cut finds, which is short and follows edges in the photo."""
    is_node = scipy.ndimage.binary_dilation(np.abs(logits) < SURE)
    tails, heads = grid_edges(is_node)
    own, gains = colours[is_node].astype(np.float32), logits[is_node]
    steps = np.square(own[tails] - own[heads]).sum(axis=1)
    costs = CUT_COST / (1 + steps / (2 * COLOUR_SIGMA**2))
    inside = min_cut(np.where(np.abs(gains) < SURE, gains, 100 * gains), tails, heads, costs)
    pushed = logits.copy()
    pushed[is_node] = np.where(inside, np.maximum(gains, CUT_LOGIT), np.minimum(gains, -CUT_LOGIT))
    return pushed


def _stored(logits: Array | float) -> Bytes:
    return np.clip(np.multiply(logits, STEPS_PER_LOGIT) + 128.5, 0, 255).astype(np.uint8)
