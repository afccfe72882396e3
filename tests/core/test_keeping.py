"""`Guides(keep=…)`: what is kept stays as it is, and has no bearing on the fill."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Guides, ReknitError
from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal
from reknit.guides.areas import Keep
from reknit.project.excerpt import Excerpt
from reknit.project.stack import Stack
from reknit.stages import Paint, StructureEdits
from scenes import GRASS, SKY, disc, regions_of, textured

SHAPE = (110, 150)
ROWS, COLUMNS = np.indices(SHAPE)
REGIONS = np.where(ROWS < 45 + COLUMNS / 8, SKY, GRASS)
STAYS = (abs(COLUMNS - 88) < 12) & (abs(ROWS - 55) < 35)
HOLE = (abs(COLUMNS - 66) < 16) & (abs(ROWS - 55) < 30)  # it grazes what stays
QUICK = {"transform": {"iterations": 2, "patch_size": 7, "passes": 1}, "structure": {"neighbourhood": 7}}


def with_neighbour(colour, seed=0):
    return np.where(STAYS[..., None], np.uint8(colour), textured(REGIONS, seed))


@pytest.mark.parametrize("method", reknit.METHODS)
def test_what_is_kept_is_not_changed_copied_matched_or_blended_towards(method):
    photos = with_neighbour((255, 0, 0)), with_neighbour((90, 150, 200))
    red, blue = (
        reknit.complete(each, HOLE, method, options=QUICK.get(method), guides=Guides(keep=STAYS)) for each in photos
    )
    assert np.array_equal(red.image[STAYS], photos[0][STAYS])
    assert np.array_equal(red.image[~STAYS], blue.image[~STAYS])
    assert not ndimage.binary_dilation(STAYS)[tuple(red.source_map()[HOLE & ~STAYS].T)].any()


def test_it_has_no_bearing_on_a_structure_either():
    guides = Guides(keep=STAYS, edits=StructureEdits(regions=(Paint((90, 60), ((70, 60), (45, 60)), 3),)))
    red, blue = (reknit.complete(with_neighbour(each), HOLE, guides=guides) for each in ((255, 0, 0), (90, 150, 200)))
    assert np.array_equal(red.image[~STAYS], blue.image[~STAYS])


@pytest.mark.parametrize("seed", range(3))
def test_the_horizon_runs_on_behind_it(seed):
    filled = reknit.complete(with_neighbour((255, 0, 0), seed), HOLE, seed=seed, guides=Guides(keep=STAYS)).image
    assert (regions_of(filled) == REGIONS)[HOLE & ~ndimage.binary_dilation(STAYS, iterations=2)].mean() > 0.95


def test_no_sky_runs_down_beside_it():
    """A smooth guess at what the neighbour hides is partly sky, even well below the horizon."""
    regions, stays = np.where(ROWS < 34, SKY, GRASS), (abs(COLUMNS - 45) < 32) & (abs(ROWS - 60) < 45)
    hole, wrong = (abs(COLUMNS - 62) < 52) & (abs(ROWS - 68) < 38) & ~stays, []
    for seed in range(4):
        filled = reknit.complete(textured(regions, seed), hole, seed=seed, guides=Guides(keep=stays)).image
        found = regions_of(np.where(stays[..., None], textured(regions, seed), filled))
        wrong.append((found == SKY)[hole & (ROWS > 38)].sum())
    assert sum(wrong) < 20


def test_a_removal_spares_it():
    removal = Removal(painted=Area.of(HOLE), plan=Plan().with_guides(Keep(Area.of(STAYS))))
    stack = Stack(Photo(with_neighbour((255, 0, 0)))).adding(removal)
    filled = stack.removals[0].with_fill(Excerpt.of(stack, stack.removals[0]).fill())
    assert filled.is_current and np.array_equal(filled.hole.over(stack.bounds), HOLE & ~STAYS)
    assert not replace(filled, painted=Area.of(disc(SHAPE, 55, 88, 5)), is_current=False).is_waiting


def test_keeping_everything_else_or_a_mask_of_another_size_is_refused():
    with pytest.raises(ReknitError, match="nothing to copy from: all that may be sampled is kept"):
        reknit.complete(textured(REGIONS), HOLE, guides=Guides(keep=~HOLE))
    with pytest.raises(ReknitError, match="what to keep is 150×100 pixels"):
        reknit.complete(textured(REGIONS), HOLE, guides=Guides(keep=STAYS[:100]))
