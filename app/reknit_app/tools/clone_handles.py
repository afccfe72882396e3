"""The handles of clones: a pin on each stroke, and grips that move, turn, scale and mirror the held one's source."""

import math
from dataclasses import replace
from enum import Enum

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit.filling.overlays.cloning import clone_matrix
from reknit.guides.clones import Clones, CloneStroke
from reknit.patches.homographies import mapped
from reknit.project.removal import Request, middle_of
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.document import clones
from reknit_app.document.clone_sources import CloneSource
from reknit_app.document.stamp import with_source
from reknit_app.tools.clone_brush import snapped
from reknit_app.tools.handles import Handle
from reknit_app.tools.tool import LiveTool, ToolContext

KNOB_GAP = 2.5  # in pointer reaches, from a source's box to its knobs; chosen by eye
MAX_KNOB_DISTANCE = 14  # in pointer reaches, from its middle, so that those of a long stroke stay in view; by eye
ARROW_STEPS = 60  # points along the arrow that are tested for lying on the copy; a round guess


class Grip(Enum):
    """The parts of a source that can be pressed, with the name of the step that each makes."""

    MOVE = "Move Source"
    TURN = "Turn Source"
    SCALE = "Scale Source"
    MIRROR = "Mirror Source"


# For each knob: its direction from the middle of the copy, as (down, right), and the icon on it.
KNOBS = {Grip.TURN: ((-1.0, 0.0), "turn"), Grip.SCALE: ((0.7, 0.7), "scale"), Grip.MIRROR: ((0.7, -0.7), "mirror")}


class StrokePins(Handle):
    """While the clone brush is in hand, a click on the pin of a stroke selects it."""

    yields_drags = True

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._outline = Outline()
        self._strokes: tuple[CloneStroke, ...] = ()
        self._middles: list[tuple[CloneStroke, Point]] = []

    def _pins(self) -> list[tuple[CloneStroke, Point]]:
        stamp, strokes = self.context.stamp, self.document.plan.guides[Clones].strokes
        if not (stamp.is_in_hand and self.document.removal.is_visible) or self.document.is_in_gesture:
            return []
        if strokes is not self._strokes:
            self._strokes, self._middles = strokes, [(each, middle_of(each.area)) for each in strokes if each.area]
        return self._middles

    def _stroke_at(self, pointer: Pointer) -> CloneStroke | None:
        near = (
            stroke for stroke, middle in reversed(self._pins()) if math.dist(middle, pointer.point) <= pointer.reach
        )
        return next((each for each in near if each is not self.context.stamp.held), None)

    def takes(self, pointer: Pointer) -> bool:
        return not pointer.erases and self._stroke_at(pointer) is not None

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        self.context.stamp.select(self._stroke_at(replace(pointer, point=path[0])))

    def paint(self, painter: QPainter) -> None:
        if not self.pointer:
            return
        if (hovered := self._stroke_at(self.pointer)) and hovered.area:
            self._outline.paint(painter, hovered.area, drawing.WHITE)
        for stroke, middle in self._pins():
            drawing.dot(painter, middle, drawing.YELLOW if stroke is self.context.stamp.held else drawing.CYAN, 3)


