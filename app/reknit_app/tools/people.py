"""The tool that decides who of the people found is to go."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit_app.canvas import drawing
from reknit_app.canvas.outlines import Outline
from reknit_app.canvas.view import Pointer
from reknit_app.tools.options import Option
from reknit_app.tools.tool import Group, Tool, ToolContext


class PeopleTool(Tool):
    """A click switches someone between going and staying, and Enter removes all who are marked."""

    name, title, key, group = "people", "People", "Shift+Y", Group.SELECT
    hint = "Click someone to mark them for removal, or to let them stay. Enter removes all who are marked."
    cursor = Qt.CursorShape.PointingHandCursor

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self._outline = Outline()

    def options(self) -> list[Option]:
        return ["find_people", ("remove_people", "clear_people")]

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        model = self.context.people
        if person := model.person_at(path[0], pointer.reach):
            model.switch(person)
        elif model.has_searched:
            self.context.notify(
                "Nobody was found there. Use Quick Select (W) or the brush (B) for anyone who was missed"
            )
        elif not model.is_busy:
            self.context.run("find_people")

    def confirm(self) -> bool:
        model = self.context.people
        if model.people and not model.going and not self.document.waiting:
            self.context.notify("Nobody is marked for removal. Click those who should go")
            return True
        return model.is_busy or model.fill()

    def paint(self, painter: QPainter) -> None:
        if self.pointer and (person := self.context.people.person_at(self.pointer.point, self.pointer.reach)):
            self._outline.paint(painter, person.area, drawing.WHITE, 2.5)
