"""What shows only in a hole of a camera's size: steps in a horizon or a shore."""

import numpy as np

from reknit.basics.geometry import Box, Frame
from reknit.lines.finding import EdgeMap, found_lines
from reknit.lines.pairing import paired
from reknit.patches.level import Level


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
