"""The steps of filling patch by patch (Criminisi et al. 2004; Xiao et al., §2 and §3): the kernels."""

import math
from typing import Any, NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key
from reknit.patches.descent import descend
from reknit.patches.poses import (
    COLOURS,
    NO_FIT,
    PER_LABEL,
    STORED_POSE,
    Patch,
    Pose,
    Sources,
    bilinear,
    load_patch,
    perturbed,
    pose_cost,
    stepped,
    store,
    stored,
    upright_at,
)
from reknit.patches.probe import Probe, load_probe, probe_distance

Pixel = tuple[int, int]

OFF_FRONT = -1.0  # the priority of a pixel that is not on the contour
FLAT_VARIANCE = 1e-6  # in squared grey levels; less than this is only rounding error
# The rest are not in the papers, and were chosen by trial.
FLAT_DATA = 1e-3  # added to the data term of a product, so that confidence still orders the pixels of a flat area
# The fractions of a step's draws until which they continue the neighbours' poses, then look anywhere. The rest refine.
INHERITED_UNTIL, RANDOM_UNTIL = 1 / 16, 3 / 4
REFINING_RANGE, REFINING_SIZES = 0.2, 4  # refining varies a transform by this fraction of its range, in so many sizes


class Ranking(NamedTuple):
    """How a priority is made of confidence and data: their `product` (equation 1), or equations 10 and 11."""

    product: bool
    data_weight: float = 0.0  # w_d
    floor: float = 0.0  # h


class Front(NamedTuple):
    """The fill so far. `rows` is `canvas` as rows of bytes; `poses` and `order` record each filled pixel."""

    canvas: Bytes
    rows: Bytes
    label_rows: Bytes
    filled: Mask
    confidence: Floats
    priorities: Floats
    poses: Array
    order: Ints
    radius: int


class Shortlist(NamedTuple):
    """Scratch space for one target's candidates, unordered. It has room for every source and one transformed patch.

    `leaders` are the lowest few costs, sorted. If `keeps_ties`, all within `tolerance` of the best are listed too.
    """

    poses: Array
    costs: Floats
    leaders: Floats
    keeps_ties: bool
    tolerance: float


def new_shortlist(sources: Sources, leaders: int, tolerance: float | None) -> Shortlist:
    """An empty shortlist that tracks so many `leaders`. Without a `tolerance`, a tie goes to the first patch found."""
    room = len(sources.centres) + 1
    poses, costs = np.zeros(room, STORED_POSE), np.zeros(room, np.float32)
    return Shortlist(poses, costs, np.zeros(leaders, np.float32), tolerance is not None, float(tolerance or 0))


@helper
def _grey(canvas: Bytes, y: int, x: int) -> float:
    return (float(canvas[y, x, 0]) + float(canvas[y, x, 1]) + float(canvas[y, x, 2])) / 3


@helper
def _confidence(front: Front, row: int, column: int) -> float:
    """Equation 3."""
    total = area = 0.0
    for y in range(max(row - front.radius, 0), min(row + front.radius + 1, front.filled.shape[0])):
        for x in range(max(column - front.radius, 0), min(column + front.radius + 1, front.filled.shape[1])):
            total, area = total + front.confidence[y, x], area + 1
    return total / area


@helper
def _data_term(front: Front, row: int, column: int) -> float:
    """Equation 2, with the strongest isophote beside the pixel, since its own gradient is not known."""
    height, width = front.filled.shape
    normal_y = normal_x = slope_y = slope_x = 0.0
    for y in range(max(row - 2, 1), min(row + 3, height - 1)):
        for x in range(max(column - 2, 1), min(column + 3, width - 1)):
            if front.filled[y, x]:
                normal_y, normal_x = normal_y + y - row, normal_x + x - column
            if front.filled[y - 1, x] and front.filled[y + 1, x] and front.filled[y, x - 1] and front.filled[y, x + 1]:
                by_y = (_grey(front.canvas, y + 1, x) - _grey(front.canvas, y - 1, x)) / 2
                by_x = (_grey(front.canvas, y, x + 1) - _grey(front.canvas, y, x - 1)) / 2
                if by_y * by_y + by_x * by_x > slope_y * slope_y + slope_x * slope_x:
                    slope_y, slope_x = by_y, by_x
    return abs(slope_y * normal_x - slope_x * normal_y) / max(math.sqrt(normal_y**2 + normal_x**2), 1e-6) / 255


