"""A running fill, as the canvas draws it."""

import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage, QPainter

from reknit import Box, Frame, Preview
from reknit.files import Photo
from reknit_app.canvas.preview import PreviewOverlay


@pytest.mark.parametrize(("zoom", "covered"), [(0.25, range(9, 21)), (1, range(40, 80))])
def test_zoomed_out_it_also_covers_the_edge_of_the_tint(qapp, zoom, covered):
    white, overlay = np.full((40, 40, 3), 255, np.uint8), PreviewOverlay()
    overlay.take(Preview(Frame(Box(40, 40, 80, 80)), white, np.ones((40, 40), bool)), Photo(white))
    screen = QImage(100, 100, QImage.Format.Format_RGB32)
    screen.fill(QColor("red"))
    with QPainter(screen) as painter:
        painter.scale(zoom, zoom)
        overlay.paint(painter)
    assert [x for x in range(100) if screen.pixelColor(x, round(60 * zoom)) == QColor("white")] == list(covered)
