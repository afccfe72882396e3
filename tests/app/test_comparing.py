import colorsys
import csv
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest

import reknit
from driver import LEFT, PATIENCE, press, wait_until
from reknit import Box
from reknit.files import Photo, read_mask, read_photo, write_photo
from reknit.guides.sketches import Sketch
from reknit.project.excerpt import Excerpt
from reknit.recognition import model_file
from reknit.selecting.tidying import Addition, Kind
from reknit.serving import keeping, tidying
from reknit_app.cli import main
from reknit_app.comparing.comparison import ComparedFill
from reknit_app.document.removals import set_settings
from reknit_app.panels.plan_form import PlanForm


@pytest.fixture
def editor(with_hole):
    editor = with_hole(size=(90, 120))
    tick(editor, "auto", "offsets", "priority")
    return editor


def tick(editor, *methods):
    for method in reknit.METHODS:
        editor.window.commands[f"compares_{method}"].setChecked(method in methods)


def with_file(editor, command, path):
    editor.answer(path)
    editor.menu(command)
    editor.settle()


def titles(editor):
    return [*editor.window.comparing.view.references, *(pane.entry.title for pane in panes(editor))]


def panes(editor):
    return list(editor.window.comparing.view.panes.values())


def test_compare_measure_export_and_apply(editor, tmp_path):
    def another_seed(dialog):
        assert dialog.findChild(PlanForm).seed.value() == 0
        dialog.findChild(PlanForm).seed.setValue(5)
        press(dialog, "Add")

    hole, before = editor.hole.copy(), editor.pixels.copy()
    editor.run("Ctrl+K")
    editor.answer(another_seed)
    editor.run("Ctrl+Shift+K")
    assert [pane.entry.title for pane in panes(editor)] == ["auto", "offsets", "priority", "auto, seed 5"]
    assert all("coherence" in pane.figures.text() and "SSIM" not in pane.figures.text() for pane in panes(editor))
    editor.menu("original_is_truth")
    editor.settle()
    assert all("SSIM" in pane.figures.text() for pane in panes(editor))

    for name, path in (("export_csv", tmp_path / "figures.csv"), ("export_sheet", tmp_path / "sheet.png")):
        editor.answer(path)
        editor.menu(name)
    rows = list(csv.DictReader((tmp_path / "figures.csv").read_text().splitlines()))
    expected = reknit.complete(before, hole, "offsets").image
    assert float(rows[1]["rms"]) == pytest.approx(
        np.sqrt(((expected.astype(float) - before)[hole] ** 2).mean()), abs=0.01
    )
    assert read_photo(tmp_path / "sheet.png").shape[1] > 1000

    QTest.mouseClick(panes(editor)[1].apply, LEFT)
    assert editor.window.comparing.view is None and np.array_equal(editor.pixels, expected)
    editor.keys("Ctrl+Z")
    assert np.array_equal(editor.hole, hole) and not editor.removals


def test_panes_are_linked_and_can_be_wiped(editor):
    editor.run("Ctrl+K")
    first, second, _ = (pane.view for pane in panes(editor))
    before = second.to_view((45, 60))
    editor.drag((45, 60), (45, 70), view=first)
    assert second.to_view((45, 60)).x() > before.x() + 10 and second.viewport.crosshair is not None

    editor.run("V")
    wipe, original = editor.window.comparing.view.wipe, editor.original
    filled = panes(editor)[0].entry.outcome.fill.over(original, editor.document.bounds)
    point = np.unravel_index(np.abs(filled.astype(int) - original).sum(axis=2).argmax(), original.shape[:2])
    for divider, expected in ((115, original), (5, filled)):
        editor.drag((45, divider), view=wipe)
        assert np.array_equal(editor.shown_at(point, wipe), expected[point])


def test_a_pane_that_follows_regions_waits_for_their_kernels_too(editor, monkeypatch):
    waited = set()
    monkeypatch.setattr(editor.window.compiler, "wait_for", lambda method, _: waited.add(method) or True)
    editor.menu("whole_structure")
    editor.run("Ctrl+K")
    assert waited == {"auto", "offsets", "priority", "structure"}


