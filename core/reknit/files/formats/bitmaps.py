"""BMP and the Netpbm formats, which the libvips that pip installs lacks."""

import re
import warnings
from collections.abc import Callable
from io import BytesIO
from typing import BinaryIO

import numpy as np
from PIL import Image

from reknit.basics.arrays import Array, with_channels
from reknit.files.formats.vips import DEFAULT_RESOLUTION
from reknit.project.photo import Metadata, Photo

SIGNATURES = (b"BM", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6")
COLOUR_HEADER = re.compile(rb"P([36])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"\s")
LONGEST_HEADER = 1 << 16  # bytes; a round limit that leaves room for comments


def read(file: BinaryIO, check: Callable[[int, int], None]) -> Photo:
    """Read a BMP or Netpbm file. `check` is given the width and height before anything is decoded."""
    header = COLOUR_HEADER.match(file.read(LONGEST_HEADER))
    if header and 255 < int(header[4]) <= 65535:  # Pillow would cut it down to 8 bits
        kind, width, height, white = map(int, header.groups())
        check(width, height)
        file.seek(header.end())
        return Photo(_deep_samples(file, kind == 6, width * height * 3, white).reshape(height, width, 3))
    file.seek(0)
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        image = Image.open(file, formats=("BMP", "PPM"))
    check(*image.size)
    resolution = image.info.get("dpi")
    metadata = Metadata(resolution=resolution if resolution and min(resolution) > 0 else None)
    if image.mode.startswith("I"):
        return Photo(with_channels(np.array(image).astype(np.uint16)), False, metadata)
    mode = "L" if image.mode in ("1", "L") else "RGBA" if image.has_transparency_data else "RGB"
    return Photo(with_channels(np.array(image.convert(mode))), False, metadata)


def _deep_samples(file: BinaryIO, is_binary: bool, count: int, white: int) -> Array:
    if is_binary:
        samples = np.frombuffer(file.read(2 * count), ">u2")
    else:
        samples = np.array(re.sub(rb"#.*", b"", file.read()).split()[:count]).astype(float)
    if not 0 < count == len(samples):
        raise ValueError("it is cut short")
    scaled: Array = np.rint(samples.clip(0, white) * np.float32(65535 / white)).astype(np.uint16)
    return scaled


def encode_bmp(photo: Photo) -> bytes:
    """The bytes of a BMP file, for an 8-bit photo without alpha."""
    file = BytesIO()
    picture = Image.fromarray(photo.pixels[..., 0] if photo.colours == 1 else photo.pixels)
    picture.save(file, "BMP", dpi=photo.metadata.resolution or DEFAULT_RESOLUTION)
    return file.getvalue()
