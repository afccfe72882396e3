"""Similarity analysis (Xiao et al., §3.1): the few cells of the photo that look like the hole's contour."""

from collections.abc import Callable

import numpy as np

from reknit.basics.arrays import Ints
from reknit.basics.geometry import Box
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, pass_key
from reknit.patches.greedy import Front, distance_cost
from reknit.patches.poses import NO_FIT, Sources
from reknit.patches.probe import Probe, load_probe, new_probe, probe_distance

MAPPING_PASSES = 4  # of propagation and random search along the contour; chosen by trial


def map_contour(sources: Sources, front: Front, contour: Ints, seed: int, checkpoint: Callable[[], None]) -> Ints:
    """For each pixel of the contour, the centre of a similar source patch, by random mapping."""
    numbers = np.full(front.filled.shape, -1, np.int32)
    numbers[tuple(contour.T)] = np.arange(len(contour))
    mapped = np.random.default_rng(seed).choice(sources.centres, len(contour))
    for number in range(MAPPING_PASSES):
        _improve(sources, front, new_probe(front.radius), contour, numbers, mapped, pass_key(seed, number))
        checkpoint()
    return mapped


def most_mapped_cells(mapped: Ints, area: Box, count: int, size: int, distinct: bool) -> list[Box]:
    """The `count` cells of `size` pixels a side that hold most of the `mapped` points. Cells overlap by half.

    If `distinct`, a point counts for one cell only. Otherwise the neighbours of a good cell win by the same points.
    """
    half = size // 2
    quarters = np.zeros([side // half + 2 for side in area.shape], int)
    np.add.at(quarters, tuple((mapped // half).T), 1)
    cells, unchosen = [], np.ones(np.subtract(quarters.shape, 1), bool)
    for _ in range(count):
        votes = (quarters[:-1, :-1] + quarters[1:, :-1] + quarters[:-1, 1:] + quarters[1:, 1:]) * unchosen
        if not votes.any():
            break
        row, column = divmod(int(votes.argmax()), votes.shape[1])
        cells.append(Box(row * half, column * half, (row + 2) * half, (column + 2) * half) & area)
        unchosen[row, column] = False
        if distinct:
            quarters[row : row + 2, column : column + 2] = 0
    return cells


@helper
def _offer(
    sources: Sources, front: Front, probe: Probe, target: Ints, match: Ints, y: int, x: int, best: float
) -> float:
    """Make (y, x) the target's match if it beats `best`. Returns the lower cost."""
    if not (0 <= y < front.filled.shape[0] and 0 <= x < front.filled.shape[1] and sources.upright[y, x]):
        return best
    cost = distance_cost(sources, y - target[0], x - target[1])
    cost += probe_distance(probe, front.rows, 4, y, x, best - cost)
    if cost < best:
        match[0], match[1] = y, x
    return min(cost, best)


@kernel
def _improve(
    sources: Sources, front: Front, probe: Probe, contour: Ints, numbers: Ints, mapped: Ints, key: int
) -> None:
    """One pass of propagation and random search along the contour, backwards for an odd key."""
    height, width = front.filled.shape
    for place in range(len(contour)):
        number = len(contour) - 1 - place if key & 1 else place
        target, match = contour[number], mapped[number]
        row, column = target[0], target[1]
        load_probe(probe, front.rows, front.filled, 4, row, column)
        best = _offer(sources, front, probe, target, match, match[0], match[1], NO_FIT)
        for y in range(max(row - 1, 0), min(row + 2, height)):
            for x in range(max(column - 1, 0), min(column + 2, width)):
                near = numbers[y, x]
                if near >= 0 and near != number:
                    down, across = mapped[near, 0] + row - y, mapped[near, 1] + column - x
                    best = _offer(sources, front, probe, target, match, down, across, best)
        draw, radius = next_key(key + number), max(height, width)
        while radius >= 1:  # equation 7
            draw = next_key(draw)
            down, across = jitter(draw, radius)
            best = _offer(sources, front, probe, target, match, match[0] + down, match[1] + across, best)
            radius >>= 1
