"""Getting the recognition model, without holding up any other work."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

import reknit
from reknit_app.jobs.compiler import Compiler
from reknit_app.jobs.worker import Job, Worker


class Download(QObject):
    """Downloads or copies the model on a thread of its own, since fills must not wait behind a slow line."""

    progressed = Signal(object)
    finished = Signal()
    failed = Signal(str)

    def __init__(self, compiler: Compiler) -> None:
        super().__init__()
        self._compiler = compiler
        self._worker: Worker | None = None  # Most sessions download nothing, and so need no thread.
        self._job: Job | None = None

    @property
    def is_running(self) -> bool:
        """Whether the model is on its way."""
        return self._job is not None

    def start(self, file: Path | None = None) -> None:
        """Download the model, or take it from a file, and switch it on."""

        def finish(_path: Path) -> None:
            self._job = None
            self.finished.emit()

        def fail(message: str) -> None:
            self._job = None
            self.failed.emit(message)

        self.cancel()
        self._worker = self._worker or Worker(self._compiler)
        self._job = self._worker.submit(
            Job(lambda report: reknit.download_model(progress=report, file=file), finish, fail, self.progressed.emit)
        )

    def cancel(self) -> None:
        """Stop, and leave no part of the file behind."""
        if self._job:
            self._job.cancel()
        self._job = None

    def stop(self) -> None:
        """Cancel, and wait for the thread."""
        if self._worker:
            self._worker.stop()
