"""The main canvas: a view that follows the document."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtGui import QColor, QPainter

from reknit import Box
from reknit.basics.arrays import Bytes
from reknit.guides.areas import Sampling
from reknit.project.removal import DRAFT
from reknit.project.stack import Stack
from reknit.selecting import dust_view
from reknit_app.canvas import marks
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.picture import Filter, Picture
from reknit_app.canvas.view import Overlay, PhotoView, paint_each
from reknit_app.canvas.viewport import Viewport
from reknit_app.document.changes import Change, untinted
from reknit_app.document.document import Document


class DocumentView(PhotoView):
    """Shows the document's picture. Only unfilled holes are tinted, so that nothing covers a finished fill."""

    def __init__(self, document: Document) -> None:
        super().__init__(Viewport())
        self.document = document
        self.editing_overlays: list[Overlay] = []  # hidden while the original is shown
        self.shows_original = False
        self.hole_style = marks.HoleStyle()
        self._shows_selected_hole, self._is_marking = True, False
        self._filter: Filter | None = None
        self._marks_shown = False
        self._kept_outline = Outline()
        self.overlays = [self]
        self.setAccessibleName("Photo")
        self._make_pictures()
        document.changed.connect(self._follow)

    @property
    def before_and_after(self) -> tuple[Picture, Picture]:
        """The photo as it was opened, and the picture as it is now."""
        return self._original, self._current

    def show_original(self, shown: bool) -> None:
        """Show the photo as it was opened, in place of the picture."""
        self.shows_original = shown
        self.show_picture(self._original if shown else self._current)

    def preparer(self) -> Callable[[Stack], Picture]:
        """A function for another thread that computes a stack's first view, which would stall the window."""
        room = (self.parentWidget() or self).size() * self.devicePixelRatioF()  # The view may not be laid out yet.

        def prepare(stack: Stack) -> Picture:
            picture = Picture(stack.original, stack.pixels)
            scale = min(room.width() / stack.bounds.width, room.height() / stack.bounds.height)
            picture.prepare(scale)
            picture.prepare(scale / 2)  # Margins and panels may leave it less room.
            return picture

        return prepare

    def take_prepared(self, picture: Picture) -> None:
        """Use what `preparer` made for the stack that the document has just loaded."""
        self._current.take_tiles(picture)

    def show_spots(self, strength: float | None) -> None:
        """Exaggerate faint marks by a strength from 0 to 1, or show the plain picture."""
        exaggerate = partial(dust_view.exaggerated, strength=strength or 0.0)
        self._filter = None if strength is None else Filter(exaggerate, dust_view.MARGIN)
        for picture in (self._current, self._original):
            picture.set_filter(self._filter)
        self.update()

    def style_holes(self, style: marks.HoleStyle) -> None:
        """Tint holes in another way."""
        self.hole_style = style
        self._tint_again(self.document.bounds)

    def show_selected_hole(self, shown: bool) -> None:
        """Switch the selected hole's tint on or off. It is off while an overlay draws inside the hole."""
        if shown != self._shows_selected_hole:
            self._shows_selected_hole = shown
            self._tint_again(self.document.bounds)  # another hole may have been selected meanwhile

    def set_marking(self, is_marking: bool) -> None:
        """Say whether a sampling brush is in use. If so, the marks show even round a finished fill."""
        self._is_marking = is_marking
        self._follow_marks()

    def paint(self, painter: QPainter) -> None:
        """Draw the editing overlays, unless the original is shown."""
        if self.shows_original:
            return
        # A blue tint alone is lost against sea and sky. Tracing it again for each dab would slow the brush.
        if self._marks_shown and self.document.removal.kept and not self.document.is_in_gesture:
            self._kept_outline.paint(painter, self.document.removal.kept, QColor(*marks.KEPT_OUTLINE), 1.2)
        paint_each(painter, self.editing_overlays)

    def _make_pictures(self) -> None:
        original = self.document.stack.original
        self._current = Picture(original, lambda box: self.document.stack.pixels(box), self._tint)
        self._original = Picture(original)
        for picture in (self._current, self._original):
            picture.set_filter(self._filter)
        self.show_original(False)

    def _tint(self, tile: Bytes, box: Box, step: int) -> None:
        stack, selected = self.document.stack, self.document.removal
        if self._marks_shown:
            marks.tint_marks(tile, box, step, selected.plan.guides[Sampling].area)
            marks.tint_hole(tile, box, step, selected.kept, marks.HoleStyle(marks.KEPT, marks.KEPT_OPACITY))
        for removal in (*stack.touching(box), stack.draft):
            if removal.is_unfilled and (self._shows_selected_hole or removal is not selected):
                spared = untinted(removal)
                marks.tint_hole(tile, box, step, removal.painted, self.hole_style, spared)
                marks.tint_hole(tile, box, step, removal.added, replace(self.hole_style, colour=marks.ADDED), spared)

    def _tint_again(self, box: Box) -> None:
        self._current.invalidate(box, pixels=False)
        self.update()

    def _follow_marks(self) -> None:
        removal = self.document.removal
        is_correcting = removal.fill and removal.request and removal.request.is_correction
        shown = self._is_marking or removal.number == DRAFT or (removal.is_unfilled and not is_correcting)
        if shown != self._marks_shown:
            self._marks_shown = shown
            self._tint_again(removal.plan.guides[Sampling].area.box | removal.kept.box)

    def _follow(self, change: Change, box: Box) -> None:
        if change & Change.PHOTO:
            self._make_pictures()
            self.fit()
        if change & Change.HOLE and not self._shows_selected_hole:
            self._tint_again(self.document.bounds)
        self._follow_marks()
        self._current.invalidate(box, pixels=bool(change & Change.PIXELS))
        self.update()
