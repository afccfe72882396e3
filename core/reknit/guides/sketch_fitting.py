"""Turn a picture of any size, depth and channels into a `Sketch`: check it, match its tones, and crop it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame, covering
from reknit.basics.masks import any_around, block_any
from reknit.basics.means import blurred
from reknit.basics.tone import LUMA, Tone, opaque, readable
from reknit.guides.sketches import Sketch

# These are round guesses, but for the mismatch.
SHAPE_SLACK = 0.02  # the fraction by which the proportions may differ, besides the rounding of each side
MAX_HOLE_CELLS, MAX_CELLS = 20_000, 500_000  # the most pixels that a sketch keeps of the hole, and of the box round it
MARGIN = 0.5  # in roots of the hole's area; so far round the hole a sketch may show what else is to go
COMPARED_SIDE = 128  # pixels along the longer side of the pictures that are compared outside the hole
MIN_COMPARED = 0.25  # of the photo outside the hole; a sketch that covers less is a layer, and is taken as it is
TONES = 33  # quantiles through which a tone curve runs
USUAL_QUANTILE = 0.7  # of the differences; the rest may be other things that the sketch has removed
# The largest usual difference, over the photo's contrast. docs/auto.md has the figures of right and wrong sketches.
MAX_MISMATCH = 0.2
NOISE = 3.0  # grey levels; a smaller difference is no difference
CHANGED = 3.0  # the multiple of the usual difference from which the sketch has changed a pixel
MIN_JUDGED_CELLS = 16  # of the hole; with fewer, the thing would not show in the sketch anyway


class Raster(NamedTuple):
    """H×W×C `pixels`, and whether the last channel is alpha."""

    pixels: Array
    has_alpha: bool

    @property
    def colours(self) -> int:
        """How many channels are not alpha."""
        return int(self.pixels.shape[2] - self.has_alpha)


def fitted_sketch(sketch: Raster, photo: Raster, hole: Mask) -> Sketch:
    """The part of a sketch that bears on the hole, in the photo's tones. Raises `ReknitError` if it is of no use."""
    _check_shape(sketch.pixels.shape, hole.shape)
    if not (area := int(np.count_nonzero(hole))):
        return Sketch()
    pair = _Pair(sketch, photo, hole)
    tone, curve = pair.compared()

    box = Box.around(hole).grown(math.ceil(MARGIN * area**0.5)) & Box.of(hole.shape)
    scale = max(round(pair.zoom), math.ceil(max(area / MAX_HOLE_CELLS, box.area / MAX_CELLS) ** 0.5), 1)
    frame = Frame(Box.of(hole.shape), scale).part(covering(box, scale))
    drawn, opacity, seen, is_seen, in_hole = pair.on(frame)
    if not opacity[in_hole].any():
        raise ReknitError("the sketch says nothing, because it is transparent all over the hole")
    drawn = curve(drawn)

    gaps, is_compared = _gaps(tone, drawn, seen), is_seen & (opacity > 0.99)
    outside = gaps[is_compared & ~in_hole]
    least = NOISE + CHANGED * (np.quantile(outside, USUAL_QUANTILE) if len(outside) else 0)
    # Outside the hole it keeps only what it has changed. Elsewhere it still shows the thing's shadow and fringe, which
    # it would put back if they were added to the hole.
    kept = scipy.ndimage.binary_propagation(in_hole, mask=in_hole | (gaps > least))
    is_unchanged = _is_unchanged(tone, *_softened(drawn, seen, is_compared), in_hole[is_compared])
    opacity = np.rint(255 * opacity * kept).astype(np.uint8)
    cells = Box.around(kept)
    colours = (drawn * (opacity > 0)[..., None])[cells.slices].astype(np.float32)
    return Sketch(frame.part(cells), colours, opacity[cells.slices].copy(), is_unchanged)


def _is_unchanged(tone: Tone, drawn: Floats, seen: Floats, in_hole: Mask) -> bool:
    """Whether N×C colours of the sketch are as near to those of the photo inside the hole as they are outside."""
    gaps = _gaps(tone, drawn, seen)
    inside, outside = gaps[in_hole], gaps[~in_hole]
    if len(inside) < MIN_JUDGED_CELLS or not len(outside):
        return False
    return bool(
        np.quantile(inside, 0.9)
        < NOISE + min(2 * float(np.quantile(outside, 0.9)), MAX_MISMATCH * _contrast(tone, seen))
    )


def _check_shape(own: tuple[int, ...], photo: tuple[int, ...]) -> None:
    if abs(math.log(own[0] * photo[1] / (own[1] * photo[0]))) > SHAPE_SLACK + 1 / own[0] + 1 / own[1]:
        raise ReknitError(
            f"the sketch is {own[1]}×{own[0]} pixels and the photo is {photo[1]}×{photo[0]}; a sketch may have any "
            "size, but must have the photo's shape, and be neither cropped nor turned"
        )


