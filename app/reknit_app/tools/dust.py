"""The tool that dismisses a spot that Find Dust circled, or circles another."""

from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit.selecting.spots import Spot
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.tools.brushes import around_stroke
from reknit_app.tools.tool import Group, Tool


class DustTool(Tool):
    """A click dismisses or adds a spot, and Enter fills all that are circled."""

    name, title, key, group = "dust", "Dust", "Y", Group.SELECT
    hint = "Click a circle to leave that spot alone, or click elsewhere to add a spot. Enter fills them all."
    uses_brush = True

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        model, point = self.context.dust, path[0]
        box, away = around_stroke(point, point, self.radius, self.document.bounds)
        if spot := model.spot_at(point, pointer.reach):
            model.drop(spot)
        elif not pointer.erases and (mask := away <= 1).any():
            model.add(Spot(box, mask, 0))

    def confirm(self) -> bool:
        return self.context.dust.fill()

    def paint(self, painter: QPainter) -> None:
        if self.pointer and not self.context.dust.spot_at(self.pointer.point, self.pointer.reach):
            drawing.ring(painter, self.pointer.point, self.radius)
