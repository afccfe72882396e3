"""JPEG: the segments around the picture, and the choice between keeping its blocks and encoding afresh."""

import struct
from contextlib import suppress
from dataclasses import replace

from reknit.basics.arrays import Array
from reknit.files.blocks import exif, photoshop, segments, xmp
from reknit.files.blocks.segments import ADOBE, ICC, JFIF, XMP, Segment, Stream
from reknit.files.formats import gain_maps, jpeg_blocks, vips
from reknit.files.orientation import as_stored, upright
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

EXIF = Segment(segments.APP1, exif.MARK)
EXTENDED_XMP = Segment(segments.APP1, b"http://ns.adobe.com/xmp/extension/\0")
PHOTOSHOP = Segment(segments.APP13, b"Photoshop 3.0\0")
COMMENT = Segment(segments.COMMENT, b"")
REMARKS = (COMMENT, Segment(segments.APP12, b"Ducky"))  # the second holds the comment and copyright of Save for Web
UNDERSTOOD = (JFIF, ADOBE, EXIF, XMP, EXTENDED_XMP, ICC, PHOTOSHOP, *REMARKS, gain_maps.INDEX, gain_maps.ISO)
FOREIGN = {
    Segment(segments.APP0, b"JFXX"): "the embedded thumbnail",
    Segment(segments.APP2, b"FPXR"): "the FlashPix data",
    Segment(segments.APP11, b"JP"): "the Content Credentials",
}
JFIF_FIELDS = struct.Struct(">2sBHH")  # version, unit, and density across and down; a thumbnail follows
NO_THUMBNAIL = b"\0\0"
EXTENSION_FIELDS = struct.Struct(">32sII")  # digest, whole length, and this piece's offset


def read_metadata(data: bytes, metadata: Metadata) -> Metadata:
    """`metadata`, as libvips found it, completed from the file's segments."""
    stream = segments.split(data)
    iptc, resources, left_out = photoshop.unpack(b"".join(stream.all(PHOTOSHOP)))
    left_out += [_name(note) for note in stream.notes if not any(map(note.is_a, UNDERSTOOD))]
    left_out += ["the embedded thumbnail" for head in stream.all(JFIF) if any(head[JFIF_FIELDS.size :])]
    packet = next(iter(stream.all(XMP)), b"")
    for more in (*stream.all(XMP)[1:], *_extension(stream, packet)):
        try:
            packet = xmp.merged(packet, more)
        except xmp.UNREADABLE:
            left_out.append("damaged XMP")
    gain_map, others = gain_maps.find(stream.trailer, packet)
    first, *rest = stream.all(EXIF) or [b""]
    tags = first + b"".join(piece for piece in rest if piece[:4] not in exif.BYTE_ORDERS)
    remarks = [note for note in stream.notes if any(map(note.is_a, REMARKS))]
    orientation, resolution = exif.orientation_of(tags), list(metadata.resolution or ())
    origin = Origin("JPEG", orientation=orientation, resolution=resolution, left_out=left_out + others)
    heads = [JFIF.holding(head[: JFIF_FIELDS.size] + NO_THUMBNAIL) for head in stream.all(JFIF)[:1]]
    return replace(
        metadata,
        exif=tags and exif.MARK + tags,
        xmp=packet,
        iptc=iptc,
        photoshop=resources,
        comments=segments.join(remarks) if remarks else b"",
        origin=origin.to_bytes(),
        source=segments.join([*heads, *map(ADOBE.holding, stream.all(ADOBE))], stream.picture),
        gain_map=gain_map,
    )


def _name(note: Segment) -> str:
    named = (name for kind, name in FOREIGN.items() if note.is_a(kind))
    return next(named, f"an unknown APP{note.marker - segments.APP0} segment")


def _extension(stream: Stream, packet: bytes) -> list[bytes]:
    """The extended XMP, joined from its segments. The standard ignores one that the main packet does not name."""
    size = EXTENSION_FIELDS.size
    named = [part for part in stream.all(EXTENDED_XMP) if part[: len(xmp.digest(b""))] in packet]
    return [b"".join(part[size:] for part in sorted(named, key=lambda part: part[:size]))] if named else []


