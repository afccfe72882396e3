"""Gradient-domain fusion (Pérez et al. 2003) that does not let colour bleed.

It finds a correction c to add to the copied pixels, so that the step across each seam becomes the step in the sources.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.seams.poisson import Grid, solve

# The correction fades over 1/√screening pixels.
SCREENING = 0.016  # in middling texture; smooth areas, where any step shows, are corrected much further
MIDDLING_TEXTURE = 50.0
FEATHERING = 0.2
SOFTNESS = np.float32(0.15)  # how much a boundary of the structure is feathered
MOST_MISMATCH = 120.0  # levels
HUE_WEIGHT = 6.0  # a mismatch in hue is a failed edge sooner than one in light


class Seams(NamedTuple):
    """The seams that lie one `step` of flat index away from `cells`. Where `on_rim`, the far side is a known pixel.

    `mismatch` (N×channels, in working levels) is what c must rise by over that step.
    """

    step: int
    cells: Array
    on_rim: Mask
    is_meant: Mask  # the structure puts a boundary here
    mismatch: Floats


def corrections(
    hole: Mask, seams: Sequence[Seams], texture: Array, colours: int, coarseness: float, checkpoint: Callable[[], None]
) -> Floats:
    """c for each pixel of `hole`, which has a false rim. `coarseness` stretches its reach on a large hole.

    First, light and colour are evened out over a long range. A seam counts less there the more it disagrees, since
    an edge that fails to meet would otherwise bleed across the fill. What is left is then feathered over a few pixels.
    """
    cells = np.flatnonzero(hole)
    screening = SCREENING / coarseness**2 * (texture / np.float32(MIDDLING_TEXTURE)).clip(0.12, 2) ** 2
    trust = [_agreement(each.mismatch[:, :colours]) for each in seams]
    broad = _solve(hole, cells, seams, trust, screening, 5, checkpoint)
    left = [
        each._replace(mismatch=each.mismatch - (broad.take(each.cells + each.step, 1) - broad.take(each.cells, 1)).T)
        for each in seams
    ]
    broad += _solve(
        hole,
        cells,
        left,
        [np.where(each.is_meant, SOFTNESS, np.float32(1)) for each in seams],
        FEATHERING,
        2,
        checkpoint,
    )
    return broad.take(cells, axis=1).T


def _agreement(mismatch: Floats) -> Floats:
    """Tukey's biweight."""
    squares = np.einsum("ij,ij->i", mismatch, mismatch) / mismatch.shape[1]
    hue = squares - (np.einsum("ij->i", mismatch) / mismatch.shape[1]) ** 2
    agreement: Floats = (1 - (squares + HUE_WEIGHT * hue) / MOST_MISMATCH**2).clip(0) ** 2
    return agreement


def _solve(
    hole: Mask,
    cells: Array,
    seams: Sequence[Seams],
    trust: Sequence[Floats],
    screening: Array | float,
    cycles: int,
    checkpoint: Callable[[], None],
) -> Floats:
    """Channels × flat pixels; zero outside the hole."""
    inside, width = hole.ravel(), hole.shape[1]
    right, down, anchor = np.zeros((3, hole.size), np.float32)
    right[:-1], down[:-width], anchor[cells] = inside[:-1] & inside[1:], inside[:-width] & inside[width:], screening
    loads = np.zeros((seams[0].mismatch.shape[1], hole.size), np.float32)
    for (step, near, on_rim, _, mismatch), share in zip(seams, trust, strict=True):
        weight = np.where(on_rim, share, share / 2)  # a seam within the hole is met from both sides
        (right if abs(step) == 1 else down)[near + min(step, 0)] += np.where(on_rim, 0, weight - 0.5)
        anchor[near] += weight * on_rim
        for load, channel in zip(loads, mismatch.T, strict=True):
            load[near] -= channel * weight
            load[near + step] += channel * weight * ~on_rim
        checkpoint()
    grid = Grid(*(weights.clip(0).reshape(hole.shape) for weights in (right, down, anchor)))
    solved = solve(grid, loads.reshape(-1, *hole.shape), cycles, checkpoint).reshape(len(loads), -1)
    solved *= inside
    return solved
