"""The offsets at which the known region repeats itself (He & Sun 2012, equations 1 and 2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.basics.strokes import stroke_mask
from reknit.kernels.compiling import kernel
from reknit.kernels.randomness import jitter, next_key, pass_key
from reknit.kernels.threads import in_spans, spans
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.patches.pyramid import whole_squares
from reknit.patches.vectors import block_ssd

SMOOTHING = 2**0.5
PEAK_WINDOW = 8
PASSES = 5
STROKE_SHARE = 0.5  # of all votes: a casual stroke must outweigh what it is meant to overrule
NONE = 1 << 40


@dataclass(frozen=True, eq=False)
class Statistics:
    """The smoothed histogram, with offset (0, 0) at its centre, and its peaks from the highest down."""

    histogram: Floats
    peaks: Ints
    heights: Floats


def offset_statistics(
    level: Level,
    strokes: Sequence[tuple[Array, float]],
    least_share: float,
    most_patches: int,
    favour_edges: bool,
    seed: int,
    checkpoint: Callable[[], None],
) -> Statistics:
    """Match known patches further apart than τ, which is `least_share` of the longer side, and count their offsets.

    `strokes` are paths and radii on the level. They are painted on a copy, which nothing else sees.
    """
    pixels, known, painted = _with_strokes(level, strokes)
    usable = whole_squares(known, PATCH)
    stride = int((usable.size / most_patches) ** 0.5) + 1
    offsets = np.zeros((*usable[::stride, ::stride].shape, 2), np.int32)
    costs = np.full(offsets.shape[:2], NONE)
    least = least_share * max(level.shape)
    for number in range(PASSES):
        in_spans(
            partial(_match_known, pixels, usable, stride, least, offsets, costs, pass_key(seed, number)),
            spans(len(costs), max(len(costs) // 3, 8), 7 * number),
            checkpoint,
        )
    votes = (costs < NONE).astype(np.float32)
    if favour_edges:
        votes *= _distinctness(pixels, stride, costs)
    on_stroke = ~whole_squares(~painted, PATCH)[::stride, ::stride] & (votes > 0)
    if on_stroke.any():
        votes[on_stroke] = STROKE_SHARE * max(votes[~on_stroke].sum(), 1) / on_stroke.sum()
    return _peaks(offsets.reshape(-1, 2), votes.ravel(), level.shape)


def _with_strokes(level: Level, strokes: Sequence[tuple[Array, float]]) -> tuple[Bytes, Mask, Mask]:
    pixels, painted = level.pixels, np.zeros(level.shape, bool)
    known = level.known
    for number, (path, radius) in enumerate(strokes):
        radius = min(max(radius, 1.5), PATCH)
        pixels = pixels.copy()
        # A plain ground on both sides, so that the stroke's patches match one another and not their background.
        ground = stroke_mask(path, radius + PATCH, level.shape)
        core = stroke_mask(path, radius, level.shape)
        pixels[ground], pixels[core] = (255, 0, 255, 0), (0, 255, 97 * number % 256, 255)
        known, painted = known | ground, painted | (core & ~ndimage.binary_erosion(core))
    return pixels, known, painted


def _distinctness(pixels: Bytes, stride: int, costs: Array) -> Floats:
    """High for a patch with much contrast that its match explains. Flat and random patches match anything."""
    colours = pixels[::2, ::2, :3].astype(np.float32)
    size = (PATCH // 2, PATCH // 2, 1)
    variance = ndimage.uniform_filter((colours**2).sum(axis=2), size[:2]) - (
        ndimage.uniform_filter(colours, size) ** 2
    ).sum(axis=2)
    middles = [
        (np.arange(count) * stride // 2 + 2).clip(max=side - 1)
        for count, side in zip(costs.shape, variance.shape, strict=True)
    ]
    contrast = variance[np.ix_(*middles)].clip(0) * PATCH**2
    distinctness: Floats = (0.05 + (contrast / (costs + 3000)).clip(max=6) ** 2).astype(np.float32)
    return distinctness


def _peaks(offsets: Ints, votes: Floats, shape: tuple[int, int]) -> Statistics:
    size = (2 * shape[0] - 1, 2 * shape[1] - 1)
    centre = np.array(shape) - 1
    both_ways = np.r_[offsets, -offsets][np.tile(votes > 0, 2)] + centre
    histogram = np.zeros(size, np.float32)
    reach = np.arange(-3, 4)
    bell = np.exp(-(reach[:, None] ** 2 + reach**2) / (2 * SMOOTHING**2)).astype(np.float32)
    _add_bells(both_ways.astype(np.int32), np.tile(votes[votes > 0], 2), bell / bell.sum(), histogram)
    voted = np.unique(both_ways[:, 0] * size[1] + both_ways[:, 1])
    places = np.stack(np.divmod(voted, size[1]), axis=1).astype(np.int32)
    is_peak = np.zeros(len(places), bool)
    _climb(histogram, places, is_peak)
    places = np.stack(np.divmod(np.unique(places[is_peak] @ (size[1], 1)), size[1]), axis=1)
    heights = histogram[tuple(places.T)]
    order = np.argsort(-heights, kind="stable")
    return Statistics(histogram, (places[order] - centre).astype(np.int32), heights[order])


@kernel
def _add_bells(places: Ints, votes: Floats, bell: Floats, histogram: Floats) -> None:
    """The Gaussian smoothing, done vote by vote because few bins have any."""
    reach = len(bell) // 2
    for index in range(len(votes)):
        row, column = places[index, 0], places[index, 1]
        for y in range(max(row - reach, 0), min(row + reach + 1, histogram.shape[0])):
            for x in range(max(column - reach, 0), min(column + reach + 1, histogram.shape[1])):
                histogram[y, x] += votes[index] * bell[y - row + reach, x - column + reach]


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


@kernel
def _match_known(
    pixels: Bytes, usable: Mask, stride: int, least: float, offsets: Ints, costs: Array, key: int, first: int, last: int
) -> None:
    """One PatchMatch pass over rows `first` to `last` of a grid of patches, backwards for an odd key."""
    height, width = usable.shape
    count, step = costs.shape[1], 1 - 2 * (key & 1)
    for line in range(last - first):
        i = first + line if step > 0 else last - 1 - line
        for place in range(count):
            j = place if step > 0 else count - 1 - place
            row, column = i * stride, j * stride
            if not usable[row, column]:
                continue
            draw, radius = next_key(key + i * count + j), 2 * max(height, width)
            attempt = 0
            while radius > 1:
                attempt += 1
                if attempt <= 2:
                    near_i, near_j = i - step * (attempt == 1), j - step * (attempt == 2)
                    if not (first <= near_i < last and 0 <= near_j < count):
                        continue
                    down, across = offsets[near_i, near_j, 0], offsets[near_i, near_j, 1]
                else:
                    draw, radius = next_key(draw), radius >> 1
                    down, across = jitter(draw, radius)
                    down, across = down + offsets[i, j, 0], across + offsets[i, j, 1]
                y, x = row + down, column + across
                if (
                    0 <= y < height
                    and 0 <= x < width
                    and usable[y, x]
                    and down * down + across * across > least * least
                ):
                    cost = block_ssd(
                        pixels, 4 * (row * width + column), 4 * width, pixels, 4 * (y * width + x), 4 * width
                    )
                    if cost < costs[i, j]:
                        costs[i, j], offsets[i, j, 0], offsets[i, j, 1] = cost, down, across
