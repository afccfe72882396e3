"""Who is kept beside a hole. The scenes are made of scikit-image's astronaut and cat."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit.recognition import network
from reknit.recognition.individuals import Individuals
from reknit.recognition.memory import make_room_for_fill
from reknit.recognition.outlines import refined
from reknit.selecting import neighbours
from reknit.selecting.grazes import spared

PORTRAIT = data.astronaut()[::2, ::2]
FACE, FLAG = np.s_[45:75, 100:125], np.s_[20:90, 5:30]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(neighbours, "PATCHES", 256)


def hole_at(place, shape=PORTRAIT.shape):
    hole = np.zeros(shape[:2], bool)
    hole[place] = True
    return hole


def test_someone_beside_the_hole_is_kept_and_the_background_is_not(model):
    kept = reknit.find_neighbours(PORTRAIT, hole_at(np.s_[10:125, 175:235]))
    assert kept.dtype == bool and kept[FACE].all()
    assert not kept[FLAG].any() and not kept[10:70, 155:175].any()


def test_a_blemish_keeps_its_owner_as_the_source(model):
    assert not reknit.find_neighbours(PORTRAIT, hole_at(np.s_[60:66, 98:104]))[:100].any()


def test_beside_a_blemish_nobody_is_kept_though_its_owner_is_taken_for_two():
    owners = np.broadcast_to(np.arange(60) // 40, (60, 60))
    affinity, centres = np.float32([owners == 0, owners == 1]), np.zeros((60, 60, 2), int)
    living, areas = np.ones((60, 60), np.float32), np.full((60, 60), 2000)
    found = Individuals(reknit.Box(0, 0, 60, 60), living, affinity, centres, areas, np.ones(2, bool))
    assert not neighbours._staying(found, hole_at(np.s_[25:31, 28:34], (60, 60)) * 1.0).any()
    assert neighbours._staying(found, hole_at(np.s_[:, :36], (60, 60)) * 1.0).tolist() == [False, True]


def test_the_model_is_let_go_only_before_a_large_fill_and_then_read_again(model):
    weights = network.load_weights()
    make_room_for_fill(10_000)
    assert network.load_weights() is weights
    make_room_for_fill(2_000_000)
    again = network.load_weights()
    assert again is not weights and np.array_equal(again.positions, weights.positions)


def test_a_scratch_across_someone_is_filled_from_them(model):
    hole = hole_at(np.s_[70:73, 20:240])
    kept = reknit.find_neighbours(np.where(hole[..., None], 255, PORTRAIT), hole)
    assert not kept[64:79, 100:125].any() and kept[25:40, 100:125].all()


def test_what_the_hole_missed_of_the_one_removed_is_not_kept(model):
    photo = np.hstack([PORTRAIT[:, :176], data.chelsea()[22:278, 60:380]])
    kept = reknit.find_neighbours(photo, hole_at(np.s_[40:, :176], photo.shape))
    assert kept[60:200, 240:380].mean() > 0.9
    assert not kept[:40, :150].any()


def test_a_stroke_that_grazes_someone_can_spare_them(model):
    hole = hole_at(np.s_[10:90, 140:235])
    hair = np.s_[35:50, 140:144]
    assert not reknit.find_neighbours(PORTRAIT, hole)[hole].any()
    kept = reknit.find_neighbours(PORTRAIT, hole, grazed=True)
    assert kept[hair].mean() > 0.8 and not kept[10:70, 155:].any()


def test_a_thin_stroke_on_someone_is_meant_even_beside_a_broad_hole(model):
    photo = np.hstack([PORTRAIT[:, :176], data.chelsea()[22:278, 60:380]])
    stroke = hole_at(np.s_[150:200, 300:310], photo.shape)
    hole = hole_at(np.s_[40:, :176], photo.shape) | stroke
    box, under = spared(photo, hole, hole_at(np.s_[:, 176:], photo.shape) & ~hole, False, lambda: None)
    assert not under[reknit.Box(155, 303, 195, 307).inside(box).slices].any()


@pytest.mark.parametrize(
    "photo", [PORTRAIT, PORTRAIT[..., 1], (PORTRAIT / 255) ** 2.2 / 8], ids=["rgb", "grey", "linear"]
)
def test_the_sitter_is_kept_below_the_blank_margin_of_an_extended_canvas(model, photo):
    taller = np.concatenate([np.zeros_like(photo[:90]), photo])
    kept = reknit.find_neighbours(taller, hole_at(np.s_[:90], taller.shape))
    assert kept[90:][FACE].all() and not kept[90:][FLAG].any()


@pytest.mark.parametrize("place", [np.s_[:0], np.s_[:], np.s_[1:]])
def test_with_no_hole_or_hardly_any_photo_nobody_is_kept(model, place):
    assert not reknit.find_neighbours(PORTRAIT, hole_at(place)).any()


def test_it_can_be_cancelled(model):
    def cancel(_):
        raise reknit.Cancelled

    with pytest.raises(reknit.Cancelled):
        reknit.find_neighbours(PORTRAIT, hole_at(FLAG), progress=cancel)


def test_without_the_model_the_error_says_how_to_get_it():
    with pytest.raises(reknit.ReknitError, match="reknit download-model"):
        reknit.find_neighbours(PORTRAIT, hole_at(FLAG))


def test_a_coarse_map_is_refined_to_the_edge_in_the_photo():
    rows, columns = np.mgrid[:401, :523]
    radius, angle = np.hypot(rows - 200, columns - 260), np.arctan2(rows - 200, columns - 260)
    thing = radius < 140 + 8 * np.sin(15 * angle)
    photo = np.where(thing[..., None], (150, 90, 60), (90, 130, 190)) + np.random.default_rng(0).normal(
        0, 5, (401, 523, 3)
    )
    circle = ndimage.zoom((140 - radius) / 5, 1 / 14, order=1, grid_mode=True, mode="nearest")
    outline = refined(photo.astype(np.uint8), reknit.Box.of(thing.shape), circle, False, lambda: None)
    assert (outline != thing).sum() < 0.15 * ((radius < 140) != thing).sum()
