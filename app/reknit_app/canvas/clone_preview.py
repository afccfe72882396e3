"""What a clone will copy, drawn at once over the photo: under the brush, along a stroke, and until its fill arrives."""

import math
from itertools import product

import numpy as np
import scipy
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from reknit import Box, Frame
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Array, Bytes
from reknit.basics.geometry import covering
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import Clones, CloneStroke
from reknit.guides.planes import Planes
from reknit.patches.homographies import mapped
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import TILE, as_image
from reknit_app.document.document import Document

SHOT_ALPHA = 90  # of 255, for the tint of a stroke from another shot; chosen by eye


class ClonePreview:
    """Draws one stroke as an exact copy at the screen's resolution. Tiles are kept until the stroke changes there."""

    def __init__(self) -> None:
        self._key: tuple[object, ...] = ()
        self._area = NO_AREA
        self._tiles: dict[Box, QImage] = {}

    def paint(
        self, painter: QPainter, box: Box, stack: Stack, owner: Removal | None, stroke: CloneStroke, planes: Planes
    ) -> None:
        """Draw the stroke in a box of the photo, as a part of the removal `owner`. With no area, it covers the box."""
        step = 1 << max(math.floor(math.log2(drawing.screen_pixel(painter) / painter.device().devicePixelRatioF())), 0)
        matrix, area = clone_matrix(stroke, planes), stroke.area or NO_AREA
        key = (stack, owner, matrix.tolist(), stroke.feather, stroke.shot, stroke.area is None, step)
        if key != self._key:
            self._tiles = {}
        elif (changed := area.changes_from(self._area)).area:
            changed = changed.grown(math.ceil(stroke.feather) + step)
            self._tiles = {tile: image for tile, image in self._tiles.items() if not (tile & changed).area}
        self._key, self._area = key, area

        seen = painter.transform().inverted()[0].mapRect(QRectF(painter.viewport())).toAlignedRect()
        box &= stack.bounds & Box(seen.top(), seen.left(), seen.bottom() + 1, seen.right() + 1)
        side = TILE * step
        cells = covering(box, side) if box.area else Box(0, 0, 0, 0)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # It would leave hairlines between the tiles.
        for row, column in product(range(cells.top, cells.bottom), range(cells.left, cells.right)):
            frame = Frame(Box(0, 0, side, side).moved(row * side, column * side) & stack.bounds, step)
            if frame.box not in self._tiles:
                self._tiles[frame.box] = as_image(_copied(stack, owner, stroke, matrix, frame))
            drawing.image_on(painter, frame, self._tiles[frame.box])
        painter.restore()


def _opacity(stroke: CloneStroke, frame: Frame) -> Array:
    """How far the stroke covers each pixel of a frame, from 0 to 1."""
    if stroke.area is None:
        return np.ones(frame.shape)
    step = frame.scale
    margin = math.ceil(stroke.feather / step) + 1
    opacity = stroke.area.over(frame.box.grown(margin * step))[::step, ::step]
    if opacity.any() and not opacity.all():
        opacity = (scipy.ndimage.distance_transform_edt(opacity) * step / (stroke.feather + 1)).clip(0, 1)
    return opacity[margin:-margin, margin:-margin]


def _copied(stack: Stack, owner: Removal | None, stroke: CloneStroke, matrix: Array, frame: Frame) -> Bytes:
    """RGBA over a frame. It is transparent where the source is off the photo or in the hole, as neither is copied."""
    opacity = _opacity(stroke, frame)
    rgba, cells = np.zeros((*frame.shape, 4), np.uint8), np.argwhere(opacity > 0)
    if stroke.shot:  # Its pixels are known only once it is aligned for this stroke, so its colour stands in for them.
        rgba[:] = drawing.PALETTE[stroke.shot]
        rgba[..., 3] = SHOT_ALPHA * opacity
        return rgba
    places = np.rint(mapped(matrix, cells * frame.scale + frame.box[:2]))
    is_on_photo = ((places >= 0) & (places < stack.bounds.shape)).all(axis=1)
    if is_on_photo.any():
        read = Box.holding(places[is_on_photo])
        there, here = tuple((places[is_on_photo].astype(int) - read[:2]).T), tuple(cells[is_on_photo].T)
        colours = stack.original.to_srgb(stack.pixels(read, owner.number if owner else None)[there][None])[0]
        rgba[here] = colours
        rgba[(*here, 3)] = colours[:, 3] * opacity[here] * (~_unusable(owner, stroke).over(read)[there] if owner else 1)
    return rgba


def _unusable(owner: Removal, stroke: CloneStroke) -> Area:
    """The hole, except for what the strokes from the same source have added to it."""
    aligned = tuple(each for each in owner.plan.guides[Clones].strokes if each.matrix == stroke.matrix)
    return owner.hole - Clones(aligned).over_photo


class PendingClones:
    """An overlay of the strokes that their removal's fill does not have yet."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._previews: dict[tuple[int, int], ClonePreview] = {}  # by the removal's number and the stroke's index

    def paint(self, painter: QPainter) -> None:
        """Draw the strokes."""
        earlier, self._previews = self._previews, {}
        for removal in self.document.waiting:
            done = removal.fill.plan.guides[Clones].strokes if removal.fill else ()
            for index, stroke in enumerate(removal.plan.guides[Clones].strokes):
                if stroke.area and stroke not in done:
                    preview = earlier.get((removal.number, index)) or ClonePreview()
                    preview.paint(painter, stroke.area.box, self.document.stack, removal, stroke, removal.plan.planes)
                    self._previews[removal.number, index] = preview
