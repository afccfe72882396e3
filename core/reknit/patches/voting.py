"""From matches to pixels in each round: voting (Wexler et al. 2007), and sharpening what that blurs."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Mask
from reknit.kernels.compiling import helper
from reknit.patches.matching import PATCH, Atlas, PatchMatches, Targets
from reknit.patches.vectors import add_votes, add_weights

SHARPENING = 0.45  # gives back the contrast that a vote averages away, or each search would find blander sources
AROUND = np.array(((-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)))  # the mask's pixels
HALF = np.float32(0.501)  # so that an exact half is rounded up on any processor


@helper
def vote(
    atlas: Atlas,
    targets: Targets,
    matches: PatchMatches,
    depths: Bytes,
    weights: Floats,
    typical: float,
    sums: Floats,
    totals: Floats,
    first: int,
    last: int,
) -> None:
    """Set the hole's pixels in canvas rows `first` to `last` to the mean of the patches over them.

    A patch counts by the weight for its depth, and less the more its cost exceeds the `typical` one.
    `sums` and `totals` hold zeros, before and after.
    """
    height, width = atlas.usable.shape[1:]
    span = targets.hole.shape[1]
    for i in range(max(first - PATCH + 1, 0), min(last, targets.active.shape[0])):
        for j in range(targets.active.shape[1]):
            at = np.uintp(i), np.uintp(j)
            match = matches.sources[at]
            view, y, x = match[0], match[1], match[2]
            if view >= 0:
                trust = weights[depths[at]] * np.exp(-min(matches.costs[at] / np.float32(typical), np.float32(25)))
                for line in range(max(first - i, 0), min(last - i, PATCH)):
                    here, there = (i + line - first) * span + j, (view * height + y + line) * width + x
                    add_votes(sums, 4 * here, atlas.pixels, 4 * there, trust)
                    add_weights(totals, here, trust)
    for line in range(last - first):
        row = np.uintp(first + line)
        for column in range(span):
            if targets.hole[row, column] and totals[line, column] > 0:
                share = np.float32(1) / totals[line, column]
                for channel in range(4):
                    targets.canvas[row, column, channel] = sums[line, column, channel] * share + np.float32(0.5)
            totals[line, column] = 0
            for channel in range(4):
                sums[line, column, channel] = 0


@helper
def _sharpened(value: np.int32, around: np.int32) -> np.int32:
    rise = np.float32(SHARPENING / len(AROUND)) * np.float32(np.int32(len(AROUND) * value - around))
    return np.int32(min(max(np.float32(value) + rise + HALF, np.float32(0)), np.float32(255)))


@helper
def sharpen(before: Array, hole: Mask, packed: Array, roughening: float, first: int, last: int) -> None:
    """An unsharp mask on the hole's colours, and a factor on its texture. Each pixel's four bytes are one number."""
    height, width = hole.shape
    for row in range(max(first, 2), min(last, height - 2)):
        for column in range(2, width - 2):
            even = odd = np.uint32(0)  # two channels at a time, with room to carry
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
