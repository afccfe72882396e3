"""Other shots on disk: reading them in the photo's colours, keeping them in a project, and finding them in a folder."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import pyvips
from PIL import Image, ImageCms

from reknit.basics.errors import ReknitError, cause
from reknit.basics.geometry import Box
from reknit.basics.limits import check_size
from reknit.files.blocks.exif import time_taken
from reknit.files.folders import by_name, photos_in
from reknit.files.formats import vips
from reknit.files.project_stores import LARGEST_BLOCK, Entries
from reknit.files.reading import read_photo, read_stream
from reknit.guides.points import read_items
from reknit.guides.shots import MAX_SHOTS
from reknit.project.photo import Metadata, Photo, space_of
from reknit.project.shots import OtherShot
from reknit.project.stack import Stack
from reknit.shots.planes import planes_near

# Both are round guesses.
MAX_SECONDS = 120  # between two shots that count as taken moments apart
NEARBY_FILES = 2  # files before the photo in its folder, and after it, that are looked at

PIXEL_BYTES = 3  # what a shot's pixel counts for in a project's budget, as in 8-bit RGB


class NearbyShot(NamedTuple):
    """A file beside the photo that shows the same scene, and the `seconds` after the photo at which it was taken."""

    path: Path
    seconds: float


def with_shot(stack: Stack, path: Path) -> Stack:
    """The stack with the photo in that file as another shot, unless it has it. Raises `ReknitError` naming a cause."""
    name = path.name.encode(errors="replace").decode()
    try:
        if path.stat().st_size > LARGEST_BLOCK:
            raise ReknitError(f"{name} is too large for another shot; the limit is {LARGEST_BLOCK >> 20:,} MB")
        file = path.read_bytes()
    except OSError as error:
        raise ReknitError(f"cannot read {path.with_name(name)}: {cause(error)}") from error
    if any(each.file == file for each in stack.shots):
        return stack
    if (number := stack.next_shot_number()) > MAX_SHOTS:
        raise ReknitError(f"a photo can have at most {MAX_SHOTS} other shots")
    return replace(stack, shots=(*stack.shots, _decoded(number, name, file, stack.original)))


def shot_to_json(shot: OtherShot, entries: Entries) -> dict[str, Any]:
    """A shot as its own file, which is smaller than any other form that loses nothing."""
    return {"number": shot.number, "name": shot.name, "file": entries.put_bytes(shot.file, suffix=".shot", packs=False)}


def read_shots(data: Any, entries: Entries, original: Photo) -> tuple[OtherShot, ...]:
    """The reverse of `shot_to_json`, for a list. Raises ValueError, KeyError or TypeError if it is damaged."""
    numbers = [int(each["number"]) for each in read_items(data)]
    if numbers != sorted(set(numbers)) or not all(1 <= number <= MAX_SHOTS for number in numbers):
        raise ValueError("its shots are out of order")
    files = [(str(each["name"]), entries.read(each["file"], LARGEST_BLOCK)) for each in data]
    entries.spend(sum(PIXEL_BYTES * _pixel_count(*each) for each in files))
    return tuple(_decoded(number, *each, original) for number, each in zip(numbers, files, strict=True))


def _pixel_count(name: str, file: bytes) -> int:
    """From the file's header alone. It is 0 if the file cannot be read, which decoding it then reports."""
    counts = [0]

    def stop(width: int, height: int) -> None:
        counts.append(width * height)
        raise ReknitError

    with suppress(ReknitError):
        read_stream(BytesIO(file), name, stop)
    return counts[-1]


def nearby_shots(path: Path, original: Photo, checkpoint: Callable[[], None]) -> Iterator[NearbyShot]:
    """The files next to a photo in its folder that were taken moments apart from it, and match it."""
    if not (taken := time_taken(original.metadata.exif)):
        return
    for other in _beside(path):
        checkpoint()
        with suppress(ReknitError):  # Nobody has asked for this file, so nobody is told that it cannot be read.
            if (then := _time_in(other)) and abs(seconds := (then - taken).total_seconds()) <= MAX_SECONDS:
                shot = with_shot(Stack(original), other).shots[0].matched(checkpoint)
                if shot.matches is not None and planes_near(shot.matches, Box.of(original.shape), shot.pixels.shape):
                    yield NearbyShot(other, seconds)


def in_colours_of(shot: Photo, original: Photo) -> Photo:
    """A shot converted to the colour profile of the original, at its own depth.

    Where either has no profile that can be applied, the shot stays as it is, and matching its tone does what it can.
    """
    if _colours(shot) == _colours(original) or space_of(original) or 1 in (shot.colours, original.colours):
        return shot
    if space_of(shot):
        shot = Photo(shot.to_srgb()[..., : 3 + shot.has_alpha].copy())
    if shot.pixels.dtype.kind == "f" or _colours(shot) == _colours(original):
        return shot
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    tagged = replace(shot, metadata=Metadata(icc=shot.metadata.icc or (b"" if shot.is_cmyk else srgb)))
    with tempfile.TemporaryDirectory() as folder, suppress(pyvips.Error):
        profile = Path(folder, "original.icc")  # libvips takes an output profile only as a file
        profile.write_bytes(original.metadata.icc or srgb)
        target = "cmyk" if original.is_cmyk and not original.metadata.icc else str(profile)
        image = vips.to_image(tagged).icc_transform(
            target, embedded=True, intent="relative", depth=8 * shot.pixels.itemsize
        )
        return Photo(vips.to_array(image), original.is_cmyk, Metadata(icc=original.metadata.icc))
    return shot


def _colours(photo: Photo) -> tuple[object, ...]:
    """All that says what a photo's values mean."""
    metadata = photo.metadata
    return photo.is_cmyk, metadata.icc, metadata.cicp, metadata.gamma, metadata.chromaticities


def _decoded(number: int, name: str, file: bytes, original: Photo) -> OtherShot:
    photo = in_colours_of(
        read_stream(BytesIO(file), name, lambda width, height: check_size(width, height, name)), original
    )
    # A JPEG's metadata holds its compressed picture a second time.
    metadata = replace(photo.metadata, source=b"", gain_map=b"")
    return OtherShot(number, name, file, replace(photo, metadata=metadata), original)


def _beside(path: Path) -> list[Path]:
    """The photos just before and after one in its folder, without other versions of it such as `NAME-edited.jpg`."""
    versions = re.compile(re.escape(path.stem) + r"(\D.*)?")
    try:
        others = [each for each in photos_in(path.parent) if each.is_file() and not versions.fullmatch(each.stem)]
    except (ReknitError, OSError):
        return []
    ordered = sorted([path, *others], key=by_name)
    index = ordered.index(path)
    return ordered[max(index - NEARBY_FILES, 0) : index] + ordered[index + 1 : index + 1 + NEARBY_FILES]


def _time_in(path: Path) -> datetime | None:
    """When the photo in a file was taken. For a JPEG, only the head of the file is read."""
    with suppress(OSError, ValueError, Image.DecompressionBombError), Image.open(path, formats=["JPEG"]) as head:
        return time_taken(head.info.get("exif", b""))
    return time_taken(read_photo(path).metadata.exif)
