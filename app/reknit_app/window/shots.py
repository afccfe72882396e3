"""The commands on other shots of the scene."""

from collections.abc import Sequence
from pathlib import Path

from reknit import ReknitError
from reknit.files.reading import SUFFIXES
from reknit.files.shots import with_shot
from reknit.project.stack import Stack
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.shots_overlay import ShotsOverlay
from reknit_app.document import shots
from reknit_app.document.stamp import Stamp
from reknit_app.jobs.worker import explained
from reknit_app.panels.shots_panel import ShotsPanel, offer_text
from reknit_app.tools.shots import NudgeShot
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext
from reknit_app.window.side_panel import HOME, SidePanel

WHILE_NUDGING = 0.5  # how far the photo is faded, so that both pictures show


class ShotCommands:
    """Ties the controls for shots to the document, the canvas and the nudge tool."""

    def __init__(
        self,
        context: WindowContext,
        panel: ShotsPanel,
        stamp: Stamp,
        view: DocumentView,
        toolbox: Toolbox,
        side: SidePanel,
    ) -> None:
        self.context, self.document, self.view, self.toolbox, self.side = context, context.document, view, toolbox, side
        self.model, self.stamp = panel.model, stamp
        self.overlay, self._has_faded = ShotsOverlay(self.model), False
        view.editing_overlays.insert(0, self.overlay)
        context.on(
            add_shot=self._choose,
            take_shot_out=self._take_out,
            clone_from_shot=self._clone_from_shot,
            show_shot_parts=self._show_parts,
        )
        panel.wanted.connect(lambda paths: context.guarded(lambda: self.add(paths)))
        side.changed.connect(lambda: self.model.set_active(side.current == HOME))
        self.model.set_active(side.current == HOME)
        toolbox.changed.connect(lambda _: self._fade_for_nudging())
        self.model.changed.connect(self._follow_clone_source)
        self.document.status_changed.connect(self._follow_clone_source)
        self.model.offered.connect(self._offer)
        for signal in (self.model.changed, self.model.pointed):
            signal.connect(view.update)

    def add(self, paths: Sequence[Path]) -> None:
        """Add the photos in those files as shots, in one step. One that cannot be read does not stop the others."""
        before, errors = self.document.stack, []

        def read(stack: Stack = before) -> Stack:
            for path in paths:
                try:
                    stack = with_shot(stack, path)
                except ReknitError as error:
                    errors.append(explained(error))
            return stack

        after = self.context.wait_for("Reading", read)
        self.context.banner.hide()
        if after is not before:
            shots.add(self.document, after.shots)
            self.model.choose(after.shots[-1].number)
            self.side.bring_forward(HOME)
        elif not errors:
            self.context.banner.notice("This photo has that shot already")
        if errors:
            self.context.banner.error(" ".join(errors))
        self.model.drop_offers(paths)

    def _choose(self) -> None:
        context = self.context
        if paths := dialogs.choose_files(context.window, "Add Another Shot", context.folder, {"Photos": SUFFIXES}):
            self.add(paths)

    def _take_out(self) -> None:
        if shot := self.model.chosen:
            shots.take_out(self.document, shot.number)

    def _clone_from_shot(self) -> None:
        shot = self.model.chosen if self.context.actions["clone_from_shot"].isChecked() else None
        self.stamp.use_shot(shot.number if shot else 0)
        if shot:
            self.context.actions["clone"].trigger()

    def _follow_clone_source(self) -> None:
        """Keep the clone brush on the chosen shot, for as long as there is one."""
        if self.stamp.shot and self.stamp.shot != (number := self.model.chosen.number if self.model.chosen else 0):
            self.stamp.use_shot(number)
        self.context.actions["clone_from_shot"].setChecked(bool(self.stamp.shot))

    def _show_parts(self) -> None:
        self.overlay.shows_parts = self.context.actions["show_shot_parts"].isChecked()
        self.view.update()

    def _offer(self) -> None:
        if not (self.context.banner.text and self.context.banner.is_error):
            self.context.banner.notice(offer_text(self.model.offers), "Click Use, at the right, to fill from there too")

    def _fade_for_nudging(self) -> None:
        """Show the shot while the nudge tool is in hand, unless the user has set the fade."""
        is_nudging = isinstance(self.toolbox.tool, NudgeShot)
        if is_nudging and not self.model.see_through:
            self._has_faded = True
            self.model.set_see_through(WHILE_NUDGING)
        elif self._has_faded and not is_nudging:
            self._has_faded = False
            self.model.set_see_through(0)
