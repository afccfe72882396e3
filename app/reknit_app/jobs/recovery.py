"""Recovery copies: a stack in a folder that is updated in place, and a note of what it was made from."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QLockFile, QStandardPaths

from reknit import ReknitError
from reknit.files.disk import replacing
from reknit.files.project_stores import MANIFEST
from reknit.files.projects import SUFFIX, FolderCopy, read_stack
from reknit.project.stack import Stack

PRIVATE = 0o700  # the mode of a folder that only its owner can enter
WAIT_MS = 20_000  # for another editor to finish a write; a round guess
# The age at which Qt tries to break a lock. The system refuses that while the owner lives, so it can be short.
STALE_MS = 2_000


def recovery_folder() -> Path:
    """Where every editor of this user keeps its copy."""
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.AppLocalDataLocation)) / "recovery"


class Note(NamedTuple):
    """What lies beside the copy at `path`. docs/projects.md explains the fields."""

    path: Path
    name: str
    origin: Path
    stamp: str
    pixels: tuple[str, ...]
    status: str

    def knows(self, stamp: str) -> bool:
        """Whether that is the version of the file that the work started from. Early stamps had no checksums."""
        return bool(self.stamp) and f"{stamp} ".startswith(f"{self.stamp} ")


def _noted(path: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, AttributeError):
        return {key: str(value) for key, value in json.loads(path.with_suffix(".json").read_bytes()).items()}
    return {}


def note_of(path: Path) -> Note:
    """The note of a copy. Whatever it lacks is empty."""
    noted = _noted(path)
    name, origin, stamp, pixels, status = (noted.get(key, "") for key in Note._fields[1:])
    return Note(path, name or "Untitled", Path(origin), stamp, tuple(pixels.split()), status)


def notes_in(folder: Path) -> list[Note]:
    """The notes of all copies in a folder. Only those that have changed are read again."""
    notes = []
    with suppress(OSError):
        for entry in list(os.scandir(folder)):
            if entry.name.endswith(".json"):
                with suppress(OSError):  # Another editor may have deleted it meanwhile.
                    found = entry.stat()
                    notes.append(_cached_note(entry.path, found.st_ino, found.st_size, found.st_mtime_ns))
    return notes


@lru_cache(1 << 15)
def _cached_note(path: str, *_version: int) -> Note:
    return note_of(Path(path).with_suffix(SUFFIX))


def is_whole(path: Path) -> bool:
    """Whether a copy can be opened, which it can once its first write has finished."""
    return (path / MANIFEST).is_file() or path.is_file()


def revision_of(path: Path) -> str:
    """Names what a copy holds: the digest of its manifest, which names every entry by content. Empty if it has none."""
    with suppress(OSError):
        return hashlib.sha256((path / MANIFEST).read_bytes()).hexdigest()
    return ""


class Copy:
    """One editor's hold on a recovery copy, which is a folder, or a file from an early release.

    `stack` and `revision` are what was last read or written through this object.
    """

    def __init__(self, path: Path) -> None:
        self._begin(path)

    def _begin(self, path: Path) -> None:
        self.path, self.revision, self._folder = path, revision_of(path), FolderCopy(path)
        self.stack: Stack | None = None
        self.lock = QLockFile(str(path.with_suffix(".lock")))
        self.lock.setStaleLockTime(STALE_MS)

    @classmethod
    def new_in(cls, folder: Path) -> "Copy":
        """A copy that has not been written yet."""
        return cls(folder / f"{uuid.uuid4().hex}{SUFFIX}")

    @classmethod
    def claim(cls, path: Path) -> "Copy | None":
        """The copy at that path, locked, unless a running editor has it."""
        copy = cls(path)
        return copy if copy.lock.tryLock(0) else None

    @property
    def is_stale(self) -> bool:
        """Whether another editor has changed or deleted it since."""
        return revision_of(self.path) != self.revision

    def start_anew(self) -> None:
        """Leave what is on disk as it is, and write to a new copy from now on."""
        self._begin(self.new_in(self.path.parent).path)

    def acquire(self) -> None:
        """Lock it, in a folder that only the user can enter, since the copies show what was removed."""
        for folder in (recovery_folder(), self.path.parent):
            folder.mkdir(PRIVATE, parents=True, exist_ok=True)
            with suppress(OSError):  # An earlier release made it with the usual mode, and some disks have no modes.
                folder.chmod(PRIVATE)
        if not (self.lock.isLocked() or self.lock.tryLock(WAIT_MS)):
            if self.lock.error() != QLockFile.LockError.LockFailedError:
                with replacing(probe := self.path.with_suffix(".probe")) as file:  # Qt gives no cause, but this does.
                    file.write(bytes(1))
                probe.unlink()
            raise ReknitError("it is locked by another window")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other editors from writing to it during the block."""
        self.acquire()
        lock = self.lock
        try:
            yield
        finally:
            lock.unlock()

    def read(self) -> Stack:
        """Open it. That needs no lock, and so no room on the disk: it is read again if it changed meanwhile."""
        while True:
            self.revision = revision_of(self.path)
            try:
                stack = read_stack(self.path)
                if not self.is_stale:
                    return stack
            except ReknitError:
                if not self.is_stale:
                    raise

    def write(self, stack: Stack, **values: str) -> None:
        """Bring it up to date. Whenever a crash comes, the note never says more than is true of the stack."""
        if stack is not self.stack or note_of(self.path).stamp != values["stamp"]:
            self.note(**({} if self.revision else values) | {"status": ""})
            self._folder.update(stack)
            self.stack, self.revision = stack, revision_of(self.path)
        self.note(**values)

    def note(self, **values: str) -> None:
        """Change some values of the note."""
        if (old := _noted(self.path)) != old | values:
            with replacing(self.path.with_suffix(".json")) as file:
                file.write(json.dumps(old | values).encode())

    def delete(self) -> None:
        """Take it off the disk."""
        for path in (self.path / MANIFEST, self.path, self.path.with_suffix(".json")):
            with suppress(OSError):
                path.unlink()
        shutil.rmtree(self.path, ignore_errors=True)
        self.stack, self.revision, self._folder = None, "", FolderCopy(self.path)


def abandoned() -> list[Copy]:
    """The copies whose editors are gone, newest first. Those that were never finished are deleted."""
    try:
        paths = sorted(recovery_folder().glob(f"*{SUFFIX}"), key=lambda path: -path.stat().st_mtime)
    except OSError:
        return []
    copies = [copy for path in paths if (copy := Copy.claim(path))]
    for copy in copies:
        if not is_whole(copy.path):
            copy.delete()
    return [copy for copy in copies if is_whole(copy.path)]
