"""The offer of the models, in the real window. No test here touches the network."""

import threading

import pytest
from PySide6.QtCore import Qt

import reknit
from driver import press, wait_until
from reknit.recognition import features, model_file, network
from reknit.recognition.model_file import DINO, SAM
from stand_in_models import CONTENT, CONTENTS, SAM_CONTENT, expect_stand_ins


@pytest.fixture
def line(model_folder, monkeypatch):
    """Stands in for the network. The first half of a small file arrives at once, and the rest once this is set."""
    is_open = threading.Event()

    def chunks(model):
        content = CONTENTS[model.repository]
        yield content[: len(content) // 2]
        while not is_open.wait(0.005):
            yield b""
        yield content[len(content) // 2 :]

    monkeypatch.setattr(model_file, "_chunks_from_hub", chunks)
    expect_stand_ins(monkeypatch)
    return is_open


@pytest.fixture
def editor(start, files, line):
    return start(files()[0], offers_model=True)


def test_the_download_waits_for_consent_blocks_no_fill_and_can_be_cancelled(editor, line, model_folder):
    bar = editor.window.model_bar
    assert bar.isVisible() and "(1 MB" in bar.message.text() and not editor.window.download.is_running
    press(bar, "Download")
    wait_until(lambda: bar.progress.value() == 20)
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
    def offline(model):
        raise model_file.DownloadFailed("cannot download the model: there is no connection")
        yield

    monkeypatch.setattr(model_file, "_chunks_from_hub", offline)
    bar, file = editor.window.model_bar, tmp_path / "model.safetensors"
    press(bar, "Download")
    wait_until(lambda: "there is no connection" in bar.message.text())
    for content, is_done in (
        (b"wrong", lambda: "is not the recognition" in bar.message.text()),
        (CONTENT, lambda: "one more model" in bar.message.text()),
        (SAM_CONTENT, bar.isHidden),
    ):
        file.write_bytes(content)
        editor.answer(file)
        press(bar, "Choose the File…")
        wait_until(is_done)
        assert reknit.model_is_ready() == (content != b"wrong")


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


def test_whoever_has_one_model_is_offered_the_other_until_they_decline(editor, qapp):
    bar = editor.window.model_bar
    press(bar, "No Thanks")
    DINO.path.write_bytes(CONTENT)
    qapp.applicationStateChanged.emit(Qt.ApplicationState.ApplicationActive)
    assert bar.isVisible() and "one more model" in bar.message.text()
    press(bar, "No Thanks")
    assert bar.require("Finding people") and bar.isHidden()
    editor.menu("use_model")
    assert not bar.require("Finding people")
    press(bar, "Switch It On")
    assert reknit.model_is_ready() and not editor.window.download.is_running
    assert bar.isVisible() and "one more model" in bar.message.text()


def test_what_waited_for_the_first_model_goes_ahead_though_the_second_fails(editor, monkeypatch):
    monkeypatch.setattr(model_file, "_chunks_from_hub", lambda model: (chunk for chunk in [CONTENT]))
    bar, done = editor.window.model_bar, []
    bar.require("Finding people", lambda: done.append(reknit.model_is_ready()))
    press(bar, "Download")
    wait_until(lambda: done == [True])
    assert bar.isVisible() and "is not the outlining model" in bar.message.text()


def test_a_download_by_the_command_is_noticed_on_returning_and_not_at_each_edit(editor, line, qapp):
    line.set()
    reknit.download_model()
    editor.menu("invert")
    assert editor.window.model_bar.isVisible()
    qapp.applicationStateChanged.emit(Qt.ApplicationState.ApplicationActive)
    assert editor.window.model_bar.isHidden() and editor.window.commands["use_model"].isChecked()


def test_a_damaged_model_is_offered_again_and_the_fill_goes_ahead(line, start, files):
    network.load_weights.release()  # What an earlier test left in memory would hide the damage.
    features._cache.clear()
    DINO.path.write_bytes(CONTENT[::-1])
    SAM.path.write_bytes(SAM_CONTENT)
    editor = start(files()[0], offers_model=True)
    assert editor.window.model_bar.isHidden()
    editor.window.brush.set(30)
    editor.drag((30, 40), (60, 40))
    editor.run("Return")
    assert editor.removals[0].is_current and editor.window.model_bar.isVisible()
