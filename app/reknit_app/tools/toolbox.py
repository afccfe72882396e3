"""The list of tools, and the one that is in use."""

from PySide6.QtCore import QObject, Signal, Slot
from PySide6.QtGui import QPainter

from reknit import Box
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import PhotoView, Pointer, paint_each
from reknit_app.document.changes import Change
from reknit_app.tools import (
    brushes,
    clone_brush,
    dust,
    lightening,
    lines,
    offsets,
    people,
    planes,
    quick_select,
    redo,
    region_edits,
    regions,
    shapes,
    shots,
)
from reknit_app.tools.additions import Additions
from reknit_app.tools.clone_handles import SourceHandle, StrokePins
from reknit_app.tools.handles import Handle, Pins
from reknit_app.tools.tool import Tool, ToolContext, is_click

# Within its group, a tool has the same place in the list of tools and in the menu as here.
TOOLS: dict[str, type[Tool]] = {
    kind.name: kind
    for kind in (
        quick_select.QuickSelect,
        people.PeopleTool,
        brushes.Brush,
        brushes.Eraser,
        shapes.Lasso,
        shapes.Polygon,
        shapes.Rectangle,
        brushes.SpotBrush,
        dust.DustTool,
        brushes.KeepBrush,
        quick_select.QuickKeep,
        redo.RedoBrush,
        clone_brush.CloneBrush,
        lightening.LightenBrush,
        lines.Lines,
        offsets.Arrow,
        planes.PlaneTool,
        brushes.AllowBrush,
        brushes.ForbidBrush,
        brushes.RestoreBrush,
        regions.Connect,
        region_edits.MergeRegions,
        region_edits.SplitRegion,
        region_edits.PaintRegion,
        offsets.Stroke,
        shots.NudgeShot,
    )
}


class Toolbox(QObject):
    """Passes the view's pointer to the present tool, or to a handle under it, and draws them over the view."""

    changed = Signal(str)

    def __init__(self, context: ToolContext, view: PhotoView) -> None:
        super().__init__()
        self.view, self.document, self._looker = view, context.document, context.looker
        self._tools = {name: kind(context) for name, kind in TOOLS.items()}
        self.tool = self._tools["brush"]
        self.pins, self.additions = Pins(context), Additions(context)
        self._handles: tuple[Handle, ...] = (SourceHandle(context), StrokePins(context), self.additions, self.pins)
        self._held: tuple[Handle, Pointer] | None = None
        self._outline = Outline()
        view.pressed.connect(self._press)
        view.dragged.connect(self._drag)
        view.released.connect(self._release)
        view.double_clicked.connect(lambda pointer: self.tool.double_click(pointer))
        view.hovered.connect(self._hover)
        view.stepped.connect(self.resize)
        for signal in (view.pressed, view.released, view.double_clicked, view.hovered, context.brush.changed):
            signal.connect(lambda _: view.update())
        context.document.changed.connect(self._abandon_for_new_photo)

    def take(self, name: str) -> None:
        """Switch to another tool."""
        pointer = self.tool.pointer
        self.cancel()
        self.tool.hover(None)
        self.tool = self._tools[name]
        self.view.takes_steps = self.tool.needs_look
        self._looker.set_in_hand(self.tool.needs_look)
        self._hover(pointer)
        self.view.update()
        self.changed.emit(name)

    @Slot(int)
    def resize(self, direction: int) -> None:
        """Make the brush, or whatever else the tool takes, one step larger; or smaller for a negative direction."""
        self.tool.resize(direction)

    def cancel(self) -> bool:
        """Abandon any gesture. True if there was one."""
        held, self._held = self._held, None
        return (held[0] if held else self.tool).cancel()

    def paint(self, painter: QPainter) -> None:
        """Draw the handles and the tool."""
        removal, pointer = self.document.removal, self.tool.pointer
        is_shaping = self.tool.outlines_hole and removal.is_visible and not removal.is_unfilled
        if is_shaping and pointer and removal.hole.box.grown(round(self.tool.radius)).contains(pointer.point):
            self._outline.paint(painter, removal.hole, drawing.WHITE, dashed=True)
        paint_each(painter, (*self._handles, *(() if self._held or self._handle_at(pointer) else (self.tool,))))

    def _handle_at(self, pointer: Pointer | None) -> Handle | None:
        if pointer is None or self.tool.path:
            return None
        return next((each for each in self._handles if each.takes(pointer)), None)

    @Slot(object)
    def _press(self, pointer: Pointer) -> None:
        handle = self._handle_at(pointer)
        self._held = (handle, pointer) if handle else None
        (handle or self.tool).press(pointer)

    @Slot(object)
    def _drag(self, pointer: Pointer) -> None:
        if self._held and self._held[0].yields_drags and not is_click([self._held[1].point, pointer.point], pointer):
            pressed = self._held[1]
            self.cancel()
            self.tool.press(pressed)
        (self._held[0] if self._held else self.tool).drag(pointer)

    @Slot(object)
    def _release(self, pointer: Pointer) -> None:
        held, self._held = self._held, None
        (held[0] if held else self.tool).release(pointer)

    @Slot(object)
    def _hover(self, pointer: Pointer | None) -> None:
        for each in (*self._handles, self.tool):
            each.hover(pointer)
        self.view.use_cursor((self._held[0] if self._held else self._handle_at(pointer) or self.tool).cursor)

    def _abandon_for_new_photo(self, change: Change, _box: Box) -> None:
        if change & Change.PHOTO:
            self.tool.path, self._held = [], None
