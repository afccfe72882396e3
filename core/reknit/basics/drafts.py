"""Drafts: hidden files that take the place of another once they are complete."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

DRAFT_PATTERN = ".reknit-*.part"
OWNER_ONLY = 0o600


def draft_beside(target: Path) -> Path:
    """A new name in the folder of `target`, which matches `DRAFT_PATTERN`."""
    return target.with_name(DRAFT_PATTERN.replace("*", secrets.token_hex(6)))


@contextmanager
def drafting(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` only once it is complete and on the disk. Raises `OSError`."""
    draft = draft_beside(target)
    try:
        # The earlier file may be private, so the draft is too until it has that file's owner and permissions.
        mode = OWNER_ONLY if target.exists() else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            _copy_attributes(target, draft)
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_attributes(earlier: Path, draft: Path) -> None:
    """Give the draft the owner, permissions and extended attributes of any earlier file, as far as the system lets."""
    with suppress(OSError):
        status = earlier.stat()
        if hasattr(os, "chown"):
            for owner in (status.st_uid, -1):  # Only root may give a file away, but its group can often be kept.
                with suppress(OSError):
                    os.chown(draft, owner, status.st_gid)
        shutil.copystat(earlier, draft)
        os.utime(draft)
