import csv
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtTest import QTest

import reknit
from driver import LEFT, PATIENCE, press
from reknit.files import read_photo
from reknit.project.excerpt import Excerpt
from reknit_app.panels.plan_form import PlanForm


@pytest.fixture
def editor(with_hole):
    editor = with_hole(size=(90, 120))
    for method in ("structure", "transform", "criminisi"):
        editor.menu(f"compares_{method}")
    return editor


def panes(editor):
    return list(editor.window.comparing.view.panes.values())


def test_compare_measure_export_and_apply(editor, tmp_path):
    def another_seed(dialog):
        dialog.findChild(PlanForm).seed.setValue(5)
        press(dialog, "Add")

    hole, before = editor.hole.copy(), editor.pixels.copy()
    editor.run("Ctrl+K")
    editor.answer(another_seed)
    editor.run("Ctrl+Shift+K")
    assert [pane.entry.title for pane in panes(editor)] == ["auto", "offsets", "priority", "auto, seed 5"]
    assert all("coherence" in pane.figures.text() and "SSIM" not in pane.figures.text() for pane in panes(editor))
    press(editor.window.comparing.view, "Original Is the Truth")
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
