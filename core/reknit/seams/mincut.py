"""The minimum cut of a graph: by PyMaxflow where that is installed, and otherwise by SciPy, which is slower."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask

try:
    import maxflow
except ImportError:  # it has no wheel for this Python or processor
    maxflow = None

LARGEST_CAPACITY = 1 << 29  # SciPy's capacities are 32-bit integers, and a residual can reach twice this


def min_cut(gains: Array, tails: Array, heads: Array, costs: Array) -> Mask:
    """The smallest set of nodes whose `gains`, less the `costs` of the edges out of it, have the greatest sum.

    Edges run both ways between `tails` and `heads`, which index `gains`; their costs must not be negative.
    """
    if not (gains > 0).any():
        return np.zeros(len(gains), bool)
    return (_by_scipy if maxflow is None else _by_pymaxflow)(gains, tails, heads, costs)


def grid_edges(is_node: Mask) -> tuple[Array, Array]:
    """The tails and heads of the edges between a mask's adjacent pixels, which are numbered in row order."""
    numbers = np.cumsum(is_node, dtype=np.int32).reshape(is_node.shape) - 1
    below, beside = is_node[:-1] & is_node[1:], is_node[:, :-1] & is_node[:, 1:]
    tails = np.concatenate([numbers[:-1][below], numbers[:, :-1][beside]])
    heads = np.concatenate([numbers[1:][below], numbers[:, 1:][beside]])
    return tails, heads


def _by_pymaxflow(gains: Array, tails: Array, heads: Array, costs: Array) -> Mask:
    graph = maxflow.GraphFloat(len(gains), len(costs))
    nodes = graph.add_nodes(len(gains))
    if len(costs):
        graph.add_edges(tails, heads, costs, costs)
    graph.add_grid_tedges(nodes, (-gains).clip(0), gains.clip(0))
    graph.maxflow()
    return np.asarray(graph.get_grid_segments(nodes))


def _by_scipy(gains: Array, tails: Array, heads: Array, costs: Array) -> Mask:
    count = len(gains)
    source, sink, nodes = count, count + 1, np.arange(count)
    # A gain above the sum of a node's edges decides that node. Capping it keeps more precision in the integers.
    decisive = 2 * (np.bincount(tails, costs, count) + np.bincount(heads, costs, count))
    decisive += decisive.max() / 1000 or 1
    is_gain = gains > 0
    starts = np.concatenate([tails, heads, np.where(is_gain, source, nodes)], dtype=np.int32)
    ends = np.concatenate([heads, tails, np.where(is_gain, nodes, sink)], dtype=np.int32)
    capacities = np.concatenate([costs, costs, np.minimum(np.abs(gains), decisive)])
    whole = np.rint(capacities * (LARGEST_CAPACITY / decisive.max())).astype(np.int32)
    graph = scipy.sparse.csr_array((whole, (starts, ends)), shape=(count + 2, count + 2))
    residual = graph - scipy.sparse.csgraph.maximum_flow(graph, source, sink).flow
    reached = scipy.sparse.csgraph.breadth_first_order(residual > 0, source, return_predecessors=False)
    return np.isin(nodes, reached)
