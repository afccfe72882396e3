"""Turned, mirrored and perspective views of a level, so that a search by translation finds transformed patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import whole_squares
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import parallel_map
from reknit.patches.homographies import HORIZON, on_frame
from reknit.patches.level import Level
from reknit.patches.matching import PATCH, Atlas
from reknit.patches.vectors import blend_pixel

SPARES = 4096  # patches listed for a target to draw at random; a round guess
TURNED_HANDICAP = 1.2  # a factor on the cost, as interpolated patches are smoother and win too often; chosen by trial
COPY_MARGIN = 2 * PATCH  # pixels around the hole that a view covers at least, to hold every patch that touches it


class View(NamedTuple):
    """A warped view of the photo: `matrix` maps each point of the view to the point of the photo that it shows.

    A view that `is_copy` is aligned so that its best content lies right over the hole. Others only add more patches.
    """

    matrix: Array
    is_copy: bool = False

    @classmethod
    def turned(cls, level: Level, degrees: float, mirrored: bool = False) -> "View":
        """The photo turned about the middle of the level's hole."""
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        linear = np.array([[cosine, -sine], [sine, cosine]]) * (1, -1 if mirrored else 1)
        centre = level.frame.to_photo(np.reshape(level.hole_box, (2, 2)).mean(axis=0))
        return cls(np.r_[np.c_[linear, centre - linear @ centre], [[0, 0, 1]]])


def build_atlas(level: Level, views: Sequence[View] = ()) -> Atlas:
    """Stack the level itself and then its `views`, of which the copies must come last.

    The level must have at least one whole source patch.
    """
    matrices = np.array([np.eye(3), *(on_frame(view.matrix, level.frame) for view in views)])
    to_level, to_view = matrices.astype(np.float32), np.linalg.inv(matrices).astype(np.float32)
    labels = np.zeros((0, 0), np.uint8) if level.labels is None else level.labels
    pixels, usable, view_labels = level.pixels[None], whole_squares(level.source, PATCH)[None], labels[None]
    if views:
        pixels, usable, view_labels = (_with_room(each, len(matrices)) for each in (pixels, usable, view_labels))
        inner = whole_squares(level.source, 2)

        def warp(index: int) -> None:
            box = level.around_hole(COPY_MARGIN + (0 if views[index - 1].is_copy else int(2 * level.depth) + PATCH))
            shows = np.zeros(box.shape, bool)
            _warp(level.pixels, inner, labels, to_level[index], box, pixels[index], shows, view_labels[index])
            usable[index][box.slices] = whole_squares(shows, PATCH)

        parallel_map(warp, range(1, len(matrices)))
    handicaps = np.array([1, *(1 if view.is_copy else TURNED_HANDICAP for view in views)], np.float32)
    first_copy = 1 + sum(not view.is_copy for view in views)
    return Atlas(pixels, usable, view_labels, to_level, to_view, handicaps, first_copy, _spares(usable[0]))


def _with_room(first: Array, count: int) -> Array:
    """Extend a stack of one view to `count` views with zeros, which take memory only where they are written."""
    stack = np.zeros((count, *first.shape[1:]), first.dtype)
    stack[:1] = first
    return stack


def _spares(usable: Mask) -> Ints:
    step = int((usable.size / SPARES) ** 0.5) + 1
    corners = np.argwhere(usable[::step, ::step]) * step
    if len(corners) < SPARES // 16:
        corners = np.argwhere(usable)
    return np.ascontiguousarray(corners, np.int32)


@kernel
def _warp(
    pixels: Bytes, inner: Mask, labels: Bytes, matrix: Floats, box: Box, view: Bytes, shows: Mask, view_labels: Bytes
) -> None:
    """Warp `box` of the view. `shows` is set where `inner` says that all four interpolated pixels may be copied."""
    height, width = inner.shape
    for row in range(box.top, box.bottom):
        for column in range(box.left, box.right):
            depth = max(matrix[2, 0] * row + matrix[2, 1] * column + matrix[2, 2], HORIZON)
            down = (matrix[0, 0] * row + matrix[0, 1] * column + matrix[0, 2]) / depth
            across = (matrix[1, 0] * row + matrix[1, 1] * column + matrix[1, 2]) / depth
            if 0 <= down < height - 1 and 0 <= across < width - 1 and inner[int(down), int(across)]:
                y, x = int(down), int(across)
                shows[row - box.top, column - box.left] = True
                pixel = blend_pixel(pixels, 4 * (y * width + x), 4 * width, down - y, across - x)
                for channel in range(4):
                    view[row, column, channel] = pixel[channel] + 0.5
                if labels.size:
                    view_labels[row, column] = labels[int(down + 0.5), int(across + 0.5)]
