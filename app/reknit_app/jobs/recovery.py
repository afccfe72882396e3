"""A copy of unsaved work, kept on disk so that the next start can offer it after a crash."""

import json
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, Qt, QTimer, Signal, Slot

from reknit import Box
from reknit.files import write_project
from reknit_app.document.document import Document, Part

DELAY_MS = 1500
MS_PER_MEGAPIXEL = 400  # a large photo takes long to write, so it is written less often


def recovery_folder() -> Path:
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation)) / "recovery"


@dataclass
class Copy:
    """The files of one editor. It holds their lock while it runs."""

    path: Path
    lock: QLockFile

    @classmethod
    def claim(cls, path: Path) -> "Copy | None":
        lock = QLockFile(str(path.with_suffix(".lock")))
        lock.setStaleLockTime(0)  # only the death of its process frees a lock, never its age
        return cls(path, lock) if lock.tryLock(0) else None

    @property
    def name(self) -> str:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(self.path.with_suffix(".json").read_text("utf-8"))["name"])
        return "Untitled"

    def delete(self) -> None:
        for suffix in (".reknit", ".json", ".next"):
            with suppress(OSError):
                self.path.with_suffix(suffix).unlink()


def abandoned() -> list[Copy]:
    """The copies whose editors are gone, newest first."""
    try:
        paths = sorted(recovery_folder().glob("*.reknit"), key=lambda path: -path.stat().st_mtime)
    except OSError:
        return []
    return [copy for path in paths if (copy := Copy.claim(path))]


class Autosaver(QObject):
    """Writes from the document's live arrays on a thread of its own. A stroke caught halfway does no harm,
    but a copy taken while the pixels changed is thrown away."""

    failed = Signal(str)
    _written = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self._copy: Copy | None = None
        self._writing: Future[None] | None = None
        self._is_torn = self._has_warned = False
        self._thread = ThreadPoolExecutor(1, "reknit-autosave")
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._write)
        self._written.connect(self._keep, Qt.ConnectionType.QueuedConnection)
        document.changed.connect(self._note_change)
        document.status_changed.connect(self._schedule)

    def adopt(self, copy: Copy) -> None:
        """Carry on with a recovered copy, so that there is no moment without one."""
        self._release()
        self._copy = copy

    def stop(self) -> None:
        self._timer.stop()
        self._is_torn = True
        self._thread.shutdown()
        self._release()

    def _release(self) -> None:
        if self._copy:
            self._copy.delete()
            self._copy.lock.unlock()
        self._copy = None

    @Slot(object, object)
    def _note_change(self, part: Part, _box: Box) -> None:
        self._is_torn |= bool(part & Part.PIXELS)

    @Slot()
    def _schedule(self) -> None:
        if not self.document.is_modified:
            self._timer.stop()
            self._is_torn = True
            if self._copy:
                self._copy.delete()
        elif not self._timer.isActive():
            self._timer.start(DELAY_MS + MS_PER_MEGAPIXEL * self.document.bounds.area // 1_000_000)

    @Slot()
    def _write(self) -> None:
        if self._writing:
            self._schedule()
            return
        with suppress(OSError):
            recovery_folder().mkdir(parents=True, exist_ok=True)
        self._copy = self._copy or Copy.claim(recovery_folder() / f"{uuid.uuid4().hex}.reknit")
        if not self._copy:
            self._warn(f"cannot write to {recovery_folder()}")
            return
        self._is_torn = False
        self._writing = self._thread.submit(write_project, self.document.project, self._copy.path.with_suffix(".next"))
        self._writing.add_done_callback(lambda _: self._written.emit())

    @Slot()
    def _keep(self) -> None:
        writing, self._writing = self._writing, None
        if not (writing and self._copy):
            return
        if self._is_torn:
            self._schedule()
            return
        try:
            writing.result()
            self._copy.path.with_suffix(".json").write_text(json.dumps({"name": self.document.name}), "utf-8")
            self._copy.path.with_suffix(".next").replace(self._copy.path)
        except (OSError, ValueError, MemoryError) as error:
            self._warn(str(error))

    def _warn(self, why: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self.failed.emit(f"Your work cannot be recovered after a crash ({why}). Save it as a project.")
