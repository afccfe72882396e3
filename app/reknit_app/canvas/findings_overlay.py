"""Why the selected fill looks as it does: where a pixel came from, the layout, the search cells and the fill order."""

import numpy as np
from PySide6.QtGui import QImage, QPainter

from reknit import AutoFindings, Box, Preview, PriorityFindings
from reknit.basics.geometry import Point
from reknit.project.fill import Fill
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.document.document import Document

SWITCHES = ("show_source", "show_layout", "show_cells", "show_order")  # the commands that switch each on
EARLY_TO_LATE = np.array([(253, 231, 37), (53, 183, 121), (49, 104, 142), (68, 1, 84)])  # RGB, from viridis


class FindingsOverlay:
    """Draws a pixel's source, the layout, the search cells and the fill order. Each is off until it is switched on."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.shows_source = self.shows_layout = self.shows_cells = self.shows_order = False
        self.pointer: Point | None = None
        self._orders: dict[PriorityFindings, QImage] = {}
        self._layouts: dict[AutoFindings, QImage] = {}

    def source(self) -> tuple[int, int] | None:
        """The (row, column) that the pixel under the pointer was copied from, if the selected fill made it."""
        fill = self.document.removal.fill
        if not (self.shows_source and self.pointer and fill and self.document.removal.is_current):
            return None
        return fill.source_of(round(self.pointer[0]), round(self.pointer[1]))

    def paint(self, painter: QPainter) -> None:
        """Draw what has been switched on."""
        if not (fill := self.document.removal.fill):
            return
        found = [each for each in fill.findings if isinstance(each, PriorityFindings)]
        painter.save()
        painter.translate(*fill.origin[::-1])
        if self.shows_layout:
            self._paint_layouts(painter, fill)
        if self.shows_order:
            self._orders = {each: self._orders.get(each) or _order_image(each) for each in found}
            for findings, image in self._orders.items():
                drawing.image_on(painter, findings.frame, image, 0.8)
        if self.shows_cells:
            for cell in (cell for findings in found for cell in findings.cells):
                drawing.outline(painter, cell, drawing.CYAN)
        painter.restore()
        if (source := self.source()) and self.pointer:
            drawing.line(painter, [self.pointer, source], drawing.YELLOW, 1, dashed=True)
            size = max(round(6 * drawing.screen_pixel(painter)), 1)
            drawing.outline(painter, Box(*source, source[0] + 1, source[1] + 1).grown(size), drawing.YELLOW)

    def _paint_layouts(self, painter: QPainter, fill: Fill) -> None:
        layouts = layouts_of(fill)
        self._layouts = {each: self._layouts.get(each) or self._layout_image(layouts[each]) for each in layouts}
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        for findings, image in self._layouts.items():
            drawing.image_on(painter, layouts[findings].frame, image)

    def _layout_image(self, layout: Preview) -> QImage:
        rgba = self.document.stack.original.to_srgb(layout.image)
        rgba[..., 3] = layout.hole * 255
        return as_image(rgba)


def layouts_of(fill: Fill) -> dict[AutoFindings, Preview]:
    """The layout of each part of a fill that has one, by that part's findings."""
    return {each: each.layout for each in fill.findings if isinstance(each, AutoFindings) and each.layout}


def _order_image(findings: PriorityFindings) -> QImage:
    time = findings.order / max(findings.order.max(), 1) * (len(EARLY_TO_LATE) - 1)
    channels = [np.interp(time, range(len(EARLY_TO_LATE)), ramp) for ramp in EARLY_TO_LATE.T]
    return as_image(np.dstack([*channels, (findings.order >= 0) * 255]).astype(np.uint8))
