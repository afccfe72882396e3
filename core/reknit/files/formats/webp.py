"""WebP. Pillow writes it, as it passes EXIF through untouched."""

import struct
from dataclasses import replace
from io import BytesIO

from PIL import Image

from reknit.files.blocks import exif
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

LOSSLESS = 100  # the quality that stands for lossless compression
UNDERSTOOD = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def read_metadata(data: bytes, metadata: Metadata, pixels: int) -> Metadata:
    """`metadata`, as libvips found it, completed from the file's chunks. `pixels` is its width times its height."""
    kinds, start = [], 12
    while start + 8 <= len(data):
        kind, length = struct.unpack_from("<4sI", data, start)
        kinds.append(kind)
        start += 8 + length + length % 2
    left_out = [f"the {kind.decode('ascii', 'replace').strip()} chunk" for kind in kinds if kind not in UNDERSTOOD]
    origin = Origin(orientation=exif.orientation_of(metadata.exif), left_out=left_out)
    if b"VP8 " in kinds:
        origin = replace(origin, format="WebP", bytes_per_pixel=len(data) / pixels)
    return replace(metadata, resolution=exif.resolution_of(metadata.exif), origin=origin.to_bytes())


def encode(photo: Photo, quality: int) -> bytes:
    """The bytes of a WebP file, at a `quality` from 1 to `LOSSLESS`."""
    file, metadata = BytesIO(), photo.metadata
    coding = {"lossless": True, "exact": True, "method": 2} if quality == LOSSLESS else {"quality": quality}
    Image.fromarray(photo.pixels).save(
        file, "WEBP", icc_profile=metadata.icc, exif=metadata.exif, xmp=metadata.xmp, **coding
    )
    return file.getvalue()
