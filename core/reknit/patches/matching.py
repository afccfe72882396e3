"""PatchMatch (Barnes et al. 2009) on 8×8 patches: the kernel, and the arrays that it works on."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, inlined, kernel
from reknit.kernels.randomness import jitter, next_key, search_radii
from reknit.patches.homographies import HORIZON
from reknit.patches.vectors import block_ssd, mismatches

PATCH = 8  # pixels a side; one row of four-byte pixels then fills a 32-byte vector
NO_MATCH = 1e30  # stands for an infinite cost
OWN, ABOVE, BESIDE, ANYWHERE, OTHER_VIEW, NEARER = range(6)  # the kinds of candidate for a match, in the order tried
REPEAT_REACH = 16  # pixels between two targets whose sources are compared; it finds repeats of up to twice that period
# The rest, which hold patches to lines, were chosen by trial.
ON_TRACK = 3.5  # pixels; a patch shows a line if its centre is this near to it
PER_STRAY, MAX_STRAY = 40_000.0, 6.0  # the cost for each squared pixel that a line is displaced, and the most counted
DOUBLING = 1.0  # squared pixels of displacement that are charged for copying a line to where there is none


class Atlas(NamedTuple):
    """The images that patches are copied from: views of a level, stacked. The first is the level itself.

    A patch is identified by its view and its top left corner. `to_level[view]` is the 3×3 matrix from the view to the
    level, `to_view` its inverse, and `handicaps[view]` a factor on the SSD. The views from `first_copy` on are aligned
    with the hole, so in them the distance from target to source is measured within the view.
    """

    pixels: Bytes
    usable: Mask
    labels: Bytes
    to_level: Floats
    to_view: Floats
    handicaps: Floats
    first_copy: int
    spares: Ints  # N×2, the corners of some usable patches of the first view, to draw at random


class Tracks(NamedTuple):
    """Line constraints: a target on a line must be copied from a patch that lies as far beside the same line.

    The first three are maps of the level, which hold the value for a patch's centre at its top left corner. They are
    empty if there are no lines. Lines are numbered from 1.
    """

    line: Bytes  # the nearest line; 0 if none is near
    aside: Floats  # the signed distance to the right of that line, in pixels
    normal: Floats  # H×W×2, the unit normal that points to the line's right
    slack: Floats  # for each line, the error in `aside` that costs nothing
    sources: Ints  # N×2, the corners of the usable patches on the lines, sorted by line
    starts: Ints  # those of line n are sources[starts[n] : starts[n + 1]]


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


class PatchMatches(NamedTuple):
    """For each target: the (view, row, column) of its source, and the cost of that choice."""

    sources: Ints
    costs: Floats


class Costs(NamedTuple):
    """What is added to a patch's sum of squared differences."""

    per_distance: float  # for each pixel between target and source
    per_label: float  # for each pixel that breaks the structure guide
    upright: float = 1.0  # how much more a step up or down counts than one sideways
    per_repeat: float = 0.0  # the fraction added to the cost of a source that was used just beside the target


