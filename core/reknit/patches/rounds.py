"""Rounds of patch optimisation as one kernel, so that all cores can share even a small hole's."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints
from reknit.kernels.compiling import kernel, part
from reknit.kernels.schedule import PAUSED, Schedule, finish_task, next_task
from reknit.patches.matching import Atlas, Costs, Matches, Targets, search
from reknit.patches.voting import sharpen, vote

KEEP, SHARPEN, SEARCH, RANK, VOTE = range(5)  # the steps of a round
SHARPENING = 0.45  # gives back the contrast that a vote averages away, or each search would find blander sources
TYPICAL_SHARE = 0.75  # of the costs lie under the typical one
PIXELS_PER_CALL = 200_000  # of searches and votes, between two chances to cancel


class Task(NamedTuple):
    """A step on rows `first` to `last`. A search has a `radius` and a `key`."""

    step: int
    first: int = 0
    last: int = 0
    radius: int = 0
    key: int = 0


class Ballot(NamedTuple):
    """What the steps of a round hand on to each other."""

    depths: Bytes  # of each target's middle
    weights: Floats  # of a vote from each depth
    sample: Array  # the flat indices of some targets, spread evenly
    sampled: Ints  # room for the bits of their costs, which sort as the costs do
    typical: Array  # one cost
    before: Bytes  # room for the canvas as it was before sharpening


@kernel
def work(
    atlas: Atlas,
    targets: Targets,
    matches: Matches,
    costs: Costs,
    ballot: Ballot,
    roughening: float,
    sums: Floats,
    totals: Floats,
    schedule: Schedule,
) -> int:
    """Do some of a schedule's `Task`s. `sums` and `totals` are this thread's own, and as large as a vote's strip."""
    pixels = 0
    while pixels < PIXELS_PER_CALL:
        number = next_task(schedule)
        if number < 0:
            return number
        task = schedule.tasks[number]
        step, first, last = task[0], task[1], task[2]
        if step == KEEP:
            _keep(targets.canvas, ballot.before, first, last)
        elif step == SHARPEN:
            sharpen(ballot.before, targets, SHARPENING, roughening, first, last)
        elif step == SEARCH:
            search(atlas, targets, matches, costs, task[3], task[4], first, last)
        elif step == RANK:
            ballot.typical[0] = _typical_cost(matches.costs, ballot.sample, ballot.sampled) + 1.0
        else:
            vote(atlas, targets, matches, ballot.depths, ballot.weights, ballot.typical[0], sums, totals, first, last)
        finish_task(schedule)
        pixels += (last - first) * targets.hole.shape[1] * (step >= SEARCH)
    return PAUSED


@part
def _keep(canvas: Bytes, before: Bytes, first: int, last: int) -> None:
    given, kept = canvas.flat, before.flat
    for index in range(4 * first * canvas.shape[1], 4 * last * canvas.shape[1]):
        kept[index] = given[index]


@part
def _typical_cost(costs: Floats, sample: Array, bits: Ints) -> float:
    """A quantile, found bit by bit, since a kernel cannot sort."""
    for index in range(len(sample)):
        bits[index] = np.float32(costs.flat[sample[index]]).view(np.int32)
    found = 0
    for place in range(30, -1, -1):
        tried, under = np.int32(found | 1 << place), 0
        for index in range(len(bits)):
            under += bits[index] < tried
        if under <= int(len(bits) * TYPICAL_SHARE):
            found = tried
    return float(np.int32(found).view(np.float32))
