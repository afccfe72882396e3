"""A view of a picture that zooms and pans. It shows, and forwards the pointer; it changes nothing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QEnterEvent,
    QInputDevice,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QShowEvent,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QWidget

from reknit import Box
from reknit.basics.geometry import Point
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import Picture
from reknit_app.canvas.viewport import MAX_SCALE, MIN_SCALE, Viewport

FIT_MARGIN = 16  # screen pixels round a photo that is fitted to the view; chosen by eye
REACH = 8  # screen pixels within which the pointer touches something; chosen by eye
ZOOM_PER_NOTCH = 1.25  # the zoom factor for one notch of the wheel; chosen by eye
NOTCH = 120  # one notch of the wheel in Qt's eighths of a degree
MAX_OFF_PHOTO = 0.4  # how far the view's centre may leave the photo, as a fraction of the view; chosen by eye


@dataclass(frozen=True)
class Pointer:
    """The mouse at `point`, a (row, column) of the photo. It touches whatever is within `reach` photo pixels."""

    point: Point
    reach: float
    erases: bool  # Alt, or the right button
    shift: bool


class Overlay(Protocol):
    """Anything that is drawn over a picture."""

    def paint(self, painter: QPainter) -> None:
        """Draw the overlay. The painter's unit is a pixel of the photo."""


def paint_each(painter: QPainter, overlays: Iterable[Overlay]) -> None:
    """Draw overlays in turn, each with the painter as it was given."""
    for overlay in overlays:
        painter.save()
        overlay.paint(painter)
        painter.restore()


