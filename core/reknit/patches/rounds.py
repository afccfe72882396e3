"""Rounds of patch optimisation as one kernel, so that even a small hole is worked on by all cores."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Ints
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.schedule import PAUSED, Schedule, finish_task, next_task
from reknit.patches.matching import Atlas, Costs, PatchMatches, Targets, search
from reknit.patches.voting import Votes, sharpen, vote

KEEP, SHARPEN, SEARCH, RANK, VOTE = range(5)  # the steps of a round; KEEP copies the canvas, RANK finds the quantile
TYPICAL_QUANTILE = 0.75  # of the costs, which scales the votes' weights, as in Wexler et al.
PIXELS_PER_CALL = 200_000  # searched or voted on between two chances to cancel; a round guess


class Task(NamedTuple):
    """A step on rows `first` to `last`. A search has a `radius` and a `key`."""

    step: int
    first: int = 0
    last: int = 0
    radius: int = 0
    key: int = 0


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
            vote(atlas, targets, matches, votes, sums, totals, (first, last))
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
    """The bits of the sample's typical cost. The quantile is found bit by bit, since a kernel cannot sort."""
    for index in range(len(sample)):
        bits[index] = cost_bits[sample[index]]
    found = 0
    for place in range(30, -1, -1):
        tried, under = found | 1 << place, 0
        for index in range(len(bits)):
            under += bits[index] < np.int32(tried)
        if under <= len(bits) * TYPICAL_QUANTILE:
            found = tried
    return found
