"""Rings round the dust that was found."""

from PySide6.QtGui import QPainter

from reknit_app.canvas import drawing
from reknit_app.jobs.dust import DustModel

MIN_RING = 7  # radius in screen pixels, so that a ring shows at any zoom; chosen by eye


class DustOverlay:
    """Draws the model's spots."""

    def __init__(self, model: DustModel) -> None:
        self.model = model

    def paint(self, painter: QPainter) -> None:
        """Each ring stands clear of its spot, so that the spot can be judged."""
        for top, left, bottom, right in (spot.box for spot in self.model.spots):
            radius = max(0.6 * max(bottom - top, right - left), MIN_RING * drawing.screen_pixel(painter))
            drawing.ring(painter, ((top + bottom - 1) / 2, (left + right - 1) / 2), radius, drawing.YELLOW)
