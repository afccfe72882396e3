"""A running fill, drawn over the photo."""

from collections.abc import Iterable

from PySide6.QtGui import QImage, QPainter

from reknit import Frame, Preview
from reknit.files import Photo
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import as_image

MAX_PIECES = 200  # previews kept at once, so that a hole of many specks stays quick to draw; a round guess


def _replaces(new: Frame, old: Frame) -> bool:
    return (old.box & new.box).area >= old.box.area / 2


class PreviewOverlay:
    """Keeps the latest picture of each piece of the hole."""

    def __init__(self) -> None:
        self.pieces: list[tuple[Frame, QImage]] = []

    def take(self, preview: Preview, photo: Photo) -> None:
        """Show a preview of that photo, in place of the last one of its piece."""
        rgba = photo.to_srgb(preview.image)
        if preview.labels is not None:
            rgba = rgba - rgba // 4 + drawing.label_colours(preview.labels) // 4
        rgba[..., 3] = preview.hole * 255
        others = [(frame, image) for frame, image in self.pieces if not _replaces(preview.frame, frame)]
        self.pieces = [*others[-MAX_PIECES:], (preview.frame, as_image(rgba))]

    def show(self, previews: Iterable[Preview], photo: Photo) -> None:
        """Show what taking these in turn would, without the cost of converting those that are replaced."""
        latest: list[Preview] = []
        for preview in previews:
            latest = [*(each for each in latest if not _replaces(preview.frame, each.frame)), preview]
        self.clear()
        for preview in latest:
            self.take(preview, photo)

    def clear(self) -> None:
        """Forget the previews, once the fill has ended."""
        self.pieces = []

    def paint(self, painter: QPainter) -> None:
        """Draw the pieces."""
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        # Zoomed out, the hole's tint is up to a screen pixel wider than the hole, and would show round the preview.
        reach = drawing.screen_pixel(painter)
        for nudge in (-reach, reach, 0) if reach > 1 else (0,):
            painter.save()
            painter.translate(nudge, nudge)
            for frame, image in self.pieces:
                drawing.image_on(painter, frame, image)
            painter.restore()
