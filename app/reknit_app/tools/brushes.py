"""Brushes that paint the hole and the sampling area."""

from itertools import pairwise

import numpy as np
from PySide6.QtGui import QPainter

from reknit import Box
from reknit.basics.arrays import Mask
from reknit.basics.geometry import Point
from reknit.files import Mark
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document.document import Part
from reknit_app.tools.tool import Tool

LONGEST_DAB = 200  # a fast stroke is painted in pieces, whose boxes stay small


def _capsule(start: Point, end: Point, radius: float, box: Box) -> Mask:
    """The pixels of the box within `radius` of a straight stroke."""
    rows = np.arange(box.top, box.bottom, dtype=np.float32)[:, None] - np.float32(start[0])
    columns = np.arange(box.left, box.right, dtype=np.float32) - np.float32(start[1])
    down, across = float(end[0] - start[0]), float(end[1] - start[1])
    along = ((rows * down + columns * across) / max(down * down + across * across, 1e-6)).clip(0, 1)
    covered: Mask = (rows - along * down) ** 2 + (columns - along * across) ** 2 <= max(radius, 0.71) ** 2
    return covered


class Brush(Tool):
    hint = (
        "Paint over what should go, shadow included, then press Enter. Alt or the right button erases; [ and ] resize."
    )
    uses_brush = True
    part = Part.HOLE
    _value = 0
    _last: Point | None = None

    def stroke_for(self, pointer: Pointer) -> tuple[str, int]:
        """The name of the step, and the value to paint."""
        return ("Erase", 0) if pointer.erases else ("Paint Hole", 1)

    def press(self, pointer: Pointer) -> None:
        name, self._value = self.stroke_for(pointer)
        self.document.begin(name)
        self.path = [self._last if pointer.shift and self._last else pointer.point]
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        if not self.path:
            return
        steps = int(np.hypot(*np.subtract(pointer.point, self.path[0])) // LONGEST_DAB) + 1
        points = np.linspace(self.path[0], pointer.point, steps + 1).tolist()
        for start, end in pairwise(points):
            box = Box.holding([start, end]).grown(int(self.radius) + 1) & self.document.bounds
            self.document.paint(self.part, box, _capsule(start, end, self.radius, box), self._value)
        self.path, self._last = [pointer.point], pointer.point

    def release(self, pointer: Pointer) -> None:
        self.cancel()

    def cancel(self) -> bool:
        self.document.end()
        return super().cancel()

    def paint(self, painter: QPainter) -> None:
        if self.pointer:
            drawing.ring(painter, self.pointer.point, self.radius)


class Eraser(Brush):
    hint = "Paint to take parts out of the hole. Alt or the right button paints them back."

    def stroke_for(self, pointer: Pointer) -> tuple[str, int]:
        return ("Paint Hole", 1) if pointer.erases else ("Erase", 0)


class AllowBrush(Brush):
    hint = "Paint what may be copied; nothing else then is. Alt or the right button clears marks."
    part = Part.MARKS
    mark = Mark.ALLOW

    def stroke_for(self, pointer: Pointer) -> tuple[str, int]:
        return "Paint Sampling Area", int(Mark.NONE if pointer.erases else self.mark)


class ForbidBrush(AllowBrush):
    hint = "Paint what must not be copied into the hole. Alt or the right button clears marks."
    mark = Mark.FORBID
