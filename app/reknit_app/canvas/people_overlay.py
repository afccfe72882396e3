"""The outlines of the people who were found."""

from weakref import WeakKeyDictionary

from PySide6.QtGui import QColor, QPainter

from reknit.serving.people import Person
from reknit_app.canvas import drawing, marks
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.outlines import Outline
from reknit_app.jobs.people import PeopleModel

MIN_NOTICEABLE = 24  # screen pixels; someone smaller is circled as well, so as not to be overlooked; chosen by eye


class PeopleOverlay:
    """Those who are to go are tinted like a hole. Those who stay are only outlined, in the colour of what is kept."""

    def __init__(self, model: PeopleModel, view: DocumentView) -> None:
        self.model, self.view = model, view
        self._outlines: WeakKeyDictionary[Person, Outline] = WeakKeyDictionary()

    def paint(self, painter: QPainter) -> None:
        """Draw everyone."""
        going, style = self.model.going, self.view.hole_style
        for person in self.model.people:
            outline, box = self._outlines.setdefault(person, Outline()), person.area.box
            colour = QColor(*style.colour if person in going else marks.KEPT_OUTLINE)
            if person in going:
                outline.fill(painter, person.area, colour, style.opacity)
            outline.paint(painter, person.area, colour, 1.5)
            if max(box.shape) < (side := MIN_NOTICEABLE * drawing.screen_pixel(painter)):
                drawing.ring(painter, ((box.top + box.bottom - 1) / 2, (box.left + box.right - 1) / 2), side, colour)
