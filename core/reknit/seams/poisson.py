"""A screened Poisson solver on any part of a grid, in time linear in its size (multigrid V-cycles)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Floats
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import share

SWEEPS = 2
TINY = np.float32(1e-15)  # keeps a fading solution away from subnormal numbers, which are very slow


class Grid(NamedTuple):
    """The energy Σ right·(x − x_right)² + Σ down·(x − x_below)² + Σ anchor·x² − 2 Σ load·x.

    The arrays have a rim of one pixel where all weights are zero. Only pixels with some `anchor` are solved for.
    """

    right: Floats
    down: Floats
    anchor: Floats


def solve(grid: Grid, loads: Floats, cycles: int, checkpoint: Callable[[], None]) -> Floats:
    """The x of least energy, for each of a stack of loads. Each cycle cuts the error by about two thirds."""
    grids = [grid]
    while max(grids[-1].anchor.shape) > 4:
        coarse = Grid(*np.zeros((3, *((side + 3) // 2 for side in grids[-1].anchor.shape)), np.float32))
        _coarsen(grids[-1], coarse)
        grids.append(coarse)
    solutions = np.zeros_like(loads)
    for _ in range(cycles):
        share(lambda index: _cycle(grids, loads[index], solutions[index]), range(len(loads)), checkpoint)
    return solutions


def _cycle(grids: list[Grid], load: Floats, solution: Floats) -> None:
    _relax(grids[0], load, solution)
    if len(grids) > 1:
        residual, correction = np.zeros((2, *grids[1].anchor.shape), np.float32)
        _restrict(grids[0], load, solution, residual)
        _cycle(grids[1:], residual, correction)
        _correct(correction, solution)
        _relax(grids[0], load, solution)


@kernel
def _coarsen(fine: Grid, coarse: Grid) -> None:
    """Joins 2×2 pixels. Links between blocks count half, since they now span twice the distance."""
    for row in range(1, fine.anchor.shape[0] - 1):
        for column in range(1, fine.anchor.shape[1] - 1):
            y, x = (row + 1) >> 1, (column + 1) >> 1
            coarse.anchor[y, x] += fine.anchor[row, column]
            if column % 2 == 0:
                coarse.right[y, x] += 0.6 * fine.right[row, column]
            if row % 2 == 0:
                coarse.down[y, x] += 0.6 * fine.down[row, column]


@kernel
def _relax(grid: Grid, load: Floats, x: Floats) -> None:
    """Red-black Gauss-Seidel. Each colour follows one row behind the last, so all take one trip through memory."""
    for lead in range(1, x.shape[0] + 2 * SWEEPS - 2):
        for colour in range(2 * SWEEPS):
            row = lead - colour
            if 1 <= row < x.shape[0] - 1:
                above, here, below = x[row - 1], x[row], x[row + 1]
                rights, ups, downs, anchors, loads = (
                    grid.right[row],
                    grid.down[row - 1],
                    grid.down[row],
                    grid.anchor[row],
                    load[row],
                )
                for pair in range((x.shape[1] - 1 - (row + colour) % 2) // 2):
                    column = np.uintp(1 + (row + colour) % 2 + 2 * pair)
                    if anchors[column] > 0:
                        before, after = column - np.uintp(1), column + np.uintp(1)
                        weight = rights[before] + rights[column] + ups[column] + downs[column] + anchors[column]
                        across = rights[before] * here[before] + rights[column] * here[after]
                        along = ups[column] * above[column] + downs[column] * below[column]
                        here[column] = (loads[column] + TINY + across + along) / weight


@kernel
def _restrict(grid: Grid, load: Floats, x: Floats, residual: Floats) -> None:
    for row in range(1, x.shape[0] - 1):
        for column in range(1, x.shape[1] - 1):
            if grid.anchor[row, column] == 0:
                continue
            here = x[row, column]
            residual[(row + 1) >> 1, (column + 1) >> 1] += (
                load[row, column]
                - grid.anchor[row, column] * here
                + grid.right[row, column - 1] * (x[row, column - 1] - here)
                + grid.right[row, column] * (x[row, column + 1] - here)
                + grid.down[row - 1, column] * (x[row - 1, column] - here)
                + grid.down[row, column] * (x[row + 1, column] - here)
            )


@kernel
def _correct(correction: Floats, x: Floats) -> None:
    for row in range(1, x.shape[0] - 1):
        for column in range(1, x.shape[1] - 1):
            x[row, column] += correction[(row + 1) >> 1, (column + 1) >> 1]
