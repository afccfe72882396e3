"""Open, paint, fill, undo and export, in the real window."""

import time

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QNativeGestureEvent, QPointingDevice, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QCheckBox, QLabel, QSpinBox

import reknit
from driver import LEFT, NONE, press, wait_until
from reknit.files import Mark, Photo, read_mask, read_photo, write_photo
from reknit.guides.areas import Sampling
from reknit.project.excerpt import Excerpt
from reknit_app.window.commands import RECENT
from scenes import GRASS, disc, textured

RIGHT, MIDDLE = Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton


@pytest.fixture
def in_mid_fill(with_hole, monkeypatch):
    """An editor whose fill repeats its first preview until it is cancelled, so that it cannot finish too early."""
    editor, complete = with_hole(), Excerpt.complete

    def held(excerpt, report, *rest):
        def progress(now):
            report(now)
            while now.preview:
                time.sleep(0.005)
                report(now)

        return complete(excerpt, progress, *rest)

    monkeypatch.setattr(Excerpt, "complete", held)
    editor.menu("method_transform")
    editor.keys("Return")
    wait_until(lambda: editor.window.viewing.preview.pieces)
    return editor


def test_paint_fill_undo_redo_export(editor, tmp_path):
    before = editor.pixels.copy()
    editor.drag((30, 40), (40, 70))
    hole = editor.hole.copy()
    assert hole[35, 55] and not hole[60, 55] and editor.shown_at((35, 55))[0] > 140

    editor.run("Return")
    after = editor.pixels.copy()
    assert not editor.document.waiting and np.array_equal(after, reknit.complete(before, hole).image)
    editor.keys("Ctrl+Z")
    assert np.array_equal(editor.hole, hole) and np.array_equal(editor.pixels, before)
    editor.keys("Ctrl+Shift+Z")
    assert editor.window.isWindowModified()

    editor.answer(tmp_path / "out.tif")
    editor.keys("Ctrl+E")
    assert np.array_equal(read_photo(tmp_path / "out.tif").pixels, after)
    editor.answer(tmp_path / "out.jpg", "Export")
    editor.keys("Ctrl+E")
    assert np.abs(read_photo(tmp_path / "out.jpg").pixels.astype(int) - after).mean() < 4


def test_the_empty_window_offers_a_sample_with_a_hole(start):
    editor = start()
    assert not editor.window.commands["fill"].isEnabled()
    press(editor.window.welcome, "Try the Sample")
    assert editor.document.has_hole
    editor.run("Return")
    assert editor.removals


def test_opening_by_dialog_drop_paste_and_recent_files(start, files):
    editor, (first, _), (second, _) = start(), files(name="first"), files("ring", name="<b>second")
    editor.answer(first)
    editor.keys("Ctrl+O")
    assert editor.document.name == "first.png"

    content = QMimeData()
    content.setUrls([QUrl.fromLocalFile(str(second))])
    QApplication.sendEvent(editor.window, QDragEnterEvent(QPoint(9, 9), Qt.DropAction.CopyAction, content, LEFT, NONE))
    QApplication.sendEvent(editor.window, QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, content, LEFT, NONE))
    wait_until(lambda: editor.window.windowTitle().startswith("<b>second.png"))

    editor.keys("Ctrl+C", "Ctrl+V")
    assert editor.document.name == "Pasted" and np.array_equal(editor.pixels, read_photo(second).pixels)

    recent = editor.window.commands.menus[RECENT]
    recent.aboutToShow.emit()
    recent.actions()[1].trigger()
    assert editor.document.name == "first.png"


def test_a_bad_file_leaves_the_work_alone(editor, tmp_path):
    editor.drag((30, 40))
    (tmp_path / "<b>bad.png").write_bytes(b"not a picture")
    editor.answer(tmp_path / "<b>bad.png")
    editor.keys("Ctrl+O")
    assert "<b>bad.png: it is not an image" in editor.window.banner.text and editor.document.has_hole
    assert editor.window.banner.findChild(QLabel).textFormat() == Qt.TextFormat.PlainText


def test_a_refused_fill_says_why_and_keeps_the_hole(editor):
    editor.run("Ctrl+I", "Return")
    assert "nothing to copy from" in editor.window.banner.text and editor.hole.all()


def test_the_brush_resizes_and_erases(editor):
    editor.window.brush.set(10)
    editor.keys("]", "]", "[")
    editor.drag((50, 50), (50, 150))
    assert editor.hole[:, 100].sum() == pytest.approx(12, abs=1)
    editor.drag((50, 70), button=RIGHT)
    editor.drag((50, 100), modifier=Qt.KeyboardModifier.AltModifier)
    editor.keys("E")
    editor.drag((50, 130))
    assert editor.hole[50, [55, 70, 85, 100, 115, 130]].tolist() == [True, False] * 3
    editor.keys(*["Ctrl+Z"] * 4)
    assert not editor.document.has_hole


