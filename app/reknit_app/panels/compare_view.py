"""The compare view: the methods' fills of one hole, side by side or under a wipe."""

from functools import partial

from PySide6.QtCore import QEvent, QSignalBlocker, QTimer, Signal, Slot
from PySide6.QtGui import QPixmap, QResizeEvent
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QGridLayout,
    QLabel,
    QMenu,
    QScrollArea,
    QStackedWidget,
    QToolBar,
    QToolButton,
    QWidget,
)

from reknit import Progress
from reknit.basics.area import Area
from reknit.guides.sketches import Sketch
from reknit_app.canvas import marks
from reknit_app.canvas.picture import Picture, as_image
from reknit_app.canvas.view import PhotoView
from reknit_app.canvas.viewport import Viewport
from reknit_app.comparing.comparison import WHICH_IS_BETTER, ComparedFill
from reknit_app.jobs.comparing import Comparer
from reknit_app.panels.compare_maps import LARGEST_ERROR, Shown, key_of
from reknit_app.panels.compare_pane import FillPane, Pane, Wipe
from reknit_app.panels.fields import FractionSlider
from reknit_app.panels.widgets import SHARPNESS, TEXT_ONLY, Actions, column, label, note, row

MIN_CONTEXT = 8  # pixels of the photo that always show round the hole; chosen by eye
PANE_TEXT = 85  # screen pixels of a pane's height that its title and figures take; chosen by eye
BARS = 120  # screen pixels of the window's height that its menus, bars and the legend take; chosen by eye
FIGURES_WIDTH = 250  # screen pixels that a pane needs for its figures; chosen by eye
LEGENDS = {
    Shown.FILLS: WHICH_IS_BETTER + " Trust your eyes over the numbers.",
    Shown.ERRORS: f"Each pixel’s RMS difference from the truth, from 0 to {LARGEST_ERROR} grey levels or more.",
    Shown.SOURCES: "Hue is the direction of a pixel’s source, and paler is nearer. Point at a pixel to see its source.",
}
SKETCHED = " The removal has a sketch."


def _tool_bar(actions: Actions) -> QToolBar:
    bar = QToolBar(toolButtonStyle=TEXT_ONLY)
    bar.setContentsMargins(6, 4, 6, 4)

    def add_menu(title: str, *names: str) -> None:
        button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        button.setText(f"{title} ▾")
        button.setStyleSheet("::menu-indicator { image: none }")
        button.setMenu(QMenu(button, toolTipsVisible=True))
        button.menu().addActions([actions[name] for name in names])
        bar.addWidget(button)

    bar.addAction(actions["leave_compare"])
    bar.addSeparator()
    add_menu("Add", "add_method", "add_result")
    add_menu("Truth", "original_is_truth", "load_truth")
    for group in ([each.value for each in Shown], ["wipe"]):
        bar.addSeparator()
        bar.addActions([actions[name] for name in group])
    bar.addSeparator()
    add_menu("Export", "export_sheet", "export_csv")
    return bar


