"""The filmstrip: the photos of a shoot, how far each has come, and the work that runs in the background."""

from collections import Counter
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QItemSelectionModel,
    QModelIndex,
    QPoint,
    QPointF,
    QRect,
    QRectF,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen, QPolygonF, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QListView,
    QProgressBar,
    QSizePolicy,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from reknit.files.thumbnails import read_thumbnail
from reknit_app.canvas.drawing import ACCENT
from reknit_app.canvas.picture import as_image
from reknit_app.jobs.batches import Batches
from reknit_app.jobs.kept_work import WorkStatus
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.worker import Job, Worker
from reknit_app.panels.removal_list import ROOT, Index
from reknit_app.panels.widgets import SHARPNESS, TEXT_ONLY, Actions, column, flat_button, label, note, row

# Sizes in screen pixels, and colours. All were chosen by eye.
CELL = QSize(92, 68)
PADDING = 5
BADGE_RADIUS = 8
BADGE_COLOURS = {WorkStatus.UNFILLED: "#b86e00", WorkStatus.EDITED: ACCENT, WorkStatus.EXPORTED: "#23864b"}
# Polylines of (x, y) from the centre of a badge: an exclamation mark, a pen and a tick.
BADGE_STROKES: dict[WorkStatus, list[list[tuple[float, float]]]] = {
    WorkStatus.UNFILLED: [[(0, -4), (0, 0.5)], [(0, 3.8), (0, 4)]],
    WorkStatus.EDITED: [[(3.2, -3.2), (-1, 1)], [(-3.2, 3.2), (-3.3, 3.3)]],
    WorkStatus.EXPORTED: [[(-3.5, 0), (-1, 3), (3.5, -3)]],
}
MAX_THUMBNAILS = 200  # kept in memory, at about 80 kB each; several screenfuls


class PhotoRows(QAbstractListModel):
    """A row for each photo of the shoot."""

    def __init__(self, shoot: Shoot[Any]) -> None:
        super().__init__()
        self.shoot = shoot
        self.photos: list[Path] = []

    def follow(self) -> None:
        """Catch up with the shoot."""
        if self.photos != self.shoot.photos:
            self.beginResetModel()
            self.photos = self.shoot.photos
            self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.photos)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        photo, roles = self.photos[index.row()], Qt.ItemDataRole
        text = ", ".join(filter(None, (photo.name, self.shoot.statuses.get(photo))))
        if role == roles.ToolTipRole:  # A tooltip would take a name that looks like markup for markup.
            return f"<nobr>{escape(text)}</nobr>"
        return text if role in (roles.DisplayRole, roles.AccessibleTextRole) else None


