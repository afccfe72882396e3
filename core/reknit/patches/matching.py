"""PatchMatch (Barnes et al. 2009) and voting (Wexler et al. 2007) on 8×8 patches: the kernels."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, search_radii
from reknit.patches.homographies import HORIZON
from reknit.patches.vectors import add_votes, add_weights, block_ssd, mismatches

PATCH = 8
NO_MATCH = 1e30
OFF_CENTRE = 0.05  # how much less a patch is trusted away from its middle, per squared pixel
ON_TRACK = 3.5  # a patch whose middle is this near a line shows it
PER_STRAY, MOST_STRAY = 40_000.0, 6.0  # the cost of each squared pixel off the track, and the most that are counted
DOUBLING = 1.0  # what it counts as to copy a line to where there is none
ON_LINE = 2.5  # a pixel this near a line should come from a patch that shows the line
LAST_RESORT = 1e3  # the factor on the cost of a patch that would break a guide at a pixel
OWN, ABOVE, BESIDE, ANYWHERE, OTHER_VIEW, NEARER = range(6)  # the candidates for a match, in the order tried


class Atlas(NamedTuple):
    """What patches are copied from: views of a level, stacked. The first is the level itself.

    A patch is named by its view and its top left corner. `to_level[view]` is the 3×3 matrix that takes
    a point of the view to the level, and `to_view` is its inverse. The views from `first_copy` on lie over the hole
    as they should be copied, so in them a patch's distance is that from its target in the view.
    """

    pixels: Bytes
    usable: Mask
    labels: Bytes
    to_level: Floats
    to_view: Floats
    handicaps: Floats
    first_copy: int
    spares: Ints  # some usable patches of the first view, for a target that has none


class Tracks(NamedTuple):
    """Lines that patches must keep to: a target on one is copied from as far beside the same line.

    The first three are maps of the level, which describe each patch's middle at its corner. They are empty if there
    are no lines. Lines are numbered from 1.
    """

    line: Bytes  # the nearest line; 0 if none is near
    aside: Floats  # how far to the right of it
    normal: Floats  # H×W×2, the direction to its right
    slack: Floats  # for each line, the error in `aside` that is free
    stations: Ints  # N×2, usable patches on the lines...
    first_station: Ints  # ...of which those of line n begin at index `first_station[n]`


NO_TRACKS = Tracks(
    np.zeros((0, 0), np.uint8),
    np.zeros((0, 0), np.float32),
    np.zeros((0, 0, 2), np.float32),
    np.zeros(0, np.float32),
    np.zeros((0, 2), np.int32),
    np.zeros(0, np.int32),
)


class Targets(NamedTuple):
    """The patches that overlap the hole: those whose corner on `canvas`, a box of the level, is `active`.

    `hole` is the part of the canvas that votes may change.
    """

    canvas: Bytes
    hole: Mask
    labels: Bytes
    active: Mask
    top: int
    left: int
    tracks: Tracks = NO_TRACKS


class Matches(NamedTuple):
    """For each target: the (view, row, column) of its source, and the cost of that choice."""

    sources: Ints
    costs: Floats


class Costs(NamedTuple):
    """What is added to a patch's sum of squared differences."""

    per_distance: float  # for each pixel between target and source
    per_label: float  # for each pixel that breaks the structure guide
    upright: float = 1.0  # how much more a step up or down counts than one sideways


@helper
def _cost(
    atlas: Atlas, targets: Targets, costs: Costs, i: int, j: int, view: int, y: int, x: int, limit: float
) -> float:
    """What a source costs a target; or, as soon as that is known to reach `limit`, anything no less."""
    height, width = atlas.usable.shape[1:]
    row, column = np.uintp(y), np.uintp(x)  # so a negative one is too large
    if not ((row < np.uintp(height)) & (column < np.uintp(width)) and atlas.usable[np.uintp(view), row, column]):
        return NO_MATCH
    span = targets.hole.shape[1]
    here, there = i * span + j, (view * height + y) * width + x
    # The pixels come first: they are quicker to compare than the tracks are to look up, and rule out most sources.
    unlike: float = atlas.handicaps[view] * block_ssd(
        targets.canvas, 4 * here, 4 * span, atlas.pixels, 4 * there, 4 * width
    )
    if unlike >= limit:
        return NO_MATCH
    down, across = _place(atlas.to_level, view, y, x) if view else (float(y), float(x))
    rise, run = costs.upright * (down - targets.top - i), across - targets.left - j
    if view >= atlas.first_copy:
        rise, run = float(y - targets.top - i), float(x - targets.left - j)
    cost: float = costs.per_distance * np.sqrt(np.float32(rise * rise + run * run))
    if cost + unlike >= limit:
        return NO_MATCH
    if targets.tracks.line.size:
        cost += PER_STRAY * _stray(atlas, targets.tracks, targets.top + i, targets.left + j, view, down, across)
    cost += unlike
    if costs.per_label > 0 and cost < limit:
        for line in range(PATCH):
            cost += costs.per_label * mismatches(targets.labels, here + line * span, atlas.labels, there + line * width)
    return cost


