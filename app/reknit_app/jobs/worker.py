"""The background thread on which fills and analyses run."""

import contextvars
import logging
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal, Slot

from reknit import Cancelled, Progress, ReknitError
from reknit_app.jobs.compiler import Compiler

Report = Callable[[Progress], None]

WAITING = Progress("Waiting for first-time setup", 0.0)
WAITING_SECONDS = 0.05  # how often a job that is waiting checks whether it was cancelled; a round guess
HELD_SECONDS = 0.01  # how often a job that is held looks for a change; too short for a user to notice
STOPPING_SECONDS = 10  # the longest wait for a running job when the editor closes; a round guess


def explained(error: BaseException) -> str:
    """An error as a sentence for the user."""
    if isinstance(error, ReknitError):
        return sentence(str(error))
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    logging.getLogger("reknit").error("Unexpected error", exc_info=error)
    return f"Something went wrong inside Reknit ({type(error).__name__}: {error}). Your work is still here."


def sentence(text: str) -> str:
    """The text with a full stop, and with a capital unless it starts with a file's name."""
    is_name = "." in text.partition(" ")[0]
    return (text if is_name else text[:1].upper() + text[1:]) + "." * (not text.endswith("."))


@dataclass(eq=False)
class Job:
    """`work` runs on the worker once the kernels of the methods that it `needs` are ready.

    The other callbacks run on the window's thread, and never after `cancel`.
    """

    work: Callable[[Report], Any]
    on_done: Callable[[Any], None]
    on_failed: Callable[[str], None]
    on_progress: Report | None = None
    needs: tuple[str, ...] = ()
    cancelled: threading.Event = field(default_factory=threading.Event)
    reports: "queue.SimpleQueue[Progress]" = field(default_factory=queue.SimpleQueue)

    def cancel(self) -> None:
        """Stop it at its next report, or before it starts."""
        self.cancelled.set()


class Worker(QObject):
    """Runs jobs in turn, on a thread that starts with the first. Once it has been stopped, it calls nothing back.

    It is a plain thread, since destroying a running QThread aborts the process.
    """

    failed = Signal()  # any job has raised an error
    _called = Signal(object, object)

    def __init__(self, compiler: Compiler) -> None:
        super().__init__()
        self.compiler = compiler
        self._queue: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._unfinished: set[Job] = set()
        self._called.connect(self._call, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._serve, name="reknit-worker", daemon=True)
        self._is_stopped = False
        self._running: list[Job] = []  # The last is at work, and any before it is held.

    @property
    def is_idle(self) -> bool:
        """Whether every job has ended, and its callback has run."""
        return not self._unfinished

    @property
    def has_queue(self) -> bool:
        """Whether a job waits to start. The running job may ask, in order to give way."""
        return not self._queue.empty()

    def submit(self, job: Job) -> Job:
        """Queue a job, and give it back."""
        if not self._is_stopped:
            self._unfinished.add(job)
            self._queue.put(job)
            if self._thread.ident is None:
                self._thread.start()
        return job

    def hold(self, is_held: Callable[[], bool]) -> None:
        """For the running job: wait while `is_held()`, and run the other jobs meanwhile. May raise `Cancelled`."""
        held = self._running[-1]
        while is_held():
            # A job is cancelled before its successor is queued. Looking in this order, that never runs inside it.
            has_queue = self.has_queue
            if held.cancelled.is_set():
                raise Cancelled
            if not has_queue:
                time.sleep(HELD_SECONDS)
            elif job := self._queue.get():
                contextvars.Context().run(self._run, job)  # It must not inherit what the held job has set.

    def stop(self) -> None:
        """Cancel every job, refuse any more, and wait for the thread."""
        self._is_stopped = True
        while self._unfinished:
            self._unfinished.pop().cancel()
        self._queue.put(None)
        if self._thread.is_alive():
            self._thread.join(STOPPING_SECONDS)

    def _serve(self) -> None:
        while job := self._queue.get():
            self._run(job)
            del job  # Otherwise the job would keep its photo in memory while the worker is idle.

    def _run(self, job: Job) -> None:
        def report(progress: Progress) -> None:
            if job.cancelled.is_set():
                raise Cancelled
            if job.on_progress:
                job.reports.put(progress)
                self._post(job, lambda: _deliver(job))

        self._running.append(job)
        try:
            while not all(self.compiler.wait_for(method, WAITING_SECONDS) for method in job.needs):
                report(WAITING)
            if not job.cancelled.is_set():
                result = job.work(report)
                self._post(job, lambda: job.on_done(result))
        except Cancelled:
            pass
        except Exception as error:
            message = explained(error)
            self._post(job, lambda: job.on_failed(message))
            self._post(None, self.failed.emit)
        self._running.pop()
        self._post(None, lambda: self._unfinished.discard(job))

    def _post(self, job: Job | None, callback: Callable[[], None]) -> None:
        if not self._is_stopped:  # A job that outlasts the wait in `stop` may find this object deleted.
            self._called.emit(job, callback)

    @Slot(object, object)
    def _call(self, job: Job | None, callback: Callable[[], None]) -> None:
        if not (self._is_stopped or (job and job.cancelled.is_set())):
            callback()


class Runner:
    """Keeps one job at a time on a worker. It is free again by the time that job's `on_done` or `on_failed` runs."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self._job: Job | None = None

    @property
    def is_busy(self) -> bool:
        """Whether its job is queued or running."""
        return self._job is not None

    def start(self, job: Job) -> None:
        """Queue a job in place of any earlier one."""

        def end(callback: Callable[[Any], None], outcome: object) -> None:
            self._job = None
            callback(outcome)

        self.cancel()
        self._job = replace(job, on_done=partial(end, job.on_done), on_failed=partial(end, job.on_failed))
        self.worker.submit(self._job)

    def cancel(self) -> None:
        """Stop its job, if it has one."""
        if self._job:
            self._job.cancel()
        self._job = None


def _deliver(job: Job) -> None:
    """Reports may come faster than they can be drawn: pass on only the newest, and the newest preview."""
    reports = [job.reports.get() for _ in range(job.reports.qsize())]
    shown = next((each for each in reversed(reports) if each.preview), None)
    for progress in reports:
        if job.on_progress and (progress is shown or progress is reports[-1]):
            job.on_progress(progress)
