"""Rounds of patch optimisation as one kernel, so that all cores can share even a small hole's."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.schedule import PAUSED, Schedule, finish_task, next_task
from reknit.patches.matching import Atlas, Costs, PatchMatches, Targets, search
from reknit.patches.voting import sharpen, vote

KEEP, SHARPEN, SEARCH, RANK, VOTE = range(5)  # the steps of a round
TYPICAL_SHARE = 0.75  # of the costs lie under the typical one
PIXELS_PER_CALL = 200_000  # of searches and votes, between two chances to cancel


class Task(NamedTuple):
    """A step on rows `first` to `last`. A search has a `radius` and a `key`."""

    step: int
    first: int = 0
    last: int = 0
    radius: int = 0
    key: int = 0


class Votes(NamedTuple):
    """What the steps of a round hand on to each other. A cost's bits sort as the cost does."""

    depths: Bytes  # of each target's middle
    weights: Floats  # of a vote from each depth
    sample: Array  # the flat indices of some targets, spread evenly
    cost_bits: Ints  # a flat view of the matches' costs
    sampled_bits: Ints  # room for those of the sample
    typical: Floats  # one cost...
    typical_bits: Ints  # ...and a view of it
    packed: Array  # a view of the canvas, with one number for each pixel
    before: Array  # room for that as it was before sharpening

    @classmethod
    def of(cls, targets: Targets, matches: PatchMatches, depths: Bytes, weights: Floats, sample: Array) -> "Votes":
        """For one attempt's targets and matches."""
        cost_bits, typical = matches.costs.view(np.int32).ravel(), np.zeros(1, np.float32)
        packed = targets.canvas.view(np.uint32)[..., 0]
        rooms = np.empty(len(sample), np.int32), typical, typical.view(np.int32), packed, np.empty_like(packed)
        return cls(depths, weights, sample, cost_bits, *rooms)


@kernel
def work(
    atlas: Atlas,
    targets: Targets,
    matches: PatchMatches,
    costs: Costs,
    votes: Votes,
    roughening: float,
    sums: Floats,
    totals: Floats,
    schedule: Schedule,
) -> int:
    """Do some of a schedule's `Task`s. `sums` and `totals` are this thread's own zeros, as large as a vote's strip."""
    pixels = 0
    while pixels < PIXELS_PER_CALL:
        number = next_task(schedule)
        if number < 0:
            return number
        task = schedule.tasks[number]
        step, first, last = task[0], task[1], task[2]
        if step == KEEP:
            _keep(votes.packed, votes.before, first, last)
        elif step == SHARPEN:
            sharpen(votes.before, targets.hole, votes.packed, roughening, first, last)
        elif step == SEARCH:
            search(atlas, targets, matches, costs, task[3], task[4], first, last)
        elif step == RANK:
            votes.typical_bits[0] = _typical(votes.cost_bits, votes.sample, votes.sampled_bits)
        else:
            vote(
                atlas,
                targets,
                matches,
                votes.depths,
                votes.weights,
                votes.typical[0] + 1.0,
                sums,
                totals,
                first,
                last,
            )
        finish_task(schedule)
        pixels += (last - first) * targets.hole.shape[1] * (step >= SEARCH)
    return PAUSED


@helper
def _keep(packed: Array, before: Array, first: int, last: int) -> None:
    for row in range(first, last):
        for column in range(packed.shape[1]):
            before[np.uintp(row), column] = packed[np.uintp(row), column]


@helper
def _typical(cost_bits: Ints, sample: Array, bits: Ints) -> int:
    """A quantile, found bit by bit, since a kernel cannot sort."""
    for index in range(len(sample)):
        bits[index] = cost_bits[sample[index]]
    found = 0
    for place in range(30, -1, -1):
        tried, under = found | 1 << place, 0
        for index in range(len(bits)):
            under += bits[index] < np.int32(tried)
        if under <= len(bits) * TYPICAL_SHARE:
            found = tried
    return found
