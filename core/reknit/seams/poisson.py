"""A screened Poisson solver on any part of a grid, in time linear in its size (multigrid V-cycles)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_spans, spans

SWEEPS = 2
TINY = np.float32(1e-15)  # keeps a fading solution away from subnormal numbers, which are very slow
COARSE_LINK = np.float32(0.6)  # a link between blocks spans twice the distance; at a half the cycles overshoot
HELD_RESISTANCE = np.float32(0.125)  # half a pixel more would be 0.25, at which the cycles overshoot
DIRECT_SIZE = 40**3  # pixels × the shorter side, up to which a grid is solved exactly
PIXELS_PER_STRIP = 1 << 16
LEAST_PAIRS = 8  # of rows, in a strip


class Grid(NamedTuple):
    """The energy Σ right·(x − x_right)² + Σ down·(x − x_below)² + Σ anchor·x² − 2 Σ load·x.

    The arrays have a rim of one pixel where all weights are zero. Only pixels with some `anchor` are solved for;
    the others come out zero. `held` is the part of `anchor` that is a link to a fixed neighbour.
    """

    right: Floats
    down: Floats
    anchor: Floats
    held: Floats


def solve(
    grid: Grid, loads: Floats, cycles: int, checkpoint: Callable[[], None], start: Floats | None = None
) -> Floats:
    """The x of least energy, for each of a stack of loads. Each cycle cuts the error by about two thirds.

    A `start` is improved in place.
    """
    grids = [grid]
    while grids[-1].anchor.size * min(grids[-1].anchor.shape) > DIRECT_SIZE:
        coarse = Grid(*np.zeros((4, *_coarse_shape(grids[-1])), np.float32))
        _over(_strips(grids[-1]), _coarsen, grids[-1], coarse)
        grids.append(coarse)
    exactly, solutions = _exact_solver(grids.pop()), np.zeros_like(loads) if start is None else start
    for _ in range(cycles if grids else 1):
        _cycle(grids, exactly, loads, solutions, checkpoint)
    return solutions


def _exact_solver(grid: Grid) -> Callable[[Floats], Array]:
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


def _cycle(
    grids: list[Grid],
    exactly: Callable[[Floats], Array],
    loads: Floats,
    solutions: Floats,
    checkpoint: Callable[[], None],
) -> None:
    if not grids:
        solutions[:] = exactly(loads)
        return
    grid, strips = grids[0], _strips(grids[0])

    def relax(first: int, last: int) -> None:
        _relax(grid, loads, solutions, np.empty((2, loads.shape[2]), np.float32), first, last)

    def smooth() -> None:
        for parity in (0, 1):  # a strip reads its neighbours' rows, so they take turns
            _over(strips[parity::2], relax)

    smooth()
    residuals, corrections = np.zeros((2, len(loads), *_coarse_shape(grid)), np.float32)
    _over(strips, lambda *rows: _restrict(grid, loads, solutions, residuals, np.empty_like(grid.anchor[0]), *rows))
    _cycle(grids[1:], exactly, residuals, corrections, checkpoint)
    _over(strips, _correct, corrections, solutions)
    smooth()
    if len(strips) > 1:
        checkpoint()


def _coarse_shape(grid: Grid) -> tuple[int, int]:
    return (grid.anchor.shape[0] + 3) // 2, (grid.anchor.shape[1] + 3) // 2


def _strips(grid: Grid) -> list[tuple[int, int]]:
    """The rows inside the rim, cut only between pairs that share a coarse row."""
    height, width = grid.anchor.shape
    pairs = max(PIXELS_PER_STRIP // (2 * width), LEAST_PAIRS)
    return [(first + 1, last + 1) for first, last in spans(height - 2, 2 * pairs)]


def _over(strips: list[tuple[int, int]], work: Callable[..., None], *arguments: object) -> None:
    in_spans(lambda first, last: work(*arguments, first, last), strips)


@kernel
def _coarsen(fine: Grid, coarse: Grid, first: int, last: int) -> None:
    """Joins 2×2 pixels."""
    for row in range(first, last):
        y = (row + 1) >> 1
        for x in range(1, coarse.anchor.shape[1] - 1):
            left, right = np.uintp(2 * x - 1), np.uintp(2 * x)
            coarse.anchor[y, x] += fine.anchor[row, left] + fine.anchor[row, right]
            coarse.right[y, x] += COARSE_LINK * fine.right[row, right]
            coarse.held[y, x] += fine.held[row, left] + fine.held[row, right]
            if row % 2 == 0:
                coarse.down[y, x] += COARSE_LINK * (fine.down[row, left] + fine.down[row, right])
            if row % 2 == 0 or row == last - 1:
                # The middle of a block is further from what holds it. Summed as they are, such links would grow
                # stiffer at each level, and light would need many cycles to reach the middle of a large hole.
                held = coarse.held[y, x]
                coarse.held[y, x] = held / (1 + HELD_RESISTANCE * held)
                coarse.anchor[y, x] += coarse.held[y, x] - held


@kernel
def _relax(grid: Grid, loads: Floats, x: Floats, scratch: Floats, first: int, last: int) -> None:
    """Gauss-Seidel from row to row, but Jacobi within each, so that a row is computed in whole vectors."""
    inverses, fresh, count = scratch[0], scratch[1], x.shape[2] - 2
    for sweep in range(SWEEPS):
        for line in range(last - first):
            row = last - 1 - line if sweep % 2 else first + line
            rights, ups, downs, anchors = grid.right[row], grid.down[row - 1], grid.down[row], grid.anchor[row]
            for i in range(count):
                weight = rights[i] + rights[i + 1] + ups[i + 1] + downs[i + 1] + anchors[i + 1]
                inverses[i] = np.float32(anchors[i + 1] > 0) / (weight + TINY)
            for channel in range(len(x)):
                above, here, below, load = (
                    x[channel, row - 1],
                    x[channel, row],
                    x[channel, row + 1],
                    loads[channel, row],
                )
                for i in range(count):
                    across = rights[i] * here[i] + rights[i + 1] * here[i + 2]
                    along = ups[i + 1] * above[i + 1] + downs[i + 1] * below[i + 1]
                    fresh[i] = (load[i + 1] + TINY + across + along) * inverses[i]
                for i in range(count):
                    here[i + 1] = fresh[i]


@kernel
def _restrict(grid: Grid, loads: Floats, x: Floats, residuals: Floats, scratch: Floats, first: int, last: int) -> None:
    count = x.shape[2] - 2
    scratch[count] = 0
    for row in range(first, last):
        rights, ups, downs, anchors = grid.right[row], grid.down[row - 1], grid.down[row], grid.anchor[row]
        for channel in range(len(x)):
            above, here, below, load = x[channel, row - 1], x[channel, row], x[channel, row + 1], loads[channel, row]
            for i in range(count):
                middle = here[i + 1]
                across = rights[i] * (here[i] - middle) + rights[i + 1] * (here[i + 2] - middle)
                along = ups[i + 1] * (above[i + 1] - middle) + downs[i + 1] * (below[i + 1] - middle)
                scratch[i] = load[i + 1] - anchors[i + 1] * middle + across + along
            coarse = residuals[channel, (row + 1) >> 1]
            for pair in range((count + 1) // 2):
                coarse[pair + 1] += scratch[2 * pair] + scratch[2 * pair + 1]


@kernel
def _correct(corrections: Floats, x: Floats, first: int, last: int) -> None:
    for channel in range(len(x)):
        for row in range(first, last):
            coarse, fine = corrections[channel, (row + 1) >> 1], x[channel, row]
            for pair in range((len(fine) - 1) // 2):
                fine[2 * pair + 1] += coarse[pair + 1]
                fine[2 * pair + 2] += coarse[pair + 1] * np.float32(2 * pair + 3 < len(fine))
