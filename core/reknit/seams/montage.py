"""Combine shifted copies of an image by graph cuts (He & Sun 2012, equations 3 and 4)."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.seams.mincut import min_cut

Offset = tuple[int, int]

INVALID = 1e7  # stands for the infinite data term, so that a pixel that no offset reaches still has a label
WRONG_LABEL = INVALID / 100  # for breaking the structure guide: worse than any seam, better than no source
BLIND = 60.0  # grey levels of difference assumed where one of two copies has no known pixel; a round guess
MAX_NODES = 12_000  # PyMaxflow holds the GIL for a whole cut, and a graph this small takes a few milliseconds


class Montage(NamedTuple):
    """A grid of nodes, `stride` pixels apart from (`top`, `left`) of an image, each with an offset.

    Nodes outside `hole` keep the offset (0, 0), and the grid's outermost nodes must be among them.
    `readable` says where the image can be compared, and `source` where it can be copied from.
    """

    pixels: Bytes
    readable: Mask
    source: Mask
    labels: Bytes
    hole: Mask
    offsets: Ints
    top: int
    left: int
    stride: int
    squared: bool
    per_distance: float


class _Graph(NamedTuple):
    gains: Floats  # for each node, the cost of keeping its offset less that of taking the proposal
    tails: Ints
    heads: Ints
    capacities: Floats


class Cutter:
    """Lowers a montage's energy by fusion moves, each of which is one graph cut."""

    def __init__(self, montage: Montage) -> None:
        self.montage = montage
        self._numbers = np.full(montage.hole.shape, -1, np.int32)

    def fuse(self, nodes: Ints, proposals: Ints) -> int:
        """Let each node keep its offset or take its proposal, whichever is best for all. Returns how many moved.

        With one proposal for all, this is an alpha-expansion.
        """
        proposals = np.broadcast_to(proposals, nodes.shape)
        parts = (np.s_[start : start + MAX_NODES] for start in range(0, len(nodes), MAX_NODES))
        return sum(self._cut(nodes[part].copy(), np.array(proposals[part], np.int32, order="C")) for part in parts)

    def _cut(self, nodes: Ints, proposals: Ints) -> int:
        tails, heads = np.empty((2, 2 * len(nodes)), np.int32)
        graph = _Graph(np.zeros(len(nodes), np.float32), tails, heads, np.empty(len(tails), np.float32))
        count, edges = _build(self.montage, nodes, proposals, self._numbers, graph)
        takes = np.flatnonzero(min_cut(graph.gains[:count], tails[:edges], heads[:edges], graph.capacities[:edges]))
        self.montage.offsets[nodes[takes, 0], nodes[takes, 1]] = proposals[takes]
        return len(takes)

    def reaches(self, nodes: Ints, offsets: Array) -> Mask:
        """For each offset and node, whether the offset is valid there."""
        valid = np.empty((len(offsets), len(nodes)), bool)
        _validity(self.montage, nodes, np.ascontiguousarray(offsets, np.int32), valid)
        return valid

    def energy(self) -> float:
        """Equation 3, for the offsets as they are now."""
        return _energy(self.montage)


@helper
def _holds(mask: Mask, y: int, x: int) -> bool:
    return 0 <= y < mask.shape[0] and 0 <= x < mask.shape[1] and mask[y, x]


@helper
def _data_cost(montage: Montage, i: int, j: int, down: int, across: int) -> float:
    y, x = montage.top + i * montage.stride, montage.left + j * montage.stride
    if not _holds(montage.source, y + down, x + across):
        return INVALID
    if montage.labels.size:
        wanted = montage.labels[min(y, montage.labels.shape[0] - 1), min(x, montage.labels.shape[1] - 1)]
        if wanted != 0 and wanted != montage.labels[y + down, x + across]:
            return WRONG_LABEL
    cost: float = montage.per_distance * np.sqrt(float(down * down + across * across))
    return cost


@helper
def _difference(montage: Montage, i: int, j: int, first: Offset, second: Offset) -> float:
    """The colour distance between two shifted images at one node; negative if either has no known pixel there."""
    row, column = montage.top + i * montage.stride, montage.left + j * montage.stride
    y, x, other_y, other_x = row + first[0], column + first[1], row + second[0], column + second[1]
    if not (_holds(montage.readable, y, x) and _holds(montage.readable, other_y, other_x)):
        return -1.0
    total = 0.0
    for channel in range(4):
        gap = float(montage.pixels[y, x, channel]) - float(montage.pixels[other_y, other_x, channel])
        total += gap * gap
    # The paper's squares are no metric; their roots are, which keeps expansion moves submodular.
    return total if montage.squared else np.sqrt(total)


