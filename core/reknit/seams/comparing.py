"""How the two sides of a seam differ, judged by the parts of the photo that they were copied from.

One pixel cannot tell a change of light from grain, or from an edge that fails to meet. Two small squares can.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Ints, Mask
from reknit.basics.tone import CODES_PER_GREY_LEVEL
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.threads import Span, even_spans, parallel_map

# These were chosen by trial.
RADIUS = 2  # samples from the centre of a square to its edge
WIDE_STRIDE = 4  # pixels between the samples of a wide square
MAX_WIDENING = 1.4  # a wide square is used if its spread is within this factor of the small one's, as by chance alone
SMOOTH = 6.0  # grey levels of spread, below which a wide square is tried
STRETCH = 64  # pixels of a smooth seam over which its light is averaged
MAX_STRAY = 1.0  # of the spread; a pair whose light differs more from that average keeps its own
PAIRS_PER_TASK = 3000


class Comparison(NamedTuple):
    """How each pair of squares differs, in grey levels.

    light:     N×channels, the mean of the first less the second.
    spread:    the standard deviation of that difference, which light cannot explain. Infinite without data.
    roughness: the usual step between neighbours, in which a lone hard edge does not count.
    """

    light: Floats
    spread: Floats
    roughness: Floats


def compare(codes: Array, real: Mask, first: Ints, second: Ints, colours: int) -> Comparison:
    """Compare the squares around two lists of points, where both are `real`. `codes` is H×W×C, from `Tone.codes`.

    In a smooth area, blending would add the grain of many small squares up into blotches. So the light is taken
    from a wide square wherever that differs no more within itself than the small one, and is then averaged
    along the seam.
    """

    def part(span: Span) -> Comparison:
        here, there = first[slice(*span)], second[slice(*span)]
        light, spread = _differences(codes, real, here, there, colours, 1)
        smooth = np.flatnonzero(spread < SMOOTH)
        centres = _staggered(here[smooth], there[smooth], real.shape)
        wide_light, wide_spread = _differences(codes, real, *centres, colours, WIDE_STRIDE)
        holds = wide_spread <= MAX_WIDENING * spread[smooth]
        light[smooth[holds]] = wide_light[holds]
        light[smooth] = _along_seams(light[smooth], spread[smooth], here[smooth], there[smooth])
        roughness = np.empty_like(spread)
        _mean_roughness(codes, real, here, there, min(1, colours - 1), roughness)
        return Comparison(light, spread, roughness)

    parts = parallel_map(part, even_spans(max(len(first), 1), PAIRS_PER_TASK))
    return Comparison(*map(np.concatenate, zip(*parts, strict=True)))


def _staggered(first: Ints, second: Ints, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """The pairs, each moved a little. Along an upright seam, wide squares would all sample the same few columns."""
    moves = (second[:, ::-1] + second[:, ::-1] // WIDE_STRIDE) % WIDE_STRIDE - WIDE_STRIDE // 2
    moves = moves.clip(-np.minimum(first, second), np.array(shape, np.int32) - 1 - np.maximum(first, second))
    return np.ascontiguousarray(first + moves), np.ascontiguousarray(second + moves)


def _along_seams(light: Floats, spread: Floats, first: Ints, second: Ints) -> Floats:
    """The light, averaged over each stretch of a seam between the same two copies."""
    # One number names the stretch and the two copies. Two that share it by chance are told apart by their light.
    keys = np.c_[second // STRETCH, first - second] @ (1 << np.array((48, 36, 18, 0), np.int64))
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.transpose([np.bincount(groups, each, len(counts)) / counts for each in light.T])[groups]
    return np.where(np.abs(light - means).max(axis=1, keepdims=True) < MAX_STRAY * spread[:, None], means, light)


def _differences(
    codes: Array, real: Mask, first: Ints, second: Ints, colours: int, stride: int
) -> tuple[Floats, Floats]:
    light, spread = np.empty((len(first), codes.shape[2]), np.float32), np.empty(len(first), np.float32)
    _subtract(codes, real, first, second, colours, stride, light, spread)
    return light, spread


@kernel
def _subtract(
    codes: Array, real: Mask, first: Ints, second: Ints, colours: int, stride: int, light: Floats, spread: Floats
) -> None:
    height, width, channels = codes.shape
    for pair in range(len(first)):
        y, x, other_y, other_x = first[pair, 0], first[pair, 1], second[pair, 0], second[pair, 1]
        top, left = -min(RADIUS, min(y, other_y) // stride), -min(RADIUS, min(x, other_x) // stride)
        bottom = min(RADIUS, (height - 1 - max(y, other_y)) // stride) + 1
        right = min(RADIUS, (width - 1 - max(x, other_x)) // stride) + 1
        count, variance = 0, 0.0
        for channel in range(channels):
            count = total = squares = 0
            for down in range(top, bottom):
                row, other_row = np.uintp(y + stride * down), np.uintp(other_y + stride * down)
                for across in range(left, right):
                    column, other_column = np.uintp(x + stride * across), np.uintp(other_x + stride * across)
                    counts = real[row, column] & real[other_row, other_column]
                    gap = (np.int64(codes[row, column, channel]) - codes[other_row, other_column, channel]) * counts
                    count, total, squares = count + counts, total + gap, squares + gap * gap
            mean = total / max(count, 1)
            light[pair, channel] = mean / CODES_PER_GREY_LEVEL
            if channel < colours:
                variance += squares / max(count, 1) - mean * mean
        spread[pair] = np.sqrt(max(variance, 0.0) / colours) / CODES_PER_GREY_LEVEL if count else np.inf


@kernel
def _mean_roughness(codes: Array, real: Mask, first: Ints, second: Ints, channel: int, roughness: Floats) -> None:
    for pair in range(len(first)):
        rough, steps = _roughness(codes, real, first[pair, 0], first[pair, 1], channel)
        other_rough, other_steps = _roughness(codes, real, second[pair, 0], second[pair, 1], channel)
        roughness[pair] = (rough + other_rough) / max(steps + other_steps, 1) / CODES_PER_GREY_LEVEL


@helper
def _roughness(codes: Array, real: Mask, y: int, x: int, channel: int) -> tuple[int, int]:
    """The sum and count of steps around a point. Of the two on either side of a pixel, only the lesser counts."""
    total = count = 0
    for row in range(max(y - 1, 1), min(y + 2, real.shape[0] - 1)):
        for column in range(max(x - 1, 1), min(x + 2, real.shape[1] - 1)):
            here = np.int64(codes[np.uintp(row), np.uintp(column), channel])
            for down, across in ((0, 1), (1, 0)):
                before = np.uintp(row - down), np.uintp(column - across)
                after = np.uintp(row + down), np.uintp(column + across)
                counts = real[np.uintp(row), np.uintp(column)] & real[before] & real[after]
                steps = abs(here - codes[before[0], before[1], channel]), abs(here - codes[after[0], after[1], channel])
                total, count = total + min(steps) * counts, count + counts
    return total, count
