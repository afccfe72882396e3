"""What other systems and other programs do to a running editor."""

import os

import numpy as np
from PySide6.QtGui import QFileOpenEvent

from driver import wait_until
from reknit.files import Photo, Project, read_project, write_photo, write_project
from reknit_app.jobs import compiler
from reknit_app.window.finder import FileOpener

PHOTO = Photo(np.full((60, 80, 3), 90, np.uint8))


def test_a_file_from_the_finder_is_opened(start, tmp_path):
    for name in ("first.png", "second.png"):
        write_photo(PHOTO, tmp_path / name)
    editor = start(tmp_path / "first.png")
    assert FileOpener(editor.window).eventFilter(editor.window, QFileOpenEvent(str(tmp_path / "second.png")))
    wait_until(lambda: editor.document.name == "second.png")


def test_save_asks_before_it_replaces_a_project_that_has_changed(start, tmp_path):
    write_project(Project.start(PHOTO), path := tmp_path / "work.reknit")
    editor = start(path)
    editor.run("Ctrl+S", "Ctrl+S")  # An unexpected question would fail the test.
    write_project(Project.start(Photo(PHOTO.pixels + 1)), path)
    os.utime(path, (1, 1))
    for answer, grey in (("Cancel", 91), ("Replace", 90)):
        editor.answer(answer)
        editor.run("Ctrl+S")
        assert read_project(path).photo.pixels[0, 0, 0] == grey


def test_a_compiler_that_hangs_is_given_up(qapp, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(compiler, "is_compiled", lambda: False)
    monkeypatch.setattr(compiler, "MAX_SILENCE_MS", 100)
    hanging = compiler.Compiler()
    hanging.start()
    assert hanging.waiting
    wait_until(lambda: not hanging.waiting)


def test_each_method_is_ready_as_soon_as_the_compiler_names_it(qapp, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; print('auto', flush=True); time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(compiler, "is_compiled", lambda: False)
    compiling = compiler.Compiler()
    compiling.start()
    wait_until(lambda: "auto" not in compiling.waiting)
    waiting = compiling.waiting
    compiling.stop()
    assert "offsets" in waiting
