"""Projects and crash recovery."""

import signal
import subprocess
import sys

import numpy as np
import pytest

from reknit.files import read_photo
from reknit_app.cli import main
from reknit_app.jobs import recovery

DOOMED_EDITOR = """
import sys
from pathlib import Path
from PySide6.QtWidgets import QApplication
from reknit_app.jobs import recovery
from reknit_app.window.main_window import MainWindow

recovery.recovery_folder = lambda: Path(sys.argv[2])
application = QApplication([])
window = MainWindow()
window.opening.open(Path(sys.argv[1]))
window.commands["invert"].trigger()
application.exec()
"""


def test_a_project_reopens_as_it_was_and_replays_from_a_script(with_hole, start, tmp_path):
    editor, path = with_hole(), tmp_path / "work.reknit"
    editor.run("Return")
    editor.window.brush.set(30)
    editor.drag((40, 150))
    editor.run("N")
    editor.drag((30, 120), (50, 180))
    editor.run("K")
    editor.drag((120, 20), (130, 150))
    editor.answer(path)
    editor.run("Ctrl+S")
    assert not editor.window.isWindowModified()

    again = start(path)
    assert again.project.plan == editor.project.plan and again.project.plan.edits and again.project.plan.hints
    for name in ("pixels", "original", "hole", "filled"):
        assert np.array_equal(again.document.array(name), editor.document.array(name))
    again.run("Return")
    assert main(["fill", str(path), "-o", str(tmp_path / "replayed.png")]) == 0
    assert np.array_equal(read_photo(tmp_path / "replayed.png").pixels, again.project.photo.pixels)


def test_saving_on_the_way_out(editor, tmp_path):
    editor.drag((30, 40))
    editor.answer("Save Project", tmp_path / "kept")
    assert editor.window.close() and (tmp_path / "kept.reknit").exists()
    assert not list((tmp_path / "recovery").glob("*"))


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_work_is_recovered_after_kill_9(start, files, tmp_path, qtbot):
    folder = tmp_path / "recovery"
    with subprocess.Popen([sys.executable, "-c", DOOMED_EDITOR, files()[0], folder]) as doomed:
        try:
            qtbot.waitUntil(lambda: any(folder.glob("*.reknit")), timeout=60_000)
            assert not recovery.abandoned()  # its editor still runs
        finally:
            doomed.send_signal(signal.SIGKILL)
    editor = start(answers=["Recover"])
    qtbot.waitUntil(lambda: editor.document.is_open)
    assert editor.document.name == "photo.png" and editor.project.hole.all() and editor.document.is_modified
