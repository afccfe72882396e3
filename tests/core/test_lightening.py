"""A lightened shadow keeps the ground under it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal
from reknit.guides.areas import Lightened
from reknit.project.correcting import corrected
from reknit.project.stack import Stack
from scenes import disc

SHAPE = (130, 170)
ROWS, COLUMNS = np.indices(SHAPE)
PAINT, CORE = disc(SHAPE, 65, 85, 48), disc(SHAPE, 65, 85, 20)


def paving(seed, softness):
    """Joints at random spacings, which no fill could guess; in the sun, and with a bluish shadow."""
    generator = np.random.default_rng(seed)
    joints = np.isin(ROWS, np.cumsum(generator.integers(12, 25, 12))) | np.isin(
        COLUMNS, np.cumsum(generator.integers(12, 25, 15))
    )
    ground = (np.where(joints, 0.4, 1) * (0.55 + COLUMNS / 900))[..., None] * (1, 0.9, 0.8)
    shade = ndimage.gaussian_filter(disc(SHAPE, 65, 85, 33).astype(float), softness)[..., None]
    return ground, ground * (1 - shade * (0.65, 0.6, 0.45))


def lightened(stack, area):
    removal = replace(stack.removals[0], painted=Area.of(area), plan=Plan().with_guides(Lightened(Area.of(area))))
    return stack.replaced(removal.with_fill(corrected(stack, removal)))


@pytest.mark.parametrize(
    ("softness", "white", "dtype"), [(4, 255, np.uint8), (0.5, 65535, np.uint16), (2, 1, np.float32)]
)
def test_the_joints_stay_and_the_shadow_goes(softness, white, dtype):
    ground, shaded = paving(int(softness), softness)
    stack = lightened(Stack(Photo((shaded * white).astype(dtype))).adding(Removal()), PAINT)
    error = stack.picture().pixels / white - ground
    assert np.abs(error[CORE]).mean() < 0.03 and np.abs(ndimage.uniform_filter(error, (9, 9, 1))).max() < 0.12
    assert not stack.is_stale(stack.removals[0])


def test_painting_the_rest_of_a_shadow_lightens_its_first_part_again():
    ground, shaded = paving(0, 4)
    stack = lightened(Stack(Photo(shaded.astype(np.float32))).adding(Removal()), PAINT & (COLUMNS < 105))
    assert np.abs(lightened(stack, PAINT).picture().pixels - ground)[CORE].mean() < 0.03
