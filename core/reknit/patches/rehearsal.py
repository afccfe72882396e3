"""Run the kernels of patch optimisation on a tiny level, so that they are compiled. As a module, it runs the search."""

import gc

import numpy as np

from reknit.basics.geometry import Box, Frame
from reknit.patches.atlas import build_atlas
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.sampling import between
from reknit.patches.synthesis import Site, Synthesis

SIDE = 3 * PATCH


def rehearse_search() -> None:
    """The kernels of an attempt and of sampling, which take about half of the time that a first fill compiles for."""
    level = _level()
    attempt = _attempt(level)
    attempt.search(PATCH)
    attempt.start_from(Field.empty(level))
    for image in (level.halved.pixels, level.pixels.astype(np.float32)):
        between(image, np.zeros((1, 2)))


def rehearse_choice() -> None:
    """The kernel that ends an attempt, without those."""
    attempt = _attempt(_level())
    attempt.matches.sources[:] = 0
    attempt.field()


def _level() -> Level:
    hole = np.zeros((SIDE, SIDE), bool)
    hole[PATCH : PATCH + 2, PATCH : PATCH + 2] = True
    return Level(Frame(Box.of(hole.shape)), np.zeros((SIDE, SIDE, 4), np.uint8), hole, ~hole, ~hole)


def _attempt(level: Level) -> Synthesis:
    return Synthesis(Site.on(level, build_atlas(level)), Costs(0.0, 0.0), seed=0)


if __name__ == "__main__":
    gc.disable()  # the compiler makes a great many objects, and the process is short
    rehearse_search()
    gc.freeze()
