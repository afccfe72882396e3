"""A small copy of the whole photo that shows which part is on view."""

from PySide6.QtCore import QEvent, QObject, QPointF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPainterPath, QPaintEvent
from PySide6.QtWidgets import QWidget

from reknit_app.canvas import drawing
from reknit_app.canvas.view import PhotoView

SIDE = 150  # screen pixels along the navigator's longer side; chosen by eye
INSET = 10  # screen pixels from the corner of the view; chosen by eye
MOSTLY_SEEN = 0.8  # the navigator hides once this fraction of the photo is visible; chosen by eye
SHADE = QColor(0, 0, 0, 120)


class Navigator(QWidget):
    """A small map in a corner of the view, shown while that is zoomed in. A click or a drag on it pans."""

    def __init__(self, view: PhotoView) -> None:
        super().__init__(view)
        self.view = view
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.setToolTip("Where you are in the photo. Drag to move.")
        self.setAccessibleName("Navigator")
        view.viewport.changed.connect(self._place)
        view.installEventFilter(self)
        self.hide()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _scale(self) -> float:
        return SIDE / max(self.view.picture.bounds.shape) if self.view.picture else 1

    def _place(self) -> None:
        if picture := self.view.picture:
            height, width = (max(round(side * self._scale()), 1) for side in picture.bounds.shape)
            self.setGeometry(self.view.width() - width - INSET, self.view.height() - height - INSET, width, height)
            self.setVisible(self.view.visible_box().area < MOSTLY_SEEN * picture.bounds.area)

    def paintEvent(self, event: QPaintEvent) -> None:
        if picture := self.view.picture:
            with QPainter(self) as painter:
                painter.scale(self._scale(), self._scale())
                picture.draw(painter, picture.bounds, self._scale() * self.devicePixelRatioF())
                unseen = QPainterPath()
                for box in (picture.bounds, self.view.visible_box()):
                    unseen.addRect(drawing.rectangle(box))
                painter.fillPath(unseen, SHADE)
                for box in (picture.bounds, self.view.visible_box()):
                    drawing.outline(painter, box)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x, y = min(max(event.position().x(), 0), self.width()), min(max(event.position().y(), 0), self.height())
        self.view.viewport.look(QPointF(x, y) / self._scale(), self.view.viewport.scale)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Swallow the release, since the view underneath never got the press."""
