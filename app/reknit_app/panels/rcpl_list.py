"""The RCPL as two lists: the connections in drawing order, and the rejected ones with their reasons."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, QSize, Qt, Slot
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QTabWidget

from reknit.stages import Analysis, Connection, Status
from reknit_app.canvas.drawing import label_colour
from reknit_app.jobs.structure import StructureModel

NUMBER = Qt.ItemDataRole.UserRole
SWATCH = QSize(30, 24)
MOST_REJECTED = 60
SELF_TITLES = {Status.CONTINUED: "continues", Status.OFF: "stays out"}


def _swatch(analysis: Analysis, connection: Connection) -> QIcon:
    """Each region's own colour by the hole, over the colour that marks it on the canvas."""
    pixmap, half = QPixmap(SWATCH), SWATCH.width() // 2
    with QPainter(pixmap) as painter:
        for side, index in enumerate((connection.first, connection.second)):
            hbr = analysis.rcpl.hbrs[index]
            row, column = np.rint(analysis.initial.frame.to_local(hbr.anchor)).astype(int)
            painter.fillRect(
                side * half, 0, half, SWATCH.height(), QColor(*analysis.segmentation.colours[row, column].tolist())
            )
            painter.fillRect(side * half, SWATCH.height() - 7, half, 7, label_colour(hbr.region))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon


def _text(analysis: Analysis, connection: Connection) -> str:
    first, second = (analysis.rcpl.hbrs[index].region for index in (connection.first, connection.second))
    if connection.is_self:
        lines = [
            f"Region {first} {SELF_TITLES.get(connection.status, 'closes on itself')}",
            f"{connection.distance:.0f} px across",
        ]
    else:
        note = (
            " (yours)"
            if connection.status == Status.FORCED
            else f" (round {connection.round})" * (connection.round > 1)
        )
        lines = [
            (f"Two sides of region {first}" if first == second else f"Regions {first} and {second}") + note,
            f"{connection.similarity:.0%} alike · {connection.distance:.0f} px apart",
        ]
    return "\n".join([*lines, *filter(None, [connection.reason.capitalize()])])


def _row(analysis: Analysis, number: int) -> QListWidgetItem:
    connection = analysis.rcpl.connections[number]
    item = QListWidgetItem(_swatch(analysis, connection), _text(analysis, connection))
    item.setData(NUMBER, number)
    return item


class RcplList(QTabWidget):
    def __init__(self, model: StructureModel) -> None:
        super().__init__()
        self.model = model
        self._shown: Analysis | None = None
        self.drawn, self.rejected = QListWidget(), QListWidget()
        self.drawn.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.drawn.setToolTip("Lower rows are drawn later, and cover those above. Drag to reorder.")
        self.drawn.model().rowsMoved.connect(self._reorder)
        self.drawn.itemChanged.connect(self._switch)
        for rows in (self.drawn, self.rejected):
            rows.setIconSize(SWATCH)
            rows.setWordWrap(True)
            rows.setSpacing(1)
            rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            rows.itemSelectionChanged.connect(lambda rows=rows: self._select(rows))
            self.addTab(rows, "")
        self.setMinimumHeight(150)
        model.changed.connect(self._rebuild)
        model.pointed.connect(self._show_selection)
        self._name_tabs()

    def move_selected(self, step: int) -> None:
        order, selected = self._listed(), self.model.selected
        if selected in order and self.model.corrector and 0 <= (place := order.index(selected) + step) < len(order):
            order.remove(selected)
            self.model.corrector.reorder([*order[:place], selected, *order[place:]])

    def _connection(self, item: QListWidgetItem) -> Connection:
        assert self._shown
        return self._shown.rcpl.connections[int(item.data(NUMBER))]

    def _listed(self) -> list[Connection]:
        return [self._connection(self.drawn.item(index)) for index in range(self.drawn.count())]

    @Slot()
    def _rebuild(self) -> None:
        analysis = self.model.analysis
        if analysis is self._shown:
            return
        self._shown = analysis
        with QSignalBlocker(self.drawn), QSignalBlocker(self.rejected):
            scrolled = self.drawn.verticalScrollBar().value()
            self.drawn.clear()
            self.rejected.clear()
            if analysis:
                self._add_rows(analysis)
            self.drawn.doItemsLayout()
            self.drawn.verticalScrollBar().setValue(scrolled)
        self._name_tabs()
        self._show_selection()

    def _add_rows(self, analysis: Analysis) -> None:
        rejected = []
        for number, connection in enumerate(analysis.rcpl.connections):
            if connection.status == Status.REJECTED:
                rejected.append(number)
            else:
                item = _row(analysis, number)
                item.setCheckState(
                    Qt.CheckState.Unchecked if connection.status == Status.OFF else Qt.CheckState.Checked
                )
                self.drawn.addItem(item)
        rejected.sort(key=lambda number: -analysis.rcpl.connections[number].similarity)
        for number in rejected[:MOST_REJECTED]:
            self.rejected.addItem(_row(analysis, number))

    def _name_tabs(self) -> None:
        self.setTabText(0, f"RCPL ({self.drawn.count()})")
        self.setTabText(1, f"Rejected ({self.rejected.count()})")

    @Slot()
    def _show_selection(self) -> None:
        selected = self.model.selected
        for rows in (self.drawn, self.rejected):
            item = next(
                (rows.item(index) for index in range(rows.count()) if self._connection(rows.item(index)) is selected),
                None,
            )
            with QSignalBlocker(rows):
                if item is None:
                    rows.clearSelection()
                elif not item.isSelected():
                    rows.setCurrentItem(item)
                    self.setCurrentWidget(rows)

    def _select(self, rows: QListWidget) -> None:
        self.model.select(next(map(self._connection, rows.selectedItems()), None))

    @Slot(QListWidgetItem)
    def _switch(self, item: QListWidgetItem) -> None:
        if self.model.corrector:
            self.model.corrector.switch(self._connection(item), item.checkState() == Qt.CheckState.Checked)

    @Slot()
    def _reorder(self) -> None:
        if self.model.corrector:
            self.model.corrector.reorder(self._listed())
