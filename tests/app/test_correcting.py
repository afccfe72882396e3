"""Correcting a structure, steering the offsets, and the methods' own controls."""

import numpy as np
import pytest
from PySide6.QtCore import QModelIndex, Qt
from PySide6.QtTest import QTest

import reknit
from driver import LEFT, NONE, press, wait_until
from reknit import stages
from reknit.files import Photo, write_photo
from reknit.stages import Status
from reknit_app.document.connections import names_of
from reknit_app.jobs.structure import Stage
from reknit_app.tools.region_edits import stretch_to_cut
from scenes import BRICK, GRASS, regions_of, scene

SIZE = (300, 400)


def label_at(editor, point):
    initial = editor.window.structure.analysis.initial
    return initial.labels[tuple(np.rint(initial.frame.to_local(point)).astype(int))]


def pair_of(editor):
    analysis = editor.window.structure.analysis
    (pair,) = (each for each in analysis.rcpl.connections if each.is_drawn and not each.is_self)
    anchors = [analysis.rcpl.hbrs[index].anchor for index in (pair.first, pair.second)]
    return pair, anchors, tuple(np.mean(anchors, axis=0))


@pytest.fixture
def road(with_hole):
    editor = with_hole("road", SIZE)
    editor.run("3")
    return editor


def test_looking_at_the_stages_changes_neither_the_picture_nor_the_history(road):
    road.run("Return")
    stack, pictures = road.document.stack, set()
    for key in ("1", "2", "3", "4", "5", "F4", "F2", "N", "K", "Ctrl+K", "Esc", "Esc"):
        (road.keys if key == "Ctrl+K" else road.run)(key)
        image = road.view.grab().toImage()
        pictures |= {bytes(image.constBits())} if key.isdigit() else set()
        assert road.document.stack is stack and not road.document.history.to_redo
    assert len(pictures) == 5
    road.run("4")
    assert "C(t)" in road.window.structure_panel.status.toolTip()
    road.move(pair_of(road)[1][0])
    assert "px · best matches: " in road.window.structure_panel.status.text()


def test_the_panel_opens_on_what_the_fill_followed_and_offers_the_whole_structure(with_hole):
    editor = with_hole("road", SIZE)
    editor.run("Return", "F3")
    panel, before = editor.window.structure_panel, editor.pixels
    assert editor.window.structure.stage == Stage.RESULT and "does not keep to these regions" in panel.status.text()
    editor.menu("whole_structure")
    editor.settle()
    assert "keeps to these regions" in panel.status.text() and not np.array_equal(editor.pixels, before)


def test_connect_lights_up_what_a_press_would_take(road):
    road.run("C")
    pair, anchors, middle = pair_of(road)
    road.move(anchors[1])
    assert road.window.structure.hovered_hbr == pair.second
    road.move(middle)
    assert road.window.structure.hovered_hbr is None
    merged = stages.analyse(road.window.structure.found, edits=stages.StructureEdits(regions=(stages.Merge(*anchors),)))
    names = names_of(merged)
    assert len(set(names)) == len(names) > len({hbr.region for hbr in merged.rcpl.hbrs})


def rows_of(editor, name):
    rcpl = editor.window.structure_panel.rcpl
    rcpl.setCurrentWidget(getattr(rcpl, name))
    editor.settle()
    return getattr(rcpl, name)


def test_the_list_and_the_canvas_select_together(road):
    pair, _, middle = pair_of(road)
    rows = rows_of(road, "drawn")
    road.drag(middle)
    assert road.window.structure.selected is pair and "alike" in rows.selectedItems()[0].text()
    QTest.mouseClick(rows.viewport(), LEFT, NONE, rows.visualItemRect(rows.item(1)).center())
    assert road.window.structure.selected.is_self
    assert "line up" in rows_of(road, "rejected").item(0).text()


@pytest.mark.parametrize("method", ["auto", "offsets"])
def test_switching_a_connection_off_steers_the_fill_and_is_undoable(road, method):
    _, _, middle = pair_of(road)
    found, rows = road.window.structure.found, rows_of(road, "drawn")
    road.menu(f"method_{method}")
    rows.setCurrentRow(0)
    QTest.keyClick(rows, Qt.Key.Key_Space)
    road.settle()
    assert road.window.structure.found is found and road.window.structure.selected.status == Status.OFF
    road.run("Return")
    assert regions_of(road.pixels)[round(middle[0]), round(middle[1])] == GRASS
    road.run("Ctrl+Z", "Ctrl+Z", "Return")
    assert regions_of(road.pixels)[round(middle[0]), round(middle[1])] == BRICK


