"""DINOv2's features for a part of a photo, and the picture that either model is shown of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from reknit.basics.arrays import Array, Bytes, Floats
from reknit.basics.geometry import Box, covering
from reknit.basics.resizing import subsampled
from reknit.basics.tone import Tone, readable
from reknit.recognition.layers import COLOUR_MEAN
from reknit.recognition.memory import OutputCache
from reknit.recognition.model_file import DINO
from reknit.recognition.network import PATCH, forward

EXPOSURE_SIDE = 48  # the exposure is judged on at least twice as many pixels along each side
SNAP_STEPS = 8  # a snapped box's edges lie on a grid with one to two times as many steps along its longer side

_cache = OutputCache[Floats](DINO)


@dataclass(frozen=True, eq=False)
class Features:
    """What the model sees in `box` of a photo. The patches divide the box evenly, so they are only roughly square.

    `layers` is rows×columns×4×384 and read-only: each patch's token after blocks 3, 6, 9 and 12.
    """

    box: Box
    layers: Floats

    @property
    def values(self) -> Floats:
        """Rows×columns×384: the last block's tokens, which are the model's usual output."""
        return self.layers[:, :, -1]

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of patches."""
        return self.layers.shape[0], self.layers.shape[1]


def features_of(
    image: Array, box: Box, patches: int, has_alpha: bool, checkpoint: Callable[[], None] = lambda: None
) -> Features:
    """The features of a box within an H×W×C photo, which is enlarged or reduced to about that many patches.

    They are cached by what the box shows, so an edit elsewhere or a copy of the photo costs nothing, and an edit
    within the box is never missed. `checkpoint` may raise to stop the work. Raises `ModelUnavailable`.
    """
    picture = _model_input(image, box, patches, has_alpha)
    if (layers := _cache.get(picture)) is None:
        layers = forward(picture, checkpoint)
        layers.flags.writeable = False
        _cache.put(picture, layers)
    return Features(box, layers)


@cache
def fitted_weights(path: Path) -> dict[str, Floats]:
    """The arrays of one of our own small networks, which work on these features."""
    with np.load(path) as stored:
        return {name: values.astype(np.float32) for name, values in stored.items()}


def snapped(box: Box, shape: tuple[int, ...]) -> Box:
    """The box grown to a coarse grid and cut to the photo, so that similar boxes share their cached features."""
    step = 1 << max(int(math.log2(max(*box.shape, 1) / SNAP_STEPS)), 0)
    return Box(*(edge * step for edge in covering(box, step))) & Box.of(shape)


def patch_grid(shape: tuple[int, ...], patches: int) -> tuple[int, int]:
    """The rows and columns of about that many patches, nearly square, that cover an area of this shape."""
    rows = min(max(round((patches * shape[0] / shape[1]) ** 0.5), 1), patches)
    return rows, max(round(patches / rows), 1)


def rgb_picture(image: Array, box: Box, shape: tuple[int, int], has_alpha: bool) -> Bytes:
    """A box of any H×W×C photo, resized to `shape`, as an ordinarily exposed 8-bit RGB picture.

    Only a grid of a large box's pixels is read.
    """
    part, extent = subsampled(image[box.slices], shape)
    colours = display_colours(part, exposure(part, has_alpha))
    whole = Image.frombuffer("RGBX", colours.shape[1::-1], colours, "raw", "RGBX", 0, 1)
    return np.array(whole.resize(shape[::-1], Image.Resampling.BICUBIC, extent).convert("RGB"))


def exposure(image: Array, has_alpha: bool) -> Tone:
    """The tone curve that shows an H×W×C photo, or a part of one, as an ordinarily exposed picture."""
    sample, _ = subsampled(image, (EXPOSURE_SIDE, EXPOSURE_SIDE))
    # Pure black says nothing of the exposure, and may be the blank margin of an extended canvas.
    return Tone.of(sample, readable(sample, has_alpha) & sample.any(axis=2), has_alpha)


def display_colours(part: Array, tone: Tone) -> Bytes:
    """H×W×4: red, green, blue and a spare byte. What is transparent or not a number is the model's neutral grey."""
    known = readable(part, tone.has_alpha)
    colours = tone.working(part, known)
    if tone.colours > 3:  # These are amounts of ink.
        colours[..., :3] = 255 - colours[..., :3]
    if not known.all():
        colours[~known, :3] = COLOUR_MEAN
    return colours


def _model_input(image: Array, box: Box, patches: int, has_alpha: bool) -> Bytes:
    rows, columns = patch_grid(box.shape, patches)
    return rgb_picture(image, box, (rows * PATCH, columns * PATCH), has_alpha)
