"""What came of each guide of the selected removal: a tick if its fill followed it, and otherwise the reason."""

import math
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from reknit.basics.geometry import Point
from reknit.guides.clones import Clones
from reknit.guides.guide import Guide
from reknit.guides.planes import Planes
from reknit.guides.points import Path
from reknit.guides.structure import StructureEdits
from reknit.project.removal import Removal
from reknit_app.canvas import drawing
from reknit_app.canvas.guides_overlay import draw_line
from reknit_app.document.document import Document
from reknit_app.jobs.worker import sentence

WIDEST = 260  # screen pixels of a note before its text wraps; chosen by eye
PADDING = 5  # screen pixels round that text; chosen by eye
GAP = 14  # screen pixels from a badge's middle to its note, and from a guide's end to its badge; chosen by eye
SAME_POINT = 0.01  # pixels; a trace that was moved on to an excerpt and back differs by rounding


def outcomes(removal: Removal) -> list[tuple[Guide, list[str]]]:
    """Each drawn guide of a filled removal, with the reasons why it was not followed. None while a fill is due."""
    if not (removal.fill and removal.is_current and removal.is_visible):
        return []
    return [
        (part, [notice for notice, trace in removal.fill.declined if _is_same(trace, part.trace())])
        for part in removal.plan.guides.parts()
        if part.trace()
    ]


def colour_of(reasons: list[str]) -> QColor:
    """The colour of a guide that has these reasons against it, or none."""
    return drawing.ORANGE if reasons else drawing.GREEN


def _is_same(first: Path, second: Path) -> bool:
    return len(first) == len(second) and all(math.dist(*pair) < SAME_POINT for pair in zip(first, second, strict=True))


class OutcomesOverlay:
    """A guide that was not followed is always marked. The ticks show with the guides, if `is_wanted()`."""

    def __init__(self, document: Document, is_wanted: Callable[[], bool]) -> None:
        self.document, self.is_wanted = document, is_wanted
        self._removal: Removal | None = None
        self._outcomes: list[tuple[Guide, list[str]]] = []

    def paint(self, painter: QPainter) -> None:
        """Draw the marks, and then their notes over them."""
        removal = self.document.removal
        if removal is not self._removal:
            self._removal, self._outcomes = removal, outcomes(removal)
        notes: dict[str, tuple[Point, bool]] = {}  # Several guides with one reason get one note.
        for part, reasons in self._outcomes:
            if not (reasons or (self.is_wanted() and not isinstance(part, Clones))):  # A clone is plain to see.
                continue
            trace, colour = part.trace(), colour_of(reasons)
            if isinstance(part, StructureEdits) and part.lines:
                draw_line(painter, trace, colour, 1.5, dashed=bool(reasons))
            else:
                drawing.line(painter, trace, colour, 1.5, dashed=bool(reasons))
            place = _place_beside(trace, removal.middle, GAP * drawing.screen_pixel(painter))
            drawing.badge(painter, place, "declined" if reasons else "followed", colour)
            if reasons or isinstance(part, Planes):
                text = " ".join(map(sentence, reasons)) or "The fill follows this plane."
                notes[text] = place, place[1] < removal.middle[1]
        taken: list[QRectF] = []
        for text, (place, is_leftwards) in notes.items():
            _draw_note(painter, place, text, is_leftwards, taken)


def _place_beside(trace: Path, middle: Point, gap: float) -> Point:
    """Just beyond the point of a guide that is furthest from the hole's middle, so as to hide neither of them."""
    end = max(trace, key=lambda point: math.dist(point, middle))
    row, column = np.add(end, np.subtract(end, middle) * gap / max(math.dist(end, middle), gap)).tolist()
    return row, column


def _draw_note(painter: QPainter, point: Point, text: str, is_leftwards: bool, taken: list[QRectF]) -> None:
    """Draw a text beside a badge that is in view, clear of the notes in `taken`, to which its own frame is added."""
    centre, view = painter.transform().map(drawing.place(point)), QRectF(painter.viewport())
    if not view.adjusted(-GAP, -GAP, GAP, GAP).contains(centre):
        return
    painter.save()
    painter.resetTransform()
    flags = Qt.TextFlag.TextWordWrap
    frame = painter.boundingRect(QRectF(0, 0, WIDEST, 0), flags, text).adjusted(-PADDING, -PADDING, PADDING, PADDING)
    frame.moveCenter(centre + QPointF((GAP + frame.width() / 2) * (-1 if is_leftwards else 1), 0))
    if not view.contains(frame):  # It goes above or below its badge, where it can slide into view.
        frame.translate(0, (GAP + frame.height() / 2) * (-1 if centre.y() > view.center().y() else 1))
        frame.moveLeft(min(max(frame.left(), 0), view.right() - frame.width()))
    while any(frame.intersects(each) for each in taken):
        frame.translate(0, PADDING)
    taken.append(frame)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(drawing.SHADOW)
    painter.drawRoundedRect(frame, 4, 4)
    painter.setPen(drawing.WHITE)
    painter.drawText(frame.adjusted(PADDING, PADDING, 0, 0), flags, text)
    painter.restore()
