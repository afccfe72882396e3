"""A click, a rough scribble or a box that selects the whole thing."""

import math

import numpy as np
from PySide6.QtGui import QPainter

from reknit import Box, model_is_ready
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly, lengths
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.jobs.selecting import Gesture, Previews, Selector
from reknit_app.tools.tool import Group, Tool, ToolContext, is_click

STRAIGHT = 1.12  # a drag counts as straight up to this ratio of its length to its chord; chosen by eye
DIAGONAL = 0.2  # a straight drag is a box if its short side is over this fraction of its long side; chosen by eye
SCRIBBLE_POINTS = 20  # that the model is given; more would drown a further click; a round guess
LIT_OPACITY = 0.3  # of the light on what a click would take; chosen by eye
CAPTION_OFFSET = 20  # screen pixels from a gesture up to the word that it is being worked on; chosen by eye


def _is_box(path: list[Point], pointer: Pointer | None) -> bool:
    sides = np.abs(np.subtract(path[-1], path[0]))
    if pointer is None or sides.min() < pointer.reach:
        return False
    return pointer.shift or bool(
        lengths(np.array(path))[-1] <= STRAIGHT * np.hypot(*sides) and sides.min() > DIAGONAL * sides.max()
    )


def _along(path: list[Point], pointer: Pointer) -> list[Point]:
    """Evenly spaced points on a scribble. Selecting by colour needs an unbroken line of them."""
    spacing = lengths(np.array(path))[-1] / SCRIBBLE_POINTS if model_is_ready() else pointer.reach / 4
    return [(row, column) for row, column in evenly(path, spacing).tolist()]


class QuickSelect(Tool):
    """A straight diagonal drag is a box, and any other a scribble."""

    name, title, key = "quick_select", "Quick Select", "W"
    outlines_hole = True
    keeps = False  # whether the thing is kept, and not added to the hole
    hint = "Click a thing, scribble on it or drag a box across it. Click again to add; Alt or right-click takes away."

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.selector = Selector(self.document, context.worker, self._finish, context.notify, self.keeps)
        self.previews = Previews(self.document, context.worker, context.redraw)
        self._outline = Outline()
        self._has_offered_model = self._fills_next = False

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        bounds = self.document.bounds
        if _is_box(path, pointer):
            gesture = Gesture(Box.holding([path[0], path[-1]]) & bounds, (), pointer.erases)
        else:
            points = path[:1] if is_click(path, pointer) else _along(path, pointer)
            on_photo = tuple(each for each in ((round(r), round(c)) for r, c in points) if bounds.contains(each))
            gesture = Gesture(None, on_photo, pointer.erases)
        if gesture.points or (gesture.box and gesture.box.area):
            self.previews.point_at(None)
            self.selector.add(gesture)
            if len(gesture.points) == 1 and not (model_is_ready() or self._has_offered_model):
                self._has_offered_model = True
                self.context.require_model("Selecting a whole thing with one click")

    def hover(self, pointer: Pointer | None) -> None:
        super().hover(pointer)
        if pointer is None or pointer.erases or self.path or self.selector.pending:
            self.previews.point_at(None)
        elif not self.previews.point or math.dist(self.previews.point, pointer.point) > pointer.reach / 2:
            self.previews.point_at(pointer.point)

    def confirm(self) -> bool:
        """Enter straight after a click waits for the selection, and then fills it."""
        self._fills_next = bool(self.selector.pending)
        return self._fills_next

    def cancel(self) -> bool:
        was_selecting, self._fills_next = bool(self.selector.pending), False
        self.selector.cancel()
        return super().cancel() or was_selecting

    def _finish(self) -> None:
        self.context.redraw()
        if self._fills_next and not self.selector.pending:
            self._fills_next = False
            self.context.run("fill")

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1 and _is_box(self.path, self.pointer):
            drawing.outline(painter, Box.holding([self.path[0], self.path[-1]]), dashed=True)
        elif self.path:
            drawing.line(painter, self.path, drawing.PINK, 5)
        elif lit := self.previews.area:
            self._outline.fill(painter, lit, drawing.WHITE, LIT_OPACITY)
            self._outline.paint(painter, lit, drawing.WHITE)
        for gesture in self.selector.pending:
            if gesture.box:
                drawing.outline(painter, gesture.box, dashed=True)
            else:
                drawing.line(painter, gesture.points, drawing.PINK, 5)
                drawing.dot(painter, gesture.points[-1], drawing.PINK)
        if self.selector.pending:
            box = self.selector.pending[-1].extent
            above = box.top - CAPTION_OFFSET * drawing.screen_pixel(painter)
            drawing.caption(painter, (above, (box.left + box.right) / 2), "Selecting…")


class QuickKeep(QuickSelect):
    """Keeps a whole thing, such as one that stands in front of what is removed."""

    name, title, key, group = "quick_keep", "Keep a Thing", "Shift+W", Group.CORRECT
    keeps = shows_marks = True
    hint = "Click or box a thing that stands in front: it is neither changed nor copied. Alt or right-click stops that."
