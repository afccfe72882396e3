"""The commands on the people in a photo."""

from PySide6.QtCore import QObject, Slot

from reknit.serving.people import head_count
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.people_overlay import PeopleOverlay
from reknit_app.document import keeping
from reknit_app.jobs.people import PeopleModel
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window.context import WindowContext
from reknit_app.window.model_bar import ModelBar


class PeopleCommands(QObject):
    """Find People, and the commands on the selected removal's neighbours."""

    def __init__(
        self, context: WindowContext, people: PeopleModel, model: ModelBar, view: DocumentView, toolbox: Toolbox
    ) -> None:
        super().__init__()
        self.context, self.people, self.model, self.toolbox = context, people, model, toolbox
        self._had_marks = self._was_busy = False
        view.editing_overlays.insert(0, PeopleOverlay(people, view))
        context.on(
            find_people=self._find,
            remove_people=people.fill,
            clear_people=people.clear,
            find_neighbours=self._find_neighbours,
            refuse_neighbours=lambda: keeping.refuse_neighbours(context.document),
        )
        people.failed.connect(context.banner.error)
        people.changed.connect(view.update)
        people.changed.connect(self._follow)

    def _find(self) -> None:
        if self.model.require("Find People", self.context.actions["find_people"].trigger):
            self.people.find()

    def _find_neighbours(self) -> None:
        if self.model.require("Finding neighbours"):
            keeping.search_again(self.context.document)

    @Slot()
    def _follow(self) -> None:
        """Keep the tool in hand for as long as anyone is outlined, and say what a search has come to."""
        model = self.people
        has_marks = model.is_busy or bool(model.people)
        if self._was_busy and model.has_searched:
            self.context.banner.notice(*self._outcome())
        if has_marks and not self._had_marks:
            self.toolbox.take("people")
        elif not has_marks and self.toolbox.tool.name == "people":
            self.toolbox.take("brush")
        self._had_marks, self._was_busy = has_marks, model.is_busy

    def _outcome(self) -> tuple[str, ...]:
        going = len(self.people.going)
        if not self.people.people:
            return ("Nobody was found in this photo",)
        summary = f"Found {head_count(self.people.people)}"
        if not going:
            return f"{summary}, and no bystander", "Click anyone who should go, and press Enter"
        marked = f"{going} bystander{'s' * (going > 1)}"
        return f"{summary}, and marked {marked}", "Click anyone to change that, and press Enter to remove the marked"
