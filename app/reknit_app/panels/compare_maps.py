"""What a pane shows of a fill: the fill itself, its error against the truth, or where its pixels came from."""

from enum import Enum
from functools import cached_property, partial

import numpy as np
import skimage

from reknit import Box
from reknit.basics.arrays import Array, Bytes
from reknit.files import Photo
from reknit.project.fill import Fill
from reknit_app.canvas.picture import Picture

LARGEST_ERROR = 96  # grey levels at the bright end of the scale, which all panes share; chosen by eye
SMALL_TO_LARGE = np.array([(0, 0, 0), (85, 15, 110), (190, 55, 80), (250, 140, 10), (255, 255, 170)])  # RGB
DIRECTIONS, DISTANCES = 36, 7  # the hues and shades of offsets; as many as one byte can number
FAR = 3  # the distance with the fullest colour, in roots of the hole's area; chosen by eye
NO_OFFSET = 255  # the colour number of a pixel that was not copied from the photo itself
KEY_SIDE = 32  # pixels of the height of a colour key


class Shown(Enum):
    """What the panes show. Each value is the name of its command."""

    FILLS = "show_fills"
    ERRORS = "show_errors"
    SOURCES = "show_sources"


def picture_of(fill: Fill, photo: Photo, truth: Photo | None, shown: Shown) -> Picture:
    """The photo with a fill in it. For its errors or sources, these are in colour and the rest is grey."""
    picture = Picture(photo, partial(fill.over, photo.pixels))
    if shown == Shown.ERRORS and truth:
        picture.tint = partial(_tint_errors, fill, photo, truth)
    elif shown == Shown.SOURCES:
        picture.tint = _Sources(fill).tint
    return picture


def key_of(shown: Shown) -> Bytes:
    """H×W×4 RGBA: the scale of the errors, or else the wheel of the offsets."""
    if shown == Shown.ERRORS:
        ramp = _error_colours(np.tile(np.linspace(0, LARGEST_ERROR, 4 * KEY_SIDE), (KEY_SIDE // 2, 1)))
        return np.dstack([ramp, np.full(ramp.shape[:2], 255, np.uint8)])
    offsets = np.moveaxis(np.mgrid[-1 : 1 : KEY_SIDE * 1j, -1 : 1 : KEY_SIDE * 1j], 0, -1)
    inside = np.linalg.norm(offsets, axis=-1) <= 1
    return np.dstack([_offset_palette()[_offset_numbers(offsets, 1)], inside * np.uint8(255)])


def _error_colours(errors: Array) -> Bytes:
    stops = np.linspace(0, LARGEST_ERROR, len(SMALL_TO_LARGE))
    return np.stack([np.interp(errors, stops, ramp) for ramp in SMALL_TO_LARGE.T], axis=-1).astype(np.uint8)


def _grey_out(tile: Bytes) -> None:
    """Turn a BGRA tile dim and grey, but lighter than the colour of no error."""
    tile[..., :3] = tile[..., 1:2] // 3 + 48


def _tint_errors(fill: Fill, photo: Photo, truth: Photo, tile: Bytes, box: Box, step: int) -> None:
    _grey_out(tile)
    if (fill.box & box).area:
        hole = fill.hole.over(box)[::step, ::step]
        own = photo.to_srgb(fill.over(photo.pixels, box)[::step, ::step])
        true = truth.to_srgb(truth.pixels[box.slices][::step, ::step])
        differences = np.subtract(own[hole, :3], true[hole, :3], dtype=np.float32)
        tile[hole, 2::-1] = _error_colours(np.sqrt(np.mean(differences**2, axis=1)))


def _offset_numbers(offsets: Array, far: float) -> Bytes:
    """A colour number from 1 for each (rows, columns) offset."""
    rows, columns = offsets[..., 0].astype(np.float32), offsets[..., 1].astype(np.float32)
    direction = np.rint(np.arctan2(rows, columns) * (DIRECTIONS / (2 * np.pi))) % DIRECTIONS
    distance = np.minimum(np.sqrt(np.hypot(rows, columns) / far) * DISTANCES // 1, DISTANCES - 1)
    numbers: Bytes = (1 + distance * DIRECTIONS + direction).astype(np.uint8)
    return numbers


def _offset_palette() -> Bytes:
    """The RGB of each colour number. As in pictures of optical flow, hue is direction and saturation is distance."""
    distance, direction = np.divmod(np.arange(256) - 1, DIRECTIONS)
    saturation = np.where(distance < DISTANCES, (distance + 1) / DISTANCES, 0)
    colours = skimage.color.hsv2rgb(np.c_[direction / DIRECTIONS, saturation, np.ones(256)])
    palette: Bytes = (colours * 255).astype(np.uint8)
    return palette


class _Sources:
    """Colours each pixel of a fill by its offset, and tints the pixel that it was copied from alike."""

    def __init__(self, fill: Fill) -> None:
        self._fill, self._palette = fill, _offset_palette()

    @cached_property
    def _numbers(self) -> tuple[Box, Bytes]:
        """A box round the fill and its sources, and the colour number of each of its pixels, or 0."""
        fill, box = self._fill, self._fill.box
        parts = {part: part.sources() for part in fill.parts if part.offsets is not None}
        for sources in filter(len, parts.values()):
            box |= Box(*sources.min(axis=0).tolist(), *(sources.max(axis=0) + 1).tolist())
        numbers = np.zeros(box.shape, np.uint8)
        for part, sources in parts.items():
            offsets = sources - np.argwhere(part.from_photo) - part.box[:2]
            own, coloured = numbers[part.box.inside(box).slices], _offset_numbers(offsets, FAR * fill.hole.count**0.5)
            numbers[tuple((sources - box[:2]).T)] = coloured
            own[part.hole] = NO_OFFSET
            own[part.from_photo] = coloured
        return box, numbers

    def tint(self, tile: Bytes, box: Box, step: int) -> None:
        _grey_out(tile)
        held, numbers = self._numbers
        if (shared := held & box).area:
            over = np.zeros(box.shape, np.uint8)
            over[shared.inside(box).slices] = numbers[shared.inside(held).slices]
            over, hole = over[::step, ::step], self._fill.hole.over(box)[::step, ::step]
            colours, rgb = self._palette[over], tile[..., 2::-1]
            np.copyto(rgb, np.where(hole[..., None], colours, colours // 2 + rgb // 2), where=over[..., None] > 0)
