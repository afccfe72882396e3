"""Each known patch's most similar one beyond a distance τ (He & Sun 2012, equation 1 and §4).

The search is PatchMatch, assisted by a kd-tree as in the paper's reference [23]. With each proposed match, its
neighbours in the tree are tried too, since they look like it wherever they lie in the image.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask, points_of, thinned
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, pass_key
from reknit.kernels.threads import in_spans, spans
from reknit.patches.matching import PATCH
from reknit.patches.vectors import block_ssd

NO_MATCH = 1 << 40  # the cost of a patch that has no match; more than any SSD
# The rest were chosen by trial.
PASSES, TREE_PASSES = 5, 3  # of the search, without and with the tree
CUT_SHIFT = 7  # rows by which the cuts between tasks move at each pass, since no match propagates across a cut
COMPONENTS, TREE_AXES = 32, 8  # principal components of a patch's 2×2 blocks: in its descriptor, and used by the tree
SAMPLED_PATCHES = 1500  # from which the principal components are computed
OWN_NEIGHBOURS, OTHER_NEIGHBOURS = 256, 16  # tried to each side in the tree: of the patch itself, and of a proposal
PATCHES_PER_TASK = 16_384  # whose descriptors one task computes


class Tree(NamedTuple):
    """Patches in the order of a kd-tree's leaves; empty to search without one.

    The distance between two `descriptors` is a lower bound on that between their patches. `ranks` maps a patch's top
    left corner to its index in that order.
    """

    corners: Ints
    descriptors: Array
    ranks: Ints


class DistantMatches(NamedTuple):
    """For the patches whose corners lie on a grid of `stride`: the offset to the match, and its SSD or NO_MATCH."""

    stride: int
    offsets: Ints
    costs: Array


class _SearchArea(NamedTuple):
    pixels: Bytes
    usable: Mask
    tau: float
    tree: Tree


def match_distant(
    pixels: Bytes, usable: Mask, stride: int, tau: float, with_tree: bool, seed: int, checkpoint: Callable[[], None]
) -> DistantMatches:
    """Match every `stride`th usable patch with one over `tau` pixels away. `usable` marks their corners."""
    shape = usable[::stride, ::stride].shape
    matches = DistantMatches(stride, np.zeros((*shape, 2), np.int32), np.full(shape, NO_MATCH))
    area = _SearchArea(pixels, usable, tau, _tree(pixels, usable & with_tree, checkpoint))
    for number in range(TREE_PASSES if with_tree else PASSES):
        search = partial(_search, area, matches, OWN_NEIGHBOURS * (number == 0), pass_key(seed, number))
        in_spans(search, spans(shape[0], max(shape[0] // 3, 8), CUT_SHIFT * number), checkpoint)
    return matches


def _tree(pixels: Bytes, usable: Mask, checkpoint: Callable[[], None]) -> Tree:
    corners = points_of(usable)
    descriptors = np.zeros((len(corners), COMPONENTS), np.int16)
    if not len(corners):
        return Tree(corners, descriptors, np.zeros((0, 0), np.int32))
    pairs: Array = pixels[:-1].astype(np.float32) + pixels[1:]
    blocks: Floats = (pairs[:, :-1] + pairs[:, 1:]) / 2  # half the sum keeps distances to scale
    windows = np.lib.stride_tricks.sliding_window_view(blocks, (PATCH - 1, PATCH - 1, 4))[:, :, 0, ::2, ::2]

    def blocks_of(some: Ints) -> Floats:
        return windows[some[:, 0], some[:, 1]].reshape(len(some), -1)

    sample = blocks_of(thinned(corners, SAMPLED_PATCHES)).astype(float)
    sample -= sample.mean(axis=0)
    basis = np.linalg.eigh(sample.T @ sample)[1][:, : -COMPONENTS - 1 : -1].astype(np.float32)

    def describe(first: int, last: int) -> None:
        descriptors[first:last] = np.rint(blocks_of(corners[first:last]) @ basis)

    in_spans(describe, spans(len(corners), PATCHES_PER_TASK), checkpoint)
    tree = scipy.spatial.KDTree(descriptors[:, :TREE_AXES], OTHER_NEIGHBOURS, compact_nodes=False, balanced_tree=False)
    checkpoint()
    corners, ranks = corners.take(tree.indices, axis=0), np.zeros(usable.shape, np.int32)
    ranks[tuple(corners.T)] = np.arange(len(corners))
    return Tree(corners, descriptors.take(tree.indices, axis=0), ranks)


@helper
def _offer(area: _SearchArea, matches: DistantMatches, i: int, j: int, down: int, across: int) -> bool:
    """Take an offset if it beats the match so far. Returns whether it leads to a usable patch at all."""
    height, width = area.usable.shape
    row, column = i * matches.stride, j * matches.stride
    y, x = row + down, column + across
    if not (0 <= y < height and 0 <= x < width and area.usable[y, x]):
        return False
    if down * down + across * across > area.tau * area.tau:
        pixels = area.pixels
        cost = block_ssd(pixels, 4 * (row * width + column), 4 * width, pixels, 4 * (y * width + x), 4 * width)
        if cost < matches.costs[i, j]:
            matches.costs[i, j], matches.offsets[i, j, 0], matches.offsets[i, j, 1] = cost, down, across
    return True


@kernel
def _offer_similar(
    area: _SearchArea, matches: DistantMatches, i: int, j: int, down: int, across: int, reach: int
) -> None:
    """Try the `reach` patches on each side, in the tree's order, of the patch at the offset (`down`, `across`)."""
    tree, row, column = area.tree, i * matches.stride, j * matches.stride
    if not (tree.ranks.size and reach and matches.costs[i, j]):
        return
    own, middle = tree.descriptors[tree.ranks[row, column]], tree.ranks[row + down, column + across]
    for rank in range(max(middle - reach, 0), min(middle + reach + 1, len(tree.corners))):
        other, bound = tree.descriptors[rank], np.int32(0)
        for axis in range(len(own)):
            gap = np.int16(own[axis] - other[axis])
            bound = np.int32(bound + np.int32(gap) * np.int32(gap))
        if bound < matches.costs[i, j]:
            _offer(area, matches, i, j, tree.corners[rank, 0] - row, tree.corners[rank, 1] - column)


@kernel
def _search(area: _SearchArea, matches: DistantMatches, own_reach: int, key: int, first: int, last: int) -> None:
    """One pass over rows `first` to `last` of the grid, backwards for an odd key; it reads no other rows."""
    offsets, count, step = matches.offsets, matches.costs.shape[1], 1 - 2 * (key & 1)
    for line in range(last - first):
        i = first + line if step > 0 else last - 1 - line
        for place in range(count):
            j = place if step > 0 else count - 1 - place
            if not area.usable[i * matches.stride, j * matches.stride]:
                continue
            for near_i, near_j in ((i - step, j), (i, j - step)):
                if first <= near_i < last and 0 <= near_j < count:
                    down, across = offsets[near_i, near_j, 0], offsets[near_i, near_j, 1]
                    if _offer(area, matches, i, j, down, across):
                        _offer_similar(area, matches, i, j, down, across, OTHER_NEIGHBOURS)
            _offer_similar(area, matches, i, j, 0, 0, own_reach)
            draw, radius = next_key(key + i * count + j), max(area.usable.shape[0], area.usable.shape[1])
            while radius >= 1:
                draw = next_key(draw)
                down, across = jitter(draw, radius)
                _offer(area, matches, i, j, down + offsets[i, j, 0], across + offsets[i, j, 1])
                radius >>= 1