def test_deleting_and_forcing_survive_a_touch_up(road):
    _, anchors, middle = pair_of(road)
    road.drag(middle)
    road.run("Del")
    assert label_at(road, middle) != label_at(road, anchors[0])
    road.drag(*anchors)
    road.run("Ctrl+]")
    assert pair_of(road)[0].status == Status.FORCED and label_at(road, middle) == label_at(road, anchors[0])


def test_reordering(road):
    rows = rows_of(road, "drawn")
    texts = [rows.item(index).text() for index in range(3)]
    rows.model().moveRow(QModelIndex(), 0, QModelIndex(), 3)  # what a drop does; QTest cannot drive a system drag
    road.settle()
    assert road.window.structure.analysis.rcpl.connections[2] is pair_of(road)[0]
    rows.setCurrentRow(2)
    road.run("Alt+Up")
    assert [rows.item(index).text() for index in range(3)] == [texts[1], texts[0], texts[2]]


def test_lines_snap_bend_move_and_go(with_hole):
    editor = with_hole("horizon", SIZE)
    editor.run("3", "N")
    structure = editor.window.structure
    line = max(structure.analysis.initial.lines, key=lambda each: len(each.path))
    path = structure.analysis.initial.frame.to_photo(line.path)
    middle = path[len(path) // 2]
    above = tuple(middle - (14, 0))
    sky = label_at(editor, above)

    editor.drag(middle)
    editor.run("Del")
    assert editor.document.plan.edits.removed_lines and editor.document.plan.follows_regions
    editor.drag(path[0] + 1.5, middle - (30, 0), path[-1] - 1.5)
    editor.settle()
    (drawn,) = editor.document.plan.edits.lines
    assert np.allclose([drawn[0], drawn[-1]], path[[0, -1]], atol=0.01) and label_at(editor, above) != sky

    editor.drag(drawn[1])
    editor.drag(drawn[1], middle + np.array((20, 0)))
    editor.settle()
    assert label_at(editor, middle + np.array((10, 0))) == sky
    editor.run("Del")
    assert not editor.document.plan.edits.lines


def test_merge_split_paint_and_a_label_image(road, tmp_path):
    def region(point):
        return road.window.structure.analysis.segmentation.region_at(point)

    _, _, middle = pair_of(road)
    top, bottom = (50, 200), (255, 200)
    for key, gesture in (("M", (top, bottom)), ("G", (middle, np.add(middle, (35, 0))))):
        road.keys(key)
        road.drag(*gesture)
        road.settle()
    assert region(top) == region(bottom) and label_at(road, np.add(middle, (35, 0))) == label_at(road, middle)
    road.keys("X")
    road.drag((20, 200), (60, 200))
    road.settle()
    assert region((40, 180)) != region((40, 220))

    road.menu("clear_edits")
    write_photo(Photo(scene("road").regions), tmp_path / "labels.png")
    road.answer(tmp_path / "labels.png")
    road.menu("load_labels")
    road.settle()
    assert road.window.structure.found.labels.max() == 2


@pytest.mark.parametrize(
    ("key", "stroke", "far"), [("M", [(50, 200), (285, 380)], (200, 380)), ("X", [(20, 200), (60, 200)], (50, 280))]
)
def test_an_edit_of_regions_shows_before_the_button_is_let_go(road, key, stroke, far):
    road.run(key)
    road.move(stroke[-1])  # The region under the pointer lights up in any case.
    before, (start, end) = road.shown_at(far), (road.view.to_view(point).toPoint() for point in stroke)
    QTest.mousePress(road.view, LEFT, NONE, start)
    QTest.mouseMove(road.view, end)
    assert np.abs(road.shown_at(far) - before).max() > 20 and not road.document.plan.edits
    QTest.mouseRelease(road.view, LEFT, NONE, end)
    assert road.document.plan.edits


@pytest.mark.parametrize(
    ("lengths", "meant"),
    [({1: 5, 2: 30, 3: 65}, 2), ({1: 30, 2: 70}, 2), ({1: 45, 2: 10, 3: 40}, 1), ({0: 200, 1: 30, 2: 5}, 1)],
)
def test_a_split_cuts_the_region_that_was_meant_and_not_the_one_that_it_overshot_into(lengths, meant):
    crossed = np.repeat(list(lengths), list(lengths.values()))
    assert crossed[stretch_to_cut(crossed)].tolist() == [meant] * lengths[meant]


def test_peaks_strokes_and_arrows(with_hole):
    editor = with_hole("dots", SIZE)
    editor.run("K")
    histogram, model = editor.window.offsets_panel.histogram, editor.window.offsets
    plain = editor.view.grab().toImage()
    place = histogram.place_of(histogram.peaks[0]).toPoint()
    QTest.mouseMove(histogram, place)
    peak = model.hovered
    assert peak == histogram.peaks[0] and editor.view.grab().toImage() != plain
    for enabled in (False, True):
        QTest.mouseClick(histogram, LEFT, NONE, histogram.place_of(peak).toPoint())
        editor.settle()
        assert (list(peak) in model.findings.offsets.tolist()) == enabled

    editor.drag((30, 40), (50, 300))
    editor.keys("A")
    editor.drag((150, 200), (60, 90))
    editor.settle()
    assert list(editor.document.plan.hints.arrows[0].offset) in model.findings.offsets.tolist()
    editor.drag((40, 170), button=Qt.MouseButton.RightButton)
    assert (len(editor.document.plan.hints.strokes), len(editor.document.plan.hints.arrows)) == (0, 1)
    editor.run("Ctrl+Z")
    assert editor.document.plan.hints.strokes
    before = editor.shown_at((130, 180))
    editor.menu("show_labels")
    assert not np.array_equal(editor.shown_at((130, 180)), before)


def test_the_form_sets_the_options_and_the_findings_are_shown(with_hole):
    editor = with_hole(size=(60, 80))
    editor.run("F2")
    panel = editor.window.fill_panel
    panel.form.method.setCurrentText("transform")
    form = panel.form.forms["transform"]
    editor.settle()
    assert not form.editors["search"].isVisible()
    QTest.keyClick(form.editors["rotation"], Qt.Key.Key_Space)
    press(form, "Advanced")
    assert form.editors["search"].isVisible() and editor.document.plan.options_of("transform").rotation is False
    editor.run("Return")
    energy = panel.iterations.plots["energy"]
    assert energy.isVisible() and energy.values == list(editor.document.removal.fill.main_findings.energies)
    QTest.keyClick(form.presets, Qt.Key.Key_End)
    assert editor.document.plan.options_of("transform") == reknit.TransformOptions.preset("wexler")

    editor.menu("method_priority")
    editor.settle()
    editor.move((30, 40))
    assert editor.window.viewing.findings.source() is None  # nothing covers a result until it is asked for
    editor.menu("show_source")
    assert editor.window.viewing.findings.source() == editor.document.removal.fill.source_of(30, 40) is not None
    for name in ("show_cells", "show_order"):
        before = editor.view.grab().toImage()
        QTest.keyClick(panel.switches[name], Qt.Key.Key_Space)
        assert editor.view.grab().toImage() != before


def test_a_sketch_is_loaded_shown_and_cleared(with_hole, tmp_path):
    editor = with_hole("road", SIZE)
    editor.run("Return")
    unguided = editor.document.stack.picture().pixels
    hole = editor.document.removal.hole.over(editor.document.bounds)
    write_photo(Photo(np.where(hole[..., None], unguided[0, 0], unguided)[::4, ::4].copy()), tmp_path / "sketch.png")
    editor.answer(tmp_path / "sketch.png")
    editor.menu("load_sketch")
    editor.settle()
    assert editor.document.removal.fill.main_findings.sketch and not editor.document.removal.fill.found_lines
    assert np.abs(editor.document.stack.picture().pixels[hole].mean(axis=0) - unguided[0, 0]).max() < 20
    before = editor.view.grab().toImage()
    editor.menu("show_layout")
    assert editor.view.grab().toImage() != before
    editor.menu("clear_sketch")
    editor.settle()
    assert not editor.document.removal.fill.main_findings.sketch


def test_a_search_of_minutes_is_confirmed_first(with_hole):
    editor = with_hole()
    editor.menu("method_transform")
    editor.window.fill_panel.form.forms["transform"].editors["search"].setCurrentText("exhaustive")
    unanswered = editor.answer("Cancel")
    editor.keys("Return")
    wait_until(lambda: not unanswered)
    assert not editor.window.filler.is_running
