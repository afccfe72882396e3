"""Quick Select, in the real window."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt
from skimage import data

from driver import wait_until
from reknit.files import Photo, write_photo
from reknit_app.jobs import selecting
from scenes import BRICK, GRASS, disc, textured

SHAPE = (150, 200)
BODY, BAG, OTHER = (75, 60), (75, 88), (40, 170)
RIGHT = Qt.MouseButton.RightButton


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
            progress(selecting.LOOKING)
        editor.prompts.append((len(points), len(exclude)))
        taken, left = ([np.zeros(SHAPE, bool), *(disc(SHAPE, *at, 20) for at in each)] for each in (points, exclude))
        return np.any(taken, axis=0) & ~np.any(left, axis=0)

    monkeypatch.setattr(selecting, "selected_thing", select)
    return editor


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
    assert np.array_equal(editor.pixels[kept], editor.original[kept]) and editor.removals[0].fill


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
