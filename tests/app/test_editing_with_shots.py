"""Other shots in the editor and on the command line."""

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from driver import press, wait_until
from reknit.files import Photo, read_photo, write_mask, write_photo
from reknit.guides.shots import ShotChoices
from reknit.project.shots import pixel_counts
from reknit_app.cli import main
from reknit_app.document import shots
from second_shots import HOLE, error, handheld, photo, view, write_jpeg

MIDDLE = (62, 100)  # of the person, clear of the removal's pin


@pytest.fixture
def paths(tmp_path):
    write_photo(Photo(photo()), tmp_path / "photo.png")
    write_photo(Photo(handheld()), tmp_path / "other.png")
    write_mask(HOLE, tmp_path / "hole.png")
    return tmp_path / "photo.png", tmp_path / "hole.png", tmp_path / "other.png"


def settle(editor):
    editor.settle()
    wait_until(lambda: not (editor.window.shots.is_busy or editor.document.requested))


@pytest.fixture
def editor(start, paths):
    """The editor after the person was removed, and then another shot was added."""
    editor = start(paths[0])
    editor.answer(paths[1])
    editor.menu("load_mask")
    editor.run("Return")
    editor.answer(paths[2])
    editor.menu("add_shot")
    settle(editor)
    return editor


def test_adding_a_shot_fills_the_selected_removal_again_in_one_step(editor):
    assert error(editor.pixels) < 3
    assert editor.window.shots_panel.list.item(0).text() == "other.png  –  100% of this fill"
    plain = editor.shown_at(MIDDLE)
    editor.menu("show_shot_parts")
    assert np.abs(plain - editor.shown_at(MIDDLE)).max() > 10
    editor.run("Ctrl+Z")
    assert not editor.document.stack.shots and error(editor.pixels) > 10


def test_a_shot_is_switched_off_for_one_removal(editor):
    editor.window.shots_panel.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    settle(editor)
    assert not pixel_counts(editor.document.removal.fill)
    assert not editor.document.stack.draft.plan.guides[ShotChoices]


def test_a_shot_is_seen_under_the_photo_and_nudged(editor):
    editor.menu("hide_removal")
    editor.window.shots_panel.see_through.setValue(100)
    settle(editor)
    for point in (MIDDLE, (40, 185)):  # round the hole, and beyond
        assert np.abs(editor.shown_at(point) - view()[point]).max() < 25
    editor.menu("nudge_shot")
    editor.drag((40, 40), (40, 43), (40, 45))
    settle(editor)
    assert np.allclose(editor.document.plan.guides[ShotChoices].nudge_of(1), (0, 5), atol=0.5)
    assert error(editor.pixels) > 6
    editor.window.shots_panel.across.setValue(0)
    settle(editor)
    assert error(editor.pixels) < 3


def test_the_clone_brush_paints_in_a_shot_that_is_switched_off(editor):
    editor.window.shots_panel.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    settle(editor)
    editor.menu("clone_from_shot")
    editor.window.brush.set(26)
    editor.drag((58, 96), (58, 100), (58, 104))
    settle(editor)
    (removal,) = editor.removals
    assert 300 < pixel_counts(removal.fill)[1] < HOLE.sum() / 2
    assert error(editor.pixels, np.s_[53:63, 94:106]) < 8
    editor.menu("take_shot_out")
    assert not editor.window.stamp.shot and not editor.window.commands["clone_from_shot"].isChecked()


def test_taking_a_shot_out_keeps_the_fill_until_it_is_made_again(editor):
    editor.menu("take_shot_out")
    assert not editor.document.stack.shots and error(editor.pixels) < 3
    editor.menu("refill_all")
    settle(editor)
    assert error(editor.pixels) > 10


def test_refill_all_asks_before_a_fill_of_minutes(editor, monkeypatch):
    monkeypatch.setattr(editor.document, "warning_for", lambda _: "this will take minutes")
    before = editor.document.stack
    editor.answer("Cancel")
    editor.menu("refill_all")
    assert editor.document.stack is before


def test_adding_a_shot_does_not_start_a_fill_of_minutes(editor, monkeypatch):
    document = editor.document
    monkeypatch.setattr(document, "warning_for", lambda _: "this will take minutes")
    shots.add(document, document.stack.shots)
    assert document.removal.is_waiting and not document.requested


def test_dropped_files_are_added_although_one_is_bad(start, paths, tmp_path):
    editor, content = start(paths[0]), QMimeData()
    (tmp_path / "notes.jpg").write_text("no picture")
    content.setUrls([QUrl.fromLocalFile(each) for each in (tmp_path / "notes.jpg", paths[2], paths[2])])
    drop = QDropEvent(
        QPointF(), Qt.DropAction.CopyAction, content, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    )
    editor.window.shots_panel.dropEvent(drop)
    wait_until(lambda: editor.window.banner.text)
    assert [each.name for each in editor.document.stack.shots] == ["other.png"]
    assert "notes.jpg" in editor.window.banner.text and editor.document.is_modified


def test_a_neighbouring_file_is_offered_and_not_added_unasked(start, tmp_path):
    write_jpeg(tmp_path / "IMG_2.jpg", handheld(), "12:00:03")
    editor = start(write_jpeg(tmp_path / "IMG_1.jpg", photo(), "12:00:00"))
    assert "IMG_2.jpg was taken 3 s later" in editor.window.banner.text and not editor.document.stack.shots
    press(editor.window.shots_panel, "Use")
    assert len(editor.document.stack.shots) == 1 and not editor.window.shots.offers


def test_the_command_takes_shots_and_names_one_that_does_not_match(paths, tmp_path, capsys):
    write_photo(Photo(view(seed=1)), tmp_path / "elsewhere.png")
    flags = ["fill", *paths[:2], "--shot", tmp_path / "elsewhere.png", "--shot", paths[2], "-o"]
    assert main([*map(str, flags), str(tmp_path / "out.png")]) == 0
    assert error(read_photo(tmp_path / "out.png").pixels) < 3
    assert "elsewhere.png does not match" in capsys.readouterr().err
    assert main([*map(str, flags), str(paths[2])]) != 0
    assert "one of the input files" in capsys.readouterr().err