def test_one_failing_or_cancelled_method_leaves_the_others_alone(editor, monkeypatch):
    complete, has_clicked = Excerpt.complete, threading.Event()

    def failing_for_auto(excerpt, *given):
        has_clicked.wait(PATIENCE)  # On a busy machine, the last pane could otherwise finish before the click.
        return complete(replace(excerpt, hole=excerpt.hole | (excerpt.plan.method == "auto")), *given)

    monkeypatch.setattr(Excerpt, "complete", failing_for_auto)
    editor.keys("Ctrl+K")
    QTest.mouseClick(panes(editor)[2].dismiss, LEFT)
    has_clicked.set()
    editor.settle()
    failed, done, cancelled = panes(editor)
    assert "nothing to copy from" in failed.figures.text() and cancelled.figures.text() == "Cancelled"
    assert [pane.apply.isEnabled() for pane in (failed, done, cancelled)] == [False, True, False]
    editor.keys("Esc")
    assert editor.window.comparing.view is None and editor.document.has_hole


def test_a_loaded_mask_is_exact_and_gives_the_figures_of_the_command(start, files, tmp_path, monkeypatch):
    photo, mask = files(size=(90, 120))
    hole, (in_window, by_command) = read_mask(mask), (tmp_path / "a.csv", tmp_path / "b.csv")
    beside, shadow = (
        np.zeros_like(hole),
        Addition(kind=Kind.SHADOW, box=Box(80, 0, 85, 5), mask=np.ones((5, 5), bool), is_sure=True),
    )
    beside[:, :60] = True
    monkeypatch.setattr(model_file, "is_downloaded", lambda model=model_file.DINO: model is model_file.DINO)
    monkeypatch.setattr(keeping, "find_neighbours", lambda *_, **__: beside)
    monkeypatch.setattr(tidying, "find_additions", lambda *_, **__: [shadow])
    editor = start(photo, tidies=True)
    with_file(editor, "load_mask", mask)
    assert np.array_equal(editor.hole, hole) and not editor.document.removal.kept

    tick(editor, "offsets")
    editor.run("Ctrl+K")
    with_file(editor, "load_truth", photo)
    with_file(editor, "export_csv", in_window)
    flags = "--truth", photo, "--method", "offsets", "--csv", by_command, "-o", tmp_path / "sheet.png"
    assert main(["compare", *map(str, (photo, mask, *flags))]) == 0
    (ours,), (its,) = (csv.DictReader(path.read_text().splitlines()) for path in (in_window, by_command))
    assert ours["rms"] and all(ours[name] == its[name] for name in ours.keys() - {"seconds", "photo"})

    editor.run("Esc")
    for command, expected in (("tidy_hole", hole.sum() + 25), ("find_neighbours", (hole & ~beside).sum())):
        editor.menu(command)
        editor.settle()
        assert editor.hole.sum() == expected


def test_panes_and_truth_outlast_the_view_until_they_are_outdated(editor, files):
    tick(editor, "offsets", "priority")
    editor.run("Ctrl+K")
    editor.menu("original_is_truth")
    editor.settle()
    entry = panes(editor)[0].entry
    first = entry.outcome
    QTest.mouseClick(panes(editor)[1].dismiss, LEFT)
    for _ in range(2):
        QTest.mouseClick(panes(editor)[0].apply, LEFT)
        editor.run("Ctrl+K")
        assert titles(editor) == ["input", "truth", "offsets"] and entry.outcome is first
        assert "SSIM" in panes(editor)[0].figures.text() and len(editor.document.removal.tries) == 1

    tick(editor, "offsets")
    editor.run("Esc", "Ctrl+Z", "Ctrl+]", "Ctrl+K")
    assert entry.outcome.fill.hole == editor.document.removal.hole != first.fill.hole and entry.errors
    editor.run("Esc")
    set_settings(editor.document, replace(editor.document.plan, seed=3))
    editor.run("Ctrl+K")
    assert titles(editor) == ["input", "truth", "offsets, seed 3"] and entry.outcome.fill.plan.seed == 3

    editor.run("Esc")
    editor.document.mark_saved()
    photo, mask = files(size=(90, 120), name="other")
    editor.window.opening.open(photo)
    wait_until(lambda: editor.document.name == photo.name)
    with_file(editor, "load_mask", mask)
    editor.run("Ctrl+K")
    assert "truth" not in titles(editor) and panes(editor)[0].entry is not entry


