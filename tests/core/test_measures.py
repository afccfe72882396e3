"""The figures that score a fill."""

from dataclasses import astuple

import numpy as np
import pytest
from skimage import data

from reknit import measures
from scenes import disc


@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 65535), (np.float16, 1), (np.float32, 1)])
def test_errors_are_the_same_at_any_depth(dtype, white):
    pair, hole = np.random.default_rng(0).integers(256, size=(2, 30, 30, 3), dtype=np.uint8), disc((30, 30), 15, 15, 9)
    found = measures.errors(*(pair * (white / 255)).astype(dtype), hole)
    assert astuple(found) == pytest.approx(astuple(measures.errors(*pair, hole)), rel=1e-3, abs=1e-3)


def test_coherence_matches_a_plain_search():
    photo, hole = data.coffee()[200:230, 100:136], disc((30, 36), 14, 20, 4)
    patches = np.lib.stride_tricks.sliding_window_view(photo.astype(float), (8, 8), (0, 1)).reshape(-1, 192)
    touching = np.lib.stride_tricks.sliding_window_view(hole, (8, 8)).any(axis=(2, 3)).ravel()
    exact = ((patches[touching][:, None] - patches[~touching]) ** 2).sum(axis=2).min(axis=1).mean()
    assert exact <= measures.coherence(photo, hole) <= 1.08 * exact  # 1.03 with all passes, and 1.16 with two


def test_errors_are_measured_inside_the_hole():
    truth, hole = data.coffee()[:120, :160] // 2, disc((120, 160), 60, 80, 20)
    errors = measures.errors(truth + np.where(hole[..., None], np.uint8(10), np.uint8(0)), truth, hole)
    assert (errors.rms, errors.psnr) == pytest.approx((10, 28.13), abs=0.01)
    assert measures.errors(truth, truth, hole) == measures.Errors(0, float("inf"), pytest.approx(1))
