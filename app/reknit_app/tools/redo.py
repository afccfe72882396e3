"""The brush that has one part of a fill made again."""

from PySide6.QtGui import QPainter

from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.document import removals
from reknit_app.tools.brushes import GatheringBrush
from reknit_app.tools.tool import Group, ToolContext

TINT_OPACITY = 0.35  # chosen by eye


class RedoBrush(GatheringBrush):
    """What a stroke covers of a fill is filled differently when the button is released."""

    name, title, key, group = "redo_part", "Redo This Part", "Shift+R", Group.CORRECT
    hint = "Brush over the bad part of a fill, and only that is filled differently. Brush again for another try."
    outlines_hole = True

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._outline = Outline()

    def release(self, pointer: Pointer) -> None:
        if self.cancel() and not self.erases and not removals.redo_part(self.document, self.stroked):
            self.context.notify("Brush over a part of a fill. To remove something else, use the Brush (B)")

    def paint(self, painter: QPainter) -> None:
        request = self.document.removal.request
        if self.path and not self.erases:
            self._outline.fill(painter, self.stroked, drawing.YELLOW, TINT_OPACITY)
        elif request and request.part:
            self._outline.paint(painter, request.part, drawing.YELLOW, dashed=True)
        super().paint(painter)
