"""The one reader of photos. Formats are told by content, and the size is checked before anything is decoded."""

import struct
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pillow_heif
import pyvips
import tifffile
from PIL import Image, PngImagePlugin

from reknit.basics.arrays import Array, with_channels
from reknit.basics.errors import ReknitError
from reknit.basics.limits import check_size
from reknit.files.disk import PathLike, cause
from reknit.files.metadata import UNREADABLE, read_metadata
from reknit.project.photo import Metadata, Photo

SUFFIXES = (
    ".jpg",
    ".jpeg",
    ".jpe",
    ".jfif",
    ".png",
    ".tif",
    ".tiff",
    ".webp",
    ".avif",
    ".heic",
    ".heif",
    ".bmp",
    ".gif",
    ".ppm",
    ".pgm",
)
VIPS_LOADERS = ("jpeg", "png", "tiff", "webp", "heif", "gif", "uhdr")
PILLOW_FORMATS = ("BMP", "PPM")
PLAIN_SPACES = ("b-w", "grey16", "srgb", "rgb", "rgb16", "scrgb", "cmyk", "multiband")

# Otherwise libvips keeps large images in memory, and serves a file's old pixels after it has been saved anew.
pyvips.cache_set_max(0)

SizeCheck = Callable[[int, int], None]


def read_photo(path: PathLike) -> Photo:
    """Read a photo upright and at its full depth, or raise `ReknitError` naming the cause."""
    return read_file(path, lambda width, height: check_size(width, height, str(path)))


def read_file(path: PathLike, check: SizeCheck) -> Photo:
    try:
        with Path(path).open("rb") as file:
            return _read(file, lambda: pyvips.Source.new_from_file(str(path)), str(path), check)
    except OSError as error:
        raise ReknitError(f"cannot read {path}: {cause(error)}") from error


def read_bytes(data: bytes, name: str, check: SizeCheck) -> Photo:
    return _read(BytesIO(data), lambda: pyvips.Source.new_from_memory(data), name, check)


