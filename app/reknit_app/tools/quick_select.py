"""A rough scribble or box that snaps to an object's outline."""

import numpy as np
from PySide6.QtGui import QPainter

from reknit import Box, Progress
from reknit.basics.arrays import Mask
from reknit.basics.geometry import Point
from reknit.basics.strokes import lengths, stroke_mask
from reknit.selecting.cutout import cut_out
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document import holes
from reknit_app.jobs.worker import Job, Report
from reknit_app.tools.tool import Tool

STRAIGHT = 1.12  # a drag counts as straight up to this ratio of its length to its chord; chosen by eye
DIAGONAL = 0.2  # a straight drag is a box if its short side is over this fraction of its long side; chosen by eye
# the searched area's side over the scribble's radius; thin, to stay on the object; chosen by eye
SCRIBBLE_THINNESS = 120


def _is_box(path: list[Point], pointer: Pointer | None) -> bool:
    sides = np.abs(np.subtract(path[-1], path[0]))
    if pointer is None or sides.min() < pointer.reach:
        return False
    return pointer.shift or bool(
        lengths(np.array(path))[-1] <= STRAIGHT * np.hypot(*sides) and sides.min() > DIAGONAL * sides.max()
    )


class QuickSelect(Tool):
    """A straight diagonal drag is a box, and any other a scribble."""

    name, title, key = "quick_select", "Quick Select", "W"
    outlines_hole = True
    hint = "Scribble over an object, or drag a box across it (Shift forces a box). Alt or the right button deselects."

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        stack, is_box = self.document.stack, _is_box(path, pointer)
        marked = Box.holding([path[0], path[-1]] if is_box else path) & self.document.bounds
        if not marked.area:
            return
        margin = max(marked.shape) // 5 + 8 if is_box else max(max(marked.shape) * 3 // 5, round(8 * pointer.reach))
        box = marked.grown(margin) & self.document.bounds

        def work(report: Report) -> Mask:
            possible = np.zeros(box.shape, bool)
            possible[(marked if is_box else marked.grown(margin * 9 // 10) & box).inside(box).slices] = True
            radius = max(box.shape) / SCRIBBLE_THINNESS + 1
            scribble = None if is_box else stroke_mask(np.subtract(path, box[:2]), radius, box.shape)
            rgb = stack.original.to_srgb(stack.pixels(box))
            return cut_out(rgb, possible, scribble, lambda: report(Progress("Selecting", 0)))

        def finish(selected: Mask) -> None:
            if self.document.stack.original is stack.original:
                holes.mark(self.document, self.title, box, selected, pointer.erases)

        self.context.worker.submit(Job(work, finish, self.context.notify))

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 1 and _is_box(self.path, self.pointer):
            drawing.outline(painter, Box.holding([self.path[0], self.path[-1]]), dashed=True)
        elif self.path:
            drawing.line(painter, self.path, drawing.PINK, 5)
