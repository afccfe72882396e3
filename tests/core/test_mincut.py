"""Both ways to a minimum cut, against trying every set."""

import itertools

import numpy as np
import pytest

from reknit.seams import mincut


@pytest.fixture(params=["PyMaxflow", "SciPy"])
def min_cut(request, monkeypatch):
    if request.param == "SciPy":
        monkeypatch.setattr(mincut, "maxflow", None)
    elif mincut.maxflow is None:
        pytest.skip("PyMaxflow is not installed")
    return mincut.min_cut


@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
def test_the_cut_is_the_best_of_all_sets(min_cut, scale):
    sets = np.array(list(itertools.product([False, True], repeat=10)))
    tails, heads = (ends.astype(np.int32) for ends in np.triu_indices(10, 1))
    for seed in range(10):
        random = np.random.default_rng(seed)
        costs = (random.random(len(tails)) * (random.random(len(tails)) < 0.3) * scale).astype(np.float32)
        gains = (random.normal(size=10) * scale).astype(np.float32)
        gains[:2] = 1e9 * scale, -1e9 * scale  # as callers pin a node
        worth = sets @ gains.astype(float) - (sets[:, tails] != sets[:, heads]) @ costs.astype(float)
        assert np.array_equal(min_cut(gains, tails, heads, costs), sets[worth.argmax()])


def test_a_node_that_gains_nothing_stays_out(min_cut):
    none = np.zeros(0, np.int32)
    assert min_cut(np.array([2.0, 0, -1]), none, none, np.zeros(0)).tolist() == [True, False, False]
    assert not min_cut(np.array([1.0, -1]), np.int32([0]), np.int32([1]), np.array([5.0])).any()
