"""A screened Poisson solver on any part of a grid, in time linear in its size (multigrid V-cycles)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats
from reknit.kernels.compiling import helper, inlined, kernel
from reknit.kernels.schedule import Schedule, finish_task, next_task, run
from reknit.kernels.threads import Span, parallel_map, spans, zeros

TINY = np.float32(1e-15)  # keeps a fading solution away from subnormal numbers, which are very slow
RELAX, RESTRICT, CORRECT = range(3)  # the steps of a cycle
# The rest were chosen by trial.
SWEEPS = 2  # of relaxation, before and after each coarse correction
COARSE_LINK = np.float32(0.6)  # the factor on a link between 2×2 blocks; geometry gives 0.5, at which cycles overshoot
HELD_RESISTANCE = np.float32(0.125)  # added to a block's link to a fixed pixel; geometry gives 0.25, which overshoots
# A grid is solved exactly if its pixels × its shorter side are within these: as given, and as a cycle's coarsest.
# The first must stay below the size of the warm-up's hole, or that would not compile the kernels.
DIRECT_SIZE, COARSEST_SIZE = 24**3, 40**3
PIXELS_PER_STRIP, MIN_PAIRS = 1 << 15, 8  # the usual size of a task, and the fewest pairs of rows in one


class Strip(NamedTuple):
    """Rows `first` to `last`, and columns `start` to `stop`, which hold their unknowns and one more on each side."""

    start: int
    stop: int
    first: int
    last: int


class Grid(NamedTuple):
    """The energy Σ right·(x − x_right)² + Σ down·(x − x_below)² + Σ anchor·x² − 2 Σ load·x.

    The arrays have a rim of one pixel where all weights are zero. Only pixels with some `anchor` are solved for;
    the others come out zero. `held` is the part of `anchor` that is a link to a fixed neighbour.
    """

    right: Floats
    down: Floats
    anchor: Floats
    held: Floats


Grids = list[tuple[Grid, list[Strip]]]  # from the finest to the coarsest
Solver = Callable[[Floats], Array]


def solve(
    grid: Grid, loads: Floats, cycles: int, checkpoint: Callable[[], None], start: Floats | None = None
) -> Floats:
    """The x of least energy, for each of a stack of loads. Each cycle cuts the error by about two thirds.

    A `start` is improved in place.
    """
    grids: Grids = []
    while grid.anchor.size * min(grid.anchor.shape) > (COARSEST_SIZE if grids else DIRECT_SIZE):
        grids.append((grid, _strips(grid)))
        fine, grid = grid, Grid(*zeros(4, *_coarse_shape(grid)))
        parallel_map(partial(_coarsen, fine, grid), grids[-1][1])
    exactly, solutions = _exact_solver(grid), zeros(*loads.shape) if start is None else start
    for _ in range(cycles if grids else 1):
        _cycle(grids, exactly, loads, solutions, checkpoint)
    return solutions


def _exact_solver(grid: Grid) -> Solver:
    """From loads to solutions on a small grid, by a banded Cholesky factor whose band is the shorter side."""
    axes = (0, 2, 1) if grid.anchor.shape[1] > grid.anchor.shape[0] else (0, 1, 2)
    right, down, anchor = np.array(grid[:3], float).transpose(axes)[[axes[1] - 1, axes[2] - 1, 2]]
    width, is_free = anchor.shape[1], anchor.ravel() > 0
    band = np.zeros((width + 1, anchor.size), order="F")
    band[1], band[width] = -right.ravel(), -down.ravel()
    band[0] = np.where(is_free, (anchor + right + down + np.roll(right, 1, 1) + np.roll(down, 1, 0)).ravel(), 1)
    factor = scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def solutions(loads: Floats) -> Array:
        columns = (loads.transpose(axes).reshape(len(loads), -1) * is_free).T
        solved: Array = scipy.linalg.cho_solve_banded((factor, True), columns, check_finite=False)
        return solved.T.reshape(-1, *anchor.shape).transpose(axes)

    return solutions


def _cycle(grids: Grids, exactly: Solver, loads: Floats, x: Floats, checkpoint: Callable[[], None]) -> None:
    """One V-cycle: relax, solve for the remaining error on the next coarser grid, add that, and relax again."""
    if not grids:
        x[:] = exactly(loads)
        return
    grid, strips = grids[0]

    def worker(coarse: Floats, schedule: Schedule) -> int:
        return _work(grid, loads, x, coarse, np.empty((2, loads.shape[2]), np.float32), schedule)

    # A strip reads its neighbours' rows, so the even strips and the odd ones are relaxed in turn.
    smoothing = [[(RELAX, *strip) for strip in strips[parity::2]] for parity in (0, 1)]
    residuals, corrections = zeros(2, len(loads), *_coarse_shape(grid))
    run(partial(worker, residuals), [*smoothing, [(RESTRICT, *strip) for strip in strips]], checkpoint)
    _cycle(grids[1:], exactly, residuals, corrections, checkpoint)
    run(partial(worker, corrections), [[(CORRECT, *strip) for strip in strips], *smoothing], checkpoint)


def _coarse_shape(grid: Grid) -> tuple[int, int]:
    return (grid.anchor.shape[0] + 3) // 2, (grid.anchor.shape[1] + 3) // 2


def _strips(grid: Grid) -> list[Strip]:
    """Cut the unknowns inside the rim into strips. No cut divides a 2×2 block of the next coarser grid."""
    height, width = grid.anchor.shape
    pairs = max(PIXELS_PER_STRIP // (2 * width), MIN_PAIRS)

    def strip(rows: Span) -> Strip:
        first, last = rows[0] + 1, rows[1] + 1
        used = np.flatnonzero(grid.anchor[first:last].max(axis=0))
        return Strip(*(((int(used[0]) - 1) // 2 * 2, int(used[-1]) + 2) if used.size else (0, 2)), first, last)

    return [strip(rows) for rows in spans(height - 2, 2 * pairs)]


@kernel
def _work(grid: Grid, loads: Floats, x: Floats, coarse: Floats, scratch: Floats, schedule: Schedule) -> int:
    """Do a schedule's tasks, each a step and a `Strip`. `coarse` takes the residuals, or holds the corrections."""
    while True:
        number = next_task(schedule)
        if number < 0:
            return number
        task = schedule.tasks[number]
        strip = Strip(task[1], task[2], task[3], task[4])
        if task[0] == RELAX:
            _relax(grid, loads, x, scratch[0], scratch[1], strip)
        elif task[0] == RESTRICT:
            _restrict(grid, loads, x, coarse, scratch[0], strip)
        else:
            _correct(coarse, x, strip)
        finish_task(schedule)