class SourceHandle(LiveTool, Handle):
    """Drags the source of the held stroke or one of its knobs, and shows the result as it goes."""

    cursor = Qt.CursorShape.SizeAllCursor

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.stamp, self._outline = context.stamp, Outline()
        self._grip, self._pressed = Grip.MOVE, CloneSource()  # what was pressed, and the source at that moment

    def _knobs(self, stroke: CloneStroke, reach: float) -> dict[Grip, Point]:
        """They lie on a circle round the source, and turn and mirror with it."""
        source = self.stamp.source_of(stroke)
        size = max(self.stamp.area_of(stroke).box.shape) / 2 / source.scale
        turn = np.array(source.matrix)[:2, :2] * source.scale * min(size + KNOB_GAP * reach, MAX_KNOB_DISTANCE * reach)
        places = {grip: (turn @ direction + source.point).tolist() for grip, (direction, _) in KNOBS.items()}
        return {grip: (row, column) for grip, (row, column) in places.items()}

    def _grip_at(self, pointer: Pointer) -> Grip | None:
        if not (stroke := self.stamp.held) or pointer.erases:
            return None
        for grip, knob in self._knobs(stroke, pointer.reach).items():
            if math.dist(knob, pointer.point) <= 1.25 * pointer.reach:
                return grip
        inverse = np.linalg.inv(clone_matrix(stroke, self.document.plan.planes))
        row, column = mapped(inverse, np.array([pointer.point]))[0].tolist()
        is_on_middle = math.dist(self.stamp.source_of(stroke).point, pointer.point) <= pointer.reach
        return Grip.MOVE if is_on_middle or self.stamp.area_of(stroke).holds((row, column)) else None

    def takes(self, pointer: Pointer) -> bool:
        return self._grip_at(pointer) is not None

    def press(self, pointer: Pointer) -> None:
        if not ((stroke := self.stamp.held) and (grip := self._grip_at(pointer))):
            return
        if grip == Grip.MIRROR:
            self.stamp.adjust(grip.value, CloneSource.mirrored, merges=False)
            return
        super().press(pointer)
        self._grip, self._pressed = grip, self.stamp.source_of(stroke)
        self.document.begin(grip.value)

    def drag(self, pointer: Pointer) -> None:
        if not (self.path and (stroke := self.stamp.held)):
            return
        removal, changed = self.document.removal, with_source(stroke, self._dragged(stroke, pointer))
        if changed.matrix == stroke.matrix:
            return
        request = removal.request
        if stroke.area is None and removal.fill and not (request and not request.is_new_try):
            # A copy of the whole hole is quick enough to follow the pointer. One that is under way is left to arrive,
            # or a steady drag would never show any.
            request = Request(is_correction=True)
        plan = clones.with_stroke(removal.plan, stroke, changed)
        self.document.correct(plan=plan, request=request if stroke.area is None else None)

    def release(self, pointer: Pointer) -> None:
        if self.path and pointer.point != self.path[0]:
            self.drag(pointer)  # Shift may have gone down since the last move.
        super().release(pointer)

    def _dragged(self, stroke: CloneStroke, pointer: Pointer) -> CloneSource:
        source = self._pressed
        if self._grip == Grip.MOVE:
            # A copy of the whole hole stays wholly on the photo, and a stroke keeps its middle there.
            box, bounds = self.stamp.area_of(stroke).box, self.document.bounds
            before = np.subtract(source.anchor, box[:2]) * (stroke.area is None) / source.scale
            after = np.subtract(np.subtract(box[2:], 1), source.anchor) * (stroke.area is None) / source.scale
            wanted = np.subtract(pointer.point, self.path[0]) + source.point
            on_photo = np.clip(wanted, before, np.subtract(bounds.shape, 1) - after)
            return source.moved(*np.rint(on_photo - source.point).tolist())
        # As complex numbers, the ratio of the two arms holds both the angle between them and their relative length.
        first, now = (
            complex(each[1] - source.point[1], each[0] - source.point[0]) for each in (self.path[0], pointer.point)
        )
        if not (first and now):
            return source
        if self._grip == Grip.SCALE:
            return source.scaled(abs(first / now))  # A larger piece of the photo makes a smaller copy.
        degrees = float(np.angle(now / first, deg=True)) * (1 if source.is_mirrored else -1)
        return source.turned(snapped(source.angle + degrees) - source.angle if pointer.shift else degrees)

    def paint(self, painter: QPainter) -> None:
        if not (self.pointer and (stroke := self.stamp.held)):
            return
        area, source = self.stamp.area_of(stroke), self.stamp.source_of(stroke)
        self._outline.paint(painter, area, drawing.CYAN, 1.5, clone_matrix(stroke, self.document.plan.planes))
        if stroke.area and not self.path:
            self._outline.paint(painter, area, drawing.WHITE, dashed=True)
        # The arrow stops short of the copy, which is what is being judged.
        along = np.linspace(source.point, source.anchor, ARROW_STEPS).tolist()
        outside = [(row, column) for row, column in along if not area.holds((row, column))]
        if len(outside) > 1:
            drawing.arrow(painter, outside[0], outside[-1], drawing.CYAN)
        knobs, hovered = self._knobs(stroke, self.pointer.reach), None if self.path else self._grip_at(self.pointer)
        for grip, knob in knobs.items():
            drawing.badge(painter, knob, KNOBS[grip][1], drawing.YELLOW if grip == hovered else drawing.CYAN)
        if hovered and hovered in knobs:
            drawing.caption(painter, np.add(knobs[hovered], (-KNOB_GAP * self.pointer.reach, 0)), hovered.name.title())
