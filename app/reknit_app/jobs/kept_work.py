"""The work on each photo of a shoot, kept on disk in a recovery copy that outlasts the editor."""

import hashlib
import os
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal, Slot

from reknit import ReknitError
from reknit.basics.drafts import DRAFT_PATTERN
from reknit.basics.errors import cause
from reknit.files import is_project, read_photo
from reknit.files.projects import SUFFIX, FolderCopy, read_stack
from reknit.project.stack import Stack
from reknit_app.jobs import recovery
from reknit_app.jobs.recovery import Copy

NAME_LENGTH = 32  # hexadecimal digits of the SHA-256 of a photo's path that name its copy


class Status(StrEnum):
    """How far the work on a photo has come."""

    UNFILLED = "has a hole that is not filled"
    EDITED = "edited"
    EXPORTED = "exported"


class UnreadableWork(ReknitError):
    """The photo may be whole, but the copy of its work cannot be opened."""


@dataclass(frozen=True, eq=False)
class Work:
    """The stack of the photo or project at `path`.

    stamp:     what `stamp_of` gave when the original was read from that file.
    is_edited: whether the stack holds anything that the file does not, and so has to be kept.
    is_stored: whether this very stack was read from the photo's copy, and so need not be written to it.
    """

    path: Path
    stack: Stack
    stamp: str
    is_edited: bool = False
    is_exported: bool = False
    is_stored: bool = False

    @property
    def status(self) -> Status | None:
        """None if it has not been edited."""
        if not self.is_edited:
            return None
        if any(each.is_waiting and not each.request for each in self.stack.numbered.values()):
            return Status.UNFILLED
        return Status.EXPORTED if self.is_exported else Status.EDITED

    @property
    def is_outdated(self) -> bool:
        """Whether the file has changed since the original was read from it."""
        return stamp_of(self.path) != self.stamp

    def with_stack(self, stack: Stack) -> "Work":
        """The work after an edit."""
        return self if stack is self.stack else Work(self.path, stack, self.stamp, is_edited=True)


def stamp_of(path: Path) -> str:
    """The size and time of a file, which tell whether another program has changed it. Empty if it is gone."""
    with suppress(OSError):
        found = path.stat()
        return f"{found.st_size} {found.st_mtime_ns}"
    return ""


def kept_folder() -> Path:
    """Where the copies of all photos lie."""
    return recovery.recovery_folder() / "photos"


def _place_of(photo: Path) -> Path:
    key = os.fsencode(Path(os.path.realpath(photo.parent), photo.name))
    return kept_folder() / f"{hashlib.sha256(key).hexdigest()[:NAME_LENGTH]}{SUFFIX}"


def stored_size() -> tuple[int, int]:
    """How many photos have a copy, and the bytes that those take."""
    copies, size = list(kept_folder().glob(f"*{SUFFIX}")), 0
    for entry in kept_folder().glob(f"*{SUFFIX}/*"):
        with suppress(OSError):  # An update may have deleted it meanwhile.
            size += entry.stat().st_size
    return len(copies), size


