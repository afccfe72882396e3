"""Tools that add offset strokes and arrows, and remove them singly."""

from PySide6.QtGui import QPainter

from reknit import OffsetArrow, OffsetStroke
from reknit.basics.geometry import Point
from reknit.basics.strokes import distance_to, evenly
from reknit.guides.clones import Clones
from reknit.guides.offsets import OffsetHints
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document.holes import aim_guide
from reknit_app.document.lines import as_path, simplified
from reknit_app.document.removals import set_guides, set_hints
from reknit_app.tools.tool import Group, Tool, is_click


class HintTool(Tool):
    """The right button, or Delete, removes the stroke or arrow under the pointer."""

    def remove_at(self, pointer: Pointer) -> bool:
        """True if there was something to remove."""
        hints = self.document.plan.guides[OffsetHints]
        for arrow in reversed(hints.arrows):
            if distance_to(evenly([arrow.start, arrow.end]), pointer.point) <= pointer.reach:
                set_hints(
                    self.document, "Remove Arrow", arrows=tuple(each for each in hints.arrows if each is not arrow)
                )
                return True
        clone = self.document.plan.guides[Clones].whole
        if clone and distance_to(evenly([clone.arrow.start, clone.arrow.end]), pointer.point) <= pointer.reach:
            set_guides(self.document, "Copy From Anywhere", self.document.plan.guides[Clones].with_whole(None))
            return True
        for stroke in reversed(hints.strokes):
            if distance_to(evenly(stroke.path), pointer.point) <= pointer.reach + stroke.radius:
                set_hints(
                    self.document, "Remove Stroke", strokes=tuple(each for each in hints.strokes if each is not stroke)
                )
                return True
        return False

    def press(self, pointer: Pointer) -> None:
        if pointer.erases:
            self.remove_at(pointer)
        else:
            super().press(pointer)

    def delete(self) -> bool:
        return self.pointer is not None and self.remove_at(self.pointer)


class Stroke(HintTool):
    """Marks a direction that should continue."""

    name, title, key, group = "offset_stroke", "Stroke", "K", Group.INSPECT
    panel, shows_guides = "offsets", True
    hint = "Draw a long stroke along the direction that should continue. Right-click a stroke or arrow to remove it."

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if not is_click(path, pointer) and self.needs_hole():
            points = as_path([path[0], path[-1]]) if pointer.shift else simplified(path, pointer.reach / 2)
            stroke = OffsetStroke(points, round(max(pointer.reach / 2, 2.0), 2))
            set_hints(self.document, "Offset Stroke", strokes=(*self.document.plan.guides[OffsetHints].strokes, stroke))

    def paint(self, painter: QPainter) -> None:
        if self.path:
            drawing.line(painter, self.path, drawing.CYAN, 8)


class Arrow(HintTool):
    """Says where one part of the hole is to come from."""

    name, title, key, group = "offset_arrow", "Copy From Here", "A", Group.CORRECT
    shows_guides = True
    hint = "Drag from a spot in the fill to the place that it should be copied from. Right-click an arrow to remove it."

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        for end in (path[-1], path[0]):  # If the two ends lie on different removals, the start decides.
            aim_guide(self.document, [end])
        hole, (start, end) = self.document.removal.hole, as_path([path[0], path[-1]])
        start, end = (end, start) if hole.holds(end) else (start, end)  # Either direction is accepted.
        if hole.holds(start) and not hole.holds(end) and self.document.bounds.contains(end):
            set_hints(
                self.document,
                "Copy From Here",
                arrows=(*self.document.plan.guides[OffsetHints].arrows, OffsetArrow(start, end)),
            )
        else:
            self.context.notify("Drag from inside a hole or a fill to a place on the photo outside it.")

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1:
            drawing.arrow(painter, self.path[0], self.path[-1], drawing.CYAN)
