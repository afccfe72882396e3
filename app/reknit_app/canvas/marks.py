"""The hole and the sampling area as tints on the photo."""

import numpy as np

from reknit import Box
from reknit.basics.arrays import Array, Bytes, Mask
from reknit.files import Mark, Project
from reknit.patches.pyramid import halve_any

HOLE, ALLOWED, FORBIDDEN = (255, 40, 110), (40, 220, 90), (20, 30, 60)


def tint(tile: Bytes, box: Box, step: int, project: Project, shows_hole: bool) -> None:
    marks = project.marks[box.slices][::step, ::step]
    if marks.any():
        rows, columns = np.ogrid[: tile.shape[0], : tile.shape[1]]
        forbidden = marks == np.uint8(Mark.FORBID)
        _mix(tile, marks == np.uint8(Mark.ALLOW), ALLOWED)
        _mix(tile, forbidden, FORBIDDEN)
        _mix(tile, forbidden & ((rows + columns) % 8 == 0), (255, 255, 255))  # hatched, to show on any colour
    hole = project.hole[box.slices]
    if shows_hole and hole.any():
        for _ in range(step.bit_length() - 1):  # so that a thin hole shows at any zoom
            hole = halve_any(hole)
        _mix(tile, hole, HOLE)


def _mix(tile: Bytes, where: Mask, rgb: tuple[int, int, int]) -> None:
    packed: Array = tile.view(np.uint32)[..., 0]
    half = 0xFF000000 | rgb[0] >> 1 << 16 | rgb[1] >> 1 << 8 | rgb[2] >> 1
    np.copyto(packed, (packed >> 1 & 0x007F7F7F) + np.uint32(half), where=where)
