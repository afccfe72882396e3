"""Finding dust, and the view that shows it."""

from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit import Cancelled, ReknitError
from reknit.basics.strokes import evenly, stroke_mask
from reknit.selecting import dust, dust_view

SHAPE = (400, 900)
ROWS, COLUMNS = np.indices(SHAPE)
SPOTS = [(80, 100, 3, 0.06), (300, 250, 6, 0.1), (150, 700, 10, 0.04)]  # row, column, radius, depth
SKY, SKIN, SUNSET = (120, 160, 220), (220, 170, 140), (240, 130, 10)


def disc(row, column, radius, softness=6):
    return (1 / (1 + (np.hypot(ROWS - row, COLUMNS - column) / radius) ** softness))[..., None]


def smooth(colour=SKY, spots=()):
    picture = np.array(colour) * (0.8 + 0.2 * ROWS[..., None] / SHAPE[0])
    for *place, depth in spots:
        picture = picture * (1 - depth * disc(*place))
    return picture


def with_grain(picture, seed=0):
    grain = np.random.default_rng(seed).normal(0, 1.5, picture.shape)
    return (picture + grain).clip(0, 255).round().astype(np.uint8)


@pytest.fixture(params=range(3))
def taken(request):
    """Runs a test with several draws of grain, so that it cannot pass by the luck of one."""
    return partial(with_grain, seed=request.param)


def is_just(found, spots):
    covers = all(found[disc(*spot[:3])[..., 0] > 0.2].all() for spot in spots)
    return covers and ndimage.label(found)[1] == len(spots) and found.sum() < 22 * sum(spot[2] ** 2 for spot in spots)


@pytest.mark.parametrize("colour", [SKY, SUNSET])
@pytest.mark.parametrize(
    "convert",
    [
        lambda photo: photo,
        lambda photo: photo.astype(np.uint16) * 16,
        lambda photo: (photo / 255).astype(np.float32) ** 2.2,
        lambda photo: photo[..., 1],
    ],
)
def test_dust_is_found_at_any_depth(taken, colour, convert):
    assert is_just(reknit.find_spots(convert(taken(smooth(colour, SPOTS)))), SPOTS)


def test_ink_and_alpha(taken):
    photo = taken(smooth(SKY, SPOTS))
    with_fourth = np.dstack([255 - photo, np.zeros(SHAPE, np.uint8)])
    assert is_just(reknit.find_spots(with_fourth, alpha=False), SPOTS)
    assert is_just(reknit.find_spots(np.dstack([photo, (COLUMNS > 200) * np.uint8(255)])), SPOTS[1:])


def birds():
    wings = stroke_mask([(98, 190), (102, 200), (98, 210)], 1.2, SHAPE)[..., None]
    return smooth() * (1 - 0.2 * wings) * (1 - 0.7 * disc(200, 500, 3, 20))


@pytest.mark.parametrize(
    "picture",
    [
        birds,
        lambda: smooth((20, 25, 50)) + 200 * (disc(100, 100, 2) + disc(110, 112, 1)),  # stars
        lambda: smooth(SKIN) * (1 - np.array([0.07, 0.13, 0.19]) * disc(200, 300, 5)),  # a freckle
        lambda: smooth() * (1 - 0.1 * np.exp(-(((ROWS - 200) / 3) ** 2) - ((COLUMNS - 400) / 9) ** 2))[..., None],
        lambda: smooth() * (1 + 0.06 * np.sin(ROWS / 3) * np.sin(COLUMNS / 3.5))[..., None],  # ripples
    ],
)
def test_things_in_the_scene_are_not_dust(taken, picture):
    assert not reknit.find_spots(taken(picture())).any()


def test_a_distant_bird_is_not_dust_though_it_reduces_to_a_blur(taken):
    photo = taken(np.full((300, 8000, 3), SKY, float))
    photo[146:154:2, 3995:4005] //= 3
    assert not reknit.find_spots(photo).any()


def test_sensitivity_only_filters_the_candidates(taken):
    photo = taken(smooth(SKY, [(100, 100, 6, 0.12), (200, 400, 4, 0.045), (300, 700, 4, 0.022)]))
    least = [spot.least_sensitivity for spot in dust.candidates(photo)]
    assert len(least) == 3 and least[0] == 0 and least[0] < least[1] < least[2] <= 1
    assert [ndimage.label(reknit.find_spots(photo, sensitivity=each))[1] for each in least] == [1, 2, 3]


def test_a_scan_has_specks_and_hairs_too(taken):
    hair = stroke_mask(evenly([(200, 400), (230, 430), (215, 470)], smooth=True), 0.6, SHAPE)
    speck, wire = stroke_mask([(100, 600), (102, 602)], 1.5, SHAPE), stroke_mask([(350, 0), (380, 899)], 0.6, SHAPE)
    picture = smooth(SKY, SPOTS[:1])
    picture[hair | wire], picture[speck] = 30, 255
    photo = taken(picture)
    found = reknit.find_spots(photo, scan=True)
    assert found[hair | speck].all() and ndimage.label(found)[1] == 3 and not found[wire].any()
    assert is_just(reknit.find_spots(photo), SPOTS[:1])


@pytest.mark.parametrize("shape", [(1, 1), (3, 5000, 3), (30, 30, 2), (64, 23, 5)])
def test_plain_and_tiny_pictures_have_no_dust(shape):
    for value in (0.0, 0.5, np.nan):
        assert not reknit.find_spots(np.full(shape, value), scan=True, sensitivity=1).any()


@pytest.mark.parametrize("sensitivity", [-0.1, 50, float("nan"), "high"])
def test_a_wrong_sensitivity_is_refused(sensitivity):
    with pytest.raises(ReknitError, match="from 0 to 1"):
        reknit.find_spots(np.zeros((9, 9)), sensitivity=sensitivity)


def test_finding_can_be_cancelled():
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled):
        dust.candidates(with_grain(smooth()), checkpoint=cancel)


def test_the_view_exaggerates_a_faint_spot_and_tiles_without_seams(taken):
    photo = taken(smooth(SKY, [(128, 128, 6, 0.02)]))
    weak, strong = (dust_view.exaggerated(photo, strength) for strength in (0, 1))
    depths = [each[100:106, 125:131].mean() - each[125:131, 125:131].mean() for each in (photo, weak, strong)]
    assert depths[0] < 3 and 2 * depths[0] < depths[1] < depths[2] / 3
    margin = dust_view.MARGIN
    padded = dust_view.exaggerated(photo[128 - margin : 256 + margin, 128 - margin : 256 + margin], 1)
    assert np.array_equal(padded[margin:-margin, margin:-margin], strong[128:256, 128:256])
