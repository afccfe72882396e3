"""Light that falls off smoothly across a hole's surroundings, as along a wall that is lit from one side.

Such a hole is copied from its light side and from its dark side, and the two meet in a step that is too high for
blending to hide. So each copied pixel is first given the light of the place that it is copied to.

As in Retinex, the light is found from the steps in log brightness between neighbouring blocks. An edge between two
surfaces makes a few large steps, which a robust fit ignores. Light makes the same small step everywhere.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.basics.masks import any_around
from reknit.patches.level import TEXTURE, Level

# These values were chosen by trial on the photos of docs/benchmarks.md.
MIN_DEPTH = 16  # pixels; blending reaches right across a shallower hole
BLOCKS_DEEP = 3  # the most blocks from the hole's rim to its deepest place
REACH = 5  # blocks from the hole, within which the light is measured
MIN_STEPS = 12  # between known blocks
DARK = 8.0  # grey levels that are added before the logarithm, since noise would rule it near black
ROUNDS = 6  # of reweighting, which make the fit one of least absolute errors
MIN_ERROR = 0.002  # in log brightness; a smaller error gets no more weight
MAX_UNEXPLAINED = 0.5  # the median error of the fit, over the median step
MIN_CHANGE = 0.05  # in log brightness, from one side of the hole to the other; blending hides less


class Falloff(NamedTuple):
    """The light on each column of a level, as a factor on grey levels. It is 1 where it is dimmest."""

    light: Floats

    @classmethod
    def around(cls, level: Level) -> "Falloff | None":
        """The falloff round a level's hole, if there plainly is one."""
        if level.depth < MIN_DEPTH:
            return None
        coarse, side = level, 1
        while level.depth > BLOCKS_DEEP * side:
            coarse, side = coarse.halved, 2 * side
        logs = np.log(coarse.pixels[..., :TEXTURE].mean(axis=2) + DARK)
        is_near = coarse.source & any_around(coarse.hole, REACH)
        rows, columns = np.nonzero(is_near[:, 1:] & is_near[:, :-1])
        if len(rows) < MIN_STEPS:
            return None
        steps, places = logs[rows, columns + 1] - logs[rows, columns], (columns + 1.0) * side
        middle = (level.hole_box.left + level.hole_box.right) / 2
        terms, weights = np.c_[np.ones(len(steps)), (places - middle) / side], np.ones(len(steps))
        for _ in range(ROUNDS):
            slope, curve = np.linalg.lstsq(terms * weights[:, None], steps * weights, rcond=None)[0]
            errors = np.abs(steps - terms @ (slope, curve))
            weights = np.maximum(errors, MIN_ERROR) ** -0.5
        if np.median(errors) >= MAX_UNEXPLAINED * np.median(np.abs(steps)):
            return None
        if abs(slope) * level.hole_box.width / side < MIN_CHANGE:
            return None
        low, high = min(places.min() - side, level.hole_box.left), max(places.max() + side, level.hole_box.right)
        across = (np.arange(level.shape[1]).clip(low, high) - middle) / side
        light = slope * across + curve * across**2 / 2
        return cls(np.exp(light - light.min(), dtype=np.float32))

    def at(self, points: Array) -> Floats:
        """N×1: the light at N points."""
        return self.light.take(points[:, 1].astype(np.intp), mode="clip")[:, None]