@pytest.mark.parametrize("key", ["L", "P", "R"])
def test_shapes(editor, key):
    corners = [(20, 20), (20, 60), (50, 60), (50, 20)]
    editor.keys(key)
    if key == "P":
        for corner in corners:
            editor.drag(corner)
        editor.keys("Return")
    else:
        editor.drag(*(corners if key == "L" else corners[::2]))
    assert reknit.Box.around(editor.hole) == (20, 20, 51, 61) and editor.hole[20:51, 20:61].all()
    assert not editor.window.filler.is_running


def test_grow_shrink_invert_clear_and_masks(with_hole, tmp_path):
    editor = with_hole()
    hole = editor.hole.copy()
    editor.keys("Ctrl+]")
    assert editor.hole.sum() > hole.sum() and editor.hole[hole].all()
    editor.keys("Ctrl+[")
    assert (editor.hole != hole).sum() < 10
    editor.keys("Ctrl+Z", "Ctrl+Z", "Ctrl+I")
    editor.answer(tmp_path / "saved.png")
    editor.menu("save_mask")
    assert np.array_equal(read_mask(tmp_path / "saved.png"), ~hole)
    editor.keys("Ctrl+D")
    assert not editor.document.has_hole


def test_the_sampling_brushes_decide_the_sources(editor):
    editor.drag((75, 100))
    editor.window.brush.set(50)
    editor.keys("S")
    editor.drag((25, 20), (25, 180))
    editor.keys("D")
    editor.drag((25, 100))
    editor.run("Return")
    (part,), marks = (
        editor.document.removal.fill.parts,
        editor.document.plan.guides[Sampling].area.over(editor.document.bounds),
    )
    assert (marks == Mark.FORBID).any() and (marks[tuple(part.sources().T)] == Mark.ALLOW).all()


@pytest.mark.parametrize("interruption", ["Esc", "Ctrl+Z", "open"])
def test_an_interrupted_fill_changes_nothing(in_mid_fill, files, interruption):
    editor = in_mid_fill
    assert editor.window.status.progress.isVisible()
    if interruption == "open":
        editor.answer(files("ring", name="other")[0], "Discard")
    editor.keys("Ctrl+O" if interruption == "open" else interruption)
    assert not editor.window.filler.is_running and not editor.window.viewing.preview.pieces
    editor.settle()
    assert np.array_equal(editor.pixels, editor.original)
    assert editor.document.has_hole == (interruption != "open") and not editor.removals


def test_closing_in_mid_fill_asks_and_then_stops_the_worker(in_mid_fill):
    editor = in_mid_fill
    editor.answer("Cancel")
    assert not editor.window.close()
    editor.answer("Discard")
    assert editor.window.close()
    wait_until(lambda: editor.window.worker.is_idle)
    assert not editor.removals[0].fill


def test_try_again_and_the_held_key_for_the_original(with_hole):
    editor = with_hole()
    hole = editor.hole.copy()
    editor.run("Return")
    first = editor.pixels.copy()
    editor.run("Ctrl+R")
    changed = (editor.pixels != first).any(axis=2)
    assert changed.any() and not changed[~hole].any()

    point = np.unravel_index(np.abs(editor.pixels.astype(int) - editor.original).sum(axis=2).argmax(), hole.shape)
    QTest.keyPress(editor.view, Qt.Key.Key_O)
    assert np.array_equal(editor.shown_at(point), editor.original[point])
    QTest.keyRelease(editor.view, Qt.Key.Key_O)
    assert np.array_equal(editor.shown_at(point), editor.pixels[point])
    editor.keys("Ctrl+Z")
    assert np.array_equal(editor.pixels, first)


def test_zooming_keeps_the_point_under_the_pointer_and_panning_paints_nothing(editor):
    view, point = editor.view, (40, 150)
    place, scale = view.to_view(point), view.viewport.scale
    QApplication.sendEvent(
        view,
        QWheelEvent(
            place, place, QPoint(), QPoint(0, 240), Qt.MouseButton.NoButton, NONE, Qt.ScrollPhase.NoScrollPhase, False
        ),
    )
    pinch = Qt.NativeGestureType.ZoomNativeGesture
    QApplication.sendEvent(
        view,
        QNativeGestureEvent(pinch, QPointingDevice.primaryPointingDevice(), 2, place, place, place, 0.28, QPointF()),
    )
    assert view.viewport.scale == pytest.approx(2 * scale) and (view.to_view(point) - place).manhattanLength() <= 2

    editor.drag(point, (45, 150), button=MIDDLE)
    QTest.keyPress(view, Qt.Key.Key_Space)
    editor.drag(point, (45, 150))
    QTest.keyRelease(view, Qt.Key.Key_Space)
    assert view.to_view(point).y() - place.y() == pytest.approx(20 * scale, abs=3) and not editor.document.has_hole
    editor.keys("Ctrl+1")
    assert view.zoom == pytest.approx(1)
    editor.keys("Ctrl+0")
    assert view.viewport.scale == scale


