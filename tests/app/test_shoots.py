"""Working through many photos: stepping, the work that is kept, copying removals, and Export All."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel, QPlainTextEdit
from skimage import data

from driver import DOOMED_EDITOR, LEFT, NONE, PATIENCE, press, wait_until
from frames import SENSOR, has_dust, sidecar, write_frame
from reknit import ReknitError
from reknit.files import Photo, read_photo, write_photo
from reknit.files.projects import FolderCopy
from reknit_app.jobs import exporting, kept_work, shots
from reknit_app.jobs.kept_work import WorkStatus
from reknit_app.jobs.worker import Job

CTRL = Qt.KeyboardModifier.ControlModifier
DUST = (34, 44)


@pytest.fixture
def photos(tmp_path):
    """Five frames with the same dust, each of another grey. The camera was held in four ways."""
    (tmp_path / "shoot").mkdir()
    (tmp_path / "out").mkdir()
    frames = enumerate((1, 6, 8, 3, 1))
    return [write_frame(tmp_path / "shoot" / f"{index}.jpg", held, 100 + 25 * index) for index, held in frames]


@pytest.fixture
def editor(start, photos):
    return start(photos[0].parent)


def remove(editor, *points):
    editor.window.brush.set(22)
    editor.keys("J")
    for point in points:
        editor.drag(point)
        editor.settle()


def finish(editor):
    window = editor.window
    wait_until(lambda: not window.batches.queue and not window.shoot.is_loading)
    editor.settle()
    window.shoot.keep_open_work()
    wait_until(lambda: not window.shoot.kept.unwritten)


def click_row(view, row, modifier=NONE, offset=None):
    cell = view.visualRect(view.model().index(row))
    QTest.mouseClick(
        view.viewport(), LEFT, modifier, cell.center() if offset is None else QPoint(offset, cell.center().y())
    )


def report_of(editor):
    return editor.window.findChild(QPlainTextEdit).toPlainText()


def test_a_drop_of_several_files_opens_them_all(start, photos):
    editor, content = start(), QMimeData()
    content.setUrls([QUrl.fromLocalFile(path) for path in (photos[2], photos[0].with_suffix(".xmp"), photos[4])])
    editor.window.opening.open_content(content)
    assert editor.window.shoot.photos == [photos[2], photos[4]] and editor.window.filmstrip.isVisible()
    editor.run("Ctrl+Right", "Ctrl+Right")
    assert editor.document.name == "4.jpg" and "last photo" in editor.window.banner.text


def test_stepping_from_a_single_photo_asks_nothing_and_loses_nothing(start, photos):
    editor = start(photos[0])
    assert not editor.window.filmstrip.isVisible()
    remove(editor, DUST)
    before = editor.pixels
    editor.run(*["Ctrl+Right"] * 3)
    assert editor.document.name == "3.jpg" and not editor.removals and editor.window.toolbox.tool.name == "spot"
    finish(editor)
    click_row(editor.window.filmstrip.list, 0)
    assert np.array_equal(editor.pixels, before) and not has_dust(before)
    assert editor.window.shoot.statuses == {photos[0]: WorkStatus.EDITED}


def test_the_work_and_the_place_are_there_after_a_restart(editor, start, photos):
    editor.run("Ctrl+Right")
    remove(editor, (60, 60))
    editor.keys("B")
    editor.drag((140, 30))
    before, hole = editor.pixels, editor.hole
    assert editor.window.close()
    again = start()
    press(again.window.welcome, "Continue the Last Shoot")
    assert again.document.name == "1.jpg" and len(again.removals) == 1
    assert np.array_equal(again.pixels, before) and np.array_equal(again.hole, hole)
    assert again.window.shoot.statuses == {photos[1]: WorkStatus.UNFILLED}
    assert os.name != "posix" or kept_work.kept_folder().stat().st_mode & 0o077 == 0


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_the_work_is_there_after_kill_9(start, photos, tmp_path):
    with subprocess.Popen([sys.executable, "-c", DOOMED_EDITOR, photos[0].parent, tmp_path / "recovery"]) as doomed:
        try:
            wait_until(lambda: any(kept_work.kept_folder().glob("*/project.json")) or doomed.poll() is not None)
        finally:
            doomed.send_signal(signal.SIGKILL)
    editor = start(photos[0])
    assert editor.hole.all()
    editor.keys("Ctrl+D")
    finish(editor)
    assert not list(kept_work.kept_folder().glob("[!.]*"))
    (kept_work.kept_folder() / ".reknit-0.part").touch()  # as the kill leaves, when it comes while a note is written
    kept = kept_work.KeptWork()
    kept.forget(None)
    kept.stop()
    assert not list(kept_work.kept_folder().iterdir())


def test_a_fill_goes_on_after_stepping_away(editor, photos):
    held = threading.Event()
    editor.window.worker.submit(Job(lambda _: held.wait(PATIENCE), print, print))
    editor.window.brush.set(22)
    editor.keys("J")
    editor.drag(DUST)
    editor.keys(*["Ctrl+Right"] * 3)
    held.set()
    finish(editor)
    assert not has_dust(editor.window.shoot.kept.read(photos[0]).stack.picture().pixels)


def test_a_correction_stays_local_after_stepping_away(start, photos):
    write_photo(Photo(data.grass()[: SENSOR[0], : SENSOR[1], None]), photos[0])
    editor = start(photos)
    editor.window.brush.set(24)
    editor.drag((60, 40), (60, 130))
    editor.run("Return")
    before, held = editor.pixels, threading.Event()
    editor.window.worker.submit(Job(lambda _: held.wait(PATIENCE), print, print))
    editor.drag((52, 130), (45, 140))
    editor.document.amend(lambda _: True, lambda each: each.wanting(neighbours=False))
    editor.keys(*["Ctrl+Right"] * 3)
    held.set()
    finish(editor)
    after = editor.window.shoot.kept.read(photos[0]).stack
    changed = after.picture().pixels != before
    assert len(after.removals) == 1 and changed[:, 130:].any() and not changed[:, :70].any()


def test_only_the_neighbours_stay_in_memory_and_they_are_not_read_again(editor, monkeypatch):
    seen = []
    for _ in range(4):
        seen.append(weakref.ref(editor.document.stack.original))
        remove(editor, (60, 60))
        finish(editor)
        with monkeypatch.context() as patch:
            patch.setattr(editor.window.context, "wait_for", lambda *_: pytest.fail("it was not loaded ahead"))
            editor.run("Ctrl+Right")
    finish(editor)
    gc.collect()
    assert [each() is not None for each in seen] == [False, False, False, True]


def test_other_shots_are_looked_for_only_once_a_photo_has_a_hole(start, photos, monkeypatch):
    searched = []
    monkeypatch.setattr(shots, "nearby_shots", lambda path, *_: searched.append(path) or ())
    editor = start(photos)
    wait_until(lambda: not editor.window.shots.is_searching)
    editor.run("Ctrl+Right")
    editor.drag((60, 60))
    wait_until(lambda: not editor.window.shots.is_searching)
    assert searched == [photos[1]]


def test_a_photo_that_cannot_be_read_is_passed_over(start, photos):
    photos[1].write_bytes(b"junk")
    editor = start(photos[:3])
    editor.run("Ctrl+Right")
    assert editor.document.name == "2.jpg" and "1.jpg" in editor.window.banner.text


def test_kept_work_can_be_forgotten(editor, photos):
    def forget_this(dialog):
        assert str(kept_work.kept_folder()) in dialog.text() and "2 photos" in dialog.text()
        press(dialog, "Forget This Photo’s")

    remove(editor, DUST)
    editor.run("Ctrl+Right")
    remove(editor, (60, 60))
    editor.answer(forget_this, "Forget All")
    editor.menu("kept_work")
    assert editor.document.name == "1.jpg" and not editor.removals and list(editor.window.shoot.statuses) == photos[:1]
    editor.menu("kept_work")
    editor.run("Ctrl+Left")
    finish(editor)
    assert not editor.removals and not list(kept_work.kept_folder().iterdir())


def test_a_little_kept_work_is_not_said_to_take_no_room(editor):
    def close(dialog):
        assert any("1 photo, in 1 MB" in each.text() for each in dialog.findChildren(QLabel))
        press(dialog, "Close")

    remove(editor, DUST)
    editor.answer(close)
    editor.menu("kept_work")


def test_damaged_work_is_only_forgotten_if_the_user_agrees(editor, photos):
    remove(editor, DUST)
    editor.run(*["Ctrl+Right"] * 3)
    finish(editor)
    next(kept_work.kept_folder().glob("*/*.source")).unlink()
    editor.answer("Cancel", "Forget Them")
    for name in ("3.jpg", "0.jpg"):
        editor.window.opening.open(photos[0])
        assert editor.document.name == name


def test_the_user_is_not_told_to_forget_the_only_copy_of_a_photo(editor, photos, tmp_path):
    remove(editor, DUST)
    editor.run("Ctrl+Right")
    photos[0].unlink()
    editor.run("Ctrl+Left")
    banner = editor.window.banner
    assert editor.removals and "moved or deleted" in banner.text and "forget" not in banner.text
    editor.answer(tmp_path / "out")
    editor.run("Esc", "Ctrl+Shift+A")
    finish(editor)
    assert (tmp_path / "out" / "0.jpg").exists() and "the copy that Reknit kept was exported" in banner.text


def test_a_file_that_another_program_changed_is_not_overwritten_unasked(editor, photos):
    remove(editor, DUST)
    editor.answer("Always Overwrite")
    editor.menu("overwrite")
    editor.run("Ctrl+Right", "Ctrl+Left")
    assert editor.removals and not editor.window.banner.text
    changed = write_frame(photos[0], grey=250).read_bytes()
    editor.answer("Cancel")
    editor.menu("overwrite")
    assert photos[0].read_bytes() == changed


def test_work_that_cannot_be_written_stays_in_memory_and_holds_up_quitting(editor, photos, monkeypatch):
    def fail(*_):
        raise ReknitError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(FolderCopy, "update", fail)
        remove(editor, DUST)
        editor.run(*["Ctrl+Right"] * 3)
        editor.answer("Cancel")
        assert not editor.window.close()
        editor.window.opening.open(photos[0])
        assert editor.removals
    assert editor.window.close() and any(kept_work.kept_folder().glob("*/project.json"))


def test_several_removals_are_hidden_and_deleted_together(editor):
    remove(editor, DUST, (80, 60), (80, 120))
    rows = editor.window.removals_panel.list
    click_row(rows, 0)
    click_row(rows, 2, CTRL)
    editor.run("H")
    assert [each.is_visible for each in editor.removals] == [False, True, False]
    click_row(rows, 2, offset=12)  # its tick
    assert all(each.is_visible for each in editor.removals) and len(editor.document.selection) == 2
    editor.run("Del")
    assert [each.number for each in editor.removals] == [2]
    editor.run("Ctrl+Z", "Ctrl+A")
    assert len(rows.selectedIndexes()) == 3
    editor.run("PgUp")
    assert len(rows.selectedIndexes()) == len(editor.document.selection) == 1


def test_chosen_removals_are_copied_to_chosen_photos_and_dust_follows_the_sensor(editor, photos):
    def only_the_selected(dialog):
        press(dialog, "The selected removals (1)")
        press(dialog, "Copy")

    remove(editor, (80, 120), DUST)
    for row in (1, 2, 3):
        click_row(editor.window.filmstrip.list, row, CTRL)
    for _ in range(2):  # The second time adds nothing.
        editor.answer(only_the_selected)
        editor.keys("Ctrl+Shift+C")
        finish(editor)
    assert "to 3 photos" in editor.window.banner.text
    for is_copied in (True, True, True, False):
        editor.run("Ctrl+Right")
        assert len(editor.removals) == is_copied and has_dust(editor.pixels) != is_copied


def test_a_photo_that_is_opened_during_the_copying_gets_the_removals_too(editor, photos):
    write_frame(photos[4], shape=(SENSOR[0], 99))
    remove(editor, DUST)
    held = threading.Event()
    editor.window.worker.submit(Job(lambda _: held.wait(PATIENCE), print, print))
    editor.answer("Copy")
    editor.keys("Ctrl+Shift+C", "Ctrl+Right")
    held.set()
    finish(editor)
    assert editor.document.history.to_undo.name == "Copy Removals" and not has_dust(editor.pixels)
    assert report_of(editor).startswith("4.jpg failed. On the sensor it is 99×120")


def test_export_all_writes_the_edited_photos_with_their_sidecars_and_lists_failures(editor, photos, tmp_path):
    photos[1].with_suffix(".xmp").write_text(sidecar(4, 6))
    remove(editor, DUST)
    for row in (1, 2):
        click_row(editor.window.filmstrip.list, row, CTRL)
    editor.answer("Copy")
    editor.keys("Ctrl+Shift+C")
    editor.window.opening.open(photos[4])
    editor.keys("B")
    editor.drag((60, 60))
    editor.window.opening.open(photos[0])
    editor.answer(tmp_path / "out")
    editor.keys("Ctrl+Shift+A")
    finish(editor)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["0.jpg", "1.jpg", "1.xmp", "2.jpg"]
    assert not any(has_dust(read_photo(path).pixels) for path in (tmp_path / "out").glob("*.jpg"))
    assert report_of(editor).startswith("4.jpg failed. It has a painted hole")
    wanted = dict.fromkeys(photos[:3], WorkStatus.EXPORTED) | {photos[4]: WorkStatus.UNFILLED}
    assert editor.window.shoot.statuses == editor.window.shoot.kept.statuses(photos) == wanted

    (tmp_path / "out" / "0.jpg").write_bytes(b"someone else's")
    (tmp_path / "out" / "2.jpg").unlink()
    editor.answer(tmp_path / "out", "Skip Them")
    editor.menu("export_all")
    finish(editor)
    assert (tmp_path / "out" / "0.jpg").read_bytes() == b"someone else's" and (tmp_path / "out" / "2.jpg").exists()


def test_export_all_can_be_stopped_and_holds_up_quitting(editor, tmp_path, monkeypatch):
    started, held, write = threading.Event(), threading.Event(), exporting.write_photo
    monkeypatch.setattr(exporting, "write_photo", lambda *it: (started.set(), held.wait(PATIENCE), write(*it))[-1])
    remove(editor, DUST)
    editor.answer("Copy", tmp_path / "out", "Keep Working")
    editor.keys("Ctrl+Shift+C", "Ctrl+Shift+A")
    wait_until(started.is_set)
    assert editor.window.filmstrip.doing.text() == "Exporting 1 of 5" and not editor.window.close()
    press(editor.window.filmstrip, "Stop")
    held.set()
    editor.window.close()
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["0.jpg"]


def test_exports_never_take_the_name_of_an_original_or_of_each_other(photos, tmp_path):
    twin = shutil.copy(photos[0], tmp_path / "0.JPG")
    shoot = [photos[0], twin, photos[0].with_suffix(".png"), photos[0].with_suffix(".reknit")]
    assert list(exporting.output_stems(shoot, tmp_path / "out").values()) == ["0", "0-2", "0", "0-3"]
    assert exporting.output_stems(shoot, tmp_path)[photos[0]] == "0-filled"