class PhotoView(QWidget):
    """Shows a picture. Its mouse signals carry a `Pointer`, and are not emitted for a press that pans."""

    pressed = Signal(object)
    dragged = Signal(object)
    released = Signal(object)
    double_clicked = Signal(object)
    hovered = Signal(object)  # None on leaving
    stepped = Signal(int)  # 1 or -1 for each notch of Shift+wheel, while the view `takes_steps`

    def __init__(self, viewport: Viewport) -> None:
        super().__init__()
        self.viewport = viewport
        self.picture: Picture | None = None
        self.overlays: list[Overlay] = []
        self.takes_steps = False
        self._turned = 0  # what is left of a notch, since a touchpad sends small parts of one
        self._cursor = Qt.CursorShape.ArrowCursor
        self._pans_with_left = False
        self._held: Qt.MouseButton | None = None
        self._pan_from: QPointF | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(120, 90)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        viewport.changed.connect(self.update)

    def show_picture(self, picture: Picture) -> None:
        """Show another picture, in the same place."""
        self.picture = picture
        self.update()

    def clear(self) -> None:
        """Show nothing, and let go of the picture."""
        self.picture = None

    def use_cursor(self, cursor: Qt.CursorShape) -> None:
        """The cursor for whenever it is not panning."""
        self._cursor = cursor
        self._update_cursor()

    def set_panning(self, held: bool) -> None:
        """While true, the left button pans."""
        self._pans_with_left = held
        self._update_cursor()

    @property
    def zoom(self) -> float:
        """Device pixels per photo pixel, so that a zoom of 1 is sharp on any display."""
        return self.viewport.scale * self.devicePixelRatioF()

    def transform(self) -> QTransform:
        """From the photo to the view, snapped to the screen's pixels so that 100% is sharp."""
        scale, ratio = self.viewport.scale, self.devicePixelRatioF()
        origin = (QRectF(self.rect()).center() - self.viewport.centre * scale) * ratio
        return QTransform(scale, 0, 0, scale, round(origin.x()) / ratio, round(origin.y()) / ratio)

    def to_view(self, point: Point) -> QPointF:
        """Where a point of the photo is in the view."""
        return self.transform().map(drawing.place(point))

    def visible_box(self) -> Box:
        """The part of the photo that is on view."""
        seen = self.transform().inverted()[0].mapRect(QRectF(self.rect()))
        box = Box(math.floor(seen.top()), math.floor(seen.left()), math.ceil(seen.bottom()), math.ceil(seen.right()))
        return box & self.picture.bounds if self.picture else box

    def fit(self) -> None:
        """Show the whole photo, and keep doing so when the view is resized."""
        if self.picture:
            shown = self.picture.bounds
            scale = min((self.width() - 2 * FIT_MARGIN) / shown.width, (self.height() - 2 * FIT_MARGIN) / shown.height)
            self.viewport.look(QPointF(shown.left + shown.right, shown.top + shown.bottom) / 2, scale, fitted=True)

    def cover(self, box: Box, wanted: Box) -> None:
        """Show the box `wanted`, but zoom in as far as `box` if that avoids empty space beside the photo."""
        if self.picture:
            bounds, width, height = self.picture.bounds, self.width(), self.height()
            closest, usual = (min(width / each.width, height / each.height) for each in (box, wanted))
            scale = min(max(usual, width / bounds.width, height / bounds.height), closest)

            def middle(low: int, high: int, seen: float, whole: int) -> float:
                return whole / 2 if seen >= whole else min(max((low + high) / 2, seen / 2), whole - seen / 2)

            x = middle(box.left, box.right, width / scale, bounds.width)
            self.viewport.look(QPointF(x, middle(box.top, box.bottom, height / scale, bounds.height)), scale)

    def zoom_by(self, factor: float, at: QPointF | None = None) -> None:
        """Zoom, keeping what is at a point of the view in its place."""
        away = QPointF() if at is None else at - QRectF(self.rect()).center()
        scale = min(max(self.viewport.scale * factor, MIN_SCALE), MAX_SCALE)
        self._look(self.viewport.centre + away / self.viewport.scale - away / scale, scale)

    def pan_by(self, step: QPointF) -> None:
        """Move the photo by some pixels of the view."""
        self._look(self.viewport.centre - step / self.viewport.scale, self.viewport.scale)

    def _look(self, centre: QPointF, scale: float) -> None:
        if self.picture:  # some of the photo always stays in sight
            bounds, slack = self.picture.bounds, QPointF(self.width(), self.height()) * (MAX_OFF_PHOTO / scale)
            x = min(max(centre.x(), -slack.x()), bounds.right + slack.x())
            self.viewport.look(QPointF(x, min(max(centre.y(), -slack.y()), bounds.bottom + slack.y())), scale)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), self.palette().dark())
            if self.picture:
                painter.setTransform(self.transform())
                self.picture.draw(painter, self.visible_box(), self.zoom)
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                paint_each(painter, self.overlays)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self.viewport.is_fitted and self.isVisible():  # A hidden view may share the viewport of the one on show.
            self.fit()

    def showEvent(self, event: QShowEvent) -> None:
        if self.viewport.is_fitted:
            self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        is_touchpad = event.deviceType() == QInputDevice.DeviceType.TouchPad and not event.pixelDelta().isNull()
        if self.takes_steps and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._turned += event.angleDelta().y() or event.angleDelta().x()  # On macOS, Shift turns it sideways.
            if abs(self._turned) >= NOTCH:
                direction, self._turned = 1 if self._turned > 0 else -1, 0
                self.stepped.emit(direction)
        elif is_touchpad and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.pan_by(QPointF(event.pixelDelta()))
        else:
            self.zoom_by(ZOOM_PER_NOTCH ** (event.angleDelta().y() / NOTCH), event.position())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent) and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
            self.zoom_by(1 + event.value(), event.position())
            return True
        return super().event(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._held is not None:
            return
        self._held = event.button()
        if self._held == Qt.MouseButton.MiddleButton or self._pans_with_left:
            self._pan_from = event.position()
            self._update_cursor()
        else:
            self.pressed.emit(self._pointer(event))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
        if self._pan_from is None:
            self.double_clicked.emit(self._pointer(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pan_from is not None:
            self.pan_by(event.position() - self._pan_from)
            self._pan_from = event.position()
        elif self._held is not None:
            self.dragged.emit(self._pointer(event))
        self.hovered.emit(self._pointer(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == self._held:
            pointer, was_panning = self._pointer(event), self._pan_from is not None
            self._held = self._pan_from = None
            self._update_cursor()
            if not was_panning:
                self.released.emit(pointer)

    def enterEvent(self, event: QEnterEvent) -> None:
        # So that Space pans instead of pressing a button; but a number that is being typed keeps the keys.
        if not isinstance(QApplication.focusWidget(), QAbstractSpinBox):
            self.setFocus()

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def _pointer(self, event: QMouseEvent) -> Pointer:
        place = self.transform().inverted()[0].map(event.position())
        erases = self._held == Qt.MouseButton.RightButton or bool(event.modifiers() & Qt.KeyboardModifier.AltModifier)
        shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        return Pointer((place.y() - 0.5, place.x() - 0.5), REACH / self.viewport.scale, erases, shift)

    def _update_cursor(self) -> None:
        hand = Qt.CursorShape.OpenHandCursor if self._pan_from is None else Qt.CursorShape.ClosedHandCursor
        self.setCursor(hand if self._pans_with_left or self._pan_from is not None else self._cursor)
