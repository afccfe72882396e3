"""A copy of unsaved work, kept on disk so that the next start can offer it after a crash."""

import json
import shutil
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, Qt, QTimer, Signal, Slot

from reknit.files.disk import replacing
from reknit.files.project_stores import MANIFEST
from reknit.files.projects import SUFFIX, FolderCopy
from reknit.project.stack import Stack
from reknit_app.document.document import Document

DELAY_MS = 400  # from an edit to its recovery copy, so that quick edits need only one write; a round guess
PRIVATE = 0o700  # the mode of a folder that only its owner can enter


def recovery_folder() -> Path:
    """Where every editor of this user keeps its copy."""
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation)) / "recovery"


def make_private(folder: Path) -> None:
    """Make a folder that only the user can enter, since the copies in it show what was removed."""
    folder.mkdir(PRIVATE, parents=True, exist_ok=True)
    with suppress(OSError):  # An earlier release made it with the usual mode, and some disks have no modes.
        folder.chmod(PRIVATE)


class Copy:
    """A recovery copy, locked by the editor that writes to it. It is a folder, or a file from an early release."""

    def __init__(self, path: Path) -> None:
        self.path, self.lock = path, QLockFile(str(path.with_suffix(".lock")))
        self.lock.setStaleLockTime(0)  # A lock is freed only when its process has ended, never by age.

    @classmethod
    def claim(cls, path: Path) -> "Copy | None":
        """The copy at that path, unless a running editor has it."""
        copy = cls(path)
        return copy if copy.lock.tryLock(0) else None

    @property
    def name(self) -> str:
        """The name of the document that was being edited."""
        return self.noted("name") or "Untitled"

    @property
    def origin(self) -> Path | None:
        """What the document was opened from or saved to."""
        return Path(origin) if (origin := self.noted("origin")) else None

    def note(self, **values: str) -> None:
        """Replace the note that lies beside the copy, unless it already says just this."""
        if any(self.noted(key) != value for key, value in values.items()):
            with replacing(self.path.with_suffix(".json")) as file:
                file.write(json.dumps(values).encode())

    def noted(self, key: str) -> str:
        """A value of the note, or an empty string."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(self.path.with_suffix(".json").read_text("utf-8"))[key])
        return ""

    @property
    def is_whole(self) -> bool:
        """Whether the copy can be opened, which it can once its first write has finished."""
        return self.path.is_file() or (self.path / MANIFEST).is_file()

    def delete(self) -> None:
        """Take it off the disk."""
        for path in (self.path / MANIFEST, self.path, self.path.with_suffix(".json")):
            with suppress(OSError):
                path.unlink()
        shutil.rmtree(self.path, ignore_errors=True)


def abandoned() -> list[Copy]:
    """The copies whose editors are gone, newest first. Those that were never finished are deleted."""
    try:
        paths = sorted(recovery_folder().glob(f"*{SUFFIX}"), key=lambda path: -path.stat().st_mtime)
    except OSError:
        return []
    copies = [copy for path in paths if (copy := Copy.claim(path))]
    for copy in copies:
        if not copy.is_whole:
            copy.delete()
    return [copy for copy in copies if copy.is_whole]


class Autosaver(QObject):
    """Writes each change on a thread of its own. Stacks are immutable, so an edit cannot disturb a write."""

    failed = Signal(str)
    _written = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self._copy: Copy | None = None
        self._adopted: Copy | None = None
        self._folder: FolderCopy | None = None  # used only on the writing thread
        self._copied: Stack | None = None
        self._is_writing = self._has_warned = self._is_paused = False
        self._thread = ThreadPoolExecutor(1, "reknit-autosave")
        self._timer = QTimer(self, singleShot=True, interval=DELAY_MS)
        self._timer.timeout.connect(self._write)
        self._written.connect(self._finish, Qt.ConnectionType.QueuedConnection)
        document.status_changed.connect(self._schedule)

    def adopt(self, copy: Copy) -> None:
        """Keep a recovered copy until a new one is written, so that the work is always on disk."""
        self._adopted = copy

    def set_paused(self, is_paused: bool) -> None:
        """Keep no copy for now, because the open photo belongs to a shoot and has a lasting copy of its own."""
        self._is_paused = is_paused
        self._schedule()

    def stop(self) -> None:
        """Stop writing and delete the copies, which are not needed when the editor closes normally."""
        self._timer.stop()
        self._thread.shutdown()
        for copy in filter(None, (self._copy, self._adopted)):
            copy.delete()
            copy.lock.unlock()
        self._copy = self._adopted = None
        self._is_writing = True  # This keeps any further write from being scheduled.

    def _wanted(self) -> Stack | None:
        return self.document.stack if self.document.is_modified and not self._is_paused else None

    def _schedule(self) -> None:
        if self._wanted() is not self._copied and not (self._timer.isActive() or self._is_writing):
            self._timer.start()

    @Slot()
    def _write(self) -> None:
        with suppress(OSError):
            make_private(recovery_folder())
        self._copy = self._copy or Copy.claim(recovery_folder() / f"{uuid.uuid4().hex}{SUFFIX}")
        if not self._copy:
            self._warn(f"cannot write to {recovery_folder()}")
            return
        self._copied, self._is_writing = self._wanted(), True
        writing = self._thread.submit(self._update, self._copy, self._copied, self.document.name, self.document.origin)
        writing.add_done_callback(self._written.emit)

    def _update(self, copy: Copy, stack: Stack | None, name: str, origin: Path | None) -> None:
        if stack is None:
            copy.delete()
            self._folder = None
            return
        self._folder = self._folder or FolderCopy(copy.path)
        copy.note(name=name, origin=str(origin or ""))
        self._folder.update(stack)

    @Slot(object)
    def _finish(self, writing: Future[None]) -> None:
        if not self._copy:
            return
        self._is_writing = False
        if error := writing.exception():
            self._warn(str(error))
        elif self._adopted:
            self._adopted.delete()
            self._adopted = None
        self._schedule()

    def _warn(self, why: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self.failed.emit(f"Automatic backup failed ({why}). Save a project, or a crash would lose your work.")
