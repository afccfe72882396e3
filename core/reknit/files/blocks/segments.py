"""A JPEG stream as its segments."""

import re
import struct
from collections.abc import Iterable
from typing import NamedTuple

START, END = b"\xff\xd8", b"\xff\xd9"
SCAN, COMMENT = 0xDA, 0xFE
APP0, APP1, APP2, APP11, APP12, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xEC, 0xED, 0xEE, 0xEF
MAX_BYTES = 65_533  # of data in one segment, whose 16-bit length counts its own two bytes
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # any marker but byte stuffing, a restart or padding
DAMAGED = (ValueError, LookupError, struct.error)  # what parsing a spoilt block raises


class Segment(NamedTuple):
    """One segment of a JPEG: `marker` is the byte after 0xFF, and `data` is what follows the length."""

    marker: int
    data: bytes

    def __bytes__(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data

    def is_a(self, kind: "Segment") -> bool:
        """Whether it has the marker of `kind`, and starts with its data."""
        return self.marker == kind.marker and self.data.startswith(kind.data)

    def holding(self, data: bytes) -> "Segment":
        """A segment with this one's marker and identifier, followed by `data`."""
        return Segment(self.marker, self.data + data)


# The kinds of segment that both a photo and its gain map have.
JFIF = Segment(APP0, b"JFIF\0")
XMP = Segment(APP1, b"http://ns.adobe.com/xap/1.0/\0")
ICC = Segment(APP2, b"ICC_PROFILE\0")
ADOBE = Segment(APP14, b"Adobe")


class Stream(NamedTuple):
    """A JPEG's APPn and comment segments (`notes`), tables and scans (`picture`), and what follows its end marker."""

    notes: list[Segment]
    picture: bytes
    trailer: bytes

    def all(self, kind: Segment) -> list[bytes]:
        """The data of each segment of one kind, without its identifier."""
        return [note.data[len(kind.data) :] for note in self.notes if note.is_a(kind)]


def split(data: bytes) -> Stream:
    """Take a stream apart. One that has lost its end marker ends with the data."""
    if not data.startswith(START):
        raise ValueError("no JPEG stream")
    notes, picture, position = [], [], len(START)
    while (found := MARKER.search(data, position)) and found[0] != END:
        start, marker = found.start(), found[0][1]
        position = start + 2 + max(int.from_bytes(data[start + 2 : start + 4]), 2)
        if marker == COMMENT or APP0 <= marker <= APP15:
            notes.append(Segment(marker, data[start + 4 : position]))
            continue
        if marker == SCAN:
            position = after.start() if (after := MARKER.search(data, position)) else len(data)
        picture.append(data[start:position])
    if picture and not any(part[1] == SCAN for part in picture):
        raise ValueError("a JPEG stream has no scan")
    return Stream(notes, b"".join(picture), data[found.end() :] if found else b"")


def join(notes: Iterable[Segment], picture: bytes = b"") -> bytes:
    """The inverse of `split`."""
    return b"".join([START, *map(bytes, notes), picture, END])


def pieces(data: bytes, length: int) -> list[bytes]:
    """`data` cut to fit into segments."""
    return [data[start : start + length] for start in range(0, len(data), length)]
