"""Compile the kernels of patch optimisation by running them on a tiny level. As a script, it compiles the search."""

import gc
import os
import sys
import threading
import time

import numpy as np

from reknit.basics.geometry import Box, Frame
from reknit.patches.atlas import build_atlas
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Costs
from reknit.patches.sampling import between
from reknit.patches.synthesis import LevelSetup, Synthesis


def rehearse_search() -> None:
    """Compile the kernels of the search, which take about half of the time that a first fill spends compiling."""
    level, attempt = _tiny_problem()
    attempt.search(PATCH)
    attempt.start_from(Field.empty(level))
    between(level.pixels.astype(np.float32), np.zeros((1, 2)))


def rehearse_rest() -> None:
    """Compile the kernels that run before and after the search."""
    level, attempt = _tiny_problem()
    between(level.halved.pixels, np.zeros((1, 2)))
    attempt.matches.sources[:] = 0
    attempt.field()


def _tiny_problem() -> tuple[Level, Synthesis]:
    """The level is all hole and all source, so that no distance transform is needed and SciPy does not load."""
    mask = np.ones((3 * PATCH, 3 * PATCH), bool)
    level = Level(Frame(Box.of(mask.shape)), np.zeros((*mask.shape, 4), np.uint8), mask, mask, mask)
    return level, Synthesis(LevelSetup.on(level, build_atlas(level)), Costs(0.0, 0.0), seed=0)


def _end_with(parent: int) -> None:
    """Exit once the parent has. Windows does not show that, so there the process ends only when its work is done.

    It must not wait on standard input instead: on Windows, loading SciPy's libraries would then hang for ever.
    """
    while sys.platform == "win32" or os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[int(each) for each in sys.argv[1:]] or [os.getppid()], daemon=True).start()
    gc.disable()  # the compiler makes a great many objects, and the process is short
    rehearse_search()
    gc.freeze()