@helper
def _track(tracks: Tracks, row: int, column: int) -> int:
    """The line that a patch shows; 0 if none."""
    if tracks.line.size and tracks.line[row, column] and abs(tracks.aside[row, column]) <= ON_TRACK:
        return int(tracks.line[row, column])
    return 0


@helper
def _stray(atlas: Atlas, tracks: Tracks, row: int, column: int, view: int, down: float, across: float) -> float:
    """The mean squared distance between the target's line and the one that it would get from this source."""
    height, width = tracks.line.shape
    y, x = min(max(int(down + 0.5), 0), height - 1), min(max(int(across + 0.5), 0), width - 1)
    line = _track(tracks, row, column)
    if not line:
        return DOUBLING if view < atlas.first_copy and _track(tracks, y, x) else 0.0
    if tracks.line[y, x] != line:
        return MOST_STRAY
    aside = tracks.aside[y, x] + (down - y) * tracks.normal[y, x, 0] + (across - x) * tracks.normal[y, x, 1]
    error = max(abs(aside - tracks.aside[row, column]) - tracks.slack[line], 0.0)
    twist = _twist(atlas, tracks, row, column, view if view < atlas.first_copy else 0, y, x)
    return float(min(error * error + twist, MOST_STRAY))


@helper
def _twist(atlas: Atlas, tracks: Tracks, row: int, column: int, view: int, y: int, x: int) -> float:
    """The part of `_stray` that comes of the two lines' directions."""
    twist = 0.0
    for axis in range(2):
        turned = atlas.to_level[view, axis, 0] * tracks.normal[row, column, 0]
        turned += atlas.to_level[view, axis, 1] * tracks.normal[row, column, 1]
        twist += (turned - tracks.normal[y, x, axis]) ** 2
    return twist * PATCH**2 / 12


@helper
def _along_track(atlas: Atlas, tracks: Tracks, row: int, column: int, draw: int) -> tuple[int, int, int]:
    """A random patch that lies to the target's line as the target does, in the view that turns it best."""
    line = tracks.line[row, column]
    first = tracks.first_station[line]
    station = first + draw % (tracks.first_station[line + 1] - first)
    y, x = tracks.stations[station, 0], tracks.stations[station, 1]
    best, least = 0, NO_MATCH
    for view in range(atlas.first_copy):
        twist = _twist(atlas, tracks, row, column, view, y, x)
        if twist < least:
            best, least = view, twist
    step = tracks.aside[row, column] - tracks.aside[y, x]
    down, across = _place(atlas.to_view, best, y + step * tracks.normal[y, x, 0], x + step * tracks.normal[y, x, 1])
    return best, int(down + 0.5), int(across + 0.5)


@helper
def _place(matrices: Floats, view: int, y: float, x: float) -> tuple[float, float]:
    """Maps a patch's corner by mapping its centre."""
    middle = (PATCH - 1) / 2
    y, x = y + middle, x + middle
    shrink = 1 / max(matrices[view, 2, 0] * y + matrices[view, 2, 1] * x + matrices[view, 2, 2], HORIZON)
    return (
        (matrices[view, 0, 0] * y + matrices[view, 0, 1] * x + matrices[view, 0, 2]) * shrink - middle,
        (matrices[view, 1, 0] * y + matrices[view, 1, 1] * x + matrices[view, 1, 2]) * shrink - middle,
    )


