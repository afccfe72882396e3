"""One attempt at filling a layer by patch optimisation: search, vote, and carry on at the next size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from reknit.arrays import Array, Bytes, Floats
from reknit.chance import derive
from reknit.geometry import Box, Frame
from reknit.parallel import share, spans
from reknit.patches.atlas import measure_means
from reknit.patches.field import Field, positions
from reknit.patches.layer import Layer
from reknit.patches.matching import NO_MATCH, PATCH, Atlas, Costs, Matches, Targets, choose, search, vote
from reknit.patches.pyramid import whole_squares

TARGETS_PER_TASK = 8192
K = dict(fall=3., cap=12., pct=75, off=0.05, sharp=1.)


@dataclass(frozen=True, eq=False)
class Site:
    """What all attempts on one layer share: the atlas, and the grid of targets over the hole."""

    layer: Layer
    atlas: Atlas
    box: Box
    blank: Targets

    @classmethod
    def on(cls, layer: Layer, atlas: Atlas, stride: int) -> Self:
        box = layer.around_hole(PATCH - 1)
        rows, columns = (
            np.unique(np.r_[0 : side - PATCH : stride, side - PATCH]).astype(np.int32) for side in box.shape
        )
        hole = np.ascontiguousarray(layer.hole[box.slices])
        touching = ~whole_squares(~hole, PATCH)[np.ix_(rows, columns)]
        # Patches near the rim count most, so that what is known flows inwards.
        depths = layer.depths(box)[np.ix_(rows + PATCH // 2, columns + PATCH // 2)]
        weights = (touching * K["fall"] ** -np.minimum(depths, K["cap"])).astype(np.float32)
        labels = np.zeros((0, 0), np.uint8) if layer.labels is None else layer.labels[box.slices].copy()
        means = np.zeros((len(rows), len(columns), 4), np.uint8)
        canvas = layer.pixels[box.slices].copy()
        return cls(layer, atlas, box, Targets(canvas, means, hole, labels, rows, columns, weights, box.top, box.left))

    @property
    def frame(self) -> Frame:
        return self.layer.frame.part(self.box)


class Synthesis:
    """The hole's present pixels, and the source of each patch over them."""

    def __init__(self, site: Site, costs: Costs, seed: int, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.site, self.costs, self.seed, self.checkpoint = site, costs, seed, checkpoint
        self.targets = site.blank._replace(canvas=site.blank.canvas.copy(), means=site.blank.means.copy())
        grid = self.targets.weights.shape
        self.matches = Matches(np.full((*grid, 3), -1, np.int32), np.zeros(grid, np.float32))
        self.active = self.targets.weights > 0
        self._passes = 0

    @property
    def canvas(self) -> Bytes:
        return self.targets.canvas

    def paint(self, pixels: Array) -> None:
        """Start from these pixels, given over the site's box."""
        np.copyto(self.canvas, pixels, casting="unsafe", where=self.targets.hole[..., None])

    def search(self, radius: int, passes: int = 1) -> None:
        self._measure()
        rows, columns = self.active.shape
        height = max(TARGETS_PER_TASK // columns, 16)
        for _ in range(passes):
            self._passes += 1
            key = derive(self.seed, self._passes) >> 2 << 1 | self._passes & 1
            share(
                lambda span, key=key: search(self.site.atlas, self.targets, self.matches, self.costs, radius, key, *span),  # type: ignore[misc]
                spans(rows, height, self._passes * height // 3) if rows > height else [(0, rows)],
                self.checkpoint,
            )

    def vote(self, costs: Costs | None = None) -> None:
        found = self.matches.costs[self.active]
        typical = np.partition(found, rank := len(found) * K["pct"] // 100)[rank] + 1
        trust = self.targets.weights * np.exp(-np.minimum(K["sharp"] * self.matches.costs / typical, 30))
        trust[self.matches.sources[..., 0] < 0] = 0

        def count(span: tuple[int, int]) -> None:
            shape = (span[1] - span[0], self.site.box.width)
            sums, totals = np.zeros((*shape, 4), np.float32), np.zeros(shape, np.float32)
            vote(self.site.atlas, self.targets, self.matches, costs or self.costs, trust.astype(np.float32), sums, totals, *span)

        share(count, self._strips(), self.checkpoint)

    def improve(self, radius: int) -> None:
        self.search(radius)
        self.vote()

    def enlarged(self, site: Site, costs: Costs) -> "Synthesis":
        """The same attempt on the next finer layer."""
        finer = Synthesis(site, costs, derive(self.seed, 0), self.checkpoint)
        nearest, steps = [], []
        for axis, (coarse, fine) in enumerate(
            ((self.targets.rows, finer.targets.rows), (self.targets.columns, finer.targets.columns))
        ):
            corners, wanted = 2 * (coarse + self.site.box[axis]), fine + site.box[axis]
            index = np.searchsorted(corners, wanted - PATCH // 2).clip(max=len(corners) - 1)
            nearest.append(index)
            steps.append(wanted - corners[index])
        parent = np.ix_(*nearest)
        sources = self.matches.sources[parent]
        sources[..., 1] = 2 * sources[..., 1] + steps[0][:, None]
        sources[..., 2] = 2 * sources[..., 2] + steps[1]
        finer.adopt(sources, self.matches.costs[parent], self.targets.means[parent])
        return finer

    def adopt(self, sources: Array, costs: Floats | None = None, means: Bytes | None = None) -> None:
        """Take these matches where they are usable, and vote with them."""
        usable = self.site.atlas.usable
        view, y, x = (sources[..., axis] for axis in range(3))
        valid = self.active & (view >= 0) & (y >= 0) & (y < usable.shape[1]) & (x >= 0) & (x < usable.shape[2])
        valid &= usable.ravel().take(((view.astype(np.intp) * usable.shape[1] + y) * usable.shape[2] + x) * valid)
        self.matches.sources[:] = np.where(valid[..., None], sources, -1)
        self.matches.costs[:] = 0 if costs is None else costs
        if means is not None:
            self.targets.means[:] = means
        self.vote(None if means is not None else self.costs._replace(most_shift=0.0))

    def field(self) -> Field:
        """Each pixel from the best patch over it, since a mean of patches would blur."""
        box, atlas = self.site.box, self.site.atlas
        best, owners = np.full(box.shape, NO_MATCH, np.float32), np.zeros((*box.shape, 2), np.int32)
        share(lambda span: choose(atlas, self.targets, self.matches, K["off"], best, owners, *span), self._strips(), self.checkpoint)
        i, j = owners[..., 0], owners[..., 1]
        owner = i * len(self.targets.columns) + j
        chosen = self.matches.sources.reshape(-1, 3).take(owner, axis=0)
        point = positions(Box.of(box.shape)) + chosen[..., 1:]
        point[..., 0] -= self.targets.rows.take(i)
        point[..., 1] -= self.targets.columns.take(j)
        source, linear, shift = point.astype(np.float32), None, None
        if chosen[..., 0].max() > 0:
            matrices = atlas.to_layer.take(chosen[..., 0], axis=0)
            linear = np.ascontiguousarray(matrices[..., :2])
            source = linear[..., 0] * source[..., :1] + linear[..., 1] * source[..., 1:] + matrices[..., 2]
        if self.costs.most_shift > 0:
            view, y, x = np.moveaxis(self.matches.sources.clip(0), -1, 0)
            gaps = self.targets.means[..., :3].astype(np.float32) - atlas.means[view, y, x, :3]
            gaps = self.costs.forgiven * gaps.clip(-self.costs.most_shift, self.costs.most_shift)
            shift = gaps.reshape(-1, 3).take(owner, axis=0)
        return Field(self.site.layer, box, source, linear, shift)

    def _measure(self) -> None:
        if self.costs.most_shift > 0:
            measure_means(self.canvas, self.targets.rows, self.targets.columns, self.targets.means)

    def _strips(self) -> list[tuple[int, int]]:
        return spans(self.site.box.height, max(4 * TARGETS_PER_TASK // self.site.box.width, 32))
