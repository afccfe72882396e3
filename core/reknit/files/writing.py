"""The one writer of photos."""

from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pillow_heif
import pyvips
from PIL import Image

from reknit.basics.arrays import with_channels
from reknit.basics.errors import ReknitError
from reknit.basics.tone import opaque
from reknit.files.disk import PathLike, replacing
from reknit.files.metadata import current_exif, current_xmp, tiff_with, with_metadata
from reknit.project.photo import Photo, to_depth

DEFAULT_QUALITY = 95


@dataclass(frozen=True)
class Format:
    """What a format can hold. The first of its `suffixes` is its name here."""

    name: str
    suffixes: tuple[str, ...]
    bits: int = 8
    alpha: bool = True
    cmyk: bool = False
    grey: bool = True
    longest_side: int = 1 << 30


FORMATS = (
    Format("PNG", (".png",), bits=16),
    Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), alpha=False, cmyk=True, longest_side=65_500),
    Format("TIFF", (".tif", ".tiff"), bits=64, cmyk=True),
    Format("WebP", (".webp",), grey=False, longest_side=16_383),
    Format("AVIF", (".avif",), bits=12, grey=False, longest_side=16_383),
    Format("HEIC", (".heic", ".heif"), bits=10, grey=False, longest_side=16_383),
    Format("BMP", (".bmp",), alpha=False),
)
FORMAT_OF_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}


def format_of(path: PathLike) -> Format:
    if kind := FORMAT_OF_SUFFIX.get(Path(path).suffix.lower()):
        return kind
    known = ", ".join(each.suffixes[0] for each in FORMATS)
    raise ReknitError(f"cannot write {path}: its name must end in one of {known}")


def check_quality(quality: int | None) -> None:
    if quality is not None and not 1 <= quality <= 100:
        raise ReknitError(f"the quality is {quality}, but must be from 1 to 100")


def write_photo(photo: Photo, path: PathLike, *, quality: int | None = None) -> tuple[str, ...]:
    """Save atomically, in the format that the name ends in. Returns notices of what the format could not hold.

    `quality` (1 to 100) is for JPEG, AVIF and HEIC; the other formats are lossless.
    """
    kind = format_of(path)
    check_quality(quality)
    quality = quality or DEFAULT_QUALITY
    if max(photo.shape) > kind.longest_side:
        raise ReknitError(f"cannot write {path}: {kind.name} holds at most {kind.longest_side} pixels a side")
    photo, notices = _fitted(photo.with_pixels(with_channels(photo.pixels)), kind)
    try:
        data = encode(photo, kind.suffixes[0], quality)
    except (pyvips.Error, RuntimeError, ValueError) as error:
        raise ReknitError(f"cannot write {path}: {' '.join(str(error).split())}") from error
    with replacing(path) as file:
        file.write(data)
    return notices


def _fitted(photo: Photo, kind: Format) -> tuple[Photo, tuple[str, ...]]:
    notices = []
    if (
        (photo.is_cmyk and not kind.cmyk)
        or (photo.colours == 1 and not kind.grey)
        or (kind.name == "BMP" and photo.metadata.icc)
    ):
        notices.append(f"{kind.name} cannot hold this photo’s kind of colour, so it was converted to 8-bit sRGB")
        photo = Photo(photo.to_srgb()[..., : 3 + photo.has_alpha], False, replace(photo.metadata, icc=b""))
    if photo.has_alpha and not kind.alpha:
        if photo.transparent().any():
            notices.append(f"{kind.name} has no transparency, so transparent areas were made white")
        photo = _on_white(photo)
    if 8 * photo.pixels.itemsize > kind.bits:
        notices.append(f"{kind.name} holds {kind.bits} bits a channel, so the depth was reduced")
        photo = photo.with_pixels(to_depth(photo.pixels, np.uint8 if kind.bits == 8 else np.uint16))
    if kind.name == "BMP" and (photo.metadata.exif or photo.metadata.xmp):
        notices.append("BMP cannot hold metadata, so it was left out")
    return photo, tuple(notices)


def _on_white(photo: Photo) -> Photo:
    dtype = photo.pixels.dtype
    white = 0 if photo.is_cmyk else opaque(dtype)
    cover = photo.pixels[..., -1:] / np.float32(opaque(dtype))
    flat = np.nan_to_num(photo.pixels[..., :-1]) * cover + white * (1 - cover)
    return photo.with_pixels((flat if dtype.kind == "f" else np.rint(flat)).astype(dtype))


def encode(photo: Photo, suffix: str, quality: int = DEFAULT_QUALITY) -> bytes:
    """The bytes of a file, for a photo that the format can hold."""
    pixels, size = np.ascontiguousarray(photo.pixels), photo.shape[::-1]
    if suffix in (".bmp", ".heic"):
        return _encode_bmp(photo) if suffix == ".bmp" else _encode_heic(photo, quality)
    pixels = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    spaces = ("grey16", "rgb16") if pixels.dtype == np.uint16 else ("b-w", "srgb" if pixels.itemsize == 1 else "scrgb")
    band_format = {"uint8": "uchar", "uint16": "ushort", "float32": "float", "float64": "double"}[pixels.dtype.name]
    image = pyvips.Image.new_from_memory(pixels.data, *size, pixels.shape[2], band_format)
    image = image.copy(interpretation="cmyk" if photo.is_cmyk else spaces[photo.colours == 3])
    image = with_metadata(image, photo.metadata, suffix)
    data: bytes
    if suffix == ".png":
        data = image.pngsave_buffer(compression=4, filter="paeth")
    elif suffix == ".jpg":
        data = image.jpegsave_buffer(Q=quality, optimize_coding=True)
    elif suffix == ".webp":
        data = image.webpsave_buffer(lossless=True, exact=True, effort=2)
    elif suffix == ".avif":
        data = image.heifsave_buffer(Q=quality, compression="av1", effort=2, bitdepth=8 if pixels.itemsize == 1 else 12)
    else:
        predictor = {"float32": "float", "float64": "none"}.get(pixels.dtype.name, "horizontal")
        data = image.tiffsave_buffer(compression="deflate", level=2, predictor=predictor, bigtiff=pixels.nbytes > 3.5e9)
        data = tiff_with(data, current_exif(photo.metadata.exif, size), photo.metadata.iptc)
    return data


def _encode_bmp(photo: Photo) -> bytes:
    file = BytesIO()
    picture = Image.fromarray(photo.pixels[..., 0] if photo.colours == 1 else photo.pixels)
    picture.save(file, "BMP", dpi=photo.metadata.resolution or (72, 72))
    return file.getvalue()


def _encode_heic(photo: Photo, quality: int) -> bytes:
    file, metadata, size = BytesIO(), photo.metadata, photo.shape[::-1]
    mode = "RGB" + "A" * photo.has_alpha + ";16" * (photo.pixels.itemsize == 2)
    blocks = {"icc_profile": metadata.icc, "exif": current_exif(metadata.exif, size), "xmp": current_xmp(metadata.xmp)}
    present = {name: block for name, block in blocks.items() if block}
    pillow_heif.encode(mode, size, photo.pixels.tobytes(), file, quality=quality, **present)
    return file.getvalue()
