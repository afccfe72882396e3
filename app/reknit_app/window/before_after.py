"""Before and after: the untouched photo against the result, split by a divider or side by side."""

from functools import partial

from PySide6.QtCore import QObject, Signal, Slot
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QStackedWidget, QWidget

from reknit import Box
from reknit_app.canvas import drawing
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.view import PhotoView
from reknit_app.canvas.viewport import Viewport
from reknit_app.document.changes import Change
from reknit_app.panels.compare_pane import LinkedView, Wipe
from reknit_app.panels.widgets import row
from reknit_app.tools.toolbox import TOOLS
from reknit_app.window.context import WindowContext

TITLES = ("Before", "After")
TITLE_INSET = 16  # screen pixels from the top of the photo to the middle of a title; chosen by eye
HINTS = {
    "split_view": "Drag the divider. Scroll to zoom, and hold Space to pan. Esc or any tool goes back to editing.",
    "side_by_side": "Drag to move both, and scroll to zoom. Esc goes back to editing.",
}


class _Half(LinkedView):
    """One of the two pictures that are side by side, under its title."""

    def __init__(self, viewport: Viewport, title: str) -> None:
        super().__init__(viewport)
        self.setAccessibleName(title)

    def paint(self, painter: QPainter) -> None:
        """Draw the crosshair and the title."""
        super().paint(painter)
        seen, inset = self.visible_box(), TITLE_INSET * drawing.screen_pixel(painter)
        drawing.caption(painter, (seen.top + inset, (seen.left + seen.right) / 2), self.accessibleName())


class BeforeAndAfter(QObject):
    """The two commands, and their pages. These share the canvas's pictures and its zoom, and change nothing."""

    changed = Signal()

    def __init__(self, context: WindowContext, pages: QStackedWidget, canvas: DocumentView) -> None:
        super().__init__()
        self._actions, self._canvas = context.actions, canvas
        self._way = ""  # the name of the command that is switched on, if one is
        self.wipe, self.halves = Wipe(canvas.viewport), [_Half(canvas.viewport, title) for title in TITLES]
        self.wipe.setAccessibleName("Before and after")
        pair, layout = QWidget(), row(*self.halves, has_margins=False)
        layout.setSpacing(2)
        pair.setLayout(layout)
        self._pages = {"split_view": self.wipe, "side_by_side": pair}
        for name, page in self._pages.items():
            pages.addWidget(page)
            context.on(**{name: partial(self._switch, name)})
        context.on(**dict.fromkeys((*TOOLS, "compare"), self.leave))
        context.actions["original"].toggled.connect(lambda _: self._show_pictures())
        context.document.changed.connect(self._follow)

    @property
    def page(self) -> QWidget | None:
        """The page to show in place of the canvas, or None while editing."""
        return self._pages.get(self._way)

    @property
    def is_side_by_side(self) -> bool:
        """Whether the two pictures are side by side, for which they need the whole window."""
        return self._way == "side_by_side"

    @property
    def view(self) -> PhotoView | None:
        """The view to zoom and pan, or None while editing."""
        return self.halves[1] if self.is_side_by_side else self.wipe if self._way else None

    @property
    def hint(self) -> str:
        """How to use the page, for the status bar."""
        return HINTS.get(self._way, "")

    @Slot()
    def leave(self) -> None:
        """Go back to editing."""
        if self._way:
            self._switch(self._way)

    def _switch(self, way: str) -> None:
        self._way = "" if way == self._way else way
        for name in self._pages:
            self._actions[name].setChecked(name == self._way)
        self._canvas.viewport.point_at(None)
        self._show_pictures()
        self.changed.emit()

    def _follow(self, _change: Change, _box: Box) -> None:
        if self._way:
            self._show_pictures()

    def _show_pictures(self) -> None:
        before, after = self._canvas.before_and_after
        if self._actions["original"].isChecked():
            after = before
        self.wipe.show_pair(before, after, TITLES)
        for half, picture in zip(self.halves, (before, after), strict=True):
            half.show_picture(picture)
        if not self._way:  # The pictures of a photo that is closed later must not be kept in memory.
            for view in (self.wipe, *self.halves):
                view.clear()
