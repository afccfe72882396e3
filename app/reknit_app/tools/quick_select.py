"""A click, a rough scribble or a box that selects the whole thing."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from reknit import Box, model_is_ready
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly, lengths
from reknit.recognition.model_file import can_outline
from reknit.selecting.objects import Answers
from reknit_app.canvas import drawing
from reknit_app.canvas.answers import AnswerOutlines, keys_for
from reknit_app.canvas.view import Pointer
from reknit_app.document.selections import Gesture
from reknit_app.jobs.previewing import Previews
from reknit_app.jobs.selecting import Query, Selector
from reknit_app.tools.tool import Group, Tool, ToolContext, is_click

STRAIGHT = 1.12  # a drag counts as straight up to this ratio of its length to its chord; chosen by eye
DIAGONAL = 0.2  # a straight drag is a box if its short side is over this fraction of its long side; chosen by eye
SCRIBBLE_POINTS = 20  # that the model is given; more would drown a further click; a round guess
CAPTION_OFFSET = 20  # screen pixels from a thing up to the words about it; chosen by eye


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


def _caption(painter: QPainter, box: Box, text: str) -> None:
    """Words above a box, or as near to that as is on view."""
    offset = CAPTION_OFFSET * drawing.screen_pixel(painter)
    seen = painter.transform().inverted()[0].mapRect(QRectF(painter.window()))
    left, right = max(box.left, seen.left()), min(box.right, seen.right())
    drawing.caption(painter, (max(box.top - offset, seen.top() + offset), (left + right) / 2), text)


class QuickSelect(Tool):
    """A straight diagonal drag is a box, and any other a scribble."""

    name, title, key = "quick_select", "Quick Select", "W"
    outlines_hole = needs_look = True
    keeps = False  # whether the thing is kept, and not added to the hole
    hint = "Click, scribble on or box a thing. [ and ] or Shift+wheel take less or more. Alt or right-click takes away."

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.selector = Selector(context.looker, context.worker, self._follow, context.notify, self.keeps)
        self.previews = Previews(context.looker, context.redraw)
        self._outlines = AnswerOutlines()
        self._has_offered_model = self._fills_next = False

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        bounds, answers = self.document.bounds, Answers()
        if _is_box(path, pointer):
            gesture = Gesture(Box.holding([path[0], path[-1]]) & bounds, (), pointer.erases)
        else:
            points = path[:1] if is_click(path, pointer) else _along(path, pointer)
            on_photo = tuple(each for each in ((round(r), round(c)) for r, c in points) if bounds.contains(each))
            gesture = Gesture(None, on_photo, pointer.erases)
            if len(on_photo) == 1 and can_outline():
                gesture = replace(gesture, step=self.previews.step_at(on_photo[0]))
                answers = self.previews.answers_at(on_photo[0])
        if gesture.points or (gesture.box and gesture.box.area):
            self.previews.point_at(None)
            self.selector.add(gesture, answers)
            if len(gesture.points) == 1 and not (model_is_ready() or self._has_offered_model):
                self._has_offered_model = True
                self.context.require_model("Selecting a whole thing with one click")

    def hover(self, pointer: Pointer | None) -> None:
        super().hover(pointer)
        if self.path and pointer and is_click(self.path, pointer):
            return  # A hand that shakes during a click must not lose the step that it chose.
        taken = self.document.removal.kept if self.keeps else self.document.removal.hole
        if pointer is None or pointer.erases or self.path or self.selector.pending or taken.holds(pointer.point):
            self.previews.point_at(None)
        else:
            self.previews.point_at((round(pointer.point[0]), round(pointer.point[1])))

    def resize(self, direction: int) -> None:
        """Step among the answers that are lit under the pointer, or else among those to the last gesture."""
        (self.previews if self.previews.answers.previews else self.selector).resize(direction)
        self.context.redraw()

    def confirm(self) -> bool:
        """Enter straight after a click waits for the sharpened selection, and then fills it."""
        self._fills_next = self.selector.is_busy
        return self._fills_next

    def cancel(self) -> bool:
        was_selecting, self._fills_next = bool(self.selector.pending) or self._fills_next, False
        self.selector.cancel()
        return super().cancel() or was_selecting

    def _follow(self) -> None:
        self.context.redraw()
        if self._fills_next and not self.selector.is_busy:
            self._fills_next = False
            self.context.run("fill")

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1 and _is_box(self.path, self.pointer):
            drawing.outline(painter, Box.holding([self.path[0], self.path[-1]]), dashed=True)
        elif self.path:
            drawing.line(painter, self.path, drawing.PINK, 5)
        for pending in self.selector.pending:
            self._paint_pending(painter, pending)
        previews, last = self.previews, self.selector.resizable
        if previews.answers.previews:
            self._outlines.light(painter, previews.answers, previews.step, drawing.WHITE)
            self._paint_offers(painter, previews.answers, previews.step)
        elif last and last.answers.previews and not self._fills_next:
            self._paint_offers(painter, last.answers, last.gesture.step)
        elif last and self.selector.is_busy:
            box = last.answers.at(last.gesture.step)[0] if last.answers.previews else last.gesture.extent
            _caption(painter, box, "Selecting…")
        elif previews.point and previews.awaits_look and can_outline():
            _caption(painter, Box.holding([previews.point]), "Looking at the photo…")

    def _paint_pending(self, painter: QPainter, pending: Query) -> None:
        gesture = pending.gesture
        if pending.answers.previews:
            self._outlines.light(painter, pending.answers, gesture.step, drawing.CYAN if self.keeps else drawing.PINK)
        elif gesture.box:
            drawing.outline(painter, gesture.box, dashed=True)
        else:
            drawing.line(painter, gesture.points, drawing.PINK, 5)
            drawing.dot(painter, gesture.points[-1], drawing.PINK)

    def _paint_offers(self, painter: QPainter, answers: Answers, step: int) -> None:
        self._outlines.offer(painter, answers, step)
        if keys := keys_for(answers, step):
            _caption(painter, answers.at(step)[0], keys)


class QuickKeep(QuickSelect):
    """Keeps a whole thing, such as one that stands in front of what is removed."""

    name, title, key, group = "quick_keep", "Keep a Thing", "Shift+W", Group.CORRECT
    keeps = shows_marks = True
    hint = "Click a thing in front: it is neither changed nor copied. [ and ] keep less or more; Alt stops keeping."
