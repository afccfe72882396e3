"""Bring an EXIF block up to date without moving any of it.

Maker notes point into the block by offsets that only their maker knows, so every library that writes a block anew
breaks some of them. Values are therefore changed where they lie, and previews are blanked.
"""

import re
import struct
from contextlib import suppress
from datetime import datetime
from io import BytesIO
from typing import NamedTuple

import numpy as np
from PIL.ExifTags import IFD, Base
from PIL.JpegImagePlugin import JpegImageFile

from reknit.files.blocks.segments import DAMAGED, split
from reknit.files.orientation import ORIENTATIONS

MARK = b"Exif\0\0"
BYTE_ORDERS = {b"II*\0": "<", b"MM\0*": ">"}
EMPTY = b"II*\0\x08\0\0\0" + bytes(6)
SHORT, LONG, RATIONAL = 3, 4, 5
TYPE_SIZES = {SHORT: 2, LONG: 4, RATIONAL: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}  # the others take one byte
ENTRY_SIZE = 12
INCHES, CENTIMETRES = 2, 3
UNITS_PER_INCH = {INCHES: 1.0, CENTIMETRES: 2.54}
RESOLUTION_TAGS = Base.XResolution, Base.YResolution
PREVIEW_TAGS = ((Base.JpegIFOffset, Base.JpegIFByteCount), (Base.StripOffsets, Base.StripByteCounts))
JPEG_START = re.compile(rb"\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]")  # Minolta and Sony overwrite the 0xFF before


class _Entry(NamedTuple):
    start: int
    type: int
    values: int
    value_start: int

    @property
    def end(self) -> int:
        return self.value_start + self.values * TYPE_SIZES.get(self.type, 1)


class _Block:
    def __init__(self, exif: bytes) -> None:
        self.data = bytearray(exif.removeprefix(MARK))
        self.order = BYTE_ORDERS[bytes(self.data[:4])]

    def read(self, code: str, start: int) -> int:
        return int(struct.unpack_from(self.order + code, self.data, start)[0])

    def pack(self, codes: str, *values: int) -> bytes:
        return struct.pack(self.order + codes, *values)

    @property
    def first(self) -> int:
        return self.read("I", 4)

    def link(self, directory: int) -> int:
        """The position of the pointer from this directory to the next."""
        return directory + 2 + ENTRY_SIZE * self.read("H", directory)

    def entries(self, directory: int) -> dict[int, _Entry]:
        entries = {}
        for start in range(directory + 2, self.link(directory), ENTRY_SIZE):
            tag, kind, count, offset = struct.unpack_from(self.order + "HHII", self.data, start)
            entries[tag] = _Entry(start, kind, count, offset if count * TYPE_SIZES.get(kind, 1) > 4 else start + 8)
        return entries

    def numbers(self, entry: _Entry) -> tuple[int, ...]:
        code = f"{entry.values}{'H' if entry.type == SHORT else 'I'}"
        return struct.unpack_from(self.order + code, self.data, entry.value_start)

    def blank(self, start: int, end: int) -> None:
        self.data[start:end] = bytes(len(self.data[start:end]))

    def put(self, directory: int, tag: int, kind: int, value: bytes) -> None:
        """Set a tag. One that the first directory lacks is added to a copy of that, at the end of the block."""
        if len(value) > 4:
            value = self.pack("I", self._append(value))
        packed = self.pack("HHI", tag, kind, 1) + value.ljust(4, b"\0")
        entries = self.entries(directory)
        if tag in entries:
            self.data[entries[tag].start : entries[tag].start + ENTRY_SIZE] = packed
            return
        rows = {key: bytes(self.data[each.start : each.start + ENTRY_SIZE]) for key, each in entries.items()}
        rows[tag] = packed
        copy = self.pack("H", len(rows)) + b"".join(rows[key] for key in sorted(rows)) + bytes(4)
        self.data[4:8] = self.pack("I", self._append(copy))

    def _append(self, data: bytes) -> int:
        self.data += bytes(len(self.data) % 2) + data
        return len(self.data) - len(data)


def orientation_of(exif: bytes) -> int:
    """The orientation tag, from 1 to 8. It is 1, which means upright, if the block does not say."""
    with suppress(*DAMAGED):
        block = _Block(exif)
        if (orientation := block.numbers(block.entries(block.first)[Base.Orientation])[0]) in ORIENTATIONS:
            return orientation
    return 1


