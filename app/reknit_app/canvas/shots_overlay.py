"""The other shots on the canvas: one of them under the faded photo, and which parts of a fill came from which."""

import numpy as np
from PySide6.QtGui import QImage, QPainter, QPainterPath, QTransform

from reknit import Frame
from reknit.basics.geometry import Point
from reknit.guides.shots import MAX_SHOTS
from reknit.patches.homographies import translation
from reknit.project.fill import Fill, Part
from reknit.project.shot_views import ShotView
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.shots import ShotsModel

TINT = 0.3  # the opacity of the colour over a part that came from a shot; chosen by eye
MAX_SIDE = 1200  # pixels of that tint's image, so that a large fill's is quick to make; a round guess


class ShotsOverlay:
    """Draws only when asked to, so that nothing covers a finished fill."""

    def __init__(self, model: ShotsModel) -> None:
        self.model = model
        self.shows_parts = False
        self._images: tuple[ShotView, QImage, QImage | None] | None = None
        self._tints: dict[Part, tuple[Frame, QImage, dict[int, Point]]] = {}

    def paint(self, painter: QPainter) -> None:
        """Draw the chosen shot if the photo is faded, and otherwise the parts."""
        model, removal = self.model, self.model.document.removal
        if model.is_active and model.see_through and model.view:
            self._paint_shot(painter, model.view)
            return
        self._images = None
        if self.shows_parts and removal.fill and removal.is_visible:
            self._paint_parts(painter, removal.fill)

    def _paint_shot(self, painter: QPainter, view: ShotView) -> None:
        if not self._images or self._images[0] is not view:
            self._images = view, as_image(view.overview), None if view.aligned is None else as_image(view.aligned)
        _, overview, aligned = self._images
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        (down, across), outside = self.model.nudge, QPainterPath()
        painter.translate(across, down)
        outside.addRect(drawing.rectangle(self.model.document.bounds).translated(-across, -down))
        if view.frame and aligned:
            drawing.image_on(painter, view.frame, aligned, self.model.see_through)
            drawing.outline(painter, view.frame.box, dashed=True)
            outside.addRect(drawing.rectangle(view.frame.box))
        painter.setClipPath(outside)
        # Qt counts from the corner of a pixel, puts the column first, and multiplies from the left.
        matrix = (translation((0.5, 0.5)) @ view.matrix @ translation((-0.5, -0.5)))[np.ix_((1, 0, 2), (1, 0, 2))]
        painter.setTransform(QTransform(*matrix.T.ravel().tolist()), combine=True)
        painter.setOpacity(self.model.see_through)
        painter.drawImage(0, 0, overview)

    def _paint_parts(self, painter: QPainter, fill: Fill) -> None:
        self._tints = {each: self._tints.get(each) or _tint(each) for each in fill.parts if each.pictures is not None}
        names = {each.number: each.name for each in self.model.document.stack.shots}
        captions: dict[int, Point] = {}
        for frame, image, middles in self._tints.values():
            drawing.image_on(painter, frame, image, TINT)
            captions = middles | captions  # The largest part comes first.
        for number, point in captions.items():
            drawing.caption(
                painter, point, names.get(number, "a shot that was taken out"), drawing.label_colour(number)
            )


def _tint(part: Part) -> tuple[Frame, QImage, dict[int, Point]]:
    """The colours of the shots that a part came from, and where to name each."""
    assert part.pictures is not None
    frame = Frame(part.box, max(part.box.shape) // MAX_SIDE + 1)
    pictures, middles = part.pictures[:: frame.scale, :: frame.scale], {}
    pictures = pictures * (pictures <= MAX_SHOTS)
    for number in np.unique(pictures[pictures > 0]).tolist():
        # A removal's pin lies in its middle, so the name goes below that.
        points = np.argwhere(pictures == number)
        row = points[len(points) * 4 // 5, 0]
        down, across = frame.to_photo((row, np.median(points[points[:, 0] == row, 1])))
        middles[number] = down, across
    return frame, as_image(drawing.label_colours(pictures.astype(np.int32))), middles
