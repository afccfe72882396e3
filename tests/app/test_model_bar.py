"""The offer of the recognition model, in the real window. No test here touches the network."""

import hashlib
import threading
from collections import OrderedDict

import pytest
from PySide6.QtCore import Qt

import reknit
from driver import press, wait_until
from reknit.recognition import features, model_file, network

CONTENT = b"a stand-in for the model"


@pytest.fixture
def line(model_folder, monkeypatch):
    """Stands in for the network. The first half of a small file arrives at once, and the rest once this is set."""
    is_open = threading.Event()

    def chunks():
        yield CONTENT[:12]
        while not is_open.wait(0.005):
            yield b""
        yield CONTENT[12:]

    monkeypatch.setattr(model_file, "_chunks_from_hub", chunks)
    monkeypatch.setattr(model_file, "SIZE", len(CONTENT))
    monkeypatch.setattr(model_file, "SHA256", hashlib.sha256(CONTENT).hexdigest())
    return is_open


@pytest.fixture
def editor(start, files, line):
    return start(files()[0], offers_model=True)


def test_the_download_waits_for_consent_blocks_no_fill_and_can_be_cancelled(editor, line, model_folder):
    bar = editor.window.model_bar
    assert bar.isVisible() and "88 MB" in bar.message.text() and not editor.window.download.is_running
    press(bar, "Download")
    wait_until(lambda: bar.progress.value() == 50)
    editor.drag((30, 40))
    editor.run("Return")
    assert editor.removals[0].is_current and editor.window.download.is_running
    press(bar, "Cancel")
    wait_until(lambda: not list(model_folder.iterdir()))

    line.set()
    press(bar, "Download")
    wait_until(bar.isHidden)
    assert reknit.model_is_ready() and editor.window.commands["use_model"].isChecked()


def test_once_declined_it_comes_back_only_when_it_is_needed(editor, start, files):
    press(editor.window.model_bar, "No Thanks")
    assert editor.window.model_bar.isHidden()
    editor.window.close()
    editor = start(files()[0], offers_model=True)
    editor.drag((30, 40))
    bar = editor.window.model_bar
    assert bar.isHidden()
    editor.menu("find_neighbours")
    assert bar.isVisible() and "Finding neighbours needs the recognition model" in bar.message.text()


def test_failures_say_why_and_the_file_can_be_chosen(editor, monkeypatch, tmp_path):
    def offline():
        raise model_file.DownloadFailed("cannot download the model: there is no connection")
        yield

    monkeypatch.setattr(model_file, "_chunks_from_hub", offline)
    bar, file = editor.window.model_bar, tmp_path / "model.safetensors"
    press(bar, "Download")
    wait_until(lambda: "there is no connection" in bar.message.text())
    for content, is_done in (
        (b"wrong", lambda: "is not the recognition" in bar.message.text()),
        (CONTENT, bar.isHidden),
    ):
        file.write_bytes(content)
        editor.answer(file)
        press(bar, "Choose the File…")
        wait_until(is_done)
        assert reknit.model_is_ready() == (content == CONTENT)


def test_one_tick_switches_it_off_and_what_needs_it_offers_to_switch_it_on(editor, line, monkeypatch):
    line.set()
    bar, searches = editor.window.model_bar, []
    press(bar, "Download")
    wait_until(bar.isHidden)
    editor.menu("use_model")
    assert not reknit.model_is_ready() and bar.isHidden()
    monkeypatch.setattr(editor.window.people, "find", lambda: searches.append(reknit.model_is_ready()))
    editor.menu("find_people")
    assert "switched off" in bar.message.text() and not searches
    press(bar, "Switch It On")
    wait_until(lambda: searches == [True])


def test_a_download_by_the_command_is_noticed_on_returning_and_not_at_each_edit(editor, line, qapp):
    line.set()
    reknit.download_model()
    editor.menu("invert")
    assert editor.window.model_bar.isVisible()
    qapp.applicationStateChanged.emit(Qt.ApplicationState.ApplicationActive)
    assert editor.window.model_bar.isHidden() and editor.window.commands["use_model"].isChecked()


def test_a_damaged_model_is_offered_again_and_the_fill_goes_ahead(line, start, files, monkeypatch):
    monkeypatch.setattr(network, "_loaded", [])  # What an earlier test left in memory would hide the damage.
    monkeypatch.setattr(features, "_cache", OrderedDict())
    model_file.model_path().write_bytes(CONTENT[::-1])
    editor = start(files()[0], offers_model=True)
    assert editor.window.model_bar.isHidden()
    editor.window.brush.set(30)
    editor.drag((30, 40), (60, 40))
    editor.run("Return")
    assert editor.removals[0].is_current and editor.window.model_bar.isVisible()
