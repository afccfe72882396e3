"""Another tool's result as a fill of our hole, so that it is shown and measured like one of ours."""

import numpy as np

from reknit import Box, ReknitError
from reknit.basics.arrays import Array, Mask
from reknit.basics.tone import LUMA, as_pixels, opaque
from reknit.files import Photo
from reknit.files.shots import in_colours_of
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill, Part

CHANGED = 24  # grey levels; saving as a JPEG of ordinary quality changes hardly any pixel by more
NOTICED = 0.01  # the changed pixels outside the hole that earn a notice, as a fraction of the hole's; a round guess


def fill_from(result: Photo, name: str, excerpt: Excerpt) -> Fill:
    """The hole of a result of the photo's size, in the photo's colours and depth. It has no sources."""
    photo, hole = excerpt.photo, excerpt.hole
    # Many tools drop the colour profile and keep the values, while others convert. The known pixels tell which.
    candidates = dict.fromkeys((result, in_colours_of(result, photo)))
    readings = [_like(each, photo) for each in candidates if each.is_cmyk == photo.is_cmyk]
    if not readings:
        raise ReknitError(f"cannot compare {name} with the photo, since only one of them is CMYK")
    pixels = min(readings, key=lambda each: _difference(each, photo)[~hole].sum()) if readings[1:] else readings[0]
    box = Box.around(hole)
    own = hole[box.slices]
    part = Part(box, own, np.where(own[..., None], pixels[box.slices], pixels.dtype.type(0)))
    return Fill(excerpt.plan, (part,), notices=_notices(_difference(pixels, photo) > CHANGED, hole, name))


def _like(result: Photo, photo: Photo) -> Array:
    """The result's pixels with the photo's channels and depth."""
    dtype = photo.pixels.dtype
    values = np.nan_to_num(result.pixels * np.float32(opaque(dtype) / opaque(result.pixels.dtype)), copy=False)
    colours = values[..., : result.colours]
    pixels = np.full(photo.pixels.shape, opaque(dtype), dtype)
    pixels[..., : photo.colours] = as_pixels(
        colours @ LUMA[:, None] if result.colours > photo.colours else colours, dtype
    )
    if photo.has_alpha and result.has_alpha:
        pixels[..., -1] = as_pixels(values[..., -1], dtype)
    return pixels


def _difference(pixels: Array, photo: Photo) -> Array:
    """How far each pixel is from the photo's, in grey levels of its most different colour."""
    colours = np.s_[..., : photo.colours]
    largest = np.abs(np.subtract(pixels[colours], photo.pixels[colours], dtype=np.float32)).max(axis=2)
    return np.where(photo.transparent(), 0, np.nan_to_num(largest) * (255 / opaque(pixels.dtype)))


def _notices(changed: Mask, hole: Mask, name: str) -> tuple[str, ...]:
    count = np.count_nonzero(changed & ~hole)
    if count <= NOTICED * np.count_nonzero(hole):
        return ()
    return (
        f"{name} differs from the photo in {count:,} pixels outside the hole, so it may come from another mask or "
        "photo. Only its hole is shown and measured.",
    )
