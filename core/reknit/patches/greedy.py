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

OFF_FRONT = -1.0  # the priority of a pixel that is not on the contour
FLAT_DATA = 1e-3  # added to the data term of a product, so that confidence still orders a flat area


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
    """The best few sources for one target, best first."""

    poses: Array
    costs: Floats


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
def _offer(shortlist: Shortlist, pose: Pose, cost: float, shift: float) -> None:
    rank = len(shortlist.costs) - 1
    if cost < shortlist.costs[rank]:
        while rank > 0 and shortlist.costs[rank - 1] > cost:
            shortlist.costs[rank] = shortlist.costs[rank - 1]
            store(shortlist.poses[rank], stored(shortlist.poses[rank - 1]), shortlist.poses[rank - 1]["shift"])
            rank -= 1
        shortlist.costs[rank] = cost
        store(shortlist.poses[rank], pose, shift)


@kernel
def scan(
    sources: Sources,
    front: Front,
    probe: Probe,
    label_probe: Probe,
    guided: Mask,
    shortlist: Shortlist,
    row: int,
    column: int,
) -> None:
    """Equations 5 and 6: shortlist the untransformed patches of the whole search area that fit best."""
    load_probe(probe, front.rows, front.filled, 4, row, column)
    if sources.labels.size:
        load_probe(label_probe, front.label_rows, guided, 1, row, column)
    per_distance = sources.freedom.per_distance * len(sources.shape) / 2
    shortlist.costs[:] = NO_FIT
    for index in range(len(sources.centres)):
        y, x = sources.centres[index, 0], sources.centres[index, 1]
        limit = np.float64(shortlist.costs[-1])
        cost = per_distance * math.sqrt((y - row) ** 2 + (x - column) ** 2) if per_distance else 0.0
        cost += probe_distance(probe, front.rows, 4, y, x, limit - cost)
        if cost < limit and sources.labels.size:
            cost += PER_LABEL * probe_distance(label_probe, front.label_rows, 1, y, x, NO_FIT)
        if cost < limit:
            _offer(shortlist, upright_at(y, x), cost, 0.0)


@kernel
def try_transforms(
    sources: Sources, front: Front, patch: Patch, shortlist: Shortlist, draws: int, key: int, row: int, column: int
) -> None:
    """§3.2: rescore the shortlist with brightness, then add transformed patches, drawn at random and refined."""
    load_patch(sources, patch, front.canvas, front.filled, row, column)
    for rank in range(len(shortlist.costs)):
        if shortlist.costs[rank] < NO_FIT:
            pose = stored(shortlist.poses[rank])
            cost, shift = pose_cost(sources, patch, pose, NO_FIT)
            part = Shortlist(shortlist.poses[: rank + 1], shortlist.costs[: rank + 1])
            part.costs[rank] = NO_FIT
            _offer(part, pose, cost, shift)
    best, best_cost, best_shift = upright_at(-1.0, -1.0), NO_FIT, 0.0
    for attempt in range(draws):
        key = next_key(key)
        down, across = jitter(key, front.radius + 1)
        y, x = (
            min(max(row + down, 0), front.filled.shape[0] - 1),
            min(max(column + across, 0), front.filled.shape[1] - 1),
        )
        if attempt < draws // 16 and front.order[y, x] >= 0:  # carry on a neighbour's transform
            pose = stepped(stored(front.poses[y, x]), row - y, column - x)
        elif attempt < draws * 3 // 4:
            centre = sources.centres[key % len(sources.centres)]
            pose = perturbed(upright_at(centre[0], centre[1]), sources.freedom, 1.0, key)
        else:
            size = 0.5 ** (attempt % 4)
            near = Pose(best.y + round(down * size), best.x + round(across * size), best.angle, best.scale, best.mirror)
            pose = perturbed(near, sources.freedom, 0.2 * size, key)
        cost, shift = pose_cost(sources, patch, pose, best_cost)
        if cost < best_cost:
            best, best_cost, best_shift = pose, cost, shift
    if best_cost < NO_FIT:
        best, best_cost, best_shift = descend(sources, patch, best, best_cost, best_shift)
        _offer(shortlist, best, best_cost, best_shift)


@kernel
def steadiest(sources: Sources, front: Front, shortlist: Shortlist, tolerance: float, row: int, column: int) -> int:
    """§3.4: of the patches tied on distance, the one whose new part varies least about its known part's mean."""
    best, least = 0, NO_FIT
    for rank in range(len(shortlist.costs)):
        if shortlist.costs[rank] >= NO_FIT or shortlist.costs[rank] > shortlist.costs[0] * (1 + tolerance):
            break
        known = known_sum = new = new_sum = new_squares = 0.0
        for index in range(len(sources.shape)):
            y, x = row + int(sources.shape[index, 0]), column + int(sources.shape[index, 1])
            if 0 <= y < front.filled.shape[0] and 0 <= x < front.filled.shape[1]:
                point = stepped(stored(shortlist.poses[rank]), y - row, x - column)
                value = _grey(sources.pixels, int(point.y + 0.5), int(point.x + 0.5))
                if front.filled[y, x]:
                    known, known_sum = known + 1, known_sum + value
                else:
                    new, new_sum, new_squares = new + 1, new_sum + value, new_squares + value * value
        mean = known_sum / max(known, 1.0)  # equation 12
        variance = (new_squares - 2 * mean * new_sum) / new + mean * mean  # equation 13
        if variance < least:
            best, least = rank, variance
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


@kernel
def map_contour(
    sources: Sources, front: Front, probe: Probe, contour: Ints, numbers: Ints, mapped: Ints, key: int
) -> None:
    """§3.1: one pass of random mapping from the hole's contour to the sources, backwards for an odd key."""
    height, width = front.filled.shape
    for place in range(len(contour)):
        number = len(contour) - 1 - place if key & 1 else place
        row, column = contour[number, 0], contour[number, 1]
        load_probe(probe, front.rows, front.filled, 4, row, column)
        best, draw, radius = NO_FIT, next_key(key + number), 2 * max(height, width)
        attempt = -1
        while radius > 1:
            attempt += 1
            if attempt < 9:  # itself, then its neighbours along the contour
                down, across = (attempt + 4) % 9 // 3 - 1, (attempt + 4) % 3 - 1
                inside = 0 <= row + down < height and 0 <= column + across < width
                near = numbers[row + down, column + across] if inside else -1
                if near < 0:
                    continue
                y, x = mapped[near, 0] - down, mapped[near, 1] - across
            else:  # equation 7
                draw, radius = next_key(draw), radius >> 1
                down, across = jitter(draw, radius)
                y, x = mapped[number, 0] + down, mapped[number, 1] + across
            if 0 <= y < height and 0 <= x < width and sources.upright[y, x]:
                cost = (
                    sources.freedom.per_distance
                    * len(sources.shape)
                    / 2
                    * math.sqrt((y - row) ** 2 + (x - column) ** 2)
                )
                cost += probe_distance(probe, front.rows, 4, y, x, best - cost)
                if cost < best:
                    best, mapped[number, 0], mapped[number, 1] = cost, y, x
