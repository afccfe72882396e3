"""The compare view: the methods' fills of one hole, side by side or under a wipe."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, QTimer, Signal, Slot
from PySide6.QtWidgets import QComboBox, QGridLayout, QStackedWidget, QToolBar, QWidget

from reknit import Progress
from reknit.basics.area import Area
from reknit_app.canvas import marks
from reknit_app.canvas.picture import Picture
from reknit_app.canvas.view import PhotoView
from reknit_app.canvas.viewport import Viewport
from reknit_app.comparing.comparison import WHICH_IS_BETTER, ComparedFill
from reknit_app.jobs.comparing import Comparer
from reknit_app.panels.compare_pane import Pane, Wipe
from reknit_app.panels.fields import FractionSlider
from reknit_app.panels.widgets import TEXT_ONLY, Actions, column, label, note, row

ORIGINAL = "original"
MIN_CONTEXT = 8  # pixels of the photo that always show round the hole; chosen by eye
PANE_TEXT = 70  # screen pixels of a pane's height that its title and figures take; chosen by eye


class CompareView(QWidget):
    """The panes and the wipe. `applied` carries the entry that the user has chosen."""

    applied = Signal(object)

    def __init__(self, comparer: Comparer, actions: Actions, style: marks.HoleStyle) -> None:
        super().__init__()
        self.comparer, excerpt = comparer, comparer.excerpt
        self.viewport = Viewport()
        self.viewport.is_fitted = False
        self.panes: dict[ComparedFill, Pane] = {}
        self._original = Picture(excerpt.photo)
        self._hole = Area.of(excerpt.hole)
        self._waiting = Picture(excerpt.photo, tint=partial(marks.tint_hole, area=self._hole, style=style))

        bar = QToolBar(toolButtonStyle=TEXT_ONLY)
        bar.setContentsMargins(6, 4, 6, 4)
        for group in (
            ("leave_compare",),
            ("add_method", "wipe"),
            ("original_is_truth", "load_truth"),
            ("export_sheet", "export_csv"),
        ):
            bar.addActions([actions[name] for name in group])
            bar.addSeparator()
        sheet, wiping = QWidget(), QWidget()
        self._grid = QGridLayout(sheet)
        self.wipe, self.sides = Wipe(self.viewport), (QComboBox(), QComboBox())
        for side, name in zip(self.sides, ("Left", "Right"), strict=True):
            side.setAccessibleName(f"{name} picture")
            side.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            side.currentIndexChanged.connect(self._show_wipe)
        slider = FractionSlider(self.wipe.set_divider, "Move the divider; or drag on the picture", self.wipe.divider)
        slider.setAccessibleName("Divider")
        self.wipe.dragged.connect(lambda _: slider.setValue(round(100 * self.wipe.divider)))
        wiping.setLayout(
            column(row(label("Left", False), self.sides[0], slider, label("Right", False), self.sides[1]), self.wipe)
        )
        self._pages = QStackedWidget()
        self._pages.addWidget(sheet)
        self._pages.addWidget(wiping)
        legend = note(WHICH_IS_BETTER + " Trust your eyes over the numbers.")
        legend.setContentsMargins(10, 0, 10, 4)
        layout = column(bar, self._pages, legend, grows=self._pages, has_margins=False)
        layout.setSpacing(0)
        self.setLayout(layout)
        comparer.added.connect(self._add)
        comparer.progressed.connect(self._show_progress)
        comparer.updated.connect(self._show_outcome)

    @property
    def view(self) -> PhotoView:
        """One of the visible views. The others zoom and pan with it."""
        return self.wipe if self._pages.currentIndex() or not self.panes else next(iter(self.panes.values())).view

    def set_wiping(self, wiping: bool) -> None:
        """Show the wipe, or the panes."""
        self._pages.setCurrentIndex(wiping)
        self._list_sides()
        QTimer.singleShot(0, self, self._frame_hole)

    def _frame_hole(self) -> None:
        box, bounds = self._hole.box, self._original.bounds
        self.view.cover(box.grown(MIN_CONTEXT) & bounds, box.grown(max(*box.shape, 3 * MIN_CONTEXT) // 3) & bounds)

    @Slot(object)
    def _add(self, entry: ComparedFill) -> None:
        pane = self.panes[entry] = Pane(entry, self._waiting, self.viewport)
        pane.applied.connect(self.applied)
        pane.dismissed.connect(self._dismiss)
        self._arrange()

    @Slot(object)
    def _dismiss(self, entry: ComparedFill) -> None:
        if self.comparer.is_running(entry):
            self.comparer.cancel(entry)
        else:
            self.comparer.remove(entry)
            self.panes.pop(entry).deleteLater()
            self._arrange()

    def _zoom_with(self, columns: int, rows: int) -> float:
        """How large the hole could be shown in a grid of that shape."""
        box, window = self._hole.box.grown(MIN_CONTEXT), self.window()
        return min(window.width() / columns / box.width, (window.height() / max(rows, 1) - PANE_TEXT) / box.height)

    def _arrange(self) -> None:
        while self._grid.takeAt(0):
            pass
        count = len(self.panes)
        columns = max(range(1, max(count, 1) + 1), key=lambda columns: self._zoom_with(columns, -(-count // columns)))
        for number, pane in enumerate(self.panes.values()):
            self._grid.addWidget(pane, number // columns, number % columns)
        for index in range(self._grid.columnCount()):
            self._grid.setColumnStretch(index, index < columns)
        for index in range(self._grid.rowCount()):
            self._grid.setRowStretch(index, index * columns < count)
        self._list_sides()
        QTimer.singleShot(0, self, self._frame_hole)

    @Slot(object, object)
    def _show_progress(self, entry: ComparedFill, progress: Progress) -> None:
        self.panes[entry].show_progress(progress)

    @Slot(object)
    def _show_outcome(self, entry: ComparedFill) -> None:
        if entry in self.panes:
            self.panes[entry].show_outcome()
            self._list_sides()

    def _finished(self) -> list[tuple[str, Picture]]:
        pictures = [(entry.title, pane.view.picture) for entry, pane in self.panes.items() if entry.outcome]
        return [(ORIGINAL, self._original), *((title, picture) for title, picture in pictures if picture)]

    def _list_sides(self) -> None:
        titles = [title for title, _ in self._finished()]
        for number, side in enumerate(self.sides):
            with QSignalBlocker(side):
                chosen = side.findText(side.currentText()) if side.count() > 1 else number
                side.clear()
                side.addItems(titles)
                side.setCurrentIndex(min(chosen, len(titles) - 1))
        self._show_wipe()

    @Slot()
    def _show_wipe(self) -> None:
        left, right = (self._finished()[side.currentIndex()] for side in self.sides)
        self.wipe.show_pair(left[1], right[1], (left[0], right[0]))
