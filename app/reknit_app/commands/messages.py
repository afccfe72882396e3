"""One-line messages on standard error."""

import os
import sys
from contextlib import suppress


def printable(text: str) -> str:
    """On one line, with the bytes of a file name that are not text replaced, as the reader does."""
    with suppress(UnicodeError):
        text = os.fsencode(text).decode(sys.getfilesystemencoding(), "replace")
    return " ".join(text.splitlines()).encode(errors="replace").decode()


def say(message: str) -> None:
    """Print a message, above the progress bar if there is one."""
    from tqdm import tqdm  # `--version` has no use for it

    tqdm.write(f"reknit: {printable(message)}", sys.stderr)
