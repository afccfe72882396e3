"""What the tools of the Structure panel share, and the one that connects regions."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit.basics.strokes import distance_to, pixels_of
from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.tools.tool import Group, Tool, is_click


class RegionTool(Tool):
    """Works on the analysis that is on show, and highlights the region under the pointer."""

    group, panel = Group.INSPECT, "structure"

    def region_at(self, point: Point) -> int:
        """The region right under a point; 0 in the hole."""
        analysis = self.context.structure.analysis
        if analysis is None:
            return 0
        labels = analysis.segmentation.labels
        return int(labels[pixels_of(analysis.initial.frame.to_local([point]), labels.shape)].sum())

    def hover(self, pointer: Pointer | None) -> None:
        super().hover(pointer)
        self.context.structure.hover(self.region_at(pointer.point) if pointer else 0)

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1:
            drawing.arrow(painter, self.path[0], self.path[-1])


class Connect(RegionTool):
    """Forces a connection, or selects one."""

    name, title, key = "connect", "Connect", "C"
    hint = "Drag from one region to another to connect them across the hole. Click a connection to select it."
    cursor = Qt.CursorShape.ArrowCursor

    def hover(self, pointer: Pointer | None) -> None:
        """Highlight what a press would take, which beside a thin region may not be what the pointer is in."""
        self.pointer, model = pointer, self.context.structure
        region, index = self.region_at(pointer.point) if pointer else 0, None
        if pointer and region and (corrector := model.corrector):
            index = corrector.hbr_at(pointer.point)
            region = 0 if index is None else corrector.analysis.rcpl.hbrs[index].region
        model.hover(region, index)

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        model = self.context.structure
        if not (corrector := model.corrector):
            return
        if is_click(path, pointer):
            hbr = corrector.hbr_at(path[0]) if self.region_at(path[0]) else None
            model.select(_connection_at(corrector.analysis, pointer, hbr))
        elif not (pair := corrector.pair_at(path[0], path[-1])):
            self.context.notify("Drag between two regions that light up. For something thin, use Continue an Edge.")
        elif pair[0] != pair[1]:
            corrector.force(*pair)


def _connection_at(analysis: Analysis, pointer: Pointer, hbr: int | None) -> Connection | None:
    """The topmost connection whose line, area or region is under the pointer."""
    frame, hole = analysis.initial.frame, analysis.segmentation.hole
    local = frame.to_local(pointer.point)
    listed = [each for each in analysis.rcpl.connections if each.status != Status.REJECTED][::-1]
    cell = pixels_of(local[None], hole.shape)
    label = analysis.rcpl.relabelling(analysis.segmentation.labels.max() + 1)
    tests = (
        lambda each: any(distance_to(line.path, local) * frame.scale <= pointer.reach for line in each.lines),
        lambda each: hbr in (each.first, each.second),
        lambda each: each.is_drawn and each.area(hole)[cell].any(),
        lambda each: np.any(analysis.initial.labels[cell] == label[analysis.rcpl.hbrs[each.first].region]),
    )
    return next((each for test in tests for each in listed if test(each)), None)
