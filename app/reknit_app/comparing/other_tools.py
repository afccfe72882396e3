"""Pictures from outside as part of a comparison: another tool's result as a fill, and the truth as a start."""

import numpy as np

from reknit import Box, Frame, ReknitError
from reknit.basics.arrays import Array, Mask
from reknit.basics.tone import LUMA, as_pixels, opaque
from reknit.files import Photo
from reknit.files.shots import in_colours_of
from reknit.guides.sketches import Sketch
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill, Part

CHANGED = 24  # grey levels; saving as a JPEG of ordinary quality changes hardly any pixel by more
NOTICED = 0.01  # the changed pixels outside the hole that earn a notice, as a fraction of the hole's; a round guess


def fill_from(result: Photo, name: str, excerpt: Excerpt) -> Fill:
    """The hole of a result of the photo's size, in the photo's colours and depth. It has no sources."""
    photo, hole = excerpt.photo, excerpt.hole
    pixels = _in_terms_of(photo, result, name, hole)
    box = Box.around(hole)
    own = hole[box.slices]
    part = Part(box, own, np.where(own[..., None], pixels[box.slices], pixels.dtype.type(0)))
    return Fill(excerpt.plan, (part,), notices=_notices(_difference(pixels, photo) > CHANGED, hole, name))


def start_from(truth: Photo, excerpt: Excerpt) -> Sketch:
    """The true pixels of the hole as a sketch. A user's sketch is reduced and its tones are matched; this is exact."""
    photo, box = excerpt.photo, Box.around(excerpt.hole)
    if photo.is_cmyk:
        raise ReknitError("a start from the truth needs a grey or an RGB photo, and this one is CMYK")
    colours = _in_terms_of(photo, truth, "the truth", excerpt.hole)[box.slices][..., : photo.colours]
    return Sketch(Frame(box), colours.astype(np.float32), excerpt.hole[box.slices] * np.uint8(255))


def _in_terms_of(photo: Photo, other: Photo, name: str, hole: Mask) -> Array:
    """The other picture's pixels in the photo's colour space, channels and depth."""
    # Many tools drop the colour profile and keep the values, while others convert. The known pixels tell which.
    candidates = dict.fromkeys((other, in_colours_of(other, photo)))
    readings = [_like(each, photo) for each in candidates if each.is_cmyk == photo.is_cmyk]
    if not readings:
        raise ReknitError(f"cannot compare {name} with the photo, since only one of them is CMYK")
    return min(readings, key=lambda each: _difference(each, photo)[~hole].sum()) if readings[1:] else readings[0]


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
