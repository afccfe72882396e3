"""Two windows, other programs, full disks and kills: no kept edit goes, and no changed file is replaced unasked."""

import errno
import os
import random
import shutil
import sys
import threading
from itertools import count

import pytest
from PySide6.QtWidgets import QPlainTextEdit

from driver import PATIENCE, press, wait_until
from kept import RATING, marked, marks_in, rate, write_noise
from reknit.files import disk, read_photo, read_project, write_photo
from reknit.files.projects import read_stack, write_stack
from reknit_app.jobs import exporting, kept_work, recovery
from reknit_app.jobs.worker import Job
from reknit_app.window import dialogs, saving

CASES = int(os.environ.get("REKNIT_PROPERTY_CASES", 1))
# How often each thing happens in one case, in a random order and to a random one of the two editors.
ACTIONS = {"edit": 6, "step": 6, "edit_in_both": 3, "edit_and_undo": 2, "edit_on_a_full_disk": 2, "kill": 2}
ACTIONS |= {"export": 1, "export_beside_another_program": 2, "overwrite": 4, "rate": 2, "reuse_a_name": 1}


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "out").mkdir()
    return [write_noise(tmp_path / "shoot" / name, seed) for seed, name in enumerate(("a.png", "b.jpg", "c.png"))]


@pytest.fixture
def room(monkeypatch):
    """`room[0]` is how many more files can be written before the disk is full."""
    room, drafting = [float("inf")], disk.drafting

    def limited(target):
        if room[0] <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        room[0] -= 1
        return drafting(target)

    monkeypatch.setattr(disk, "drafting", limited)
    return room


def edit(editor, *marks):
    """Returns whether the edit is said to be kept."""
    with editor.document.step("Mark"):
        editor.document.change(marked(editor.document.stack, *marks))
    return rest(editor)


def rest(editor):
    shoot = editor.window.shoot
    wait_until(lambda: not editor.window.batches.queue and not shoot.is_loading)
    shoot.keep_open_work()
    return not shoot.kept.flush().result()


def export_all(editor, meanwhile=lambda: None):
    held = threading.Event()
    editor.window.batches._runner.worker.submit(Job(lambda _: held.wait(PATIENCE), bool, print))
    editor.menu("export_all")
    meanwhile()
    held.set()
    rest(editor)


def report_of(editor):
    return editor.window.findChild(QPlainTextEdit).toPlainText()


class World:
    """What happens at random. Every question is answered in the way that changes nothing."""

    def __init__(self, start, photos, room, seed):
        self.start, self.photos, self.room, self.random = start, photos, room, random.Random(seed)
        self.numbers = count(10)
        self.picture = {photo.name: next(self.numbers) for photo in photos}  # which picture each file shows
        self.kept = {}  # the picture of each mark that was said to be kept
        self.seen = {}  # each editor's picture, and the content of its file when that was read
        self.editors = [self.open(), self.open()]

    def open(self):
        editor = self.start(self.photos[0].parent)
        editor.window.context.settings.setValue("overwrites_unasked", True)
        self.look(editor)
        return editor

    def look(self, editor):
        path = editor.window.shoot.current
        self.seen[editor] = self.picture[path.name], path.read_bytes()

    def edit(self, editor):
        if edit(editor, mark := next(self.numbers)):
            self.kept[mark] = self.seen[editor][0]

    def edit_in_both(self, editor):
        (other,) = set(self.editors) - {editor}
        if other.window.shoot.current != editor.window.shoot.current:
            other.window.opening.open(editor.window.shoot.current)
            self.look(other)
        self.edit(editor)
        self.edit(other)

    def edit_and_undo(self, editor):
        edit(editor, next(self.numbers))
        editor.document.undo()

    def edit_on_a_full_disk(self, editor):
        self.room[0] = self.random.randrange(5)
        self.edit(editor)
        self.room[0] = float("inf")

    def step(self, editor):
        editor.window.opening.open(self.random.choice([it for it in self.photos if it != editor.window.shoot.current]))
        self.look(editor)

    def kill(self, editor):
        """Its writes stop at some point, and it leaves its lock."""
        self.room[0] = self.random.randrange(6)
        self.edit(editor)
        self.room[0], copy = 0, editor.window.shoot.open_work.copy
        assert editor.window.close()
        self.room[0] = float("inf")
        (lock := copy.path.with_suffix(".lock")).touch()
        os.utime(lock, (1e9, 1e9))
        self.editors[self.editors.index(editor)] = self.open()

    def overwrite(self, editor):
        before = (path := editor.window.shoot.current).read_bytes()
        editor.menu("overwrite")
        if before == self.seen[editor][1]:
            self.look(editor)
        else:
            assert path.read_bytes() == before

    def export(self, editor, meanwhile=bool):
        originals = [photo.read_bytes() for photo in self.photos]
        export_all(editor, meanwhile)
        assert originals == [photo.read_bytes() for photo in self.photos]

    def export_beside_another_program(self, editor):
        self.edit(editor)
        path, number = self.photos[0].parents[1] / "out" / editor.window.shoot.current.name, next(self.numbers)
        path.unlink(missing_ok=True)
        self.export(editor, lambda: path.write_text(str(number)))
        assert path.read_bytes() == str(number).encode()

    def rate(self, _):
        rate(self.random.choice(self.photos))

    def reuse_a_name(self, _):
        photo = self.random.choice(self.photos)
        write_noise(photo, picture := next(self.numbers))
        self.picture[photo.name] = picture

    def check(self, folder):
        """Every mark is on disk, and those of pictures that are still there are found from their files."""
        copies = filter(recovery.is_whole, kept_work.kept_folder().glob("*.reknit"))
        assert set(self.kept) <= set().union(*(marks_in(read_stack(path)) for path in copies))
        store = kept_work.KeptWork()
        for name, picture in self.picture.items():
            work = store.read(folder / name)
            found = marks_in(work.stack).union(*(marks_in(copy.read()) for copy in store.other_versions(work)))
            assert found & set(self.kept) == {mark for mark, its in self.kept.items() if its == picture}