@helper
def _cost(
    atlas: Atlas, targets: Targets, costs: Costs, i: int, j: int, view: int, y: int, x: int, limit: float
) -> float:
    """The cost of copying a source to target (i, j). It returns early with a high cost once it must reach `limit`."""
    height, width = atlas.usable.shape[1:]
    row, column = np.uintp(y), np.uintp(x)  # unsigned, so that one comparison also rejects negative values
    if not ((row < np.uintp(height)) & (column < np.uintp(width)) and atlas.usable[np.uintp(view), row, column]):
        return NO_MATCH
    span = targets.hole.shape[1]
    here, there = i * span + j, (view * height + y) * width + x
    # The pixels come first: they are quicker to compare than the tracks are to look up, and rule out most sources.
    ssd = block_ssd(targets.canvas, 4 * here, 4 * span, atlas.pixels, 4 * there, 4 * width)
    difference: float = atlas.handicaps[view] * ssd
    if difference >= limit:
        return NO_MATCH
    down, across = _place(atlas.to_level, view, float(y), float(x)) if view else (float(y), float(x))
    rise, run = costs.upright * (down - targets.top - i), across - targets.left - j
    if view >= atlas.first_copy:
        rise, run = float(y - targets.top - i), float(x - targets.left - j)
    cost: float = costs.per_distance * np.sqrt(np.float32(rise * rise + run * run))
    if cost + difference >= limit:
        return NO_MATCH
    if targets.tracks.line.size:
        cost += PER_STRAY * _stray(
            atlas.to_level, atlas.first_copy, targets.tracks, targets.top + i, targets.left + j, view, down, across
        )
    cost += difference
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
def _stray(
    to_level: Floats, first_copy: int, tracks: Tracks, row: int, column: int, view: int, down: float, across: float
) -> float:
    """The mean squared distance between the target's line and the one that it would get from this source."""
    height, width = tracks.line.shape
    y, x = min(max(int(down + 0.5), 0), height - 1), min(max(int(across + 0.5), 0), width - 1)
    line = _track(tracks, row, column)
    if not line:
        return DOUBLING if view < first_copy and _track(tracks, y, x) else 0.0
    if tracks.line[y, x] != line:
        return MAX_STRAY
    aside = tracks.aside[y, x] + (down - y) * tracks.normal[y, x, 0] + (across - x) * tracks.normal[y, x, 1]
    error = max(abs(aside - tracks.aside[row, column]) - tracks.slack[line], 0.0)
    twist = _twist(to_level, tracks.normal, row, column, view if view < first_copy else 0, y, x)
    return float(min(error * error + twist, MAX_STRAY))


@helper
def _twist(to_level: Floats, normal: Floats, row: int, column: int, view: int, y: int, x: int) -> float:
    """The part of `_stray` that is due to the angle between the two lines."""
    twist = 0.0
    for axis in range(2):
        turned = to_level[view, axis, 0] * normal[row, column, 0] + to_level[view, axis, 1] * normal[row, column, 1]
        twist += (turned - normal[y, x, axis]) * (turned - normal[y, x, axis])
    return twist * (PATCH * PATCH) / 12


@helper
def _along_track(atlas: Atlas, tracks: Tracks, row: int, column: int, draw: int) -> tuple[int, int, int]:
    """A random patch as far beside the target's line as the target is, in the view that best matches its direction."""
    line = tracks.line[row, column]
    first = tracks.starts[line]
    pick = first + draw % (tracks.starts[line + 1] - first)
    y, x = tracks.sources[pick, 0] + 0, tracks.sources[pick, 1] + 0  # + 0 widens to int64, so `_twist` compiles once
    best, least = 0, NO_MATCH
    for view in range(atlas.first_copy):
        twist = _twist(atlas.to_level, tracks.normal, row, column, view, y, x)
        if twist < least:
            best, least = view, twist
    step = tracks.aside[row, column] - tracks.aside[y, x]
    down, across = _place(atlas.to_view, best, y + step * tracks.normal[y, x, 0], x + step * tracks.normal[y, x, 1])
    return best, int(down + 0.5), int(across + 0.5)


@helper
def _place(matrices: Floats, view: int, y: float, x: float) -> tuple[float, float]:
    """Map a patch's top left corner through a view's matrix, by way of the patch's centre."""
    middle = (PATCH - 1) / 2
    y, x = y + middle, x + middle
    shrink = 1 / max(matrices[view, 2, 0] * y + matrices[view, 2, 1] * x + matrices[view, 2, 2], HORIZON)
    return (
        (matrices[view, 0, 0] * y + matrices[view, 0, 1] * x + matrices[view, 0, 2]) * shrink - middle,
        (matrices[view, 1, 0] * y + matrices[view, 1, 1] * x + matrices[view, 1, 2]) * shrink - middle,
    )


@helper
def _is_repeat(sources: Ints, i: int, j: int, view: int, y: int, x: int) -> bool:
    """Whether the source of target (i, j) is nearer to this one than it would be if both were parts of one copy."""
    match = sources[np.uintp(i), np.uintp(j)]
    return bool((match[0] == view) & (abs(match[1] - y) < REPEAT_REACH - 2) & (abs(match[2] - x) < REPEAT_REACH - 2))


