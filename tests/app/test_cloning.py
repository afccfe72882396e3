"""The clone brush, its keys and its handles, in the real window."""

import math

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from scipy import ndimage

from driver import LEFT, NONE
from reknit import Plane, Planes
from reknit.files import Photo, write_photo
from reknit.guides.clones import Clones, CloneStroke
from reknit_app.canvas.view import Pointer
from reknit_app.document import removals
from reknit_app.document.clone_sources import CloneSource

ALT = Qt.KeyboardModifier.AltModifier
SHAPE = (200, 300)
NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 250, (*SHAPE, 3)), (2, 2, 0))
PHOTO = (NOISE + 70 + 0.4 * np.arange(SHAPE[1])[:, None]).clip(0, 255).astype(np.uint8)
SOURCE, TARGET = (60, 220), (100, 80)


@pytest.fixture
def editor(start, tmp_path):
    """With the clone brush in hand, set to copy exactly and with a hard edge."""
    write_photo(Photo(PHOTO), tmp_path / "photo.png")
    editor = start(tmp_path / "photo.png")
    editor.window.brush.set(30)
    editor.keys("Shift+S")
    option(editor, "Heal").set(False)
    option(editor, "Soft edge").set(0)
    return editor


def option(editor, label):
    rows = (each if isinstance(each, tuple) else (each,) for each in editor.window.toolbox.tool.options())
    return next(each for row in rows for each in row if getattr(each, "label", "") == label)


def strokes(editor):
    return editor.document.plan.guides[Clones].strokes


def around(pixels, point, radius=8):
    return pixels[point[0] - radius : point[0] + radius + 1, point[1] - radius : point[1] + radius + 1].astype(int)


def paint(editor, *points, source=None):
    if source:
        editor.drag(source, modifier=ALT)
    editor.drag(*points)
    editor.settle()


def remove(editor, *points):
    editor.keys("B")
    editor.drag(*points)
    editor.run("Return", "Shift+S")


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_source_is_read_back_from_its_stroke(is_mirrored):
    source = CloneSource((10.0, 20.0), (50.0, 7.0), is_mirrored, -130.0, 1.5)
    found = CloneSource.of(CloneStroke(None, source.matrix, source.anchor))
    assert (*found.point, found.is_mirrored, found.angle, found.scale) == pytest.approx((50, 7, is_mirrored, -130, 1.5))


def test_a_slanting_mirror_keeps_its_line_and_swaps_its_sides():
    source = CloneSource.mirror((0, 0), (30, 10))
    stroke = CloneStroke(None, source.matrix, source.anchor)
    assert stroke.sources_of([(60, 20), (29, 13)]) == pytest.approx(np.array([(60, 20), (31, 7)]), abs=1e-5)


def test_it_asks_for_a_source_first(editor):
    paint(editor, TARGET)
    assert "Alt+click" in editor.window.banner.text and not editor.removals


def test_the_source_shows_under_the_brush_and_along_the_stroke_before_any_fill(editor):
    def shows(point, source):
        return (
            np.abs(editor.shown_at(point) - PHOTO[source]).max() < 12 < np.abs(PHOTO[point] - 1.0 * PHOTO[source]).max()
        )

    editor.drag(SOURCE, modifier=ALT)
    editor.view.hovered.emit(Pointer(TARGET, 3, False, False))  # With no button down, Qt would move the real pointer.
    assert shows((105, 80), (65, 220)) and not shows((130, 80), (90, 220))
    QTest.mousePress(editor.view, LEFT, NONE, editor.view.to_view(TARGET).toPoint())
    for point in ((120, 80), (160, 80)):
        editor.move(point)
        assert shows((point[0] + 10, 80), (point[0] - 30, 220)) and shows((95, 80), (55, 220))
    QTest.mouseRelease(editor.view, LEFT, NONE, editor.view.to_view((160, 80)).toPoint())
    assert editor.document.removal.fill is None and shows((110, 84), (70, 224))


def test_strokes_are_aligned_and_start_or_join_a_removal(editor):
    paint(editor, TARGET, source=SOURCE)
    paint(editor, (120, 80), (150, 80))
    assert len(editor.removals) == 1 and len(strokes(editor)) == 2 and not editor.window.banner.text
    assert np.array_equal(editor.pixels[editor.hole], np.roll(PHOTO, (40, -140), (0, 1))[editor.hole])
    assert np.array_equal(editor.pixels[~editor.hole], PHOTO[~editor.hole])
    option(editor, "Aligned").set(False)
    for point in ((40, 30), (170, 150)):
        paint(editor, point)
        assert np.array_equal(around(editor.pixels, point), around(PHOTO, SOURCE))
    assert len(editor.removals) == 3


def test_it_heals_unless_told_not_to(editor):
    option(editor, "Heal").set(True)
    paint(editor, TARGET, source=SOURCE)
    copy, source = around(editor.pixels, TARGET), around(PHOTO, SOURCE)
    assert source.mean() - copy.mean() > 30  # The source lies 56 grey levels higher on the slope.
    assert np.corrcoef(copy.ravel(), source.ravel())[0, 1] > 0.7


