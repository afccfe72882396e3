"""Choosing among SAM's answers. One test takes a real look; the others draw the answers, on a photo of 256×256."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Box
from reknit.selecting import candidates, margins, objects, segmented
from scenes import disc

PHOTO = Box(0, 0, 256, 256)
NOBODY = np.zeros(PHOTO.shape, bool)


def drawn(*boxes, sureness=8.0):
    logits = np.full(PHOTO.shape, -8, np.float32)
    for box in boxes:
        logits[Box(*box).slices] = sureness
    return logits


@pytest.fixture
def scene(monkeypatch):
    """Makes an overview in which SAM gives these three answers and confidences to any prompt, or `answers(points)`."""

    def make(answers, confidences=(0.8, 0.8, 0.8), person=NOBODY):
        def answer(look, points, labels, box):
            logits = answers(look, points) if callable(answers) else answers
            return SimpleNamespace(logits=[logits[0], *logits], ious=np.array([0.5, *confidences]))

        sight = candidates.Sight(SimpleNamespace(box=PHOTO), SimpleNamespace(box=PHOTO), person, person)
        monkeypatch.setattr(candidates, "answer", answer)
        monkeypatch.setattr(candidates, "rough_logits", lambda view, prompt: drawn())
        return objects.Overview(sight.view, sight)

    return make


def test_a_sign_comes_with_its_post_though_the_model_is_surer_of_the_plate(scene):
    letter, plate, post = (45, 105, 55, 115), (40, 100, 60, 140), (60, 118, 160, 122)
    answers = scene([drawn(plate, post), drawn(letter), drawn(plate)], (0.3, 0.9, 0.95)).answers([(50, 110)])
    assert [answers.at(step)[0] for step in (-9, -1, 0, 9)] == [letter, plate, (40, 100, 160, 140), (40, 100, 160, 140)]


@pytest.mark.parametrize(
    "larger", [drawn((0, 0, 150, 256)), drawn((20, 60, 160, 180), sureness=0.5)], ids=["sky", "vague"]
)
def test_the_sky_or_a_vague_answer_is_a_step_away(scene, larger):
    pole = (20, 100, 200, 106)
    answers = scene([larger, drawn(pole), drawn(pole)]).answers([(50, 103)])
    assert len(answers.previews) == 2 and answers.at(0)[0] == pole


def test_a_speck_wins_over_a_haze_however_wide(scene):
    speck = (100, 100, 103, 103)
    answers = scene([drawn((5, 5, 250, 250), sureness=0.5), drawn(speck), drawn(speck)]).answers([(101, 101)])
    assert answers.at(0)[0] == speck


def test_a_piece_beyond_a_post_stays_but_not_a_speck_or_a_far_thing(scene):
    logits = drawn((100, 20, 140, 60), (100, 70, 140, 90), (85, 40, 87, 42), (100, 200, 140, 240))
    assert scene([logits] * 3).answers([(120, 40)]).at(0)[0] == (100, 20, 140, 90)


def test_a_bag_is_offered_with_its_bearer(scene):
    body, bag = drawn((40, 100, 200, 120), (40, 120, 60, 160), (180, 120, 200, 160)), drawn((90, 120, 150, 165))
    overview = scene(lambda look, points: [body if points[0][1] < 120 else bag] * 3, person=body > 0)
    answers = overview.answers([(100, 110)])
    assert (answers.default, answers.carried) == (0, 1) and answers.at(1)[0].right == 165
    assert scene([body] * 3, person=body > 0).answers([(100, 110)]).carried is None


def test_a_box_round_two_things_takes_both(scene, monkeypatch):
    left, right = (100, 20, 160, 60), (110, 90, 150, 130)
    overview = scene([])

    def answer(look, points, labels, box):
        return SimpleNamespace(logits=[drawn(left if box.left < 20 else right)] * 4, ious=np.full(4, 0.9))

    monkeypatch.setattr(candidates, "answer", answer)
    assert overview.answers([], box=Box(95, 15, 165, 135)).at(0)[0] == (100, 20, 160, 130)


def test_a_small_thing_gets_a_closer_look_only_when_there_is_time(scene, monkeypatch):
    rough, sharp = drawn((128, 128, 136, 136)), drawn((80, 80, 176, 176))
    sight = scene(lambda look, points: [rough if look.box == photo else sharp] * 3).sight
    photo = sight.look.box = Box(0, 0, 2560, 2560)
    looks, image = [], np.broadcast_to(np.uint8(0), (*photo.shape, 1))
    monkeypatch.setattr(segmented, "look_at", lambda _, box, *rest: looks.append(box) or SimpleNamespace(box=box))
    prompt = candidates.Prompt(np.array([(1320, 1320)]), np.zeros((0, 2), int), None)
    ((_, quick),) = segmented.select_by_sam(image, prompt, False, lambda: None, False, 0, sight, False)
    assert not looks
    ((place, closer),) = segmented.select_by_sam(image, prompt, False, lambda: None, False, 0, sight, True)
    assert len(looks) == 1 and place.contains((1320, 1320)) and 0.5 < closer.sum() / quick.sum() < 0.95


def test_a_click_that_finds_only_the_sky_looks_closer_for_a_speck(scene, monkeypatch):
    sight = scene(lambda look, points: [drawn(PHOTO if look.box == photo else (118, 118, 138, 138))] * 3).sight
    photo = sight.look.box = Box(0, 0, 2560, 2560)
    monkeypatch.setattr(segmented, "look_at", lambda _, box, *rest: SimpleNamespace(box=box))
    prompt = candidates.Prompt(np.array([(500, 900)]), np.zeros((0, 2), int), None)
    image = np.broadcast_to(np.uint8(0), (*photo.shape, 1))
    ((place, _),) = segmented.select_by_sam(image, prompt, False, lambda: None, False, 0, sight, True)
    assert place.contains((500, 900)) and max(place.shape) < 50


def test_a_large_outline_gets_the_same_margin_on_a_grid(monkeypatch):
    logits = 20 - np.hypot(*np.indices((50, 50)) - 24.5)
    outlines = np.zeros((2, 480, 600), bool)
    for outline, pixels in zip(outlines, (10**6, 200**2), strict=True):
        monkeypatch.setattr(margins, "GRID_PIXELS", pixels)
        place, mask = margins.enlarged_with_margin(Box(30, 0, 430, 400), logits, Box.of(outline.shape))
        outline[place.slices] = mask
    assert outlines[0][disc((480, 600), 230, 200, 166)].all()
    assert not ndimage.binary_erosion(outlines[0] ^ outlines[1], iterations=2).any()


def test_every_kind_of_prompt_on_a_real_look(both_models):
    coins, first, second = data.coins()[90:, 120:], (104, 92), (104, 154)
    overview = objects.Overview.of(coins, False)
    one, other = (disc(coins.shape, *centre, 20) for centre in (first, second))

    def selected(box=None, points=(), exclude=(), **more):
        prompt = {"box": box, "points": points, "exclude": exclude}
        return objects.selected_thing(coins, **prompt, alpha=None, progress=None, overview=overview, **more)

    def is_just(mask, things):
        return mask[things].all() and not mask[~ndimage.binary_dilation(things, iterations=16)].any()

    clicked = reknit.select_object(coins, points=[first])
    assert is_just(clicked, one) and is_just(selected(points=[first, second]), one | other)
    assert is_just(selected(points=np.linspace((90, 80), (118, 104), 200)), one)
    assert is_just(selected(Box(77, 64, 132, 184), [first], [second]), one)
    kept = selected(points=[first], is_to_keep=True)
    assert kept[one].all() and clicked[ndimage.binary_dilation(kept)].all()
