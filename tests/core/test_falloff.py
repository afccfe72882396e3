"""Copies are given the light of their new place, where the light falls off from side to side."""

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit.filling.rendering.falloff import Falloff
from reknit.patches.level import Level

ROWS, COLUMNS = np.mgrid[:96, :240]
HOLE = abs(COLUMNS - 120) < 32  # Nothing above or below it has its light.
BOARDS = 190 - 60 * (ROWS % 16 < 3) + np.random.default_rng(0).normal(0, 1.5, ROWS.shape)


@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 1), (np.uint16, 257)])
def test_a_wall_that_darkens_from_side_to_side_gets_no_step(dtype, white):
    photo = (BOARDS * (1.2 - 0.9 * COLUMNS / 240) * white).astype(dtype)
    error = (reknit.complete(photo, HOLE).image.astype(float) - photo) / white
    assert np.abs(ndimage.uniform_filter(error, (32, 5))).max() < 2


def test_two_surfaces_that_meet_in_the_hole_are_no_falloff():
    pixels = np.dstack([BOARDS * np.where(COLUMNS < 120, 1, 0.5)] * 4).astype(np.uint8)
    assert Falloff.around(Level(reknit.Frame(reknit.Box.of(HOLE.shape)), pixels, HOLE, ~HOLE, ~HOLE)) is None