@kernel
def rank_front(front: Front, ranking: Ranking, top: int, left: int, bottom: int, right: int) -> None:
    """Set the priorities in a box."""
    height, width = front.filled.shape
    for row in range(max(top, 0), min(bottom, height)):
        for column in range(max(left, 0), min(right, width)):
            front.priorities[row, column] = OFF_FRONT
            above, below = front.filled[max(row - 1, 0), column], front.filled[min(row + 1, height - 1), column]
            beside = front.filled[row, max(column - 1, 0)] or front.filled[row, min(column + 1, width - 1)]
            if not front.filled[row, column] and (above or below or beside):
                confidence, data = _confidence(front, row, column), _data_term(front, row, column)
                if ranking.product:
                    front.priorities[row, column] = confidence * (data + FLAT_DATA)
                else:
                    regularised = (1 - ranking.floor) * confidence + ranking.floor
                    front.priorities[row, column] = (1 - ranking.data_weight) * regularised + ranking.data_weight * data


@helper
def distance_cost(sources: Sources, down: int, across: int) -> float:
    """The penalty for a source's distance from a patch on the contour, about half of whose pixels are known."""
    per_distance = sources.freedom.per_distance * len(sources.shape) / 2
    return per_distance * math.sqrt(down * down + across * across) if per_distance else 0.0


@kernel
def scan(
    sources: Sources, front: Front, probes: tuple[Probe, Probe], guided: Mask, shortlist: Shortlist, at: Pixel
) -> int:
    """Equations 5 and 6: list the untransformed patches that best fit the target `at`. Returns their count."""
    (probe, label_probe), (row, column) = probes, at
    load_probe(probe, front.rows, front.filled, 4, row, column)
    if sources.labels.size:
        load_probe(label_probe, front.label_rows, guided, 1, row, column)
    leaders, count, limit, tied = shortlist.leaders, 0, NO_FIT, -1.0
    leaders[:] = NO_FIT
    for index in range(len(sources.centres)):
        y, x = sources.centres[index, 0], sources.centres[index, 1]
        cost = distance_cost(sources, y - row, x - column)
        cost += probe_distance(probe, front.rows, 4, y, x, limit - cost)
        if cost <= limit and sources.labels.size:
            cost += PER_LABEL * probe_distance(label_probe, front.label_rows, 1, y, x, NO_FIT)
        if cost <= limit and (cost < leaders[-1] or cost <= tied):
            store(shortlist.poses[count], upright_at(y, x), 0.0)
            shortlist.costs[count] = entering = np.float32(cost)
            count += 1
            for rank in range(len(leaders)):
                leaders[rank], entering = min(leaders[rank], entering), max(leaders[rank], entering)
            tied = leaders[0] * (1 + shortlist.tolerance) if shortlist.keeps_ties else -1.0
            limit = max(np.float64(leaders[-1]), tied)
    kept = 0
    for index in range(count):
        if shortlist.costs[index] <= limit:
            store(shortlist.poses[kept], stored(shortlist.poses[index]), 0.0)
            shortlist.costs[kept] = shortlist.costs[index]
            kept += 1
    return kept


