"""The steps of patch optimisation against slow, plain references."""

import numpy as np
import pytest

from reknit import Box, Frame
from reknit.lines.line import EdgeLine
from reknit.lines.tracks import follow
from reknit.patches import picking, rounds, voting
from reknit.patches.atlas import build_atlas
from reknit.patches.level import Level
from reknit.patches.matching import ON_TRACK, PATCH, Costs
from reknit.patches.synthesis import LevelSetup, Synthesis
from scenes import disc


@pytest.fixture
def attempt():
    """With two regions and a line, after a search that heeds neither much."""
    random = np.random.default_rng(0)
    hole, labels = disc((70, 80), 35, 40, 12), random.integers(1, 3, (70, 80), dtype=np.uint8)
    level = Level(Frame(Box.of(hole.shape)), random.integers(256, size=(70, 80, 4), dtype=np.uint8), hole, ~hole, ~hole)
    level = level.labelled(labels)
    line = EdgeLine(np.linspace((20, 2), (50, 78), 90), unit=2, strength=1.0)
    attempt = Synthesis(follow(LevelSetup.on(level, build_atlas(level)), [line]), Costs(0.0, 1.0), seed=0, inflow=1.5)
    attempt.search(40, passes=2)
    return attempt


def patches_over(attempt, row, column):
    """Each one's corner, and the source that it gives the pixel."""
    for i in range(row - PATCH + 1, row + 1):
        for j in range(column - PATCH + 1, column + 1):
            yield (i, j), tuple(attempt.matches.sources[i, j, 1:] + (row - i, column - j))


def test_a_vote_is_the_mean_by_depth_and_cost(attempt):
    costs, setup = attempt.matches.costs.copy(), attempt.setup
    typical = np.sort(costs[attempt.active])[int(attempt.active.sum() * rounds.TYPICAL_QUANTILE)] + 1
    attempt._run(attempt._voting())
    for row, column in np.argwhere(attempt.targets.hole)[::7]:
        corners, sources = zip(*patches_over(attempt, row, column), strict=True)
        weights = [1.5 ** -float(setup.depths[corner]) * np.exp(-costs[corner] / typical) for corner in corners]
        mean = np.average([setup.level.pixels[source] for source in sources], axis=0, weights=weights)
        assert np.abs(attempt.canvas[row, column] - mean).max() < 0.501


def test_sharpening_changes_the_hole_alone(attempt):
    before, hole = attempt.canvas.astype(float), attempt.targets.hole
    attempt._run([attempt._over_canvas(rounds.KEEP), attempt._over_canvas(rounds.SHARPEN)], roughening=1.1)
    around = np.mean([np.roll(before, step, (0, 1)) for step in voting.AROUND], axis=0)
    wanted = before + voting.SHARPENING * (before - around)
    wanted[..., 3] = before[..., 3] * 1.1
    assert np.abs(attempt.canvas - np.where(hole[..., None], wanted.clip(0, 255), before)).max() < 0.502


def test_each_pixel_comes_from_the_cheapest_patch_that_keeps_to_the_guides(attempt):
    attempt.matches.costs[:] = 10 ** np.random.default_rng(0).uniform(1, 3.5, attempt.active.shape)
    field, setup, tracks = attempt.field(), attempt.setup, attempt.targets.tracks
    corner, overruled = np.array(setup.box[:2]), np.zeros(2, int)
    for row, column in np.argwhere(attempt.targets.hole):
        near = tuple(corner + np.array((row, column)) - PATCH // 2)
        is_on_line = tracks.line[near] and abs(tracks.aside[near] + tracks.normal[near].sum() / 2) <= picking.ON_LINE
        offers = []
        for (i, j), source in patches_over(attempt, row, column):
            at = tuple(corner + np.array((i, j)))
            misses = is_on_line and not (tracks.line[at] and abs(tracks.aside[at]) <= ON_TRACK)
            off_centre = 1 + picking.OFF_CENTRE * ((row - i - 3.5) ** 2 + (column - j - 3.5) ** 2)
            broken = int(setup.level.labels[source] != attempt.targets.labels[row, column]), int(misses)
            offers.append(((attempt.matches.costs[i, j] + 1) * off_centre, broken, source))
        overruled += min(offers)[1]
        best = min(offers, key=lambda offer: offer[0] * picking.LAST_RESORT ** sum(offer[1]))
        assert tuple(field.source[row, column]) == best[2]
    assert overruled.all()  # so each guide made a difference


def test_a_finer_level_inherits_the_same_offsets_doubled(attempt):
    level = attempt.setup.level.labelled(None)
    coarse = Synthesis(LevelSetup.on(level.halved, build_atlas(level.halved)), Costs(0.0, 0.0), seed=0)
    coarse.matches.sources[:] = np.pad(np.moveaxis(np.indices(coarse.active.shape), 0, -1), ((0, 0), (0, 0), (1, 0)))
    coarse.matches.sources[..., 1:] += np.array(coarse.setup.box[:2]) + np.array((0, -12))
    finer = coarse.enlarged(LevelSetup.on(level, build_atlas(level)), coarse.costs)
    corners = np.argwhere(finer.active) + finer.setup.box[:2]
    wanted, found = corners + np.array((0, -24)), finer.matches.sources[finer.active]
    is_usable = (wanted[:, 1] >= 0) & finer.setup.atlas.usable[0][tuple(wanted.T)]
    assert 0 < is_usable.sum() < len(wanted)
    assert np.array_equal(found[:, 0], np.where(is_usable, 0, -1))
    assert np.array_equal(found[is_usable, 1:], wanted[is_usable])