class _Pair:
    """A sketch and its photo, read on the same frames, in the same channels."""

    def __init__(self, sketch: Raster, photo: Raster, hole: Mask) -> None:
        self.sketch, self.photo, self.hole = sketch, photo, hole
        self.zoom = max(hole.shape) / max(sketch.pixels.shape[:2])
        self.channels = 1 if min(sketch.colours, photo.colours) < 3 else 3
        self.extent: tuple[float, ...] = hole.shape
        # A picture that was reduced by a whole factor has a last row and column that reach beyond the photo.
        if (whole := Frame(Box.of(hole.shape), max(round(self.zoom), 1))).shape == sketch.pixels.shape[:2]:
            self.extent = tuple(side * whole.scale for side in whole.shape)

    def on(self, frame: Frame) -> tuple[Floats, Floats, Floats, Mask, Mask]:
        """The sketch and its opacity, the photo and where that can be read, and the cells that touch the hole."""
        drawn, opacity = _reduced(self.sketch, self.extent, frame, self.channels)
        if (self.sketch.colours > 3) != (self.photo.colours > 3):  # One of them measures ink.
            drawn = opaque(self.sketch.pixels.dtype) - drawn
        drawn *= opaque(self.photo.pixels.dtype) / opaque(self.sketch.pixels.dtype)
        seen, cover = _reduced(self.photo, self.hole.shape, frame, self.channels)
        return drawn, opacity, seen, cover > 0.5, block_any(self.hole[frame.box.slices], frame.scale)

    def compared(self) -> tuple[Tone, Callable[[Floats], Floats]]:
        """A measure of grey levels, and the curve from the sketch's tones to the photo's. Raises if they differ."""
        scale = max(round(self.zoom), -(-max(self.hole.shape) // COMPARED_SIDE))
        drawn, opacity, seen, is_seen, in_hole = self.on(Frame(Box.of(self.hole.shape), scale))
        known = is_seen & ~any_around(in_hole, 1)
        tone, shared = Tone.of(seen.astype(self.photo.pixels.dtype), known, False), known & (opacity > 0.99)
        if shared.sum() < max(MIN_COMPARED * known.sum(), TONES):
            return tone, lambda colours: colours
        drawn, seen = _softened(drawn, seen, shared)
        tones, wanted = (np.quantile(each, np.linspace(0, 1, TONES), axis=0).T for each in (drawn, seen))

        def curve(colours: Floats) -> Floats:
            return np.stack(list(map(np.interp, np.moveaxis(colours, -1, 0), tones, wanted)), -1).astype(np.float32)

        plain, curved = (np.quantile(_gaps(tone, each, seen), USUAL_QUANTILE) for each in (drawn, curve(drawn)))
        mismatch = (min(plain, curved) - NOISE) / (_contrast(tone, seen) + NOISE)
        if mismatch > MAX_MISMATCH:
            raise ReknitError(
                "the sketch does not match the photo outside the hole; it must be this photo, neither cropped nor "
                "mirrored, or be transparent there"
            )
        return tone, curve if curved < 0.8 * plain else lambda colours: colours


def _softened(drawn: Floats, seen: Floats, shared: Mask) -> tuple[Floats, Floats]:
    """The N×C `shared` colours of both, blurred a little, since tools differ in how they reduce and compress."""
    return blurred(drawn, shared, 1)[shared], blurred(seen, shared, 1)[shared]


def _contrast(tone: Tone, colours: Floats) -> float:
    """The standard deviation of N×C colours, in grey levels."""
    return float(tone.grey_levels(colours).std(axis=0).mean()) if len(colours) else 0.0


def _gaps(tone: Tone, first: Floats, second: Floats) -> Floats:
    """The difference at each pixel, in grey levels."""
    return np.asarray(np.abs(tone.grey_levels(first) - tone.grey_levels(second)).mean(axis=-1))


def _reduced(picture: Raster, extent: tuple[float, ...], frame: Frame, channels: int) -> tuple[Floats, Floats]:
    """The colours and opacity, on a frame of the photo, of a picture that is stretched over `extent` pixels of it."""
    zoom = np.divide(picture.pixels.shape[:2], extent)
    start = zoom * frame.box[:2]
    stop = start + zoom * frame.shape * frame.scale
    step = max(int(zoom.min() * frame.scale) // 4, 1)  # Four samples along a cell are enough.
    first, last = np.floor(start).astype(int), np.ceil(stop).astype(int)
    part = picture.pixels[first[0] : last[0] : step, first[1] : last[1] : step]
    part = np.pad(part, ((0, int(zoom[0] * frame.scale) + 2), (0, int(zoom[1] * frame.scale) + 2), (0, 0)), "edge")
    weights = readable(part, picture.has_alpha).astype(np.float32)
    values = np.where(weights[..., None] > 0, part, 0).astype(np.float32) / np.float32(opaque(part.dtype))
    weights *= values[..., -1].clip(0, 1) if picture.has_alpha else 1
    colours = values[..., : min(picture.colours, 3)]
    if picture.colours > 3:  # CMYK: fold the black ink into the other three, as `Tone.working` does
        colours = colours + (1 - colours) * values[..., 3 : picture.colours].mean(axis=2, keepdims=True)
    if channels == 1:
        colours = (colours @ LUMA)[..., None] if picture.colours >= 3 else colours[..., :1]
    (top, left), (bottom, right) = (start - first) / step, (stop - first) / step
    method = Image.Resampling.BOX if zoom.min() * frame.scale >= 1 else Image.Resampling.BILINEAR

    def resized(plane: Array) -> Floats:
        return np.array(Image.fromarray(plane).resize(frame.shape[::-1], method, (left, top, right, bottom)))

    opacity = resized(weights)
    totals = np.dstack([resized(plane * weights) for plane in np.moveaxis(colours, -1, 0)])
    return totals * np.float32(opaque(part.dtype)) / np.maximum(opacity, 1e-6)[..., None], opacity
