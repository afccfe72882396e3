"""The one reader of photos. Formats are told by content, and the size is checked before anything is decoded."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyvips
from PIL import Image

from reknit.basics.arrays import with_channels
from reknit.basics.errors import ReknitError, cause
from reknit.basics.limits import check_size
from reknit.files.blocks import segments
from reknit.files.disk import PathLike
from reknit.files.formats import bitmaps, heif, jpeg, png, tiff, vips, webp
from reknit.files.orientation import TRANSPOSED, upright
from reknit.files.origin import Origin
from reknit.files.writing import FORMAT_OF_SUFFIX
from reknit.project.colour import LINEAR_SRGB
from reknit.project.photo import Metadata, Photo

SUFFIXES = (*FORMAT_OF_SUFFIX, ".gif", ".ppm", ".pgm")  # those that can be written, and those that are only read
PLAIN_SPACES = ("b-w", "grey16", "srgb", "rgb", "rgb16", "scrgb", "cmyk", "multiband")
# The first bytes of the camera raw files of Olympus, Panasonic, Fujifilm, Minolta, Sigma, Canon and Phase One.
RAW = re.compile(
    rb"IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|\0MRM|FOVb|.{4}ftypcrx |.{6}HEAPCCDR|II\*\0.{4}(CR\x02|IIII)",
    re.DOTALL,
)
HEAD = 32  # bytes at the start of a file, which are enough to tell its format

SizeCheck = Callable[[int, int], None]


def read_photo(path: PathLike) -> Photo:
    """Read a photo upright and at its full depth, or raise `ReknitError` naming the cause."""
    return read_file(path, lambda width, height: check_size(width, height, _printable(path)))


def read_file(path: PathLike, check: SizeCheck) -> Photo:
    """`check` is given the upright width and height before anything is decoded, and may refuse them."""
    try:
        with Path(path).open("rb") as file:
            return read_stream(file, _printable(path), check)
    except OSError as error:
        raise ReknitError(f"cannot read {_printable(path)}: {cause(error)}") from error


def _printable(path: PathLike) -> str:
    return os.fsencode(path).decode(errors="replace")


def read_stream(file: BinaryIO, name: str, check: SizeCheck) -> Photo:
    """As `read_file`, for a file that is open or in memory."""
    start = file.read(HEAD)
    file.seek(0)
    if not start:
        raise ReknitError(f"cannot read {name}: the file is empty")
    try:
        arrangement = tiff.arrangement_of(file) if start.startswith(tiff.SIGNATURES) else None
        if RAW.match(start) or (arrangement and arrangement.is_raw):
            raise ReknitError(f"cannot read {name}: it is a camera raw file; develop it first, to TIFF or JPEG")
        if arrangement:
            return _read_tiff(file, arrangement, name, check)
        if start.startswith(bitmaps.SIGNATURES):
            return bitmaps.read(file, check)
        if heif.is_heic(start):
            return _read_heic(file.read(), name, check)
        return _read_with_vips(start, file, name, check)
    except ReknitError:
        raise
    except pyvips.Error as error:
        raise ReknitError(f"cannot read {name}: {_explained(error)}") from error
    except Image.DecompressionBombError as error:
        raise ReknitError(f"cannot read {name}: it is too large for its format; convert it to TIFF") from error
    except (OSError, SyntaxError, EOFError, RuntimeError, *tiff.DAMAGED) as error:
        raise ReknitError(f"cannot read {name}: the file is damaged ({' '.join(str(error).split())})") from error


def _explained(error: pyvips.Error) -> str:
    detail = " ".join((error.detail.strip().splitlines() or [""])[0].split())
    if "precision 12" in error.detail:
        return "12-bit JPEG is not supported"
    return "the file is damaged or cut short" + (f" ({detail})" if detail else "")


def _read_with_vips(start: bytes, file: BinaryIO, name: str, check: SizeCheck) -> Photo:
    def load(loader: str, data: bytes) -> tuple[pyvips.Image, Metadata]:
        image = getattr(pyvips.Image, f"{loader}load_buffer")(data, access="sequential", fail_on="error")
        return image, _found_by_vips(image)

    if start.startswith(segments.START):
        image, metadata = load("jpeg", data := file.read())
        metadata, frames = jpeg.read_metadata(data, metadata), 1
    elif start.startswith(png.SIGNATURE):
        image, metadata = load("png", png.picture_only(data := file.read()))
        metadata, frames = png.read_metadata(data, metadata), png.frame_count(data)
    elif start.startswith(b"RIFF") and start[8:12] == b"WEBP":
        image, metadata = load("webp", data := file.read())
        metadata, frames = webp.read_metadata(data, metadata, image.width * image.height), image.get_n_pages()
    elif start[4:8] == b"ftyp" and (b"avif" in start or b"avis" in start):
        image, metadata = load("heif", data := file.read())
        metadata, frames = heif.read_metadata(data, metadata, image.width * image.height), image.get_n_pages()
    elif start.startswith(b"GIF8"):
        image, metadata = load("gif", file.read())
        frames = image.get_n_pages()
        metadata = _with_loss_noted(metadata, "the GIF comment") if image.get_typeof("gif-comment") else metadata
    else:
        raise ReknitError(f"cannot read {name}: it is not an image in a format that Reknit knows")
    return _with_frames(_decoded(image, metadata, name, check), frames, name)


def _found_by_vips(image: pyvips.Image) -> Metadata:
    icc, exif, xmp = (vips.block(image, f"{block}-data") for block in ("icc-profile", "exif", "xmp"))
    return Metadata(icc, exif, xmp, resolution=vips.resolution(image))


def _decoded(
    image: pyvips.Image, metadata: Metadata, name: str, check: SizeCheck, extras: tuple[bool, ...] = ()
) -> Photo:
    """Decode an image, upright. `extras` says which channels after the colours are alpha; by default, the first."""
    orientation, notices, short = Origin.of(metadata).orientation, [], Path(name).name
    check(*(image.height, image.width) if orientation in TRANSPOSED else (image.width, image.height))
    if image.interpretation not in PLAIN_SPACES:
        notices.append(f"{short} was converted from {image.interpretation} to sRGB")
        image, metadata = image.colourspace("rgb16"), replace(metadata, icc=b"")
    is_cmyk = image.interpretation == "cmyk"
    is_grey = image.interpretation in ("b-w", "grey16") or image.bands - len(extras) < 3
    colours = 4 if is_cmyk else 1 if is_grey else 3
    alphas = [band for band, is_alpha in zip(range(colours, image.bands), extras or [True], strict=False) if is_alpha]
    if (unused := image.bands - colours - len(alphas[:1])) > 0:
        notices.append(f"{short} has {image.bands} channels; {unused} that held neither colour nor alpha were left out")
        metadata = _with_loss_noted(metadata, "the extra channels")
        image = image[:colours].bandjoin(image[alphas[0]]) if alphas else image[:colours]
    pixels = np.ascontiguousarray(upright(vips.to_array(image), orientation))
    if pixels.dtype.kind == "c":
        raise ValueError("its pixels are complex numbers")
    if pixels.dtype.kind != "f" and pixels.dtype not in (np.uint8, np.uint16):
        notices.append(f"{short} was converted from {pixels.dtype} to floating point")
        return Photo(pixels / float(np.iinfo(pixels.dtype).max), is_cmyk, metadata, tuple(notices))
    return _linear_if_untagged(Photo(pixels, is_cmyk, metadata, tuple(notices)))


def _linear_if_untagged(photo: Photo) -> Photo:
    """Floats without a profile are linear light, as libvips takes them."""
    if photo.pixels.dtype.kind != "f" or photo.metadata.icc or photo.is_cmyk:
        return photo
    return replace(photo, metadata=replace(photo.metadata, cicp=LINEAR_SRGB))


def _with_loss_noted(metadata: Metadata, what: str) -> Metadata:
    """Record what was not read, so that the writer warns of it again: it may be about to replace the only copy."""
    origin = Origin.of(metadata)
    return replace(metadata, origin=replace(origin, left_out=[*origin.left_out, what]).to_bytes())


def _with_notice(photo: Photo, notice: str, left_out: str) -> Photo:
    return replace(photo, metadata=_with_loss_noted(photo.metadata, left_out), notices=(notice, *photo.notices))


def _with_frames(photo: Photo, frames: int, name: str) -> Photo:
    notice = f"{Path(name).name} has {frames} frames or pages; only the first is used"
    return _with_notice(photo, notice, "the other frames or pages") if frames > 1 else photo


def _read_tiff(file: BinaryIO, arrangement: tiff.Arrangement, name: str, check: SizeCheck) -> Photo:
    if arrangement.bits not in (1, 2, 4, 8, 16, 32, 64):
        raise ReknitError(f"cannot read {name}: {arrangement.bits}-bit TIFF is not supported; save it with 16 bits")
    if arrangement.bits == 64 or (arrangement.is_lab and arrangement.bits == 8):
        return _read_rare_tiff(file, arrangement, name, check)
    # libvips's cap on allocations takes layers and large strips for damage. Our own limits are checked before decoding.
    source = vips.source_of(file)
    image = pyvips.Image.tiffload_source(source, access="sequential", fail_on="error", unlimited=True)
    metadata = tiff.read_metadata(file, _found_by_vips(image))
    photo = _with_frames(_decoded(image, metadata, name, check, arrangement.extras), image.get_n_pages(), name)
    notice = f"{Path(name).name} has layers; only the flattened picture is used"
    return _with_notice(photo, notice, "the layers") if arrangement.has_layers else photo


def _read_rare_tiff(file: BinaryIO, arrangement: tiff.Arrangement, name: str, check: SizeCheck) -> Photo:
    """Read one of 64-bit floats or of 8-bit Lab, which libvips does not."""
    metadata = tiff.read_metadata(file, Metadata())
    orientation = Origin.of(metadata).orientation
    check(*arrangement.size[:: -1 if orientation in TRANSPOSED else 1])
    try:
        pixels, is_cmyk = (tiff.read_lab(file), False) if arrangement.is_lab else tiff.read_doubles(file)
    except tiff.DAMAGED as error:
        raise ReknitError(f"cannot read {name}: this kind of TIFF is not supported ({error})") from error
    if arrangement.is_lab:  # Pillow has turned it upright already.
        return Photo(pixels, False, replace(metadata, icc=b""), (f"{Path(name).name} was converted from Lab to sRGB",))
    return _linear_if_untagged(Photo(np.ascontiguousarray(upright(pixels, orientation)), is_cmyk, metadata))


def _read_heic(data: bytes, name: str, check: SizeCheck) -> Photo:
    import pillow_heif

    image = pillow_heif.open_heif(BytesIO(data), convert_hdr_to_8bit=False)
    check(*image.size)
    icc, exif, xmp = (image.info.get(key) or b"" for key in ("icc_profile", "exif", "xmp"))
    pixels = with_channels(np.array(np.asarray(image)[:, : image.size[0]]))
    metadata = heif.read_metadata(data, Metadata(icc, exif, xmp), image.size[0] * image.size[1])
    return _with_frames(Photo(pixels, False, metadata), len(image), name)
