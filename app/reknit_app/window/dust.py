"""The commands on spots and dust."""

from reknit import Box
from reknit_app.canvas.document_view import DocumentView
from reknit_app.document.changes import Change
from reknit_app.jobs.dust import DustModel
from reknit_app.panels.dust_panel import DustPanel
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window.context import WindowContext


class DustCommands:
    """Ties the options of the Dust tool to the canvas and to the search for dust."""

    def __init__(
        self, context: WindowContext, dust: DustModel, panel: DustPanel, view: DocumentView, toolbox: Toolbox
    ) -> None:
        self.actions, self.dust, self.panel, self.view, self.toolbox = context.actions, dust, panel, view, toolbox
        context.on(
            show_spots=self._show_spots,
            find_dust=self._find,
            scan=lambda: self._find() if dust.has_searched or dust.is_busy else None,
            fill_dust=dust.fill,
            clear_dust=dust.clear,
        )
        panel.strength_changed.connect(self._show_at_new_strength)
        dust.failed.connect(context.banner.error)
        dust.changed.connect(view.update)
        context.document.changed.connect(self._show_new_photo_plainly)

    def _show_spots(self) -> None:
        self.view.show_spots(self.panel.strength.fraction if self.actions["show_spots"].isChecked() else None)

    def _show_new_photo_plainly(self, change: Change, _box: Box) -> None:
        if change & Change.PHOTO:
            self.actions["show_spots"].setChecked(False)
            self._show_spots()

    def _show_at_new_strength(self) -> None:
        self.actions["show_spots"].setChecked(True)
        self._show_spots()

    def _find(self) -> None:
        self.actions["dust"].trigger()
        self.dust.find(self.actions["scan"].isChecked())
