"""A lightened shadow keeps the ground under it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal
from reknit.guides.areas import Lightened, Sampling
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


def test_the_soft_edge_of_a_shadow_leaves_no_halo():
    ground = np.random.default_rng(0).normal(0.6, 0.02, (*SHAPE, 1)).repeat(3, axis=2)
    shaded = ground * (1 - 0.7 * ndimage.gaussian_filter(disc(SHAPE, 65, 85, 33).astype(float), 8))[..., None]
    stack = lightened(Stack(Photo(shaded.astype(np.float32))).adding(Removal()), PAINT)
    error, rings = 255 * (stack.picture().pixels - ground).mean(axis=2), np.hypot(ROWS - 65, COLUMNS - 85) // 2
    assert np.ptp(ndimage.mean(error, rings, range(5, 24))) < 2  # grey levels between rings round the shadow's middle


def test_a_part_of_the_shadow_as_narrow_as_a_detail_goes_too():
    ground = np.random.default_rng(0).normal(0.6, 0.02, (*SHAPE, 1)).repeat(3, axis=2)
    arm = (abs(ROWS - 65) < 3) & (abs(COLUMNS - 85) < 40)
    stack = Stack(Photo((ground * (1 - 0.6 * (arm | CORE))[..., None]).astype(np.float32))).adding(Removal())
    assert abs(lightened(stack, PAINT).picture().pixels[arm & ~CORE].mean() - 0.6) < 0.03


def test_painting_the_rest_of_a_shadow_lightens_its_first_part_again():
    ground, shaded = paving(0, 4)
    stack = lightened(Stack(Photo(shaded.astype(np.float32))).adding(Removal()), PAINT & (COLUMNS < 105))
    assert np.abs(lightened(stack, PAINT).picture().pixels - ground)[CORE].mean() < 0.03


@pytest.mark.parametrize("was_filled", [False, True])
def test_a_long_shadow_changes_the_fill_of_its_thing_only_where_they_meet(was_filled):
    thing = disc(SHAPE, 65, 50, 40)
    shadow = ((abs(ROWS - 65) < 5) & (COLUMNS > 85) | (abs(ROWS - 65) < 35) & (COLUMNS > 105)) & (COLUMNS < 160)
    ground = paving(0, 4)[0] * (1 - 0.6 * ndimage.binary_erosion(shadow, iterations=3))[..., None]
    plan = Plan().with_guides(Sampling(Area.of(~shadow)))  # What was copied from the shadow would rightly change too.
    first = thing | (ndimage.binary_erosion(shadow, iterations=2) & was_filled)
    stack = Stack(Photo(ground.astype(np.float32))).adding(Removal(painted=Area.of(first), plan=plan))
    stack = stack.replaced(stack.removals[0].with_fill(corrected(stack, stack.removals[0])))
    plan = plan.with_guides(Lightened(Area.of(shadow)))
    removal = replace(stack.removals[0], painted=Area.of(thing | shadow), plan=plan)
    after = stack.replaced(removal.with_fill(corrected(stack, removal)))
    changed = (after.picture().pixels != stack.picture().pixels).any(axis=2)
    assert changed[65, 130] and changed[thing & (abs(COLUMNS - 66) < 6)].mean() < 0.1