class CompareView(QWidget):
    """The panes and the wipe. `applied` carries the entry that the user has chosen.

    `references` are the panes of the input and of any truth, and `panes` those of the fills.
    """

    applied = Signal(object)

    def __init__(self, comparer: Comparer, actions: Actions, style: marks.HoleStyle) -> None:
        super().__init__()
        self.comparer, excerpt = comparer, comparer.excerpt
        self.viewport = Viewport()
        self.viewport.is_fitted = False
        self._shown, self._columns = Shown.FILLS, 0
        self._original = Picture(excerpt.photo)
        self._hole = Area.of(excerpt.hole)
        self._input = Picture(excerpt.photo, tint=partial(marks.tint_hole, area=self._hole, style=style))
        self.references = {"input": Pane("input", f"a hole of {self._hole.count:,} pixels", self._input, self.viewport)}
        self.panes: dict[ComparedFill, FillPane] = {}

        sheet, wiping = QWidget(), QWidget()
        self._grid = QGridLayout(sheet)
        self.wipe, self.sides = Wipe(self.viewport), (QComboBox(), QComboBox())
        self._chosen: list[object] = [None, None]  # what the user has picked for each side of the wipe
        for number, (side, name) in enumerate(zip(self.sides, ("Left", "Right"), strict=True)):
            side.setAccessibleName(f"{name} picture")
            side.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            side.currentIndexChanged.connect(partial(self._choose_side, number))
        slider = self._slider = FractionSlider(
            self.wipe.set_divider, "Move the divider; or drag on the picture", self.wipe.divider
        )
        slider.setAccessibleName("Divider")
        self.wipe.dragged.connect(lambda _: slider.setValue(round(100 * self.wipe.divider)))
        wiping.setLayout(
            column(row(label("Left", False), self.sides[0], slider, label("Right", False), self.sides[1]), self.wipe)
        )
        self._pages = QStackedWidget()
        self.scroller = QScrollArea(widgetResizable=True)
        self.scroller.setFrameShape(QScrollArea.Shape.NoFrame)
        self.scroller.setWidget(sheet)
        self._pages.addWidget(self.scroller)
        self._pages.addWidget(wiping)
        self._key, self.legend = QLabel(), note()
        foot = row(self._key, self.legend, grows=self.legend)
        foot.setContentsMargins(10, 0, 10, 4)
        foot.setSpacing(8)
        layout = column(_tool_bar(actions), self._pages, foot, grows=self._pages, has_margins=False)
        layout.setSpacing(0)
        self.setLayout(layout)
        for entry in comparer.entries:
            self._add(entry)
        self._show_truth()
        comparer.added.connect(self._add_in_sight)
        comparer.progressed.connect(self._show_progress)
        comparer.updated.connect(self._show_outcome)
        comparer.truth_changed.connect(self._show_truth)

    @property
    def view(self) -> PhotoView:
        """One of the visible views. The others zoom and pan with it."""
        return self.wipe if self._pages.currentIndex() else self.references["input"].view

    def set_shown(self, shown: Shown) -> None:
        """Show the fills, their errors or their sources, in every pane and in the wipe."""
        self._shown = shown
        self.legend.setText(LEGENDS[shown] + SKETCHED * bool(self.comparer.plan.guides[Sketch]))
        key = QPixmap.fromImage(as_image(key_of(shown)))
        key.setDevicePixelRatio(SHARPNESS)
        self._key.setPixmap(key)
        self._key.setVisible(shown != Shown.FILLS)
        for pane in self.panes.values():
            pane.show_outcome(shown, self.comparer.truth)
        self._list_sides()

    def dismiss(self, entry: ComparedFill) -> None:
        """Forget an entry, and take its pane away."""
        self.comparer.remove(entry)
        self._discard(self.panes.pop(entry))
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._best_columns() != self._columns:
            self._arrange()

    def set_wiping(self, wiping: bool) -> None:
        """Show the wipe, or the panes."""
        self._pages.setCurrentIndex(wiping)
        self._list_sides()
        QTimer.singleShot(0, self, self._frame_hole)

    def _frame_hole(self) -> None:
        box, bounds = self._hole.box, self._original.bounds
        self.view.cover(box.grown(MIN_CONTEXT) & bounds, box.grown(max(*box.shape, 3 * MIN_CONTEXT) // 3) & bounds)
        middle = self.wipe.to_view((box.top, (box.left + box.right) / 2)).x()
        self._slider.setValue(round(100 * middle / self.wipe.width()))
        self.wipe.set_divider(middle / self.wipe.width())

    def _add(self, entry: ComparedFill) -> FillPane:
        pane = self.panes[entry] = FillPane(entry, self._input, self.viewport)
        pane.applied.connect(self.applied)
        pane.dismissed.connect(self._cancel_or_dismiss)
        self._arrange()
        return pane

    @Slot(object)
    def _add_in_sight(self, entry: ComparedFill) -> None:
        pane = self._add(entry)
        QTimer.singleShot(0, pane, self._scroll_to_end)

    def _scroll_to_end(self) -> None:
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # The scroll bar must know of the new row.
        self.scroller.verticalScrollBar().setValue(self.scroller.verticalScrollBar().maximum())

    @Slot()
    def _show_truth(self) -> None:
        if "truth" in self.references:
            self._discard(self.references.pop("truth"))
        if truth := self.comparer.truth:
            is_original = truth is self._original.photo
            picture, caption = (self._original, "the original") if is_original else (Picture(truth), "")
            self.references["truth"] = Pane("truth", caption, picture, self.viewport)
        self.set_shown(self._shown)
        self._arrange()

    @Slot(object)
    def _cancel_or_dismiss(self, entry: ComparedFill) -> None:
        if self.comparer.is_running(entry):
            self.comparer.cancel(entry)
        else:
            self.dismiss(entry)

    def _discard(self, pane: Pane) -> None:
        pane.hide()
        pane.deleteLater()

    def _best_columns(self) -> int:
        """The number of columns in which the hole is largest, among those that leave room for the figures."""
        box, window = self._hole.box.grown(MIN_CONTEXT), self.window()
        count = len(self.references) + len(self.panes)

        def merit(columns: int) -> tuple[bool, float]:
            width, height = window.width() / columns, (window.height() - BARS) / -(-count // columns) - PANE_TEXT
            return width >= FIGURES_WIDTH, min(width / box.width, height / box.height)

        return max(range(1, count + 1), key=merit)

    def _arrange(self) -> None:
        while self._grid.takeAt(0):
            pass
        panes = [*self.references.values(), *self.panes.values()]
        columns = self._columns = self._best_columns()
        for number, pane in enumerate(panes):
            self._grid.addWidget(pane, number // columns, number % columns)
            pane.set_lines(3 if self.comparer.truth else 2)
        for index in range(self._grid.columnCount()):
            self._grid.setColumnStretch(index, index < columns)
        for index in range(self._grid.rowCount()):
            self._grid.setRowStretch(index, index * columns < len(panes))
        self._list_sides()
        QTimer.singleShot(0, self, self._frame_hole)

    @Slot(object, object)
    def _show_progress(self, entry: ComparedFill, progress: Progress) -> None:
        if entry in self.panes:
            self.panes[entry].show_progress(progress)

    @Slot(object)
    def _show_outcome(self, entry: ComparedFill) -> None:
        if entry in self.panes:
            self.panes[entry].show_outcome(self._shown, self.comparer.truth)
            self._list_sides()

    def _pictures(self) -> dict[object, tuple[str, Picture]]:
        """What the wipe can show, with its title: by its entry, or else by that title."""
        views: dict[object, tuple[str, PhotoView]] = {name: (name, pane.view) for name, pane in self.references.items()}
        views |= {entry: (entry.title, pane.view) for entry, pane in self.panes.items() if entry.outcome}
        pictures = {key: (title, view.picture) for key, (title, view) in views.items() if view.picture}
        return {"original": ("original", self._original), **pictures}

    def _choose_side(self, number: int, index: int) -> None:
        self._chosen[number] = list(self._pictures())[index]
        self._list_sides()

    def _list_sides(self) -> None:
        """Until the user picks others, the wipe shows the truth or the original, and the first fill."""
        pictures = self._pictures()
        first_fill = next((entry for entry in self.panes if entry.outcome), "input")
        usual = "truth" if "truth" in pictures else "original", first_fill
        keys = [chosen if chosen in pictures else other for chosen, other in zip(self._chosen, usual, strict=True)]
        titles = [title for title, _ in pictures.values()]
        for side, key in zip(self.sides, keys, strict=True):
            with QSignalBlocker(side):
                if titles != [side.itemText(index) for index in range(side.count())]:
                    side.clear()
                    side.addItems(titles)
                side.setCurrentIndex(list(pictures).index(key))
        left, right = (pictures[key] for key in keys)
        self.wipe.show_pair(left[1], right[1], (left[0], right[0]))