def _read(file: BinaryIO, source: Callable[[], pyvips.Source], name: str, check: SizeCheck) -> Photo:
    start = file.read(32)
    file.seek(0)
    if not start:
        raise ReknitError(f"cannot read {name}: the file is empty")
    try:
        # The libvips that pip installs has no HEVC decoder.
        if pillow_heif.get_file_mimetype(start).startswith(("image/heic", "image/heif")) and b"avif" not in start:
            return _read_heic(file, name, check)
        if start[:2] in (b"BM", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6"):
            return _read_with_pillow(file, check)
        return _read_with_vips(source(), file, name, check)
    except ReknitError:
        raise
    except pyvips.Error as error:
        if "samples out of range" in error.detail:
            return _read_deep_tiff(file, name, check)
        raise ReknitError(f"cannot read {name}: {_explained(error)}") from error
    except Image.DecompressionBombError as error:
        raise ReknitError(f"cannot read {name}: it is too large for its format; convert it to TIFF") from error
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
        raise ReknitError(f"cannot read {name}: the file is damaged ({' '.join(str(error).split())})") from error


def _explained(error: pyvips.Error) -> str:
    detail = " ".join((error.detail.strip().splitlines() or [""])[0].split())
    if "precision 12" in error.detail:
        return "12-bit JPEG is not supported"
    if "not a known" in error.detail or "not in a known" in error.detail or "svgload" in error.detail:
        return "it is not an image in a format that Reknit knows"
    return "the file is damaged or cut short" + (f" ({detail})" if detail else "")


def _first_frame_notice(frames: int, name: str) -> list[str]:
    return [f"{Path(name).name} has {frames} frames or pages; only the first is used"] if frames > 1 else []


def _frame_count(image: pyvips.Image, file: BinaryIO) -> int:
    if image.get("vips-loader").startswith("png"):  # libvips overlooks the frames of an animated PNG
        with suppress(*UNREADABLE):
            return int(PngImagePlugin.PngImageFile(file).n_frames)
    return int(image.get_n_pages())


def _read_with_vips(source: pyvips.Source, file: BinaryIO, name: str, check: SizeCheck) -> Photo:
    image = pyvips.Image.new_from_source(source, "", access="sequential", fail_on="error")
    if not image.get("vips-loader").startswith(VIPS_LOADERS):
        raise ReknitError(f"cannot read {name}: it is not an image in a format that Reknit knows")
    is_turned = image.get_typeof("orientation") and image.get("orientation") >= 5
    check(*(image.height, image.width) if is_turned else (image.width, image.height))
    notices = _first_frame_notice(_frame_count(image, file), name)
    metadata = read_metadata(image, file)
    if image.interpretation not in PLAIN_SPACES:
        notices.append(f"{Path(name).name} was converted from {image.interpretation} to sRGB")
        image, metadata = image.colourspace("rgb16"), replace(metadata, icc=b"")
    is_cmyk = image.interpretation == "cmyk"
    most = 5 if is_cmyk else 2 if image.interpretation in ("b-w", "grey16") else 4
    if image.bands > most:
        notices.append(f"{Path(name).name} has {image.bands} channels; only the first {most} are used")
        image = image[:most]
    if image.get_typeof("orientation") and image.get("orientation") > 1:
        image = image.copy_memory().autorot()
    pixels = image.numpy().reshape(image.height, image.width, image.bands)
    if pixels.dtype.kind != "f" and pixels.dtype not in (np.uint8, np.uint16):
        notices.append(f"{Path(name).name} was converted from {pixels.dtype} to floating point")
        pixels = _as_float(pixels)
    return Photo(pixels, is_cmyk, metadata, tuple(notices))


def _as_float(pixels: Array) -> Array:
    if pixels.dtype.kind == "c":
        raise ValueError("its pixels are complex numbers")
    return pixels / float(np.iinfo(pixels.dtype).max)


def _read_deep_tiff(file: BinaryIO, name: str, check: SizeCheck) -> Photo:
    """libvips writes 64-bit samples, but does not read them."""
    file.seek(0)
    try:
        with tifffile.TiffFile(file) as tiff:
            page = tiff.pages.first
            check(page.imagewidth, page.imagelength)
            if page.samplesperpixel > 5 or page.axes not in ("YX", "YXS") or page.dtype != np.float64:
                raise ValueError(f"it has {page.samplesperpixel} samples of {page.bitspersample} bits, as {page.axes}")
            is_cmyk = page.photometric == tifffile.PHOTOMETRIC.SEPARATED
            return Photo(with_channels(page.asarray()), is_cmyk, Metadata(icc=page.iccprofile or b""))
    except ReknitError:
        raise
    except (ValueError, KeyError, IndexError, zlib.error, struct.error) as error:
        raise ReknitError(f"cannot read {name}: this kind of TIFF is not supported ({error})") from error


def _read_heic(file: BinaryIO, name: str, check: SizeCheck) -> Photo:
    image = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)
    check(*image.size)
    blocks = (image.info.get(key) or b"" for key in ("icc_profile", "exif", "xmp"))
    pixels = with_channels(np.array(np.asarray(image)[:, : image.size[0]]))
    return Photo(pixels, False, Metadata(*blocks), tuple(_first_frame_notice(len(image), name)))  # type: ignore[arg-type]


def _read_with_pillow(file: BinaryIO, check: SizeCheck) -> Photo:
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        image = Image.open(file, formats=PILLOW_FORMATS)
    check(*image.size)
    resolution = image.info.get("dpi")
    metadata = Metadata(resolution=resolution if resolution and min(resolution) > 0 else None)
    if image.mode.startswith("I"):
        return Photo(with_channels(np.array(image).astype(np.uint16)), False, metadata)
    mode = "L" if image.mode in ("1", "L") else "RGBA" if image.has_transparency_data else "RGB"
    return Photo(with_channels(np.array(image.convert(mode))), False, metadata)