@kernel
def _seam_cost(montage: Montage, i: int, j: int, k: int, m: int, first: Offset, second: Offset) -> float:
    """Equation 4, for nodes (i, j) with the offset `first` and (k, m) with `second`."""
    if first[0] == second[0] and first[1] == second[1]:
        return 0.0
    blind = BLIND * BLIND if montage.squared else BLIND
    if not montage.hole[k, m]:  # the rim: only its side of the seam can be compared
        if not _holds(montage.readable, montage.top + k * montage.stride, montage.left + m * montage.stride):
            return 0.0
        there = _difference(montage, k, m, first, second)
        return 2 * (there if there >= 0 else blind)
    here, there = _difference(montage, i, j, first, second), _difference(montage, k, m, first, second)
    return (here if here >= 0 else blind) + (there if there >= 0 else blind)


@helper
def _pair(array: Ints, index: int) -> tuple[int, int]:
    return array[index, 0], array[index, 1]


@kernel
def _build(montage: Montage, nodes: Ints, proposals: Ints, numbers: Ints, graph: _Graph) -> tuple[int, int]:
    """Build a move's graph from the nodes that can change, which move to the front. Returns (nodes, edges) counted."""
    count = edges = 0
    for index in range(len(nodes)):
        i, j = _pair(nodes, index)
        old, new = _pair(montage.offsets[i], j), _pair(proposals, index)
        cost = _data_cost(montage, i, j, new[0], new[1])
        if cost < INVALID and (old[0] != new[0] or old[1] != new[1]):
            nodes[count, 0], nodes[count, 1], proposals[count, 0], proposals[count, 1] = i, j, new[0], new[1]
            graph.gains[count] = _data_cost(montage, i, j, old[0], old[1]) - cost
            numbers[i, j] = count
            count += 1
    for index in range(count):
        i, j = _pair(nodes, index)
        old, new = _pair(montage.offsets[i], j), _pair(proposals, index)
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            k, m = i + down, j + across
            other = numbers[k, m]
            if other >= 0 and down + across < 0:
                continue
            its_old = _pair(montage.offsets[k], m)
            neither = _seam_cost(montage, i, j, k, m, old, its_old)
            only_this = _seam_cost(montage, i, j, k, m, new, its_old)
            if other < 0:
                graph.gains[index] += neither - only_this
                continue
            its_new = _pair(proposals, other)
            both = _seam_cost(montage, i, j, k, m, new, its_new)
            only_that = _seam_cost(montage, i, j, k, m, old, its_new)
            # Truncation: a term that is not submodular is overestimated, so no move can raise the energy.
            lacking = max(neither + both - only_this - only_that, 0.0) / 2
            only_this, only_that = only_this + lacking, only_that + lacking
            half = (only_this + only_that - neither - both) / 2
            graph.gains[index] -= only_this - neither - half
            graph.gains[other] -= only_that - neither - half
            graph.tails[edges], graph.heads[edges], graph.capacities[edges] = index, other, max(half, 0.0)
            edges += 1
    for index in range(count):
        numbers[nodes[index, 0], nodes[index, 1]] = -1
    return count, edges


@kernel
def _validity(montage: Montage, nodes: Ints, offsets: Ints, valid: Mask) -> None:
    for label in range(len(offsets)):
        for index in range(len(nodes)):
            cost = _data_cost(montage, nodes[index, 0], nodes[index, 1], offsets[label, 0], offsets[label, 1])
            valid[label, index] = cost < WRONG_LABEL


@kernel
def _energy(montage: Montage) -> float:
    """Equation 3."""
    total = 0.0
    for i in range(montage.hole.shape[0]):
        for j in range(montage.hole.shape[1]):
            if montage.hole[i, j]:
                own = _pair(montage.offsets[i], j)
                total += _data_cost(montage, i, j, own[0], own[1])
                for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                    k, m = i + down, j + across
                    if down + across > 0 or not montage.hole[k, m]:
                        total += _seam_cost(montage, i, j, k, m, own, _pair(montage.offsets[k], m))
    return total
