"""PatchMatch (Barnes et al. 2009) and voting (Wexler et al. 2007) on 8×8 patches: the kernels."""

from typing import NamedTuple

import numpy as np

from reknit.arrays import Bytes, Floats, Ints, Mask
from reknit.chance import jitter, stir
from reknit.jit import helper, kernel
from reknit.patches.vectors import add_votes, add_weights, block_ssd, mismatches

PATCH = 8
NO_MATCH = 1e30


class Atlas(NamedTuple):
    """What patches are copied from: views of a layer, stacked. The first is the layer itself.

    A patch is named by its view and its top left corner. `to_layer[view]` is the 2×3 matrix that takes
    a point of the view to the layer, and `to_view` is its inverse.
    """

    pixels: Bytes
    means: Bytes
    usable: Mask
    labels: Bytes
    to_layer: Floats
    to_view: Floats
    handicaps: Floats
    spares: Ints  # some usable patches, for a target that has none


class Targets(NamedTuple):
    """The patches that overlap the hole: a grid of corners `rows` × `columns` on `canvas`, a box of the layer."""

    canvas: Bytes
    means: Bytes
    hole: Mask
    labels: Bytes
    rows: Ints
    columns: Ints
    weights: Floats  # 0 for a patch that misses the hole
    top: int
    left: int


class Matches(NamedTuple):
    """For each target: the (view, row, column) of its source, and the cost of that choice."""

    sources: Ints
    costs: Floats


class Costs(NamedTuple):
    """What is added to, or forgiven of, a patch's sum of squared differences."""

    per_distance: float  # for each pixel between target and source
    per_label: float  # for each pixel that breaks the structure guide
    most_shift: float  # the difference in mean colour that blending can make up, in levels
    forgiven: float  # how much of that difference is free


@helper
def colour_shift(atlas: Atlas, targets: Targets, costs: Costs, i: int, j: int, view: int, y: int, x: int, channel: int) -> float:
    gap = np.float32(targets.means[i, j, channel]) - np.float32(atlas.means[view, y, x, channel])
    return min(max(gap, -costs.most_shift), costs.most_shift)


@helper
def _cost(atlas: Atlas, targets: Targets, costs: Costs, i: int, j: int, view: int, y: int, x: int) -> float:
    height, width = atlas.usable.shape[1:]
    if not (0 <= y < height and 0 <= x < width and atlas.usable[view, y, x]):
        return NO_MATCH
    row, column, span = targets.rows[i], targets.columns[j], targets.hole.shape[1]
    here, there = row * span + column, (view * height + y) * width + x
    cost = float(block_ssd(targets.canvas, 4 * here, 4 * span, atlas.pixels, 4 * there, 4 * width))
    if costs.most_shift > 0:
        for channel in range(3):
            gap = abs(float(targets.means[i, j, channel]) - float(atlas.means[view, y, x, channel]))
            shift = min(gap, costs.most_shift)
            cost -= costs.forgiven * PATCH * PATCH * shift * (2 * gap - shift)
        cost = max(cost, 0.0)
    down, across = _place(atlas.to_layer, view, y, x)
    down, across = down - targets.top - row, across - targets.left - column
    cost = cost * atlas.handicaps[view] + costs.per_distance * np.sqrt(down * down + across * across)
    if costs.per_label > 0:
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
    count, views = len(targets.columns), len(atlas.handicaps)
    step = 1 - 2 * (key & 1)
    tries = 0
    while radius >> tries:
        tries += 1
    for line in range(last - first):
        i = first + line if step > 0 else last - 1 - line
        for place in range(count):
            j = place if step > 0 else count - 1 - place
            if targets.weights[i, j] == 0:
                continue
            draw = stir(key + i * count + j)
            best, best_view, best_y, best_x = NO_MATCH, 0, 0, 0
            for attempt in range(5 + tries):
                view, y, x = best_view, best_y, best_x
                draw = stir(draw)
                if attempt < 3:  # its own match, then its two neighbours' (propagation)
                    near_i, near_j = i - step * (attempt == 1), j - step * (attempt == 2)
                    if not (first <= near_i < last and 0 <= near_j < count) or matches.sources[near_i, near_j, 0] < 0:
                        continue
                    view = matches.sources[near_i, near_j, 0]
                    y = matches.sources[near_i, near_j, 1] + targets.rows[i] - targets.rows[near_i]
                    x = matches.sources[near_i, near_j, 2] + targets.columns[j] - targets.columns[near_j]
                elif attempt == 3:  # anywhere
                    if best < NO_MATCH and radius < PATCH:
                        continue
                    spare = draw % len(atlas.spares)
                    view, y, x = atlas.spares[spare, 0], atlas.spares[spare, 1], atlas.spares[spare, 2]
                elif attempt == 4:  # near the target or its match, in another view
                    if radius < PATCH:
                        continue
                    down, across = _place(atlas.to_layer, view, y, x)
                    if draw >> 60 & 1:
                        down, across = float(targets.top + targets.rows[i]), float(targets.left + targets.columns[j])
                    view = (draw >> 48) % views
                    down, across = _place(atlas.to_view, view, down, across)
                    y, x = jitter(draw, 2 * PATCH)
                    y, x = y + int(down), x + int(across)
                else:  # ever nearer to its match
                    y, x = jitter(draw, radius >> (attempt - 5))
                    y, x = y + best_y, x + best_x
                if best == NO_MATCH or view != best_view or y != best_y or x != best_x:
                    cost = _cost(atlas, targets, costs, i, j, view, y, x)
                    if cost < best:
                        best, best_view, best_y, best_x = cost, view, y, x
            matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2] = best_view, best_y, best_x
            matches.costs[i, j] = best


