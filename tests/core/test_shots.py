"""Filling from other shots of the scene."""

from functools import cache

import numpy as np
import pytest
import scipy

import reknit
from reknit import Clone, Guides, ReknitError
from reknit.shots import keypoints
from second_shots import COLUMNS, HOLE, ROWS, as_in_a_project, clothes_in, error, handheld, photo, view

TRUE = 3.0  # grey levels of mean error; a fill without a shot has over 20


def fill(*shots, image=None, hole=HOLE, method="auto", **guides):
    return reknit.complete(photo() if image is None else image, hole, method, guides=Guides(shots=shots, **guides))


@cache
def alone():
    return fill()


def test_the_scene_cannot_be_guessed():
    assert error(alone().image) > 5 * TRUE


@pytest.mark.parametrize("method", reknit.METHODS)
def test_every_method_puts_back_what_the_shot_shows(method):
    result = fill(handheld(), method=method)
    assert error(result.image) < TRUE and not result.notices
    assert np.array_equal(result.image[~HOLE], photo()[~HOLE])
    assert np.array_equal(result.picture_map(), np.where(HOLE, 1, -1))
    assert result.source_of(75, 100) is None and (result.source_map() == -1).all()


SHOTS = {
    "turned on its side": lambda: np.rot90(handheld()),
    "larger": lambda: handheld(zoom=2.3),
    "smaller": lambda: handheld(zoom=0.8),
    "darker and warmer": lambda: np.uint8(255 * (handheld() / 255) ** 1.4 * (0.8, 0.7, 0.55)),
    "less saturated": lambda: np.uint8(0.7 * handheld() + 0.3 * handheld().mean(axis=2, keepdims=True)),
    "12 bits": lambda: handheld().astype(np.uint16) * 16,
    "linear light": lambda: np.float32((handheld() / 255) ** 2.2 / 8),
    "with alpha": lambda: np.dstack([handheld(), np.full(HOLE.shape, 255, np.uint8)]),
}


@pytest.mark.parametrize("kind", SHOTS)
def test_a_shot_may_differ_in_view_tone_and_depth(kind):
    assert error(fill(SHOTS[kind]()).image) < TRUE


def test_the_warp_takes_up_parallax():
    assert error(fill(handheld(parallax=7)).image) < 1.3  # It is 0.9, and 1.7 with a homography alone.


def test_the_fill_has_the_depth_and_channels_of_the_photo():
    deep = fill(handheld(), image=np.dstack([photo(), np.full(HOLE.shape, 255)]).astype(np.uint16) * 257).image
    assert error(deep[..., :3] / 257) < TRUE and (deep[..., 3] == 65535).all()
    blank = np.where(HOLE[..., None], np.nan, photo() / 255)
    assert error(255 * fill(handheld(), image=blank).image) < TRUE
    grey = fill(handheld(), image=photo()[..., 1]).image
    assert np.abs(grey[HOLE] - view()[HOLE][:, 1].astype(float)).mean() < TRUE


UNFIT = {
    "does not match": lambda: view(seed=1),
    "does not match the": lambda: np.zeros((90, 90, 3), np.uint8),
    "does not match the photo": lambda: np.zeros((1, 1, 3), np.uint8),
    "has no colour": lambda: handheld()[..., 1],
    "less sharp": lambda: scipy.ndimage.gaussian_filter(handheld(), (2, 2, 0)),
    "still shows": lambda: handheld(people=[(75, 100, 56)]),
}


@pytest.mark.parametrize("reason", UNFIT)
def test_an_unfit_shot_changes_nothing_and_gets_a_notice(reason):
    result = as_in_a_project(photo(), HOLE, UNFIT[reason]())
    (notice,) = result.notices
    assert notice.startswith("shot 1") and reason in notice
    assert np.array_equal(result.image, alone().image)


def test_a_shot_that_matches_only_far_from_the_hole_is_not_used():
    is_near = np.hypot(ROWS - 75, COLUMNS - 100) < 55
    assert np.array_equal(fill(np.where(is_near[..., None], view(seed=1), view())).image, alone().image)


@pytest.mark.parametrize(
    "person", [(70, 124, 60), (108, 95, 60), (76, 106, 56)], ids=["beside", "below", "barely moved"]
)
def test_nothing_arrives_of_someone_who_stands_in_the_shot(person):
    result = as_in_a_project(photo(), HOLE, handheld(people=[person]))
    from_shot = result.picture_map() == 1
    assert clothes_in(view(people=[person])) > 200 and clothes_in(result.image) == 0
    assert from_shot[HOLE].mean() > 0.1 and error(result.image, from_shot) < 2 * TRUE
    assert "someone or something" in result.notices[0]


