"""A small plot of the energy at each iteration."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget


class EnergyPlot(QWidget):
    """Plots how the `transform` method converges. It is hidden while it has nothing to plot."""

    def __init__(self) -> None:
        super().__init__()
        self.energies: list[float] = []
        self.setFixedHeight(110)
        self.setToolTip("How badly the fill’s patches match the photo; lower is better. It jumps at each new stage.")
        self.hide()

    def plot(self, energies: Sequence[float]) -> None:
        """Plot these in place of the last."""
        self.energies = list(energies)
        self.setVisible(bool(energies))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.energies:
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            area, top = QRectF(self.rect()).adjusted(6, 24, -6, -6), max(max(self.energies), 1e-6)
            title = f"Energy {self.energies[-1]:.1f} after {len(self.energies)} iterations"
            painter.drawText(self.rect().adjusted(6, 3, 0, 0), Qt.AlignmentFlag.AlignTop, title)
            step = area.width() / max(len(self.energies) - 1, 1)
            painter.setPen(QPen(self.palette().highlight(), 2))
            painter.drawPolyline(
                [
                    QPointF(area.left() + step * index, area.bottom() - area.height() * energy / top)
                    for index, energy in enumerate(self.energies)
                ]
            )
