"""A photo prepared for the screen: a pyramid in sRGB, whose tiles are computed only when they become visible."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from reknit import Box
from reknit.basics.arrays import Array, Bytes
from reknit.basics.geometry import covering
from reknit.files import Photo

TILE = 128  # pixels along a tile's side; a round guess
CHECK = 8  # screen pixels along a square of the checkerboard behind transparent areas; chosen by eye
CHECKER = np.array([204, 255], np.uint8)

Tint = Callable[[Bytes, Box, int], None]  # changes a tile in place, given its box on the photo and its reduction


class Filter(NamedTuple):
    """A display filter from RGB to RGB, which reads up to `margin` screen pixels round each pixel."""

    apply: Callable[[Bytes], Bytes]
    margin: int


def as_image(rgba: Bytes) -> QImage:
    """Copy H×W×4 RGBA bytes into a QImage. A QImage that only wrapped the array would not keep it alive."""
    rgba = np.ascontiguousarray(rgba)
    image = QImage(rgba.data, rgba.shape[1], rgba.shape[0], 4 * rgba.shape[1], QImage.Format.Format_RGBA8888)
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


class _Zoom:
    """One pyramid level, before (`plain`) and after (`shown`) tinting. It is BGRA, which Qt draws fastest."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.plain, self.shown = np.empty((2, *shape, 4), np.uint8)
        self.has_plain, self.has_shown = np.zeros((2, -(-shape[0] // TILE), -(-shape[1] // TILE)), bool)
        self.image = QImage(self.shown.data, shape[1], shape[0], 4 * shape[1], QImage.Format.Format_RGB32)

    def box_of(self, row: int, column: int) -> Box:
        return Box(0, 0, TILE, TILE).moved(row * TILE, column * TILE) & Box.of(self.shown.shape)


class Picture:
    """Draws a photo at any zoom. `read` returns the pixels of a box in `photo`'s format; by default the photo's own."""

    def __init__(self, photo: Photo, read: Callable[[Box], Array] | None = None, tint: Tint | None = None) -> None:
        self.photo, self.tint = photo, tint
        self.read = read or (lambda box: photo.pixels[box.slices])
        self.bounds = Box.of(photo.shape)
        self._levels: dict[int, _Zoom] = {}
        self._filter: Filter | None = None

    def set_filter(self, look: Filter | None) -> None:
        """Show it through a filter, or plainly."""
        self._filter = look
        self.invalidate(self.bounds, pixels=False)

    def invalidate(self, box: Box, pixels: bool = True) -> None:
        """Mark a box to be redrawn. With `pixels` False, only its tint has changed."""
        for step, level in self._levels.items():
            if box.area:
                reach = self._filter.margin * step if self._filter and pixels else 0
                level.has_shown[covering(box.grown(reach) & self.bounds, step * TILE).slices] = False
                level.has_plain[covering(box, step * TILE).slices] &= not pixels

    def prepare(self, device_scale: float) -> None:
        """Compute the untinted tiles for that scale. Any thread may do so, as long as the picture is not on show."""
        step, level = self._level_for(device_scale)
        self._plain(level, step, Box.of(level.shown.shape))

    def take_tiles(self, prepared: "Picture") -> None:
        """Take over the tiles of a picture of the same pixels that has been prepared, and never drawn."""
        self._levels, prepared._levels = prepared._levels, {}

    def draw(self, painter: QPainter, visible: Box, device_scale: float) -> None:
        """Draw the visible box. The painter's unit is a photo pixel, which spans `device_scale` screen pixels."""
        step, level = self._level_for(device_scale)
        box = covering(visible.grown(step) & self.bounds, step)
        tiles = covering(box, TILE)
        for row, column in (np.argwhere(~level.has_shown[tiles.slices]) + tiles[:2]).tolist():
            self._make_tile(level, step, row, column)
        painter.setRenderHint(
            QPainter.RenderHint.SmoothPixmapTransform, device_scale < 2 and abs(device_scale * step - 1) > 1e-3
        )
        source = QRectF(box.left, box.top, box.width, box.height)
        painter.drawImage(QRectF(source.topLeft() * step, source.size() * step), level.image, source)

    def _level_for(self, device_scale: float) -> tuple[int, _Zoom]:
        step = 1 << max(math.floor(-math.log2(device_scale)), 0)
        if step not in self._levels:
            self._levels[step] = _Zoom(covering(self.bounds, step).shape)
        return step, self._levels[step]

    def _make_tile(self, level: _Zoom, step: int, row: int, column: int) -> None:
        tile = level.box_of(row, column)
        shown = level.shown[tile.slices]
        shown[:] = self._plain(level, step, tile)
        if self._filter:
            around = tile.grown(self._filter.margin) & Box.of(level.shown.shape)
            rgb = np.ascontiguousarray(self._plain(level, step, around)[..., 2::-1])
            shown[..., 2::-1] = self._filter.apply(rgb)[tile.inside(around).slices]
        if self.tint:
            self.tint(shown, self._on_photo(tile, step), step)
        level.has_shown[row, column] = True

    def _plain(self, level: _Zoom, step: int, box: Box) -> Bytes:
        tiles = covering(box, TILE)
        for row, column in (np.argwhere(~level.has_plain[tiles.slices]) + tiles[:2]).tolist():
            tile = level.box_of(row, column)
            level.plain[tile.slices] = self._reduced(self._on_photo(tile, step), step)
            level.has_plain[row, column] = True
        plain: Bytes = level.plain[box.slices]
        return plain

    def _on_photo(self, box: Box, step: int) -> Box:
        return Box(*(edge * step for edge in box)) & self.bounds

    def _reduced(self, box: Box, step: int) -> Bytes:
        skip = max(step // 2, 1)  # Four samples for each screen pixel are enough, and keep a large photo quick.
        rgba = self.photo.to_srgb(self.read(box)[::skip, ::skip])
        if step > 1:
            rgba = np.array(Image.fromarray(rgba).reduce(2))
        if self.photo.has_alpha:
            rows, columns = np.ogrid[: rgba.shape[0], : rgba.shape[1]]
            cover = rgba[..., 3:] / np.float32(255)
            board = CHECKER[(rows // CHECK + columns // CHECK) % 2][..., None]
            rgba[..., :3] = rgba[..., :3] * cover + board * (1 - cover)
            rgba[..., 3] = 255
        return rgba[..., (2, 1, 0, 3)]
