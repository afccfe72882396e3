"""Unfilled holes, what is kept and the sampling area as tints on the photo."""

from dataclasses import dataclass

import numpy as np

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.masks import halve_any
from reknit.files import Mark
from reknit_app.comparing.comparison import HOLE

Rgb = tuple[int, int, int]

HOLE_COLOURS = {
    "pink": HOLE,
    "cyan": (0, 220, 255),
    "violet": (150, 70, 255),
    "white": (255, 255, 255),
    "black": (0, 0, 0),
}
ADDED, ALLOWED, FORBIDDEN, HATCH = (255, 190, 0), (40, 220, 90), (20, 30, 60), (255, 255, 255)
KEPT, KEPT_OUTLINE = (40, 130, 255), (130, 195, 255)
HATCH_SPACING = 8  # screen pixels between the stripes on a forbidden area; chosen by eye
KEPT_OPACITY = 0.35  # fainter than a hole, since it is not what the user is working on; chosen by eye
USUAL_OPACITY = 0.5  # of a tint, from 0 to 1; chosen by eye


@dataclass(frozen=True)
class HoleStyle:
    """How a hole is tinted."""

    colour: Rgb = HOLE
    opacity: float = USUAL_OPACITY


def tint_marks(tile: Bytes, box: Box, step: int, area: Area) -> None:
    """Show a sampling area on a tile, which covers `box` of the photo at every `step`-th pixel."""
    if (area.box & box).area:
        marks = area.over(box)[::step, ::step]
        rows, columns = np.ogrid[: tile.shape[0], : tile.shape[1]]
        forbidden = marks == np.uint8(Mark.FORBID)
        _mix(tile, marks == np.uint8(Mark.ALLOW), ALLOWED, USUAL_OPACITY)
        _mix(tile, forbidden, FORBIDDEN, USUAL_OPACITY)
        _mix(tile, forbidden & ((rows + columns) % HATCH_SPACING == 0), HATCH, USUAL_OPACITY)  # visible on dark photos


def tint_hole(tile: Bytes, box: Box, step: int, area: Area, style: HoleStyle, spared: Area = NO_AREA) -> None:
    """Tint a hole, but for what is `spared`, on a tile that covers `box` of the photo at every `step`-th pixel."""
    if (shared := area.box & box).area:
        near = Box(shared.top // step * step, shared.left // step * step, shared.bottom, shared.right)
        hole = area.over(near) & ~spared.over(near) if spared else area.over(near)
        for _ in range(step.bit_length() - 1):  # Reducing by "any" keeps a thin hole visible at every zoom.
            hole = halve_any(hole)
        place = Box.of(hole.shape).moved((near.top - box.top) // step, (near.left - box.left) // step)
        _mix(tile[place.slices], hole, style.colour, style.opacity)


def _mix(tile: Bytes, where: Mask, rgb: Rgb, opacity: float) -> None:
    """Blend a colour into a BGRA tile. For speed each pixel is one uint32, with red and blue scaled together."""
    packed: Array = tile.view(np.uint32)[..., 0]
    kept = round(256 * (1 - opacity))
    red, green, blue = (value * (256 - kept) >> 8 for value in rgb)
    faded = ((packed & 0xFF00FF) * kept >> 8 & 0xFF00FF) | ((packed & 0xFF00) * kept >> 8 & 0xFF00)
    np.copyto(packed, faded + np.uint32(0xFF000000 | red << 16 | green << 8 | blue), where=where)
