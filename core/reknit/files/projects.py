"""The `.reknit` file, and the folder of the same entries that recovery keeps. docs/projects.md describes both."""

import json
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from reknit.basics.errors import ReknitError, cause
from reknit.basics.geometry import Box
from reknit.basics.limits import check_size
from reknit.files import project_version_1, project_version_2
from reknit.files.disk import PathLike, replacing, status_of
from reknit.files.project_stores import MANIFEST, Archive, Entries, Folder, Unopenable
from reknit.files.project_version_2 import photo_to_json, removal_to_json
from reknit.files.project_view import Project, project_of, stack_of
from reknit.files.shots import shot_to_json
from reknit.project.stack import Stack

SUFFIX = ".reknit"
FORMAT = "reknit-project"
VERSION = 4
READERS = {1: project_version_1.read_stack} | dict.fromkeys((2, 3, 4), project_version_2.read_stack)
LARGEST_MANIFEST = 256 << 20  # bytes
MANIFEST_WEIGHT = 32  # bytes of Python's objects for one byte of JSON, at worst
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,  # from the header of a .npy entry
    SyntaxError,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    NotImplementedError,
    RuntimeError,
    OverflowError,
)


def is_project(path: PathLike) -> bool:
    """By name, or failing that by content."""
    if Path(path).suffix.lower() == SUFFIX:
        return True
    with suppress(OSError, *DAMAGE), zipfile.ZipFile(path) as archive:
        return MANIFEST in archive.namelist()
    return False


def write_project(project: Project, path: PathLike) -> None:
    """Save a project. An earlier file at `path` is replaced only once the new one is whole."""
    write_stack(stack_of(project), path)


def read_project(path: PathLike) -> Project:
    """Open a project of any version up to this release's, or raise `ReknitError` naming the cause."""
    return project_of(read_stack(path))


def write_stack(stack: Stack, path: PathLike) -> None:
    """Save atomically."""
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        entries = Archive(archive)
        _write(stack, entries, lambda value, to_json: to_json(value, entries))


def _write(stack: Stack, entries: Entries, put: Callable[[Any, Callable[[Any, Entries], Any]], Any]) -> None:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "width": stack.bounds.width,
        "height": stack.bounds.height,
        "original": put(stack.original, photo_to_json),
        "removals": [put(removal, removal_to_json) for removal in stack.removals],
        "draft": put(stack.draft, removal_to_json),
    }
    if stack.shots:
        manifest["shots"] = [put(shot, shot_to_json) for shot in stack.shots]
    entries.write(MANIFEST, json.dumps(manifest, default=_plain).encode(), packs=False)


def _plain(value: object) -> Any:
    """A program's points and options often come out of NumPy, whose numbers JSON does not know."""
    if not isinstance(value, np.generic | np.ndarray):
        raise ReknitError(f"a project cannot hold {value!r}")
    return value.tolist()


class FolderCopy:
    """A copy of a changing stack on disk, which is whole at every moment.

    An update writes only what is new, and whatever someone else has changed or deleted since the last one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._kept: dict[object, tuple[Any, set[str]]] = {}  # each value's JSON, and the files that it needs
        self._stamps: set[tuple[str, int, int]] = set()  # the files as the last update left them

    def update(self, stack: Stack) -> None:
        """Bring the copy up to date."""
        kept: dict[object, tuple[Any, set[str]]] = {}
        self.path.mkdir(parents=True, exist_ok=True)
        whole = {name for name, _, _ in self._stamps & _stamps_in(self.path)}

        def put(value: object, to_json: Callable[[Any, Entries], Any]) -> Any:
            folder, earlier = Folder(self.path, whole=whole), self._kept.get(value)
            kept[value] = earlier if earlier and earlier[1] <= whole else (to_json(value, folder), folder.written)
            whole.update(folder.written)
            return kept[value][0]

        _write(stack, Folder(self.path), put)
        needed = {MANIFEST}.union(*(names for _, names in kept.values()))
        for path in self.path.iterdir():
            if path.name not in needed:
                with suppress(OSError):
                    path.unlink()
        self._kept, self._stamps = kept, _stamps_in(self.path)


def _stamps_in(folder: Path) -> set[tuple[str, int, int]]:
    """The name, size and time of each file."""
    return {(path.name, now.st_size, now.st_mtime_ns) for path in folder.iterdir() if (now := status_of(path))}


def read_stack(path: PathLike) -> Stack:
    """Open a project's file or folder, or raise `ReknitError` naming the cause."""
    try:
        if Path(path).is_dir():
            return _read(Folder(Path(path), sum(size for _, size, _ in _stamps_in(Path(path)))))
        with zipfile.ZipFile(path) as archive:
            return _read(Archive(archive, Path(path).stat().st_size))
    except Unopenable as error:
        raise ReknitError(f"cannot open {path}: {error}") from error
    except MemoryError as error:
        raise ReknitError(f"cannot open {path}: there is not enough memory") from error
    except OSError as error:
        raise ReknitError(f"cannot read {path}: {cause(error)}") from error
    except DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ReknitError(f"cannot open {path}: it is damaged or is no Reknit project ({detail})") from error


def _read(entries: Entries) -> Stack:
    manifest: dict[str, Any] = json.loads(entries.read(MANIFEST, LARGEST_MANIFEST, MANIFEST_WEIGHT))
    if manifest["format"] != FORMAT or type(manifest["version"]) is not int or manifest["version"] < 1:
        raise ValueError("its format or version is unknown")
    if manifest["version"] > VERSION:
        raise Unopenable(f"it has format version {manifest['version']}, from a newer Reknit; please upgrade")
    entries.photo = Box(0, 0, int(manifest["height"]), int(manifest["width"]))
    try:
        check_size(entries.photo.width, entries.photo.height, "its photo")
    except ReknitError as error:
        raise Unopenable(error) from error
    return READERS[manifest["version"]](manifest, entries)
