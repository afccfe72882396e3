"""Draw, move, bend and delete structure lines."""

import math

import numpy as np
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit.basics.strokes import distance_to, evenly
from reknit.guides.points import Path
from reknit.regions.hbrs import extremities_of
from reknit.stages import Line
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document.corrections import as_path, simplified
from reknit_app.tools.regions import RegionTool
from reknit_app.tools.tool import is_click


class Lines(RegionTool):
    """A drag draws a new line, unless it starts on the selected one. So a new line can start where another ends."""

    hint = (
        "Drag to draw a boundary, or trace an edge on into the hole (Shift: straight). "
        "Click a line to move, bend or delete it."
    )
    _selected: Path | None = None  # by its points, since lines are made anew with each analysis
    _grip: int | None = None  # which of its handles is held; −1 for the whole line

    def _lines(self) -> dict[Path, Line]:
        corrector = self.context.structure.corrector
        return {corrector.points_of(line): line for line in corrector.analysis.initial.lines} if corrector else {}

    def _line_at(self, pointer: Pointer) -> Path | None:
        gaps = {points: distance_to(evenly(points, smooth=True), pointer.point) for points in self._lines()}
        return min((points for points, gap in gaps.items() if gap <= pointer.reach), key=gaps.__getitem__, default=None)

    def _handles(self) -> list[Point]:
        """The selected line's points; a straight one gets a third, to bend it by."""
        points = list(self._selected or ())
        if len(points) == 2:
            points.insert(1, as_path(np.mean(points, axis=0))[0])
        return points

    def _snapped(self, point: Point, reach: float) -> Point:
        """The nearest extremity, or end of one of the user's lines, if one is within reach."""
        analysis = self.context.structure.analysis
        if analysis is None:
            return point
        ends = [analysis.initial.frame.to_photo(end.point) for end in extremities_of(analysis.rcpl.hbrs)]
        own = [
            end
            for line in analysis.edits.lines
            if line != self._selected or self._grip is None
            for end in (line[0], line[-1])
        ]
        nearest = min((*as_path(ends), *own), key=lambda end: math.dist(end, point), default=point)
        return nearest if math.dist(nearest, point) <= reach else point

    def press(self, pointer: Pointer) -> None:
        super().press(pointer)
        if self._selected not in self._lines():
            self._selected = None
        near = [
            index for index, handle in enumerate(self._handles()) if math.dist(handle, pointer.point) <= pointer.reach
        ]
        self._grip = near[0] if near else -1 if self._selected and self._line_at(pointer) == self._selected else None

    def _shaped(self, path: list[Point], pointer: Pointer) -> Path:
        """The line that this drag makes."""
        if self._grip == -1:
            return as_path(np.add(self._selected or (), np.subtract(path[-1], path[0])))
        if self._grip is None:
            points = [path[0], path[-1]] if pointer.shift else list(simplified(path, 0.6 * pointer.reach))
        else:
            points = self._handles()
            points[self._grip] = path[-1]
            if len(self._selected or ()) == 2 and self._grip != 1:
                del points[1]
        return as_path(
            [self._snapped(points[0], pointer.reach), *points[1:-1], self._snapped(points[-1], pointer.reach)]
        )

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if not (corrector := self.context.structure.corrector):
            return
        if is_click(path, pointer) and (self._grip is None or math.dist(path[0], path[-1]) < pointer.reach / 4):
            self._selected = self._line_at(pointer)
            if pointer.erases:
                self.delete()
        elif self._grip is None:
            corrector.add_line(self._shaped(path, pointer))
            self._selected = None
        elif line := self._lines().get(self._selected or ()):
            self._selected = self._shaped(path, pointer)
            corrector.replace_line(line, self._selected)
        self._grip = None

    def delete(self) -> bool:
        line, corrector, self._selected = (
            self._lines().get(self._selected or ()),
            self.context.structure.corrector,
            None,
        )
        if line and corrector:
            corrector.replace_line(line, None)
        return line is not None

    def cancel(self) -> bool:
        had_selection, self._selected = self._selected is not None, None
        return super().cancel() or had_selection

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1 and self.pointer:
            drawing.line(painter, evenly(self._shaped(self.path, self.pointer), 3, smooth=True), drawing.YELLOW, 2)
        elif self._selected and self._selected in self._lines():
            drawing.line(painter, evenly(self._selected, 3, smooth=True), drawing.YELLOW, 2.5)
            for handle in self._handles():
                drawing.dot(painter, handle, drawing.YELLOW, 5)
        if self.pointer and (snapped := self._snapped(self.pointer.point, self.pointer.reach)) != self.pointer.point:
            drawing.ring(painter, snapped, self.pointer.reach)
