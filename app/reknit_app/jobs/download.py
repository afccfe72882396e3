"""Getting the models, without holding up any other work."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from reknit.recognition.model_file import get_models
from reknit_app.jobs.compiler import Compiler
from reknit_app.jobs.worker import Job, Report, Runner, Worker


class Download(QObject):
    """Downloads or copies the models on a thread of its own, since fills must not wait behind a slow line."""

    progressed = Signal(object)
    finished = Signal()
    failed = Signal(str)

    def __init__(self, compiler: Compiler) -> None:
        super().__init__()
        self._runner = Runner(Worker(compiler))

    @property
    def is_running(self) -> bool:
        """Whether a model is on its way."""
        return self._runner.is_busy

    def start(self, file: Path | None = None) -> None:
        """Download the missing models, or take one from a file, and switch them on."""

        def work(report: Report) -> None:
            get_models(report, file)

        self._runner.start(Job(work, lambda _: self.finished.emit(), self.failed.emit, self.progressed.emit))

    def cancel(self) -> None:
        """Stop, and leave no part of the file behind."""
        self._runner.cancel()

    def stop(self) -> None:
        """Cancel, and wait for the thread."""
        self._runner.worker.stop()
