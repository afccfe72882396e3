"""Levin, Lischinski and Weiss, "A Closed-Form Solution to Natural Image Matting", CVPR 2006.

In each 3×3 window the coverage is taken to be a linear function of the colour. That leaves one sparse linear system,
which is built here only for the unknown pixels. PyMatting has the same method, but compiles for a minute on import.
"""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.masks import any_around

EPSILON = 3e-6  # the paper's ε, for colours from 0 to 1; differences as small as the grain then count for little
WINDOW = np.argwhere(np.ones((3, 3))) - 1


def closed_form(colours: Array, unknown: Mask, guess: Array, trust: float) -> Array:
    """The coverage of an H×W×C picture. It is `guess` where known, and is drawn towards that by `trust` elsewhere."""
    coverage, count = guess.astype(float), np.count_nonzero(unknown)
    centres = np.argwhere(any_around(unknown, 1)[1:-1, 1:-1]) + 1
    if not len(centres):
        return coverage
    cells = (centres[:, None] + WINDOW) @ (unknown.shape[1], 1)
    centred = colours.reshape(unknown.size, -1)[cells].astype(float)
    centred -= centred.mean(axis=1, keepdims=True)
    across = centred.transpose(0, 2, 1)
    inverse = np.linalg.inv(across @ centred + EPSILON * len(WINDOW) * np.eye(colours.shape[2]))
    weights = np.eye(len(WINDOW)) - 1 / len(WINDOW) - centred @ inverse @ across
    rows, columns = np.repeat(cells, len(WINDOW), axis=1).ravel(), np.tile(cells, len(WINDOW)).ravel()
    laplacian = scipy.sparse.csr_array((weights.ravel(), (rows, columns)), (unknown.size,) * 2)[unknown.ravel()]
    pull = np.full(count, trust)
    system = laplacian[:, unknown.ravel()] + scipy.sparse.dia_array((pull, 0), (count, count))
    factors = scipy.sparse.linalg.splu(
        system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    coverage[unknown] += factors.solve(-(laplacian @ coverage.ravel()))
    return coverage.clip(0, 1)
