"""One-line messages on standard error."""

import os
import sys
from contextlib import suppress


def printable(text: str) -> str:
    """The text on one line, with any bytes of a file name that are not valid text replaced by U+FFFD."""
    with suppress(UnicodeError):
        text = os.fsencode(text).decode(sys.getfilesystemencoding(), "replace")
    return " ".join(text.splitlines()).encode(errors="replace").decode()


def say(message: str) -> None:
    """Print a message, above the progress bar if there is one."""
    from tqdm import tqdm  # It is imported late, so that `--version` answers quickly.

    tqdm.write(f"reknit: {printable(message)}", sys.stderr)
