"""Writing a file so that a failure or a kill leaves the earlier one whole."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from reknit.basics.drafts import drafting
from reknit.basics.errors import ReknitError, cause

PathLike = str | os.PathLike[str]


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
    except OSError as error:
        why = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else cause(error)
        raise ReknitError(f"cannot write {path}: {why}") from error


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