@kernel
def search(
    atlas: Atlas, targets: Targets, matches: Matches, costs: Costs, radius: int, key: int, first: int, last: int
) -> None:
    """One pass over the targets' rows `first` to `last`, backwards for an odd key; it reads no other rows."""
    count, views = targets.active.shape[1], len(atlas.handicaps)
    step = 1 - 2 * (key & 1)
    radius, tries = search_radii(radius, key)
    for line in range(last - first):
        i = first + line if step > 0 else last - 1 - line
        for place in range(count):
            j = place if step > 0 else count - 1 - place
            if not targets.active[i, j]:
                continue
            draw = next_key(key + i * count + j)
            best, best_view, best_y, best_x = NO_MATCH, 0, 0, 0
            is_tracked = _track(targets.tracks, targets.top + i, targets.left + j) > 0
            for attempt in range(NEARER + tries):
                view, y, x = best_view, best_y, best_x
                draw = next_key(draw)
                if attempt <= BESIDE:  # its own match, then its two neighbours' (propagation)
                    near_i, near_j = i - step * (attempt == ABOVE), j - step * (attempt == BESIDE)
                    if not (first <= near_i < last and 0 <= near_j < count):
                        continue
                    match = matches.sources[np.uintp(near_i), np.uintp(near_j)]
                    if match[0] < 0:
                        continue
                    view, y, x = match[0], match[1] + i - near_i, match[2] + j - near_j
                elif (
                    is_tracked
                    and best < NO_MATCH
                    and (attempt == ANYWHERE or (attempt == OTHER_VIEW and radius >= PATCH))
                ):
                    view, y, x = _along_track(atlas, targets.tracks, targets.top + i, targets.left + j, draw)
                elif attempt == ANYWHERE:
                    if best < NO_MATCH and radius < PATCH:
                        continue
                    spare = draw % len(atlas.spares)
                    view, y, x = 0, atlas.spares[spare, 0], atlas.spares[spare, 1]
                elif attempt == OTHER_VIEW and views > atlas.first_copy and (draw >> 59 & 3 or radius < PATCH):
                    view = atlas.first_copy + (draw >> 32) % (views - atlas.first_copy)  # where a copy lays it
                    y, x = targets.top + i, targets.left + j
                elif attempt == OTHER_VIEW:  # near the target or its match, in another view
                    if radius < PATCH:
                        continue
                    down, across = _place(atlas.to_level, view, y, x)
                    if draw >> 61 & 1:
                        down, across = float(targets.top + i), float(targets.left + j)
                    view = (draw >> 48) % atlas.first_copy
                    down, across = _place(atlas.to_view, view, down, across)
                    y, x = jitter(draw, 2 * PATCH)
                    y, x = y + int(down), x + int(across)
                else:  # ever nearer to its match
                    y, x = jitter(draw, radius >> 2 * (attempt - NEARER))
                    y, x = y + best_y, x + best_x
                change = (view ^ best_view) | (y ^ best_y) | (x ^ best_x)  # one branch to mispredict, not three
                if (best == NO_MATCH) | (change != 0):
                    cost = _cost(atlas, targets, costs, i, j, view, y, x, best)
                    if cost < best:
                        best, best_view, best_y, best_x = cost, view, y, x
            matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2] = best_view, best_y, best_x
            matches.costs[i, j] = best


@kernel
def vote(
    atlas: Atlas,
    targets: Targets,
    matches: Matches,
    weights: Floats,
    typical: float,
    sums: Floats,
    totals: Floats,
    first: int,
    last: int,
) -> None:
    """Set the hole's pixels in canvas rows `first` to `last` to the mean of the patches over them.

    A patch counts by its weight, and less the more its cost exceeds the `typical` one.
    """
    height, width = atlas.usable.shape[1:]
    span = targets.hole.shape[1]
    for i in range(max(first - PATCH + 1, 0), min(last, targets.active.shape[0])):
        for j in range(targets.active.shape[1]):
            view, y, x = matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2]
            if view >= 0:
                trust = weights[i, j] * np.exp(-min(matches.costs[i, j] / np.float32(typical), np.float32(25)))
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
    return bool(abs(aside) <= ON_LINE and _track(tracks, targets.top + i, targets.left + j) != tracks.line[y, x])


@kernel
def choose(
    atlas: Atlas, targets: Targets, matches: Matches, guided: bool, best: Floats, chosen: Ints, first: int, last: int
) -> None:
    """For canvas rows `first` to `last`, the (view, row, column) that the cheapest patch over each pixel gives it."""
    for i in range(max(first - PATCH + 1, 0), min(last, targets.active.shape[0])):
        for j in range(targets.active.shape[1]):
            view, y, x = matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2]
            if view < 0:
                continue
            for down in range(max(first - i, 0), min(last - i, PATCH)):
                for across in range(PATCH):
                    row, column = i + down, j + across
                    cost = (matches.costs[i, j] + 1) * (1 + OFF_CENTRE * ((down - 3.5) ** 2 + (across - 3.5) ** 2))
                    if cost >= best[np.uintp(row), np.uintp(column)]:
                        continue
                    if guided and targets.labels[row, column] != atlas.labels[view, y + down, x + across]:
                        cost *= LAST_RESORT
                    if cost < best[row, column] and _misses_line(targets, i, j, row, column):
                        cost *= LAST_RESORT
                    if cost < best[row, column]:
                        best[row, column] = cost
                        chosen[row, column, 0], chosen[row, column, 1], chosen[row, column, 2] = (
                            view,
                            y + down,
                            x + across,
                        )


@kernel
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