class KeptWork(QObject):
    """Writes the copies on a thread of its own. Work stays in `unwritten` until it is on disk, even if that fails."""

    failed = Signal(str)
    _written = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.unwritten: dict[Path, Work] = {}
        self._held: tuple[Copy, FolderCopy] | None = None  # the copy that was last written; used only on the thread
        self._has_warned = False
        self._thread = ThreadPoolExecutor(1, "reknit-autosave-shoot")
        self._written.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    def read(self, path: Path) -> Work:
        """A photo or project, with the work that was kept for it. Any thread may call this."""
        work, copy = self.unwritten.get(path), Copy(_place_of(path))
        if work and work.is_edited:
            return work
        if work or not copy.is_whole:
            stamp = stamp_of(path)
            return Work(path, read_stack(path) if is_project(path) else Stack(read_photo(path)), stamp)
        try:
            stack = read_stack(copy.path)
        except ReknitError as error:
            raise UnreadableWork(f"the removals that were kept for {path.name} cannot be opened: {error}") from error
        return Work(path, stack, copy.noted("stamp"), True, copy.noted("status") == Status.EXPORTED.name, True)

    def statuses(self, photos: Iterable[Path]) -> dict[Path, Status]:
        """The status of each of these photos that has been edited. Any thread may call this."""
        found: dict[Path, Status | None] = {}
        for photo in photos:
            if work := self.unwritten.get(photo):
                found[photo] = work.status
            elif (copy := Copy(_place_of(photo))).is_whole:
                found[photo] = Status.__members__.get(copy.noted("status"), Status.EDITED)
        return {photo: status for photo, status in found.items() if status}

    def keep(self, work: Work) -> None:
        """Bring a photo's copy up to date, or delete it if the photo is no longer edited."""
        self.unwritten[work.path] = work
        self._thread.submit(self._write_and_tell, work)

    def release(self) -> Future[None]:
        """Unlock the last copy, so that another editor may write to it. The future ends after all earlier writes."""
        return self._thread.submit(self._release)

    def retry(self) -> Future[list[Path]]:
        """Write all that is unwritten. The future gives the photos for which that failed."""
        works = list(self.unwritten.values())
        return self._thread.submit(lambda: [work.path for work in works if self._write_and_tell(work)])

    def forget(self, photos: Iterable[Path] | None) -> Future[int]:
        """Delete the copies of some photos, or of all. The future gives how many could not be deleted."""
        chosen = None if photos is None else list(photos)
        for photo in list(self.unwritten) if chosen is None else chosen:
            self.unwritten.pop(photo, None)
        return self._thread.submit(self._delete, chosen)

    def stop(self) -> None:
        """Wait for the writes, and end the thread."""
        with suppress(RuntimeError):  # It has been stopped before.
            self.release()
        self._thread.shutdown()

    def _write_and_tell(self, work: Work) -> str:
        """Write unless newer work is queued. Returns why it failed, or an empty string."""
        why = ""
        try:
            if self.unwritten.get(work.path) is work:
                self._write(work)
        except (ReknitError, OSError, MemoryError) as error:
            why = cause(error) if isinstance(error, OSError) else str(error) or "there is not enough memory"
        self._written.emit(work, why)
        return why

    def _write(self, work: Work) -> None:
        place = _place_of(work.path)
        if not work.is_edited and not place.exists():
            return
        if not self._held or self._held[0].path != place:
            self._release()
            recovery.make_private(recovery.recovery_folder())
            recovery.make_private(kept_folder())
            if not (claimed := Copy.claim(place)):
                raise ReknitError("it is being edited in another window")
            self._held = claimed, FolderCopy(place)
        copy, folder = self._held
        if not (status := work.status):
            copy.delete()
            self._release()
            return
        note = {"name": work.path.name, "origin": str(work.path), "stamp": work.stamp}
        # The note is written first as for unfinished work, so that a crash can never leave new work marked as exported.
        if not (work.is_stored and copy.is_whole and folder.is_new):
            copy.note(**note, status=Status.EDITED.name)
            folder.update(work.stack)
        # A fill that is still to come is not stored, so its hole will be found unfilled.
        copy.note(**note, status=(Status.UNFILLED if work.stack.requested else status).name)

    def _release(self) -> None:
        if self._held:
            self._held[0].lock.unlock()
        self._held = None

    def _delete(self, photos: list[Path] | None) -> int:
        self._release()
        if photos is None:
            places = {path.with_suffix(SUFFIX) for path in kept_folder().glob("[!.]*")}
            # A crash can leave the draft of a note, which names a photo.
            for draft in kept_folder().glob(DRAFT_PATTERN):
                with suppress(OSError):
                    draft.unlink()
        else:
            places = set(map(_place_of, photos))
        for copy in filter(None, map(Copy.claim, places)):
            copy.delete()
            copy.lock.unlock()
        return sum(place.exists() for place in places)

    @Slot(object, object)
    def _finish(self, work: Work, why: str) -> None:
        if not why and self.unwritten.get(work.path) is work:
            del self.unwritten[work.path]
        elif why and not self._has_warned:
            self._has_warned = True
            self.failed.emit(f"The removals of {work.path.name} cannot be kept ({why}). Export it, or save a project.")
