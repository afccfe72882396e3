"""Handles, which can be clicked or dragged with any tool: their base, and the removals' pins."""

from abc import abstractmethod
from dataclasses import replace
from functools import cache

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPixmap

from reknit.basics.arrays import Array
from reknit.basics.geometry import Point
from reknit.project.removal import DRAFT, Removal
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.tools.tool import Tool, ToolContext

PIN_SIDE = 14  # screen pixels; chosen by eye
SELECTED, PLAIN, HIDDEN = QColor(drawing.ACCENT), QColor(235, 235, 235), QColor(0, 0, 0, 0)
MIN_PINNED_SIDE = 5  # in pointer reaches; a smaller selected hole gets no pin, which would hide it; chosen by eye


class Handle(Tool):
    """Receives the presses that it `takes`, instead of the tool. It shows while the pointer is on the canvas."""

    cursor = Qt.CursorShape.PointingHandCursor
    yields_drags = False  # whether a drag that starts on it goes to the tool after all

    @abstractmethod
    def takes(self, pointer: Pointer) -> bool:
        """Whether the pointer is on it."""


class Pins(Handle):
    """A click on a removal's pin selects it."""

    yields_drags = True

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.is_shown = True
        self._outline = Outline()
        self._followed: tuple[tuple[Removal, ...], int] = (), DRAFT
        self._placed: tuple[Removal, ...] = ()
        self._middles = np.zeros((0, 2))
        self._is_visible = np.zeros(0, bool)

    def removal_at(self, pointer: Pointer) -> Removal | None:
        """The removal whose pin is under the pointer, unless it is already selected."""
        if not self._follow():
            return None
        gaps = np.hypot(*(self._middles - pointer.point).T)
        return self._placed[gaps.argmin()] if gaps.min(initial=np.inf) <= pointer.reach else None

    def takes(self, pointer: Pointer) -> bool:
        return not pointer.erases and self.removal_at(pointer) is not None

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if removal := self.removal_at(replace(pointer, point=path[0])):
            also = [each.number for each in self.document.selection if pointer.shift]
            self.document.select(removal.number, also)

    def paint(self, painter: QPainter) -> None:
        if not (self.pointer and self._follow()):
            return
        if hovered := self.removal_at(self.pointer):
            self._outline.paint(painter, hovered.hole, drawing.WHITE)
        _draw_pins(painter, self._middles[self._is_visible], PLAIN)
        _draw_pins(painter, self._middles[~self._is_visible], HIDDEN)
        selected = self.document.removal
        if others := [each.middle for each in self.document.selection if each is not selected]:
            _draw_pins(painter, np.array(others), SELECTED)
        if selected.number != DRAFT and max(selected.hole.box.shape) >= MIN_PINNED_SIDE * self.pointer.reach:
            _draw_pins(painter, np.array([selected.middle]), SELECTED)

    def _follow(self) -> bool:
        """Whether pins are shown. Their places are cached, since each frame may draw hundreds."""
        if not self.is_shown or self.document.is_in_gesture:
            return False
        removals, selected = self.document.stack.removals, self.document.selected
        if removals is not self._followed[0] or selected != self._followed[1]:
            self._followed, placed = (removals, selected), tuple(each for each in removals if each.number != selected)
            self._placed, self._middles = placed, np.array([each.middle for each in placed]).reshape(-1, 2)
            self._is_visible = np.array([each.is_visible for each in placed], bool)
        return True


def _draw_pins(painter: QPainter, pins: Array, colour: QColor) -> None:
    """Draw pins at N×2 points by stamping one small picture, which is much quicker than drawing circles."""
    view, picture = painter.transform(), _pin(colour.rgba(), painter.device().devicePixelRatioF())
    corners = np.rint((pins + 0.5) * view.m11() + (view.dy(), view.dx()) - PIN_SIDE / 2).astype(int)
    painter.save()
    painter.resetTransform()
    for top, left in corners.tolist():
        painter.drawPixmap(left, top, picture)
    painter.restore()


@cache
def _pin(rgba: int, ratio: float) -> QPixmap:
    picture, middle = QPixmap(round(PIN_SIDE * ratio), round(PIN_SIDE * ratio)), ((PIN_SIDE - 1) / 2,) * 2
    picture.setDevicePixelRatio(ratio)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        drawing.dot(painter, middle, QColor.fromRgba(rgba), PIN_SIDE / 3)
        drawing.ring(painter, middle, PIN_SIDE / 3)
    return picture