def remarks(metadata: Metadata) -> Stream:
    """The segments of `Metadata.comments`."""
    with suppress(ValueError):
        return segments.split(metadata.comments)
    return Stream([], b"", b"")


def source_pixels(photo: Photo) -> Array | None:
    """The upright pixels of the JPEG that the photo came from, if it is still of their size and kind."""
    pixels = jpeg_blocks.decode(photo.metadata.source)
    if pixels is None:
        return None
    pixels = upright(pixels, Origin.of(photo.metadata).orientation)
    return pixels if (pixels.shape, pixels.dtype) == (photo.pixels.shape, photo.pixels.dtype) else None


def encode(photo: Photo, quality: int | None, before: Array | None) -> tuple[bytes, list[str]]:
    """The file's bytes, and notices. With no `quality`, blocks that equal `before` (see `source_pixels`) are kept."""
    metadata, origin, notices = photo.metadata, Origin.of(photo.metadata), []
    orientation = origin.orientation
    if quality is None:
        assert before is not None
        old, new = as_stored(before, orientation), as_stored(photo.pixels, orientation)
        data, is_exact = jpeg_blocks.edited(metadata.source, old, new)
        if not is_exact:
            notices.append("this JPEG’s blocks could not be kept here, so it was compressed again with its own tables")
        stream = segments.split(data)
        notes = stream.notes
        # JFIF implies YCbCr, so it cannot be added beside Adobe's segment.
        if list(metadata.resolution or ()) != origin.resolution and (stream.all(JFIF) or not stream.all(ADOBE)):
            notes = [_jfif(metadata), *(note for note in notes if not note.is_a(JFIF))]
    else:
        stream = segments.split(vips.to_image(photo).jpegsave_buffer(Q=quality, optimize_coding=True, keep="none"))
        notes = [note for note in stream.notes if note.is_a(ADOBE)] or [_jfif(metadata)]
    gain_map = b""
    if metadata.gain_map and before is not None:
        gain_map = gain_maps.edited(metadata.gain_map, before, photo.pixels, orientation, quality)
    if metadata.gain_map and not gain_map:
        notices.append("the HDR gain map does not fit the picture, so it was left out")
    heads, tails = ([note for note in notes if note.marker == kind.marker] for kind in (JFIF, ADOBE))
    notes = [*heads, *_notes(replace(metadata, xmp=gain_maps.announced(metadata.xmp, gain_map))), *tails]
    return gain_maps.attached(notes, stream.picture, gain_map), notices


def _jfif(metadata: Metadata) -> Segment:
    across, down = (min(max(round(value), 1), 0xFFFF) for value in metadata.resolution or vips.DEFAULT_RESOLUTION)
    return JFIF.holding(JFIF_FIELDS.pack(b"\1\1", 1, across, down) + NO_THUMBNAIL)


def _notes(metadata: Metadata) -> list[Segment]:
    def cut(data: bytes, kind: Segment, fields: int = 0) -> list[bytes]:
        return segments.pieces(data, segments.MAX_BYTES - len(kind.data) - fields)

    notes = [EXIF.holding(piece) for piece in cut(metadata.exif, EXIF)]
    packet, extension = xmp.divided(metadata.xmp, segments.MAX_BYTES - len(XMP.data))
    notes += [XMP.holding(packet)] if packet else []
    offset, digest = 0, xmp.digest(extension)
    for piece in cut(extension, EXTENDED_XMP, EXTENSION_FIELDS.size):
        notes.append(EXTENDED_XMP.holding(EXTENSION_FIELDS.pack(digest, len(extension), offset) + piece))
        offset += len(piece)
    profile = cut(metadata.icc, ICC, 2)
    notes += [ICC.holding(bytes([number, len(profile)]) + piece) for number, piece in enumerate(profile, 1)]
    notes += map(PHOTOSHOP.holding, cut(photoshop.pack(metadata.iptc, metadata.photoshop), PHOTOSHOP))
    return notes + remarks(metadata).notes
