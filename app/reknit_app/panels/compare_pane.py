"""The panes of the compare view, and the wipe between two pictures."""

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal, Slot
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QToolButton, QWidget

from reknit import Progress
from reknit.files import Photo
from reknit_app.canvas import drawing
from reknit_app.canvas.picture import Picture
from reknit_app.canvas.preview import PreviewOverlay
from reknit_app.canvas.view import PhotoView, Pointer
from reknit_app.canvas.viewport import Viewport
from reknit_app.comparing.comparison import ComparedFill
from reknit_app.panels.compare_maps import Shown, picture_of
from reknit_app.panels.widgets import column, icon, label, row

BUTTON_PADDING = 10  # screen pixels by which a pane's buttons are higher than their text; chosen by eye
MIN_HEIGHT = 120  # screen pixels of a pane's picture; the view scrolls rather than go below it; chosen by eye
MEASURES = (
    "Coherence: how much the fill’s small patches differ from the rest of the photo. Lower is better.\n"
    "Unblended: the coherence with each pixel taken straight from its source.\n"
    "RMS error, PSNR and SSIM compare the fill with the true photo. Low RMS and high PSNR and SSIM are good."
)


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
    """A picture under a title, with some lines of `figures`. By itself it shows the input or the truth."""

    def __init__(self, title: str, caption: str, picture: Picture, viewport: Viewport) -> None:
        super().__init__()
        self.view = LinkedView(viewport)
        self.view.setMinimumHeight(MIN_HEIGHT)
        self.view.show_picture(picture)
        self.view.setAccessibleName(title)
        heading, self.figures = label(title, wraps=False, bold=True), label(caption, wraps=False)
        heading.setToolTip(title)
        for text in (heading, self.figures):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        # Linked views show the same part of the photo only if they are equally high, with or without buttons.
        heading.setFixedHeight(self.fontMetrics().lineSpacing() + BUTTON_PADDING)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedHeight(4)
        self._head = row(heading, grows=heading)
        self._head.setSpacing(2)
        layout = column(self._head, self.view, self._bar, self.figures, grows=self.view, has_margins=False)
        layout.setSpacing(2)
        self.setLayout(layout)

    def set_lines(self, count: int) -> None:
        """Leave room for that many lines of figures."""
        self.figures.setFixedHeight(count * self.fontMetrics().lineSpacing() + 2)

    def _add_button(self, button: QToolButton) -> None:
        button.setFixedHeight(self.fontMetrics().lineSpacing() + BUTTON_PADDING)
        self._head.addWidget(button)


class FillPane(Pane):
    """Shows one entry's picture, progress and figures. Each signal carries the `ComparedFill`."""

    applied = Signal(object)
    dismissed = Signal(object)

    def __init__(self, entry: ComparedFill, waiting: Picture, viewport: Viewport) -> None:
        super().__init__(entry.title, "Waiting", waiting, viewport)
        self.entry, self.preview, self._photo = entry, PreviewOverlay(), waiting.photo
        self._shown: Shown | None = None
        self._truth: Photo | None = None
        self.view.overlays[:0] = [self.preview, self]
        self.apply = QToolButton()
        self.apply.setText("As Sketch" if entry.name else "Apply")
        self.apply.setToolTip("Rebuild this result from the photo’s own pixels" if entry.name else "Use this fill")
        self.apply.setEnabled(False)
        self.apply.clicked.connect(lambda: self.applied.emit(entry))
        self.dismiss = QToolButton(autoRaise=True)
        self.dismiss.setIcon(icon("cancel"))
        self.dismiss.setAccessibleName(f"Dismiss {entry.title}")
        self.dismiss.setToolTip("Cancel this fill")
        self.dismiss.clicked.connect(lambda: self.dismissed.emit(entry))
        self._add_button(self.apply)
        self._add_button(self.dismiss)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange:  # The theme has changed.
            self.dismiss.setIcon(icon("cancel"))

    def show_progress(self, progress: Progress) -> None:
        """Show how far the fill is."""
        self._bar.setValue(round(100 * progress.fraction))
        self.figures.setText(progress.stage)
        if progress.preview:
            self.preview.take(progress.preview, self._photo)
            self.view.update()

    def show_outcome(self, shown: Shown, truth: Photo | None) -> None:
        """Show the fill and its figures, or why there is none. An unfinished entry goes on showing its progress."""
        outcome, captions = self.entry.outcome, "\n".join(self.entry.captions)
        if not (outcome or self.entry.failure):
            return
        self.figures.setWordWrap(outcome is None)
        is_unknown = outcome and self.entry.name and shown == Shown.SOURCES
        self.figures.setText("Its sources are not known" if is_unknown else captions)
        # A narrow pane cuts its figures off.
        self.figures.setToolTip("\n\n".join((captions, *outcome.fill.notices, MEASURES)) if outcome else captions)
        self.dismiss.setToolTip("Remove this pane")
        self._bar.reset()
        self.preview.clear()
        if outcome and (shown != self._shown or truth is not self._truth):
            self._shown, self._truth = shown, truth
            self.apply.setEnabled(True)
            self.view.show_picture(picture_of(outcome.fill, self._photo, truth, shown))
        self.view.update()

    def paint(self, painter: QPainter) -> None:
        """While sources are shown, draw an arrow to that of the pixel under the crosshair."""
        point, outcome = self.view.viewport.crosshair, self.entry.outcome
        source = outcome.fill.source_of(round(point[0]), round(point[1])) if point and outcome else None
        if point and source and self._shown == Shown.SOURCES:
            drawing.arrow(painter, point, source, drawing.WHITE)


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
