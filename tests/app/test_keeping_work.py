"""Projects and crash recovery."""

import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from driver import DOOMED_EDITOR, PATIENCE, press, wait_until
from reknit.files import read_photo, read_project, write_photo
from reknit_app.cli import main
from reknit_app.jobs import recovery
from reknit_app.jobs.worker import Job


def test_a_project_reopens_as_it_was_and_replays_from_a_script(with_hole, start, tmp_path):
    editor, path = with_hole(), tmp_path / "work.reknit"
    editor.run("Return")
    editor.window.brush.set(30)
    editor.drag((20, 175))
    editor.run("N")
    editor.drag((30, 120), (50, 180))
    editor.run("K")
    editor.drag((120, 20), (130, 150))
    editor.answer(path)
    editor.run("Ctrl+S")
    assert not editor.window.isWindowModified()

    again = start(path)
    assert again.document.plan == editor.document.plan and again.document.plan.edits and again.document.plan.hints
    for name in ("pixels", "original", "hole"):
        assert np.array_equal(getattr(again, name), getattr(editor, name))
    again.run("Return")
    assert main(["fill", str(path), "-o", str(tmp_path / "replayed.png")]) == 0
    assert np.array_equal(read_photo(tmp_path / "replayed.png").pixels, again.pixels)


def test_saving_on_the_way_out(editor, tmp_path):
    editor.drag((30, 40))
    editor.answer("Save Project", tmp_path / "kept")
    assert editor.window.close() and (tmp_path / "kept.reknit").exists()
    assert not list((tmp_path / "recovery").glob("*"))


def test_leaving_exported_work_offers_a_project_unless_that_is_switched_off(editor, tmp_path):
    def think_again(dialog):
        assert "keeps the removals editable" in dialog.text()
        press(dialog, "Cancel")

    editor.drag((30, 40))
    editor.answer(tmp_path / "out.png", think_again)
    editor.run("Return", "Ctrl+E")
    assert not editor.window.close()
    editor.answer("Don’t Save")
    assert editor.window.saving.may_leave()
    editor.menu("offer_project")
    editor.answer("Cancel")
    editor.keys("H")
    assert not editor.window.close()
    editor.keys("Ctrl+Z")
    assert editor.window.close()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_work_is_recovered_after_kill_9(start, files, tmp_path):
    folder = tmp_path / "recovery"
    with subprocess.Popen([sys.executable, "-c", DOOMED_EDITOR, files()[0], folder]) as doomed:
        try:
            wait_until(lambda: any(folder.glob("*.reknit/project.json")))
            assert not recovery.abandoned()  # its editor still runs
        finally:
            doomed.send_signal(signal.SIGKILL)
    editor = start(tmp_path / "photo.png", answers=["Recover"])  # and no question about opening that photo over it
    assert editor.document.photo_path == tmp_path / "photo.png"
    assert editor.document.name == "photo.png" and editor.hole.all() and editor.document.is_modified


def test_the_recovery_copy_of_the_first_release_is_still_offered(start, tmp_path):
    old = tmp_path / "recovery" / "old.reknit"
    old.parent.mkdir()
    shutil.copy(Path(__file__).parents[1] / "core" / "projects" / "version-1.reknit", old)
    wanted = read_project(old)
    editor = start(answers=["Recover"])
    wait_until(lambda: not old.exists())
    (copy,) = old.parent.glob("*.reknit")
    assert np.array_equal(editor.pixels, wanted.photo.pixels) and np.array_equal(read_project(copy).hole, wanted.hole)


def test_export_says_so_if_a_hole_is_unfilled(editor, tmp_path):
    editor.drag((30, 40))
    editor.answer("Export Anyway", tmp_path / "early.png")
    editor.run("Ctrl+E")
    assert np.array_equal(read_photo(tmp_path / "early.png").pixels, editor.original)
    assert not editor.document.is_exported
    editor.answer("Fill First", tmp_path / "late.png")
    editor.run("Ctrl+E")
    wait_until(lambda: editor.document.is_exported)
    assert editor.removals[0].is_current and np.array_equal(read_photo(tmp_path / "late.png").pixels, editor.pixels)


@pytest.mark.parametrize("interruption", ["Esc", "Ctrl+O"])
def test_an_export_that_waits_for_a_fill_is_dropped_with_it(editor, files, interruption):
    held = threading.Event()
    editor.window.worker.submit(Job(lambda _: held.wait(PATIENCE), print, print))
    editor.keys("J")
    editor.drag((30, 40))
    editor.answer("Fill First", *[files("ring", name="other")[0], "Discard"] * (interruption == "Ctrl+O"))
    editor.keys("Ctrl+E", interruption)
    held.set()
    editor.settle()
    editor.check_dialogs()
    assert not editor.removals


def test_fill_first_fills_the_hole_and_not_the_ringed_dust(editor, tmp_path):
    editor.drag((30, 40))
    editor.keys("Y")
    editor.drag((120, 160))
    editor.answer("Fill First", tmp_path / "out.png")
    editor.run("Ctrl+E")
    assert [each.hole.holds((30, 40)) for each in editor.removals] == [True] and editor.window.dust.spots
    wait_until(lambda: editor.document.is_exported)


def test_overwrite_puts_the_picture_in_place_of_the_photo(editor):
    editor.drag((30, 40))
    editor.answer("Always Overwrite")
    editor.run("Return", "Ctrl+Shift+W", "Ctrl+R", "Ctrl+Shift+W")
    assert np.array_equal(read_photo(editor.document.photo_path).pixels, editor.pixels)
    assert not np.array_equal(editor.pixels, editor.original) and editor.document.is_exported


def test_overwrite_asks_before_it_loses_the_other_pages(start, tmp_path):
    path, page = tmp_path / "pages.tif", Image.new("RGB", (60, 60))
    page.save(path, save_all=True, append_images=[page])
    before, editor = path.read_bytes(), start(path)
    editor.window.context.settings.setValue("overwrites_unasked", True)
    editor.answer("Cancel")
    editor.run("Ctrl+Shift+W")
    assert path.read_bytes() == before


def test_overwrite_asks_about_a_changed_photo_also_after_a_project_was_saved(editor, tmp_path):
    path = editor.document.photo_path
    editor.window.context.settings.setValue("overwrites_unasked", True)
    editor.answer(tmp_path / "work.reknit")
    editor.run("Ctrl+S")
    path.write_bytes(b"what another program wrote")
    editor.answer("Cancel")
    editor.run("Ctrl+Shift+W")
    assert path.read_bytes() == b"what another program wrote"


def test_a_jpeg_keeps_its_untouched_pixels_through_a_project_and_an_export(start, files, tmp_path):
    write_photo(read_photo(files()[0]), tmp_path / "camera.jpg", quality=80)
    editor = start(tmp_path / "camera.jpg")
    editor.drag((30, 40))
    editor.answer(tmp_path / "work.reknit")
    editor.run("Return", "Ctrl+S")
    again = start(tmp_path / "work.reknit")
    again.answer(lambda dialog: press(dialog, "Save"), "Export")
    again.run("Ctrl+E")
    changed = (read_photo(tmp_path / "work-filled.jpg").pixels != editor.original).any(axis=2)
    assert changed[30, 35:45].any() and not changed[50:].any() and not changed[:, 66:].any()
