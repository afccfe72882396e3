"""A smooth local warp that takes up the parallax which one homography leaves.

The displacements at the nodes of a coarse mesh are fitted to the pixels round the hole, by Gauss-Newton steps from
coarse to fine as in Lucas and Kanade's method. The mesh resists bending, which carries the warp across the hole.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.masks import under
from reknit.basics.means import blurred, local_mean
from reknit.patches.sampling import between

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
CELLS = 300  # in the mesh, at most
MIN_SPACING = 12  # pixels between its nodes
BENDING = 25.0  # the weight of the mesh's second differences, against that of one pixel with a clear edge
STRETCHING = 2.0  # the weight of its first differences
ROUNDS = 4  # of Gauss-Newton on each level
MIN_SIDE = 36  # pixels of the coarsest level
NOISE = 1.5  # grey levels; no pixel counts as matching more closely than this


@dataclass(frozen=True, eq=False)
class Mesh:
    """`nodes` is rows × columns × 2: the displacement at each node. The nodes span a picture of `shape` evenly."""

    nodes: Array
    shape: tuple[int, int]

    @classmethod
    def flat(cls, shape: tuple[int, int]) -> "Mesh":
        """A mesh that displaces nothing."""
        spacing = max((shape[0] * shape[1] / CELLS) ** 0.5, MIN_SPACING)
        return cls(np.zeros((*(max(round(side / spacing), 2) + 1 for side in shape), 2)), shape)

    def weights(self, axis: int, places: Array) -> Floats:
        """Places × nodes: the weights that interpolate linearly along one axis, at those rows or columns."""
        count = self.nodes.shape[axis]
        along = ((places + 0.5) / self.shape[axis] * (count - 1)).clip(0, count - 1)
        weights: Floats = (1 - np.abs(along[:, None] - np.arange(count))).clip(0).astype(np.float32)
        return weights

    def displaced(self, rows: Array, columns: Array) -> Array:
        """Rows × columns × 2: where the mesh takes each point of that grid."""
        down, across = self.weights(0, rows), self.weights(1, columns)
        moves = [down @ self.nodes[..., axis].astype(np.float32) @ across.T for axis in (0, 1)]
        return np.stack([moves[0] + rows[:, None], moves[1] + columns], axis=-1)


@dataclass(frozen=True, eq=False)
class _GreyPair:
    """The two grey pictures and their masks at one size, whose pixels are `scale` of the finest."""

    photo: Floats
    known: Mask
    shot: Floats
    reached: Mask
    scale: int = 1

    def halved(self) -> "_GreyPair":
        photo, shot = blurred(self.photo, self.known, 1), blurred(self.shot, self.reached, 1)
        half = np.s_[::2, ::2]
        return _GreyPair(
            photo[half].copy(), self.known[half], shot[half].copy(), self.reached[half].copy(), 2 * self.scale
        )


def fitted(
    mesh: Mesh, photo: Floats, known: Mask, shot: Floats, reached: Mask, checkpoint: Callable[[], None], finest: int = 1
) -> Mesh:
    """The mesh refined so that the shot, read where it points, looks like the `known` pixels of the photo.

    Both are grey, of the mesh's shape and of about the same contrast. Levels finer than `finest` are left out.
    """
    levels = [_GreyPair(blurred(photo, known, 0.6), known, blurred(shot, reached, 0.6), reached)]
    while min(levels[-1].photo.shape) >= 2 * MIN_SIDE:
        levels.append(levels[-1].halved())
    for level in reversed([each for each in levels if each.scale >= min(finest, levels[-1].scale)]):
        for _ in range(ROUNDS):
            checkpoint()
            mesh = _step(mesh, level)
    return mesh


def _step(mesh: Mesh, level: _GreyPair) -> Mesh:
    rows, columns = (np.arange(side, dtype=np.float32) * level.scale for side in level.photo.shape)
    places = mesh.displaced(rows, columns) / level.scale
    shot = between(level.shot[..., None], places)[..., 0]
    is_compared = scipy.ndimage.minimum_filter(level.known & under(level.reached, places), 3)
    errors, mean = shot - level.photo, partial(local_mean, known=is_compared, damping=1e-3)
    errors -= mean(errors, side=11)  # a difference of light is no reason to move
    down, across = np.gradient((shot + level.photo) / 2)
    # Each pixel is weighted by the inverse of the variance of the errors round it. Anything that has moved between the
    # shots matches nowhere, and so counts for little.
    variance = mean(errors**2, side=5)
    weights = is_compared / (variance + NOISE**2 + 0.02 * (down**2 + across**2))
    weights /= 1 + (variance / (mean(down**2 + across**2, side=5) + NOISE**2)) ** 2

    to_rows, to_columns = mesh.weights(0, rows).T, mesh.weights(1, columns)
    products = (down * down, down * across, across * across, down * errors, across * errors)
    dd, da, aa, de, ae = ((to_rows @ (weights * each) @ to_columns).ravel().astype(float) for each in products)
    # The unknowns alternate between rows and columns. Each pixel's term is lumped onto the nodes round it, which
    # overestimates the curvature, so a step never overshoots.
    stiffness, band = _stiffness(*mesh.nodes.shape[:2])
    band, now = band.copy(), mesh.nodes.ravel()
    band[0] += np.c_[dd, aa].ravel()
    band[1, ::2] += da
    slope = np.c_[de, ae].ravel() * level.scale + stiffness @ now
    step = scipy.linalg.solveh_banded(band, -slope, overwrite_ab=True, lower=True, check_finite=False)
    return replace(mesh, nodes=(now + step.clip(-2 * level.scale, 2 * level.scale)).reshape(mesh.nodes.shape))


@lru_cache(maxsize=4)
def _stiffness(rows: int, columns: int) -> tuple[Any, Array]:
    """The matrix of the mesh's energy, as a sparse array and as its lower diagonals."""

    def squared_differences(down: int, across: int) -> Any:
        each_axis = (
            scipy.sparse.csr_array(np.diff(np.eye(n), order, axis=0)) for n, order in ((rows, down), (columns, across))
        )
        differences = scipy.sparse.kron(*each_axis, format="csr")
        return differences.T @ differences

    bending = squared_differences(2, 0) + 2 * squared_differences(1, 1) + squared_differences(0, 2)
    stretching = squared_differences(1, 0) + squared_differences(0, 1)
    one_axis = BENDING * bending + STRETCHING * stretching + 1e-3 * squared_differences(0, 0)
    matrix = scipy.sparse.kron(one_axis, np.eye(2), format="csr")
    return matrix, np.array([np.pad(matrix.diagonal(-below), (0, below)) for below in range(4 * columns + 1)])
