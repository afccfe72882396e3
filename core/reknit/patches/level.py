"""One level of the image pyramid: a hole and its surroundings at one size, which every method works on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Floats, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import halve_all, halve_any, whole_squares
from reknit.basics.tone import Tone
from reknit.patches.pyramid import add_texture, halve, spread

ANY_LABEL = 0
TEXTURE = 3  # the channel of `Level.pixels`
MEASURED_PIXELS = 50_000  # the depth of a larger hole is measured on a smaller level, which is quicker
COUNTED_ROWS = 64  # searched for whole patches at a time, so that the search can stop early
FEW_SOURCES = 24  # a level with fewer whole patches than this is too coarse to be of use; a round guess


@dataclass(frozen=True, eq=False)
class Level:
    """Arrays of one shape, lying on `frame`.

    pixels: H×W×4 bytes, colour and texture energy. Where nothing is known they hold a smooth guess.
    hole:   what to fill.
    known:  what is real. Other holes and transparent pixels are neither known nor hole.
    source: what may be copied; a part of `known`.
    labels: the structure guide, if any. A hole pixel must come from its own label, unless that is ANY_LABEL.
    """

    frame: Frame
    pixels: Bytes
    hole: Mask
    known: Mask
    source: Mask
    labels: Bytes | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.hole.shape[0], self.hole.shape[1]

    @cached_property
    def hole_box(self) -> Box:
        """The least box that holds the hole."""
        return Box.around(self.hole)

    @cached_property
    def area(self) -> int:
        """The count of the hole's pixels."""
        return int(np.count_nonzero(self.hole[self.hole_box.slices]))

    def around_hole(self, margin: int) -> Box:
        """The hole's box with a margin, as far as the level goes."""
        return self.hole_box.grown(margin) & Box.of(self.shape)

    def depths(self, box: Box) -> Floats:
        """Each pixel's distance into the hole, within `box`."""
        hole = self.hole[box.slices]
        if hole.all():
            return np.ones(hole.shape, np.float32)
        depths: Floats = scipy.ndimage.distance_transform_cdt(hole, "taxicab").astype(np.float32)
        return depths

    @cached_property
    def depth(self) -> float:
        """The distance from the hole's deepest pixel to its rim."""
        if self.area > MEASURED_PIXELS:
            return 2 * self.halved.depth
        return float(scipy.ndimage.distance_transform_edt(self.hole[self.around_hole(1).slices]).max())

    @cached_property
    def halved(self) -> "Level":
        """The same at half the size. A pixel is hole if any of its four is, and known only if all are."""
        return Level(
            Frame(self.frame.box, 2 * self.frame.scale),
            halve(self.pixels),
            halve_any(self.hole),
            halve_all(self.known),
            halve_all(self.source),
            None if self.labels is None else np.ascontiguousarray(self.labels[::2, ::2]),
        )

    def has_patches(self, size: int, least: int = 1) -> bool:
        """Whether there are so many whole source patches of that size. The first few rows nearly always tell."""
        for first in range(0, self.shape[0], COUNTED_ROWS):
            least -= int(np.count_nonzero(whole_squares(self.source[first : first + COUNTED_ROWS + size - 1], size)))
            if least <= 0:
                return True
        return False

    def can_halve(self, patch_size: int) -> bool:
        """Whether the next smaller level still has patches to choose from."""
        return self.halved.has_patches(patch_size, FEW_SOURCES)

    def pyramid(self, depth: float, patch_size: int) -> list["Level"]:
        """This level and its halvings, finest first, until the hole is at most `depth` pixels deep."""
        levels = [self]
        while self.depth / 2 ** (len(levels) - 1) > depth and levels[-1].can_halve(patch_size):
            levels.append(levels[-1].halved)
        return levels

    def reduced(self, hole_pixels: int, all_pixels: int, patch_size: int) -> "Level":
        """The first halving that is within both budgets."""
        level = self
        while (level.area > hole_pixels or level.hole.size > all_pixels) and level.can_halve(patch_size):
            level = level.halved
        return level

    def compared(self, with_texture: bool) -> Bytes:
        """The pixels to match by: the papers compare colour alone."""
        return self.pixels if with_texture else self.pixels * np.array((1, 1, 1, 0), np.uint8)

    def labelled(self, labels: Bytes | None) -> "Level":
        """The same with that structure guide, or with none."""
        return self if labels is self.labels else replace(self, labels=labels)


def working_level(
    image: Array, box: Box, hole: Mask, known: Mask, source: Mask, tone: Tone, checkpoint: Callable[[], None]
) -> Level:
    """The level of a window. The image and masks are already cut to `box`."""
    pixels = tone.working(image, known)
    checkpoint()
    add_texture(pixels, known)
    checkpoint()
    spread(pixels, known)
    return Level(Frame(box), pixels, hole, known, source)
