"""Conversions between our arrays and metadata and libvips's images."""

import os
from typing import BinaryIO

import numpy as np
import pyvips

from reknit.basics.arrays import Array
from reknit.project.photo import Photo

MM_PER_INCH = 25.4
DEFAULT_RESOLUTION = 72.0, 72.0
BAND_FORMATS = {"uint8": "uchar", "uint16": "ushort", "float32": "float", "float64": "double"}

# Otherwise libvips keeps large images in memory, and serves a file's old pixels after it has been saved anew.
pyvips.cache_set_max(0)


def source_of(file: BinaryIO) -> pyvips.Source:
    """Let libvips read an open file. It is not given the path, since pyvips loses errors if that is not UTF-8."""
    position, length = 0, file.seek(0, os.SEEK_END)

    def read(size: int) -> bytes:
        nonlocal position
        file.seek(min(position, length))
        position += len(data := file.read(size))
        return data

    def seek(offset: int, whence: int) -> int:
        nonlocal position
        position = max({os.SEEK_SET: 0, os.SEEK_CUR: position, os.SEEK_END: length}[whence] + offset, 0)
        return position

    source = pyvips.SourceCustom()
    source.on_read(read)
    source.on_seek(seek)
    return source


def to_image(photo: Photo) -> pyvips.Image:
    """The pixels with their profile, XMP and resolution. Not EXIF, which libvips would write anew."""
    pixels = np.ascontiguousarray(photo.pixels, np.float32 if photo.pixels.dtype == np.float16 else None)
    spaces = ("grey16", "rgb16") if pixels.dtype == np.uint16 else ("b-w", "srgb" if pixels.itemsize == 1 else "scrgb")
    across, down = photo.metadata.resolution or DEFAULT_RESOLUTION
    image = pyvips.Image.new_from_memory(
        pixels.data, *photo.shape[::-1], pixels.shape[2], BAND_FORMATS[pixels.dtype.name]
    ).copy(
        interpretation="cmyk" if photo.is_cmyk else spaces[photo.colours == 3],
        xres=across / MM_PER_INCH,
        yres=down / MM_PER_INCH,
    )
    image.set_type(pyvips.GValue.gstr_type, "resolution-unit", "in")
    set_block(image, "icc-profile-data", photo.metadata.icc)
    set_block(image, "xmp-data", photo.metadata.xmp)
    return image


def to_array(image: pyvips.Image) -> Array:
    """The decoded pixels, as H×W×C even for one channel."""
    pixels: Array = image.numpy().reshape(image.height, image.width, image.bands)
    return pixels


def block(image: pyvips.Image, name: str) -> bytes:
    """The image's block of metadata of that name, which is empty if it has none."""
    return bytes(image.get(name)) if image.get_typeof(name) else b""


def set_block(image: pyvips.Image, name: str, data: bytes) -> None:
    """Attach a block, unless it is empty."""
    if data:
        image.set_type(pyvips.GValue.blob_type, name, data)


def resolution(image: pyvips.Image) -> tuple[float, float] | None:
    """Pixels per inch, across and down, or None if unknown, which libvips reports as one pixel per millimetre."""
    return (image.xres * MM_PER_INCH, image.yres * MM_PER_INCH) if 1 != image.xres > 0 < image.yres else None
