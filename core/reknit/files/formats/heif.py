"""HEIC and AVIF, which share a container. The libvips that pip installs has no HEVC, so pillow-heif handles that."""

import struct
from contextlib import suppress
from dataclasses import replace
from io import BytesIO

from reknit.files.blocks import hevc
from reknit.files.blocks.boxes import Items, box
from reknit.files.blocks.exif import MARK, resolution_of
from reknit.files.blocks.segments import DAMAGED
from reknit.files.formats import vips
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

HEVC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"hevm", b"hevs", b"mif1", b"msf1")
NCLX = struct.Struct(">4sHHHB")  # "nclx", primaries, transfer, matrix, and a flag for full range
BT_601, FULL_RANGE = 6, 0x80  # how libheif turns RGB into what it compresses
AUXILIARY = {  # what a notice calls an auxiliary picture, by a word in its type
    b"gainmap": "the HDR gain map",
    b"matte": "the portrait mattes",
    b"depth": "the depth map",
    b"auxid:2": "the depth map",
    b"auxid:1": "",  # alpha, which is read
    b"alpha": "",
}
ITEMS = {b"tmap": "the HDR gain map", b"uri ": "the phone’s editing data"}
ORIENTATION_OF_TURNS = (1, 8, 3, 6)  # EXIF's name for each number of anticlockwise quarter turns
PROPERTIES = {b"clli": "the HDR light levels", b"mdcv": "the HDR light levels", b"amve": "the HDR light levels"}


def is_heic(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a HEIC, and not an AVIF."""
    return start[4:8] == b"ftyp" and start[8:12] in HEVC_BRANDS and b"avif" not in start


def read_metadata(data: bytes, metadata: Metadata, pixels: int) -> Metadata:
    """`metadata`, as the decoder found it, completed from the file's boxes. `pixels` is width times height."""
    origin, cicp = Origin("HEIC" if is_heic(data[:32]) else "AVIF", len(data) / pixels, is_subsampled=True), b""
    with suppress(*DAMAGED):
        items = Items(data)
        own = items.of_primary()
        left_out = ["the embedded thumbnail"] * (b"thmb" in items.references())
        left_out += [ITEMS.get(kind, "") for kind in items.kinds().values()]
        left_out += [PROPERTIES.get(kind, "") for kind, _ in own]
        left_out += [_auxiliary(content) for kind, content in items.properties if kind == b"auxC"]
        left_out += ["the motion clip"] * (b"mpvd" in items.top_level)
        origin = replace(origin, left_out=[name for name in left_out if name])
        for kind, content in own:
            if kind == b"colr" and content.startswith(b"nclx"):
                cicp = bytes([*NCLX.unpack_from(content)[1:3], 0, 1])  # decoded, it is full-range RGB
            elif kind == b"irot":
                origin = replace(origin, decoder_orientation=ORIENTATION_OF_TURNS[content[0] & 3])
        # A grid has no coding of its own; its tiles' comes first.
        kind, coding = next(each for each in (*own, *items.properties) if each[0] in (b"hvcC", b"av1C"))
        if kind == b"hvcC":  # ISO/IEC 14496-15, 8.3.3.1
            origin = replace(origin, bits=8 + (coding[17] & 7), is_subsampled=coding[16] & 3 < 2)
            if not (cicp or metadata.icc) and (codes := hevc.colour_codes(coding)):
                cicp = bytes([*codes, 0, 1])
        else:  # AV1 in ISOBMFF, 2.3.3
            bits = 12 if coding[2] & 0x20 else 10 if coding[2] & 0x40 else 8
            origin = replace(origin, bits=bits, is_subsampled=bool(coding[2] & 0x04))
    return replace(metadata, resolution=resolution_of(metadata.exif), cicp=cicp, origin=origin.to_bytes())


def _auxiliary(kind: bytes) -> str:
    return next((name for word, name in AUXILIARY.items() if word in kind), "an auxiliary picture")


def encode_avif(photo: Photo, quality: int, like: Origin) -> bytes:
    """The bytes of an AVIF file, with the depth and subsampling of `like` if that is an AVIF."""
    metadata, is_alike = photo.metadata, like.format == "AVIF"
    data: bytes = vips.to_image(photo).heifsave_buffer(
        Q=quality,
        compression="av1",
        effort=2,
        bitdepth=8 if photo.pixels.itemsize == 1 else 10 if is_alike and like.bits == 10 else 12,
        subsample_mode="auto" if not is_alike else "on" if like.is_subsampled else "off",
        keep="icc:xmp:exif" if metadata.exif else "icc:xmp",
    )
    if not (metadata.cicp or metadata.exif):
        return data
    colour = metadata.cicp and box(b"colr", NCLX.pack(b"nclx", *metadata.cicp[:2], BT_601, FULL_RANGE))
    return Items(data).rewritten(colour, metadata.exif)


def encode_heic(photo: Photo, quality: int, like: Origin) -> bytes:
    """The bytes of a HEIC file, with the subsampling of `like` if that is a HEIC."""
    import pillow_heif

    file, metadata = BytesIO(), photo.metadata
    mode = "RGB" + "A" * photo.has_alpha + ";16" * (photo.pixels.itemsize == 2)
    blocks = {"icc_profile": metadata.icc, "exif": metadata.exif and MARK + metadata.exif, "xmp": metadata.xmp}
    options: dict[str, object] = {name: block for name, block in blocks.items() if block}
    if metadata.cicp:
        codes = dict(zip(("color_primaries", "transfer_characteristics"), metadata.cicp, strict=False))
        options |= codes | {"matrix_coefficients": BT_601, "full_range_flag": 1}
    if like.format == "HEIC" and not like.is_subsampled:
        options["chroma"] = 444
    # At the same size, the next preset gains 0.7 dB on a phone's photo, and takes three times as long.
    options["enc_params"] = {"preset": "ultrafast"}
    pillow_heif.encode(mode, photo.shape[::-1], photo.pixels.tobytes(), file, quality=quality, **options)
    return file.getvalue()
