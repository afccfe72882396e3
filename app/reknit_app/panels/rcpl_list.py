"""The Region Connections Priority List (RCPL) in three tabs: the main connections, all, and the rejected ones."""

from PySide6.QtCore import QSignalBlocker, Qt, Slot
from PySide6.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QSizePolicy, QTabWidget

from reknit.stages import Analysis, Connection, Segmentation, Status
from reknit_app.canvas.picture import Picture
from reknit_app.document.connections import leading_connections
from reknit_app.jobs.structure import StructureModel
from reknit_app.panels.connection_rows import NUMBER, PICTURE, Rows

TABS = ("Main", "All", "Rejected")
MAX_REJECTED = 60  # rows in the Rejected tab, most similar first; a round guess


class RcplList(QTabWidget):
    """The three lists of connections. A list's rows are made only when its tab is opened."""

    def __init__(self, model: StructureModel) -> None:
        super().__init__()
        self.model = model
        self._shown: Analysis | None = None
        self._selected: Connection | None = None
        self.leading, self.drawn, self.rejected = QListWidget(), QListWidget(), QListWidget()
        self._content: dict[QListWidget, list[Connection]] = {self.leading: [], self.drawn: [], self.rejected: []}
        self._outdated: set[QListWidget] = set()
        self.drawn.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self._picture: tuple[Segmentation, Picture] | None = None
        self.drawn.model().rowsMoved.connect(self._reorder)
        tips = (
            "The connections that decide most of the hole. Untick one to switch it off.",
            "Every connection, in drawing order: lower rows cover those above. Drag a row to reorder.",
            "Pairs of regions that were not connected, and why",
        )
        for rows, name, tip in zip(self._content, TABS, tips, strict=True):
            rows.setAccessibleName(f"{name} connections")
            rows.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
            rows.setTextElideMode(Qt.TextElideMode.ElideNone)
            rows.setIconSize(PICTURE)
            rows.setWordWrap(True)
            rows.setSpacing(1)
            rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            rows.itemSelectionChanged.connect(lambda rows=rows: self._select(rows))
            rows.itemChanged.connect(self._switch)
            self.setTabToolTip(self.addTab(rows, ""), tip)
        self.setMinimumHeight(2 * PICTURE.height())
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # It takes whatever room is left.
        model.changed.connect(self._follow)
        model.pointed.connect(self._show_selection)
        self.currentChanged.connect(self._make_rows)
        self._name_tabs()

    def move_selected(self, step: int) -> None:
        """Draw the selected connection earlier or later."""
        order, selected = list(self._content[self.drawn]), self.model.selected
        if selected in order and self.model.corrector and 0 <= (place := order.index(selected) + step) < len(order):
            order.remove(selected)
            self.model.corrector.reorder([*order[:place], selected, *order[place:]])
            self.setCurrentWidget(self.drawn)

    def _connection(self, item: QListWidgetItem) -> Connection:
        assert self._shown
        return self._shown.rcpl.connections[int(item.data(NUMBER))]

    @Slot()
    def _follow(self) -> None:
        analysis = self.model.analysis
        if analysis is self._shown:
            return
        self._shown, connections = analysis, analysis.rcpl.connections if analysis else ()
        rejected = sorted(
            (each for each in connections if each.status == Status.REJECTED), key=lambda each: -each.similarity
        )
        self._content = {
            self.leading: leading_connections(analysis) if analysis else [],
            self.drawn: [each for each in connections if each.status != Status.REJECTED],
            self.rejected: rejected[:MAX_REJECTED],
        }
        self._outdated = set(self._content)
        self._picture = self._picture if analysis else None  # It holds on to a photo that may have been closed.
        self._name_tabs()
        self._make_rows()

    @Slot()
    def _make_rows(self) -> None:
        rows = list(self._content)[self.currentIndex()]
        if rows in self._outdated:
            self._outdated.remove(rows)
            with QSignalBlocker(rows):
                scrolled = rows.verticalScrollBar().value()
                rows.clear()
                if self._shown:
                    for item in map(
                        Rows(self._shown, self._picture_for(self._shown.segmentation)).row, self._content[rows]
                    ):
                        rows.addItem(item)
                rows.doItemsLayout()
                rows.verticalScrollBar().setValue(scrolled)
        self._mark_selected(rows)

    def _picture_for(self, segmentation: Segmentation) -> Picture:
        """The photo for the close-ups. Reducing it takes longer than an edit, so that is done once a segmentation."""
        if self._picture is None or self._picture[0] is not segmentation:
            stack = self.model.document.stack
            self._picture = segmentation, Picture(stack.original, stack.pixels)
        return self._picture[1]

    def _name_tabs(self) -> None:
        for index, (name, content) in enumerate(zip(TABS, self._content.values(), strict=True)):
            self.setTabText(index, f"{name} ({len(content)})" if index else name)

    @Slot()
    def _show_selection(self) -> None:
        selected, rows = self.model.selected, list(self._content)[self.currentIndex()]
        if selected is not self._selected and selected and selected not in self._content[rows]:
            self.setCurrentWidget(next((each for each, content in self._content.items() if selected in content), rows))
        self._selected = selected
        self._make_rows()

    def _mark_selected(self, rows: QListWidget) -> None:
        items = (rows.item(index) for index in range(rows.count()))
        item = next((each for each in items if self._connection(each) is self.model.selected), None)
        with QSignalBlocker(rows):
            if item is None:
                rows.clearSelection()
            elif not item.isSelected():
                rows.setCurrentItem(item)

    def _select(self, rows: QListWidget) -> None:
        self.model.select(next(map(self._connection, rows.selectedItems()), None))

    @Slot(QListWidgetItem)
    def _switch(self, item: QListWidgetItem) -> None:
        if self.model.corrector:
            self.model.corrector.switch(self._connection(item), item.checkState() == Qt.CheckState.Checked)

    @Slot()
    def _reorder(self) -> None:
        if self.model.corrector:
            self.model.corrector.reorder([self._connection(self.drawn.item(row)) for row in range(self.drawn.count())])
