"""One pane of the compare view, and the wipe between two pictures."""

from PySide6.QtCore import QPointF, QRectF, Qt, Signal, Slot
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QToolButton, QWidget

from reknit import Progress
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import Picture
from reknit_app.canvas.preview import PreviewOverlay
from reknit_app.canvas.view import PhotoView, Pointer
from reknit_app.canvas.viewport import Viewport
from reknit_app.comparing.comparison import ComparedFill
from reknit_app.panels.widgets import column, icon, label, row


class LinkedView(PhotoView):
    """Any drag pans, and the pointer shows as a crosshair in every view that shares the viewport."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self.set_panning(True)
        self.overlays = [self]
        self.hovered.connect(lambda pointer: viewport.point_at(pointer.point if pointer else None))

    def paint(self, painter: QPainter) -> None:
        """Draw the crosshair."""
        if point := self.viewport.crosshair:
            for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                reaches = [length * drawing.screen_pixel(painter) for length in (4, 13)]
                drawing.line(
                    painter, [(point[0] + down * reach, point[1] + across * reach) for reach in reaches], width=1
                )


class Pane(QWidget):
    """Shows one entry's picture, progress and figures. Each signal carries the `ComparedFill`."""

    applied = Signal(object)
    dismissed = Signal(object)

    def __init__(self, entry: ComparedFill, waiting: Picture, viewport: Viewport) -> None:
        super().__init__()
        self.entry = entry
        self.view, self.preview = LinkedView(viewport), PreviewOverlay()
        self.view.overlays.insert(0, self.preview)
        self.view.show_picture(waiting)
        self.view.setAccessibleName(entry.title)
        self._photo = waiting.photo
        title, self.figures = label(entry.title, wraps=False, bold=True), label("Waiting", wraps=False)
        title.setToolTip(entry.title)
        for text in (title, self.figures):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.figures.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.figures.setToolTip(
            "Coherence: how much the fill’s small patches differ from the rest of the photo. Lower is better.\n"
            "RMS error, PSNR and SSIM compare the fill with the true photo. Low RMS and high PSNR and SSIM are good."
        )
        self.apply = QToolButton()
        self.apply.setText("Apply")
        self.apply.setToolTip("Use this fill")
        self.apply.setEnabled(False)
        self.apply.clicked.connect(lambda: self.applied.emit(entry))
        self.dismiss = QToolButton(autoRaise=True)
        self.dismiss.setIcon(icon("cancel"))
        self.dismiss.setAccessibleName(f"Dismiss {entry.title}")
        self.dismiss.setToolTip("Cancel this fill")
        self.dismiss.clicked.connect(lambda: self.dismissed.emit(entry))
        self._bar = QProgressBar(textVisible=False)
        self._bar.setMaximumHeight(4)
        head = row(title, self.apply, self.dismiss, grows=title)
        layout = column(head, self.view, self._bar, self.figures, grows=self.view, has_margins=False)
        layout.setSpacing(2)
        self.setLayout(layout)

    def show_progress(self, progress: Progress) -> None:
        """Show how far the fill is."""
        self._bar.setValue(round(100 * progress.fraction))
        self.figures.setText(progress.stage)
        if progress.preview:
            self.preview.take(progress.preview, self._photo)
            self.view.update()

    def show_outcome(self) -> None:
        """Show the fill and its figures, or why there is none."""
        outcome, photo = self.entry.outcome, self._photo
        self.figures.setWordWrap(outcome is None)
        self.figures.setText("\n".join(self.entry.captions))
        self.dismiss.setToolTip("Remove this pane")
        self._bar.reset()
        self.preview.clear()
        if outcome and not self.apply.isEnabled():
            self.apply.setEnabled(True)
            self.view.show_picture(Picture(photo, lambda box: outcome.fill.over(photo.pixels, box)))
        self.view.update()


class Wipe(PhotoView):
    """One picture left of a divider and another right of it. A drag moves the divider."""

    def __init__(self, viewport: Viewport) -> None:
        super().__init__(viewport)
        self.divider = 0.5
        self._right: Picture | None = None
        self._titles = "", ""
        self.overlays = [self]
        self.use_cursor(Qt.CursorShape.SplitHCursor)
        self.pressed.connect(self._move_divider)
        self.dragged.connect(self._move_divider)

    def show_pair(self, left: Picture, right: Picture, titles: tuple[str, str]) -> None:
        """Choose the two pictures."""
        self._right, self._titles = right, titles
        self.show_picture(left)

    def clear(self) -> None:
        super().clear()
        self._right = None

    def set_divider(self, fraction: float) -> None:
        """Put the divider at a fraction of the width."""
        self.divider = min(max(fraction, 0.0), 1.0)
        self.update()

    @Slot(object)
    def _move_divider(self, pointer: Pointer) -> None:
        self.set_divider(self.to_view(pointer.point).x() / self.width())

    def paint(self, painter: QPainter) -> None:
        """Draw the right picture, the divider and the titles."""
        to_photo = self.transform().inverted()[0]
        side = to_photo.mapRect(QRectF(QPointF(self.divider * self.width(), 0), QPointF(self.width(), self.height())))
        if self._right:
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setClipRect(side)
            self._right.draw(painter, self.visible_box(), self.zoom)
            painter.restore()
        x, pixel, seen = side.left() - 0.5, drawing.screen_pixel(painter), self.visible_box()
        drawing.line(painter, [(seen.top, x), (seen.bottom - 1, x)])
        drawing.dot(painter, ((seen.top + seen.bottom) / 2, x), radius=7)
        for way, title in zip((-1, 1), self._titles, strict=True):
            beside = way * (self.fontMetrics().horizontalAdvance(title) / 2 + 12)
            drawing.caption(painter, (seen.top + 16 * pixel, x + beside * pixel), title)