def test_someone_in_the_colours_of_the_background_is_found_by_their_pattern():
    def with_figure(column):
        picture = view()
        picture[52:98, column : column + 20] = view()[5:51, 10:30]
        return picture

    result = as_in_a_project(with_figure(88), HOLE, with_figure(94))
    assert not (result.picture_map()[52:98, 94:114] == 1).any()


def test_legs_in_the_colours_of_the_background_stay_out_with_the_shirt_above_them():
    shot, legs = view(), np.s_[58:86, 92:106]
    shot[30:58, 92:106], shot[legs] = (60, 90, 210), view()[33:61, 10:24]
    from_shot = fill(shot).picture_map() == 1
    assert from_shot[legs].mean() < 0.1 and from_shot[HOLE].mean() > 0.3


def test_complete_ignores_what_is_under_the_hole():
    shot, noise = handheld(people=[(76, 106, 56)]), np.random.default_rng(0).integers(0, 256, photo().shape, np.uint8)
    assert np.array_equal(fill(shot).image, fill(shot, image=np.where(HOLE[..., None], noise, photo())).image)


def test_a_stranger_is_found_without_the_help_of_what_is_under_the_hole():
    result = fill(handheld(people=[(70, 120, 60)]))
    assert clothes_in(result.image) == 0 and (result.picture_map() == 1).any()


def test_each_part_comes_from_a_shot_that_shows_it():
    result = fill(handheld(people=[(75, 74, 60)]), view(seed=1), view(turn=-2, people=[(75, 126, 60)]))
    assert error(result.image) < TRUE
    assert (result.picture_map()[75, 80], result.picture_map()[75, 120]) == (3, 1)


@pytest.mark.parametrize("order", [1, -1])
def test_someone_wholly_inside_the_hole_is_found_against_another_shot(order):
    shots = handheld(people=[(75, 100, 36)]), view(turn=-2, zoom=0.8)
    assert error(fill(*shots[::order]).image) < TRUE


def test_the_sharper_shot_is_preferred():
    soft = scipy.ndimage.gaussian_filter(view(turn=-2), (0.8, 0.8, 0))
    assert (fill(soft, handheld()).picture_map()[HOLE] == 2).mean() > 0.9


def test_the_method_fills_where_the_shot_does_not_reach():
    result = fill(view(turn=1)[:, :105])
    assert (result.picture_map()[75, 85], result.picture_map()[75, 115]) == (1, 0)
    assert result.source_of(75, 115) is not None and clothes_in(result.image) == 0


def test_a_shadow_that_only_the_photo_has_does_not_block_the_shot():
    shadow = np.hypot((ROWS - 108) / 6, (COLUMNS - 118) / 20) < 1
    result = fill(handheld(), image=np.where(shadow[..., None], photo() // 4, photo()))
    assert (result.picture_map()[HOLE] == 1).all()


def test_a_clone_copies_from_the_aligned_shot():
    area = HOLE & (ROWS < 60)
    clone = Clone(area, [[1, 0, 20], [0, 1, 0], [0, 0, 1]], heal=False, shot=1)
    result = fill(handheld(), clones=(clone,))
    assert np.abs(result.image[area] - np.roll(view(), -20, axis=0)[area].astype(float)).mean() < TRUE
    assert (result.picture_map()[area] == 1).all()
    assert "its shot is missing" in fill(clones=(clone,)).notices[0]


def test_the_keypoints_of_a_shot_are_found_once(monkeypatch):
    fill(handheld())
    found = []
    monkeypatch.setattr(keypoints, "_detect", lambda *given, real=keypoints._detect: found.append(1) or real(*given))
    fill(handheld(), hole=np.roll(HOLE, 1, axis=0))
    assert len(found) == 1  # the photo's, which have another hole in them


@pytest.mark.parametrize(
    ("shots", "cause"),
    [
        (np.zeros((9, 9, 3)), "tuple or list"),
        (["other.jpg"], "tuple or list"),
        ([np.zeros((9, 9), int)], "shot 1 cannot"),
    ],
)
def test_bad_shots_are_refused(shots, cause):
    with pytest.raises(ReknitError, match=cause):
        reknit.complete(photo(), HOLE, guides=Guides(shots=shots))
