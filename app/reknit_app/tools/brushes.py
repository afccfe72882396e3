"""Brushes: for the hole, for spots, for the sampling area, for what is kept, and for taking a fill back."""

from abc import abstractmethod
from itertools import pairwise

import numpy as np
from PySide6.QtGui import QPainter

from reknit import Box
from reknit.basics.area import NO_AREA
from reknit.basics.arrays import Floats
from reknit.basics.geometry import Point
from reknit.files import Mark
from reknit.guides.areas import Sampling
from reknit.project.removal import FULLY_RESTORED
from reknit_app.canvas import drawing
from reknit_app.canvas.view import Pointer
from reknit_app.document import holes, keeping, removals
from reknit_app.tools.options import Option
from reknit_app.tools.tool import Group, LiveTool

LONGEST_DAB = 200  # pixels; a fast stroke is painted in pieces this long, so that their boxes stay small; a round guess
MIN_RADIUS = 0.71  # pixels; half a pixel's diagonal, so that the finest brush leaves no gaps
SOFT_EDGE = 0.35  # the fraction of the restore brush's radius over which it fades out; chosen by eye


def around_stroke(start: Point, end: Point, radius: float, photo: Box) -> tuple[Box, Floats]:
    """The box of a straight stroke, and the distance from each of its pixels to the stroke, in radii."""
    box = Box.holding([start, end]).grown(int(radius) + 1) & photo
    rows = np.arange(box.top, box.bottom, dtype=np.float32)[:, None] - np.float32(start[0])
    columns = np.arange(box.left, box.right, dtype=np.float32) - np.float32(start[1])
    down, across = float(end[0] - start[0]), float(end[1] - start[1])
    along = ((rows * down + columns * across) / max(down * down + across * across, 1e-6)).clip(0, 1)
    away: Floats = np.sqrt((rows - along * down) ** 2 + (columns - along * across) ** 2) / max(radius, MIN_RADIUS)
    return box, away


