"""The `.reknit` file: a ZIP of JSON, TIFF and PNG. docs/projects.md describes it."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.basics.limits import check_size
from reknit.files.disk import PathLike, cause, replacing
from reknit.files.plans import plan_from_json, plan_to_json
from reknit.files.reading import read_bytes
from reknit.files.writing import encode
from reknit.project.photo import Metadata, Photo
from reknit.project.project import Mark, Project

SUFFIX = ".reknit"
FORMAT = "reknit-project"
VERSION = 1
MANIFEST = "project.json"
BLOCKS = {"icc": "profile.icc", "exif": "metadata.exif", "xmp": "metadata.xmp", "iptc": "metadata.iptc"}
LARGEST_TEXT = 16 << 20  # bytes, for the manifest and each block of metadata
MOST_EXPANSION = 50  # images are stored compressed already, so an entry that unpacks much further is a trap
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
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
    return Path(path).suffix.lower() == SUFFIX or _has_manifest(path)


def _has_manifest(path: PathLike) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (OSError, *DAMAGE):
        return False


def write_project(project: Project, path: PathLike) -> None:
    """Save atomically."""
    photo, changed = project.photo, Box.around(project.filled)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "width": photo.shape[1],
        "height": photo.shape[0],
        "resolution": photo.metadata.resolution,
        "fills": list(changed) if changed.area else None,
        "labels": project.labels is not None,
        "metadata": [name for name in BLOCKS if getattr(photo.metadata, name)],
        "plan": plan_to_json(project.plan),
    }
    planes = {
        "hole.png": project.hole * np.uint8(255),
        "filled.png": project.filled * np.uint8(255),
        "sampling.png": project.marks,
    }
    if project.labels is not None:
        planes["labels.png"] = project.labels.astype(np.uint16)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(MANIFEST, json.dumps(manifest))
        archive.writestr("original.tif", encode(Photo(project.original, photo.is_cmyk), ".tif"))
        if changed.area:
            archive.writestr("fills.tif", encode(Photo(photo.pixels[changed.slices], photo.is_cmyk), ".tif"))
        for name, plane in planes.items():
            archive.writestr(name, encode(Photo(plane[..., None]), ".png"))
        for block, name in BLOCKS.items():
            if data := getattr(photo.metadata, block):
                archive.writestr(name, data)


class _Unopenable(ReknitError):
    """The file may be whole, but this release cannot open it."""


def read_project(path: PathLike) -> Project:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive)
    except _Unopenable as error:
        raise ReknitError(f"cannot open {path}: {error}") from error
    except OSError as error:
        raise ReknitError(f"cannot read {path}: {cause(error)}") from error
    except DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ReknitError(f"cannot open {path}: it is damaged or is no Reknit project ({detail})") from error


def _entry(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    info = archive.getinfo(name)
    if info.file_size > min(most, LARGEST_TEXT + MOST_EXPANSION * info.compress_size):
        raise _Unopenable(f"its {name} unpacks to {info.file_size:,} bytes, which is over the limit")
    with archive.open(info) as entry:
        return entry.read(info.file_size + 1)


def _image(archive: zipfile.ZipFile, name: str, shape: tuple[int, int]) -> Photo:
    def check(width: int, height: int) -> None:
        if (height, width) != shape:
            raise ReknitError(f"{name} is {width}×{height} pixels instead of {shape[1]}×{shape[0]}")

    return read_bytes(_entry(archive, name, LARGEST_TEXT + 48 * shape[0] * shape[1]), name, check)


def _manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    manifest: dict[str, Any] = json.loads(_entry(archive, MANIFEST, LARGEST_TEXT))
    if manifest["format"] != FORMAT or type(manifest["version"]) is not int or manifest["version"] < 1:
        raise ValueError("its format or version is unknown")
    if manifest["version"] > VERSION:
        raise _Unopenable(f"it has format version {manifest['version']}, from a newer Reknit; please upgrade")
    try:
        check_size(int(manifest["width"]), int(manifest["height"]), "its photo")
    except ReknitError as error:
        raise _Unopenable(error) from error
    return manifest


def _read(archive: zipfile.ZipFile) -> Project:
    manifest = _manifest(archive)
    shape, plan = (manifest["height"], manifest["width"]), plan_from_json(manifest["plan"])

    def plane(name: str) -> Array:
        return np.ascontiguousarray(_image(archive, name, shape).pixels[..., 0])

    original = _image(archive, "original.tif", shape)
    pixels = original.pixels
    if manifest["fills"] is not None:
        box = Box(*map(int, manifest["fills"]))
        if box & Box.of(shape) != box:
            raise ValueError("the fills lie outside the photo")
        fills, pixels = _image(archive, "fills.tif", box.shape).pixels, pixels.copy()
        if (fills.dtype, fills.shape[2]) != (pixels.dtype, pixels.shape[2]):
            raise ValueError("the fills and the photo differ in depth or channels")
        pixels[box.slices] = fills
    blocks = {block: _entry(archive, BLOCKS[block], LARGEST_TEXT) for block in manifest["metadata"]}
    resolution = None
    if manifest["resolution"] is not None:
        across, down = map(float, manifest["resolution"])
        resolution = across, down
    photo = Photo(pixels, original.is_cmyk, Metadata(**blocks, resolution=resolution))
    marks = plane("sampling.png").clip(max=max(Mark)).astype(np.uint8)
    labels = plane("labels.png").astype(np.int32) if manifest["labels"] else None
    return Project(photo, original.pixels, plane("filled.png") > 0, plane("hole.png") > 0, marks, labels, plan)
