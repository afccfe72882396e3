"""Patch optimisation (Wexler et al. 2007) on one level: search and vote in turns, then go on to the next finer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import whole_squares
from reknit.kernels.randomness import derive, pass_key
from reknit.kernels.schedule import Schedule, run
from reknit.kernels.threads import even_spans, in_strips, spans
from reknit.patches.field import Field, positions
from reknit.patches.homographies import mapped, slopes_at
from reknit.patches.layout import SURE, Layout, Pull
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Atlas, Costs, PatchMatches, Targets, Tracks, inherit
from reknit.patches.picking import picked
from reknit.patches.rounds import KEEP, RANK, SEARCH, SHARPEN, VOTE, Task, work
from reknit.patches.voting import Votes

TARGETS_PER_TASK, PIXELS_PER_VOTE = 6000, 25_000  # the sizes of a task that searches and one that votes; round guesses
MIN_WEIGHT = 1e-24  # times the smallest weight for a cost, exp(−25), this is still a normal float32
DEEPEST = 255  # pixels; depths are stored in a byte, and a vote from so deep weighs next to nothing anyway
SAMPLED_COSTS = 2000  # targets from which quantiles of the cost are estimated; a round guess


@dataclass(frozen=True, eq=False)
class LevelSetup:
    """What all attempts on one level share: the atlas, and the target patches over `box`."""

    level: Level
    atlas: Atlas
    box: Box
    blank: Targets
    depths: Bytes  # how far each target's centre lies inside the hole, in pixels
    sample: Array  # the flat indices of some targets, spread evenly
    pull: Pull | None = None

    @classmethod
    def on(cls, level: Level, atlas: Atlas) -> Self:
        """The setup of a level's hole."""
        box = level.around_hole(PATCH - 1)
        hole = np.ascontiguousarray(level.hole[box.slices])
        active = np.ascontiguousarray(~whole_squares(~hole, PATCH)[: box.height - PATCH + 1, : box.width - PATCH + 1])
        # Other unknown pixels, such as a kept neighbour's, hold only a smooth guess. So they are no rim for the fill to
        # grow from, and votes overwrite them as they do the hole.
        unknown = replace(level, hole=~level.known)
        depths = unknown.depths(box)[PATCH // 2 :, PATCH // 2 :][: active.shape[0], : active.shape[1]]
        labels = np.zeros((0, 0), np.uint8) if level.labels is None else level.labels[box.slices].copy()
        targets = Targets(
            level.pixels[box.slices].copy(), unknown.hole[box.slices].copy(), labels, active, box.top, box.left
        )
        cells = np.flatnonzero(active)
        sample = cells[:: len(cells) // SAMPLED_COSTS | 1].copy()
        return cls(level, atlas, box, targets, np.minimum(depths, DEEPEST).astype(np.uint8), sample)

    def laid_out(self, layout: Layout) -> Self:
        """A copy that begins with a layout and is pulled towards it.

        Where the user's is sure, the rim does not flow in, and what has been painted is free to change again.
        """
        pull, canvas = Pull.towards(layout, self.frame), self.blank.canvas.copy()
        unknown = ~self.level.known[self.box.slices]
        is_sure = layout.frame.resample(layout.confidence >= SURE, self.frame) & layout.is_given
        hole = self.blank.hole | (unknown & is_sure)
        pull.apply(canvas, hole, is_first=True)
        depths = np.minimum(self.depths, _depths(unknown & ~is_sure, self.depths.shape) + 1)
        return replace(self, blank=self.blank._replace(canvas=canvas, hole=hole), depths=depths, pull=pull)

    def tracked(self, tracks: Tracks) -> Self:
        """A copy in which patches are held to these lines."""
        return replace(self, blank=self.blank._replace(tracks=tracks))

    def painted(self, points: Array, colours: Array) -> Self:
        """A copy in which these pixels of the hole are fixed: patches are matched to them, and no vote changes them."""
        canvas, hole = self.blank.canvas.copy(), self.blank.hole.copy()
        cells = tuple((points - self.box[:2]).T)
        canvas[cells], hole[cells] = np.rint(colours), False
        return replace(self, blank=self.blank._replace(canvas=canvas, hole=hole))

    @property
    def frame(self) -> Frame:
        """Where the canvas lies on the photo."""
        return self.level.frame.part(self.box)


class Synthesis:
    """One attempt at a fill: the hole's current pixels, and the source of each patch that covers them.

    A patch's vote is divided by `inflow` for each pixel that it lies inside the hole. Well above 1, what is known
    flows inwards and overwrites the first guess; at 1, the first guess is only polished.
    """

    def __init__(
        self,
        setup: LevelSetup,
        costs: Costs,
        seed: int,
        inflow: float = 1.0,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self.setup, self.costs, self.seed, self.inflow, self.checkpoint = setup, costs, seed, inflow, checkpoint
        self.targets = setup.blank._replace(canvas=setup.blank.canvas.copy())
        self.active = setup.blank.active
        shape = self.active.shape
        self.matches = PatchMatches(np.empty((*shape, 3), np.int32), np.zeros(shape, np.float32))
        in_strips(lambda first, last: self.matches.sources[first:last].fill(-1), shape)
        logs = np.maximum(-np.log(inflow) * np.arange(DEEPEST + 1), np.log(MIN_WEIGHT))
        weights, typical = np.exp(logs, dtype=np.float32), np.zeros(1, np.float32)
        cost_bits, packed = self.matches.costs.view(np.int32).ravel(), self.canvas.view(np.uint32)[..., 0]
        scratch = np.empty(len(setup.sample), np.int32), typical, typical.view(np.int32), packed, np.empty_like(packed)
        self._votes = Votes(setup.depths, weights, setup.sample, cost_bits, *scratch)
        self._strips, self._passes = _strips(setup.box), 0

    @property
    def canvas(self) -> Bytes:
        """The present pixels over the setup's box."""
        return self.targets.canvas

    @property
    def is_guided(self) -> bool:
        """Whether it follows the level's labels."""
        return self.costs.per_label > 0

    def median_cost(self) -> float:
        """The median cost of the patches' present matches."""
        return float(np.median(self.matches.costs.take(self.setup.sample)))

    def misfit(self, fraction: float) -> float:
        """The quantile `fraction` of the patches' costs after one more search that ignores the structure guide."""
        free = Synthesis(self.setup, self.costs._replace(per_label=0.0), self.seed, checkpoint=self.checkpoint)
        free.canvas[:], free.matches.sources[:] = self.canvas, self.matches.sources
        free.search(PATCH)
        costs = np.sort(free.matches.costs.take(self.setup.sample))
        return float(costs[int(len(costs) * fraction)])

    def search(self, radius: int, passes: int = 1) -> None:
        """Improve the matches, looking up to `radius` from each."""
        self._run([self._searching(radius) for _ in range(passes)])

    def improve(self, radius: int, rounds: int, wide_every: int = 1, roughening: float = 1.0) -> None:
        """Run rounds of sharpening, search and voting. Every `wide_every`th search reaches to `radius`.

        `roughening` multiplies the texture channel in each round, since smooth patches match best and outvote rough
        ones.
        """
        sharpening, voting = [self._over_canvas(KEEP), self._over_canvas(SHARPEN)], self._voting()
        pull, phases = self.setup.pull, []
        for _ in range(rounds):
            phases += [*sharpening, self._searching(PATCH // 2 if self._passes % wide_every else radius), *voting]
            if pull:
                pull.apply(self.canvas, self.targets.hole)
                self._run(phases, roughening)
                phases = []
        if phases:
            self._run(phases, roughening)

    def _searching(self, radius: int) -> list[Task]:
        """The tasks of the next search pass, the longest strips first so that the threads end together."""
        self._passes += 1
        rows, columns = self.active.shape
        height, key = max(TARGETS_PER_TASK // columns, 16), pass_key(self.seed, self._passes)
        # The cuts move with each pass, since no match propagates across them.
        strips = spans(rows, height, self._passes * height // 3) if rows > height else [(0, rows)]
        return [Task(SEARCH, *strip, radius, key) for strip in sorted(strips, key=lambda strip: strip[0] - strip[1])]

    def _voting(self) -> list[list[Task]]:
        return [[Task(RANK)], self._over_canvas(VOTE)]

    def _over_canvas(self, step: int) -> list[Task]:
        return [Task(step, *strip) for strip in self._strips]

    def _run(self, phases: list[list[Task]], roughening: float = 1.0) -> None:
        shape = (self._strips[0][1], self.setup.box.width)
        state = self.setup.atlas, self.targets, self.matches, self.costs, self._votes, roughening

        def worker(schedule: Schedule) -> int:
            return work(*state, np.zeros((*shape, 4), np.float32), np.zeros(shape, np.float32), schedule)

        run(worker, phases, self.checkpoint)

    def enlarged(self, setup: LevelSetup, costs: Costs) -> "Synthesis":
        """The same attempt on the next finer level."""
        finer = Synthesis(setup, costs, derive(self.seed, 0), self.inflow, self.checkpoint)
        self.checkpoint()
        parents = []
        for axis in (0, 1):
            wanted = np.arange(finer.active.shape[axis]) + setup.box[axis]
            index = ((wanted - PATCH // 2 + 1) // 2 - self.setup.box[axis]).clip(0, self.active.shape[axis] - 1)
            parents.append(np.c_[index, wanted - 2 * (index + self.setup.box[axis])])
        finer._adopt(self.matches, parents, zoom=2)
        return finer

    def start_from(self, field: Field) -> None:
        """Begin with another method's translations on the same level."""
        grid = Box(0, 0, *self.active.shape).moved(*self.setup.box[:2])
        middles = positions(grid) + PATCH // 2
        # A patch whose middle is outside the hole follows the nearest pixel of the field's box.
        cells = (middles - field.box[:2]).clip(1, np.maximum(np.array(field.box.shape) - 2, 1))
        offsets = field.source[cells[..., 0], cells[..., 1]].astype(np.int32) - cells - field.box[:2]
        sources = np.pad(positions(grid) + offsets, ((0, 0), (0, 0), (1, 0))).astype(np.int32)
        themselves = [np.c_[np.arange(side), np.zeros(side)] for side in grid.shape]
        self._adopt(PatchMatches(sources, np.zeros(grid.shape, np.float32)), themselves, zoom=1)

    def _adopt(self, given: PatchMatches, parents: list[Array], zoom: int) -> None:
        """Initialise the matches from `given` ones, as `inherit` describes, and vote with them."""
        usable, both = self.setup.atlas.usable, np.concatenate(parents).astype(np.int32)
        in_strips(inherit, self.active.shape, usable, self.active, given, both, zoom, self.matches)
        self._run(self._voting())

    def field(self) -> Field:
        """The result, after a search: each pixel is copied from the best patch over it, since a mean would blur."""
        box, atlas = self.setup.box, self.setup.atlas
        views, source = picked(atlas, self.targets, self.matches, self.is_guided)
        self.checkpoint()
        views *= self.setup.level.hole[box.slices]
        linear = None
        if views.any():
            linear = np.tile(np.eye(2, dtype=np.float32), (*box.shape, 1, 1))
            for view in np.flatnonzero(np.bincount(views.ravel())[1:]) + 1:
                cells, matrix = np.nonzero(views == view), atlas.to_level[view].astype(float)
                source[cells], linear[cells] = mapped(matrix, source[cells]), slopes_at(matrix, source[cells])
                self.checkpoint()
        return Field(self.setup.level, box, source, linear)


def _depths(unknown: Mask, shape: tuple[int, ...]) -> Bytes:
    """For a grid of targets of that shape, how far each one's centre lies inside the unknown pixels of the canvas."""
    if unknown.all():
        return np.full(shape, DEEPEST - 1, np.uint8)
    depths = scipy.ndimage.distance_transform_cdt(unknown, "taxicab")[PATCH // 2 :, PATCH // 2 :]
    return np.asarray(np.minimum(depths[: shape[0], : shape[1]], DEEPEST - 1), np.uint8)


def _strips(box: Box) -> list[tuple[int, int]]:
    """The strips of rows in which the canvas is voted on. The result does not depend on where they are cut."""
    most = min(PIXELS_PER_VOTE // box.width, -(-box.height // 2)) if box.area > TARGETS_PER_TASK else box.height
    return even_spans(box.height, max(most, 2 * PATCH))
