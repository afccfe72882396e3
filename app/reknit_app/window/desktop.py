"""Put Reknit into a Linux desktop's menu and its Open With lists, for this user."""

import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

from reknit import ReknitError
from reknit.basics.errors import cause
from reknit.files.disk import replacing
from reknit_resources import FOLDER

IS_AVAILABLE = sys.platform.startswith("linux")
REFRESH_SECONDS = 20  # the longest wait for the desktop to update its lists; a round guess


def add_to_desktop() -> None:
    """Install a desktop entry. It names this Python installation, so `reknit` need not be on the PATH."""
    data = platformdirs.user_data_path()
    command = f"Exec={_quoted(sys.executable)} -P -m reknit_app"
    entry = (FOLDER / "reknit.desktop").read_text("utf-8").replace("Exec=reknit", command)
    _write(data / "applications" / "reknit.desktop", entry.encode(errors="surrogateescape"))
    _write(
        data / "icons" / "hicolor" / "scalable" / "apps" / "reknit.svg", (FOLDER / "icons" / "reknit.svg").read_bytes()
    )
    _write(data / "mime" / "packages" / "reknit.xml", (FOLDER / "reknit-mime.xml").read_bytes())
    # The menu needs neither program, but GNOME's Open With needs the second.
    for program, folder in (("update-mime-database", "mime"), ("update-desktop-database", "applications")):
        if found := shutil.which(program):
            with suppress(OSError, subprocess.SubprocessError):
                subprocess.run([found, data / folder], capture_output=True, timeout=REFRESH_SECONDS)


def _quoted(argument: str) -> str:
    """Quote an argument by the Desktop Entry Specification, which escapes it once and then escapes the string."""
    return '"' + re.sub(r'(["`$\\])', r"\\\1", argument).replace("\\", "\\\\").replace("%", "%%") + '"'


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ReknitError(f"cannot make the folder {path.parent}: {cause(error)}") from error
    with replacing(path) as file:
        file.write(content)
