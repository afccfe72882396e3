"""Which files of a folder are photos."""

import re
from pathlib import Path

from reknit.basics.errors import ReknitError, cause
from reknit.files.reading import SUFFIXES

MASK_ENDINGS = (".mask", "_mask", "-mask")  # of a mask's name, before its suffix


def images_in(folder: Path) -> list[Path]:
    """The image files of a folder that are not hidden, in the order of `by_name`."""
    try:
        found = [path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES and not path.name.startswith(".")]
    except OSError as error:
        raise ReknitError(f"cannot read {folder}: {cause(error)}") from error
    return sorted(found, key=by_name)


def photos_in(folder: Path) -> list[Path]:
    """The images of a folder that are not named as masks."""
    return [path for path in images_in(folder) if not path.stem.endswith(MASK_ENDINGS)]


def by_name(path: Path) -> tuple[list[str | int], str]:
    """A key that sorts as file managers do: regardless of case, and with 9 before 10."""
    pieces = re.split(r"([0-9]+)", path.name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path.name
