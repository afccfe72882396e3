"""The offsets at which the known region repeats itself (He & Sun 2012, equations 1 and 2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.basics.masks import whole_squares
from reknit.basics.strokes import stroke_mask
from reknit.kernels.compiling import kernel
from reknit.patches.distant import NO_MATCH, match_distant
from reknit.patches.level import Level
from reknit.patches.matching import PATCH

SMOOTHING, PEAK_WINDOW = 2**0.5, 8  # σ and d of §4, in pixels
# The rest are not in the paper, and were chosen by trial.
STROKE_FRACTION = 0.5  # a stroke's votes over all others together, so that it outweighs what it is meant to overrule
STROKE_SPREAD = 97  # grey levels between the colours of two strokes, so that they do not match each other
NOISE_COST = 3000  # the SSD that noise leaves between two patches of the same thing
FLAT_VOTE, MAX_EXPLAINED = 0.05, 6  # a patch's vote is FLAT_VOTE + min(contrast / cost, MAX_EXPLAINED)²


@dataclass(frozen=True, eq=False)
class Statistics:
    """The smoothed histogram, with offset (0, 0) at its centre, and its peaks from the highest down."""

    histogram: Floats
    peaks: Ints


class Survey(NamedTuple):
    """How offsets are gathered. `min_fraction` is τ over the longer side. The paper has only the last switch on."""

    min_fraction: float
    max_patches: int
    favour_edges: bool
    with_texture: bool
    both_ways: bool  # an offset also votes for its reverse
    with_tree: bool  # slower, but most matches are then the very best


def offset_statistics(
    level: Level, strokes: Sequence[tuple[Array, float]], survey: Survey, seed: int, checkpoint: Callable[[], None]
) -> Statistics:
    """Match known patches further apart than τ, and count their offsets.

    `strokes` are paths and radii on the level. They are painted on a copy, which nothing else sees.
    """
    pixels, known, painted = _with_strokes(level.compared(survey.with_texture), level.known, strokes)
    usable = whole_squares(known, PATCH)
    stride, tau = int((usable.size / survey.max_patches) ** 0.5) + 1, survey.min_fraction * max(level.shape)
    _, offsets, costs = match_distant(pixels, usable, stride, tau, survey.with_tree, seed, checkpoint)
    votes = (costs < NO_MATCH).astype(np.float32)
    if survey.favour_edges:
        votes *= _distinctness(pixels, stride, costs)
    on_stroke = ~whole_squares(~painted, PATCH)[::stride, ::stride] & (votes > 0)
    if on_stroke.any():
        votes[on_stroke] = STROKE_FRACTION * max(votes[~on_stroke].sum(), 1) / on_stroke.sum()
    offsets, votes = offsets[votes > 0], votes[votes > 0]
    if survey.both_ways:
        offsets, votes = np.r_[offsets, -offsets], np.tile(votes, 2)
    return _peaks(offsets, votes, level.shape)


def _with_strokes(pixels: Bytes, known: Mask, strokes: Sequence[tuple[Array, float]]) -> tuple[Bytes, Mask, Mask]:
    shape = known.shape[0], known.shape[1]
    painted = np.zeros(shape, bool)
    for number, (path, radius) in enumerate(strokes):
        radius = min(max(radius, 1.5), PATCH)
        pixels = pixels.copy()
        # A plain ground on both sides, so that the stroke's patches match one another and not their background.
        ground = stroke_mask(path, radius + PATCH, shape)
        core = stroke_mask(path, radius, shape)
        pixels[ground], pixels[core] = (255, 0, 255, 0), (0, 255, STROKE_SPREAD * number % 256, 255)
        known, painted = known | ground, painted | (core & ~scipy.ndimage.binary_erosion(core))
    return pixels, known, painted


def _distinctness(pixels: Bytes, stride: int, costs: Array) -> Floats:
    """Each patch's vote: high if it has much contrast and a close match. Flat and random patches tell nothing."""
    colours = pixels[::2, ::2, :3].astype(np.float32)
    mean = scipy.ndimage.uniform_filter(colours, (PATCH // 2, PATCH // 2, 1))
    variance = scipy.ndimage.uniform_filter((colours**2).sum(axis=2), PATCH // 2) - (mean**2).sum(axis=2)
    rows, columns = ((np.arange(costs.shape[axis]) * stride // 2 + 2).clip(max=mean.shape[axis] - 1) for axis in (0, 1))
    contrast = variance[np.ix_(rows, columns)].clip(0) * PATCH**2
    explained = (contrast / (costs + NOISE_COST)).clip(max=MAX_EXPLAINED)
    distinctness: Floats = (FLAT_VOTE + explained**2).astype(np.float32)
    return distinctness


def _peaks(offsets: Ints, votes: Floats, shape: tuple[int, int]) -> Statistics:
    size = (2 * shape[0] - 1, 2 * shape[1] - 1)
    centre = np.array(shape) - 1
    bins = offsets + centre
    histogram = np.zeros(size, np.float32)
    reach = np.arange(-3, 4)
    gaussian = np.exp(-(reach[:, None] ** 2 + reach**2) / (2 * SMOOTHING**2)).astype(np.float32)
    _add_gaussians(bins.astype(np.int32), votes, gaussian / gaussian.sum(), histogram)
    voted = np.unique(bins[:, 0] * size[1] + bins[:, 1])
    places = np.stack(np.divmod(voted, size[1]), axis=1).astype(np.int32)
    is_peak = np.zeros(len(places), bool)
    _climb(histogram, places, is_peak)
    places = np.stack(np.divmod(np.unique(places[is_peak] @ (size[1], 1)), size[1]), axis=1)
    order = np.argsort(-histogram[tuple(places.T)], kind="stable")
    return Statistics(histogram, (places[order] - centre).astype(np.int32))


@kernel
def _add_gaussians(places: Ints, votes: Floats, gaussian: Floats, histogram: Floats) -> None:
    """Smooth by adding a Gaussian for each vote. Few bins have any, so this does less work than a filter would."""
    reach = len(gaussian) // 2
    for index in range(len(votes)):
        row, column = places[index, 0], places[index, 1]
        for y in range(max(row - reach, 0), min(row + reach + 1, histogram.shape[0])):
            for x in range(max(column - reach, 0), min(column + reach + 1, histogram.shape[1])):
                histogram[y, x] += votes[index] * gaussian[y - row + reach, x - column + reach]


@kernel
def _climb(histogram: Floats, places: Ints, is_peak: Mask) -> None:
    """Move each place to the highest bin beside it, and say whether that is the highest of its window."""
    for index in range(len(places)):
        for reach in (1, PEAK_WINDOW // 2):
            row, column = places[index, 0], places[index, 1]
            best_y, best_x = row, column
            for y in range(max(row - reach, 0), min(row + reach + 1, histogram.shape[0])):
                for x in range(max(column - reach, 0), min(column + reach + 1, histogram.shape[1])):
                    if histogram[y, x] > histogram[best_y, best_x]:
                        best_y, best_x = y, x
            is_peak[index] = best_y == row and best_x == column
            places[index, 0], places[index, 1] = best_y, best_x