class PhotoList(QListView):
    """A click asks for a photo through `chosen`. With Ctrl or Shift it only selects. Only visible photos are read."""

    chosen = Signal(object)

    def __init__(self, shoot: Shoot[Any], worker: Worker) -> None:
        super().__init__()
        self.shoot, self.rows, self._worker = shoot, PhotoRows(shoot), worker
        self.thumbnails: dict[Path, QImage] = {}  # The image is null if the file cannot be read.
        self._shown: Path | None = None
        self._is_reading = False
        self.setModel(self.rows)
        self.setItemDelegate(_CellDelegate(self))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setUniformItemSizes(True)
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFrameShape(QListView.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # After a click, the keys still go to the photo.
        self.setFixedHeight(CELL.height() + 2 * PADDING)
        self.setAccessibleName("Photos of the shoot")
        self.clicked.connect(self._choose)

    @property
    def selected(self) -> list[Path]:
        """The selected photos, in the order of the shoot."""
        return [self.rows.photos[row] for row in sorted(index.row() for index in self.selectedIndexes())]

    def follow(self) -> None:
        """Catch up with the shoot. When another photo has been opened, it alone is selected."""
        is_same = self.rows.photos == self.shoot.photos
        self.rows.follow()
        if not is_same:
            self.thumbnails.clear()
        if (current := self.shoot.current) in self.rows.photos and not (is_same and current == self._shown):
            place = self.rows.photos.index(current)
            self.selectionModel().setCurrentIndex(
                self.rows.index(place), QItemSelectionModel.SelectionFlag.ClearAndSelect
            )
            for near in (min(place + 1, len(self.rows.photos) - 1), max(place - 1, 0)):
                self.scrollTo(self.rows.index(near))
        self._shown = current
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        first = max(self.indexAt(QPoint(0, PADDING)).row(), 0)
        visible = self.rows.photos[first : first + self.width() // CELL.width() + 2]
        missing = next((photo for photo in visible if photo not in self.thumbnails), None)
        if missing and not self._is_reading:
            self._is_reading, take = True, partial(self._take, missing)
            side = SHARPNESS * CELL.width()
            self._worker.submit(Job(lambda _: as_image(read_thumbnail(missing, side)), take, lambda _: take(QImage())))

    def wheelEvent(self, event: QWheelEvent) -> None:
        QApplication.sendEvent(self.horizontalScrollBar(), event)

    def _take(self, photo: Path, image: QImage) -> None:
        self._is_reading, self.thumbnails[photo] = False, image
        if len(self.thumbnails) > MAX_THUMBNAILS:
            del self.thumbnails[next(iter(self.thumbnails))]
        self.viewport().update()

    def _choose(self, index: QModelIndex) -> None:
        selecting = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
        if not QApplication.keyboardModifiers() & selecting:
            self.chosen.emit(self.rows.photos[index.row()])


class _CellDelegate(QStyledItemDelegate):
    """Draws a photo's thumbnail, a frame if it is open, and a badge for its status."""

    def __init__(self, photos: PhotoList) -> None:
        super().__init__(photos)
        self.photos = photos

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return CELL

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        photo, shoot, palette = self.photos.rows.photos[index.row()], self.photos.shoot, self.photos.palette()
        cell = QRect(option.rect.topLeft(), CELL)
        painter.save()
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        tint = QColor(ACCENT)
        tint.setAlphaF(0.45 if option.state & QStyle.StateFlag.State_Selected else 0)
        painter.setBrush(tint)
        if photo == shoot.current:
            painter.setPen(QPen(palette.text(), 1.5))
        else:
            painter.setPen(QColor(ACCENT) if option.state & QStyle.StateFlag.State_HasFocus else QColor(0, 0, 0, 0))
        painter.drawRoundedRect(QRectF(cell).adjusted(1.5, 1.5, -1.5, -1.5), 4, 4)
        inner, image = cell.adjusted(PADDING, PADDING, -PADDING, -PADDING), self.photos.thumbnails.get(photo)
        if image is None or image.isNull():
            painter.fillRect(inner, palette.button())
            painter.setPen(palette.placeholderText().color())
            painter.drawText(inner, Qt.AlignmentFlag.AlignCenter, "" if image is None else "Unreadable")
        else:
            fitted = QRect(QPoint(), image.size().scaled(inner.size(), Qt.AspectRatioMode.KeepAspectRatio))
            fitted.moveCenter(inner.center())
            painter.drawImage(fitted, image)
            inner = fitted  # The badge goes on the picture, or it could seem to belong to the next one.
        if status := shoot.statuses.get(photo):
            painter.translate(inner.bottomRight() - QPoint(BADGE_RADIUS, BADGE_RADIUS))
            _draw_badge(painter, status)
        painter.restore()


def _draw_badge(painter: QPainter, status: WorkStatus) -> None:
    painter.setBrush(QColor(BADGE_COLOURS[status]))
    painter.setPen(QPen(QColor("white"), 1))
    painter.drawEllipse(QPoint(), BADGE_RADIUS, BADGE_RADIUS)
    painter.setPen(QPen(QColor("white"), 2, c=Qt.PenCapStyle.RoundCap))
    for stroke in BADGE_STROKES[status]:
        painter.drawPolyline(QPolygonF([QPointF(*point) for point in stroke]))


class Filmstrip(QWidget):
    """The photos, under a line that sums them up and holds the commands on the shoot, or the progress of one."""

    def __init__(self, shoot: Shoot[Any], batches: Batches, worker: Worker, actions: Actions) -> None:
        super().__init__()
        self.shoot, self.batches, self.list = shoot, batches, PhotoList(shoot, worker)
        self.summary, self.doing, self._bar = note(wraps=False), label(wraps=False), QProgressBar(textVisible=False)
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._bar.setFixedWidth(CELL.width())
        self._bar.setAccessibleName("Progress through the photos")
        self._stop = flat_button(actions["stop_batches"], TEXT_ONLY)
        self._buttons = [flat_button(actions[name], TEXT_ONLY) for name in ("kept_work", "copy_removals", "export_all")]
        head = row(self.summary, self.doing, self._bar, self._stop, *self._buttons, grows=self.summary)
        head.setSpacing(PADDING)
        head.setContentsMargins(PADDING, 0, 0, 0)
        layout = column(head, self.list)
        layout.setContentsMargins(PADDING, 2, PADDING, 0)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)  # All spare room is the photo's.
        shoot.changed.connect(self._follow_shoot)
        batches.changed.connect(self._follow_batches)
        self.list.selectionModel().selectionChanged.connect(self._sum_up)
        self._follow_batches()

    def _follow_shoot(self) -> None:
        self.list.follow()
        self._sum_up()

    def _sum_up(self) -> None:
        photos, current, selected = self.shoot.photos, self.shoot.current, len(self.list.selectedIndexes())
        counts = Counter(map(self.shoot.statuses.get, photos))
        parts = {
            f"{photos.index(current) + 1} of {len(photos)}" if current in photos else "": current in photos,
            f"{len(photos) - counts[None]} edited": len(photos) - counts[None],
            f"{counts[WorkStatus.EXPORTED]} exported": counts[WorkStatus.EXPORTED],
            f"{selected} selected": selected > 1,
        }
        self.summary.setText("  ·  ".join(text for text, is_shown in parts.items() if is_shown))

    def _follow_batches(self) -> None:
        batch = self.batches.shown
        for widget in (self.doing, self._bar, self._stop):
            widget.setVisible(batch is not None)
        for button in self._buttons:
            button.setVisible(batch is None)
        if batch:
            self.doing.setText(f"{batch.doing} {min(batch.finished + 1, len(batch.photos))} of {len(batch.photos)}")
            self._bar.setRange(0, len(batch.photos))
            self._bar.setValue(batch.finished)
