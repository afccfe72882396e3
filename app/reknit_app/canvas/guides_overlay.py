"""The guides of the selected removal: its lines, strokes, arrows and planes."""

from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QColor, QPainter

from reknit import Plane
from reknit.basics.strokes import evenly
from reknit.guides.offsets import OffsetHints
from reknit.guides.points import Path
from reknit_app.canvas import drawing
from reknit_app.document.document import Document
from reknit_app.document.lines import lines_of

STROKE = QColor(70, 225, 255, 190)
GRID_CELLS = 4  # along each side of a plane's rectangle; chosen by eye
GRID_BEYOND = 2  # cells drawn outside the rectangle, to show how the perspective continues; chosen by eye
NEAR_HORIZON = 0.3  # the grid ends where cells would be 1 / 0.3 times the largest inside the rectangle; chosen by eye


class GuidesOverlay:
    """Draws the guides. They always show for an unfilled hole, and for a finished fill if `is_wanted()`."""

    def __init__(self, document: Document, is_wanted: Callable[[], bool]) -> None:
        self.document, self.is_wanted = document, is_wanted

    def paint(self, painter: QPainter) -> None:
        """The user's guides are cyan, and what the fill found by itself is white."""
        removal, hints = self.document.removal, self.document.plan.guides[OffsetHints]
        if not (removal.is_unfilled or self.is_wanted()):
            return
        for line in lines_of(self.document):
            draw_line(painter, line.points, drawing.WHITE if line.names else drawing.CYAN, dashed=bool(line.names))
        for stroke in hints.strokes:
            drawing.line(painter, stroke.path, STROKE, 2 * stroke.radius / drawing.screen_pixel(painter))
        for arrow in hints.arrows:
            drawing.arrow(painter, arrow.start, arrow.end, drawing.CYAN)
        for plane in removal.plan.planes.drawn:
            drawing.line(painter, [*plane.corners, plane.corners[0]], drawing.CYAN, 1)


def draw_line(painter: QPainter, points: Path, colour: QColor, width: float = 1.2, dashed: bool = False) -> None:
    """The smooth curve through a line's points."""
    path = evenly(points, 6 * drawing.screen_pixel(painter), smooth=True) if len(points) > 2 else points
    drawing.line(painter, path, colour, width, dashed)


def draw_grid(painter: QPainter, plane: Plane, colour: QColor) -> None:
    """Draw a grid of equal cells on the plane, in perspective."""
    steps = np.arange(-GRID_BEYOND, GRID_CELLS + GRID_BEYOND + 1) / GRID_CELLS
    grid = np.stack([*np.meshgrid(steps, steps), np.ones((len(steps), len(steps)))], axis=-1) @ plane.homography.T
    depths = grid[..., 2]
    is_seen = depths > NEAR_HORIZON * depths[GRID_BEYOND:-GRID_BEYOND, GRID_BEYOND:-GRID_BEYOND].min()
    for points, seen in (*zip(grid, is_seen, strict=True), *zip(grid.swapaxes(0, 1), is_seen.T, strict=True)):
        if np.count_nonzero(seen) > 1:
            ends = points[seen][[0, -1]]
            drawing.line(painter, ends[:, :2] / ends[:, 2:], colour, 0.8)
