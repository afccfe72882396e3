"""Quick Select, in the real window."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication
from skimage import data

from driver import NONE, wait_until
from reknit import Box
from reknit.files import Photo, write_photo
from reknit.matting.layers import MAX_INSIDE
from reknit.selecting.objects import Answers
from reknit_app.jobs import looking, previewing, selecting
from reknit_app.tools import quick_select
from scenes import BRICK, GRASS, disc, textured

SHAPE = (150, 200)
BODY, BAG, OTHER = (75, 60), (75, 88), (40, 170)
RADII = (8, 16, 28)  # of the answers of the stand-in for SAM
RIGHT, SHIFT = Qt.MouseButton.RightButton, Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def opened(start, tmp_path):
    def open_pixels(pixels):
        write_photo(Photo(pixels), tmp_path / "photo.png")
        editor = start(tmp_path / "photo.png")
        editor.keys("W")
        return editor

    return open_pixels


@pytest.fixture
def stand_in(opened, monkeypatch):
    """An editor in which a point selects a disc, but only while `may_answer` is set. `prompts` lists the calls."""
    editor = opened(textured(np.full(SHAPE, GRASS)))
    editor.prompts, editor.may_answer = [], threading.Event()
    editor.may_answer.set()

    def select(image, *, points, exclude, progress, **_):
        while not editor.may_answer.wait(0.005):
            progress(looking.LOOKING)
        editor.prompts.append((len(points), len(exclude)))
        taken, left = ([np.zeros(SHAPE, bool), *(disc(SHAPE, *at, 20) for at in each)] for each in (points, exclude))
        return np.any(taken, axis=0) & ~np.any(left, axis=0)

    monkeypatch.setattr(selecting, "selected_thing", select)
    return editor


@pytest.fixture
def sam(monkeypatch):
    """A stand-in whose answers are discs, the largest with what is carried. A closer look makes each 2 pixels wider.

    `looks` counts the looks that were begun. They end only while `may_look` is set, and closer ones `may_sharpen`.
    """
    sam = SimpleNamespace(looks=0, may_look=threading.Event(), may_sharpen=threading.Event())
    sam.may_look.set()
    sam.may_sharpen.set()

    def answers(points, box=None):
        return Answers(tuple((Box.of(SHAPE), disc(SHAPE, *points[0], radius)) for radius in RADII), 1, 2)

    def look(_image, _has_alpha, checkpoint):
        sam.looks += 1
        while not sam.may_look.wait(0.005):
            checkpoint()
        return SimpleNamespace(answers=answers)

    def select(_image, *, points, step, looks_closer, progress, **_):
        while looks_closer and not sam.may_sharpen.wait(0.005):
            progress(looking.LOOKING)
        return disc(SHAPE, *points[0], RADII[1 + step] + 2 * looks_closer)

    monkeypatch.setattr(looking, "Overview", SimpleNamespace(of=look))
    monkeypatch.setattr(looking, "PAUSE_MS", 0)
    monkeypatch.setattr(looking, "SHORT_PAUSE_MS", 0)
    monkeypatch.setattr(selecting, "selected_thing", select)
    for module in looking, selecting, quick_select:
        monkeypatch.setattr(module, "can_outline", lambda: True)
    for module in looking, previewing:
        monkeypatch.setattr(module, "model_is_ready", lambda: True)
    return sam


@pytest.fixture
def with_sam(sam, opened):
    editor = opened(textured(np.full(SHAPE, GRASS)))
    wait_until(lambda: editor.window.looker.seen_at([BODY]))
    return editor


def radius_at(mask, centre):
    """Of a disc, which may be cut off on its right."""
    return int(mask[centre[0], centre[1] - 35 : centre[1]].sum())


def turn_wheel(editor, point, notches, modifier):
    place, turn = editor.view.to_view(point), QPoint(0, 120 * notches)
    event = QWheelEvent(place, QPointF(), QPoint(), turn, Qt.NoButton, modifier, Qt.NoScrollPhase, False)
    QApplication.sendEvent(editor.view, event)


@pytest.mark.parametrize("gesture", [[(45, 60), (105, 130)], [(62, 83), (66, 107), (80, 82), (88, 105)]])
def test_without_the_model_a_box_or_a_scribble_snaps_to_the_object(opened, gesture):
    editor = opened(textured(np.where(disc(SHAPE, 75, 95, 24), BRICK, GRASS)))
    editor.drag(*gesture)
    editor.settle()
    assert editor.hole[disc(SHAPE, 75, 95, 25)].all() and not editor.hole[~disc(SHAPE, 75, 95, 30)].any()
    assert editor.window.model_bar.isHidden()


def test_a_thing_in_front_is_kept_without_a_margin_and_spared_by_the_fill(opened):
    thing = disc(SHAPE, 75, 95, 24)
    editor = opened(textured(np.where(thing, BRICK, GRASS)))
    editor.keys("R")
    editor.drag((60, 30), (90, 85))
    editor.keys("Shift+W")
    editor.drag((45, 60), (105, 130))
    editor.settle()
    kept = editor.document.removal.kept.over(editor.document.bounds)
    assert kept[disc(SHAPE, 75, 95, 23)].all() and not kept[~disc(SHAPE, 75, 95, 25.5)].any()
    editor.run("Return")
    change = np.abs(editor.pixels.astype(int) - editor.original)
    assert editor.removals[0].fill and not change[disc(SHAPE, 75, 95, 24 - MAX_INSIDE)].any()
    assert change[disc(SHAPE, 75, 95, 22)].max() < 12  # The soft outline lets a little of the fill through.


def test_further_clicks_go_on_with_the_same_thing_also_after_undo(stand_in):
    editor = stand_in

    def click(point, **how):
        editor.drag(point, **how)
        editor.settle()
        return [bool(editor.hole[each]) for each in (BODY, BAG, OTHER)]

    assert click(BODY) == [True, False, False]
    assert "one click needs the recognition model" in editor.window.model_bar.message.text()
    assert click(BAG) == [True, True, False]
    assert click(BAG, button=RIGHT) == [True, False, False]
    editor.keys("Ctrl+Z", "Ctrl+Z")
    assert click(BAG) == [True, True, False]
    assert click(OTHER) == [True, True, True]
    assert editor.prompts == [(1, 0), (2, 0), (2, 1), (2, 0), (1, 0)]


def test_clicks_and_enter_wait_their_turn_and_esc_drops_them(stand_in):
    editor = stand_in
    editor.may_answer.clear()
    editor.drag(OTHER)
    editor.keys("Esc")
    editor.drag(BODY)
    editor.drag(BAG)
    editor.keys("Return")
    assert not editor.document.has_hole
    editor.may_answer.set()
    wait_until(lambda: editor.removals and editor.removals[0].is_current)
    assert [bool(editor.hole[each]) for each in (BODY, BAG, OTHER)] == [True, True, False]


def test_with_the_model_a_thing_lights_up_and_one_click_takes_it(model, opened):
    editor, coat, head, sky = opened(data.camera()[::2, ::2]), (130, 45), (55, 105), (30, 200)
    unlit = editor.shown_at(coat)[0]
    editor.move(coat)
    editor.settle()
    assert editor.shown_at(coat)[0] > unlit + 30 and not editor.document.is_modified
    editor.drag(coat)
    editor.settle()
    assert editor.hole[coat] and editor.hole[head] and not editor.hole[sky]


@pytest.mark.parametrize("key", ["W", "Shift+W"])
def test_the_pointer_shows_each_answer_and_a_step_after_the_click_stays_in_its_undo_step(with_sam, key):
    editor, carried, zoom = with_sam, (BODY[0], BODY[1] - 22), with_sam.view.zoom

    def radius():
        editor.settle()
        removal = editor.document.removal
        return radius_at((removal.hole if key == "W" else removal.kept).over(Box.of(SHAPE)), BODY)

    editor.keys(key)
    editor.move(OTHER)
    editor.move(BODY)
    editor.settle()
    unlit = editor.shown_at(carried)[0]
    shown = editor.view.grab().toImage()
    rim = (editor.view.to_view(BODY + RADII[2] * np.array([np.sin(at), np.cos(at)])) for at in np.arange(0, 3, 0.02))
    colours = [shown.pixelColor(each.toPoint()) for each in rim]
    assert any(each.red() > each.blue() + 130 for each in colours), "what is carried has its yellow outline"
    turn_wheel(editor, BODY, 1, SHIFT)
    assert editor.shown_at(carried)[0] > unlit + 30 and editor.view.zoom == zoom
    editor.drag(BODY)
    largest = radius()
    editor.keys("[", "[", "[")
    assert largest - radius() == RADII[2] - RADII[0]
    editor.keys("]")
    assert largest - radius() == RADII[2] - RADII[1]
    editor.keys("Ctrl+Z", "]")
    assert radius() == 0 and not editor.document.history.to_undo
    turn_wheel(editor, BODY, 1, NONE)
    assert editor.view.zoom > zoom


def test_enter_fills_the_sharpened_selections(with_sam, sam):
    editor = with_sam
    sam.may_sharpen.clear()
    editor.drag(BODY)
    editor.drag(OTHER)
    wait_until(lambda: editor.hole[OTHER])
    rough = [radius_at(editor.hole, each) for each in (BODY, OTHER)]
    editor.keys("Return")
    sam.may_sharpen.set()
    wait_until(lambda: editor.removals)
    assert [radius_at(editor.hole, each) - 2 for each in (BODY, OTHER)] == rough
    assert [step.name for step in editor.document.history.done[1:]] == ["Quick Select", "Quick Select", "Fill"]


def test_sharpening_never_overwrites_a_later_edit(with_sam, sam):
    editor = with_sam
    sam.may_sharpen.clear()
    editor.drag(BODY)
    wait_until(lambda: editor.document.has_hole)
    editor.keys("E")
    editor.drag(BODY)
    erased = editor.hole
    sam.may_sharpen.set()
    editor.settle()
    assert np.array_equal(editor.hole, erased) and not erased[BODY]


def test_a_look_gives_way_to_a_fill_and_the_earlier_one_serves_where_nothing_has_changed(with_sam, sam):
    editor = with_sam
    sam.may_look.clear()
    for point in BODY, OTHER:
        looks = sam.looks
        editor.drag(point)
        editor.keys("Return")
        wait_until(lambda at=point: editor.hole[at] and editor.document.removal.is_current)
        wait_until(lambda before=looks: sam.looks > before)
    assert editor.window.looker.seen_at([BODY]) is None
    sam.may_look.set()
    wait_until(lambda: editor.window.looker.seen_at([BODY, OTHER]))


def test_a_single_photo_is_looked_at_ahead_but_not_for_spots_or_a_shoot_that_is_only_browsed(sam, start, tmp_path):
    def looks_by_now(editor):
        for _ in range(3):  # A look that was due has then begun.
            editor.settle()
        return sam.looks

    paths = [tmp_path / f"{name}.png" for name in "ab"]
    for path in paths:
        write_photo(Photo(textured(np.full(SHAPE, GRASS))), path)
    editor = start(paths)
    editor.run("Ctrl+Right")
    assert looks_by_now(editor) == 0
    editor = start(paths[0])
    wait_until(lambda: editor.window.looker.seen_at([]))
    editor.keys("J")
    editor.drag(BODY, BAG)
    wait_until(lambda: editor.removals and editor.removals[0].is_current)
    assert looks_by_now(editor) == 1


def test_a_larger_thing_that_touches_a_fill_is_a_new_hole(with_sam):
    editor = with_sam
    editor.keys("R")
    editor.drag((70, 70), (80, 80))
    editor.run("Return", "W")
    filled = editor.removals[0].fill
    editor.drag(BODY)
    wait_until(lambda: editor.hole[BODY])
    assert editor.document.stack.draft.painted and editor.removals[0].fill is filled
