"""The Offsets panel: the histogram with its peaks, and the tools that add to it."""

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Slot
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from reknit import OffsetFindings
from reknit.guides.offsets import Offset
from reknit_app.canvas.drawing import YELLOW
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.panels.widgets import BESIDE, Actions, action_button, action_switch, column, note, row

BINS = 160  # the most bins along a side of the plotted histogram; chosen by eye
NEAR = 9  # screen pixels within which the pointer is on a peak; chosen by eye
GROUND, USED, UNUSED, OFF = QColor(18, 18, 18), YELLOW, QColor(190, 200, 220), QColor(255, 90, 90)
KEY_STEPS = {Qt.Key.Key_Right: 1, Qt.Key.Key_Down: 1, Qt.Key.Key_Left: -1, Qt.Key.Key_Up: -1}
LEGEND = (
    "Each dot is a distance and direction at which the photo repeats. The fill uses the yellow ones. "
    "Point at one to see it, and click to switch it off or on."
)


class Histogram(QWidget):
    """Plots the histogram of offsets. The arrow keys go from peak to peak, and Space switches one off or on."""

    def __init__(self, model: OffsetsModel) -> None:
        super().__init__()
        self.model = model
        self._findings: OffsetFindings | None = None
        self._image = QImage()
        self._reach = 1.0  # the longest offset on show, in pixels of the photo
        self._used: set[Offset] = set()
        self.setMouseTracking(True)
        self.setMinimumSize(200, 200)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName("Offset histogram")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        model.changed.connect(self._follow)
        model.pointed.connect(self.update)

    @property
    def peaks(self) -> list[Offset]:
        """The offsets on show, strongest first."""
        return [(down, across) for down, across in self._findings.peaks.tolist()] if self._findings else []

    def place_of(self, offset: Offset) -> QPointF:
        """Where an offset is plotted."""
        square = self._square()
        return square.center() + QPointF(offset[1], offset[0]) * square.width() / (2 * self._reach)

    def _square(self) -> QRectF:
        side = min(self.width(), self.height())
        return QRectF((self.width() - side) / 2, 0, side, side)

    @Slot()
    def _follow(self) -> None:
        findings = self.model.findings
        if findings and findings is not self._findings:
            longest = int(1.1 * np.abs(findings.peaks).max(initial=8) / findings.frame.scale)
            bin_size = longest // (BINS // 2) + 1
            half = (longest // bin_size + 2) * bin_size
            rows, columns = (side // 2 for side in findings.histogram.shape)
            shown = np.pad(findings.histogram, half)[rows : rows + 2 * half, columns : columns + 2 * half]
            pooled = shown.reshape(2 * half // bin_size, bin_size, -1, bin_size).max(axis=(1, 3))
            strength = np.sqrt(pooled / max(pooled.max(), 1e-9))[..., None]
            self._image = as_image((GROUND.toTuple() + strength * (70, 150, 220, 0)).astype(np.uint8))
            self._reach = half * findings.frame.scale
            self._used = set(map(tuple, findings.offsets[np.unique(findings.labels[findings.labels >= 0])].tolist()))
        self._findings = findings
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            square = self._square()
            painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillRect(square, GROUND)
            if not self._findings:
                return
            painter.drawImage(square, self._image)
            painter.setPen(QColor(255, 255, 255, 60))
            middle = square.center()
            painter.drawLine(QPointF(square.left(), middle.y()), QPointF(square.right(), middle.y()))
            painter.drawLine(QPointF(middle.x(), square.top()), QPointF(middle.x(), square.bottom()))
            painter.setPen(UNUSED)
            painter.drawText(
                square.adjusted(4, 2, -4, -2),
                Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight,
                f"±{self._reach:.0f} px",
            )
            for peak in self.peaks:
                is_on = self.model.is_enabled(peak)
                colour = OFF if not is_on else USED if peak in self._used else UNUSED
                radius = 6 if peak == self.model.hovered else 2.5 if colour is UNUSED else 3.5
                painter.setPen(QPen(colour, 1.5))
                painter.setBrush(colour if is_on else Qt.BrushStyle.NoBrush)
                painter.drawEllipse(self.place_of(peak), radius, radius)

    def _peak_at(self, position: QPointF) -> Offset | None:
        gaps = {peak: (self.place_of(peak) - position).manhattanLength() for peak in self.peaks}
        return min((peak for peak, gap in gaps.items() if gap <= NEAR), key=gaps.__getitem__, default=None)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.model.hover(self._peak_at(event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if peak := self._peak_at(event.position()):
            self.model.toggle(peak)

    def leaveEvent(self, event: QEvent) -> None:
        self.model.hover(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step, peaks, hovered = KEY_STEPS.get(Qt.Key(event.key())), self.peaks, self.model.hovered
        if step and peaks:
            self.model.hover(peaks[(peaks.index(hovered) + step) % len(peaks) if hovered in peaks else 0])
        elif event.key() == Qt.Key.Key_Space and hovered:
            self.model.toggle(hovered)
        else:
            super().keyPressEvent(event)


class OffsetsPanel(QWidget):
    """Shows the offsets of the selected hole, whether or not it is filled."""

    def __init__(self, model: OffsetsModel, actions: Actions) -> None:
        super().__init__()
        self.model = model
        self.histogram = Histogram(model)
        self.status = note()
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setFixedHeight(5 * self.fontMetrics().lineSpacing())
        self.labels = action_switch(actions["show_labels"])
        tools = row(*(action_button(actions[name], BESIDE) for name in ("offset_stroke", "clear_hints")))
        scope = note("These controls affect the auto and offsets methods.")
        self.setLayout(column(self.status, self.histogram, self.labels, tools, scope))
        model.changed.connect(self._follow)
        model.pointed.connect(self._follow)
        self._follow()

    @Slot()
    def _follow(self) -> None:
        model = self.model
        if model.failure or model.findings is None:
            idle = "Paint a hole, or select a removal, to see how the photo repeats around it."
            self.status.setText(model.failure or ("Looking for repeats…" if model.is_busy else idle))
        elif peak := model.hovered:
            sideways, upright = "right" if peak[1] >= 0 else "left", "down" if peak[0] >= 0 else "up"
            switch = "off" if model.is_enabled(peak) else "on"
            self.status.setText(
                f"Copies from {abs(peak[1])} px {sideways} and {abs(peak[0])} px {upright}. "
                f"Click to switch it {switch}."
            )
        else:
            self.status.setText(LEGEND)
