"""The commands on the people in a photo."""

from reknit_app.document import keeping
from reknit_app.window.context import WindowContext
from reknit_app.window.model_bar import ModelBar


class PeopleCommands:
    """The commands on the selected removal's neighbours."""

    def __init__(self, context: WindowContext, model: ModelBar) -> None:
        self.context, self.model = context, model
        context.on(
            find_neighbours=self._find_neighbours,
            refuse_neighbours=lambda: keeping.refuse_neighbours(context.document),
        )

    def _find_neighbours(self) -> None:
        if self.model.require("Finding neighbours"):
            keeping.search_again(self.context.document)