def test_keys_mirror_turn_and_scale_the_next_stroke(editor):
    editor.drag(SOURCE, modifier=ALT)
    editor.keys("Shift+M")
    paint(editor, TARGET)
    assert np.array_equal(around(editor.pixels, TARGET), around(PHOTO, SOURCE)[:, ::-1])
    editor.keys("Shift+M", ".", ".", ".", ",", "Alt+]")
    assert [option(editor, name).value for name in ("Mirror", "Turn", "Scale")] == [False, 2, 102]
    option(editor, "Turn").set(90)
    option(editor, "Scale").set(200)
    paint(editor, (160, 40), source=SOURCE)
    assert np.array_equal(around(editor.pixels, (160, 40))[::2, ::2], np.rot90(around(PHOTO, SOURCE, 4), -1))


def test_a_line_dragged_with_alt_is_a_mirror(editor):
    editor.drag((40, 150), (160, 153), modifier=ALT | Qt.KeyboardModifier.ShiftModifier)
    paint(editor, TARGET)
    assert np.array_equal(around(editor.pixels, TARGET), around(PHOTO, (100, 220))[:, ::-1])
    paint(editor, (160, 40), source=SOURCE)
    assert np.array_equal(around(editor.pixels, (160, 40)), around(PHOTO, SOURCE))


def test_one_stroke_is_selected_moved_turned_and_mirrored_in_a_reopened_project(editor, start, tmp_path):
    paint(editor, TARGET, source=SOURCE)
    paint(editor, (126, 80))
    editor.answer(tmp_path / "work.reknit")
    editor.run("Ctrl+S")
    before, editor = editor.pixels, start(tmp_path / "work.reknit")
    editor.keys("PgDown", "Shift+S")
    editor.drag(TARGET)
    assert editor.window.stamp.held is strokes(editor)[0]
    middle = np.rint(editor.window.stamp.source_of(strokes(editor)[0]).anchor).astype(int)
    source = np.add(middle, (-40, 140))
    paint(editor, source, np.add(source, (30, 5)), np.add(source, (60, 10)))
    editor.run("Shift+Right")
    source += (60, 11)
    assert np.array_equal(around(editor.pixels, middle), around(PHOTO, source))

    knob = np.array((-15.5 - 2.5 * 8 / editor.view.viewport.scale, 0))
    editor.drag(source + knob, source + knob[::-1], modifier=Qt.KeyboardModifier.ShiftModifier)
    editor.settle()
    assert np.array_equal(around(editor.pixels, middle), np.rot90(around(PHOTO, source), -1))
    editor.run("Ctrl+Z")
    editor.drag(TARGET)
    paint(editor, source + knob[0] * np.array((-0.7, 0.7)))
    assert np.array_equal(around(editor.pixels, middle), around(PHOTO, source)[:, ::-1])
    assert np.array_equal(around(editor.pixels, (126, 80)), around(before, (126, 80))) and len(strokes(editor)) == 2


def test_a_stroke_covers_what_is_kept_and_deleting_it_gives_all_back(editor):
    remove(editor, TARGET)
    editor.keys("Shift+K")
    paint(editor, (100, 115))
    editor.keys("Shift+S")
    before = editor.document.removal
    paint(editor, (100, 85), (100, 150), source=(30, 200))
    assert np.array_equal(around(editor.pixels, (100, 115)), around(PHOTO, (30, 230))) and len(editor.removals) == 1
    editor.drag(editor.window.stamp.source_of(strokes(editor)[0]).anchor)
    editor.run("Del")
    after = editor.document.removal
    assert not strokes(editor) and after.is_current and (after.hole, after.kept) == (before.hole, before.kept)


def test_deleting_the_stroke_that_started_a_removal_deletes_that(editor):
    paint(editor, TARGET, source=SOURCE)
    editor.drag(TARGET)
    editor.run("Del")
    assert not editor.removals


def test_one_part_of_a_fill_can_be_cloned_over_another(editor):
    remove(editor, (100, 40), (100, 160))
    filled = editor.pixels
    paint(editor, (100, 50), source=(100, 140))
    assert np.array_equal(around(editor.pixels, (100, 50)), around(filled, (100, 140)))


def test_a_stroke_follows_a_drawn_plane(editor):
    remove(editor, (150, 150))
    removals.set_guides(editor.document, "", Planes((Plane(((50, 120), (50, 180), (190, 250), (190, 50))),)))
    paint(editor, (145, 150), source=(70, 150))

    def source_width():
        return math.dist(*(editor.document.removal.fill.source_of(145, column) for column in (140, 160)))

    assert source_width() < 12  # The plane is half as wide there.
    editor.drag(editor.window.stamp.source_of(strokes(editor)[0]).anchor)
    option(editor, "Follow a drawn plane").set(False)
    editor.settle()
    assert source_width() == 20


def test_copy_from_one_place_has_the_same_handles_and_keys(editor):
    remove(editor, TARGET)
    editor.run("B", "Q", "Shift+M")
    stamp = editor.window.stamp
    source = stamp.source_of(stamp.held)
    corner = 0.7 * (15.5 + 2.5 * 8 / editor.view.viewport.scale) * np.array((1, -1))
    assert source.is_mirrored
    paint(editor, source.point + corner, source.point + corner / 2)
    assert stamp.source_of(stamp.held).scale == pytest.approx(2, abs=0.15) and editor.document.removal.is_current