class RoundBrush(LiveTool):
    """Lays dabs along a drag, all as one gesture."""

    uses_brush = True
    erases = False  # during a stroke, whether it takes away
    _last: Point | None = None

    @abstractmethod
    def start_stroke(self, box: Box, away: Floats) -> None:
        """Begin the gesture, given its first dab."""

    @abstractmethod
    def dab(self, box: Box, away: Floats) -> None:
        """Paint one dab. `away` covers `box`, and is each pixel's distance from the stroke, in brush radii."""

    def press(self, pointer: Pointer) -> None:
        self.erases = pointer.erases
        start = self._last if pointer.shift and self._last else pointer.point
        self.start_stroke(*around_stroke(start, start, self.radius, self.document.bounds))
        self.path = [start]
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        if not self.path:
            return
        steps = int(np.hypot(*np.subtract(pointer.point, self.path[-1])) // LONGEST_DAB) + 1
        for start, end in pairwise(np.linspace(self.path[-1], pointer.point, steps + 1).tolist()):
            self.dab(*around_stroke(start, end, self.radius, self.document.bounds))
        self.path.append(pointer.point)
        self._last = pointer.point

    def paint(self, painter: QPainter) -> None:
        if self.pointer:
            drawing.ring(painter, self.pointer.point, self.radius)


class GatheringBrush(RoundBrush):
    """Gathers what a stroke covers in `stroked`, and leaves the document alone until the button is released."""

    stroked = NO_AREA

    def start_stroke(self, box: Box, away: Floats) -> None:
        self.stroked = NO_AREA

    def dab(self, box: Box, away: Floats) -> None:
        self.stroked = self.stroked.painted(box, away <= 1, True)


class Brush(RoundBrush):
    """Paints the hole."""

    name, title, key, group = "brush", "Brush", "B", Group.SELECT
    hint = "Paint over what should go, then press Enter. Alt or the right button erases; [ and ] change the size."
    outlines_hole = True

    def options(self) -> list[Option]:
        return [*super().options(), ("tidy", "tidy_shadows")]

    _is_aimed_at_kept = False
    _hole_before = NO_AREA

    def start_stroke(self, box: Box, away: Floats) -> None:
        if not self.erases:
            holes.aim(self.document, box, away <= 1)
            self._is_aimed_at_kept = keeping.is_aimed_at_kept(self.document, box, away <= away.min(initial=1))
        self._hole_before = self.document.removal.hole
        self.document.begin("Erase" if self.erases else "Paint Hole")

    def dab(self, box: Box, away: Floats) -> None:
        if self.erases:
            holes.erase(self.document, box, away <= 1)
        else:
            holes.paint(self.document, box, away <= 1, self._is_aimed_at_kept)

    def release(self, pointer: Pointer) -> None:
        removal = self.document.removal
        if not self.erases and any(map(removal.kept.holds, self.path)) and removal.hole == self._hole_before:
            self.context.notify("What is kept was spared. To remove a part of it, start the stroke on that part")
        super().release(pointer)


class Eraser(Brush):
    """Erases from the hole. Alt or the right button makes it paint."""

    name, title, key = "eraser", "Eraser", "E"
    hint = "Paint to take parts out of the selected hole. Alt or the right button paints them back."

    def options(self) -> list[Option]:
        return [self.context.brush]

    def start_stroke(self, box: Box, away: Floats) -> None:
        self.erases = not self.erases
        super().start_stroke(box, away)


class SpotBrush(GatheringBrush):
    """Each stroke is a removal of its own, which is filled when the button is released."""

    name, title, key, group = "spot", "Spot Brush", "J", Group.SELECT
    hint = "Click a spot to remove it. Use a brush a little larger than the spot; [ and ] change its size."

    def options(self) -> list[Option]:
        return [*super().options(), "show_spots"]

    def release(self, pointer: Pointer) -> None:
        if self.cancel() and self.stroked and not self.erases:
            removals.add_removals(self.document, "Remove Spot", [removals.new_removal(self.document, self.stroked)])

    def paint(self, painter: QPainter) -> None:
        if len(self.path) > 2 and not self.erases:
            painter.setOpacity(0.5)
            drawing.band(painter, self.path, drawing.PINK, self.radius)
            painter.setOpacity(1)
        super().paint(painter)


class RestoreBrush(RoundBrush):
    """Brings the original back. Its edge is soft, so that the join with the fill does not show."""

    name, title, key, group = "restore", "Restore Brush", "U", Group.CORRECT
    hint = "Paint to bring the original back where a fill went too far. Alt or the right button brings the fill back."

    def start_stroke(self, box: Box, away: Floats) -> None:
        self.document.begin("Bring Fill Back" if self.erases else "Restore Original")

    def dab(self, box: Box, away: Floats) -> None:
        strength = (FULLY_RESTORED * ((1 - away) / SOFT_EDGE).clip(0, 1)).astype(np.uint8)
        holes.restore(self.document, box, strength, self.erases)


class KeepBrush(RoundBrush):
    """Marks what the selected removal must leave alone."""

    name, title, key, group = "keep", "Keep", "Shift+K", Group.CORRECT
    shows_marks = True
    hint = "Paint what stands in front or beside: it is neither changed nor copied. Alt or the right button erases."

    def start_stroke(self, box: Box, away: Floats) -> None:
        self.document.begin("Stop Keeping" if self.erases else "Keep")

    def dab(self, box: Box, away: Floats) -> None:
        keeping.paint(self.document, box, away <= 1, self.erases)


class AllowBrush(RoundBrush):
    """Marks the selected removal's sampling area."""

    name, title, key, group = "allow", "Copy Only From This Area", "S", Group.CORRECT
    short, shows_marks = "Copy Only From", True
    hint = "Paint the only areas that the selected hole may be filled from. Alt or the right button erases."
    mark = Mark.ALLOW

    def start_stroke(self, box: Box, away: Floats) -> None:
        self.document.begin("Paint Sampling Area")

    def dab(self, box: Box, away: Floats) -> None:
        plan = self.document.plan
        marks = plan.guides[Sampling].area.painted(box, away <= 1, Mark.NONE if self.erases else self.mark)
        if marks is not plan.guides[Sampling].area:
            self.document.correct(plan=plan.with_guides(Sampling(marks)))


class ForbidBrush(AllowBrush):
    """Marks what the selected removal must not copy."""

    name, title, key = "forbid", "Never Copy From This Area", "D"
    short = "Never Copy From"
    hint = "Paint what must not be copied into the selected hole. Alt or the right button erases."
    mark = Mark.FORBID
