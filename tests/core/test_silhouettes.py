"""People who overlap, in a scene of flat shapes. Both models are stood in for, each with its usual faults."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

import reknit
from reknit.recognition import silhouettes
from reknit.recognition.individuals import Individuals
from reknit.selecting import contacts, neighbours, people

SCENE = np.zeros((128, 128), int)
HEAD, LEG = np.s_[14:40, 58:84], np.s_[104:120, 34:56]
SCENE[10:120, 30:60], SCENE[40:120, 60:96], SCENE[HEAD] = 1, 2, 2
MAN, WOMAN = SCENE == 1, SCENE == 2
PHOTO = np.uint8([(200, 200, 200), (30, 60, 160), (190, 40, 40)])[SCENE]
WHOLE = reknit.Box.of(SCENE.shape)


def answer(look, points, labels):
    """Whoever lies under a point that is on the thing."""
    chosen = np.isin(SCENE, SCENE[tuple(np.rint(points[labels]).astype(int).T)]) & (SCENE > 0)
    return SimpleNamespace(logits=np.where(chosen, 8.0, -8.0)[None], ious=np.ones(1))


@pytest.fixture
def seen_as(monkeypatch):
    """Make DINOv2 divide the scene among these masks."""

    def install(*masks):
        affinity = np.float32(masks)[:, ::2, ::2] * 8
        centres = np.array([ndimage.center_of_mass(each) for each in affinity], int)[affinity.argmax(axis=0)]
        living = np.where(affinity.any(axis=0), np.float32(8), np.float32(-8))
        found = Individuals(WHOLE, living, affinity, centres, np.full((64, 64), 900), np.ones(len(masks), bool))
        for module in neighbours, people:
            monkeypatch.setattr(module, "individuals_in", lambda *_: found)
            monkeypatch.setattr(module, "require_model", lambda: None)
            monkeypatch.setattr(module, "can_outline", lambda: True)
        for module in contacts, people:
            monkeypatch.setattr(module, "look_at", lambda *_: SimpleNamespace(box=WHOLE))
        monkeypatch.setattr(silhouettes, "answer", answer)

    return install


def at(place):
    mask = np.zeros(SCENE.shape, bool)
    mask[place] = True
    return mask


def test_a_hole_that_takes_her_head_with_him_does_not_behead_her(seen_as):
    seen_as(MAN | at(HEAD), WOMAN & ~at(HEAD))
    hole = ndimage.binary_dilation(MAN | at(HEAD), iterations=3)
    kept = reknit.find_neighbours(PHOTO, hole, grazed=True)
    assert kept[WOMAN].mean() > 0.97 and kept[hole & ~WOMAN].mean() < 0.02
    assert not reknit.find_neighbours(PHOTO, hole)[hole].any()


def test_his_leg_is_not_kept_as_hers(seen_as):
    seen_as(MAN & ~at(LEG), WOMAN | at(LEG))
    kept = reknit.find_neighbours(PHOTO, ndimage.binary_dilation(MAN & ~at(np.s_[112:]), iterations=3), grazed=True)
    assert kept[WOMAN].mean() > 0.97 and not kept[LEG].any()


def test_of_two_who_were_taken_for_one_the_other_is_kept(seen_as):
    seen_as(SCENE > 0)
    kept = reknit.find_neighbours(PHOTO, ndimage.binary_dilation(WOMAN, iterations=5), grazed=True)
    assert kept[MAN].mean() > 0.97 and kept[WOMAN].mean() < 0.02


def sam_sees(monkeypatch, logits_at):
    """Make SAM's answer a function of the first point."""

    def answer(look, points, labels):
        return SimpleNamespace(logits=logits_at(tuple(np.rint(points[0]).astype(int)))[None], ious=np.ones(1))

    monkeypatch.setattr(silhouettes, "answer", answer)


def sure(mask):
    return np.where(mask, 8.0, -8.0)


