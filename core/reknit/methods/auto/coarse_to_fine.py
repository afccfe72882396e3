"""Optimise patches from a coarse pyramid level to the finest. Several attempts begin, and the best is finished.

The main attempt begins where the hole is about a patch and a half deep, and its rival on a coarser level.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reknit.kernels.randomness import derive
from reknit.kernels.threads import parallel_calls, parallel_map
from reknit.lines.tracks import follow, subpixel_aligned, turns_of
from reknit.methods.auto.choosing import SHALLOW, Constraints
from reknit.methods.auto.regions import Certainty
from reknit.methods.problem import Problem
from reknit.patches.atlas import View, build_atlas
from reknit.patches.field import Field
from reknit.patches.layout import SURE
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.synthesis import LevelSetup, Synthesis

# These values were chosen by trial on the photos of docs/benchmarks.md. Costs are in squared grey levels: see `Costs`.
MAIN_DEPTH, RIVAL_DEPTH = 12, 6  # pixels; the hole's depth on the levels where the two attempts begin
ROUNDS = (24, 20, 24, 12)  # on the main attempt's first level, and on each finer one; fewer score worse
ROUNDS_PER_DEPTH = 2  # the most, per pixel of depth; known colours spread inwards by part of a pixel each round
SMALL_DEPTH, SMALL_PIXELS = (
    18,
    1200,
)  # pixels of depth and of area; a hole within both is small, and must be filled quickly
SMALL_ROUNDS = 6  # on each level of a small hole
MIN_COVERAGE = 0.9  # the fraction of the hole that copies must paint, for patches only to polish it
POLISHING_ROUNDS = 4  # on each level of such a hole
INFLOW, POLISHING_INFLOW = 6.0, 1.3  # the factor by which a vote's weight falls with depth; see `Synthesis`
PER_DISTANCE = 550.0  # the cost of each pixel between a patch and its source, on the main attempt's first level
FINER_FACTOR = 0.45  # on that cost for each finer level, where the same distance is twice as many pixels
VERTICAL_FACTOR = 2.5  # on vertical distances, since photos change faster from top to bottom than from side to side
PER_LABEL, PER_GIVEN_LABEL = 12_000.0, 50_000.0  # the cost of each pixel from the wrong region, found or given
PER_REPEAT = 1.0  # see `Costs`; in a large hole, the best short run of texture would be copied again and again
RESTARTS = 2  # runs of each attempt, if there are no regions; only the best goes past the main attempt's first level
RIVALRY_PIXELS = 12_000  # if there are regions, only the best attempt goes on to a level with a larger hole
WIDE_SEARCH_PIXELS = 60_000  # a larger hole is searched only near its matches, which keeps large pieces and the grain
WIDE_EVERY = 3  # rounds between wide searches on the levels that only add detail; odd, so that they scan both ways
ROUGHENING = (1.09, 1.04, 1.0)  # gains on texture, from the finest level up; on coarse levels a gain would add clutter
MAX_PULLED_PIXELS = 60_000  # of the hole; a finer level only refines what the coarser ones have laid out
LEVEL_BUDGET = 300_000  # the most hole pixels × rounds on one level
BATCH_PIXELS = 4000  # hole pixels × rounds between two previews
MISFIT_QUANTILE = 0.98  # of the patches' costs, by which attempts with and without regions are compared
# Factors on that misfit. A junction has no example in the photo, so the surer a structure is, the worse it may fit.
ALLOWANCE = {Certainty.WHOLE: 1.25, Certainty.ANCHORED: 2.0, Certainty.GIVEN: 1.0}
TURNS = (-45, -30, -15, 15, 30, 45)  # degrees by which sources are turned, for regions with curved boundaries
MAX_CLONE_VIEWS = 4  # the latest clones, which patches may continue; each costs a copy of the window
MAX_TURNED_PIXELS = 1_500_000  # a larger window is not worth turning for regions


class Beginning(NamedTuple):
    """The pyramid level on which an attempt begins, and whether it follows the regions."""

    level: int
    is_guided: bool


class CoarseToFine:
    """The optimisation of one window over its pyramid, in which level 0 is the finest."""

    def __init__(self, problem: Problem, constraints: Constraints, effort: float) -> None:
        self.seed, self.report, self.constraints, self.effort = problem.seed, problem.report, constraints, effort
        self._rounds_done = 0
        self.clones = problem.clones[-MAX_CLONE_VIEWS:]
        certainty = constraints.regions.certainty if constraints.regions else None
        self.is_given = certainty in (Certainty.GIVEN, Certainty.PARTIAL)
        self.certainty = None if certainty == Certainty.PARTIAL else certainty
        self.finest = problem.level.labelled(constraints.regions.labels) if constraints.regions else problem.level
        self.views, self.is_small = self._views(), self.finest.depth <= SMALL_DEPTH and self.finest.area <= SMALL_PIXELS
        self.main_index = self._level_at(MAIN_DEPTH)
        self.per_label = PER_GIVEN_LABEL if self.is_given else PER_LABEL
        self.per_distance = 0.0 if constraints.start else PER_DISTANCE  # The user may point far away.
        repeats, self.has_sketch = constraints.repeats, bool(constraints.layout and constraints.layout.is_given)
        is_covered = repeats is not None and repeats.coverage >= MIN_COVERAGE and not repeats.avoided
        self.only_polishes = (is_covered or constraints.start is not None) and not self.has_sketch

    def run(self) -> Field:
        """Return the finest level's field. The rival attempt ignores regions that the user did not give."""
        is_guided = self.constraints.regions is not None
        if start := self.constraints.start:
            return self._run_from([Beginning(start.level.frame.scale.bit_length() - 1, is_guided)], start)
        main = Beginning(self.main_index, is_guided)
        rival = Beginning(self._level_at(RIVAL_DEPTH), self.is_given)
        has_rival = self.finest.depth > SHALLOW and not self.is_small and not self.only_polishes
        has_rival = has_rival and not self._is_layout_sure()
        return self._run_from([main, rival] * (1 if self.certainty else RESTARTS) if has_rival else [main], None)

    def _is_layout_sure(self) -> bool:
        layout, level = self.constraints.layout, self.finest.pyramid(MAIN_DEPTH, PATCH)[-1]
        return layout is not None and (layout.on(level.frame).confidence[level.hole] >= SURE).mean() >= MIN_COVERAGE

    def _views(self) -> list[View]:
        constraints, level = self.constraints, self.finest
        turns, mirrored = set(turns_of(constraints.lines, level)), []
        if constraints.regions and constraints.regions.bends and level.hole.size <= MAX_TURNED_PIXELS:
            turns, mirrored = turns | set(TURNS), [View.turned(level, 0, mirrored=True)]
        return [
            *mirrored,
            *(View.turned(level, degrees) for degrees in sorted(turns)),
            *(constraints.repeats.views if constraints.repeats else ()),
            *(View(matrix, is_copy=True) for matrix in constraints.mirrorings),
            *(View(pin.matrix, is_copy=True) for pin in constraints.pins if not constraints.start),
            *(View(matrix, is_copy=True) for matrix in self.clones),
        ]

    def _setup(self, level: Level) -> LevelSetup:
        """A level with the constraints painted on it. The surest come last, so that they cover the others."""
        setup = LevelSetup.on(level, build_atlas(level, self.views))
        self.report.checkpoint()
        layout, repeats = self.constraints.layout, self.constraints.repeats
        is_pulled = level.area <= MAX_PULLED_PIXELS
        if layout and is_pulled and not layout.is_given:
            setup = setup.laid_out(layout)
        if repeats and (is_pulled or not self.has_sketch):
            setup = repeats.paint(setup)
        if layout and is_pulled and layout.is_given:
            setup = setup.laid_out(layout)
        setup = follow(setup, self.constraints.lines)
        for pin in self.constraints.pins:
            setup = pin.paint(setup)
        return setup

    def _level_at(self, depth: float) -> int:
        return len(self.finest.pyramid(depth, PATCH)) - 1

    def _run_from(self, beginnings: list[Beginning], start: Field | None) -> Field:
        levels = [self.finest]
        while len(levels) <= max(beginnings).level:
            levels.append(levels[-1].halved)
        attempts: list[Synthesis] = []

        def work_on(index: int, setup: LevelSetup) -> None:
            nonlocal attempts
            is_due = index < self.main_index if self.certainty is None else setup.level.area > RIVALRY_PIXELS
            if is_due and len(attempts) == len(beginnings):
                attempts = [self._best(attempts)]
            joining = {number: beginning for number, beginning in enumerate(beginnings) if beginning.level == index}
            attempts = [attempt.enlarged(setup, self._costs(index, attempt.is_guided)) for attempt in attempts]
            attempts += [self._begin(setup, beginning, number, start) for number, beginning in joining.items()]
            rounds = ROUNDS[min(max(self.main_index - index, 0), len(ROUNDS) - 1)]
            rounds = SMALL_ROUNDS if self.is_small else rounds
            self._improve(attempts, index, POLISHING_ROUNDS if self.only_polishes else rounds)

        # The coarse levels are too small to keep the cores busy, so the others' setups are made meanwhile.
        indices = range(len(levels) - 1, -1, -1)
        coarse = {index: self._setup(levels[index]) for index in indices if index >= self.main_index}
        fine = indices[len(coarse) :]

        def lay_out() -> None:
            for index, setup in coarse.items():
                work_on(index, setup)

        _, *setups = parallel_calls(
            [lay_out, *(partial(self._setup, levels[index]) for index in fine)], self.report.checkpoint
        )
        for index in fine:
            work_on(index, setups.pop(0))
        winner = self._best(attempts)
        winner.search(PATCH // 2)
        field = subpixel_aligned(winner.field(), self.constraints.lines)
        return field if winner.is_guided else replace(field, level=field.level.labelled(None))

    def _costs(self, index: int, is_guided: bool) -> Costs:
        per_distance = self.per_distance * FINER_FACTOR ** max(self.main_index - index, 0)
        per_repeat = PER_REPEAT * (index < self.main_index and self.finest.area > WIDE_SEARCH_PIXELS)
        return Costs(per_distance, self.per_label * is_guided, VERTICAL_FACTOR, per_repeat)

    def _begin(self, setup: LevelSetup, beginning: Beginning, number: int, start: Field | None) -> Synthesis:
        costs, inflow = self._costs(beginning.level, beginning.is_guided), POLISHING_INFLOW if start else INFLOW
        attempt = Synthesis(setup, costs, derive(self.seed, number), inflow, self.report.checkpoint)
        if start:
            attempt.start_from(start)
        else:
            attempt.search(max(setup.level.shape), 2)
        return attempt

    def _improve(self, attempts: list[Synthesis], index: int, max_rounds: float) -> None:
        setup = attempts[0].setup
        area, stage = setup.level.area, "Laying out" if index >= self.main_index > 0 else "Adding detail"
        max_rounds = min(max_rounds, LEVEL_BUDGET / area, ROUNDS_PER_DEPTH * setup.level.depth + 2)
        rounds = max(round(self.effort * max_rounds), 1)
        radius = max(setup.level.shape) if area <= WIDE_SEARCH_PIXELS else PATCH // 2
        wide_every = WIDE_EVERY if index < self.main_index and not self.only_polishes and not self.is_small else 1
        roughening = ROUGHENING[min(index, len(ROUGHENING) - 1)]
        batch = max(BATCH_PIXELS // area, 1) if self.report.is_watched else rounds
        batch = 1 if self.report.wants_every_iteration else batch
        improve = partial(Synthesis.improve, radius=radius, wide_every=wide_every, roughening=roughening)
        for done in range(0, rounds, batch):
            parallel_map(partial(improve, rounds=min(batch, rounds - done)), attempts, self.report.checkpoint)
            fraction = 0.1 + 0.9 * 0.6**index * (0.6 + 0.4 * min((done + batch) / rounds, 1))
            self._rounds_done += min(batch, rounds - done)
            if self.report.is_watched:
                figures = {"iteration": self._rounds_done, "cost": attempts[0].median_cost()}
                hole = setup.level.hole[setup.box.slices]
                self.report.show(stage, fraction, setup.frame, attempts[0].canvas, hole, figures=figures)

    def _best(self, attempts: list[Synthesis]) -> Synthesis:
        """The attempt most like the others, since that has invented least.

        With regions it is the one whose worst patches fit best: one bad join spoils a fill, however good the rest.
        """
        if len(attempts) == 1:
            return attempts[0]
        if self.certainty is None:
            canvases = np.array([attempt.canvas for attempt in attempts], np.int16)
            return attempts[int(np.argmin([np.abs(canvases - each).sum() for each in canvases]))]
        allowance = ALLOWANCE[self.certainty]
        return min(attempts, key=lambda each: each.misfit(MISFIT_QUANTILE) / (allowance if each.is_guided else 1))
