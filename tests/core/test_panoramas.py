"""Holes across the join of a 360° panorama."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Box, Guides, OffsetArrow, OffsetHints
from reknit.filling.panoramas.wrapping import looks_joined
from scenes import disc

ROWS, COLUMNS = np.mgrid[:128, :256]
LAND = 64 + 20 * np.sin(2 * np.pi * COLUMNS / 128) < ROWS
PANORAMA = np.where(LAND, data.grass()[:128, :256] // 3, 220).astype(np.uint8)
HOLE = (abs(ROWS - 64) < 25) & ((COLUMNS < 15) | (COLUMNS >= 241))


def turned(array):
    return np.roll(array, 128, axis=1)


@pytest.mark.parametrize("wrap", [True, None])
def test_the_horizon_meets_at_the_join(wrap):
    land = reknit.complete(PANORAMA, HOLE, wrap=wrap).image < 150
    assert abs(int(land[:, 0].sum()) - int(land[:, -1].sum())) <= 6  # about 19 without wrapping


@pytest.mark.parametrize("method", ["auto", "offsets", "priority"])
def test_the_join_is_like_any_other_place(method):
    structure, sampling = LAND + 1, ROWS > 10
    across = reknit.complete(PANORAMA, HOLE, method, guides=Guides(structure=structure, sampling=sampling), wrap=True)
    guides = Guides(structure=turned(structure), sampling=sampling)
    assert np.array_equal(
        turned(across.image), reknit.complete(turned(PANORAMA), turned(HOLE), method, guides=guides).image
    )


def test_results_stay_in_the_photos_coordinates():
    reports, photo = [], Box.of(HOLE.shape)
    result = reknit.complete(PANORAMA, HOLE, options={"blend": False}, progress=reports.append, wrap=True)
    assert [piece.box for piece in result.pieces] == [Box(40, 241, 89, 256), Box(40, 0, 89, 15)]
    sources = result.source_map()
    assert (sources[HOLE] >= 0).all() and (sources[~HOLE] == -1).all()
    assert not HOLE[tuple(sources[HOLE].T)].any()
    assert np.median(np.abs(PANORAMA[tuple(sources[HOLE].T)].astype(int) - result.image[HOLE])) == 0
    previews = [report.preview for report in reports if report.preview]
    assert previews and all(each.frame.box & photo == each.frame.box for each in previews)
    assert all(each.image.shape[:2] == each.hole.shape == each.frame.shape for each in previews)
    assert np.array_equal(previews[0].hole, HOLE[previews[0].frame.box.slices])


def test_an_arrow_may_point_across_the_join():
    hints = OffsetHints(arrows=(OffsetArrow((64, 250), (64, 44)),), verbatim=True)
    result = reknit.complete(PANORAMA, HOLE, guides=Guides(offsets=hints), wrap=True)
    assert (result.source_of(64, 250), result.source_of(64, 3)) == ((64, 44), (64, 53))


def test_a_band_all_the_way_round_is_filled():
    photo = (128 + 60 * np.sin(2 * np.pi * COLUMNS / 256)).astype(np.uint8)
    hole = ROWS >= 116
    filled = reknit.complete(np.where(hole, np.uint8(0), photo), hole, wrap=True).image.astype(int)
    assert np.abs(filled - np.roll(filled, 1, axis=1)).max() <= 8


def test_only_a_picture_that_continues_is_taken_for_a_panorama():
    hole = (abs(ROWS - 64) < 5)[:100]
    waves = np.sin(2 * np.pi * COLUMNS / 64 + ROWS / 9)[:100, :, None]
    assert looks_joined(waves, hole, False)
    assert not looks_joined(waves[:, :230], hole[:, :230], False)
    assert not looks_joined(waves, hole & (COLUMNS[:100] < 200), False)
    assert not looks_joined(np.zeros_like(waves), hole, False)
    assert not looks_joined(data.coffee()[:300], np.pad(np.ones((9, 600), bool), ((100, 191), (0, 0))), False)
    assert reknit.complete(PANORAMA, HOLE, wrap=False).source_of(64, 3)[1] < 128


@pytest.mark.parametrize("way", [1, -1], ids=["nadir", "zenith"])
def test_a_pole_is_filled_as_the_floor_that_it_is(way):
    reach = 40 * np.tan(np.minimum((127.5 - ROWS) / 128 * np.pi, 1.45))
    places = [256 + reach * side(COLUMNS / 256 * 2 * np.pi) for side in (np.sin, np.cos)]
    photo = ndimage.map_coordinates(ndimage.gaussian_filter(data.gravel(), 1), places, order=1, mode="mirror")[::way]
    hole = ((ROWS >= 112) | disc(photo.shape, 60, 100, 6))[::way]
    results = [reknit.complete(np.where(hole, np.uint8(each), photo), hole, wrap=True) for each in (0, 255)]
    filled, sources = results[0].image[::way].astype(float), results[0].source_map()
    assert np.array_equal(results[0].image, results[1].image) and np.array_equal(results[0].image[~hole], photo[~hole])
    assert np.array_equal(sources[..., 0] >= 0, hole) and not hole[tuple(sources[hole].T)].any()
    # The last row is a tiny circle on the floor, so it varies as slowly as in the photo. Yet the floor is not blurred.
    assert np.abs(np.diff(filled[-1])).mean() < 0.6 and filled[112:].std() > 0.5 * photo.std()
