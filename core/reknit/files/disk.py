"""Writing a file so that a failure or a kill leaves the earlier one whole, and a changed one is not replaced."""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from reknit.basics.drafts import drafting
from reknit.basics.errors import ReknitError, cause

PathLike = str | os.PathLike[str]

HEAD = 1 << 17  # bytes at the start of a file that its stamp covers; room for a JPEG's EXIF and XMP segments
TAIL = 256  # bytes at its end; few enough to lie within the compressed pixels of the smallest JPEG

_guard = ContextVar[tuple[Path, str] | None]("guard", default=None)


class FileChanged(ReknitError):
    """The file that was to be replaced is not the version that the writer knew."""


def stamp_of(path: PathLike) -> str:
    """Names the version of a file: its size, its time, and checksums of its start and its end. Empty if it is gone."""
    if not (found := status_of(path)):
        return ""
    sums = _checksums(os.fspath(path), found.st_size, found.st_ctime_ns) if stat.S_ISREG(found.st_mode) else ""
    return f"{found.st_size} {found.st_mtime_ns} {sums}"


@lru_cache(4096)
def _checksums(path: str, size: int, _changed: int) -> str:
    """Some programs write a tag in place, and then set the file's time back."""
    with suppress(OSError), Path(path).open("rb") as file:
        head = zlib.crc32(file.read(HEAD))
        file.seek(max(size - TAIL, 0))
        return f"{head:x} {zlib.crc32(file.read()):x}"
    return ""


def identity_of(path: Path) -> object:
    """A value that is equal for all names and spellings of one file or folder."""
    found = status_of(path)
    return (found.st_dev, found.st_ino) if found and found.st_ino else os.path.realpath(path)


@contextmanager
def guarding(path: Path, known: str) -> Iterator[None]:
    """Within the block, a file at `path` is replaced only if it has the stamp `known`. Otherwise `FileChanged`."""
    token = _guard.set((path, known))
    try:
        _check_unchanged(path)
        yield
    finally:
        _guard.reset(token)


def _check_unchanged(path: Path) -> None:
    if (guard := _guard.get()) and guard[0] == path and stamp_of(path) not in ("", guard[1]):
        raise FileChanged(f"{path.name} has been written by something else meanwhile, and was left alone")


def check_writable(path: PathLike) -> None:
    """Refuse now what would fail after a long fill."""
    path = Path(path)
    if path.is_dir():
        raise ReknitError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise ReknitError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ReknitError(f"cannot write {path}: it or its folder is read-only")
    if path.exists() and not path.is_file():
        raise ReknitError(f"cannot write {path}: it is not an ordinary file")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on the disk."""
    try:
        check_writable(path)
        with drafting(Path(os.path.realpath(path))) as file:
            yield file
            if _guard.get():  # Flushing takes a while, and the check should come at the last moment.
                file.flush()
                os.fsync(file.fileno())
                _check_unchanged(Path(path))
    except OSError as error:
        raise ReknitError(f"cannot write {path}: {cause(error)}") from error


def replacement_notices(path: PathLike, earlier: os.stat_result | None) -> list[str]:
    """What a file that was just written could not take over from the `earlier` one in its place."""
    now, notices = status_of(path), []
    if earlier and earlier.st_nlink > 1:
        notices.append("the earlier file had other names (hard links), and those still show the earlier picture")
    if earlier and now and (now.st_uid, now.st_gid) != (earlier.st_uid, earlier.st_gid):
        notices.append("the earlier file had another owner or group, which could not be kept")
    return notices


def status_of(path: PathLike) -> os.stat_result | None:
    """The file's status, or None if there is no such file."""
    with suppress(OSError):
        return Path(path).stat()
    return None