@pytest.mark.parametrize("seed", range(CASES))
def test_whatever_happens(start, photos, room, tmp_path, monkeypatch, seed):
    def decline(_parent, _question, _detail, answers, escape=-1):
        return next((each for each in answers if each in ("Quit Anyway", "Skip Them")), answers[escape])

    monkeypatch.setattr(dialogs, "ask", decline)
    monkeypatch.setattr(dialogs, "choose_folder", lambda *_: tmp_path / "out")
    world = World(start, photos, room, seed)
    world.edit(world.editors[0])
    for action in world.random.sample(list(ACTIONS), sum(ACTIONS.values()), counts=list(ACTIONS.values())):
        getattr(world, action)(world.random.choice(world.editors))
        for editor in world.editors:
            rest(editor)
        world.check(photos[0].parent)
    renamed = photos[0].parent.rename(tmp_path / "holiday")
    for editor in world.editors:
        world.edit(editor)
        world.check(renamed)


def test_a_conflict_keeps_both_versions_and_asks(start, photos):
    first, second = start(photos), start(photos)
    edit(first, 1)

    def show_the_other(dialog):
        assert "On the screen: 1 removal, edited" in dialog.text() and "The other: 1 removal, edited" in dialog.text()
        press(dialog, "Show the Other")

    second.answer(show_the_other)
    edit(second, 2)
    wait_until(lambda: "the other version" in second.window.banner.text)
    assert marks_in(second.document.stack) == {1} and kept_work.stored_size()[0] == 2
    third = start(photos, answers=["Forget the Other"] * 2)
    wait_until(lambda: kept_work.stored_size()[0] == 1)
    assert marks_in(third.window.shoot.kept.read(photos[0]).stack) == {1}


def test_a_photo_that_was_loaded_ahead_or_left_shows_the_work_of_another_window(start, photos):
    first = start(photos)
    edit(first, 1)
    first.run("Ctrl+Right")
    rest(first)
    second = start(photos)
    for photo, mark in ((photos[0], 2), (photos[2], 3)):
        second.window.opening.open(photo)
        edit(second, mark)
    for photo, marks in ((photos[2], {3}), (photos[1], set()), (photos[0], {1, 2})):
        first.window.opening.open(photo)
        assert marks_in(first.document.stack) == marks


def test_copying_stops_at_a_full_disk_and_otherwise_ends_with_all_on_disk(start, photos, room):
    editor = start(photos)
    edit(editor, 100)
    room[0], window = 0, editor.window
    editor.answer("Copy")
    editor.menu("copy_removals")
    wait_until(lambda: not window.batches.queue)
    assert report_of(editor).count("the disk is full") == 2 and len(window.shoot.kept.unwritten) == 1
    room[0], on_disk = float("inf"), []
    window.batches.ended.connect(lambda _: on_disk.extend(kept_work.KeptWork().statuses(photos)))
    editor.answer("Copy")
    editor.menu("copy_removals")
    wait_until(lambda: not window.batches.queue)
    assert on_disk == photos


def test_the_only_original_is_kept_after_overwriting_and_undoing(start, photos):
    for editor, answers in ((start(photos), ()), (start(photos[1]), ["Cancel"])):
        original = editor.original
        edit(editor, 1)
        editor.answer("Overwrite")
        editor.menu("overwrite")
        editor.document.undo()
        editor.answer(*answers)
        assert editor.window.close() != bool(answers)
        assert answers or (start(photos).pixels == original).all()