@kernel
def _coarsen(fine: Grid, coarse: Grid, strip: Strip) -> None:
    """Add a strip of the fine grid to the coarse one, whose pixels are its 2×2 blocks."""
    for row in range(strip.first, strip.last):
        y = np.uintp((row + 1) >> 1)
        for x in range(strip.start // 2 + 1, (strip.stop + 1) // 2):
            left, right = np.uintp(2 * x - 1), np.uintp(2 * x)
            coarse.anchor[y, x] += fine.anchor[row, left] + fine.anchor[row, right]
            coarse.right[y, x] += COARSE_LINK * fine.right[row, right]
            coarse.held[y, x] += fine.held[row, left] + fine.held[row, right]
            if row % 2 == 0:
                coarse.down[y, x] += COARSE_LINK * (fine.down[row, left] + fine.down[row, right])
            if row % 2 == 0 or row == strip.last - 1:
                # The middle of a block is further from what holds it. Summed as they are, such links would grow
                # stiffer on each coarser grid, and light would need many cycles to reach a large hole's middle.
                held = coarse.held[y, x]
                coarse.held[y, x] = held / (1 + HELD_RESISTANCE * held)
                coarse.anchor[y, x] += coarse.held[y, x] - held


@helper
def _beside(index: int) -> tuple[np.uintp, np.uintp, np.uintp]:
    """An index between its two neighbours. Being unsigned, they need no test for counting from the end."""
    return np.uintp(index - 1), np.uintp(index), np.uintp(index + 1)


@inlined
def _relax(grid: Grid, loads: Floats, x: Floats, inverses: Floats, fresh: Floats, strip: Strip) -> None:
    """Gauss-Seidel from row to row, but Jacobi within each, so that a row is computed in whole vectors."""
    (rights, downs, anchors, _held), (start, stop, first, last) = grid, strip
    for sweep in range(SWEEPS):
        for line in range(last - first):
            above, row, below = _beside(last - 1 - line if sweep % 2 else first + line)
            for column in range(start + 1, stop - 1):
                left, at, _ = _beside(column)
                weight = rights[row, left] + rights[row, at] + downs[above, at] + downs[row, at] + anchors[row, at]
                inverses[at] = np.float32(anchors[row, at] > 0) / (weight + TINY)
            for channel in range(len(x)):
                for column in range(start + 1, stop - 1):
                    left, at, right = _beside(column)
                    across = rights[row, left] * x[channel, row, left] + rights[row, at] * x[channel, row, right]
                    along = downs[above, at] * x[channel, above, at] + downs[row, at] * x[channel, below, at]
                    fresh[at] = (loads[channel, row, at] + TINY + across + along) * inverses[at]
                for column in range(start + 1, stop - 1):
                    x[channel, row, np.uintp(column)] = fresh[np.uintp(column)]


@inlined
def _restrict(grid: Grid, loads: Floats, x: Floats, residuals: Floats, errors: Floats, strip: Strip) -> None:
    """Sum the residuals of each 2×2 block, as the load of the coarser grid."""
    (rights, downs, anchors, _held), (start, stop, first, last) = grid, strip
    errors[stop - 1] = 0
    for line in range(first, last):
        above, row, below = _beside(line)
        for channel in range(len(x)):
            for column in range(start + 1, stop - 1):
                left, at, right = _beside(column)
                here = x[channel, row, at]
                to_left, to_right = x[channel, row, left] - here, x[channel, row, right] - here
                to_above, to_below = x[channel, above, at] - here, x[channel, below, at] - here
                across = rights[row, left] * to_left + rights[row, at] * to_right
                along = downs[above, at] * to_above + downs[row, at] * to_below
                errors[at] = loads[channel, row, at] - anchors[row, at] * here + across + along
            for pair in range(start // 2 + 1, (stop + 1) // 2):
                left, at, _ = _beside(2 * pair)
                residuals[channel, np.uintp((line + 1) >> 1), np.uintp(pair)] += errors[left] + errors[at]


@inlined
def _correct(corrections: Floats, x: Floats, strip: Strip) -> None:
    start, stop, first, last = strip
    for channel in range(len(x)):
        for line in range(first, last):
            for pair in range(start // 2 + 1, (stop + 1) // 2):
                left, at, _ = _beside(2 * pair)
                correction = corrections[channel, np.uintp((line + 1) >> 1), np.uintp(pair)]
                x[channel, np.uintp(line), left] += correction
                x[channel, np.uintp(line), at] += correction * np.float32(2 * pair + 1 < stop)
