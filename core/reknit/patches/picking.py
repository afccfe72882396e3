"""The last step of an attempt: each pixel takes its source from one of the patches over it.

A pixel's *place* in a patch counts along the patch's rows.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips
from reknit.patches.matching import ON_TRACK, PATCH, Atlas, PatchMatches, Targets

OFF_CENTRE = 0.05  # how much less a patch is trusted away from its middle, per squared pixel
ON_LINE = 2.5  # a pixel this near a line should come from a patch that shows the line
LAST_RESORT = 1e3  # the factor on the cost of a patch that would break a guide at a pixel
LAST_PLACE, UNRANKED = PATCH * PATCH - 1, 2**31 - 1
DISTRUST = (
    (1 + OFF_CENTRE * ((np.indices((PATCH, PATCH)) - (PATCH - 1) / 2) ** 2).sum(axis=0)).astype(np.float32).ravel()
)


class _Wishes(NamedTuple):
    """The guides at each pixel of the canvas, and what each source or target has of them. Labels may be empty."""

    labels: Bytes
    source_labels: Bytes
    lines: Bytes
    target_lines: Bytes


def picked(atlas: Atlas, targets: Targets, matches: PatchMatches, is_guided: bool) -> tuple[Ints, Floats]:
    """For each pixel of the canvas, the view and the point in it that the cheapest patch over it gives."""
    shape = targets.hole.shape
    views, points = np.zeros(shape, np.int32), np.zeros((*shape, 2), np.float32)
    labels = targets.labels if is_guided else np.zeros((0, 0), np.uint8)
    wishes = _Wishes(labels, atlas.labels, *_lines(targets))

    def pick(first: int, last: int) -> None:
        _pick(targets.active, matches, wishes, np.empty(shape[1], np.int32), views, points, first, last)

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
        is_on = np.abs(aside + (normal[:, 0] + normal[:, 1]) / 2) <= ON_LINE  # a patch's middle is no pixel's
        for marks, cells, holds in (
            (on, points + middle - corner, is_on),
            (shown, points - corner, np.abs(aside) <= ON_TRACK),
        ):
            kept = holds & ((cells >= 0) & (cells < marks.shape)).all(axis=1)
            marks[tuple(cells[kept].T)] = line[kept]
    return on, shown


@kernel
def _pick(
    active: Mask, matches: PatchMatches, wishes: _Wishes, best: Ints, views: Ints, points: Floats, first: int, last: int
) -> None:
    """`best` is scratch for a row. It holds a cost's bits, which sort as it does, with a place in the last six."""
    rows, columns = active.shape
    for row in range(first, last):
        for column in range(len(best)):
            best[column] = UNRANKED
        lowest, highest = PATCH * max(row - rows + 1, 0), PATCH * min(row + 1, PATCH) - 1
        for place in range(lowest, highest + 1):  # whole rows at a time, as if there were no guides
            i, across = np.uintp(row - place // PATCH), place % PATCH
            for j in range(columns):
                cost = np.float32((matches.costs[i, j] + np.float32(1)) * DISTRUST[place])
                ranked = np.int32((cost.view(np.int32) | LAST_PLACE) - place if active[i, j] else UNRANKED)
                best[np.uintp(j + across)] = min(ranked, best[np.uintp(j + across)])
        for column in range(len(best)):
            if best[column] == UNRANKED:
                continue
            winner, line, least = LAST_PLACE - (best[column] & LAST_PLACE), wishes.lines[row, column], np.inf
            for tried in range(highest + 1, lowest - 1 if line or wishes.labels.size else highest + 1, -1):
                place = winner if tried > highest else tried  # if it keeps to the guides, no other can be cheaper
                down, across = place // PATCH, place % PATCH
                if not (0 <= column - across < columns and active[row - down, column - across]):
                    continue
                at = np.uintp(row - down), np.uintp(column - across)
                match, broken = matches.sources[at], LAST_RESORT if line and wishes.target_lines[at] != line else 1.0
                if (
                    wishes.labels.size
                    and wishes.labels[row, column] != wishes.source_labels[match[0], match[1] + down, match[2] + across]
                ):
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
