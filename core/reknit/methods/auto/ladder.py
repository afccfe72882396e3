"""Take attempts from coarse levels towards the finest, and finish only the best."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reknit.kernels.randomness import derive
from reknit.kernels.threads import parallel_calls, parallel_map
from reknit.lines.tracks import follow, trued, turns_of
from reknit.methods.auto.choosing import SHALLOW, Course
from reknit.methods.auto.regions import Certainty
from reknit.methods.problem import Problem
from reknit.patches.atlas import View, build_atlas
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.synthesis import LevelSetup, Synthesis

MAIN_DEPTH, RIVAL_DEPTH = 12, 6  # how deep the hole is on the levels where the two attempts begin
ROUNDS = (24, 20, 24, 12)  # on the main attempt's first level, and on each finer one; fewer score worse
ROUNDS_PER_DEPTH, SPOT_ROUNDS = 2, 6  # what is known flows inwards by a part of a pixel each round
SPOT_DEPTH, SPOT_PIXELS = 18, 1200  # a hole within these must be quick, and has little to lay out
POLISHING_ROUNDS = 4
LAID_OUT = 0.9  # copies that settle this share of the hole leave only polishing to do
INFLOW, POLISHING_INFLOW = 6.0, 1.3
PER_DISTANCE, FINER_SHARE = 550.0, 0.45  # each finer level has twice the pixels to a distance
UPRIGHT = 2.5  # photos change faster from top to bottom than from side to side
PER_LABEL, PER_GIVEN_LABEL = 12_000.0, 50_000.0

REPEATS = 2  # of each attempt, where there are no regions; only one of them all goes on from the main one's first level
RIVALRY_PIXELS = 12_000  # where there are, only one goes on to a larger hole
WIDE_SEARCH_PIXELS = 60_000  # in a larger one, matches only settle, which keeps large pieces and so the grain
WIDE_EVERY = 3  # rounds, on the levels that only add detail; odd, so that wide searches scan both ways
ROUGHENING = (1.09, 1.04, 1.0)  # from the finest level up: there it restores grain, but higher it would add clutter
LEVEL_BUDGET = 300_000  # hole pixels × rounds
BATCH_PIXELS = 4000  # hole pixels × rounds; a smaller hole has several rounds to a preview
WORST_SHARE = 0.98
# A junction has no example in the photo, so the surer a structure is, the worse it is allowed to fit.
ALLOWANCE = {Certainty.WHOLE: 1.25, Certainty.ANCHORED: 2.0, Certainty.GIVEN: 1.0}

TURNS = (-45, -30, -15, 15, 30, 45)  # degrees, for regions with curved boundaries
TURNED_PIXELS = 1_500_000  # a larger window is not worth turning for regions


class Entry(NamedTuple):
    """Where an attempt begins, and whether it follows the regions."""

    rung: int
    is_guided: bool


class Ladder:
    """The levels of one window; rung 0 is the finest."""

    def __init__(self, problem: Problem, course: Course, effort: float) -> None:
        self.seed, self.report, self.course, self.effort = problem.seed, problem.report, course, effort
        self.certainty = course.regions.certainty if course.regions else None
        self.finest = problem.level.labelled(course.regions.labels) if course.regions else problem.level
        self.views, self.is_spot = self._views(), self.finest.depth <= SPOT_DEPTH and self.finest.area <= SPOT_PIXELS
        self.main_rung = self._rung(MAIN_DEPTH)
        self.per_label = PER_GIVEN_LABEL if self.certainty == Certainty.GIVEN else PER_LABEL
        self.per_distance = 0.0 if course.start else PER_DISTANCE  # the user may point as far away as they like
        self.is_laid_out = course.start is not None or (
            course.repeats is not None and course.repeats.share >= LAID_OUT and not course.repeats.avoided
        )

    def climb(self) -> Field:
        """The finest level's field. A rival attempt starts coarser, and ignores regions that were only guessed."""
        is_guided = self.certainty is not None
        if start := self.course.start:
            return self._climb([Entry(start.level.frame.scale.bit_length() - 1, is_guided)], start)
        main, rival = (
            Entry(self.main_rung, is_guided),
            Entry(self._rung(RIVAL_DEPTH), self.certainty == Certainty.GIVEN),
        )
        has_rival = self.finest.depth > SHALLOW and not self.is_spot and not self.is_laid_out
        return self._climb([main, rival] * (1 if is_guided else REPEATS) if has_rival else [main], None)

    def _views(self) -> list[View]:
        course, level = self.course, self.finest
        turns, mirrored = set(turns_of(course.lines, level)), []
        if course.regions and course.regions.bends and level.hole.size <= TURNED_PIXELS:
            turns, mirrored = turns | set(TURNS), [View.turned(level, 0, mirrored=True)]
        return [
            *mirrored,
            *(View.turned(level, degrees) for degrees in sorted(turns)),
            *(course.repeats.views if course.repeats else ()),
            *(View(pin.matrix, is_copy=True) for pin in course.pins if not course.start),
        ]

    def _setup(self, level: Level) -> LevelSetup:
        """A level with what the course settles on it, the surest last."""
        setup = LevelSetup.on(level, build_atlas(level, self.views))
        self.report.checkpoint()
        if self.course.repeats:
            setup = self.course.repeats.paint(setup)
        setup = follow(setup, self.course.lines)
        for pin in self.course.pins:
            setup = pin.paint(setup)
        return setup

    def _rung(self, depth: float) -> int:
        return len(self.finest.pyramid(depth, PATCH)) - 1

    def _climb(self, entries: list[Entry], start: Field | None) -> Field:
        levels = [self.finest]
        while len(levels) <= max(entries).rung:
            levels.append(levels[-1].halved)
        attempts: list[Synthesis] = []

        def work_on(rung: int, setup: LevelSetup) -> None:
            nonlocal attempts
            is_due = rung < self.main_rung if self.certainty is None else setup.level.area > RIVALRY_PIXELS
            if is_due and len(attempts) == len(entries):
                attempts = [self._best(attempts)]
            joining = {number: entry for number, entry in enumerate(entries) if entry.rung == rung}
            attempts = [attempt.enlarged(*self._setting(setup, rung, attempt.is_guided)) for attempt in attempts]
            attempts += [self._begin(setup, entry, number, start) for number, entry in joining.items()]
            rounds = ROUNDS[min(max(self.main_rung - rung, 0), len(ROUNDS) - 1)]
            rounds = SPOT_ROUNDS if self.is_spot else rounds
            self._improve(attempts, rung, POLISHING_ROUNDS if self.is_laid_out else rounds)

        # The coarse levels are too small to keep the cores busy, so the others' setups are made meanwhile.
        rungs = range(len(levels) - 1, -1, -1)
        coarse = {rung: self._setup(levels[rung]) for rung in rungs if rung >= self.main_rung}
        fine = rungs[len(coarse) :]

        def lay_out() -> None:
            for rung, setup in coarse.items():
                work_on(rung, setup)

        _, *setups = parallel_calls(
            [lay_out, *(partial(self._setup, levels[rung]) for rung in fine)], self.report.checkpoint
        )
        for rung in fine:
            work_on(rung, setups.pop(0))
        winner = self._best(attempts)
        winner.search(PATCH // 2)
        field = trued(winner.field(), self.course.lines)
        return field if winner.is_guided else replace(field, level=field.level.labelled(None))

    def _setting(self, setup: LevelSetup, rung: int, is_guided: bool) -> tuple[LevelSetup, Costs]:
        costs = Costs(
            self.per_distance * FINER_SHARE ** max(self.main_rung - rung, 0), self.per_label * is_guided, UPRIGHT
        )
        return setup, costs

    def _begin(self, setup: LevelSetup, entry: Entry, number: int, start: Field | None) -> Synthesis:
        setting, inflow = self._setting(setup, entry.rung, entry.is_guided), POLISHING_INFLOW if start else INFLOW
        attempt = Synthesis(*setting, derive(self.seed, number), inflow, self.report.checkpoint)
        if start:
            attempt.start_from(start)
        else:
            attempt.search(max(setup.level.shape), 2)
        return attempt

    def _improve(self, attempts: list[Synthesis], rung: int, most_rounds: int) -> None:
        setup = attempts[0].setup
        area, stage = setup.level.area, "Laying out" if rung >= self.main_rung > 0 else "Adding detail"
        rounds = max(
            round(self.effort * min(most_rounds, LEVEL_BUDGET / area, ROUNDS_PER_DEPTH * setup.level.depth + 2)), 1
        )
        radius = max(setup.level.shape) if area <= WIDE_SEARCH_PIXELS else PATCH // 2
        wide_every = WIDE_EVERY if rung < self.main_rung and not self.is_laid_out and not self.is_spot else 1
        roughening = ROUGHENING[min(rung, len(ROUGHENING) - 1)]
        batch = max(BATCH_PIXELS // area, 1) if self.report.is_watched else rounds
        for done in range(0, rounds, batch):
            parallel_map(
                partial(
                    Synthesis.improve,
                    radius=radius,
                    rounds=min(batch, rounds - done),
                    wide_every=wide_every,
                    roughening=roughening,
                ),
                attempts,
                self.report.checkpoint,
            )
            fraction = 0.1 + 0.9 * 0.6**rung * (0.6 + 0.4 * min((done + batch) / rounds, 1))
            self.report.show(stage, fraction, setup.frame, attempts[0].canvas, setup.level.hole[setup.box.slices])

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
        return min(attempts, key=lambda attempt: attempt.misfit(WORST_SHARE) / (allowance if attempt.is_guided else 1))
