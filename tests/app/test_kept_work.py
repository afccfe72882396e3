"""The store of kept work, without a window: what it ties work to, conflicts, locks, and what releases stored."""

import hashlib
import os
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kept import RATING, marked, marks_in, rate, write_noise
from reknit.files import read_photo, write_photo
from reknit.files.disk import FileChanged, guarding, replacing, stamp_of
from reknit_app.jobs import kept_work, matching, recovery
from reknit_app.jobs.kept_work import KeptWork, WorkStatus


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(recovery, "recovery_folder", lambda: tmp_path / "recovery")
    yield (store := KeptWork())
    store.stop()


@pytest.fixture(params=[".jpg", ".png"])
def photo(request, tmp_path):
    return write_noise(tmp_path / "shoot" / f"a{request.param}", 0)


def keep(store, work, *marks):
    store.keep(work := work.with_stack(marked(work.stack, *marks)))
    assert not store.flush().result()
    return work


def marks_of(store, path):
    found = marks_in(store.read(path).stack)
    assert bool(store.statuses([path])) == bool(found)
    return found


@pytest.mark.parametrize("change", ["folder", "name", "copy", "rating", "rating and folder"])
def test_work_follows_the_pixels(store, photo, change):
    keep(store, store.read(photo), 1)
    if "rating" in change:
        rate(photo)
    if "folder" in change:
        photo = photo.parent.rename(photo.parent.with_name("holiday")) / photo.name
    if change == "name":
        photo = photo.rename(photo.with_stem("b"))
    if change == "copy":
        photo = shutil.move(photo, photo.parents[1] / photo.name, shutil.copyfile)
        os.utime(photo, (1e9, 1e9))
    assert store.statuses([photo]) == {photo: WorkStatus.EDITED}
    work = store.read(photo)
    assert marks_in(work.stack) == {1} and not work.is_outdated
    assert (RATING in work.stack.original.metadata.xmp) == ("rating" in change)


def test_a_reused_name_shows_the_new_photo_and_the_old_work_waits_for_its_own(store, photo):
    keep(store, store.read(photo), 1)
    old = photo.read_bytes()
    write_noise(photo, 1)
    assert not marks_of(store, photo) and store.read(photo).displaced
    keep(store, store.read(photo), 2)
    assert store.forget([photo]).result() == 0
    (elsewhere := photo.with_stem("b")).write_bytes(old)
    assert marks_in(store.read(elsewhere).stack) == {1}


@pytest.mark.parametrize("duplicate", [os.link, shutil.copy2])
def test_identical_photos_have_separate_work_also_after_a_move(store, photo, duplicate):
    twins = [photo.with_stem(stem) for stem in "bc"]
    for twin in twins:
        duplicate(photo, twin)
    keep(store, store.read(photo), 1)
    keep(store, store.read(twins[0]), 2)
    moved = photo.parent.rename(photo.parent.with_name("holiday"))
    assert [marks_of(store, moved / each.name) for each in (*twins[::-1], photo)] == [set(), {2}, {1}]


def test_the_statuses_of_a_moved_and_rated_folder_decode_nothing(store, photo, monkeypatch):
    photos = [write_noise(photo.with_stem(str(seed)), seed) for seed in range(8)]
    for each in photos[:6]:
        keep(store, store.read(each), 1)
    for each in photos:
        rate(each)
    moved = photo.parent.rename(photo.parent.with_name("holiday"))
    monkeypatch.setattr(matching, "read_file", lambda _: pytest.fail("decoded"))
    assert [each.name for each in store.statuses(moved / each.name for each in photos)] == [
        it.name for it in photos[:6]
    ]


def test_overwriting_keeps_the_work_with_the_file(store, photo):
    work = keep(store, store.read(photo), 1)
    write_photo(work.stack.picture(), photo)
    store.overwritten(work)
    rate(photo)
    assert marks_of(store, photo) == {1}
    old, new = work.stack.original, store.read(photo).stack.original
    assert np.array_equal(new.pixels, old.pixels) and new.metadata.source == old.metadata.source
    assert RATING in new.metadata.xmp


