"""Getting the recognition model. Faults are played by a server on this computer, with a small stand-in for the file."""

import hashlib
import os
import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import huggingface_hub.constants
import pytest

import reknit
from reknit.recognition import model_file
from reknit_app.cli import main

CONTENT = bytes(range(256)) * 2000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(self.server.length or len(self.server.body)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(model_folder, monkeypatch):
    monkeypatch.setattr(model_file, "SIZE", len(CONTENT))
    monkeypatch.setattr(model_file, "SHA256", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", False)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.body, server.length = [], 200, CONTENT, None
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
    assert set(model_folder.iterdir()) == {path, running}


def test_the_pinned_revision_is_downloaded_once_with_progress(server, model_folder, monkeypatch):
    monkeypatch.setattr("reknit.basics.progress.Channel.send", lambda channel, now: channel.callback(now))
    reports = []
    assert not reknit.model_is_ready()
    path = reknit.download_model(progress=reports.append)
    assert reknit.model_is_ready() and list(model_folder.iterdir()) == [path] and path.read_bytes() == CONTENT
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(fractions) and fractions[-1] == 1 and len(fractions) > 4
    reknit.download_model()
    ((address, headers),) = server.requests
    assert model_file.REVISION in address and "Authorization" not in headers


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
    assert model_file.read_model() == CONTENT and not server.requests


@pytest.mark.parametrize("damaged", [CONTENT[:1000], CONTENT[::-1]], ids=["cut short", "same size"])
def test_a_file_damaged_later_is_refused_and_can_be_replaced(server, damaged):
    path = reknit.download_model()
    path.write_bytes(damaged)
    os.utime(path, (1e9, 1e9))
    with pytest.raises(model_file.ModelUnavailable, match="damaged: run `reknit download-model`"):
        model_file.read_model()
    assert not reknit.model_is_ready()
    reknit.download_model()
    assert model_file.read_model() == CONTENT


def test_the_switch_keeps_the_file_and_downloading_switches_it_on_again(server):
    reknit.download_model()
    assert main(["download-model", "--switch-off"]) == 0
    assert not reknit.model_is_ready()
    with pytest.raises(model_file.ModelUnavailable, match="switched off"):
        model_file.read_model()
    assert main(["download-model"]) == 0
    assert reknit.model_is_ready() and len(server.requests) == 1


def test_a_folder_that_cannot_be_made_is_named(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("REKNIT_MODEL_FOLDER", str(tmp_path / "file" / "model"))
    with pytest.raises(reknit.ReknitError, match="cannot write the model to"):
        reknit.download_model()
