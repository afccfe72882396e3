"""From matches to pixels in each round: voting (Wexler et al. 2007), and sharpening what that blurs."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper
from reknit.kernels.threads import Span
from reknit.patches.matching import PATCH, Atlas, PatchMatches, Targets
from reknit.patches.vectors import add_votes, add_weights

SHARPENING = 0.45  # restores the contrast that voting averages away, or sources would grow blander; chosen by trial
AROUND = np.array(((-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)))  # what the unsharp mask blurs
HALF = np.float32(0.501)  # added before truncating, so that an exact half is rounded up on any processor


class Votes(NamedTuple):
    """The arrays that the steps of a round pass on. Read as an integer, a cost's bits sort as the cost does."""

    depths: Bytes  # how far each target's centre lies inside the hole, in pixels
    weights: Floats  # the weight of a vote from each depth
    sample: Array  # the flat indices of some targets, spread evenly
    cost_bits: Ints  # a flat integer view of the matches' costs
    sampled_bits: Ints  # scratch space for those of the sample
    typical: Floats  # a single value: the cost at which a vote's weight has fallen to 1/e
    typical_bits: Ints  # an integer view of it
    packed: Array  # a view of the canvas with one uint32 for each pixel
    before: Array  # scratch space for a copy of that from before sharpening


@helper
def vote(
    atlas: Atlas, targets: Targets, matches: PatchMatches, votes: Votes, sums: Floats, totals: Floats, rows: Span
) -> None:
    """Set the hole's pixels in some `rows` of the canvas to the weighted mean of the patches that cover them.

    A patch's weight falls with its depth and its cost. `sums` and `totals` hold zeros, before and after.
    """
    height, width = atlas.usable.shape[1:]
    (first, last), span, typical = rows, targets.hole.shape[1], np.float32(votes.typical[0] + 1.0)
    for i in range(max(first - PATCH + 1, 0), min(last, targets.active.shape[0])):
        for j in range(targets.active.shape[1]):
            at = np.uintp(i), np.uintp(j)
            match = matches.sources[at]
            view, y, x = match[0], match[1], match[2]
            if view >= 0:
                trust = votes.weights[votes.depths[at]] * np.exp(-min(matches.costs[at] / typical, np.float32(25)))
                for line in range(max(first - i, 0), min(last - i, PATCH)):
                    here, there = (i + line - first) * span + j, (view * height + y + line) * width + x
                    add_votes(sums, 4 * here, atlas.pixels, 4 * there, trust)
                    add_weights(totals, here, trust)
    for line in range(last - first):
        row = np.uintp(first + line)
        for column in range(span):
            if targets.hole[row, column] and totals[line, column] > 0:
                inverse = np.float32(1) / totals[line, column]
                for channel in range(4):
                    targets.canvas[row, column, channel] = sums[line, column, channel] * inverse + np.float32(0.5)
            totals[line, column] = 0
            for channel in range(4):
                sums[line, column, channel] = 0


@helper
def _sharpened(value: np.int32, around: np.int32) -> np.int32:
    rise = np.float32(SHARPENING / len(AROUND)) * np.float32(np.int32(len(AROUND) * value - around))
    return np.int32(min(max(np.float32(value) + rise + HALF, np.float32(0)), np.float32(255)))


@helper
def sharpen(before: Array, hole: Mask, packed: Array, roughening: float, first: int, last: int) -> None:
    """Apply an unsharp mask to the hole's colours and multiply its texture by `roughening`. A pixel is one uint32."""
    height, width = hole.shape
    for row in range(max(first, 2), min(last, height - 2)):
        for column in range(2, width - 2):
            even = odd = np.uint32(0)  # sums of two channels each, 16 bits apart
            for near in range(len(AROUND)):
                pixel = before[np.uintp(row + AROUND[near, 0]), np.uintp(column + AROUND[near, 1])]
                even, odd = np.uint32(even + (pixel & 0x00FF00FF)), np.uint32(odd + (pixel >> 8 & 0x00FF00FF))
            at = np.uintp(row), np.uintp(column)
            here = before[at]
            texture = np.int32(min(np.float32(np.int32(here >> 24)) * np.float32(roughening) + HALF, np.float32(255)))
            red = _sharpened(np.int32(here & 0xFF), np.int32(even & 0xFFFF))
            green = _sharpened(np.int32(here >> 8 & 0xFF), np.int32(odd & 0xFFFF))
            blue = _sharpened(np.int32(here >> 16 & 0xFF), np.int32(even >> 16))
            sharp = np.uint32(red | green << 8 | blue << 16 | texture << 24)
            packed[at] = sharp if hole[at] else here
