"""The boxes of a HEIC or AVIF file (ISO/IEC 23008-12), for what neither libvips nor pillow-heif reaches."""

import struct
from collections.abc import Iterator

VERSION_AND_FLAGS = 4  # bytes at the start of a "full" box
PLACE = struct.Struct(">HHIHII")  # item, file, offset, number of extents, and the one extent's offset and length


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and content of each box."""
    start = 0
    while start + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        head = 16 if length == 1 else 8
        length = int.from_bytes(data[start + 8 : start + 16]) if length == 1 else length or len(data) - start
        yield kind, data[start + head : start + length]
        start += max(length, head)


def box(kind: bytes, content: bytes) -> bytes:
    """The bytes of one box: its length, its kind and its content."""
    return struct.pack(">I4s", len(content) + 8, kind) + content


class Items:
    """The pictures and blocks that a file lists. Raises one of `segments.DAMAGED`."""

    def __init__(self, data: bytes) -> None:
        self._file = dict(boxes(data))
        self._meta = dict(boxes(self._file[b"meta"][VERSION_AND_FLAGS:]))
        self._lists = dict(boxes(self._meta[b"iprp"]))
        self.primary = int.from_bytes(self._meta[b"pitm"][VERSION_AND_FLAGS:])
        self.properties = list(boxes(self._lists[b"ipco"]))
        self.top_level = set(self._file)

    def kinds(self) -> dict[int, bytes]:
        """Each item's kind, by its number."""
        listing, kinds = self._meta[b"iinf"], {}
        for _, entry in boxes(listing[VERSION_AND_FLAGS + (4 if listing[0] else 2) :]):
            number, kind = struct.unpack_from(">I2x4s" if entry[0] > 2 else ">H2x4s", entry, VERSION_AND_FLAGS)
            kinds[number] = kind
        return kinds

    def references(self) -> set[bytes]:
        """The kinds of link between items."""
        return {kind for kind, _ in boxes(self._meta.get(b"iref", b"")[VERSION_AND_FLAGS:])}

    def of_primary(self) -> list[tuple[bytes, bytes]]:
        """The main picture's properties."""
        _, indices = self._associations()
        return [self.properties[index - 1] for index in indices if index]

    def _associations(self) -> tuple[int, list[int]]:
        """Where the main picture's count of properties lies in their table, and their numbers."""
        table, start = self._lists[b"ipma"], VERSION_AND_FLAGS + 4
        number_size, index_size = 4 if table[0] else 2, 1 + (table[3] & 1)
        while True:
            number, count = int.from_bytes(table[start : start + number_size]), table[start + number_size]
            start += number_size + 1
            if number == self.primary:
                indices = struct.unpack_from(f">{count}{'H' if index_size == 2 else 'B'}", table, start)
                return start - 1, [index % (1 << 8 * index_size - 1) for index in indices]  # less the "essential" bit
            start += count * index_size

    def rewritten(self, added: bytes, exif: bytes) -> bytes:
        """A file fresh from libheif, with one more property of the main picture, and other content in its EXIF item."""
        meta, lists, data = dict(self._meta), dict(self._lists), self._file[b"mdat"]
        if added:
            at, indices = self._associations()
            table, end = lists[b"ipma"], at + 1 + len(indices)
            row = bytes([len(indices) + 1]) + table[at + 1 : end] + bytes([len(self.properties) + 1])
            lists |= {b"ipco": lists[b"ipco"] + added, b"ipma": table[:at] + row + table[end:]}
            meta[b"iprp"] = _joined(lists)

        def head() -> bytes:
            return _joined({b"ftyp": self._file[b"ftyp"], b"meta": bytes(VERSION_AND_FLAGS) + _joined(meta)})

        growth = len(meta[b"iprp"]) - len(self._meta[b"iprp"])
        old_start = len(head()) - growth + 8
        places, kinds, contents = bytearray(meta[b"iloc"]), self.kinds(), b""
        if places[:6] != b"\0\0\0\0\x44\x40":  # version 0, with four bytes for each offset and length
            raise ValueError("libheif laid the file out in an unknown way")
        for start in range(8, len(places), PLACE.size):
            number, _, base, extents, offset, length = PLACE.unpack_from(places, start)
            if extents != 1:
                raise ValueError("libheif laid the file out in an unknown way")
            content = bytes(4) + exif if kinds[number] == b"Exif" else data[base + offset - old_start :][:length]
            PLACE.pack_into(places, start, number, 0, old_start + growth + len(contents), 1, 0, len(content))
            contents += content
        meta[b"iloc"] = bytes(places)
        return head() + box(b"mdat", contents)


def _joined(parts: dict[bytes, bytes]) -> bytes:
    return b"".join(box(kind, content) for kind, content in parts.items())
