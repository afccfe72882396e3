"""The worker thread, and the runner that keeps one job on it."""

import threading

import pytest
from PySide6.QtWidgets import QApplication

from driver import PATIENCE, wait_until
from reknit_app.jobs.compiler import Compiler
from reknit_app.jobs.worker import Job, Runner, Worker


@pytest.fixture
def worker(qapp):
    worker = Worker(Compiler())
    yield worker
    worker.stop()


def test_a_runner_drops_its_earlier_job_and_is_free_when_the_last_calls_back(worker):
    runner, heard = Runner(worker), []
    for name in ("first", "second"):
        runner.start(Job(lambda _, name=name: name, lambda found: heard.append((found, runner.is_busy)), print))
    assert runner.is_busy
    wait_until(lambda: worker.is_idle)
    assert heard == [("second", False)]


def test_a_stopped_worker_calls_nothing_back(worker):
    heard, has_failed = [], threading.Event()
    worker.failed.connect(lambda: heard.append("failed"))
    worker.submit(Job(lambda _: 1 / 0, heard.append, heard.append))
    worker.submit(Job(lambda _: has_failed.set(), heard.append, heard.append))
    assert has_failed.wait(PATIENCE)
    worker.stop()
    worker.submit(Job(lambda _: "late", heard.append, heard.append))
    QApplication.processEvents()
    assert not heard and worker.is_idle
