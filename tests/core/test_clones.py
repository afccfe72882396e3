"""`Guides(clones=…)`: a part of the hole is copied from where the user says, and the rest joins up with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Clone, Guides, Plane, Planes, ReknitError
from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal
from reknit.files.projects import read_stack, write_stack
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import Clones, CloneStroke
from reknit.patches.homographies import mapped
from reknit.project.excerpt import Excerpt
from reknit.project.stack import Stack
from scenes import BRICK, GRASS, disc, regions_of, textured

SHAPE = (100, 200)
ROWS, COLUMNS = np.indices(SHAPE)
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 25, SHAPE), 1)
LIGHT = 60 + 0.4 * COLUMNS
SLOPE = (LIGHT + TEXTURE).round().astype(np.uint8)
HOLE = disc(SHAPE, 50, 50, 28)
MIRROR = ((1, 0, 0), (0, -1, 199), (0, 0, 1))


def shift(rows, columns):
    return np.array([(1, 0, rows), (0, 1, columns), (0, 0, 1)])


def cloned(photo, *clones, hole=HOLE, method="auto", **guides):
    return reknit.complete(photo, hole, method, guides=Guides(clones=clones, **guides))


@pytest.mark.parametrize("method", ["auto", "offsets", "criminisi"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_an_exact_mirrored_clone_copies_bit_for_bit_and_only_in_the_hole(method, dtype):
    photo, area = SLOPE.astype(dtype), ROWS < 50
    result = cloned(photo, Clone(area, MIRROR, heal=False), method=method)
    assert np.array_equal(result.image[area & HOLE], photo[:, ::-1][area & HOLE]) and not result.notices
    assert np.array_equal(result.image[~HOLE], photo[~HOLE]) and result.source_of(40, 50) == (40, 149)


@pytest.mark.parametrize("area", [ROWS < 50, disc(SHAPE, 50, 50, 14)], ids=["at the rim", "inside"])
def test_a_clone_takes_the_light_of_its_new_place(area):
    filled = cloned(SLOPE, Clone(area, shift(0, 100))).image
    inner = ndimage.binary_erosion(area & HOLE, iterations=4)
    left = (filled - np.roll(TEXTURE, -100, axis=1) * LIGHT / (LIGHT + 40) - LIGHT)[inner]
    assert abs(left.mean()) < 10 and left.std() < 4  # An exact copy is 40 too light, and the texture's deviation is 7.


def test_a_clone_from_the_shade_gets_the_contrast_of_the_light():
    photo = (np.where(COLUMNS < 100, 170, 60) * (1 + TEXTURE / 60)).round().clip(0, 255).astype(np.uint8)
    filled = cloned(photo, Clone(HOLE, shift(0, 100))).image
    inner = ndimage.binary_erosion(HOLE, iterations=4)
    assert 0.75 < (filled - ndimage.uniform_filter(filled * 1.0, 9))[inner].std() / photo[:, :20].std() < 1.25


def test_a_shadow_beside_the_source_does_not_make_the_clone_glow():
    square = (abs(ROWS - 55) < 25) & (abs(COLUMNS - 50) < 25)
    photo = (np.where((ROWS < 31) & (COLUMNS > 100), 90, 160) + TEXTURE / 2).round().astype(np.uint8)
    filled = cloned(photo, Clone(square, shift(0, 100)), hole=square).image
    assert abs(filled[37:45, 35:65].mean() - 160) < 5


def test_a_limb_is_not_healed_to_the_colour_of_the_sleeve_that_it_meets():
    body, arm = (COLUMNS < 30) & (abs(ROWS - 50) < 30), (abs(COLUMNS - 140) < 30) & (abs(ROWS - 50) < 8)
    photo = np.where(body, 20, np.where(arm, 150, 220)).astype(np.uint8)
    filled = cloned(photo, Clone(np.roll(arm, -100, axis=1), shift(0, 100)), keep=body | arm).image
    assert abs(int(filled[50, 40]) - 150) < 10


def test_the_rest_joins_up_with_it():
    post = (abs(COLUMNS - 150) < 7) & (ROWS > 10)
    photo, area = textured(np.where(post, BRICK, GRASS)), (abs(COLUMNS - 50) < 14) & (abs(ROWS - 50) < 8)
    regions = regions_of(cloned(photo, Clone(area, shift(0, 100))).image)
    assert (regions[59:61, 46:55] == BRICK).mean() > 0.6 and BRICK not in regions_of(cloned(photo).image)[HOLE]


def test_a_soft_edge_fades_into_what_is_under_it():
    photo, area = np.where(COLUMNS < 100, np.uint8(50), np.uint8(200)), disc(SHAPE, 50, 50, 20)
    under, soft = Clone(COLUMNS < 42, shift(0, -21), heal=False), Clone(area, shift(0, 100), heal=False, feather=10)
    across = cloned(photo, under, soft).image[50, 29:42].astype(int)
    assert across[-1] == 200 and across[0] < 60 and np.diff(across).max() < 40


def test_a_turned_and_scaled_clone_is_interpolated():
    photo, turn = (0.2 + ROWS / 300 + COLUMNS / 500).astype(np.float32), np.radians(30)
    linear = 0.7 * np.array([(np.cos(turn), -np.sin(turn), 0), (np.sin(turn), np.cos(turn), 0), (0, 0, 1 / 0.7)])
    matrix = shift(50, 140) @ linear @ shift(-50, -50)
    rows, columns = mapped(matrix, np.argwhere(HOLE)).T
    for multiple in (1, -3):  # Any multiple of a homography is the same map.
        filled = cloned(photo, Clone(HOLE, multiple * matrix, heal=False)).image
        assert filled[HOLE] == pytest.approx(0.2 + rows / 300 + columns / 500, abs=1e-4)


def test_a_later_clone_covers_an_earlier_one():
    result = cloned(SLOPE, Clone(HOLE, shift(0, 100)), Clone(ROWS < 50, shift(0, 70), heal=False))
    assert (result.source_of(40, 50), result.source_of(60, 50)) == ((40, 120), (60, 150))
    assert result.image[40, 50] == SLOPE[40, 120]


def test_a_stroke_may_copy_what_is_kept_but_not_what_may_not_be_sampled():
    clone = Clone(ROWS < 50, shift(0, 100))
    assert cloned(SLOPE, clone, keep=COLUMNS > 120).source_of(40, 50) == (40, 150)
    barred = cloned(SLOPE, clone, sampling=COLUMNS < 120)
    assert barred.source_map()[..., 1].max() < 120 and "may not be copied" in barred.notices[0]


def test_a_copy_of_what_is_kept_keeps_its_colour_and_is_not_continued():
    subject = disc(SHAPE, 50, 150, 20)
    photo = textured(np.where(subject | disc(SHAPE, 12, 100, 10), BRICK, GRASS))
    area = disc(SHAPE, 50, 49, 12)  # It ends within the subject, as a stroke along an arm does.
    filled = cloned(photo, Clone(area, MIRROR), keep=subject).image
    assert np.array_equal(filled[area], photo[:, ::-1][area])
    assert (regions_of(filled)[HOLE & ~disc(SHAPE, 50, 49, 15)] == GRASS).all()


def test_nothing_under_the_hole_is_cloned():
    clone = Clone(HOLE, shift(0, 20.5))
    black, white = (cloned(np.where(HOLE, np.uint8(each), SLOPE), clone) for each in (0, 255))
    assert np.array_equal(black.image, white.image) and "into the hole" in black.notices[0]


def test_a_stroke_follows_a_drawn_plane_even_when_mirrored():
    floor = Planes((Plane(((20, 80), (20, 120), (90, 170), (90, 30))),))
    stroke = CloneStroke(None, ((1, 0, -60), (0, -1, 200), (0, 0, 1)), (90, 100))
    sources = mapped(clone_matrix(stroke, floor), np.array([(90.0, 100), (90, 170)]))
    assert sources == pytest.approx(np.array([(30, 100), (30, 100 - 20 - 50 / 7)]))


def test_outside_any_hole_a_soft_stroke_fades_into_the_photo_and_may_run_over_its_source():
    area = Area.of(HOLE)
    stroke = replace(CloneStroke.shifting(area, (50.0, 50.0), (0, 15)), heals=False, feather=10.0, over_photo=area)
    stack = Stack(Photo(SLOPE[..., None])).adding(Removal(painted=area, plan=Plan().with_guides(Clones((stroke,)))))
    fill = Excerpt.of(stack, stack.removals[0]).fill()
    filled, copy = fill.over(stack.original.pixels, stack.bounds)[..., 0], np.roll(SLOPE, -15, axis=1)
    core, edge = disc(SHAPE, 50, 50, 16), HOLE & ~disc(SHAPE, 50, 50, 27)
    assert np.array_equal(filled[core], copy[core]) and not fill.notices
    assert np.abs(filled[edge].astype(int) - SLOPE[edge]).max() <= 2


def test_strokes_and_what_came_of_them_are_saved_and_moved(tmp_path):
    strokes = (
        CloneStroke(Area.of(ROWS < 50), MIRROR, (40.0, 50.0), False, 3.0, over_photo=Area.of(HOLE & (ROWS < 30))),
        CloneStroke.shifting(Area.of(ROWS > 60), (70.0, 50.0), (90, 0)),
    )
    stack = Stack(Photo(SLOPE[..., None])).adding(
        Removal(painted=Area.of(HOLE), plan=Plan().with_guides(Clones(strokes)))
    )
    stack = stack.replaced(stack.removals[0].with_fill(Excerpt.of(stack, stack.removals[0]).fill()))
    write_stack(stack, tmp_path / "work.reknit")
    larger = read_stack(tmp_path / "work.reknit").extended(5, 9, 0, 0)
    (removal,) = larger.removals
    assert removal.plan == stack.removals[0].plan.moved(5, 9)
    assert [(each.trace, "off the photo" in each.notice) for each in removal.fill.declined] == [(((85, 109),), True)]
    assert Excerpt.of(larger, removal).fill().source_of(45, 59) == (45, 158)


@pytest.mark.parametrize(
    ("clone", "message"),
    [
        (Clone(HOLE, np.eye(2)), "3×3"),
        (Clone(HOLE, np.zeros((3, 3))), "inverse"),
        (Clone(HOLE, "left"), "3×3"),
        (Clone(HOLE[:50], np.eye(3)), "a clone's area is 200×50"),
        (Clone(HOLE, np.eye(3), feather=-1), "feather"),
    ],
)
def test_a_bad_clone_is_refused(clone, message):
    with pytest.raises(ReknitError, match=message):
        cloned(SLOPE, clone)


def test_a_clone_that_misses_the_hole_gets_a_notice():
    for area in (ROWS > 95, ROWS < 0):
        assert cloned(SLOPE, Clone(area, MIRROR)).notices == ("a clone was not followed, because it misses the hole",)
