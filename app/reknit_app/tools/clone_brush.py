"""The clone brush, which paints with what lies elsewhere on the photo."""

import math
from dataclasses import replace

import numpy as np
from PySide6.QtGui import QPainter, QPainterPath

from reknit import Box
from reknit.basics.area import NO_AREA, Area
from reknit.basics.arrays import Floats
from reknit.basics.geometry import Point
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import CloneStroke
from reknit.patches.homographies import mapped
from reknit_app.canvas import drawing
from reknit_app.canvas.clone_preview import ClonePreview
from reknit_app.canvas.view import Pointer
from reknit_app.document import clones
from reknit_app.tools.brushes import GatheringBrush
from reknit_app.tools.clone_options import CloneOptions
from reknit_app.tools.options import Option
from reknit_app.tools.tool import Group, ToolContext

NO_SOURCE = (
    "First Alt+click what should be copied. To mirror one side onto the other, Alt+drag along the line between them"
)
MIN_MIRROR_LINE = 3  # in pointer reaches; a shorter drag is an unsteady click; chosen by eye
SNAP_DEGREES = 15  # Shift turns things by multiples of this, as in other editors
CROSS = 7  # screen pixels along each arm of the cross at the source; chosen by eye


class CloneBrush(GatheringBrush):
    """A stroke goes into the document when it ends, since only then is it known which removal it belongs to."""

    name, title, key, group = "clone", "Clone Brush", "Shift+S", Group.CORRECT
    hint = "Alt+click the source, then paint. To restore a shoulder or an arch, Alt+drag along its middle to mirror it."

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.stamp, self._options = context.stamp, CloneOptions(context.stamp)
        self._preview = ClonePreview()

    def options(self) -> list[Option]:
        return [*super().options(), *self._options.listed]

    def press(self, pointer: Pointer) -> None:
        if pointer.erases:
            self.erases, self.path = True, [pointer.point]
        elif self.stamp.has_source:
            super().press(pointer)
        else:
            self.context.notify(NO_SOURCE)

    def start_stroke(self, box: Box, away: Floats) -> None:
        super().start_stroke(box, away)
        self.stamp.select(None)

    def drag(self, pointer: Pointer) -> None:
        if not self.erases:
            super().drag(pointer)

    def release(self, pointer: Pointer) -> None:
        if not self.path:
            return
        if line := self._mirror_line(pointer):
            self.stamp.mirror_about(*line)
        elif not self.erases:
            self.stamp.paint(self.stamp.stroke_from(self.path[0], self.radius, self.stroked))
        elif self.document.bounds.contains(self.path[0]):
            self.stamp.pick(self.path[0])
        self.path, self.stroked = [], NO_AREA

    def hover(self, pointer: Pointer | None) -> None:
        super().hover(pointer)
        self.stamp.pointed = pointer.point if pointer else None

    def cancel(self) -> bool:
        had_selection = self.stamp.held is not None
        self.stamp.select(None)
        return super().cancel() or had_selection

    def delete(self) -> bool:
        if stroke := self.stamp.held:
            clones.delete_stroke(self.document, stroke)
        return stroke is not None

    def _mirror_line(self, pointer: Pointer) -> tuple[Point, Point] | None:
        """The line that is being dragged with Alt, if one is."""
        if not (self.path and self.erases) or math.dist(self.path[0], pointer.point) < MIN_MIRROR_LINE * pointer.reach:
            return None
        start, length = self.path[0], math.dist(self.path[0], pointer.point)
        heading = math.atan2(pointer.point[0] - start[0], pointer.point[1] - start[1])
        if pointer.shift:
            heading = math.radians(snapped(math.degrees(heading)))
        return start, (start[0] + length * math.sin(heading), start[1] + length * math.cos(heading))

    def paint(self, painter: QPainter) -> None:
        if not (pointer := self.pointer):
            return
        is_picking = self.erases if self.path else pointer.erases
        if self.stamp.has_source and not (is_picking or self.stamp.held):
            self._paint_copy(painter, pointer.point)
        if line := self._mirror_line(pointer) or (None if self.stamp.held else self.stamp.mirror_line):
            drawing.line(painter, line, drawing.YELLOW, 1.2, dashed=True)
        if not is_picking:
            super().paint(painter)

    def _paint_copy(self, painter: QPainter, point: Point) -> None:
        """Draw the stroke so far or, between strokes, what lies under the brush; and a cross at the source."""
        painter.save()
        if self.path:
            stroke, box = self.stamp.stroke_from(self.path[0], self.radius, self.stroked), self.stroked.box
            owner = clones.owner_of(self.document, stroke)
        else:
            stroke, box = self.stamp.stroke_from(point, self.radius), Box.holding([point]).grown(math.ceil(self.radius))
            owner = clones.owner_of(self.document, _at(stroke, point))
            disc = QPainterPath()
            disc.addEllipse(drawing.place(point), self.radius, self.radius)
            painter.setClipPath(disc)
        planes = clones.planes_for(self.document, owner)
        self._preview.paint(painter, box, self.document.stack, owner, stroke, planes)
        painter.restore()
        source = mapped(clone_matrix(stroke, planes), np.array([point]))[0]
        for arm in np.eye(2) * CROSS * drawing.screen_pixel(painter):
            drawing.line(painter, [source - arm, source + arm], drawing.WHITE, 1.2)


def snapped(degrees: float) -> float:
    """The nearest of the angles that Shift allows."""
    return round(degrees / SNAP_DEGREES) * SNAP_DEGREES


def _at(stroke: CloneStroke, point: Point) -> CloneStroke:
    """The stroke as if it covered only the pixel at a point."""
    return replace(stroke, area=Area.of(np.ones((1, 1), bool), Box.holding([np.rint(point)])))
