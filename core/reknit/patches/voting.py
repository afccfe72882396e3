"""From matches to pixels: voting (Wexler et al. 2007), and the last choice of one patch for each pixel."""

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints
from reknit.kernels.compiling import helper, kernel, part
from reknit.patches.matching import PATCH, Atlas, Matches, Targets, track_at
from reknit.patches.vectors import add_votes, add_weights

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
    """
    height, width = atlas.usable.shape[1:]
    span = targets.hole.shape[1]
    for pixel in range((last - first) * span):
        totals.flat[pixel] = 0
    for value in range(4 * (last - first) * span):
        sums.flat[value] = 0
    for i in range(max(first - PATCH + 1, 0), min(last, targets.active.shape[0])):
        for j in range(targets.active.shape[1]):
            view, y, x = matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2]
            if view >= 0:
                trust = weights[depths[i, j]] * np.exp(-min(matches.costs[i, j] / np.float32(typical), np.float32(25)))
                for line in range(max(first - i, 0), min(last - i, PATCH)):
                    here, there = (i + line - first) * span + j, (view * height + y + line) * width + x
                    add_votes(sums, 4 * here, atlas.pixels, 4 * there, trust)
                    add_weights(totals, here, trust)
    for row in range(first, last):
        for column in range(span):
            if targets.hole[row, column] and totals[row - first, column] > 0:
                share = np.float32(1) / totals[row - first, column]
                for channel in range(4):
                    targets.canvas[row, column, channel] = sums[row - first, column, channel] * share + np.float32(0.5)


@helper
def _misses_line(targets: Targets, i: int, j: int, row: int, column: int) -> bool:
    """Whether a pixel of the canvas lies on a line that this patch was not held to."""
    y, x = targets.top + row - PATCH // 2, targets.left + column - PATCH // 2
    if not targets.tracks.line.size or y < 0 or x < 0 or not targets.tracks.line[y, x]:
        return False
    tracks = targets.tracks
    aside = tracks.aside[y, x] + (tracks.normal[y, x, 0] + tracks.normal[y, x, 1]) / 2  # a patch's middle is no pixel's
    return bool(abs(aside) <= ON_LINE and track_at(tracks, targets.top + i, targets.left + j) != tracks.line[y, x])


@helper
def _breaks_guides(
    atlas: Atlas, targets: Targets, sources: Ints, guided: bool, row: int, column: int, place: int
) -> float:
    """The factor on the cost of the patch that has a pixel at that place within it."""
    down, across = place // PATCH, place % PATCH
    i, j = row - down, column - across
    view, y, x = sources[i, j, 0], sources[i, j, 1], sources[i, j, 2]
    factor = LAST_RESORT if guided and targets.labels[row, column] != atlas.labels[view, y + down, x + across] else 1.0
    return factor * LAST_RESORT if _misses_line(targets, i, j, row, column) else factor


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
    rows, columns = targets.active.shape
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
            if _breaks_guides(atlas, targets, matches.sources, guided, row, column, winner) > 1:
                least = np.inf
                for place in range(highest, lowest - 1, -1):
                    above, left = row - place // PATCH, column - place % PATCH
                    if 0 <= left < columns and targets.active[above, left]:
                        guided_cost = (matches.costs[above, left] + 1) * _off_centre(place)
                        guided_cost *= _breaks_guides(atlas, targets, matches.sources, guided, row, column, place)
                        if guided_cost < least:
                            least, winner = guided_cost, place
            down, across = winner // PATCH, winner % PATCH
            match = matches.sources[np.uintp(row - down), np.uintp(column - across)]
            views[row, column] = match[0]
            chosen[row, column, 0], chosen[row, column, 1] = match[1] + down, match[2] + across


@part
def sharpen(before: Bytes, targets: Targets, amount: float, roughening: float, first: int, last: int) -> None:
    """An unsharp mask on the hole's colours, against eight pixels around each, and a factor on its texture."""
    height, width = targets.hole.shape
    for row in range(max(first, 2), min(last, height - 2)):
        for column in range(2, width - 2):
            if targets.hole[row, column]:
                targets.canvas[row, column, 3] = min(before[row, column, 3] * roughening + 0.5, 255.0)
                for channel in range(3):
                    around = 0
                    for down, across in ((-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)):
                        around += before[np.uintp(row + down), np.uintp(column + across), channel]
                    here = float(before[row, column, channel])
                    targets.canvas[row, column, channel] = min(
                        max(here + amount * (here - around / 8) + 0.5, 0.0), 255.0
                    )
