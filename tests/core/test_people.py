"""Finding each person, and telling bystanders from subjects. The scenes are made of scikit-image's photos."""

import numpy as np
import pytest
from PIL import Image
from skimage import data

import reknit
from reknit.selecting import people
from reknit.selecting.bystanders import bystanders

PORTRAIT = data.astronaut()[::2, ::2]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(people, "WIDE_PATCHES", 400)
    monkeypatch.setattr(people, "CLOSE_PATCHES", 150)


def test_two_people_get_two_numbers_and_a_cat_gets_none(model):
    cameraman = np.dstack([data.camera()[::2, ::2]] * 3)
    photo = np.hstack([PORTRAIT[:, :180], cameraman[:, :170], data.chelsea()[22:278, 90:350]])
    numbers = reknit.find_people(photo)
    astronaut, man = np.unique(numbers[45:75, 100:125]), np.unique(numbers[100:140, 205:235])
    assert sorted([*astronaut, *man]) == [1, 2]
    assert not numbers[:, 370:].any() and not numbers[20:80, 5:30].any()

    numbers, animals = people.find_individuals(photo, alpha=None, progress=None)
    assert np.isin(numbers[60:200, 420:540], list(animals)).mean() > 0.9
    assert numbers[60, 110] and numbers[60, 110] not in animals


def test_someone_tiny_in_a_large_photo_is_found_and_outlined(model, monkeypatch):
    monkeypatch.setattr(people, "WIDE_PATCHES", 600)
    photo = np.array(Image.fromarray(data.grass()).resize((2800, 1400)))
    photo[900:1028, 2000:2128] = data.camera()[::4, ::4]
    numbers = reknit.find_people(photo)
    assert (numbers[950:970, 2018:2032] == 1).all()
    assert np.count_nonzero(numbers) < 0.75 * 128**2


def test_an_empty_or_minute_photo_has_nobody(model):
    assert not reknit.find_people(data.coffee()).any()
    assert reknit.find_people(PORTRAIT[:1, :5]).tolist() == [[0] * 5]


def test_without_the_model_the_error_says_how_to_get_it():
    with pytest.raises(reknit.ReknitError, match="reknit download-model"):
        reknit.find_people(PORTRAIT)


def standing(*figures):
    """People as boxes, each given by the row of its feet, its left column and its height."""
    numbers = np.zeros((400, 600), np.int32)
    for number, (feet, left, height) in enumerate(figures, 1):
        numbers[feet - height : feet, left : left + height // 3] = number
    return numbers


def test_a_couple_and_their_child_are_subjects_and_those_behind_them_are_not():
    numbers = standing((380, 220, 270), (380, 312, 240), (380, 395, 110), (220, 185, 100), (210, 520, 60))
    assert bystanders(numbers) == [4, 5]


def test_a_child_a_step_aside_stays_but_not_someone_as_small_who_is_further_off():
    couple = (380, 120, 270), (380, 212, 260)
    assert bystanders(standing(*couple, (378, 400, 120))) == []
    assert bystanders(standing(*couple, (250, 400, 120))) == [3]


def test_the_back_row_of_a_group_stays_but_not_a_head_behind_a_couple():
    head, row = (150, 185, 70), [(380, left, 270) for left in (100, 200, 300)]
    assert bystanders(standing(head, *row)) == []
    assert bystanders(standing(head, *row[:2])) == [1]


def test_someone_at_the_end_of_a_group_stays_though_their_legs_are_hidden():
    row = (380, 400, 270), (380, 300, 250), (360, 230, 180)
    assert bystanders(standing(*row, (300, 175, 140))) == []


def test_an_animal_is_no_bystander_and_makes_nobody_one():
    numbers = standing((380, 220, 370), (220, 400, 130), (100, 20, 30))
    assert bystanders(numbers) == [2, 3] and bystanders(numbers, animals={1, 3}) == []


def test_in_a_view_with_nobody_prominent_all_are_bystanders():
    assert bystanders(standing((300, 280, 40), (310, 20, 70))) == [1, 2]
    assert bystanders(standing()) == []
