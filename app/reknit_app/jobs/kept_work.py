"""The store of all work that is not saved: that on each photo of a shoot, and the backup of a single document.

A piece of work knows the version of the file and the revision of the copy that it started from. It is only ever written
on top of that revision. If another editor got there first, it goes into a copy of its own, and the photo has two.
"""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache, partial
from pathlib import Path

import numpy as np

from reknit import ReknitError
from reknit.basics.drafts import DRAFT_PATTERN
from reknit.basics.errors import cause
from reknit.files import Photo, is_project, read_photo
from reknit.files.disk import stamp_of
from reknit.files.origin import Origin
from reknit.files.project_stores import MANIFEST
from reknit.files.projects import SUFFIX
from reknit.project.stack import Stack
from reknit_app.jobs import recovery
from reknit_app.jobs.matching import digest_in, digest_of, holds_pixels, likely_notes, made_at, notes_of, read_file
from reknit_app.jobs.recovery import Copy, Note, is_whole, note_of, notes_in

FAILURES = (ReknitError, OSError, MemoryError)


class WorkStatus(StrEnum):
    """How far the work on a photo has come."""

    UNFILLED = "has a hole that is not filled"
    EDITED = "edited"
    EXPORTED = "exported"


class UnreadableWork(ReknitError):
    """The photo may be whole, but the copy of its work cannot be opened."""


def kept_folder() -> Path:
    """Where the copies of all photos lie."""
    return recovery.recovery_folder() / "photos"


@dataclass(frozen=True, eq=False)
class Work:
    """The stack of the photo or project at `path`.

    stamp:     the version of the file that it started from.
    pixels:    the digests of the pixels that the file had then, and of those that Reknit has overwritten it with.
    copy:      where it is kept. All work that comes of one reading shares it, and so follows its revision.
    is_edited: whether the stack holds anything that the file does not, and so has to be kept.
    displaced: whether there is work on another photo that had this name.
    """

    path: Path
    stack: Stack
    stamp: str
    pixels: tuple[str, ...]
    copy: Copy = field(default_factory=lambda: Copy.new_in(kept_folder()))
    is_edited: bool = False
    is_exported: bool = False
    displaced: bool = False

    @property
    def status(self) -> WorkStatus | None:
        """None if it has not been edited."""
        if not self.is_edited:
            return None
        if any(each.is_waiting and not each.request for each in self.stack.numbered.values()):
            return WorkStatus.UNFILLED
        return WorkStatus.EXPORTED if self.is_exported else WorkStatus.EDITED

    @property
    def is_outdated(self) -> bool:
        """Whether the file has changed since the work started from it."""
        return stamp_of(self.path) != self.stamp

    @property
    def is_overwritten(self) -> bool:
        """Whether any editor has replaced the file's pixels, so that the stack may hold the only original."""
        return len({*self.pixels, *note_of(self.copy.path).pixels}) > 1

    def with_stack(self, stack: Stack) -> "Work":
        """The work after an edit."""
        return (
            self
            if stack is self.stack
            else replace(self, stack=stack, is_edited=True, is_exported=False, displaced=False)
        )

    def retagged(self, read: Callable[[Path], Photo] = read_photo) -> "Work":
        """With the metadata that the photo's file has now, if nothing else of it has changed."""
        with suppress(ReknitError):
            if (stamp := stamp_of(self.path)) != self.stamp and digest_of(photo := read(self.path)) in self.pixels:
                original = _with_tags_of(photo, self.stack.original)
                return replace(self, stack=replace(self.stack, original=original), stamp=stamp)
        return self


def _with_tags_of(file: Photo, original: Photo) -> Photo:
    """After Overwrite, the file's compressed picture and gain map show the removals, so the original keeps its own."""
    old, new = original.metadata, file.metadata
    is_turned = Origin.of(old).orientation != Origin.of(new).orientation  # The new EXIF would not fit the old picture.
    if not (is_turned or np.array_equal(file.pixels, original.pixels)):
        new = replace(new, source=old.source, gain_map=old.gain_map, origin=old.origin)
    return replace(original, metadata=new)


def stored_size() -> tuple[int, int]:
    """How many photos have a copy, and the bytes that those take."""
    copies, size = list(kept_folder().glob(f"*{SUFFIX}")), 0
    for entry in kept_folder().glob(f"*{SUFFIX}/*"):
        with suppress(OSError):  # An update may have deleted it meanwhile.
            size += entry.stat().st_size
    return len(copies), size


def kept_notes() -> list[Note]:
    """The notes of all photos' copies, the latest first."""
    return sorted((note for note in notes_in(kept_folder()) if is_whole(note.path)), key=written_at, reverse=True)


def written_at(copy: Note | Copy) -> int:
    """When a copy was last edited or chosen, in nanoseconds."""
    with suppress(OSError):
        return (copy.path / MANIFEST).stat().st_mtime_ns
    return 0


def _amend(note: Note, **values: str) -> None:
    """Change a note if that can be done. Its work is safe without."""
    with suppress(*FAILURES), (copy := Copy(note.path)).locked():
        if is_whole(copy.path):
            copy.note(**values)


