"""From matches to pixels: voting (Wexler et al. 2007), and the last choice of one patch for each pixel."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel, part
from reknit.patches.matching import PATCH, Atlas, Matches, Targets, track_at
from reknit.patches.vectors import add_votes, add_weights

SHARPENING = 0.45  # gives back the contrast that a vote averages away, or each search would find blander sources
AROUND = ((-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1))  # what a pixel is sharpened against
HALF = np.float32(0.501)  # so that an exact half is rounded up on any processor
OFF_CENTRE = 0.05  # how much less a patch is trusted away from its middle, per squared pixel
ON_LINE = 2.5  # a pixel this near a line should come from a patch that shows the line
LAST_RESORT = 1e3  # the factor on the cost of a patch that would break a guide at a pixel
LAST_PLACE, UNRANKED = PATCH * PATCH - 1, 2**31 - 1
MIDDLE = (PATCH - 1) / 2


@part
def vote(
    atlas: Atlas,
    targets: Targets,
    matches: Matches,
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
def _line_on(lines: Bytes, asides: Floats, normals: Floats, row: int, column: int) -> int:
    """The line that a pixel of the level lies on; 0 if none."""
    y, x = row - PATCH // 2, column - PATCH // 2
    if not lines.size or y < 0 or x < 0 or not lines[y, x]:
        return 0
    aside = asides[y, x] + (normals[y, x, 0] + normals[y, x, 1]) / 2  # a patch's middle is no pixel's
    return int(lines[y, x]) if abs(aside) <= ON_LINE else 0


@helper
def _off_centre(place: int) -> np.float32:
    down, across = place // PATCH - MIDDLE, place % PATCH - MIDDLE
    return np.float32(1 + OFF_CENTRE * (down * down + across * across))


@kernel
def choose(
    atlas: Atlas,
    targets: Targets,
    matches: Matches,
    guided: bool,
    best: Ints,
    views: Ints,
    chosen: Floats,
    first: int,
    last: int,
) -> None:
    """For canvas rows `first` to `last`, the view and the point in it that the cheapest patch gives each pixel.

    `best` is scratch for a row. It holds a cost's bits, which sort as the cost does, with a place in the lowest six.
    """
    (rows, columns), tracks = targets.active.shape, targets.tracks
    for row in range(first, last):
        for column in range(len(best)):
            best[column] = UNRANKED
        lowest, highest = PATCH * max(row - rows + 1, 0), PATCH * min(row + 1, PATCH) - 1
        for place in range(highest, lowest - 1, -1):  # whole rows at a time, as if there were no guides
            i, across, factor = np.uintp(row - place // PATCH), place % PATCH, _off_centre(place)
            for j in range(columns):
                cost = np.float32((matches.costs[i, j] + np.float32(1)) * factor)
                ranked = np.int32((cost.view(np.int32) | LAST_PLACE) - place if targets.active[i, j] else UNRANKED)
                best[np.uintp(j + across)] = min(ranked, best[np.uintp(j + across)])
        for column in range(len(best)):
            if best[column] == UNRANKED:
                continue
            winner = LAST_PLACE - (best[column] & LAST_PLACE)
            line = _line_on(tracks.line, tracks.aside, tracks.normal, targets.top + row, targets.left + column)
            least = np.inf
            for tried in range(highest + 1, lowest - 1 if guided or line else highest + 1, -1):
                place = winner if tried > highest else tried  # if it keeps to the guides, no other can be cheaper
                down, across = place // PATCH, place % PATCH
                above, left = row - down, column - across
                if not (0 <= left < columns and targets.active[above, left]):
                    continue
                view, y, x = (
                    matches.sources[above, left, 0],
                    matches.sources[above, left, 1],
                    matches.sources[above, left, 2],
                )
                broken = 1.0
                if guided and targets.labels[row, column] != atlas.labels[view, y + down, x + across]:
                    broken = LAST_RESORT
                if line and track_at(tracks, targets.top + above, targets.left + left) != line:
                    broken *= LAST_RESORT
                if tried > highest and broken == 1:
                    break
                guided_cost = (matches.costs[above, left] + 1) * _off_centre(place) * broken
                if guided_cost < least:
                    least, winner = guided_cost, place
            down, across = winner // PATCH, winner % PATCH
            match = matches.sources[np.uintp(row - down), np.uintp(column - across)]
            views[row, column] = match[0]
            chosen[row, column, 0], chosen[row, column, 1] = match[1] + down, match[2] + across


@helper
def _sharpened(value: np.uint32, around: np.uint32) -> np.int32:
    rise = np.float32(SHARPENING / len(AROUND)) * np.float32(np.int32(len(AROUND) * value - around))
    return np.int32(min(max(np.float32(np.int32(value)) + rise + HALF, np.float32(0)), np.float32(255)))


@helper
def sharpen(before: Array, hole: Mask, packed: Array, roughening: float, first: int, last: int) -> None:
    """An unsharp mask on the hole's colours, and a factor on its texture. Each pixel's four bytes are one number."""
    height, width = hole.shape
    for row in range(max(first, 2), min(last, height - 2)):
        for column in range(2, width - 2):
            even = odd = np.uint32(0)  # two channels at a time, with room to carry
            for down, across in AROUND:
                pixel = before[np.uintp(row + down), np.uintp(column + across)]
                even, odd = np.uint32(even + (pixel & 0x00FF00FF)), np.uint32(odd + (pixel >> 8 & 0x00FF00FF))
            at = np.uintp(row), np.uintp(column)
            here = before[at]
            texture = np.int32(min(np.float32(np.int32(here >> 24)) * np.float32(roughening) + HALF, np.float32(255)))
            red, green = _sharpened(here & 0xFF, even & 0xFFFF), _sharpened(here >> 8 & 0xFF, odd & 0xFFFF)
            sharp = np.uint32(red | green << 8 | _sharpened(here >> 16 & 0xFF, even >> 16) << 16 | texture << 24)
            packed[at] = sharp if hole[at] else here
