"""Pausing, stepping, scrubbing and exporting a fill. A paused fill waits for ever, so no test races it."""

import numpy as np
import pytest
from PIL import Image

import reknit
from driver import press, wait_until
from reknit import Box, Frame, Preview, Progress
from reknit.basics.progress import reporting_every_iteration
from reknit_app.jobs import recording
from reknit_app.jobs.recording import Recording
from reknit_app.jobs.structure import Stage
from scenes import scene

SIZE = (60, 80)


def step(editor, key="F8"):
    playback = editor.window.playback
    count = playback.recording.count if editor.document.requested else 0
    editor.keys(key)
    wait_until(lambda: playback.recording and playback.recording.count > count)


def paused(editor, method="priority", steps=1):
    editor.menu(f"method_{method}")
    editor.settle()
    step(editor, "Shift+F8")
    for _ in range(steps):
        step(editor)
    wait_until(lambda: "paused" in editor.window.status.hint.text())
    return editor


@pytest.mark.parametrize("method", reknit.METHODS)
def test_every_method_can_report_each_iteration_with_the_same_pixels(method):
    photo, hole, _ = scene("road", size=(36, 48))
    reports = []
    with reporting_every_iteration(lambda: True):
        studied = reknit.complete(photo, hole, method, progress=reports.append)
    assert np.array_equal(studied.image, reknit.complete(photo, hole, method).image)
    record = Recording(None)
    for each in filter(lambda each: each.preview, reports):
        record.add(each, each.preview)
    assert record.count > 2 and [each.number for each in record.iterations] == [*range(1, len(record.iterations) + 1)]
    assert record.iterations and all(np.isfinite([*each.figures.values()]).all() for each in record.iterations)


def test_a_recording_stays_within_its_limits_and_keeps_both_ends(monkeypatch):
    monkeypatch.setattr(recording, "MAX_POINTS", 50)
    for side, most in ((2, recording.MAX_PICTURES), (1000, 16)):
        preview = Preview(
            Frame(Box(0, 0, side, side)), np.zeros((side, side, 3), np.uint8), np.ones((side, side), bool)
        )
        record = Recording(None)
        for number in range(1, 401):
            record.add(Progress("", 0, preview, {"iteration": number, "energy": 1}), preview)
        numbers = [each.iteration.number for each in record.snapshots]
        assert most // 2 <= len(numbers) <= most and (numbers[0], numbers[-1]) == (1, 400)
        assert len(set(np.diff(numbers[:-1]))) == 1 and len(record.iterations) <= 50


def test_a_stepped_fill_shows_its_front_and_can_be_scrubbed_and_exported(with_hole, tmp_path):
    editor = with_hole(size=SIZE)
    window, middle = editor.window, tuple(np.argwhere(editor.hole).mean(axis=0).astype(int))
    box, playback = window.fill_panel.iterations, window.playback
    editor.menu("method_criminisi")
    editor.run("Return")
    plain, result = editor.pixels.copy(), editor.shown_at(middle)

    step(editor, "Shift+F8")
    step(editor)
    step(editor)
    wait_until(
        lambda: (
            box.caption.text() == "Iteration 2: Filling by priority" and "priority: paused" in window.status.hint.text()
        )
    )
    front = editor.shown_at(middle)
    assert np.ptp(front) == 0 and front[0] >= 150 and not np.array_equal(front, result), "chequered, over the old fill"

    editor.keys("F3")  # Its analysis needs the worker, on which the fill is paused.
    wait_until(lambda: window.structure.analysis)
    window.structure.show_stage(Stage.CONNECTIONS)
    window.structure.set_opacity(1)
    assert np.array_equal(editor.shown_at(middle), front) and playback.recording.count == 3
    editor.keys("F2")
    press(box, "Resume")
    editor.settle()
    assert np.array_equal(editor.pixels, plain) and not playback.is_paused

    steps = len(editor.document.history.done)
    box.slider.setValue(2)
    assert np.array_equal(editor.shown_at(middle), front) and box.caption.text().startswith("Iteration 2 of ")
    assert box.plots["priority"].current.number == 2 and not box.plots["energy"].isVisible()
    editor.keys("Esc")
    assert np.array_equal(editor.shown_at(middle), result) and len(editor.document.history.done) == steps

    for name in ("fill.png", "fill.gif"):
        editor.answer(tmp_path / name)
        editor.menu("export_animation")
        with Image.open(tmp_path / name) as animation:
            assert animation.n_frames == len(playback.recording.snapshots) + 2
    with Image.open(tmp_path / "fill.png") as animation:
        assert np.array_equal(np.array(animation.convert("RGB"))[: SIZE[0]], editor.original)
        animation.seek(animation.n_frames - 1)
        assert np.array_equal(np.array(animation.convert("RGB"))[: SIZE[0]], plain)
    editor.answer(tmp_path / "fill.jpg")
    editor.menu("export_animation")
    assert "must end in .gif or .png" in window.banner.text and not (tmp_path / "fill.jpg").exists()


def test_nothing_waits_for_a_paused_fill(with_hole, files, tmp_path):
    editor = with_hole(size=SIZE)
    for key in ("Esc", "Ctrl+Z"):
        paused(editor, "criminisi").run(key)
        assert not (editor.document.requested or editor.document.removal.fill or editor.window.playback.is_paused)

    paused(editor, "criminisi").answer("Fill First", tmp_path / "out.png")
    editor.menu("export")
    wait_until((tmp_path / "out.png").exists)
    editor.settle()

    (tmp_path / "all").mkdir()
    paused(editor, "criminisi").answer(tmp_path / "all")
    editor.menu("export_all")
    wait_until(lambda: not editor.window.batches.queue)
    assert any((tmp_path / "all").iterdir())
    editor.settle()

    paused(editor, "criminisi").document.mark_saved()
    editor.window.opening.open(files(size=SIZE, name="other")[0])
    editor.settle()
    assert editor.document.name.startswith("other") and not editor.window.playback.is_paused

    editor.drag((20, 20), (30, 50))
    paused(editor, "criminisi")  # The fixture closes the window, and checks that the worker has ended.