def test_his_hand_goes_with_him_though_sam_leans_to_her(seen_as, monkeypatch):
    seen_as(MAN, WOMAN)
    hand = at(np.s_[70:84, 60:80])
    sam_sees(monkeypatch, lambda point: np.where(hand, -1, sure(MAN)) if MAN[point] else np.where(hand, 2, sure(WOMAN)))
    photo = np.where(hand[..., None], np.uint8((240, 200, 160)), PHOTO)
    kept = reknit.find_neighbours(photo, ndimage.binary_dilation(MAN | hand, iterations=4), grazed=True)
    assert kept[hand].mean() < 0.1 and kept[WOMAN & ~hand].mean() > 0.95


def test_her_bag_is_spared_though_her_outline_leaves_it_out(seen_as, monkeypatch):
    seen_as(MAN, WOMAN)
    bag = at(np.s_[96:120, 60:84])
    sam_sees(monkeypatch, lambda point: sure(next(each for each in (bag, MAN, WOMAN & ~bag) if each[point])))
    assert reknit.find_neighbours(PHOTO, ndimage.binary_dilation(MAN, iterations=4), grazed=True)[bag].mean() > 0.97


def test_ground_that_dinov2_gives_her_is_left_for_tidying(seen_as):
    seen_as(MAN, ndimage.binary_dilation(WOMAN, iterations=3) & ~MAN)
    kept = reknit.find_neighbours(PHOTO, ndimage.binary_dilation(MAN, iterations=3), grazed=True)
    assert kept[WOMAN].mean() > 0.97 and not kept[120:, 66:84].any()


def test_a_halo_of_the_one_removed_is_nobody(seen_as, monkeypatch):
    seen_as(MAN, at(np.s_[20:100, 26:30]))
    neighbours.individuals_in().living[:, :15].clip(max=0.4, out=neighbours.individuals_in().living[:, :15])
    monkeypatch.setattr(contacts, "look_at", lambda *_: pytest.fail("SAM was asked"))
    assert not reknit.find_neighbours(PHOTO, MAN)[:, :20].any()


def test_nobody_beside_the_hole_means_no_slow_look(seen_as, monkeypatch):
    seen_as(MAN, WOMAN)
    monkeypatch.setattr(contacts, "look_at", lambda *_: pytest.fail("SAM was asked"))
    assert reknit.find_neighbours(PHOTO, at(np.s_[20:60, 112:124]))[WOMAN].all()


def test_her_head_gets_her_number(seen_as):
    seen_as(MAN | at(HEAD), WOMAN & ~at(HEAD))
    numbers = reknit.find_people(PHOTO)
    assert (numbers[WOMAN] == 1).mean() > 0.97 and (numbers[MAN] == 2).mean() > 0.97


def test_someone_who_was_taken_for_two_gets_one_number(seen_as):
    seen_as(MAN, WOMAN & ~at(np.s_[90:]), WOMAN & at(np.s_[90:]))
    assert reknit.find_people(PHOTO).max() == 2


def test_someone_in_a_row_is_no_blemish_on_the_others():
    owners = np.broadcast_to(np.arange(60) // 30, (60, 60))
    living, affinity = np.ones((60, 60), np.float32), np.float32([owners == 0, owners == 1])
    covered = at(np.s_[20:40, 24:36])[:60, :60] * 1.0
    for area, stays in (300, True), (3000, False):
        centres, areas = np.full((60, 60, 2), 30), np.full((60, 60), area)
        found = Individuals(reknit.Box(0, 0, 60, 60), living, affinity, centres, areas, np.ones(2, bool))
        assert neighbours._staying(found, covered).tolist() == [stays] * 2


def test_an_arm_across_a_neighbour_is_filled_from_them():
    body, arm = at(np.s_[10:120, 4:44]), at(np.s_[60:72, 44:100])
    owners, bodies = np.where(at(np.s_[10:120, 60:110]), 0, -1), body | arm
    beside = neighbours._beside_crossings(SimpleNamespace(owners=owners), bodies, bodies)
    assert beside[54:78, 66:90].all() and not beside[:40].any()