def resolution_of(exif: bytes) -> tuple[float, float] | None:
    """Pixels per inch, across and down, if the block says."""
    with suppress(ZeroDivisionError, *DAMAGED):
        block = _Block(exif)
        entries = block.entries(block.first)
        unit = block.numbers(entries[Base.ResolutionUnit])[0] if Base.ResolutionUnit in entries else INCHES
        starts = (entries[tag].value_start for tag in RESOLUTION_TAGS)
        across, down = (block.read("I", at) / block.read("I", at + 4) * UNITS_PER_INCH[unit] for at in starts)
        return (across, down) if across and down else None
    return None


def time_taken(exif: bytes) -> datetime | None:
    """When the photo was taken, by the camera's clock, if the block says."""
    with suppress(ValueError, *DAMAGED):
        block = _Block(exif)
        entry = block.entries(block.numbers(block.entries(block.first)[IFD.Exif])[0])[Base.DateTimeOriginal]
        return datetime.strptime(block.data[entry.value_start : entry.end][:19].decode(), "%Y:%m:%d %H:%M:%S")
    return None


def current(exif: bytes, size: tuple[int, int] | None, orientation: int = 1) -> tuple[bytes, list[str]]:
    """The block, without `MARK`, for a picture stored at a new `size`; and the names of what was taken out of it."""
    if not exif and orientation == 1:
        return b"", []
    try:
        block = _Block(exif or EMPTY)
        left_out = ["the embedded thumbnail"] * _drop_thumbnail(block) + ["the camera’s preview"] * _blank_jpegs(block)
        entries = block.entries(block.first)
        if orientation != 1 or Base.Orientation in entries:
            block.put(block.first, Base.Orientation, SHORT, block.pack("H", orientation))
    except DAMAGED:
        return current(b"", size, orientation)[0], ["damaged EXIF"]
    with suppress(*DAMAGED):
        camera = block.read("I", entries[IFD.Exif].value_start)
        for tag, length in zip((Base.ExifImageWidth, Base.ExifImageHeight), size or (), strict=False):
            if tag in block.entries(camera):
                block.put(camera, tag, LONG, block.pack("I", length))
    return bytes(block.data), left_out


def with_resolution(exif: bytes, resolution: tuple[float, float], *, must_say: bool) -> bytes:
    """Set the resolution, in pixels per inch. A block that states none is left as it is, unless `must_say`."""
    said = resolution_of(exif)
    if np.allclose(said, resolution, atol=0.5) if said else not must_say:
        return exif
    block = _Block(exif or EMPTY)
    for tag, value in zip(RESOLUTION_TAGS, resolution, strict=True):
        block.put(block.first, tag, RATIONAL, block.pack("II", min(round(value * 100), 1 << 31), 100))
    block.put(block.first, Base.ResolutionUnit, SHORT, block.pack("H", INCHES))
    return bytes(block.data)


def _drop_thumbnail(block: _Block) -> bool:
    link = block.link(block.first)
    directory = block.read("I", link) if link + 4 <= len(block.data) else 0
    block.blank(link, link + 4)
    found = False
    with suppress(*DAMAGED):
        entries = block.entries(directory) if directory else {}
        for offsets, lengths in PREVIEW_TAGS:
            if offsets in entries:
                for start, length in zip(block.numbers(entries[offsets]), block.numbers(entries[lengths]), strict=True):
                    if start > link:  # a wrong offset must not wipe out the tags
                        found = True
                        block.blank(start, start + length)
                        if not any(block.data[start:]) and start >= _end_of_values(block):
                            del block.data[start:]
    return found


def _all_entries(block: _Block) -> list[_Entry]:
    """Those of the first directory, and of the camera's and the GPS directories as far as they can be read."""
    first = block.entries(block.first)
    entries = list(first.values())
    for tag in (IFD.Exif, IFD.GPSInfo):
        with suppress(*DAMAGED):
            entries += block.entries(block.read("I", first[tag].value_start)).values()
    return entries


def _end_of_values(block: _Block) -> int:
    return max((max(entry.end, entry.start + ENTRY_SIZE + 4) for entry in _all_entries(block)), default=0)


def _blank_jpegs(block: _Block) -> bool:
    """Zero every JPEG in the block: maker notes hold previews, and editors leave thumbnails that nothing points to."""
    found = False
    for start in [match.start() for match in JPEG_START.finditer(block.data, 1)]:
        with suppress(SyntaxError, OSError, *DAMAGED):
            stream = split(b"\xff" + block.data[start:])
            # A table of small signed numbers can look like markers too, but holds no frame that a decoder accepts.
            JpegImageFile(BytesIO(b"\xff" + block.data[start:]))
            # One that has lost its end marker ends with the tag's value, and must not take the later tags with it.
            ends = [each.end for each in _all_entries(block) if each.value_start <= start < each.end]
            block.blank(start - 1, min([len(block.data) - len(stream.trailer), *ends]))
            found = True
    return found
