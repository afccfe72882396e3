"""The list of removals. Only the rows on view are worked out, so hundreds cost no more than a few."""

from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractListModel,
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSize,
    Qt,
    QTimer,
)
from PySide6.QtGui import QIcon, QMouseEvent, QPixmap
from PySide6.QtWidgets import QListView, QStyle, QStyleOptionViewItem

from reknit import Box
from reknit.guides.clones import Clones
from reknit.project.fill import Fill
from reknit.project.removal import DRAFT, Removal
from reknit.project.stack import Stack
from reknit_app.canvas.picture import as_image
from reknit_app.document import removals
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.panels.widgets import SHARPNESS, picture_icon

Index = QModelIndex | QPersistentModelIndex

THUMBNAIL = 44  # screen pixels; chosen by eye
CONTEXT = 0.15  # the margin shown round a hole, as a fraction of its size; chosen by eye
UPDATE_DELAY_MS = 250  # how long the list puts off updating while a fill runs; longer than a dab's on a slow computer
ROOT = QModelIndex()


def thumbnail(stack: Stack, hole: Box, side: int, fill: Fill | None = None) -> QIcon:
    """A square of the original round a hole, with a fill in it if one is given."""
    size = min(round(max(hole.shape) * (1 + 2 * CONTEXT)) + 8, *stack.bounds.shape)
    top, left = (
        min(max((hole[axis] + hole[axis + 2] - size) // 2, 0), stack.bounds.shape[axis] - size) for axis in (0, 1)
    )
    box, photo, step = Box(top, left, top + size, left + size), stack.original, max(size // (2 * SHARPNESS * side), 1)
    pixels = fill.over(photo.pixels, box) if fill else photo.pixels[box.slices]
    image = as_image(photo.to_srgb(np.ascontiguousarray(pixels[::step, ::step])))
    return picture_icon(
        QPixmap.fromImage(image.scaledToWidth(SHARPNESS * side, Qt.TransformationMode.SmoothTransformation))
    )


def status_of(removal: Removal, is_stale: bool) -> str:
    """A few words on where a removal stands."""
    if removal.request:
        return "Filling…"
    if not removal.is_visible:
        return "Hidden"
    if removal.is_waiting:
        return "Not filled yet: press Enter" if removal.is_unfilled else "Changed: press Enter"
    if is_stale:
        return "⚠ Its source has changed"
    return "Copied from one place" if removal.plan.guides[Clones].whole else removal.plan.method


class RemovalModel(QAbstractListModel):
    """A row for each removal, oldest first, and one for the draft while that has a hole."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.numbers: list[int] = []
        self._thumbnails: dict[Box, QIcon] = {}
        self._stale: dict[int, bool] = {}
        document.changed.connect(self._forget)

    def follow(self) -> None:
        """Catch up with the document."""
        numbers, count = self.document.listed, len(self.numbers)
        if len(numbers) > count and numbers[:count] == self.numbers:  # A reset would lay out every row again.
            self.beginInsertRows(ROOT, count, len(numbers) - 1)
            self.numbers = numbers
            self.endInsertRows()
        elif numbers != self.numbers:
            self.beginResetModel()
            self.numbers = numbers
            self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.numbers)

    def flags(self, index: Index) -> Qt.ItemFlag:
        can_hide = index.isValid() and self.numbers[index.row()] != DRAFT
        return super().flags(index) | (Qt.ItemFlag.ItemIsUserCheckable if can_hide else Qt.ItemFlag.NoItemFlags)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        stack, roles = self.document.stack, Qt.ItemDataRole
        removal = stack.numbered.get(self.numbers[index.row()])
        if removal is None or not removal.painted:  # the rows may lag a moment behind
            return None
        if role == roles.DisplayRole:
            if removal.number not in self._stale:
                self._stale[removal.number] = stack.is_stale(removal)
            title = "New hole" if removal.number == DRAFT else f"Removal {removal.number}"
            return f"{title}\n{status_of(removal, self._stale[removal.number])}"
        if role == roles.DecorationRole:
            box = removal.hole.box
            if box not in self._thumbnails and not (self.document.is_in_gesture and removal is self.document.removal):
                self._thumbnails[box] = thumbnail(stack, box, THUMBNAIL)
            return self._thumbnails.get(box)
        if role == roles.CheckStateRole:
            return Qt.CheckState.Checked if removal.is_visible else Qt.CheckState.Unchecked
        return None

    def setData(self, index: Index, value: Any, role: int = Qt.ItemDataRole.EditRole) -> bool:
        if removal := self.document.stack.numbered.get(self.numbers[index.row()]):
            removals.set_visible(self.document, removal, Qt.CheckState(value) == Qt.CheckState.Checked)
        return removal is not None

    def _forget(self, change: Change, _box: Box) -> None:
        if change & Change.PIXELS:
            self._stale.clear()
        if change & Change.PHOTO or len(self._thumbnails) > 2 * len(self.numbers) + 50:
            self._thumbnails.clear()


class RemovalList(QListView):
    """A click selects a removal, and its tick hides it. Ctrl and Shift select several."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document, self.rows = document, RemovalModel(document)
        self._is_following = False
        self.setModel(self.rows)
        self.setIconSize(QSize(THUMBNAIL, THUMBNAIL))
        self.setUniformItemSizes(True)
        self.setSpacing(1)
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setMinimumHeight(2 * THUMBNAIL + 12)
        self.setAccessibleName("Removals")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.selectionModel().selectionChanged.connect(self._select)
        self._later = QTimer(self, singleShot=True, interval=UPDATE_DELAY_MS)
        self._later.timeout.connect(self._follow)
        document.status_changed.connect(self._follow_soon)

    @property
    def is_behind(self) -> bool:
        """Whether it has yet to catch up with the document."""
        return self._later.isActive()

    def _follow_soon(self) -> None:
        """Update now, or shortly if a fill is running, since laying out the rows would delay a quick fill."""
        if not self.document.requested and not self.is_behind:
            self._follow()
        elif not self.is_behind:
            self._later.start()

    def _follow(self) -> None:
        self._is_following, scrolled = True, self.verticalScrollBar().value()
        self.rows.follow()
        numbers, selected = self.rows.numbers, self.document.selected
        wanted = {selected, *(each.number for each in self.document.selection)}
        if selected not in numbers:
            self.clearSelection()
        elif wanted != set(self._selected_numbers()):
            self.verticalScrollBar().setValue(scrolled)
            rows, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
            for index in (self.rows.index(row) for row, number in enumerate(numbers) if number in wanted):
                rows.select(index, index)
            self.selectionModel().setCurrentIndex(self.rows.index(numbers.index(selected)), flags.NoUpdate)
            self.selectionModel().select(rows, flags.ClearAndSelect)
        self.viewport().update()
        self._is_following = False

    def selectionCommand(self, index: Index, event: QEvent | None = None) -> QItemSelectionModel.SelectionFlag:
        """A click on the tick of one of several selected rows acts on them all, so it must leave them selected."""
        if isinstance(event, QMouseEvent) and self.selectionModel().isSelected(index) and not event.modifiers():
            option = QStyleOptionViewItem()
            self.initViewItemOption(option)
            option.rect, option.features = self.visualRect(index), option.ViewItemFeature.HasCheckIndicator
            tick = self.style().subElementRect(QStyle.SubElement.SE_ItemViewItemCheckIndicator, option, self)
            if tick.contains(event.position().toPoint()):
                return QItemSelectionModel.SelectionFlag.NoUpdate
        return super().selectionCommand(index, event)

    def _selected_numbers(self) -> list[int]:
        return [self.rows.numbers[index.row()] for index in self.selectedIndexes()]

    def _select(self) -> None:
        if not self._is_following:
            chosen = [
                each for each in self._selected_numbers() if each in self.document.stack.numbered and each != DRAFT
            ]
            main = self.document.selected if self.document.selected in chosen else next(iter(chosen), DRAFT)
            self.document.select(main, chosen)
