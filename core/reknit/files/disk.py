"""Writing a file so that a failure or a kill leaves the earlier one whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from reknit.basics.errors import ReknitError

PathLike = str | os.PathLike[str]


def cause(error: OSError) -> str:
    """Why the system refused, to go after a colon in a message."""
    return (error.strerror or str(error)).lower()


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
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".reknit-{secrets.token_hex(6)}.part")
    try:
        check_writable(path)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no earlier file, and some disks have no modes
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        why = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else cause(error)
        raise ReknitError(f"cannot write {path}: {why}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