def test_export_all_finds_photos_that_were_renamed_and_written_anew(start, photos, tmp_path):
    editor = start(photos)
    editor.window.opening.open(photos[2])
    edit(editor, 1)
    editor.window.close()
    write_photo(read_photo(photos[2]), photos[2].with_name("z.tif"))
    photos[2].unlink()
    (again := start(photos[0].parent)).answer(tmp_path / "out")
    export_all(again)
    assert not read_photo(tmp_path / "out" / "z.tif").pixels[0, 1].any()


def test_the_copy_of_a_displaced_photo_opens_under_its_name_and_outside_the_store(start, photos):
    edit(editor := start(photos), 1)
    write_noise(photos[0], 9)
    editor.answer("Open One…", "Open")
    editor.menu("kept_work")
    assert not editor.window.shoot.photos
    assert editor.document.name == "a.png" and editor.removals and editor.window.context.folder == photos[0].parent


def test_keep_strokes_without_a_hole_are_work(start, photos):
    editor = start(photos)
    editor.menu("keep")
    editor.drag((10, 10), (20, 20))
    before = editor.document.stack.draft.kept.count
    editor.window.close()
    assert start(photos).document.stack.draft.kept.count == before > 0


@pytest.mark.parametrize("command", ["export", "export_all"])
def test_a_rating_added_while_the_photo_is_open_reaches_the_export(start, photos, tmp_path, command):
    editor, output = start(photos), tmp_path / "out" / "a.png"
    edit(editor, 1)
    rate(photos[0])
    editor.answer(output if command == "export" else output.parent)
    editor.menu(command)
    rest(editor)
    assert RATING in read_photo(output).metadata.xmp and not read_photo(output).pixels[0, 1].any()


@pytest.mark.parametrize("command", ["save", "overwrite"])
def test_recovered_work_does_not_replace_a_file_that_changed_after_the_crash(start, photos, tmp_path, command):
    path, editor = photos[0], start(photos[0])
    editor.window.context.settings.setValue("overwrites_unasked", True)
    if command == "save":
        editor.answer(path := tmp_path / "work.reknit")
        editor.menu("save")
    edit(editor, 1)
    editor.window.shoot.kept.flush().result()
    shutil.copytree(tmp_path / "recovery", tmp_path / "crashed", ignore=shutil.ignore_patterns("*.lock"))
    editor.document.mark_saved()
    editor.window.close()
    shutil.copytree(tmp_path / "crashed", tmp_path / "recovery", dirs_exist_ok=True)
    path.write_bytes(b"newer")
    again = start(answers=["Recover"])
    assert "has changed since" in again.window.banner.text
    again.answer("Cancel")
    again.menu(command)
    assert path.read_bytes() == b"newer"


def test_a_project_with_kept_work_is_not_saved_over_a_newer_one_unasked(start, photos, tmp_path):
    write_stack(stack := start(photos[0]).document.stack, path := tmp_path / "work.reknit")
    edit(editor := start([path, photos[1]]), 1)
    editor.window.close()
    write_stack(marked(stack, 2, 3), path)
    again = start(path)
    for answer, removals in (("Cancel", 2), ("Replace", 1)):
        again.answer(answer)
        again.menu("save")
        assert len(read_project(path).removals) == removals


def test_a_file_that_appears_during_an_export_is_asked_about(start, photos, tmp_path, monkeypatch):
    editor, path, write = start(photos[0]), tmp_path / "out.png", saving.write_photo
    monkeypatch.setattr(saving, "write_photo", lambda *it, **more: path.write_bytes(b"theirs") and write(*it, **more))
    editor.answer(path, "Cancel")
    editor.menu("export")
    assert path.read_bytes() == b"theirs" and not editor.document.is_exported


def test_export_all_never_takes_the_name_of_an_original_however_it_is_spelled(photos, tmp_path, monkeypatch):
    (spelling := tmp_path / "SHOOT.").symlink_to(photos[0].parent)
    (link := tmp_path / "link.png").symlink_to(write_noise(tmp_path / "out" / "link.png", 5))
    monkeypatch.setattr(os.path, "realpath", os.path.abspath)  # which does not see through spellings on a Mac
    assert exporting.output_stems(photos, spelling)[photos[0]] == "a-filled"
    photos.append(write_noise(photos[0].with_stem("a-filled"), 6))
    assert exporting.output_stems(photos, spelling)[photos[0]] == "a-filled-2"
    assert exporting.output_stems([link], tmp_path / "out")[link] == "link-2"


@pytest.mark.skipif(sys.platform != "linux", reason="needs bytes as names")
def test_the_last_shoot_may_lie_in_a_folder_whose_name_is_not_unicode(start, photos, tmp_path):
    folder = photos[0].parent.rename(tmp_path / os.fsdecode(b"caf\xe9"))
    start(folder).window.close()
    (editor := start()).menu("last_shoot")
    assert editor.window.shoot.current == folder / "a.png"
