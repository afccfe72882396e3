"""Run the kernels of patch optimisation on a tiny level, so that they are compiled. As a module, it runs the search."""

import gc

import numpy as np

from reknit.basics.geometry import Box, Frame
from reknit.patches.atlas import build_atlas
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.pyramid import halve
from reknit.patches.sampling import between
from reknit.patches.synthesis import Site, Synthesis

SIDE = 3 * PATCH


def rehearse_search() -> None:
    """The kernels of an attempt, which take about half of the time that a first fill spends compiling."""
    attempt = _attempt()
    attempt.improve(PATCH, rounds=1)
    attempt.field()


def rehearse_sampling() -> None:
    """The kernels by which the surroundings are read before that."""
    pixels = np.zeros((SIDE, SIDE, 4), np.uint8)
    for image in (halve(pixels), pixels.astype(np.float32)):
        between(image, np.zeros((1, 2)))


def _attempt() -> Synthesis:
    hole = np.zeros((SIDE, SIDE), bool)
    hole[PATCH, PATCH] = True
    level = Level(Frame(Box.of(hole.shape)), np.zeros((SIDE, SIDE, 4), np.uint8), hole, ~hole, ~hole)
    return Synthesis(Site.on(level, build_atlas(level)), Costs(0.0, 0.0), seed=0)


if __name__ == "__main__":
    gc.disable()  # the compiler makes a great many objects, and the process is short
    rehearse_search()
    gc.freeze()