@inlined
def search(
    atlas: Atlas, targets: Targets, matches: PatchMatches, costs: Costs, radius: int, key: int, first: int, last: int
) -> None:
    """One pass over the targets' rows `first` to `last`, backwards for an odd key; it reads no other rows."""
    count, views = targets.active.shape[1], len(atlas.handicaps)
    radius, tries = search_radii(radius, key)
    step, is_wide = 1 - 2 * (key & 1), radius >= PATCH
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
                elif is_tracked and best < NO_MATCH and (attempt == ANYWHERE or (attempt == OTHER_VIEW and is_wide)):
                    view, y, x = _along_track(atlas, targets.tracks, targets.top + i, targets.left + j, draw)
                elif attempt == ANYWHERE:
                    if best < NO_MATCH and not is_wide:
                        continue
                    spare = draw % len(atlas.spares)
                    view, y, x = 0, atlas.spares[spare, 0], atlas.spares[spare, 1]
                elif attempt == OTHER_VIEW and views > atlas.first_copy and (draw >> 59 & 3 or not is_wide):
                    view = atlas.first_copy + (draw >> 32) % (views - atlas.first_copy)  # a view aligned with the hole
                    y, x = targets.top + i, targets.left + j
                elif attempt == OTHER_VIEW:  # near the target or its match, in another view
                    if not is_wide:
                        continue
                    down, across = _place(atlas.to_level, view, float(y), float(x))
                    if draw >> 61 & 1:
                        down, across = float(targets.top + i), float(targets.left + j)
                    view = (draw >> 48) % atlas.first_copy
                    down, across = _place(atlas.to_view, view, down, across)
                    y, x = jitter(draw, 2 * PATCH)
                    y, x = y + int(down), x + int(across)
                else:  # random search at ever smaller distances from its match
                    y, x = jitter(draw, radius >> 2 * (attempt - NEARER))
                    y, x = y + best_y, x + best_x
                change = (view ^ best_view) | (y ^ best_y) | (x ^ best_x)  # one branch to mispredict, not three
                if (best == NO_MATCH) | (change != 0):
                    cost = _cost(atlas, targets, costs, i, j, view, y, x, best)
                    if cost < best and costs.per_repeat > 0:
                        above, beside = i - step * REPEAT_REACH, j - step * REPEAT_REACH
                        if (0 <= beside < count and _is_repeat(matches.sources, i, beside, view, y, x)) or (
                            first <= above < last and _is_repeat(matches.sources, above, j, view, y, x)
                        ):
                            cost *= 1 + costs.per_repeat
                    if cost < best:
                        best, best_view, best_y, best_x = cost, view, y, x
            matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2] = best_view, best_y, best_x
            matches.costs[i, j] = best


@kernel
def inherit(
    usable: Mask, active: Mask, given: PatchMatches, parents: Ints, zoom: int, out: PatchMatches, first: int, last: int
) -> None:
    """Initialise the matches `out` in rows `first` to `last` from the `given` ones, where those are usable.

    `parents` is N×2, with an entry for each row of targets and then for each column: its index in `given`, and what to
    add to that source after multiplying it by `zoom`.
    """
    height, width = usable.shape[1:]
    rows, columns = parents[: len(active)], parents[len(active) :]
    for i in range(first, last):
        for j in range(active.shape[1]):
            row, column = np.uintp(rows[i, 0]), np.uintp(columns[j, 0])
            view = given.sources[row, column, 0]
            y = zoom * given.sources[row, column, 1] + rows[i, 1]
            x = zoom * given.sources[row, column, 2] + columns[j, 1]
            if not (active[i, j] and view >= 0 and 0 <= y < height and 0 <= x < width and usable[view, y, x]):
                view = -1
            out.sources[i, j, 0], out.sources[i, j, 1], out.sources[i, j, 2] = view, y, x
            out.costs[i, j] = given.costs[row, column]
