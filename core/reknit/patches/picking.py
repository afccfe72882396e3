"""The last step of patch optimisation: each pixel takes its source from the best of the patches that cover it.

A pixel's `place` in a patch is its flat index there, from 0 to 63.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips
from reknit.patches.matching import ON_TRACK, PATCH, Atlas, PatchMatches, Targets

OFF_CENTRE = 0.05  # the fraction added to a patch's cost for each squared pixel from its centre; chosen by trial
ON_LINE = 2.5  # pixels; one this near a line should come from a patch that shows the line; chosen by trial
LAST_RESORT = 1e3  # the factor on the cost of a patch that would break a guide at a pixel; a round guess
LAST_PLACE, UNRANKED = PATCH * PATCH - 1, 2**31 - 1  # the second is the rank where no patch covers a pixel
DISTRUST = (1 + OFF_CENTRE * ((np.indices((PATCH, PATCH)) - (PATCH - 1) / 2) ** 2).sum(0)).astype(np.float32).ravel()


class _Wanted(NamedTuple):
    """The label and line that each canvas pixel needs, the sources' labels, and the line that each target shows."""

    labels: Bytes
    source_labels: Bytes
    lines: Bytes
    target_lines: Bytes


def picked(atlas: Atlas, targets: Targets, matches: PatchMatches, is_guided: bool) -> tuple[Ints, Floats]:
    """For each pixel of the canvas, the view and the point in it that the cheapest patch covering the pixel gives."""
    shape = targets.hole.shape
    views, points = np.zeros(shape, np.int32), np.zeros((*shape, 2), np.float32)
    labels = targets.labels if is_guided else np.zeros((0, 0), np.uint8)
    wanted = _Wanted(labels, atlas.labels, *_lines(targets))

    def pick(first: int, last: int) -> None:
        _pick(targets.active, matches, wanted, np.empty(shape[1], np.int32), views, points, first, last)

    in_strips(pick, shape)
    return views, points


def _lines(targets: Targets) -> tuple[Bytes, Bytes]:
    """The line that each pixel of the canvas lies on, and that each target shows; 0 if none."""
    on, shown, tracks = np.zeros(targets.hole.shape, np.uint8), np.zeros(targets.hole.shape, np.uint8), targets.tracks
    if tracks.line.size:
        corner, middle = np.array((targets.top, targets.left)), PATCH // 2
        top, left = np.maximum(corner - middle, 0)
        bottom, right = corner + targets.hole.shape
        near = tracks.line[top:bottom, left:right]
        points = np.stack(np.divmod(np.flatnonzero(near), near.shape[1]), axis=1) + np.array((top, left))
        line, aside, normal = (each[tuple(points.T)] for each in (tracks.line, tracks.aside, tracks.normal))
        is_on = np.abs(aside + (normal[:, 0] + normal[:, 1]) / 2) <= ON_LINE  # half a pixel off the centre
        shows = np.abs(aside) <= ON_TRACK
        for marks, cells, holds in ((on, points + middle - corner, is_on), (shown, points - corner, shows)):
            kept = holds & ((cells >= 0) & (cells < marks.shape)).all(axis=1)
            marks[tuple(cells[kept].T)] = line[kept]
    return on, shown


@kernel
def _pick(
    active: Mask, matches: PatchMatches, wanted: _Wanted, best: Ints, views: Ints, points: Floats, first: int, last: int
) -> None:
    """`best` is scratch space for one row. Each entry is a cost's bits, with the place in the lowest six of them."""
    (rows, columns), labels, source_labels = active.shape, wanted.labels, wanted.source_labels
    for row in range(first, last):
        for column in range(len(best)):
            best[column] = UNRANKED
        lowest, highest = PATCH * max(row - rows + 1, 0), PATCH * min(row + 1, PATCH) - 1
        for place in range(lowest, highest + 1):  # first ignore the guides, so that whole rows are vectorised
            i, across = np.uintp(row - place // PATCH), place % PATCH
            for j in range(columns):
                cost = np.float32((matches.costs[i, j] + np.float32(1)) * DISTRUST[place])
                ranked = np.int32((cost.view(np.int32) | LAST_PLACE) - place if active[i, j] else UNRANKED)
                best[np.uintp(j + across)] = min(ranked, best[np.uintp(j + across)])
        for column in range(len(best)):
            if best[column] == UNRANKED:
                continue
            winner, line, least = LAST_PLACE - (best[column] & LAST_PLACE), wanted.lines[row, column], np.inf
            for tried in range(highest + 1, lowest - 1 if line or labels.size else highest + 1, -1):
                place = winner if tried > highest else tried  # if the winner obeys the guides, none is cheaper
                down, across = place // PATCH, place % PATCH
                if not (0 <= column - across < columns and active[row - down, column - across]):
                    continue
                at = np.uintp(row - down), np.uintp(column - across)
                match, broken = matches.sources[at], LAST_RESORT if line and wanted.target_lines[at] != line else 1.0
                if labels.size and labels[row, column] != source_labels[match[0], match[1] + down, match[2] + across]:
                    broken *= LAST_RESORT
                if tried > highest and broken == 1:
                    break
                guided_cost = (matches.costs[at] + 1) * DISTRUST[place] * broken
                if guided_cost < least:
                    least, winner = guided_cost, place
            down, across = winner // PATCH, winner % PATCH
            match = matches.sources[np.uintp(row - down), np.uintp(column - across)]
            views[row, column] = match[0]
            points[row, column, 0], points[row, column, 1] = match[1] + down, match[2] + across
