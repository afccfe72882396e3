"""PatchMatch (Barnes et al. 2009) and voting (Wexler et al. 2007) on 8×8 patches: the kernels."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, search_radii
from reknit.patches.vectors import add_votes, add_weights, block_ssd, mismatches

PATCH = 8
NO_MATCH = 1e30
OFF_CENTRE = 0.05  # how much less a patch is trusted away from its middle, per squared pixel


class Atlas(NamedTuple):
    """What patches are copied from: views of a level, stacked. The first is the level itself.

    A patch is named by its view and its top left corner. `to_level[view]` is the 2×3 matrix that takes
    a point of the view to the level, and `to_view` is its inverse.
    """

    pixels: Bytes
    usable: Mask
    labels: Bytes
    to_level: Floats
    to_view: Floats
    handicaps: Floats
    spares: Ints  # some usable patches, for a target that has none

    def first_view(self) -> "Atlas":
        return self._replace(handicaps=self.handicaps[:1])


class Targets(NamedTuple):
    """The patches that overlap the hole: those whose corner on `canvas`, a box of the level, is `active`."""

    canvas: Bytes
    hole: Mask
    labels: Bytes
    active: Mask
    top: int
    left: int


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
    height, width = atlas.usable.shape[1:]
    if not (0 <= y < height and 0 <= x < width and atlas.usable[view, y, x]):
        return NO_MATCH
    span = targets.hole.shape[1]
    here, there = i * span + j, (view * height + y) * width + x
    down, across = _place(atlas.to_level, view, y, x) if view else (float(y), float(x))
    down, across = costs.upright * (down - targets.top - i), across - targets.left - j
    cost: float = costs.per_distance * np.sqrt(np.float32(down * down + across * across))
    if cost < limit:
        cost += atlas.handicaps[view] * block_ssd(
            targets.canvas, 4 * here, 4 * span, atlas.pixels, 4 * there, 4 * width
        )
    if costs.per_label > 0 and cost < limit:
        for line in range(PATCH):
            cost += costs.per_label * mismatches(targets.labels, here + line * span, atlas.labels, there + line * width)
    return cost


@helper
def _place(matrices: Floats, view: int, y: float, x: float) -> tuple[float, float]:
    """Maps a patch's corner by mapping its centre."""
    middle = (PATCH - 1) / 2
    y, x = y + middle, x + middle
    return (
        matrices[view, 0, 0] * y + matrices[view, 0, 1] * x + matrices[view, 0, 2] - middle,
        matrices[view, 1, 0] * y + matrices[view, 1, 1] * x + matrices[view, 1, 2] - middle,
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
            for attempt in range(5 + tries):
                view, y, x = best_view, best_y, best_x
                draw = next_key(draw)
                if attempt < 3:  # its own match, then its two neighbours' (propagation)
                    near_i, near_j = i - step * (attempt == 1), j - step * (attempt == 2)
                    if not (first <= near_i < last and 0 <= near_j < count) or matches.sources[near_i, near_j, 0] < 0:
                        continue
                    view = matches.sources[near_i, near_j, 0]
                    y = matches.sources[near_i, near_j, 1] + i - near_i
                    x = matches.sources[near_i, near_j, 2] + j - near_j
                elif attempt == 3:  # anywhere
                    if best < NO_MATCH and radius < PATCH:
                        continue
                    spare = draw % len(atlas.spares)
                    view, y, x = atlas.spares[spare, 0], atlas.spares[spare, 1], atlas.spares[spare, 2]
                elif attempt == 4:  # near the target or its match, in another view
                    if radius < PATCH:
                        continue
                    down, across = _place(atlas.to_level, view, y, x)
                    if draw >> 60 & 1:
                        down, across = float(targets.top + i), float(targets.left + j)
                    view = (draw >> 48) % views
                    down, across = _place(atlas.to_view, view, down, across)
                    y, x = jitter(draw, 2 * PATCH)
                    y, x = y + int(down), x + int(across)
                else:  # ever nearer to its match
                    y, x = jitter(draw, radius >> 2 * (attempt - 5))
                    y, x = y + best_y, x + best_x
                if best == NO_MATCH or view != best_view or y != best_y or x != best_x:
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
                    if guided and targets.labels[row, column] != atlas.labels[view, y + down, x + across]:
                        cost *= 1e3
                    if cost < best[row, column]:
                        best[row, column] = cost
                        chosen[row, column, 0], chosen[row, column, 1], chosen[row, column, 2] = (
                            view,
                            y + down,
                            x + across,
                        )


@kernel
def sharpen(before: Bytes, targets: Targets, amount: float) -> None:
    """An unsharp mask on the hole's colours, against eight pixels around each."""
    height, width = targets.hole.shape
    for row in range(2, height - 2):
        for column in range(2, width - 2):
            if targets.hole[row, column]:
                for channel in range(3):
                    around = 0
                    for down, across in ((-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)):
                        around += before[row + down, column + across, channel]
                    here = float(before[row, column, channel])
                    targets.canvas[row, column, channel] = min(
                        max(here + amount * (here - around / 8) + 0.5, 0.0), 255.0
                    )