def test_extending_the_canvas_fills_the_margin_which_is_a_hole_again_once_deleted(editor):
    def widen(dialog):
        left = dialog.findChildren(QSpinBox)[1]
        QTest.mouseClick(left.lineEdit(), LEFT, NONE, QPoint(2, 5))  # before the 0 that is there
        left.setFocus()
        QApplication.processEvents()
        QTest.keyClicks(left, "20")
        press(dialog, "Extend and Fill")

    before = editor.pixels.copy()
    editor.answer(widen)
    editor.run("Ctrl+Shift+X")
    pixels = editor.pixels
    assert np.array_equal(pixels[:, 20:], before) and pixels[:, :20, 2].max() < 200
    editor.keys("Del")
    assert editor.hole[:, :20].all() and not editor.removals and "undo Extend Canvas" in editor.window.banner.text
    editor.keys(*["Ctrl+Z"] * 3)
    assert np.array_equal(editor.pixels, before)


def test_transparent_corners_are_filled_and_exported_as_a_layer(start, tmp_path):
    corner = disc((90, 120), 0, 0, 30)
    write_photo(
        Photo(np.dstack([textured(np.full(corner.shape, GRASS)), ~corner * np.uint8(255)])), tmp_path / "panorama.png"
    )
    editor = start(tmp_path / "panorama.png")
    editor.run("Ctrl+T", "Return")
    assert not editor.document.stack.picture().transparent().any()
    editor.answer(tmp_path / "layer.png")
    editor.keys("Ctrl+Shift+E")
    assert np.array_equal(read_photo(tmp_path / "layer.png").pixels, editor.pixels * corner[..., None])


def test_a_number_field_keeps_enter_to_itself_and_lets_shortcuts_through(editor):
    editor.drag((30, 40))
    field = next(each for each in editor.window.tool_options.findChildren(QSpinBox) if each.isVisible())
    for typed, last in (("17", "Return"), ("23", "E")):
        field.setFocus()
        editor.settle()
        editor.run(*typed, last)
        assert editor.window.brush.diameter == int(typed) and not editor.removals
    assert editor.window.toolbox.tool.name == "eraser"


def test_the_hole_takes_the_chosen_colour_and_opacity(start, files):
    editor = start(files()[0])
    editor.menu("hole_colour_cyan")
    editor.menu("hole_opacity_100")
    editor.document.mark_saved()
    editor.window.close()
    editor = start(files()[0])
    editor.drag((30, 40))
    editor.move((120, 150))
    assert editor.shown_at((30, 40)).tolist() == [0, 220, 255]


def test_an_unticked_box_shows_in_the_dark_theme(editor):
    editor.menu("theme_dark")
    box = next(each for each in editor.window.tool_options.findChildren(QCheckBox) if each.text() == "Tidy holes")
    editor.settle()
    image = box.grab().toImage()
    outline, inside = (image.pixelColor(x, image.height() // 2).lightness() for x in (0, 6))
    assert not box.isChecked() and outline > 120 and inside < 80


def test_the_navigator_shows_where_one_is_and_pans(editor):
    navigator = editor.window.viewing.navigator
    assert not navigator.isVisible()
    editor.keys(*["Ctrl+="] * 4)
    assert navigator.isVisible() and not editor.view.visible_box().contains((5, 5))
    QTest.mouseClick(navigator, LEFT, NONE, QPoint(8, 8))
    assert editor.view.visible_box().contains((5, 5)) and not editor.document.has_hole


def test_commands_are_enabled_only_when_they_can_act(start, files):
    def enabled(editor):
        return {
            name for name in ("open", "fit", "fill", "grow", "heal", "wipe") if editor.window.commands[name].isEnabled()
        }

    assert enabled(start()) == {"open"}
    editor = start(files()[0])
    assert enabled(editor) == {"open", "fit", "fill"}
    editor.drag((30, 40))
    assert enabled(editor) == {"open", "fit", "fill", "grow"}
    editor.run("Return")
    assert enabled(editor) == {"open", "fit", "fill", "grow", "heal"}
    editor.keys("Ctrl+K")
    assert enabled(editor) == {"open", "fit", "wipe"}