def _why(error: BaseException) -> str:
    """The cause of a failed write, without the name of the entry."""
    if isinstance(system := error.__cause__ or error, OSError):
        return cause(system)
    return str(error) or "there is not enough memory"


class KeptWork:
    """Writes on a thread of its own. Work stays in `unwritten` until it is on disk, even if that fails.

    Any thread may read. `warn` is called with a message when writing starts to fail, and `tell_conflict` with a photo
    when a write has given it a second version; both on the writing thread.
    """

    def __init__(
        self, warn: Callable[[str], None] = lambda _: None, tell_conflict: Callable[[Path], None] = lambda _: None
    ) -> None:
        self.unwritten: dict[Path, Work] = {}
        self._warn, self._tell_conflict = warn, tell_conflict
        self._failing = set[Path | None]()  # the photos that have been warned of, and None for the backup
        self._backup = Copy.new_in(recovery.recovery_folder())
        self._recovered: Copy | None = None
        self._to_back_up: Stack | None = None
        self._changing = threading.Lock()  # held to change `unwritten`
        self._thread = ThreadPoolExecutor(1, "reknit-autosave")

    def read(self, path: Path) -> Work:
        """A photo or project, with the latest work that was kept for it."""
        if work := self.unwritten.get(path):
            return work
        stamp, notes, read = stamp_of(path), notes_in(kept_folder()), cache(read_file)
        digest = cache(lambda: digest_of(read(path).original))
        here = made_at(path, notes)
        try:
            holds = partial(holds_pixels, digest=lambda it, version: digest() if it == path else digest_in(it, version))
            if not (found := notes_of(path, notes, holds)):
                return Work(path, read(path), stamp, (digest(),), displaced=bool(here))
        except ReknitError:
            if not (found := here):  # If the file is damaged, its copy is all that is left of the photo.
                raise
        copy = Copy(max(found, key=written_at).path)
        try:
            stack, note = copy.read(), note_of(copy.path)
        except ReknitError as error:
            raise UnreadableWork(f"the removals that were kept for {path.name} cannot be opened: {error}") from error
        for moved in set(found) - set(here):
            _amend(moved, origin=str(path))
        pixels = note.pixels or tuple({digest_in(path, stamp), digest_of(stack.original)} - {""})
        stamp = stamp if note.knows(stamp) else note.stamp
        work = Work(
            path, stack, stamp, pixels, copy, is_edited=True, is_exported=note.status == WorkStatus.EXPORTED.name
        )
        work = work if is_project(path) else work.retagged(lambda path: read(path).original)
        copy.stack = work.stack
        return work

    def statuses(self, photos: Iterable[Path], is_thorough: bool = False) -> dict[Path, WorkStatus]:
        """The status of each of these photos that has been edited. `likely_notes` explains `is_thorough`."""
        unwritten, found = self.unwritten.copy(), likely_notes(photos, notes_in(kept_folder()), is_thorough)
        names = {photo: max(notes, key=written_at).status for photo, notes in found.items() if notes}
        statuses: dict[Path, WorkStatus | None] = {
            it: WorkStatus.__members__.get(names[it], WorkStatus.EDITED) for it in names
        }
        statuses |= {photo: work.status for photo, work in unwritten.items() if photo in found}
        return {photo: status for photo, status in statuses.items() if status}

    def other_versions(self, work: Work) -> list[Copy]:
        """The other copies of work on the same photo, oldest first."""
        others = (Copy(note.path) for note in self._versions(work) if note.path != work.copy.path)
        return sorted(others, key=written_at)

    def is_fresh(self, work: Work) -> bool:
        """Whether work that has lain in memory is still what reading would give."""
        if self.unwritten.get(work.path) is work:
            return True
        is_alone = bool(work.copy.revision) or not self._versions(work)
        return is_alone and not (work.is_outdated or work.copy.is_stale)

    def overwritten(self, work: Work) -> Work:
        """The work after Reknit has replaced its file. All its versions then belong to the new pixels too."""
        stamp = stamp_of(work.path)
        new = filter(None, [digest_in(work.path, stamp)])
        work = replace(work, stamp=stamp, pixels=tuple(dict.fromkeys((*work.pixels, *new))))
        for note in self._versions(work):
            _amend(note, pixels=" ".join(sorted({*note.pixels, *work.pixels})))
        return work

    def keep(self, work: Work) -> None:
        """Bring a photo's copy up to date, or delete it if the photo is no longer edited."""
        with self._changing:
            self.unwritten[work.path] = work
        self._thread.submit(self._flush, [work.path])

    def flush(self, photos: Sequence[Path] | None = None) -> Future[dict[Path, str]]:
        """Write what is unwritten, of some photos or of all. The future gives those that failed, with the causes."""
        return self._thread.submit(self._flush, list(self.unwritten) if photos is None else photos)

    def back_up(self, stack: Stack | None, **note: str) -> None:
        """Keep a document that is in no shoot until the editor closes, to be offered after a crash. None ends that."""
        self._to_back_up = stack
        self._thread.submit(self._back_up, stack, note)

    def adopt(self, copy: Copy) -> None:
        """Keep a recovered copy until a new one is written, so that the work is always on disk."""
        self._thread.submit(setattr, self, "_recovered", copy)

    def prefer(self, copy: Copy) -> None:
        """Make a version the latest, which is the one that is read."""
        with suppress(OSError):
            os.utime(copy.path / MANIFEST)

    def forget(self, photos: Iterable[Path] | None) -> Future[int]:
        """Delete the copies of some photos, or of all. The future gives how many could not be deleted."""
        chosen = None if photos is None else list(photos)
        with self._changing:
            for photo in list(self.unwritten) if chosen is None else chosen:
                self.unwritten.pop(photo, None)
        return self._thread.submit(self._forget, chosen)

    def delete(self, copies: Sequence[Copy]) -> int:
        """Delete copies, but none that has changed since it was found. Returns how many are left."""
        for copy in copies:
            # On a full disk no lock can be made, and deleting is the way out.
            is_free = copy.lock.tryLock(0) or not copy.path.with_suffix(".lock").exists()
            if is_free and not copy.is_stale:
                copy.delete()
            copy.lock.unlock()
        return sum(copy.path.exists() for copy in copies)

    def stop(self) -> None:
        """Wait for the writes, end the thread, and delete the backup, which a normal end does not need."""
        self._to_back_up = None
        self._thread.shutdown()
        self._drop_backup()

    def _versions(self, work: Work) -> list[Note]:
        here = made_at(work.path, notes_in(kept_folder()))
        return [it for it in here if {*it.pixels} & {*work.pixels} or (not it.pixels and it.knows(work.stamp))]

    def _flush(self, photos: Sequence[Path]) -> dict[Path, str]:
        failures = {}
        for work in filter(None, map(self.unwritten.get, photos)):
            message = f"The removals of {work.path.name} cannot be kept", "Export it, or save a project"
            if work.stack is work.copy.stack and work.is_edited:  # Only its status is new, which is not worth memory.
                with suppress(*FAILURES):
                    self._write(work)
            elif why := self._attempt(partial(self._write, work), work.path, *message):
                failures[work.path] = why
                continue
            with self._changing:
                if self.unwritten.get(work.path) is work:
                    del self.unwritten[work.path]
        return failures

    def _attempt(self, write: Callable[[], None], subject: Path | None, failure: str, advice: str) -> str:
        """Returns why it failed, or an empty string."""
        try:
            write()
        except FAILURES as error:
            if subject not in self._failing:
                self._failing.add(subject)
                self._warn(f"{failure} ({_why(error)}). {advice}.")
            return _why(error)
        self._failing.discard(subject)
        return ""

    def _write(self, work: Work) -> None:
        copy = work.copy
        if not (status := work.status):
            if copy.revision and self.delete([copy]) and not copy.is_stale:
                raise ReknitError("its copy cannot be deleted")
            copy.start_anew()
            return
        # Another editor may have overwritten the file, and its folder may have moved since.
        named = (it for it in notes_in(kept_folder()) if it.origin.name == work.path.name or it.path == copy.path)
        pixels = " ".join(sorted({*work.pixels}.union(*(it.pixels for it in named if {*it.pixels} & {*work.pixels}))))
        # A fill that is still to come is not stored, so its hole will be found unfilled.
        status = WorkStatus.UNFILLED if work.stack.requested else status
        note = {"name": work.path.name, "origin": str(work.path), "stamp": work.stamp, "pixels": pixels}
        with copy.locked():
            if copy.is_stale:
                if work.stack is copy.stack:
                    return
                copy.start_anew()
            is_new = not copy.revision
            copy.write(work.stack, **note, status=status.name)
        if is_new and self.other_versions(work):
            self._tell_conflict(work.path)

    def _back_up(self, stack: Stack | None, note: dict[str, str]) -> None:
        def write(stack: Stack) -> None:
            self._backup.acquire()
            self._backup.write(stack, **note)
            self._drop_recovered()

        if stack and stack is self._to_back_up:
            advice = "Save a project, or a crash would lose your work"
            self._attempt(partial(write, stack), None, "Automatic backup failed", advice)
        elif not (stack or self.unwritten):  # Work that has joined a shoot is backed up until it is kept there.
            self._drop_backup()

    def _drop_recovered(self) -> None:
        if self._recovered:
            self._recovered.delete()
        self._recovered = None

    def _drop_backup(self) -> None:
        self._drop_recovered()
        self._backup.delete()
        self._backup.lock.unlock()

    def _forget(self, photos: list[Path] | None) -> int:
        if photos is None:
            places = {path.with_suffix(SUFFIX) for path in kept_folder().glob("[!.]*")}
            # A crash can leave the draft of a note, which names a photo.
            for draft in kept_folder().glob(DRAFT_PATTERN):
                with suppress(OSError):
                    draft.unlink()
        else:
            notes = notes_in(kept_folder())
            places = {note.path for photo in photos for note in notes_of(photo, notes)}
        return self.delete(list(map(Copy, places)))
