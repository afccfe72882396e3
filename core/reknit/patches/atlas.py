"""Mirrored, turned and scaled views of a level, so that a search by translation finds transformed patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import share
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Atlas
from reknit.patches.pyramid import whole_squares

SPARES = 4096


class View(NamedTuple):
    """A way to look at the level, and the factor on the cost of patches seen that way."""

    mirrored: bool = False
    degrees: float = 0.0
    scale: float = 1.0
    handicap: float = 1.0

    @property
    def linear(self) -> Array:
        cosine, sine = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        matrix: Array = self.scale * np.array([[cosine, -sine], [sine, cosine]]) * (1, -1 if self.mirrored else 1)
        return matrix


PLAIN = (View(),)


def build_atlas(level: Level, views: Sequence[View] = PLAIN) -> Atlas:
    """The atlas of a level that has at least one whole source patch. `views` starts with the plain one."""
    height, width = level.shape
    # The same point of the photo at every size, so that a match carries over from one level to the next.
    centre = np.array(level.frame.box.shape) / (2 * level.frame.scale) - 0.5
    to_level = np.array([np.c_[view.linear, centre - view.linear @ centre] for view in views], np.float32)
    to_view = np.array([np.linalg.inv(np.r_[matrix, [[0, 0, 1]]])[:2] for matrix in to_level], np.float32)
    labels = np.zeros((0, 0), np.uint8) if level.labels is None else level.labels

    if len(views) == 1:
        pixels, source, view_labels = level.pixels[None], level.source[None], labels[None]
    else:
        pixels = np.zeros((len(views), height, width, 4), np.uint8)
        source = np.zeros((len(views), height, width), bool)
        view_labels = np.zeros((len(views), *labels.shape), np.uint8)
        pixels[0], source[0], view_labels[0] = level.pixels, level.source, labels
        share(
            lambda k: _warp(level.pixels, level.source, labels, to_level[k], pixels[k], source[k], view_labels[k]),
            range(1, len(views)),
        )
    usable = np.stack([whole_squares(each, PATCH) for each in source])
    handicaps = np.array([view.handicap for view in views], np.float32)
    return Atlas(pixels, usable, view_labels, to_level, to_view, handicaps, _spares(usable[0]))


def _spares(usable: Mask) -> Ints:
    step = int((usable.size / SPARES) ** 0.5) + 1
    corners = np.argwhere(usable[::step, ::step]) * step
    if len(corners) < SPARES // 16:
        corners = np.argwhere(usable)
    return np.ascontiguousarray(np.pad(corners, ((0, 0), (1, 0))), np.int32)


@kernel
def _warp(
    pixels: Bytes, source: Mask, labels: Bytes, matrix: Floats, view: Bytes, view_source: Mask, view_labels: Bytes
) -> None:
    height, width = source.shape
    for row in range(height):
        for column in range(width):
            down = matrix[0, 0] * row + matrix[0, 1] * column + matrix[0, 2]
            across = matrix[1, 0] * row + matrix[1, 1] * column + matrix[1, 2]
            if 0 <= down < height - 1 and 0 <= across < width - 1:
                y, x = int(down), int(across)
                if source[y, x] and source[y + 1, x] and source[y, x + 1] and source[y + 1, x + 1]:
                    view_source[row, column] = True
                    low, right = np.float32(down - y), np.float32(across - x)
                    for channel in range(4):
                        upper = pixels[y, x, channel] * (1 - right) + pixels[y, x + 1, channel] * right
                        lower = pixels[y + 1, x, channel] * (1 - right) + pixels[y + 1, x + 1, channel] * right
                        view[row, column, channel] = upper + (lower - upper) * low + 0.5
                    if labels.size:
                        view_labels[row, column] = labels[int(down + 0.5), int(across + 0.5)]
