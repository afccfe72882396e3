"""Draw, move, bend and delete the lines that a fill follows."""

import math

import numpy as np
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit.basics.strokes import distance_to, evenly
from reknit.guides.points import Path
from reknit.regions.hbrs import extremities_of
from reknit.stages import Analysis
from reknit_app.canvas import drawing
from reknit_app.canvas.guides_overlay import draw_line
from reknit_app.canvas.view import Pointer
from reknit_app.document.holes import aim_guide
from reknit_app.document.lines import ShownLine, as_path, change_line, lines_of, simplified
from reknit_app.jobs.structure import Stage
from reknit_app.tools.tool import Group, Tool, is_click

WHOLE_LINE = -1  # in place of the index of a handle
SMOOTHING = 0.6  # in pointer reaches; a smaller wobble is taken for an unsteady hand and removed; chosen by eye


class Lines(Tool):
    """A drag draws a new line, unless it starts on the selected one. So a new line can start where another ends."""

    name, title, key, group = "line", "Continue an Edge", "N", Group.CORRECT
    shows_guides = True
    hint = (
        "Trace the edge from well outside the fill, and on through it. Shift draws straight. Click a line to edit it."
    )
    _selected: Path | None = None  # A line is known by its points, since each fill and analysis makes new lines.
    _grip: int | None = None  # which of its handles is held

    def _analysis(self) -> Analysis | None:
        """The structure's analysis while its boundaries are shown, or else None."""
        model = self.context.structure
        return model.analysis if model.is_active and model.stage == Stage.CONNECTIONS else None

    def _lines(self) -> dict[Path, ShownLine]:
        return {line.points: line for line in lines_of(self.document, self._analysis())}

    def _change(self, line: ShownLine | None, points: Path | None) -> None:
        change_line(self.document, line, points, is_boundary=self._analysis() is not None)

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
        ends = []
        if analysis := self._analysis():
            ends = [analysis.initial.frame.to_photo(end.point) for end in extremities_of(analysis.rcpl.hbrs)]
        dragged = None if self._grip is None else self._selected
        own = [end for line in self.document.plan.edits.lines if line != dragged for end in (line[0], line[-1])]
        nearest = min((*as_path(ends), *own), key=lambda end: math.dist(end, point), default=point)
        return nearest if math.dist(nearest, point) <= reach else point

    def press(self, pointer: Pointer) -> None:
        super().press(pointer)
        if self._selected not in self._lines():
            self._selected = None
        near = [
            index for index, handle in enumerate(self._handles()) if math.dist(handle, pointer.point) <= pointer.reach
        ]
        self._grip = (
            near[0] if near else WHOLE_LINE if self._selected and self._line_at(pointer) == self._selected else None
        )

    def _shaped(self, path: list[Point], pointer: Pointer) -> Path:
        """The line that this drag makes."""
        if self._grip == WHOLE_LINE:
            return as_path(np.add(self._selected or (), np.subtract(path[-1], path[0])))
        if self._grip is None:
            points = [path[0], path[-1]] if pointer.shift else list(simplified(path, SMOOTHING * pointer.reach))
        else:
            points = self._handles()
            points[self._grip] = path[-1]
            if len(self._selected or ()) == 2 and self._grip != 1:
                del points[1]
        return as_path(
            [self._snapped(points[0], pointer.reach), *points[1:-1], self._snapped(points[-1], pointer.reach)]
        )

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if is_click(path, pointer) and (self._grip is None or math.dist(path[0], path[-1]) < pointer.reach / 4):
            if not self._line_at(pointer):
                aim_guide(self.document, path[:1])
            self._selected = self._line_at(pointer)
            if pointer.erases:
                self.delete()
        elif self._grip is None:
            points = self._shaped(path, pointer)
            aim_guide(self.document, points)
            if self.needs_hole():
                self._change(None, points)
            self._selected = None
        elif line := self._lines().get(self._selected or ()):
            self._selected = self._shaped(path, pointer)
            self._change(line, self._selected)
        self._grip = None

    def delete(self) -> bool:
        line, self._selected = self._lines().get(self._selected or ()), None
        if line:
            self._change(line, None)
        return line is not None

    def cancel(self) -> bool:
        had_selection, self._selected = self._selected is not None, None
        return super().cancel() or had_selection

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1 and self.pointer:
            draw_line(painter, self._shaped(self.path, self.pointer), drawing.YELLOW, 2)
        elif self._selected and self._selected in self._lines():
            draw_line(painter, self._selected, drawing.YELLOW, 2.5)
            for handle in self._handles():
                drawing.dot(painter, handle, drawing.YELLOW, 5)
        if self.pointer and (snapped := self._snapped(self.pointer.point, self.pointer.reach)) != self.pointer.point:
            drawing.ring(painter, snapped, self.pointer.reach)
