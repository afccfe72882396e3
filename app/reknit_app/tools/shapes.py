"""Tools that add an outlined shape to the hole, or take it out."""

import math

import numpy as np
from PySide6.QtGui import QPainter

from reknit import Box
from reknit.basics.geometry import Point
from reknit.basics.strokes import polygon_mask
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document import holes
from reknit_app.tools.options import Option
from reknit_app.tools.tool import Tool, is_click


class Lasso(Tool):
    """A freehand outline, closed by a straight line."""

    hint = "Draw round what should go, then press Enter. Alt or the right button takes an area out of the hole."
    name, title, key = "lasso", "Lasso", "L"

    def options(self) -> list[Option]:
        return [*super().options(), ("tidy", "tidy_shadows")]

    outlines_hole = True

    def outline(self, path: list[Point]) -> list[Point]:
        """The corners of the shape that a drag makes."""
        return path

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if not is_click(path, pointer):
            self.commit(self.outline(path), pointer.erases)

    def commit(self, outline: list[Point], erases: bool) -> None:
        """Add the shape to the hole, or take it out."""
        box = Box.holding(outline) & self.document.bounds
        if box.area:
            holes.mark(self.document, self.title, box, polygon_mask(np.subtract(outline, box[:2]), box.shape), erases)

    def paint(self, painter: QPainter) -> None:
        if self.path:
            outline = self.outline(self.path)
            drawing.line(painter, [*outline, outline[0]], dashed=True, width=1)


class Rectangle(Lasso):
    """Adds a rectangle, of which the drag is the diagonal."""

    hint = "Drag a box over what should go, then press Enter. Alt or the right button takes a box out of the hole."
    name, title, key = "rectangle", "Rectangle", "R"

    def outline(self, path: list[Point]) -> list[Point]:
        (top, left), (bottom, right) = path[0], path[-1]
        return [(top, left), (top, right), (bottom, right), (bottom, left)]


class Polygon(Lasso):
    """Adds a polygon, one click for each corner. `path` holds the corners so far."""

    hint = "Click each corner. Double-click, click the first again or press Enter to finish. Delete undoes a corner."
    name, title, key = "polygon", "Polygon", "P"
    _erases = False

    def press(self, pointer: Pointer) -> None:
        if not self.path:
            self._erases = pointer.erases
        if len(self.path) > 2 and math.dist(pointer.point, self.path[0]) <= pointer.reach:
            self.confirm()
        else:
            self.path.append(pointer.point)

    def drag(self, pointer: Pointer) -> None:
        self.path[-1:] = [pointer.point] * bool(self.path)

    def release(self, pointer: Pointer) -> None:
        """The corners stay until the polygon is closed."""

    def double_click(self, pointer: Pointer) -> None:
        self.confirm()

    def confirm(self) -> bool:
        corners, self.path = self.path, []
        if len(corners) > 2:
            self.commit(corners, self._erases)
        return bool(corners)

    def delete(self) -> bool:
        return bool(self.path and self.path.pop())

    def paint(self, painter: QPainter) -> None:
        if self.path:
            drawing.line(painter, [*self.path, *([self.pointer.point] if self.pointer else [])], width=1)
            for corner in self.path:
                drawing.dot(painter, corner, radius=3)
