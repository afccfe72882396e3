"""First-time compilation of the kernels.

It runs in a process of its own, because compiling holds the GIL for long stretches and cannot be interrupted.
"""

import sys
import threading

from PySide6.QtCore import QObject, QProcess, QTimer, Signal, Slot

from reknit import METHODS
from reknit.files import Plan
from reknit.filling.warmup import is_compiled

MAX_SILENCE_MS = 300_000  # in which no method becomes ready; ten times the usual. The process is then taken to hang.


def methods_for(plan: Plan) -> tuple[str, ...]:
    """The names of the methods whose kernels must be compiled before a fill with this plan can run."""
    return (plan.method, "structure") if plan.follows_regions else (plan.method,)


class Compiler(QObject):
    """Runs the compiling process. `changed` is emitted whenever another method becomes ready."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._ready = {method: threading.Event() for method in METHODS}
        self._process = QProcess(self)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._release_all)
        self._process.errorOccurred.connect(self._release_all)
        self._watchdog = QTimer(self, singleShot=True, interval=MAX_SILENCE_MS)
        self._watchdog.timeout.connect(self._process.kill)

    def start(self) -> None:
        """Compile, unless that has been done on an earlier start."""
        if is_compiled():
            self._release_all()
        else:
            self._process.start(sys.executable, ["-P", "-m", "reknit.filling.warmup"])
            self._watchdog.start()
            self.changed.emit()

    def stop(self) -> None:
        """End the process, and wait for it."""
        self._process.kill()
        self._process.waitForFinished()

    @property
    def waiting(self) -> list[str]:
        """The methods that are not ready yet."""
        return [method for method, ready in self._ready.items() if not ready.is_set()]

    def wait_for(self, method: str, seconds: float) -> bool:
        """Whether a method is ready, after waiting at most that long. Any thread may ask."""
        return self._ready[method].wait(seconds)

    @Slot()
    def _read(self) -> None:
        while self._process.canReadLine():
            if ready := self._ready.get(bytes(self._process.readLine().data()).decode(errors="replace").strip()):
                ready.set()
                self._watchdog.start()
        self.changed.emit()

    @Slot()
    def _release_all(self) -> None:
        """Mark every method as ready. If the process failed, the worker compiles what it needs by itself."""
        for ready in self._ready.values():
            ready.set()
        self.changed.emit()
