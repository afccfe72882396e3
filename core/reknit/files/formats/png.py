"""PNG: the chunks around the picture."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from reknit.files.blocks import exif, photoshop
from reknit.files.formats import vips
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

SIGNATURE = b"\x89PNG\r\n\x1a\n"
TEXT = (b"tEXt", b"zTXt", b"iTXt")
CARRIED = (*TEXT, b"tIME", b"oFFs", b"sCAL", b"sRGB", b"mDCV", b"cLLI")
DECODED = (b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"iCCP", b"pHYs", b"acTL", b"fcTL", b"fdAT", b"iDOT")
FIELDS = {b"cICP": "cicp", b"gAMA": "gamma", b"cHRM": "chromaticities", b"eXIf": "exif"}
XMP_KEY = b"XML:com.adobe.xmp"
RAW_KEY = b"Raw profile type "  # ImageMagick's and Exiv2's way to put any block into text, as hexadecimal
RAW_FIELDS = {b"exif": "exif", b"app1": "exif", b"xmp": "xmp", b"iptc": "iptc", b"8bim": "iptc"}
LONGEST_TEXT = 64 << 20  # bytes, unpacked


def chunks(data: bytes, start: int = 0) -> Iterator[tuple[bytes, memoryview]]:
    """The kind and content of each chunk."""
    kind = b""
    while start + 12 <= len(data) and kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, start)
        yield kind, memoryview(data)[start + 8 : start + 8 + length]
        start += 12 + length


def chunk(kind: bytes, content: bytes | memoryview) -> bytes:
    """The bytes of one chunk: its length, its kind, its content and its checksum."""
    return struct.pack(">I4s", len(content), kind) + content + struct.pack(">I", zlib.crc32(content, zlib.crc32(kind)))


def _text_chunk(key: bytes, text: bytes) -> bytes:
    """An uncompressed iTXt chunk, which is the kind that holds UTF-8."""
    return chunk(b"iTXt", key + bytes(5) + text)


def picture_only(data: bytes) -> bytes:
    """The file without its text, of which libvips refuses more than a little."""
    parts = list(chunks(data, len(SIGNATURE)))
    kept, start = [SIGNATURE], len(SIGNATURE)
    for kind, content in parts:
        kept += [] if kind in TEXT else [data[start : start + 12 + len(content)]]
        start += 12 + len(content)
    return b"".join(kept) if any(kind in TEXT for kind, _ in parts) else data


def frame_count(data: bytes) -> int:
    """The number of frames, which libvips does not report for an animated PNG."""
    return next((int.from_bytes(content[:4]) for kind, content in chunks(data, len(SIGNATURE)) if kind == b"acTL"), 1)


def read_metadata(data: bytes, metadata: Metadata) -> Metadata:
    """`metadata`, as libvips found it, completed from the file's chunks."""
    blocks: dict[str, bytes] = {}
    carried, left_out, kinds = [], [], set()
    for kind, content in chunks(data, len(SIGNATURE)):
        kinds.add(kind)
        if kind in FIELDS:
            blocks[FIELDS[kind]] = bytes(content)
        elif kind in TEXT and (field := _field_of(bytes(content))):
            try:
                blocks.setdefault(field, _block_in(kind, bytes(content)))
            except (ValueError, IndexError, zlib.error):
                left_out.append(f"damaged {field.upper()}")
        elif kind in CARRIED:
            carried.append(chunk(kind, content))
        elif kind not in DECODED:
            left_out.append(f"the {kind.decode('ascii', 'replace')} chunk")
    if b"sRGB" in kinds:  # it overrules these two, which then only repeat it
        carried += [chunk(kind, blocks.pop(FIELDS[kind])) for kind in (b"gAMA", b"cHRM") if kind in kinds]
    if blocks.get("iptc", b"").startswith(photoshop.SIGNATURE):
        blocks["iptc"], blocks["photoshop"], dropped = photoshop.unpack(blocks["iptc"])
        left_out += dropped
    if "exif" in blocks:
        blocks["exif"] = exif.MARK + blocks["exif"].removeprefix(exif.MARK)
    origin = Origin(orientation=exif.orientation_of(blocks.get("exif", b"")), left_out=left_out)
    resolution = metadata.resolution if b"pHYs" in kinds else None
    blocks |= {"png_chunks": b"".join(carried), "origin": origin.to_bytes()}
    return replace(metadata, resolution=resolution, **blocks)


def _field_of(content: bytes) -> str | None:
    key = content.partition(b"\0")[0]
    if key.startswith(RAW_KEY):
        return RAW_FIELDS.get(key.removeprefix(RAW_KEY).lower())
    return "xmp" if key == XMP_KEY else None


def _block_in(kind: bytes, content: bytes) -> bytes:
    key, _, text = content.partition(b"\0")
    is_packed = kind == b"zTXt" or (kind == b"iTXt" and text[0] == 1)
    text = text[2:].split(b"\0", 2)[2] if kind == b"iTXt" else text[1:] if is_packed else text
    if is_packed:
        text = (unpacker := zlib.decompressobj()).decompress(text, LONGEST_TEXT)
        if not unpacker.eof:
            raise ValueError("the text is cut short or too long")
    if key == XMP_KEY:
        return text
    _name, _length, digits = text.split(None, 2)
    return bytes.fromhex(digits.decode())


def has_text(carried: bytes) -> bool:
    """Whether `Metadata.png_chunks` holds a text chunk."""
    return any(kind in TEXT for kind, _ in chunks(carried))


def as_text(comments: list[bytes]) -> bytes:
    """Chunks for a JPEG's comments, which may be in any encoding."""
    made = []
    for comment in (each.rstrip(b"\0") for each in comments):
        made.append(chunk(b"tEXt", b"Comment\0" + comment))
        with suppress(UnicodeDecodeError):
            made[-1] = _text_chunk(b"Comment", comment.decode().encode())
    return b"".join(made)


def encode(photo: Photo) -> bytes:
    """The bytes of a PNG file, with the photo's metadata."""
    metadata = photo.metadata
    data = vips.to_image(photo).pngsave_buffer(compression=4, filter="paeth", keep="none")
    added = [chunk(kind, block) for kind, field in FIELDS.items() if (block := getattr(metadata, field))]
    if metadata.icc:  # libvips would refuse to save with a flawed one
        added.append(chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.xmp:
        added.append(_text_chunk(XMP_KEY, metadata.xmp))
    if resources := photoshop.pack(metadata.iptc, metadata.photoshop):
        text = f"\niptc\n{len(resources):8}\n{resources.hex()}\n".encode()
        added.append(chunk(b"zTXt", RAW_KEY + b"iptc\0\0" + zlib.compress(text)))
    head, start = [], len(SIGNATURE)
    for kind, content in chunks(data, start):
        if kind == b"IDAT":
            break
        start += 12 + len(content)
        if kind != b"pHYs" or metadata.resolution:
            head.append(chunk(kind, content))
    return b"".join([SIGNATURE, *head, *added, metadata.png_chunks, memoryview(data)[start:]])
