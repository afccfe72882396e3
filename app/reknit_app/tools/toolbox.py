"""The tools, and which of them is in hand."""

from typing import NamedTuple

from PySide6.QtCore import QObject, Signal, Slot
from PySide6.QtGui import QPainter

from reknit import Box
from reknit_app.canvas.view import PhotoView, Pointer
from reknit_app.document.document import Part
from reknit_app.tools import brushes, lines, offsets, quick_select, regions, shapes
from reknit_app.tools.tool import Tool, ToolContext

HOLE, SAMPLING, STRUCTURE, OFFSETS = "hole", "sampling", "structure", "offsets"


class ToolEntry(NamedTuple):
    """A tool's place in the interface. Its name is also that of its action and its icon."""

    kind: type[Tool]
    title: str
    key: str
    group: str


TOOLS = {
    "brush": ToolEntry(brushes.Brush, "Brush", "B", HOLE),
    "eraser": ToolEntry(brushes.Eraser, "Eraser", "E", HOLE),
    "quick_select": ToolEntry(quick_select.QuickSelect, "Quick Select", "W", HOLE),
    "lasso": ToolEntry(shapes.Lasso, "Lasso", "L", HOLE),
    "polygon": ToolEntry(shapes.Polygon, "Polygon", "P", HOLE),
    "rectangle": ToolEntry(shapes.Rectangle, "Rectangle", "R", HOLE),
    "allow": ToolEntry(brushes.AllowBrush, "Copy Only From Here", "S", SAMPLING),
    "forbid": ToolEntry(brushes.ForbidBrush, "Never Copy From Here", "D", SAMPLING),
    "connect": ToolEntry(regions.Connect, "Connect", "C", STRUCTURE),
    "line": ToolEntry(lines.Lines, "Line", "N", STRUCTURE),
    "merge": ToolEntry(regions.MergeRegions, "Merge", "M", STRUCTURE),
    "split": ToolEntry(regions.SplitRegion, "Split", "X", STRUCTURE),
    "paint_region": ToolEntry(regions.PaintRegion, "Paint", "G", STRUCTURE),
    "offset_stroke": ToolEntry(offsets.Stroke, "Stroke", "K", OFFSETS),
    "offset_arrow": ToolEntry(offsets.Arrow, "Arrow", "A", OFFSETS),
}


class Toolbox(QObject):
    """Passes the view's pointer to the tool in hand, and draws that tool over the view."""

    changed = Signal(str)

    def __init__(self, context: ToolContext, view: PhotoView) -> None:
        super().__init__()
        self.view = view
        self._tools = {name: entry.kind(context) for name, entry in TOOLS.items()}
        self.name = "brush"
        for signal, method in (
            (view.pressed, "press"),
            (view.dragged, "drag"),
            (view.released, "release"),
            (view.double_clicked, "double_click"),
            (view.hovered, "hover"),
        ):
            signal.connect(lambda pointer, method=method: self._forward(method, pointer))
        context.brush.changed.connect(lambda _: view.update())
        context.document.changed.connect(self._abandon_for_new_photo)

    @property
    def tool(self) -> Tool:
        return self._tools[self.name]

    @property
    def group(self) -> str:
        return TOOLS[self.name].group

    def take(self, name: str) -> None:
        pointer = self.tool.pointer
        self.tool.cancel()
        self.tool.hover(None)
        self.name = name
        self.view.use_cursor(self.tool.cursor)
        self._forward("hover", pointer)
        self.changed.emit(name)

    def paint(self, painter: QPainter) -> None:
        self.tool.paint(painter)

    def _forward(self, method: str, pointer: Pointer | None) -> None:
        getattr(self.tool, method)(pointer)
        self.view.update()

    @Slot(object, object)
    def _abandon_for_new_photo(self, part: Part, _box: Box) -> None:
        if part & Part.SIZE:
            self.tool.cancel()