def test_another_tools_result_is_measured_and_becomes_only_a_sketch(editor, tmp_path):
    theirs, hole = editor.original.copy(), editor.hole
    theirs[hole] = 255, 0, 255
    (tmp_path / "Theirs").mkdir()
    write_photo(Photo(theirs), path := tmp_path / "Theirs" / "photo.png")
    write_photo(Photo(theirs[1:]), tmp_path / "small.png")
    tick(editor)
    editor.run("Ctrl+K")
    editor.menu("original_is_truth")
    with_file(editor, "add_result", tmp_path / "small.png")
    assert "120×89" in editor.window.banner.text
    with_file(editor, "add_result", path)
    assert titles(editor) == ["input", "truth", "Theirs"]
    (pane,) = panes(editor)
    assert pane.entry.errors.rms == pytest.approx(np.sqrt(((theirs.astype(float) - editor.original)[hole] ** 2).mean()))

    press(pane, "As Sketch")
    editor.settle()
    assert editor.document.plan.guides[Sketch] and editor.document.removal.is_current
    assert not (editor.pixels == (255, 0, 255)).all(axis=2).any()
    editor.run("Ctrl+Z", "Ctrl+]", "Ctrl+K")
    assert titles(editor) == ["input", "truth"] and "Theirs" in editor.window.banner.text


def test_panes_and_the_wipe_show_errors_and_sources(editor, tmp_path):
    tick(editor, "offsets")
    editor.run("Ctrl+K")
    editor.menu("show_errors")
    assert "need a truth" in editor.window.banner.text and editor.window.commands["show_fills"].isChecked()
    view, (pane,) = editor.window.comparing.view, panes(editor)
    fill = pane.entry.outcome.fill
    right, wrong = map(tuple, np.argwhere(editor.hole)[[0, -1]].tolist())
    truth = fill.over(editor.original, editor.document.bounds)
    truth[wrong] ^= 128
    write_photo(Photo(truth), tmp_path / "truth.png")
    with_file(editor, "load_truth", tmp_path / "truth.png")
    editor.menu("show_errors")
    editor.settle()
    assert [editor.shown_at(point, pane.view).tolist() for point in (right, wrong)] == [[0, 0, 0], [255, 255, 170]]
    assert np.array_equal(editor.shown_at(wrong, view.references["truth"].view), truth[wrong])

    editor.menu("show_sources")
    view.viewport.point_at(None)
    pane.view.fit()
    source = fill.source_of(*wrong)
    hue = np.arctan2(*np.subtract(source, wrong)) / (2 * np.pi)
    assert np.ptp(editor.shown_at(source, pane.view)) > 10  # All else outside the hole is grey.
    assert abs((colorsys.rgb_to_hsv(*editor.shown_at(wrong, pane.view) / 255)[0] - hue + 0.5) % 1 - 0.5) < 0.03

    editor.run("V")
    assert [side.currentText() for side in view.sides] == ["truth", "offsets"]
    view.sides[0].setCurrentText("input")
    assert view.wipe.picture is view.references["input"].view.picture


def test_many_panes_scroll_and_leave_a_small_window_its_size(editor):
    tick(editor)
    editor.window.resize(800, 560)
    editor.run("Ctrl+K")
    view, size = editor.window.comparing.view, editor.window.size()
    for _ in range(12):
        view.comparer.add(ComparedFill(view.comparer.plan, failure="Left out"))
    wait_until(lambda: not panes(editor)[-1].visibleRegion().isEmpty() and panes(editor)[0].visibleRegion().isEmpty())
    assert editor.window.size() == size
