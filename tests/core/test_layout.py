"""The layout that patches are pulled towards."""

import numpy as np
import pytest

from reknit.basics.geometry import Box, Frame
from reknit.basics.resizing import Regrid, block_means
from reknit.patches.layout import Layout, Pull


def test_regridding_averages_blocks_and_interpolates_a_ramp():
    fine, coarse = Frame(Box(8, 4, 40, 52)), Frame(Box(8, 4, 40, 52), 4)
    values = np.random.default_rng(0).random((*fine.shape, 3))
    assert np.allclose(Regrid.between(fine, coarse)(values), block_means(values, 4), atol=1e-5)
    ramp = np.indices(fine.shape).sum(axis=0)
    assert np.allclose(Regrid.between(coarse, fine)(block_means(ramp, 4))[2:-2, 2:-2], ramp[2:-2, 2:-2], atol=1e-3)
    assert not Regrid.between(coarse, fine.moved(0, 60))(block_means(ramp, 4)).any()


@pytest.mark.parametrize("confidence", [0.0, 0.5, 1.0])
def test_a_pull_goes_as_far_as_the_layout_is_sure_and_keeps_the_detail(confidence):
    box = Box(0, 0, 16, 16)
    layout = Layout(Frame(box, 4), np.full((4, 4, 3), 150, np.float32), np.full((4, 4), confidence, np.float32))
    before = np.repeat(40 + 20 * (np.indices(box.shape).sum(axis=0) % 2)[..., None], 4, axis=2).astype(np.uint8)
    canvas, hole = before.copy(), np.indices(box.shape)[0] < 8
    Pull.towards(layout, Frame(box)).apply(canvas, hole, is_first=True)
    assert np.array_equal(canvas - before, hole[..., None] * np.array((100, 100, 100, 0)) * confidence)
