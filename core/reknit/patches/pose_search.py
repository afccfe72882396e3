"""Searches for transformed patches, and the median vote (Mansfield et al. 2011, Table 1 and §4.2)."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, search_radii
from reknit.kernels.threads import Span
from reknit.patches.descent import best_at
from reknit.patches.poses import (
    COLOURS,
    NO_FIT,
    Patch,
    Pose,
    Sources,
    colour_at,
    load_patch,
    perturbed,
    pose_cost,
    stepped,
    store,
    stored,
    upright_at,
)

# What a pass proposes for a target, in this order; the last kind repeats at ever smaller distances.
OWN, ABOVE, BESIDE, ANYWHERE, NEAR_TARGET, NEAR_BEST = range(6)
# The rest are not in the paper, and were chosen by trial.
NEAR_TARGET_RADIUS = 24  # pixels around the target within which one source is drawn
NARROWING, NARROWEST = 0.3, 0.02  # a transform is drawn from a fraction of its range: its factor per try, its minimum
WRONG_LABEL = 1e-4  # the factor on the weight of a vote that breaks the structure guide


class Geometry(IntEnum):
    """How the transform at a proposed place is found."""

    SAMPLED = 0
    DISCRETE = 1
    CONTINUOUS = 2


class PixelVotes(NamedTuple):
    """Scratch space for the votes on one pixel: 4×P `colours`, and the weight and the patch of each."""

    colours: Floats
    weights: Floats
    voters: Ints


class PoseField(NamedTuple):
    """The nearest-neighbour field of the patches centred at `targets`; `numbers` maps a pixel to its patch, or −1.

    A patch with fewer than `min_visible` pixels does not vote. `vote_median` explains `fit_weight`.
    """

    canvas: Bytes
    visible: Mask
    targets: Ints
    numbers: Ints
    poses: Array  # of STORED_POSE
    costs: Floats  # NO_FIT for a patch that does not vote
    pixels: Ints  # N×2, those of the hole
    owners: Ints  # for each of them, the patch that it is finally copied by, or −1
    min_visible: float
    fit_weight: float


@helper
def _load(sources: Sources, field: PoseField, patch: Patch, number: int) -> bool:
    load_patch(sources, patch, field.canvas, field.visible, field.targets[number, 0], field.targets[number, 1])
    field.costs[number] = NO_FIT
    return bool(patch.place[0]["visible"] >= field.min_visible)


@kernel
def search_everywhere(
    sources: Sources, field: PoseField, patch: Patch, geometry: Geometry, number: int, first: int, last: int
) -> None:
    """Ex, Ex+d6 and Ex+c: try sources `first` to `last` for one target. Starting at 0 forgets its earlier match."""
    best = NO_FIT if first == 0 else np.float64(field.costs[number])
    if _load(sources, field, patch, number):
        for index in range(first, last):
            y, x = np.float64(sources.centres[index, 0]), np.float64(sources.centres[index, 1])
            pose, cost, shift = best_at(sources, patch, y, x, geometry == Geometry.CONTINUOUS, best)
            if cost < best:
                best = cost
                store(field.poses[number], pose, shift)
        field.costs[number] = best


@kernel
def search_nearby(
    sources: Sources, field: PoseField, patch: Patch, geometry: Geometry, key: int, span: Span, steps: Span
) -> None:
    """Some `steps` of a pass of PM+d6, PM+c or Generalized PatchMatch over a `span` of the targets.

    The pass runs backwards for an odd key. It reads no match outside its span, which another thread may be writing.
    """
    first, last = span
    height, width = field.numbers.shape
    step = 1 - 2 * (key & 1)
    radius, tries = search_radii(max(height, width), key)
    for place in range(steps[0], steps[1]):
        number = first + place if step > 0 else last - 1 - place
        if not _load(sources, field, patch, number):
            continue
        row, column = field.targets[number, 0], field.targets[number, 1]
        best, best_cost, best_shift = upright_at(-1.0, -1.0), NO_FIT, 0.0
        draw = next_key(key + number)
        for attempt in range(NEAR_BEST + 1 + tries):
            draw = next_key(draw)
            if attempt <= BESIDE:
                down, across = step * (attempt == ABOVE), step * (attempt == BESIDE)
                inside = 0 <= row - down < height and 0 <= column - across < width
                near = field.numbers[row - down, column - across] if inside else -1
                if not first <= near < last or field.poses[near]["scale"] == 0:
                    continue
                pose = stepped(stored(field.poses[near]), down, across)
            elif attempt == ANYWHERE:
                centre = sources.centres[draw % len(sources.centres)]
                pose = upright_at(centre[0], centre[1])
            elif attempt == NEAR_TARGET:
                down, across = jitter(draw, min(radius, NEAR_TARGET_RADIUS))
                pose = upright_at(row + down, column + across)
            else:
                down, across = jitter(draw, radius >> 2 * (attempt - NEAR_BEST))
                y, x = math.floor(best.y + 0.5) + np.float64(down), math.floor(best.x + 0.5) + np.float64(across)
                pose = Pose(y, x, best.angle, best.scale, best.mirror)
            # Half of the random draws, and always the last, also change the transform.
            transforms = attempt > BESIDE and (draw >> 56 & 1 or attempt == NEAR_BEST + tries)
            if geometry == Geometry.SAMPLED and transforms and best_cost < NO_FIT:
                size = 1.0 if attempt < NEAR_BEST else max(NARROWING ** (attempt - NEAR_BEST), NARROWEST)
                pose = perturbed(pose, sources.freedom, size, draw)
            cost, shift = pose_cost(sources, patch, pose, best_cost)
            if geometry != Geometry.SAMPLED and attempt != OWN:
                y, x = np.float64(math.floor(pose.y + 0.5)), np.float64(math.floor(pose.x + 0.5))
                pose, cost, shift = best_at(sources, patch, y, x, geometry == Geometry.CONTINUOUS, best_cost)
            if cost < best_cost:
                best, best_cost, best_shift = pose, cost, shift
        field.costs[number] = best_cost
        if best_cost < NO_FIT:
            store(field.poses[number], best, best_shift)


@helper
def _weighted_median(values: Floats, weights: Floats, count: int, total: float) -> int:
    """The weighted median, by bisecting the range of grey levels, which is quicker than sorting so few values."""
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
    sources: Sources, field: PoseField, linear: Floats, trust: Floats, votes: PixelVotes, span: Span
) -> None:
    """Set a `span` of the hole's pixels to the median of their votes, channel by channel, and make them visible.

    A pixel's owner is the patch with the least sum of its vote's squared distance from the median, and
    `fit_weight` times its own mean cost.
    """
    (height, width), labels = field.numbers.shape, sources.labels
    for pixel in range(span[0], span[1]):
        row, column = field.pixels[pixel, 0], field.pixels[pixel, 1]
        count, total = 0, 0.0
        for index in range(len(sources.shape)):
            down, across = sources.shape[index, 0], sources.shape[index, 1]
            y, x = row - int(down), column - int(across)
            number = field.numbers[y, x] if 0 <= y < height and 0 <= x < width else -1
            if number < 0 or trust[number] == 0:
                continue
            source_y = field.poses[number]["y"] + linear[number, 0, 0] * down + linear[number, 0, 1] * across
            source_x = field.poses[number]["x"] + linear[number, 1, 0] * down + linear[number, 1, 1] * across
            found = colour_at(sources.pixels, source_y, source_x)
            for channel in range(4):
                votes.colours[channel, count] = found[channel] + field.poses[number]["shift"] * (channel < COLOURS)
            votes.weights[count], votes.voters[count] = trust[number], number
            if labels.size and labels[row, column] != labels[int(source_y + 0.5), int(source_x + 0.5)]:
                votes.weights[count] *= WRONG_LABEL
            total += votes.weights[count]
            count += 1
        if count:
            for channel in range(4):
                median = _weighted_median(votes.colours[channel], votes.weights, count, total)
                field.canvas[row, column, channel] = median
            field.visible[row, column] = True
            best = NO_FIT
            for index in range(count):
                gap = field.fit_weight * field.costs[votes.voters[index]] / len(sources.shape)
                for channel in range(COLOURS):
                    gap += (votes.colours[channel, index] - field.canvas[row, column, channel]) ** 2
                if gap < best:
                    best, field.owners[pixel] = gap, votes.voters[index]
