"""The main canvas: a view that follows the document."""

from PySide6.QtCore import Slot
from PySide6.QtGui import QPainter

from reknit import Box
from reknit.basics.arrays import Bytes
from reknit_app.canvas import marks
from reknit_app.canvas.picture import Picture
from reknit_app.canvas.view import Overlay, PhotoView
from reknit_app.canvas.viewport import Viewport
from reknit_app.document.document import Document, Part


class DocumentView(PhotoView):
    def __init__(self, document: Document) -> None:
        super().__init__(Viewport())
        self.document = document
        self.overlays: list[Overlay] = []  # hidden while the original is shown
        self.shows_original = False
        self._shows_hole = True
        self.overlays = [self]
        self.setAccessibleName("Photo")
        self._make_pictures()
        document.changed.connect(self._follow)

    def show_original(self, shown: bool) -> None:
        self.shows_original = shown
        self.show_picture(self._original if shown else self._current)

    def show_hole(self, shown: bool) -> None:
        if shown != self._shows_hole:
            self._shows_hole = shown
            self._current.invalidate(Box.around(self.document.project.hole), pixels=False)
            self.update()

    def paint(self, painter: QPainter) -> None:
        for overlay in () if self.shows_original else self.overlays:
            painter.save()
            overlay.paint(painter)
            painter.restore()

    def _make_pictures(self) -> None:
        project = self.document.project
        self._current = Picture(project.photo, tint=self._tint)
        self._original = Picture(project.photo.with_pixels(project.original))
        self.show_original(False)

    def _tint(self, tile: Bytes, box: Box, step: int) -> None:
        marks.tint(tile, box, step, self.document.project, self._shows_hole)

    @Slot(object, object)
    def _follow(self, part: Part, box: Box) -> None:
        if part & Part.SIZE:
            self._make_pictures()
            self.fit()
        self._current.invalidate(box, pixels=bool(part & Part.PIXELS))
        self.update()
