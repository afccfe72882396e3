"""Lay a plane on something rectangular, and move its corners."""

import math

from PySide6.QtGui import QPainter

from reknit import Plane, Planes
from reknit.basics.geometry import Point
from reknit.guides.planes import is_convex
from reknit.guides.points import Path
from reknit_app.canvas import drawing
from reknit_app.canvas.guides_overlay import draw_grid
from reknit_app.canvas.outcomes_overlay import colour_of, outcomes
from reknit_app.canvas.view import Pointer
from reknit_app.document.lines import as_path
from reknit_app.document.removals import set_guides
from reknit_app.tools.tool import Group, Tool, is_click


class PlaneTool(Tool):
    """A plane that the fill found becomes the user's once a corner of it is moved."""

    name, title, key, group = "plane", "Set the Perspective", "T", Group.CORRECT
    short, shows_guides = "Perspective", True
    hint = "Drag a box, then move its corners onto something rectangular, like a tile. Right-click a corner to delete."
    _grip: tuple[int, int] | None = None  # which plane, and which of its corners
    # the planes at the press, since a fill that arrives during the drag may find others
    _gripped: tuple[Plane, ...] = ()

    def _planes(self) -> tuple[Plane, ...]:
        fill = self.document.removal.fill
        if self.path:
            return self._gripped
        return self.document.plan.planes.drawn or (fill.found_planes.drawn if fill else ())

    def _corner_at(self, pointer: Pointer) -> tuple[int, int] | None:
        gaps = {
            (number, index): math.dist(corner, pointer.point)
            for number, plane in enumerate(self._planes())
            for index, corner in enumerate(plane.corners)
        }
        return min((grip for grip, gap in gaps.items() if gap <= pointer.reach), key=gaps.__getitem__, default=None)

    def _corners(self, path: list[Point]) -> Path:
        """The four corners that the plane has after this drag."""
        (top, left), (bottom, right) = path[0], path[-1]
        if self._grip is None:
            return as_path([(top, left), (top, right), (bottom, right), (bottom, left)])
        corners = self._gripped[self._grip[0]].corners
        return as_path([path[-1] if index == self._grip[1] else each for index, each in enumerate(corners)])

    def press(self, pointer: Pointer) -> None:
        if pointer.erases:
            self.delete()
        elif self.needs_hole():
            self._grip, self._gripped = self._corner_at(pointer), self._planes()
            super().press(pointer)

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if path[0] == path[-1] or (self._grip is None and is_click(path, pointer)):
            return
        if not is_convex(corners := self._corners(path)):
            self.context.notify("The four corners must make a shape with no dent, as any rectangle in a photo does.")
        elif self._grip is None:
            set_guides(self.document, "Add Plane", Planes((*self.document.plan.planes.drawn, Plane(corners))))
        else:
            moved = (Plane(corners) if number == self._grip[0] else each for number, each in enumerate(self._gripped))
            set_guides(self.document, "Move Corner", Planes(tuple(moved)))

    def delete(self) -> bool:
        drawn, grip = self.document.plan.planes.drawn, self._corner_at(self.pointer) if self.pointer else None
        if drawn and grip:
            set_guides(self.document, "Remove Plane", Planes(drawn[: grip[0]] + drawn[grip[0] + 1 :]))
        return grip is not None

    def paint(self, painter: QPainter) -> None:
        if not self.pointer:
            return
        shapes = [plane.corners for plane in self._planes()]
        if len(self.path) > 1:
            place = self._grip[0] if self._grip else len(shapes)
            shapes[place : place + 1] = [self._corners(self.path)]
        plain = drawing.CYAN if self.document.plan.planes or self.path else drawing.WHITE
        judged = {part.trace(): colour_of(reasons) for part, reasons in outcomes(self.document.removal)}
        for corners in shapes:
            colour = judged.get((*corners, corners[0]), plain)
            if is_convex(corners):
                draw_grid(painter, Plane(corners), colour)
            drawing.line(painter, [*corners, corners[0]], colour if is_convex(corners) else drawing.PINK, 2)
            for corner in corners:
                drawing.dot(painter, corner, drawing.YELLOW, 5)
