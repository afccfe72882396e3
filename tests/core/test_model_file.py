"""Getting the models. Faults are played by a server on this computer, with small stand-ins for the files."""

import os
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import huggingface_hub.constants
import pytest

import reknit
from reknit.recognition import model_file
from reknit.recognition.model_file import DINO, SAM
from reknit_app.cli import main
from stand_in_models import CONTENT, CONTENTS, SAM_CONTENT, expect_stand_ins


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        body = self.server.body or next(content for name, content in CONTENTS.items() if name in self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(self.server.length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(model_folder, monkeypatch):
    expect_stand_ins(monkeypatch)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", False)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.body, server.length = [], 200, None, None
        local = partial(huggingface_hub.hf_hub_url, endpoint=f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(huggingface_hub, "hf_hub_url", local)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_what_a_killed_download_left_is_deleted_but_not_a_running_one(server, model_folder):
    model_folder.mkdir(parents=True, exist_ok=True)
    left, running = model_folder / ".reknit-1.part", model_folder / ".reknit-2.part"
    left.touch()
    running.touch()
    os.utime(left, (0, 0))
    path = reknit.download_model()
    assert set(model_folder.iterdir()) == {path, SAM.path, running}


def test_the_pinned_revision_is_downloaded_once_with_progress(server, model_folder, monkeypatch):
    monkeypatch.setattr("reknit.basics.progress.Channel.send", lambda channel, now: channel.callback(now))
    reports = []
    assert not reknit.model_is_ready()
    path = reknit.download_model(progress=reports.append)
    assert model_file.can_outline() and set(model_folder.iterdir()) == {path, SAM.path} and path.read_bytes() == CONTENT
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(fractions) and fractions[-1] == 1 and len(fractions) > 4
    reknit.download_model()
    for model, (address, headers) in zip((DINO, SAM), server.requests, strict=True):
        assert model.revision in address and "Authorization" not in headers


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 503}, "answered 503.*--from FILE"),
        ({"body": CONTENT[:200_000], "length": len(CONTENT)}, "connection broke after"),
        ({"body": b"<html>Sign in to use this network</html>"}, "not the recognition model"),
        ({"body": CONTENT[::-1]}, "not the recognition model"),
    ],
)
def test_a_failed_download_names_its_cause_and_leaves_nothing(server, model_folder, fault, message):
    vars(server).update(fault)
    with pytest.raises(reknit.ReknitError, match=message):
        reknit.download_model()
    assert not reknit.model_is_ready() and not list(model_folder.iterdir())


def test_without_a_network_the_message_says_how_to_bring_the_file(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(model_file.DownloadFailed, match=r"no connection.*huggingface\.co.*--from FILE"):
        reknit.download_model()


def test_cancelling_half_way_leaves_nothing(server, model_folder, monkeypatch):
    monkeypatch.setattr("reknit.basics.progress.Channel.send", lambda channel, now: channel.callback(now))

    def cancel(now):
        if now.fraction > 0.3:
            assert not reknit.model_is_ready()
            raise reknit.Cancelled

    with pytest.raises(reknit.Cancelled):
        reknit.download_model(progress=cancel)
    assert not list(model_folder.iterdir())


def test_a_copy_of_the_file_needs_no_network_and_a_wrong_one_spoils_nothing(server, tmp_path, capsys):
    (tmp_path / "right").write_bytes(CONTENT)
    (tmp_path / "wrong").write_bytes(CONTENT + b"more")
    assert main(["download-model", "--from", str(tmp_path / "right")]) == 0
    for name, message in ("wrong", "is not the recognition model"), ("missing", "cannot read"):
        assert main(["download-model", "--from", str(tmp_path / name)]) == 2
        assert message in capsys.readouterr().err
    assert model_file.read_model(DINO) == CONTENT and not server.requests


@pytest.mark.parametrize("damaged", [CONTENT[:1000], CONTENT[::-1]], ids=["cut short", "same size"])
def test_a_file_damaged_later_is_refused_and_can_be_replaced(server, damaged):
    path = reknit.download_model()
    path.write_bytes(damaged)
    os.utime(path, (1e9, 1e9))
    with pytest.raises(model_file.ModelUnavailable, match="damaged: run `reknit download-model`"):
        model_file.read_model(DINO)
    assert not reknit.model_is_ready()
    reknit.download_model()
    assert model_file.read_model(DINO) == CONTENT


def test_the_switch_keeps_the_file_and_downloading_switches_it_on_again(server):
    reknit.download_model()
    assert main(["download-model", "--switch-off"]) == 0
    assert not reknit.model_is_ready()
    with pytest.raises(model_file.ModelUnavailable, match="switched off"):
        model_file.read_model(DINO)
    assert main(["download-model"]) == 0
    assert reknit.model_is_ready() and len(server.requests) == 2


def test_whoever_has_the_recognition_model_gets_only_the_other(server):
    DINO.path.write_bytes(CONTENT)
    assert reknit.model_is_ready() and not model_file.can_outline()
    reknit.download_model()
    assert model_file.can_outline() and len(server.requests) == 1
    reknit.enable_model(False)
    assert not model_file.can_outline()


def test_the_recognition_model_is_switched_on_though_the_other_cannot_be_had(server, capsys):
    DINO.path.write_bytes(CONTENT)
    server.status = 503
    reknit.enable_model(False)
    with pytest.warns(UserWarning, match="cannot download the outlining model.*503"):
        assert reknit.download_model() == DINO.path
    assert reknit.model_is_ready() and not model_file.can_outline()
    assert main(["download-model"]) == 0
    assert "cannot download the outlining model" in capsys.readouterr().err


def test_copies_are_told_apart_by_their_content_and_the_missing_one_is_named(server, tmp_path, capsys):
    file = tmp_path / "model.safetensors"
    for content, status, said in (
        (SAM_CONTENT[::-1], 2, "is damaged"),
        (SAM_CONTENT, 0, DINO.address),
        (CONTENT, 0, "models are ready"),
    ):
        file.write_bytes(content)
        assert main(["download-model", "--from", str(file)]) == status
        assert said in capsys.readouterr().err
    assert model_file.read_model(SAM) == SAM_CONTENT and model_file.can_outline() and not server.requests


def test_a_folder_that_cannot_be_made_is_named(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("REKNIT_MODEL_FOLDER", str(tmp_path / "file" / "model"))
    with pytest.raises(reknit.ReknitError, match="cannot write the model to"):
        reknit.download_model()
