"""Tools that add offset strokes and arrows, and remove them singly."""

from PySide6.QtGui import QPainter

from reknit import OffsetArrow, OffsetStroke
from reknit.basics.geometry import Point
from reknit.basics.strokes import distance_to, evenly
from reknit.guides.clones import Clones
from reknit.guides.offsets import OffsetHints
from reknit.guides.points import Path
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document.holes import aim_guide
from reknit_app.document.lines import as_path, simplified
from reknit_app.document.removals import set_guides, set_hints
from reknit_app.tools.tool import Group, Tool, is_click


class HintTool(Tool):
    """The right button, or Delete, removes the stroke or arrow under the pointer."""

    @property
    def hints(self) -> OffsetHints:
        """Those of the selected removal."""
        return self.document.plan.guides[OffsetHints]

    def remove_at(self, pointer: Pointer) -> bool:
        """True if there was something to remove."""
        document, hints, clones = self.document, self.hints, self.document.plan.guides[Clones]

        def is_on(path: Path, radius: float = 0) -> bool:
            return distance_to(evenly(path), pointer.point) <= pointer.reach + radius

        if arrow := next((each for each in reversed(hints.arrows) if is_on((each.start, each.end))), None):
            set_hints(document, "Remove Arrow", arrows=tuple(each for each in hints.arrows if each is not arrow))
        elif clones.whole and is_on((clones.whole.arrow.start, clones.whole.arrow.end)):
            set_guides(document, "Copy From Anywhere", clones.with_whole(None))
        elif stroke := next((each for each in reversed(hints.strokes) if is_on(each.path, each.radius)), None):
            set_hints(document, "Remove Stroke", strokes=tuple(each for each in hints.strokes if each is not stroke))
        else:
            return False
        return True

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
            set_hints(self.document, "Offset Stroke", strokes=(*self.hints.strokes, stroke))

    def paint(self, painter: QPainter) -> None:
        if self.path:
            drawing.line(painter, self.path, drawing.CYAN, 8)


class Arrow(HintTool):
    """Says where one part of the hole is to come from."""

    name, title, key, group = "offset_arrow", "Copy From Here", "A", Group.CORRECT
    shows_guides = True
    hint = "Drag from a part of the fill to the place that it should be copied from. Right-click an arrow to remove it."

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        for end in (path[-1], path[0]):  # If the two ends lie on different removals, the start decides.
            aim_guide(self.document, [end])
        hole, (start, end) = self.document.removal.hole, as_path([path[0], path[-1]])
        start, end = (end, start) if hole.holds(end) else (start, end)  # Either direction is accepted.
        if hole.holds(start) and not hole.holds(end) and self.document.bounds.contains(end):
            set_hints(self.document, "Copy From Here", arrows=(*self.hints.arrows, OffsetArrow(start, end)))
        else:
            self.context.notify("Drag from inside a hole or a fill to a place on the photo outside it.")

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1:
            drawing.arrow(painter, self.path[0], self.path[-1], drawing.CYAN)