def test_stale_work_never_replaces_or_deletes_later_work(store, photo):
    keep(store, store.read(photo), 1)
    exported, undone, edited = (store.read(photo) for _ in range(3))
    keep(store, store.read(photo), 2)
    assert not store.is_fresh(exported)
    for work in (replace(exported, is_exported=True), replace(undone, is_edited=False)):
        store.keep(work)
        store.flush().result()
        assert marks_of(store, photo) == {1, 2} and store.statuses([photo]) == {photo: WorkStatus.EDITED}
    (other,) = store.other_versions(keep(store, edited, 3))
    assert marks_in(other.read()) == {1, 2} and marks_in(edited.copy.read()) == {1, 3}


@pytest.mark.parametrize("content", ["", "999999\npython\nanother-host\n\n\n"])
def test_a_lock_without_an_owner_is_broken_but_an_old_one_with_an_owner_is_not(tmp_path, content):
    (lock := tmp_path / "a.lock").write_text(content)
    os.utime(lock, (1e9, 1e9))
    owner = recovery.Copy.claim(tmp_path / "a.reknit")
    os.utime(lock, (1e9, 1e9))
    assert owner and not recovery.Copy.claim(tmp_path / "a.reknit")


def test_a_disk_with_no_room_for_a_lock_is_not_taken_for_another_window(store, photo):
    resource, work = pytest.importorskip("resource"), store.read(photo)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        store.keep(work.with_stack(marked(work.stack, 1)))
        failures = store.flush().result()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failures == {photo: "file too large"} and not store.flush().result() and marks_of(store, photo) == {1}


def test_the_guard_sees_a_change_during_the_write_even_of_the_same_size_and_time(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    (other := tmp_path / "b").write_bytes(b"new")
    shutil.copystat(path, other)
    with pytest.raises(FileChanged), guarding(path, stamp_of(path)), replacing(path) as file:
        file.write(b"ours")
        other.replace(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize("is_moved", [False, True])
def test_what_e71cfbe_stored_opens_whole(start, tmp_path, is_moved):
    with zipfile.ZipFile(Path(__file__).parent / "released" / "e71cfbe.zip") as archive:
        archive.extractall(tmp_path)
    for note in list(tmp_path.glob("recovery/**/" + "?" * 32 + ".json")):
        note.write_text(note.read_text().replace("{folder}", tmp_path.as_posix()))
        if note.parent.name == "photos":
            name = hashlib.sha256(os.fsencode(recovery.note_of(note).origin)).hexdigest()[:32]
            for each in (note, note.with_suffix(".reknit")):
                each.rename(each.with_stem(name))
    folder = (tmp_path / "shoot").rename(tmp_path / "holiday") if is_moved else tmp_path / "shoot"

    def shows(name):
        return np.array_equal(editor.pixels, read_photo(tmp_path / "shown" / f"{name}.png").pixels)

    editor = start(answers=["Recover"])
    assert shows("recovered") and len(editor.removals) == 2 and editor.hole.any()
    editor.answer("Discard")
    editor.window.opening.open(folder)
    statuses = {photo.name: status.name for photo, status in editor.window.shoot.statuses.items()}
    assert statuses == {"a.jpg": "EXPORTED", "b.png": "EDITED", "c.jpg": "UNFILLED"}
    assert shows("a") and not editor.window.banner.text
    editor.run("Ctrl+Right")
    assert shows("b") and [len(each.tries) for each in editor.removals] == [2, 1]
    editor.run("Ctrl+Right")
    assert editor.hole.any()
    editor.run("Return")
    editor.window.close()
    assert len(list(kept_work.kept_folder().glob("*.reknit"))) == 3 and start(folder / "c.jpg").removals
