"""`select_object`, on scikit-image's coins, cameraman and coffee cup, with the model and without."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Box, Cancelled, ReknitError
from reknit.recognition import features
from reknit.selecting import decoded, margins, objects
from scenes import disc

COINS = data.coins()[90:, 120:]  # three rows of four
COIN, NEXT_COIN, FAR_COIN = (104, 92, 23), (104, 154, 22), (178, 238, 21)  # row, column and radius
AROUND_COIN = Box(77, 64, 132, 120)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(decoded, "WIDE_PATCHES", 256)
    monkeypatch.setattr(decoded, "CLOSE_PATCHES", 144)


@pytest.fixture(params=["model", "colours"])
def either_way(request):
    request.getfixturevalue("model" if request.param == "model" else "model_folder")


@pytest.fixture
def passes(monkeypatch):
    """The shapes of the pictures that the model is run on, from an empty cache."""
    shapes, forward = [], features.forward
    monkeypatch.setattr(features, "_cache", type(features._cache)(features.DINO))
    monkeypatch.setattr(
        features, "forward", lambda picture, check: shapes.append(picture.shape) or forward(picture, check)
    )
    return shapes


def is_just(selected, *coins):
    """Whether those coins are selected whole, and nothing that is more than a few pixels from them."""
    inner, outer = (
        np.any([disc(selected.shape, row, column, radius + more) for row, column, radius in coins], axis=0)
        for more in (-1, 10)
    )
    return selected[inner].all() and not selected[~outer].any()


def test_a_click_selects_its_thing_and_not_the_like_one_beside_it(model):
    selected = reknit.select_object(COINS, points=[COIN[:2]])
    assert selected.dtype == bool and selected.shape == COINS.shape and is_just(selected, COIN)


def test_a_box_selects_the_thing_and_not_its_own_corners(either_way):
    assert is_just(reknit.select_object(COINS, box=AROUND_COIN.grown(4)), COIN)


def test_a_scribble_selects_the_thing_under_it(either_way):
    assert is_just(reknit.select_object(COINS, points=np.linspace((90, 80), (118, 104), 200)), COIN)


def test_a_click_on_a_coat_selects_the_head_too(model):
    selected = reknit.select_object(data.camera(), points=[(300, 90)])
    assert selected[80:130, 190:250].all() and selected[200:420, 30:120].all()
    assert not selected[:50].any() and not selected[:, 430:].any()


@pytest.mark.parametrize("other", [NEXT_COIN, FAR_COIN])
def test_a_further_click_adds_another_thing(model, other):
    assert is_just(reknit.select_object(COINS, points=[COIN[:2], other[:2]]), COIN, other)


def test_a_click_outside_the_box_adds_another_thing(model):
    assert is_just(reknit.select_object(COINS, box=AROUND_COIN, points=[FAR_COIN[:2]]), COIN, FAR_COIN)


def test_an_excluded_point_takes_its_thing_away(either_way):
    both = Box(77, 64, 132, 184)
    assert is_just(reknit.select_object(COINS, box=both, points=[COIN[:2], NEXT_COIN[:2]]), COIN, NEXT_COIN)
    assert is_just(reknit.select_object(COINS, box=both, points=[COIN[:2]], exclude=[NEXT_COIN[:2]]), COIN)


def test_an_excluded_point_takes_away_an_end_of_the_same_thing(either_way):
    bar = np.zeros((160, 300), bool)
    bar[60:100, 40:260] = True
    photo = np.where(bar[..., None], (210, 50, 40), data.grass()[:160, :300, None] * (0.4, 0.8, 0.3)).astype(np.uint8)
    selected = reknit.select_object(photo, box=Box(52, 32, 108, 268), points=[(80, 70)], exclude=[(80, 235)])
    assert selected[60:100, 45:100].all() and selected[60:100, 215:260].mean() < 0.3


def test_further_clicks_on_the_same_thing_need_no_forward_pass(model, passes):
    reknit.select_object(COINS, points=[COIN[:2]])
    first = len(passes)
    reknit.select_object(COINS, points=[COIN[:2], (115, 100), (92, 84)], exclude=[(104, 123)])
    assert first >= 2 and len(passes) == first


def test_the_preview_is_like_the_click_and_spares_it_a_pass(model, passes):
    overview = objects.Overview.of(COINS, False)
    box, cells = overview.answers([COIN[:2]]).at(0)
    assert np.abs(np.subtract(box, AROUND_COIN)).max() < 15 and cells.mean() > 0.5
    assert not overview.answers([(-3, 5)]).previews and len(passes) == 1
    reknit.select_object(COINS, points=[COIN[:2]])
    assert passes.count(passes[0]) == 1


def test_a_thing_smaller_than_a_patch_of_the_whole_photo_is_found(model):
    photo, coin = np.full((1400, 1900), 60, np.uint8), (COIN[0] + 500, COIN[1] + 800, COIN[2])
    photo[disc(photo.shape, *coin)] = COINS[disc(COINS.shape, *COIN)]
    assert is_just(reknit.select_object(photo, points=[coin[:2]]), coin)


def test_the_outline_follows_the_edge_at_full_size_with_a_narrow_margin(model):
    ball = disc((900, 1100), 430, 560, 300)
    grass = np.tile(data.grass(), (2, 3))[:900, :1100, None] * np.array([0.4, 0.8, 0.3])
    photo = np.where(ball[..., None], (210, 50, 40), grass).astype(np.uint8)
    selected = reknit.select_object(photo, box=Box(100, 230, 760, 890))
    distance = ndimage.distance_transform_edt(~ball)
    # The margin is 21 pixels. The decoder's own outline lies a further cell out, which is 18 pixels here.
    outline = distance[selected & ~ndimage.binary_erosion(selected)]
    assert outline.min() > 15 and np.median(outline) < 30 and outline.max() < 60


@pytest.mark.parametrize(
    "photo",
    [COINS.astype(np.uint16) * 257, (COINS / 255) ** 2.2 * 5, np.dstack([COINS] * 3 + [np.full_like(COINS, 255)])],
    ids=["16-bit", "linear", "alpha"],
)
def test_any_depth_and_channels_will_do(either_way, photo):
    assert is_just(reknit.select_object(photo, box=AROUND_COIN), COIN)


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (16, 16), (17, 900)])
def test_blank_and_tiny_photos_and_prompts_at_their_edges(either_way, shape):
    photo, corner = np.full(shape, np.nan), (shape[0] - 1, shape[1] - 1)
    assert reknit.select_object(photo, points=[corner])[corner]
    assert reknit.select_object(photo, box=Box(-5, -5, 1, 1))[0, 0]


@pytest.mark.parametrize(
    ("prompt", "message"),
    [
        ({}, "give a box, or at least one point"),
        ({"exclude": [(5, 5)]}, "give a box, or at least one point"),
        ({"points": (5, 5)}, "points must be a list of"),
        ({"points": [(5, 5), (5,)]}, "points must be a list of"),
        ({"points": [(5, 264)]}, r"\(5, 264\) in points is outside the photo, of 213 rows and 264 columns"),
        ({"points": [(5, 5)], "exclude": [(np.nan, 5)]}, "in exclude is outside"),
        ({"box": Box(300, 0, 400, 50)}, "holds no pixel"),
        ({"box": (1, 2, 3)}, "four numbers"),
        ({"points": [(5, 5)], "step": 0.5}, "step must be a whole number"),
    ],
)
def test_bad_prompts_are_refused(prompt, message):
    with pytest.raises(ReknitError, match=message):
        reknit.select_object(COINS, **prompt)


def test_it_can_be_cancelled_midway(either_way, passes, monkeypatch):
    monkeypatch.setattr("reknit.basics.progress.QUIET_SECONDS", 0)
    reports = []

    def stop_at_the_third(report):
        reports.append(report)
        if len(reports) == 3:
            raise Cancelled

    with pytest.raises(Cancelled):
        reknit.select_object(COINS, box=AROUND_COIN, progress=stop_at_the_third)


def test_a_small_gap_in_a_selection_is_filled_but_not_a_large_one_or_a_notch_at_the_border():
    selection = np.ones((60, 60), bool)
    selection[5:8, 5:8] = selection[20:50, 20:50] = selection[:3, 30:33] = False
    assert np.array_equal(np.argwhere(margins.without_islands(selection) != selection)[[0, -1]], [(5, 5), (7, 7)])
