"""What shows only in a hole of a camera's size: steps in a horizon, and short runs of texture that repeat."""

import numpy as np
from scipy import ndimage

from reknit.basics.geometry import Box, Frame
from reknit.lines.finding import EdgeMap, found_lines
from reknit.lines.pairing import paired
from reknit.patches.atlas import build_atlas
from reknit.patches.level import Level
from reknit.patches.matching import Costs
from reknit.patches.synthesis import LevelSetup, Synthesis


def level_of(grey, hole):
    return Level(Frame(Box.of(hole.shape)), np.dstack([grey] * 4).astype(np.uint8), hole, ~hole, ~hole)


def test_a_horizon_is_followed_to_a_fraction_of_a_pixel():
    rows, columns = np.mgrid[:300, :800]
    below = rows - 150.3 - 0.004 * columns
    # The glitter under the left half draws the coarse edge down there.
    sea = np.where((columns < 400) & (below < 4), 110, 60)
    level = level_of(200 + (sea - 200) * (below + 0.5).clip(0, 1), abs(columns - 400) < 130)
    (line,) = found_lines(level, EdgeMap.of(level), [])
    assert line.unit == 4 and np.abs(line.path[:, 0] - 150.3 - 0.004 * line.path[:, 1]).max() < 0.4
    assert line.slack < 0.5


def test_the_two_edges_of_a_beach_are_not_joined():
    rows, columns = np.mgrid[:120, :240]
    below = rows - np.where(columns < 120, 60, 50)  # The left waterline is in line with the right verge.
    edges = EdgeMap.of(level_of(np.select([below < 0, below < 10], [200, 120], 40), abs(columns - 120) < 40))
    assert len(edges.stubs) >= 4
    assert all(abs(pair.first.tip[0] - pair.second.tip[0]) > 5 for pair in paired(*edges))


def test_a_cost_on_repeats_keeps_a_short_run_from_being_copied_again_and_again():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 60, (48, 200)), 1)
    hole = abs(np.indices(grain.shape)[1] - 100) < 36
    level, distinct = level_of(np.where(hole, 128, grain), hole), []
    for per_repeat in (0.0, 1.0):
        attempt = Synthesis(LevelSetup.on(level, build_atlas(level)), Costs(50.0, 0.0, 2.5, per_repeat), 0, 6.0)
        attempt.search(200, 2)
        attempt.improve(200, 10)
        distinct.append(len(np.unique(attempt.matches.sources.reshape(-1, 3), axis=0)))
    assert distinct[1] > 1.12 * distinct[0]  # It is 1.32 times as many.
