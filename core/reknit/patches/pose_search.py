"""Searches for transformed patches, and the median vote (Mansfield et al. 2011, Table 1 and §4.2)."""

import math
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, search_radii
from reknit.patches.poses import (
    NO_FIT,
    Patch,
    Pose,
    Sources,
    best_at,
    colour_at,
    load_patch,
    perturbed,
    pose_cost,
    stepped,
    store,
    stored,
    upright_at,
)

SAMPLED, DISCRETE, CONTINUOUS = range(3)  # how the transform at a proposed place is found


class PoseField(NamedTuple):
    """The nearest-neighbour field of the patches centred at `targets`; `numbers` maps a pixel to its patch, or −1."""

    canvas: Bytes
    visible: Mask
    targets: Ints
    numbers: Ints
    poses: Floats  # N×6: a pose and its brightness shift; a scale of 0 means none yet
    costs: Floats  # NO_FIT for a patch that does not vote
    least_visible: float


@helper
def _load(sources: Sources, field: PoseField, patch: Patch, number: int) -> bool:
    load_patch(sources, patch, field.canvas, field.visible, field.targets[number, 0], field.targets[number, 1])
    field.costs[number] = NO_FIT
    return bool(patch.place[2] >= field.least_visible)


@kernel
def search_everywhere(
    sources: Sources, field: PoseField, patch: Patch, geometry: int, number: int, first: int, last: int
) -> None:
    """Ex, Ex+d6 and Ex+c: try sources `first` to `last` for one target. Starting at 0 forgets its earlier match."""
    best = NO_FIT if first == 0 else np.float64(field.costs[number])
    if _load(sources, field, patch, number):
        for index in range(first, last):
            y, x = np.float64(sources.centres[index, 0]), np.float64(sources.centres[index, 1])
            pose, cost, shift = best_at(sources, patch, y, x, geometry == CONTINUOUS, best)
            if cost < best:
                best = cost
                store(field.poses[number], pose, shift)
        field.costs[number] = best


@kernel
def search_nearby(
    sources: Sources, field: PoseField, patch: Patch, geometry: int, radius: int, key: int, first: int, last: int
) -> None:
    """One pass of PM+d6, PM+c or Generalized PatchMatch over targets `first` to `last`, backwards for an odd key."""
    height, width = field.numbers.shape
    step = 1 - 2 * (key & 1)
    radius, tries = search_radii(radius, key)
    for place in range(last - first):
        number = first + place if step > 0 else last - 1 - place
        if not _load(sources, field, patch, number):
            continue
        row, column = field.targets[number, 0], field.targets[number, 1]
        best, best_cost, best_shift = upright_at(-1.0, -1.0), NO_FIT, 0.0
        draw = next_key(key + number)
        for attempt in range(6 + tries):
            draw = next_key(draw)
            if attempt < 3:  # its own match, then its two neighbours'
                down, across = step * (attempt == 1), step * (attempt == 2)
                inside = 0 <= row - down < height and 0 <= column - across < width
                near = field.numbers[row - down, column - across] if inside else -1
                if not first <= near < last or field.poses[near, 3] == 0:
                    continue
                pose = stepped(stored(field.poses[near]), down, across)
            elif attempt == 3:
                centre = sources.centres[draw % len(sources.centres)]
                pose = upright_at(centre[0], centre[1])
            elif attempt == 4:  # close to the target itself
                down, across = jitter(draw, min(radius, 24))
                pose = upright_at(row + down, column + across)
            else:
                down, across = jitter(draw, radius >> 2 * (attempt - 5))
                pose = Pose(
                    math.floor(best.y + 0.5) + np.float64(down),
                    math.floor(best.x + 0.5) + np.float64(across),
                    best.angle,
                    best.scale,
                    best.mirror,
                )
            if geometry == SAMPLED and attempt >= 3 and (draw >> 56 & 1 or attempt == 5 + tries) and best_cost < NO_FIT:
                pose = perturbed(pose, sources.freedom, 1.0 if attempt < 5 else max(0.3 ** (attempt - 5), 0.02), draw)
            cost, shift = pose_cost(sources, patch, pose, best_cost)
            if geometry != SAMPLED and attempt > 0:
                y, x = np.float64(math.floor(pose.y + 0.5)), np.float64(math.floor(pose.x + 0.5))
                pose, cost, shift = best_at(sources, patch, y, x, geometry == CONTINUOUS, best_cost)
            if cost < best_cost:
                best, best_cost, best_shift = pose, cost, shift
        field.costs[number] = best_cost
        if best_cost < NO_FIT:
            store(field.poses[number], best, best_shift)


@helper
def _weighted_median(values: Floats, weights: Floats, count: int, total: float) -> int:
    """By halving the range of levels, which beats sorting on so few values."""
    median = 0
    for bit in range(7, -1, -1):
        below, edge = np.float32(0), np.float32((median | 1 << bit) - 0.5)
        for index in range(count):
            below += weights[index] * np.float32(values[index] < edge)
        if below < total / 2:
            median |= 1 << bit
    return median


@kernel
def vote_median(
    sources: Sources,
    field: PoseField,
    linear: Floats,
    trust: Floats,
    pixels: Ints,
    votes: Floats,
    voters: Ints,
    owners: Ints,
    first: int,
    last: int,
) -> None:
    """Set `pixels[first:last]` to the median of their votes, channel by channel, and make them visible.

    A pixel's owner is the patch whose vote came nearest. `votes` (5×P) and `voters` (P) are scratch.
    """
    height, width = field.numbers.shape
    for pixel in range(first, last):
        row, column = pixels[pixel, 0], pixels[pixel, 1]
        count, total = 0, 0.0
        for index in range(len(sources.shape)):
            down, across = sources.shape[index, 0], sources.shape[index, 1]
            y, x = row - int(down), column - int(across)
            number = field.numbers[y, x] if 0 <= y < height and 0 <= x < width else -1
            if number < 0 or trust[number] == 0:
                continue
            source_y = field.poses[number, 0] + linear[number, 0, 0] * down + linear[number, 0, 1] * across
            source_x = field.poses[number, 1] + linear[number, 1, 0] * down + linear[number, 1, 1] * across
            found = colour_at(sources.pixels, source_y, source_x)
            for channel in range(4):
                votes[channel, count] = found[channel] + field.poses[number, 5] * (channel < 3)
            votes[4, count], voters[count] = trust[number], number
            if (
                sources.labels.size
                and sources.labels[row, column] != sources.labels[int(source_y + 0.5), int(source_x + 0.5)]
            ):
                votes[4, count] *= 1e-4
            total += votes[4, count]
            count += 1
        if count:
            for channel in range(4):
                field.canvas[row, column, channel] = _weighted_median(votes[channel], votes[4], count, total)
            field.visible[row, column] = True
            best = NO_FIT
            for index in range(count):
                gap = field.costs[voters[index]] / len(sources.shape)
                for channel in range(3):
                    gap += (votes[channel, index] - field.canvas[row, column, channel]) ** 2
                if gap < best:
                    best, owners[pixel] = gap, voters[index]