@kernel
def vote(
    atlas: Atlas, targets: Targets, matches: Matches, costs: Costs, trust: Floats, sums: Floats, totals: Floats, first: int, last: int
) -> None:
    """Set the hole's pixels in canvas rows `first` to `last` to the weighted mean of the patches over them."""
    height, width = atlas.usable.shape[1:]
    span = targets.hole.shape[1]
    for i in range(len(targets.rows)):
        row = targets.rows[i]
        if row + PATCH <= first or row >= last:
            continue
        for j in range(len(targets.columns)):
            if trust[i, j] > 0:
                view, y, x = matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2]
                red = green = blue = 0.0
                if costs.most_shift > 0:
                    red = costs.forgiven * colour_shift(atlas, targets, costs, i, j, view, y, x, 0)
                    green = costs.forgiven * colour_shift(atlas, targets, costs, i, j, view, y, x, 1)
                    blue = costs.forgiven * colour_shift(atlas, targets, costs, i, j, view, y, x, 2)
                for line in range(max(first - row, 0), min(last - row, PATCH)):
                    here, there = (row + line - first) * span + targets.columns[j], (view * height + y + line) * width + x
                    add_votes(sums, 4 * here, atlas.pixels, 4 * there, trust[i, j], red, green, blue)
                    add_weights(totals, here, trust[i, j])
    for row in range(first, last):
        for column in range(span):
            if targets.hole[row, column] and totals[row - first, column] > 0:
                share = np.float32(1) / totals[row - first, column]
                for channel in range(4):
                    value = sums[row - first, column, channel] * share + np.float32(0.5)
                    targets.canvas[row, column, channel] = min(max(value, np.float32(0)), np.float32(255))


@kernel
def choose(
    atlas: Atlas, targets: Targets, matches: Matches, offcentre: float, best: Floats, owners: Ints, first: int, last: int
) -> None:
    """For the hole's pixels in canvas rows `first` to `last`, the (i, j) of the cheapest patch over each."""
    guided = targets.labels.size > 0
    for i in range(len(targets.rows)):
        row = targets.rows[i]
        if row + PATCH <= first or row >= last:
            continue
        for j in range(len(targets.columns)):
            if targets.weights[i, j] > 0:
                column = targets.columns[j]
                view, y, x = matches.sources[i, j, 0], matches.sources[i, j, 1], matches.sources[i, j, 2]
                for down in range(max(first - row, 0), min(last - row, PATCH)):
                    for across in range(PATCH):
                        cost = (matches.costs[i, j] + 1) * (1 + offcentre * ((down - 3.5) ** 2 + (across - 3.5) ** 2))
                        if guided and targets.labels[row + down, column + across] != atlas.labels[view, y + down, x + across]:
                            cost *= 1e3
                        if cost < best[row + down, column + across]:
                            best[row + down, column + across] = cost
                            owners[row + down, column + across, 0] = i
                            owners[row + down, column + across, 1] = j


@kernel
def patch_means(pixels: Bytes, rows: Ints, columns: Ints, sums: Ints, means: Bytes, first: int, last: int) -> None:
    """The mean colour of the patches with corners `rows[first:last]` × `columns`; `sums` is a row of scratch."""
    for i in range(first, last):
        sums[:] = 0
        for line in range(PATCH):
            row = pixels[rows[i] + line]
            for index in range(len(sums)):
                sums[index] += row[index]
        for j in range(len(columns)):
            for channel in range(3):
                total = 0
                for across in range(PATCH):
                    total += sums[4 * (columns[j] + across) + channel]
                means[i, j, channel] = (total + PATCH * PATCH // 2) // (PATCH * PATCH)
