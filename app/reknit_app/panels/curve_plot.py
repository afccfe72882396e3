"""A small plot of one of a method's figures at each iteration."""

from collections.abc import Sequence
from itertools import groupby

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from reknit_app.jobs.recording import Iteration

HEIGHT, AXIS_WIDTH = 104, 48  # screen pixels; chosen by eye
FIGURES = {  # the title and the explanation of each
    "energy": ("Energy", "What the method minimises; lower is better. It can jump at each new level."),
    "cost": ("Median patch cost", "How badly a typical patch matches its source. It jumps at each new level."),
    "C(t)": ("Annealing cost C(t)", "The fraction of the hole that changed. Annealing ends when it is low."),
    "r": ("Randomness r", "How much worse than the best a match may be, and still be chosen. It cools to 1."),
    "priority": ("Priority P(p)", "That of the patch which was filled: the highest on the front."),
    "confidence": ("Confidence C(p)", "How much of that patch was known. It falls towards the middle of the hole."),
}


def written(value: float) -> str:
    """A figure, short enough for an axis."""
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size * 0.9995:
            return f"{value / size:.3g}{letter}"
    return f"{round(value, 4):.3g}"


class CurvePlot(QWidget):
    """Plots the figure `name`. The curve breaks at each new stage or level, where the values are not comparable."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, (self.title, tip) = name, FIGURES.get(name, (name, ""))
        self.iterations: list[Iteration] = []
        self.current: Iteration | None = None
        self.setFixedHeight(HEIGHT)
        self.setToolTip(tip)
        self.setAccessibleName(self.title)

    @property
    def values(self) -> list[float]:
        """The figure at each iteration that has it."""
        return [each.figures[self.name] for each in self.iterations]

    def plot(self, iterations: Sequence[Iteration], current: Iteration | None) -> None:
        """Plot these in place of the last, and mark the current one. The plot hides if none has its figure."""
        self.iterations = [each for each in iterations if self.name in each.figures]
        self.current = current if current and self.name in current.figures else None
        self.setVisible(bool(self.iterations))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not (values := self.values):
            return
        line, align, palette = self.fontMetrics().height(), Qt.AlignmentFlag, self.palette()
        inner = QRectF(self.rect()).adjusted(6, 3, -8, -2)
        area = inner.adjusted(AXIS_WIDTH, line + 6, 0, -line - 2)
        first, last, low, high = self.iterations[0].number, self.iterations[-1].number, min(values), max(values)

        def place(each: Iteration) -> QPointF:
            across, up = (
                (each.number - first) / (last - first or 1),
                (each.figures[self.name] - low) / (high - low or 1),
            )
            return QPointF(area.left() + area.width() * across, area.bottom() - area.height() * up)

        with QPainter(self) as painter:
            painter.fillRect(self.rect(), palette.base())
            painter.drawText(inner, align.AlignLeft, self.title)
            if self.current:
                painter.drawText(inner, align.AlignRight, written(self.current.figures[self.name]))
            painter.setOpacity(0.65)
            beside = QRectF(inner.left(), area.top() - line / 3, AXIS_WIDTH - 5, area.height() + 2 * line / 3)
            painter.drawText(beside, align.AlignRight | align.AlignTop, written(high) if high > low else "")
            painter.drawText(beside, align.AlignRight | align.AlignBottom, written(low))
            below = QRectF(area.left(), area.bottom() + 2, area.width(), line)
            for side, text in ((align.AlignLeft, first), (align.AlignHCenter, "iteration"), (align.AlignRight, last)):
                painter.drawText(below, side, str(text))
            painter.drawPolyline([area.topLeft(), area.bottomLeft(), area.bottomRight()])
            painter.setOpacity(1)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(palette.highlight(), 2, c=Qt.PenCapStyle.RoundCap))
            for _, run in groupby(self.iterations, lambda each: (each.stage, each.scale)):
                points = list(map(place, run))
                painter.drawPolyline(points)
                painter.drawPoint(points[0])  # A level may have a single iteration.
            if self.current:
                painter.setPen(QPen(palette.text(), 7, c=Qt.PenCapStyle.RoundCap))
                painter.drawPoint(place(self.current))