@kernel
def try_transforms(
    sources: Sources, front: Front, patch: Patch, shortlist: Shortlist, count: int, draws: int, key: int, at: Pixel
) -> int:
    """§3.2: rescore the listed patches with brightness, and add the best transformed one. Returns the new count."""
    row, column = at
    load_patch(sources, patch, front.canvas, front.filled, row, column)
    for index in range(count):
        pose = stored(shortlist.poses[index])
        shortlist.costs[index], shortlist.poses[index]["shift"] = pose_cost(sources, patch, pose, NO_FIT)
    best, best_cost, best_shift = upright_at(-1.0, -1.0), NO_FIT, 0.0
    for attempt in range(draws):
        key = next_key(key)
        down, across = jitter(key, front.radius + 1)
        y = min(max(row + down, 0), front.filled.shape[0] - 1)
        x = min(max(column + across, 0), front.filled.shape[1] - 1)
        if attempt < INHERITED_UNTIL * draws and front.order[y, x] >= 0:
            pose = stepped(stored(front.poses[y, x]), row - y, column - x)
        elif attempt < RANDOM_UNTIL * draws:
            centre = sources.centres[key % len(sources.centres)]
            pose = perturbed(upright_at(centre[0], centre[1]), sources.freedom, 1.0, key)
        else:
            size = 0.5 ** (attempt % REFINING_SIZES)
            near = Pose(best.y + round(down * size), best.x + round(across * size), best.angle, best.scale, best.mirror)
            pose = perturbed(near, sources.freedom, REFINING_RANGE * size, key)
        cost, shift = pose_cost(sources, patch, pose, best_cost)
        if cost < best_cost:
            best, best_cost, best_shift = pose, cost, shift
    if best_cost == NO_FIT:
        return count
    best, shortlist.costs[count], best_shift = descend(sources, patch, best, best_cost, best_shift)
    store(shortlist.poses[count], best, best_shift)
    return count + 1


@helper
def _variance(sources: Sources, front: Front, pose: Pose, row: int, column: int) -> float:
    """Equation 13: how a source's new part varies about the mean of its known part (equation 12)."""
    known = known_sum = new = new_sum = new_squares = 0.0
    for index in range(len(sources.shape)):
        y, x = row + int(sources.shape[index, 0]), column + int(sources.shape[index, 1])
        if 0 <= y < front.filled.shape[0] and 0 <= x < front.filled.shape[1]:
            point = stepped(pose, y - row, x - column)
            value = _grey(sources.pixels, int(point.y + 0.5), int(point.x + 0.5))
            if front.filled[y, x]:
                known, known_sum = known + 1, known_sum + value
            else:
                new, new_sum, new_squares = new + 1, new_sum + value, new_squares + value * value
    mean = known_sum / max(known, 1.0)
    return (new_squares - 2 * mean * new_sum) / new + mean * mean


@kernel
def least_variance(sources: Sources, front: Front, shortlist: Shortlist, count: int, row: int, column: int) -> int:
    """§3.4: the index of the listed patch that has the least variance of all those tied on distance."""
    best = 0
    for index in range(count):
        if shortlist.costs[index] < shortlist.costs[best]:
            best = index
    tied = shortlist.costs[best] * (1 + shortlist.tolerance)
    least = _variance(sources, front, stored(shortlist.poses[best]), row, column)
    for index in range(count if shortlist.keeps_ties else 0):
        if least < FLAT_VARIANCE:  # none can do better, and in a flat area thousands are tied
            break
        if shortlist.costs[index] <= tied:
            variance = _variance(sources, front, stored(shortlist.poses[index]), row, column)
            if variance < least:
                best, least = index, variance
    return best


@kernel
def paste(sources: Sources, front: Front, chosen: Any, step: int, row: int, column: int) -> int:
    """Copy the missing pixels of the patch, which take its centre's confidence (equation 4). Returns their count."""
    confidence, count = _confidence(front, row, column), 0
    for index in range(len(sources.shape)):
        y, x = row + int(sources.shape[index, 0]), column + int(sources.shape[index, 1])
        if 0 <= y < front.filled.shape[0] and 0 <= x < front.filled.shape[1] and not front.filled[y, x]:
            point = stepped(stored(chosen), y - row, x - column)
            for channel in range(4):
                value = bilinear(sources.pixels, point.y, point.x, channel)[0] + chosen["shift"] * (channel < COLOURS)
                front.canvas[y, x, channel] = min(max(value + 0.5, 0.0), 255.0)
            store(front.poses[y, x], point, chosen["shift"])
            front.filled[y, x], front.confidence[y, x], front.order[y, x] = True, confidence, step
            count += 1
    return count
