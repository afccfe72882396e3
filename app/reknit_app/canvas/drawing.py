"""Marks that stay legible on any photo and keep their size at any zoom. Points are the photo's (row, column)."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QByteArray, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from PySide6.QtSvg import QSvgRenderer

from reknit import Box, Frame
from reknit.basics.arrays import Array, Bytes
from reknit.basics.geometry import Point
from reknit_app.comparing.comparison import HOLE
from reknit_resources import FOLDER

WHITE, YELLOW, CYAN, PINK = QColor("white"), QColor(255, 214, 10), QColor(70, 225, 255), QColor(*HOLE)
GREEN, ORANGE = QColor(90, 230, 120), QColor(255, 140, 30)
BADGE_RADIUS = 9  # screen pixels; chosen by eye
SHADOW = QColor(0, 0, 0, 170)
ACCENT, DIMMED = "#2a6fdb", "#8c8c8c"  # the colours of selected and of disabled things, in every theme
GOLDEN_TURN = 0.618034  # the golden ratio, as a fraction of the hue circle; its multiples spread evenly
_HSV = [
    (number * GOLDEN_TURN % 1, (0.85, 0.55, 0.7)[number % 3], (1.0, 0.95, 0.75)[number // 3 % 3])
    for number in range(256)
]
# RGBA; consecutive labels differ most
PALETTE = np.array([QColor.fromHsvF(*shade).getRgb() for shade in _HSV], np.uint8)


def label_colours(labels: Array) -> Bytes:
    """RGBA for each label; 0 and below are transparent."""
    packed = PALETTE.view(np.uint32).ravel().take(labels & 255) * (labels > 0)
    return packed[..., None].view(np.uint8)


def label_colour(label: int) -> QColor:
    """The colour that marks a label on the canvas."""
    return QColor(*PALETTE[label & 255].tolist())


def place(point: Point | Array) -> QPointF:
    """The middle of a pixel, in the painter's units."""
    return QPointF(point[1] + 0.5, point[0] + 0.5)


def rectangle(box: Box) -> QRectF:
    """A box, in the painter's units."""
    return QRectF(box.left, box.top, box.width, box.height)


def polygon(points: ArrayLike) -> QPolygonF:
    """Points, in the painter's units."""
    return QPolygonF([place(point) for point in np.asarray(points, float).reshape(-1, 2).tolist()])


def screen_pixel(painter: QPainter) -> float:
    """The width of one screen pixel, in pixels of the photo."""
    return 1 / painter.transform().m11()


def pen(painter: QPainter, colour: QColor, width: float, dashed: bool = False) -> QPen:
    """A round pen, `width` screen pixels wide."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(colour, width * screen_pixel(painter), style, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)


def line(
    painter: QPainter, points: ArrayLike, colour: QColor = WHITE, width: float = 1.5, dashed: bool = False
) -> None:
    """Draw a line through points, with a dark border so that it shows on any photo."""
    shape = polygon(points)
    for stroke in (pen(painter, SHADOW, width + 2), pen(painter, colour, width, dashed)):
        painter.setPen(stroke)
        painter.drawPolyline(shape)


def band(painter: QPainter, points: ArrayLike, colour: QColor, radius: float) -> None:
    """What a brush would cover along the points. Its radius is in pixels of the photo."""
    painter.setPen(pen(painter, colour, 2 * radius / screen_pixel(painter)))
    painter.drawPolyline(polygon(points))


def outline(painter: QPainter, box: Box, colour: QColor = WHITE, dashed: bool = False) -> None:
    """A line round a box."""
    top, left, bottom, right = (edge - 0.5 for edge in box)
    line(painter, [(top, left), (top, right), (bottom, right), (bottom, left), (top, left)], colour, 1.2, dashed)


def ring(painter: QPainter, centre: Point, radius: float, colour: QColor = WHITE) -> None:
    """A circle, whose radius is in pixels of the photo."""
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for stroke in (pen(painter, SHADOW, 3), pen(painter, colour, 1)):
        painter.setPen(stroke)
        painter.drawEllipse(place(centre), radius, radius)


def dot(painter: QPainter, point: Point | Array, colour: QColor = WHITE, radius: float = 3.5) -> None:
    """A disc, whose radius is in screen pixels."""
    painter.setPen(pen(painter, SHADOW, 1.2))
    painter.setBrush(colour)
    painter.drawEllipse(place(point), radius * screen_pixel(painter), radius * screen_pixel(painter))


def badge(painter: QPainter, point: Point, icon: str, colour: QColor) -> None:
    """A disc with the icon of that name on it."""
    dot(painter, point, colour, BADGE_RADIUS)
    half = QPointF(1, 1) * (0.72 * BADGE_RADIUS * screen_pixel(painter))  # The icon's square just fits into the disc.
    _black_icon(icon).render(painter, QRectF(place(point) - half, place(point) + half))


@cache
def _black_icon(name: str) -> QSvgRenderer:
    return QSvgRenderer(QByteArray((FOLDER / "icons" / f"{name}.svg").read_bytes().replace(b"currentColor", b"black")))


def arrow(painter: QPainter, start: Point, end: Point, colour: QColor = YELLOW) -> None:
    """An arrow with a dot at its start."""
    heading, size = math.atan2(end[0] - start[0], end[1] - start[1]), 11 * screen_pixel(painter)
    barbs = [
        (end[0] - size * math.sin(heading + side), end[1] - size * math.cos(heading + side)) for side in (0.45, -0.45)
    ]
    line(painter, [start, end, barbs[0], end, barbs[1]], colour, 2)
    dot(painter, start, colour, 3)


def caption_frame(painter: QPainter, point: Point | Array, text: str) -> QRectF:
    """What `caption` would cover, in the painter's units."""
    size = QRectF(painter.fontMetrics().boundingRect(text)).adjusted(-4, -1, 4, 1).size()
    frame = QRectF(QPointF(), size * screen_pixel(painter))
    frame.moveCenter(place(point))
    return frame


def caption(painter: QPainter, point: Point | Array, text: str, colour: QColor = WHITE) -> None:
    """A text on a dark ground, centred on a point."""
    frame = painter.transform().mapRect(caption_frame(painter, point, text))
    painter.save()
    painter.resetTransform()
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(SHADOW)
    painter.drawRoundedRect(frame, 4, 4)
    painter.setPen(colour)
    painter.drawText(frame, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


def image_on(painter: QPainter, frame: Frame, image: QImage, opacity: float = 1.0) -> None:
    """Draw an image at the place and scale that a frame gives."""
    painter.save()
    painter.setOpacity(opacity)
    painter.setClipRect(rectangle(frame.box), Qt.ClipOperation.IntersectClip)
    painter.drawImage(
        QRectF(frame.box.left, frame.box.top, image.width() * frame.scale, image.height() * frame.scale), image
    )
    painter.restore()
