"""The labels on the canvas by which each of tidying's additions is refused, or an offered one is accepted."""

from dataclasses import dataclass, field

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from reknit.basics.geometry import Point
from reknit.project.removal import Removal, middle_of
from reknit.project.tidied import TidiedPart
from reknit.selecting.tidying import Kind
from reknit.serving.tidying import State, states
from reknit_app.canvas import drawing, marks
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.document import tidying
from reknit_app.tools.handles import Handle
from reknit_app.tools.tool import ToolContext

AMBER = QColor(*marks.ADDED)
MIN_LABELLED_SIDE = 12  # screen pixels; a smaller missed part is left to the eraser and the panel; chosen by eye
LABEL_OFFSET = 22  # screen pixels from the middle of a part down to its label, so that it stays in sight; by eye


@dataclass
class _Label:
    part: TidiedPart
    is_taken: bool
    anchor: Point
    outline: Outline = field(default_factory=Outline)
    frame: QRectF = field(default_factory=QRectF)  # where it was last drawn, on the photo


class Additions(Handle):
    """Labels what tidying added until it is filled, and what it offers for as long as the pointer is on the photo."""

    yields_drags = True

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._removal: Removal | None = None
        self._labels: list[_Label] = []

    def labels(self) -> list[_Label]:
        """The selected removal's labels. The fringe has none, since it lies all round the hole."""
        removal = self.document.removal
        if self.document.is_in_gesture or not removal.is_visible:
            return []
        if removal is not self._removal:
            shown = (State.OFFERED,) if removal.fill else (State.OFFERED, State.TAKEN)
            self._removal = removal
            self._labels = [
                _Label(part, state == State.TAKEN, middle_of(part.area))
                for part, state in states(removal).items()
                if state in shown and part.kind != Kind.FRINGE
            ]
        return self._labels

    def _label_at(self, point: Point) -> _Label | None:
        return next((each for each in self.labels() if each.frame.contains(drawing.place(point))), None)

    def takes(self, pointer: Pointer) -> bool:
        return not pointer.erases and self._label_at(pointer.point) is not None

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        if label := self._label_at(path[0]):
            tidying.choose(self.document, [label.part], not label.is_taken)

    def paint(self, painter: QPainter) -> None:
        if self.document.removal.fill and not self.pointer:
            return
        pixel, hovered = drawing.screen_pixel(painter), self.pointer and self._label_at(self.pointer.point)
        placed: list[QRectF] = []
        for label in self.labels():
            part, label.frame = label.part, QRectF()
            if label is hovered:
                label.outline.fill(painter, part.area, AMBER, marks.USUAL_OPACITY)
            if label is hovered or not label.is_taken:
                label.outline.paint(painter, part.area, AMBER, 1.5, dashed=not label.is_taken)
            if label.is_taken and part.kind == Kind.PART and part.area.count**0.5 < MIN_LABELLED_SIDE * pixel:
                continue
            text = f"{part.kind.capitalize()}  ×" if label.is_taken else f"+ Add {part.kind}"
            frame = drawing.caption_frame(painter, (label.anchor[0] + LABEL_OFFSET * pixel, label.anchor[1]), text)
            while any(frame.intersects(each) for each in placed):
                frame.translate(QPointF(0, frame.height() + pixel))
            centre = frame.center().y() - 0.5, frame.center().x() - 0.5
            drawing.line(painter, [label.anchor, (frame.top() - 0.5, centre[1])], AMBER, 1)
            drawing.caption(painter, centre, text, drawing.WHITE if label is hovered else AMBER)
            label.frame = frame
            placed.append(frame)
