"""The one writer of photos."""

from dataclasses import replace
from pathlib import Path

import pyvips

from reknit.basics.checks import checked_image
from reknit.basics.errors import ReknitError
from reknit.files.disk import PathLike, replacement_notices, replacing, status_of
from reknit.files.fitting import Format, fitted_metadata, fitted_pixels
from reknit.files.formats import bitmaps, heif, jpeg, png, tiff, webp
from reknit.files.origin import Origin
from reknit.files.sizing import encode_to_size
from reknit.project.photo import Photo

DEFAULT_QUALITY = 95  # on the encoders' scale from 1 to 100; a customary setting for photos that may be edited again

HEIF_BLOCKS = ("icc", "exif", "xmp", "cicp")
TIFF_BLOCKS = ("icc", "exif", "xmp", "iptc", "photoshop", "resolution")
FORMATS = (
    Format("PNG", (".png",), bits=16, blocks=(*TIFF_BLOCKS, "cicp", "gamma", "png_chunks")),
    Format(
        "JPEG",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        alpha=False,
        cmyk=True,
        longest_side=65_500,
        blocks=(*TIFF_BLOCKS, "comments", "gain_map"),
    ),
    Format("TIFF", (".tif", ".tiff"), bits=64, cmyk=True, blocks=TIFF_BLOCKS),
    Format("WebP", (".webp",), grey=False, longest_side=16_383),
    Format("AVIF", (".avif",), bits=12, grey=False, longest_side=16_383, blocks=HEIF_BLOCKS),
    Format("HEIC", (".heic", ".heif"), bits=10, grey=False, longest_side=16_383, blocks=HEIF_BLOCKS),
    Format("BMP", (".bmp",), alpha=False, blocks=("resolution",)),
)
FORMAT_OF_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}


def format_of(path: PathLike) -> Format:
    """The format that a name asks for, or a `ReknitError` that lists them."""
    if kind := FORMAT_OF_SUFFIX.get(Path(path).suffix.lower()):
        return kind
    known = ", ".join(each.suffixes[0] for each in FORMATS)
    raise ReknitError(f"cannot write {path}: its name must end in one of {known}")


def check_quality(quality: int | None) -> None:
    """Raise `ReknitError` if a quality is given and is not from 1 to 100."""
    if quality is not None and not 1 <= quality <= 100:
        raise ReknitError(f"the quality is {quality}, but must be from 1 to 100")


def write_photo(photo: Photo, path: PathLike, *, quality: int | None = None) -> tuple[str, ...]:
    """Save atomically, in the format that the name ends in. Returns notices of all that was dropped or converted.

    `quality` (1 to 100) is for JPEG, WebP, AVIF and HEIC; WebP is lossless at 100. With none, a photo that came from
    the same format is saved as it was: a JPEG keeps the blocks that did not change, and the others about their size.
    """
    kind = format_of(path)
    check_quality(quality)
    try:
        photo, converted = fitted_pixels(_checked(photo, kind), kind)
        data, dropped = _encode(photo, kind, quality)
    except (pyvips.Error, OSError, RuntimeError, ValueError) as error:
        raise ReknitError(f"cannot write {path}: {' '.join(str(error).split())}") from error
    earlier = status_of(path)
    with replacing(path) as file:
        file.write(data)
    return (*converted, *dropped, *replacement_notices(path, earlier))


def _checked(photo: Photo, kind: Format) -> Photo:
    """Validate the photo, since the encoders do not, and return it as H×W×C in this machine's byte order."""
    pixels = checked_image(photo.pixels)
    photo = photo.with_pixels(pixels.astype(pixels.dtype.newbyteorder("="), copy=False))
    if pixels.shape[2] not in (photo.colours, photo.colours + 1):
        colours = "CMYK" if photo.is_cmyk else "RGB"
        raise ReknitError(f"the photo has {pixels.shape[2]} channels, which is not {colours} with or without alpha")
    if max(photo.shape) > kind.longest_side:
        raise ReknitError(f"{kind.name} holds at most {kind.longest_side} pixels a side")
    return photo


def encode(photo: Photo, suffix: str, quality: int | None = None) -> bytes:
    """The bytes of a file, for a photo that the format can hold."""
    return _encode(photo, FORMAT_OF_SUFFIX[suffix], quality)[0]


def _encode(photo: Photo, kind: Format, quality: int | None) -> tuple[bytes, list[str]]:
    needs_source = kind.name == "JPEG" and (quality is None or photo.metadata.gain_map)
    before = jpeg.source_pixels(photo) if needs_source else None
    keeps_blocks = before is not None and quality is None
    metadata, notices = fitted_metadata(photo.metadata, kind, None if keeps_blocks else photo.shape[::-1])
    photo, more = replace(photo, metadata=metadata), list[str]()
    match kind.name:
        case "JPEG":
            data, more = jpeg.encode(photo, None if keeps_blocks else quality or DEFAULT_QUALITY, before)
        case "TIFF":
            data, more = tiff.encode(photo)
        case "PNG":
            data = png.encode(photo)
        case "BMP":
            data = bitmaps.encode_bmp(photo)
        case _:
            data = _encode_like_source(photo, kind, quality)
    return data, notices + more


def _encode_like_source(photo: Photo, kind: Format, quality: int | None) -> bytes:
    origin = Origin.of(photo.metadata)

    def at(photo: Photo, quality: int) -> bytes:
        if kind.name == "WebP":
            return webp.encode(photo, quality)
        return (heif.encode_avif if kind.name == "AVIF" else heif.encode_heic)(photo, quality, origin)

    if quality is None and origin.format == kind.name and origin.bytes_per_pixel > 0:
        return encode_to_size(photo, at, origin.bytes_per_pixel * photo.shape[0] * photo.shape[1])
    return at(photo, quality or (webp.LOSSLESS if kind.name == "WebP" else DEFAULT_QUALITY))
