"""The editor's place on the desktop."""

import configparser
import shlex
import subprocess
import sys

import pytest
from PySide6.QtGui import QColorSpace, QWindow

from reknit_app.launch import declare_colour_space


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="a freedesktop.org entry")
def test_the_desktop_entry_starts_this_installation_from_any_folder(start, tmp_path, monkeypatch):
    python = tmp_path / "my tools" / "python"
    python.parent.mkdir()
    python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    python.chmod(0o755)
    editor, entry = start(), configparser.ConfigParser(interpolation=None)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setattr(sys, "executable", str(python))
    editor.menu("add_to_desktop")
    entry.read(tmp_path / "data" / "applications" / "reknit.desktop")
    command = shlex.split(entry["Desktop Entry"]["Exec"].replace("%f", "--version"))
    assert subprocess.run(command, capture_output=True, text=True, cwd="/").stdout.startswith("reknit ")
    assert "image/jpeg" in entry["Desktop Entry"]["MimeType"] and list((tmp_path / "data").rglob("reknit.svg"))


def test_windows_declare_that_they_are_srgb(qapp):
    declare_colour_space()
    assert QWindow().requestedFormat().colorSpace() == QColorSpace(QColorSpace.NamedColorSpace.SRgb)
