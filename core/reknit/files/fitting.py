"""Fit a photo into what a format can hold, and say what that costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reknit.basics.tone import as_pixels, opaque
from reknit.files.blocks import exif, icc, photoshop, xmp
from reknit.files.formats import jpeg, png
from reknit.files.formats.vips import DEFAULT_RESOLUTION
from reknit.files.origin import Origin
from reknit.project.colour import LINEAR_SRGB, SRGB, Space, srgb_to_light, to_xyz
from reknit.project.photo import Metadata, Photo, space_of, to_depth

BLOCK_NAMES = {
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "photoshop": "the Photoshop resources",
    "comments": "the JPEG comments",
    "png_chunks": "the PNG text",
    "gain_map": "the HDR gain map",
}


@dataclass(frozen=True)
class Format:
    """What a format can hold. The first of its `suffixes` is its name here; `blocks` are fields of `Metadata`."""

    name: str
    suffixes: tuple[str, ...]
    bits: int = 8
    alpha: bool = True
    cmyk: bool = False
    grey: bool = True
    longest_side: int = 1 << 30
    blocks: tuple[str, ...] = ("icc", "exif", "xmp")


def fitted_pixels(photo: Photo, kind: Format) -> tuple[Photo, list[str]]:
    """The photo converted to colours, channels and a depth that the format can hold, and a notice of each change."""
    photo, notices = _fitted_colour(photo, kind)
    if photo.has_alpha and not kind.alpha:
        if photo.transparent().any():
            notices.append(f"{kind.name} has no transparency, so transparent areas were made white")
        photo = _on_white(photo)
    if 8 * photo.pixels.itemsize > kind.bits:
        origin = Origin.of(photo.metadata)
        if not (photo.pixels.dtype == np.uint16 and origin.format == kind.name and 0 < origin.bits <= kind.bits):
            notices.append(f"{kind.name} holds {kind.bits} bits a channel, so the depth was reduced")
        photo = photo.with_pixels(to_depth(photo.pixels, np.uint8 if kind.bits == 8 else np.uint16))
    return photo, notices


def _fitted_colour(photo: Photo, kind: Format) -> tuple[Photo, list[str]]:
    metadata, space, is_float = photo.metadata, space_of(photo), photo.pixels.dtype.kind == "f"
    if (
        (photo.is_cmyk and not kind.cmyk)
        or (photo.colours == 1 and not kind.grey)
        or ((metadata.icc or space) and "icc" not in kind.blocks)
        or (space and space.is_hdr and "cicp" not in kind.blocks)
        or (space and space.is_linear and kind.bits == 8)  # 8 bits of linear light leave the shadows banded
    ):
        plain = replace(metadata, icc=b"", cicp=b"", gamma=b"", chromaticities=b"")
        notice = f"{kind.name} cannot hold this photo’s kind of colour, so it was converted to 8-bit sRGB"
        return Photo(photo.to_srgb()[..., : 3 + photo.has_alpha], False, plain), [notice]
    if metadata.icc or photo.is_cmyk:
        return photo, []
    if is_float and kind.name == "TIFF":  # where floats without a profile are taken for linear light
        if metadata.cicp == LINEAR_SRGB:
            return photo, []
        profile = icc.profile_of(space or Space(srgb_to_light, to_xyz(SRGB)), photo.colours == 1)
    elif space and ("cicp" if metadata.cicp else "gamma") not in kind.blocks:
        profile = icc.profile_of(space, photo.colours == 1)
    else:
        return photo, []
    notices = [f"{kind.name} has no colour tags, so they were converted to an ICC profile"] if space else []
    return replace(photo, metadata=replace(metadata, icc=profile)), notices


def _on_white(photo: Photo) -> Photo:
    dtype = photo.pixels.dtype
    white = 0 if photo.is_cmyk else opaque(dtype)
    cover = photo.pixels[..., -1:] / np.float32(opaque(dtype))
    flat = np.nan_to_num(photo.pixels[..., :-1]) * cover + white * (1 - cover)
    return photo.with_pixels(as_pixels(flat, dtype))


def fitted_metadata(
    metadata: Metadata, kind: Format, upright_size: tuple[int, int] | None
) -> tuple[Metadata, list[str]]:
    """The metadata that the format can hold and that an edit has not outdated, and notices of what was left out.

    `upright_size` is the new (width, height), or None if the picture keeps its JPEG's blocks and orientation.
    """
    origin = Origin.of(metadata)
    if kind.name == "PNG":
        comments = png.as_text(jpeg.remarks(metadata).all(jpeg.COMMENT))
        metadata = replace(metadata, comments=b"", png_chunks=metadata.png_chunks + comments)
    elif not png.has_text(metadata.png_chunks):
        metadata = replace(metadata, png_chunks=b"")
    unfit = [block for block in BLOCK_NAMES if getattr(metadata, block) and block not in kind.blocks]
    emptied: dict[str, Any] = dict.fromkeys(unfit, b"")
    metadata = replace(metadata, **emptied)
    orientation = 1 if upright_size else origin.orientation
    tags, from_exif = exif.current(metadata.exif, upright_size, orientation)
    packet, from_xmp = xmp.current(metadata.xmp, orientation)
    iptc, from_iptc = photoshop.current_iptc(metadata.iptc)
    if (resolution := metadata.resolution) and "exif" in kind.blocks and list(resolution) != origin.resolution:
        tags = exif.with_resolution(tags, resolution, must_say=False)
    if resolution and "resolution" not in kind.blocks and not np.allclose(resolution, DEFAULT_RESOLUTION, atol=0.5):
        tags = exif.with_resolution(tags, resolution, must_say=True)
    notices = []
    if unfit:
        notices.append(
            f"metadata left out, as {kind.name} has no place for it: {_listed(BLOCK_NAMES[each] for each in unfit)}"
        )
    if outdated := _listed([*origin.left_out, *from_exif, *from_xmp, *from_iptc]):
        notices.append(f"metadata left out, as Reknit cannot carry it through an edit: {outdated}")
    return replace(metadata, exif=tags, xmp=packet, iptc=iptc), notices


def _listed(names: Iterable[str]) -> str:
    """The names joined by commas, without repeats."""
    return ", ".join(dict.fromkeys(map(str, names)))
