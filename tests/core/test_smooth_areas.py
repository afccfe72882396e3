"""Skies, walls and paper get their own gradient and grain, and blending leaves hard edges alone."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import reknit
from photo_files import jpeg_of
from reknit import Guides, OffsetArrow, OffsetHints
from reknit.filling.smooth import graining
from reknit.patches.level import Level
from scenes import GRASS, disc, textured

ROWS, COLUMNS = np.mgrid[:200, :300]
SKY = np.dstack([70 + ROWS * 0.15, 120 + ROWS * 0.13 + COLUMNS * 0.03, 200 + ROWS * 0.06])
GRAIN = np.random.default_rng(0).normal(0, 1.5, SKY.shape)
PHOTO = (SKY + GRAIN).round().astype(np.uint8)


def blotch(image, hole):
    return np.abs(ndimage.gaussian_filter(image - SKY, (4, 4, 0))[hole]).max()


def heal(photo, hole, offset, **guides):
    hints = OffsetHints(arrows=(OffsetArrow((0, 0), offset),), verbatim=True)
    return reknit.complete(photo, hole, guides=Guides(offsets=hints, **guides))


@pytest.mark.parametrize("method", ["auto", "offsets"])
def test_spots_in_a_sky_get_its_gradient_and_grain(method):
    hole = disc(SKY.shape, 50, 60, 15) | disc(SKY.shape, 120, 200, 35)
    filled = reknit.complete(PHOTO, hole, method).image
    assert blotch(filled, hole) < 0.85  # at most 0.62 over five seeds, and over 1.2 without blending
    for axis in (0, 1):
        steps = [np.diff(each - SKY, axis=axis, append=0)[hole].std() for each in (filled, PHOTO)]
        assert steps[0] == pytest.approx(steps[1], rel=0.07)


def test_a_steep_grainy_sky_is_hardly_more_blotchy_than_its_grain():
    rows, columns = np.mgrid[:320, :420]
    sky, hole = (
        np.dstack([90 + 0.3 * rows, 100 + 0.12 * rows + 0.05 * columns, 190 - 0.2 * rows]),
        np.hypot(rows - 170, columns - 190) < 45,
    )
    worst = []
    for seed in range(1, 7):
        photo = (sky + np.random.default_rng(seed).normal(0, 2, sky.shape)).round().astype(np.uint8)
        worst.append(abs(ndimage.gaussian_filter(reknit.complete(photo, hole).image - sky, (4, 4, 0))[hole]).max())
    assert np.mean(worst) < 0.8  # It is 0.70, and the true pixels have 0.48.


def test_the_sky_above_a_horizon_is_not_streaked():
    photo = np.where((ROWS > 150)[..., None], textured(np.full(ROWS.shape, GRASS)), PHOTO)
    hole = (abs(COLUMNS - 150) < 40) & (abs(ROWS - 110) < 60)
    filled, sky = reknit.complete(photo, hole).image, hole & (ROWS < 132)
    assert blotch(filled, sky) < 1.2
    assert np.diff(filled - SKY, axis=1, append=0)[sky].std() == pytest.approx(1.5 * 2**0.5, rel=0.08)


def test_a_spot_is_not_healed_with_its_neighbours():
    others = sum(disc(SKY.shape, 100 + rows, 150 + columns, 6) for rows in (-36, 0, 36) for columns in (-36, 0, 36))
    photo = (SKY + GRAIN - 5 * ndimage.gaussian_filter(others.astype(float), 2)[..., None]).round().astype(np.uint8)
    hole = disc(SKY.shape, 100, 150, 12)
    assert max(blotch(reknit.complete(photo, hole, seed=seed).image, hole) for seed in range(6)) < 0.9


@pytest.mark.parametrize("method", reknit.METHODS)
def test_no_words_are_copied_onto_plain_paper(method):
    page = Image.new("L", (240, 200), 235)
    for line, words in enumerate(["we walked along the quiet", "harbour before breakfast and"] * 4):
        ImageDraw.Draw(page).text((14, 10 + 24 * line), words, font=ImageFont.load_default(16), fill=0)
    photo = (np.array(page) + GRAIN[:, :240, 0] + 8).round().astype(np.uint8)
    hole = np.zeros(photo.shape, bool)
    hole[58:129, 8:232] = True
    options = {"iterations": 1, "patch_size": 7} if method == "transform" else {}  # its defaults take most of a minute
    assert reknit.complete(photo, hole, method, options=options).image[hole].min() > 230


def test_a_faint_line_that_enters_the_hole_is_no_plain_area():
    line, hole = abs(ROWS - 100) < 2, disc(SKY.shape, 100, 150, 20)
    filled = reknit.complete((PHOTO - 12 * line[..., None]).astype(np.uint8), hole).image
    assert (filled - SKY)[hole & line].mean() < -8


def test_a_hard_edge_stays_hard():
    photo = np.dstack([(COLUMNS + 0.37 * ROWS > 87) * np.uint8(255)] * 3)[:128, :128]
    filled = reknit.complete(photo, disc(photo.shape, 64, 64, 22)).image
    assert np.minimum(filled, 255 - filled).max() <= 3


@pytest.mark.parametrize("softness", [0.5, 2])
def test_an_edge_that_fails_to_meet_does_not_glow(softness):
    dark = ndimage.gaussian_filter((ROWS >= 100).astype(float), softness)[..., None]
    clean = (1 - dark) * (170, 170, 235) + dark * (100, 110, 150)
    hole = disc(SKY.shape, 100, 80, 45)
    filled = heal((clean + GRAIN).round().astype(np.uint8), hole, (4, 120)).image
    assert np.abs(ndimage.uniform_filter(filled - clean, (5, 5, 1))[hole & (abs(ROWS - 98) > 12)]).max() < 3


@pytest.mark.parametrize("radius", [12, 45])
def test_a_heal_takes_its_texture_from_the_arrow_and_its_light_from_the_rim(radius):
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 25, ROWS.shape), 1)
    light, hole = 40 + COLUMNS * 0.55, disc(SKY.shape, 100, 60, radius)
    result = heal((light * (1 + texture / 100)).round().astype(np.uint8), hole, (10, 170))
    assert (result.source_map()[hole] - np.argwhere(hole) == (10, 170)).all() and not result.notices
    inner = ndimage.binary_erosion(hole, iterations=5)
    assert np.abs(result.image - light * (1 + np.roll(texture, (-10, -170), (0, 1)) / 100))[inner].mean() < 2.5


def test_a_large_heal_evens_the_light_to_its_middle():
    photo = np.linspace(0.1, 0.9, 900, dtype=np.float32)[:, None].repeat(420, axis=1)
    assert np.abs(heal(photo, disc(photo.shape, 210, 210, 180), (450, 0)).image - photo).max() < 1 / 255


@pytest.mark.parametrize(
    ("offset", "cause"),
    [
        ((0, -50), "off the photo"),
        ((0, 20), "into the hole"),
        ((0, 0), "into the hole"),
        ((0, 900), "off the photo"),
        ((0, 200), "may not be copied"),
    ],
)
def test_a_heal_says_when_its_source_cannot_be_had(offset, cause):
    hole = disc(SKY.shape, 100, 60, 20)
    result = heal(PHOTO, hole, offset, sampling=COLUMNS < 265)
    assert len(result.notices) == 1 and cause in result.notices[0]
    assert blotch(result.image, hole) < 2


@pytest.mark.parametrize(("light", "is_taken"), [(66, True), (170, False)])
def test_grain_is_not_copied_from_across_an_edge(light, is_taken):
    everywhere = np.ones((60, 60), bool)
    flat = Level(
        reknit.Frame(reknit.Box(0, 0, 60, 60)), np.zeros((60, 60, 4), np.uint8), ~everywhere, everywhere, everywhere
    )
    flat.pixels[..., :3] = light
    wanted = np.tile(np.uint8((60, 60, 60, 0)), (1, len(graining.CELLS), 1))
    _, found = graining._best_places(flat, np.array([(25, 25)]), wanted, np.ones(wanted.shape[:2], bool), seed=0)
    assert found.tolist() == [is_taken]


def page_of_words(seed):
    generator, page = np.random.default_rng(seed), Image.new("L", (300, 200), 250)
    words = ["minutes", "of", "the", "meeting", "were", "read", "and", "approved", "before", "our", "treasurer", "gave"]
    for line in range(7):
        text = " ".join(generator.choice(words, 7))
        ImageDraw.Draw(page).text((8, 6 + 27 * line), text, font=ImageFont.load_default(18), fill=20)
    return page


@pytest.mark.parametrize("seed", range(3))
def test_words_erased_from_a_jpeg_page_leave_paper(seed):
    page_of_words(seed).save(packed := io.BytesIO(), "JPEG")
    hole = (abs(ROWS - 99) < 13) & (abs(COLUMNS - 150) < 70)  # It cuts through a letter at each end.
    assert reknit.complete(np.array(Image.open(packed)), hole).image[hole].min() > 200


def test_a_rule_that_runs_through_lettering_is_continued():
    photo, hole = np.array(page_of_words(0)), (abs(ROWS - 99) < 13) & (abs(COLUMNS - 150) < 70)
    photo[:, 149:152] = 20
    assert reknit.complete(photo, hole).image[88:110, 149:152].mean() < 120


def test_a_clear_sky_is_not_taken_for_a_pattern_and_spread_over_the_wall_below():
    rows, columns = np.indices((480, 512))
    photo = np.where(
        (rows > 280)[..., None], data.gravel()[:480, :, None] * np.array((1.1, 1.05, 1.2)), (135, 160, 200)
    )
    photo = np.array(Image.open(io.BytesIO(jpeg_of(photo.clip(0, 255).astype(np.uint8), quality=95))))
    hole = np.hypot(rows - 240, columns - 256) < 90
    is_sky = np.abs(reknit.complete(photo, hole).image - np.array((135, 160, 200))).max(axis=2) < 8
    assert is_sky[hole & (rows > 290)].mean() < 0.3


def test_words_erased_from_an_unevenly_lit_page_leave_paper():
    page, hole = data.page(), np.zeros(data.page().shape, bool)
    hole[47:66, 87:229] = True  # A rule runs just above.
    filled = reknit.complete(page, hole).image
    assert (ndimage.median_filter(filled, 11).astype(int) - filled)[48:65, 89:227].max() < 20


def test_a_skyline_in_haze_is_no_plain_area():
    photo = (np.where(ROWS > 100, 150, 160) + 2 * GRAIN[..., 0]).round().astype(np.uint8)
    filled = reknit.complete(photo, disc(photo.shape, 100, 150, 60)).image[:, 120:180]
    assert filled[94:98].mean() - filled[104:108].mean() > 8
