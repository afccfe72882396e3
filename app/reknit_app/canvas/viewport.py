"""Which part of the photo is on show. Views that share one are linked."""

from PySide6.QtCore import QObject, QPointF, Signal

from reknit.basics.geometry import Point

MIN_SCALE, MAX_SCALE = 0.002, 64.0  # view pixels per photo pixel; round guesses


class Viewport(QObject):
    """`centre` is the photo's (x, y) in the middle of the view, and `scale` is view pixels per photo pixel."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.centre = QPointF()
        self.scale = 1.0
        self.is_fitted = True  # While this is true, the zoom follows the view's size.
        self.crosshair: Point | None = None

    def look(self, centre: QPointF, scale: float, fitted: bool = False) -> None:
        """Set the centre and the scale of every view that uses this viewport."""
        self.centre, self.scale, self.is_fitted = centre, min(max(scale, MIN_SCALE), MAX_SCALE), fitted
        self.changed.emit()

    def point_at(self, point: Point | None) -> None:
        """Put the crosshair there, or take it away."""
        self.crosshair = point
        self.changed.emit()
