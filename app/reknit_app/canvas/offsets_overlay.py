"""The label map of the offsets, and the peak under the pointer."""

from PySide6.QtGui import QImage, QPainter

from reknit import OffsetFindings
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.offsets import OffsetsModel


class OffsetsOverlay:
    """Draws the offsets' findings while the Offsets panel is in front."""

    def __init__(self, model: OffsetsModel) -> None:
        self.model = model
        self._label_map: tuple[OffsetFindings, QImage] | None = None

    def paint(self, painter: QPainter) -> None:
        """Draw the label map if it is switched on, and an arrow for the offset under the pointer."""
        model = self.model
        findings = model.findings if model.is_active else None
        if findings and model.shows_labels:
            if not self._label_map or self._label_map[0] is not findings:
                self._label_map = findings, as_image(drawing.label_colours(findings.labels + 1))
            drawing.image_on(painter, findings.frame, self._label_map[1], 0.8)
        if findings and model.hovered:
            box = findings.frame.box
            row, column = (box.top + box.bottom) / 2, (box.left + box.right) / 2
            drawing.outline(painter, box.moved(*model.hovered), drawing.YELLOW, dashed=True)
            drawing.arrow(painter, (row, column), (row + model.hovered[0], column + model.hovered[1]))
