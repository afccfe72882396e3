"""A rim that holds some of the object is recognised, and not drawn back into the hole."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import reknit
from reknit.basics.tone import Tone
from reknit.filling.one_window import TAINTED_RIM
from reknit.filling.rendering.rims import taint
from scenes import disc

WALL = np.array([200, 195, 185]) + np.random.default_rng(0).normal(0, 2, (130, 160, 3))
HORSE = np.pad(~data.horse()[::4, ::4], ((24, 24), (30, 30)))


def horse_on(ground, softness):
    cover = ndimage.gaussian_filter(HORSE.astype(float), softness)[..., None]
    return (ground * (1 - cover) + cover * (50, 25, 20)).round().astype(np.uint8), cover[..., 0] > 0.5


def tainted(photo, hole):
    return taint(photo, hole, ~hole, Tone.of(photo, ~hole, False))


@pytest.mark.parametrize(("method", "softness", "grow"), [("auto", 1, 0), ("auto", 1, 1), ("offsets", 1, 0)])
def test_a_tight_mask_leaves_no_ghost(method, softness, grow):
    photo, body = horse_on(WALL, softness)
    hole = ndimage.distance_transform_edt(~body) <= grow
    result = reknit.complete(photo, hole, method)
    assert abs((result.image - WALL)[body].mean()) < 1
    assert result.notices == (TAINTED_RIM,)
    assert np.array_equal(result.image[~hole], photo[~hole])
    assert np.array_equal(result.source_map()[..., 0] >= 0, hole)


def test_an_object_out_of_focus_leaves_no_ghost():
    cover = ndimage.gaussian_filter(disc(WALL.shape, 65, 80, 30).astype(float), 4)[..., None]
    photo, hole = (WALL * (1 - cover) + cover * (50, 25, 20)).round().astype(np.uint8), cover[..., 0] > 0.5
    assert abs((reknit.complete(photo, hole).image - WALL)[hole].mean()) < 1.5


def test_a_tight_mask_on_texture_leaves_no_ghost():
    ground = data.gravel()[:130, :160, None] * np.array([0.6, 0.6, 0.6]) + 100
    photo, body = horse_on(ground, 1)
    assert (reknit.complete(photo, body).image - ground)[body].mean() > -4


def test_only_the_side_with_slivers_is_distrusted():
    body = disc(WALL.shape, 65, 80, 30)
    photo, hole = np.where(body[..., None], 40, WALL).astype(np.uint8), disc(WALL.shape, 65, 85, 33)
    mask = tainted(photo, hole).mask
    assert mask[body & ~hole].all() and not mask[:, 100:].any()
    assert abs((reknit.complete(photo, hole).image - WALL)[hole].mean()) < 1


def test_a_date_stamps_fringe_is_not_drawn_in():
    truth = data.rocket()[20:160, 330:640].astype(float)
    stamp = Image.new("L", (310, 140))
    ImageDraw.Draw(stamp).text((20, 50), "2009/07/14", font=ImageFont.load_default(48), fill=255, stroke_width=1)
    cover, file = np.array(stamp)[..., None] / 255, io.BytesIO()
    Image.fromarray((truth * (1 - cover) + cover * (255, 140, 0)).round().astype(np.uint8)).save(
        file, "JPEG", quality=85
    )
    photo, hole = np.array(Image.open(file)), cover[..., 0] > 0
    off = (reknit.complete(photo, hole).image - truth)[cover[..., 0] > 0.5]
    assert abs((off[:, 0] - off[:, 2]).mean()) < 4  # under 2 over five seeds, and 50 if the rim is trusted
    assert tainted(photo, hole).is_only_hue


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "rocket"])
def test_clean_rims_are_trusted(name):
    photo, generator = getattr(data, name)(), np.random.default_rng(0)
    holes = [disc(photo.shape, *generator.integers(60, 240, 2), radius) for radius in (3, 10, 25, 50) * 3]
    assert not any(tainted(photo, hole) for hole in holes)


def test_a_stripe_that_runs_along_the_rim_is_no_sliver():
    rows, columns = np.mgrid[:200, :240]
    photo = np.where(columns // 20 % 2, 200, 70).astype(np.uint8)[..., None]
    assert tainted(photo, (abs(rows - 100) < 30) & (columns >= 82) & (columns < 138)) is None
