"""The figures that score a fill."""

from dataclasses import astuple

import numpy as np
import pytest

from reknit import measures
from scenes import disc


@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 65535), (np.float16, 1), (np.float32, 1)])
def test_errors_are_the_same_at_any_depth(dtype, white):
    pair, hole = np.random.default_rng(0).integers(256, size=(2, 30, 30, 3), dtype=np.uint8), disc((30, 30), 15, 15, 9)
    found = measures.errors(*(pair * (white / 255)).astype(dtype), hole)
    assert astuple(found) == pytest.approx(astuple(measures.errors(*pair, hole)), rel=1e-3, abs=1e-3)
