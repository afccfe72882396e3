"""One attempt at filling a level by patch optimisation: search, vote, and carry on at the next size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats
from reknit.basics.geometry import Box, Frame
from reknit.kernels.randomness import derive, pass_key
from reknit.kernels.threads import in_spans, in_strips, spans
from reknit.patches.field import Field, positions
from reknit.patches.homographies import mapped, slopes_at
from reknit.patches.level import Level
from reknit.patches.matching import (
    NO_MATCH,
    PATCH,
    Atlas,
    Costs,
    Matches,
    Targets,
    Tracks,
    choose,
    search,
    sharpen,
    vote,
)
from reknit.patches.pyramid import whole_squares

TARGETS_PER_TASK = 6000
SHARPENING = 0.45  # gives back the contrast that a vote averages away, or each search would find blander sources
LEAST_WEIGHT = 1e-24  # with the least trust, still a normal float32


@dataclass(frozen=True, eq=False)
class Site:
    """What all attempts on one level share: the atlas, and the target patches over `box`."""

    level: Level
    atlas: Atlas
    box: Box
    blank: Targets
    depths: Floats  # of each target's middle

    @classmethod
    def on(cls, level: Level, atlas: Atlas) -> Self:
        """The site of a level's hole."""
        box = level.around_hole(PATCH - 1)
        hole = np.ascontiguousarray(level.hole[box.slices])
        active = np.ascontiguousarray(~whole_squares(~hole, PATCH)[: box.height - PATCH + 1, : box.width - PATCH + 1])
        depths = level.depths(box)[PATCH // 2 :, PATCH // 2 :][: active.shape[0], : active.shape[1]]
        labels = np.zeros((0, 0), np.uint8) if level.labels is None else level.labels[box.slices].copy()
        targets = Targets(level.pixels[box.slices].copy(), hole, labels, active, box.top, box.left)
        return cls(level, atlas, box, targets, depths)

    def tracked(self, tracks: Tracks) -> Self:
        """The same, with patches held to these lines."""
        return replace(self, blank=self.blank._replace(tracks=tracks))

    def painted(self, points: Array, colours: Array) -> Self:
        """The same, with these pixels of the hole settled: patches are matched to them, and no vote changes them."""
        canvas, hole = self.blank.canvas.copy(), self.blank.hole.copy()
        cells = tuple((points - self.box[:2]).T)
        canvas[cells], hole[cells] = np.rint(colours), False
        return replace(self, blank=self.blank._replace(canvas=canvas, hole=hole))

    @property
    def frame(self) -> Frame:
        """Where the canvas lies on the photo."""
        return self.level.frame.part(self.box)


class Synthesis:
    """The hole's present pixels, and the source of each patch over them.

    A patch's vote is divided by `inflow` for each pixel that it lies inside the hole. Well above 1, what is known
    flows inwards and overwrites the first guess; at 1, the first guess is only polished.
    """

    def __init__(
        self, site: Site, costs: Costs, seed: int, inflow: float = 1.0, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self.site, self.costs, self.seed, self.inflow, self.checkpoint = site, costs, seed, inflow, checkpoint
        self.targets = site.blank._replace(canvas=site.blank.canvas.copy())
        self.active = site.blank.active
        shape = self.active.shape
        self.matches = Matches(np.empty((*shape, 3), np.int32), np.zeros(shape, np.float32))
        self._weights, self._passes = np.empty(shape, np.float32), 0

        def prepare(first: int, last: int) -> None:
            self.matches.sources[first:last] = -1
            logs = np.maximum(-np.log(inflow) * site.depths[first:last], np.log(LEAST_WEIGHT))
            self._weights[first:last] = np.exp(logs, dtype=np.float32)

        in_strips(prepare, shape)

    @property
    def canvas(self) -> Bytes:
        """The present pixels over the site's box."""
        return self.targets.canvas

    @property
    def is_guided(self) -> bool:
        """Whether it follows the level's labels."""
        return self.costs.per_label > 0

    def misfit(self, share: float) -> float:
        """The cost that this share of the patches stay under, with the structure guide left out of it."""
        free = Synthesis(self.site, self.costs._replace(per_label=0.0), self.seed, checkpoint=self.checkpoint)
        free.canvas[:], free.matches.sources[:] = self.canvas, self.matches.sources
        free.search(PATCH)
        return free.cost_quantile(share)

    def search(self, radius: int, passes: int = 1) -> None:
        """Improve the matches, looking up to `radius` from each."""
        rows, columns = self.active.shape
        height = max(TARGETS_PER_TASK // columns, 16)
        for _ in range(passes):
            self._passes += 1
            key = pass_key(self.seed, self._passes)
            # The cuts move with each pass, since no match propagates across them.
            strips = spans(rows, height, self._passes * height // 3) if rows > height else [(0, rows)]
            in_spans(
                partial(search, self.site.atlas, self.targets, self.matches, self.costs, radius, key),
                strips,
                self.checkpoint,
            )

    def vote(self) -> None:
        """Set the hole's pixels to the weighted mean of the patches over them."""
        typical = self.cost_quantile(0.75) + 1

        def count(first: int, last: int) -> None:
            shape = (last - first, self.site.box.width)
            sums, totals = np.zeros((*shape, 4), np.float32), np.zeros(shape, np.float32)
            vote(self.site.atlas, self.targets, self.matches, self._weights, typical, sums, totals, first, last)

        in_spans(count, self._strips(), self.checkpoint)

    def improve(self, radius: int, rounds: int, wide_every: int = 1, roughening: float = 1.0) -> None:
        """Search and vote, so many times. Between the searches to that radius, matches only spread and settle.

        `roughening` is a factor on the texture channel in each round, since smooth patches match best and so outvote
        rough ones.
        """
        for _ in range(rounds):
            in_strips(sharpen, self.canvas.shape, self.canvas.copy(), self.targets, SHARPENING, roughening)
            self.search(PATCH // 2 if self._passes % wide_every else radius)
            self.vote()

    def cost_quantile(self, share: float) -> float:
        """The cost that this share of the patches stay under."""
        found = self.matches.costs[self.active]
        found = found[:: len(found) // 2000 | 1]
        return float(np.partition(found, rank := int(len(found) * share))[rank])

    def enlarged(self, site: Site, costs: Costs) -> "Synthesis":
        """The same attempt on the next finer level."""
        finer = Synthesis(site, costs, derive(self.seed, 0), self.inflow, self.checkpoint)
        self.checkpoint()
        nearest, steps = [], []
        for axis in (0, 1):
            wanted = np.arange(finer.active.shape[axis]) + site.box[axis]
            index = ((wanted - PATCH // 2 + 1) // 2 - self.site.box[axis]).clip(0, self.active.shape[axis] - 1)
            nearest.append(index)
            steps.append(wanted - 2 * (index + self.site.box[axis]))

        def inherit(first: int, last: int) -> None:
            rows = slice(first, last)
            sources, before = (each.take(nearest[0][rows], axis=0).take(nearest[1], axis=1) for each in self.matches)
            sources[..., 1] = 2 * sources[..., 1] + steps[0][rows, None]
            sources[..., 2] = 2 * sources[..., 2] + steps[1]
            finer._adopt(rows, sources, before)

        in_spans(inherit, finer._strips(), self.checkpoint)
        finer.vote()
        return finer

    def start_from(self, field: Field) -> None:
        """Begin with another method's translations on the same level."""
        grid = Box(0, 0, *self.active.shape).moved(*self.site.box[:2])
        middles = positions(grid) + PATCH // 2
        # A patch whose middle is outside the hole follows the nearest pixel of the field's box.
        cells = (middles - field.box[:2]).clip(1, np.maximum(np.array(field.box.shape) - 2, 1))
        offsets = field.source[cells[..., 0], cells[..., 1]].astype(np.int32) - cells - field.box[:2]
        self._adopt(slice(None), np.pad(positions(grid) + offsets, ((0, 0), (0, 0), (1, 0))), 0.0)
        self.vote()

    def _adopt(self, rows: slice, sources: Array, costs: Array | float) -> None:
        """Take these matches for some rows of targets, where they are usable."""
        usable = self.site.atlas.usable
        view, y, x = (sources[..., axis] for axis in range(3))
        valid = self.active[rows] & (view >= 0) & (y >= 0) & (y < usable.shape[1]) & (x >= 0) & (x < usable.shape[2])
        valid &= usable.ravel().take(((view.astype(np.intp) * usable.shape[1] + y) * usable.shape[2] + x) * valid)
        view[~valid] = -1
        self.matches.sources[rows], self.matches.costs[rows] = sources, costs

    def field(self) -> Field:
        """Each pixel from the best patch over it, since a mean of patches would blur."""
        box, atlas = self.site.box, self.site.atlas
        best, chosen = np.full(box.shape, NO_MATCH, np.float32), np.zeros((*box.shape, 3), np.int32)
        in_spans(
            partial(choose, atlas, self.targets, self.matches, self.is_guided, best, chosen),
            self._strips(),
            self.checkpoint,
        )
        source, linear = chosen[..., 1:].astype(np.float32), None
        views = np.where(self.site.level.hole[box.slices], chosen[..., 0], 0)
        if views.any():
            linear = np.tile(np.eye(2, dtype=np.float32), (*box.shape, 1, 1))
            for view in np.flatnonzero(np.bincount(views.ravel())[1:]) + 1:
                cells, matrix = np.nonzero(views == view), atlas.to_level[view].astype(float)
                source[cells], linear[cells] = mapped(matrix, source[cells]), slopes_at(matrix, source[cells])
                self.checkpoint()
        return Field(self.site.level, box, source, linear)

    def _strips(self) -> list[tuple[int, int]]:
        return spans(self.site.box.height, max(2 * TARGETS_PER_TASK // self.site.box.width, 32))
