"""Run the kernels of patch optimisation on a tiny level, so that they are compiled. As a module, it runs the search."""

import gc
import os
import threading

import numpy as np

from reknit.basics.geometry import Box, Frame
from reknit.patches.atlas import build_atlas
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.sampling import between
from reknit.patches.synthesis import LevelSetup, Synthesis

SIDE = 3 * PATCH


def rehearse_search() -> None:
    """The kernels of an attempt, which take about half of the time that a first fill spends compiling."""
    level = _level()
    attempt = _attempt(level)
    attempt.search(PATCH)
    attempt.start_from(Field.empty(level))
    between(level.pixels.astype(np.float32), np.zeros((1, 2)))


def rehearse_rest() -> None:
    """Those that come before and after them."""
    level = _level()
    between(level.halved.pixels, np.zeros((1, 2)))
    attempt = _attempt(level)
    attempt.matches.sources[:] = 0
    attempt.field()


def _level() -> Level:
    """It is all hole and all source, so that no depth is measured, for which SciPy would have to load."""
    everywhere = np.ones((SIDE, SIDE), bool)
    return Level(
        Frame(Box.of(everywhere.shape)), np.zeros((SIDE, SIDE, 4), np.uint8), everywhere, everywhere, everywhere
    )


def _attempt(level: Level) -> Synthesis:
    return Synthesis(LevelSetup.on(level, build_atlas(level)), Costs(0.0, 0.0), seed=0)


def _end_with_parent() -> None:
    """It holds the other end of standard input, which closes however it ends."""
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # the compiler makes a great many objects, and the process is short
    rehearse_search()
    gc.freeze()
