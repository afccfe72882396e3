"""The outline of a hole, as lines to draw."""

from collections.abc import Sequence

import numpy as np
import skimage
from PySide6.QtGui import QColor, QPainter, QPainterPath

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.patches.homographies import mapped
from reknit_app.canvas import drawing

GRID_SIDE = 400  # pixels; a larger hole is outlined on a reduced copy; a round guess
TOLERANCE = 0.6  # pixels of that copy by which the simplified outline may stray; chosen by eye
MAX_LOOPS = 200  # only this many of the longest contours are drawn, to keep drawing quick; a round guess


class Outline:
    """Remembers the last area that it outlined, since the same one is drawn frame after frame."""

    def __init__(self) -> None:
        self._area: Area | None = None
        self._loops: Sequence[Array] = ()

    def paint(
        self,
        painter: QPainter,
        area: Area,
        colour: QColor,
        width: float = 1,
        matrix: Array | None = None,
        dashed: bool = False,
    ) -> None:
        """Draw an area's outline, perhaps mapped by a homography."""
        for loop in self._loops_of(area):
            drawing.line(painter, loop if matrix is None else mapped(matrix, loop), colour, width, dashed)

    def fill(self, painter: QPainter, area: Area, colour: QColor, opacity: float, matrix: Array | None = None) -> None:
        """Tint the inside of an area's outline, perhaps mapped by a homography."""
        shape, tint = QPainterPath(), QColor(colour)
        for loop in self._loops_of(area):
            shape.addPolygon(drawing.polygon(loop if matrix is None else mapped(matrix, loop)))
        tint.setAlphaF(opacity)
        painter.fillPath(shape, tint)

    def _loops_of(self, area: Area) -> Sequence[Array]:
        if area is not self._area:
            self._area, self._loops = area, _loops(area)
        return self._loops


def _loops(area: Area) -> list[Array]:
    step = max(area.box.shape) // GRID_SIDE + 1
    loops = skimage.measure.find_contours(np.pad(area.over(area.box)[::step, ::step], 1), 0.5)
    longest = sorted(loops, key=len, reverse=True)[:MAX_LOOPS]
    return [(skimage.measure.approximate_polygon(loop, TOLERANCE) - 1) * step + area.box[:2] for loop in longest]
