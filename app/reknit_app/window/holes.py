"""The commands on the hole and the canvas."""

from functools import partial

from reknit import ReknitError
from reknit.basics.area import Area
from reknit.files import read_mask, write_mask
from reknit.files.masks import inversion_hint
from reknit.project.removal import DRAFT
from reknit_app.document import holes, removals, tidying
from reknit_app.jobs.examining import Examiner
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext


class HoleCommands:
    """The commands on holes. They change the selected hole, but those that load a hole start a new removal."""

    def __init__(self, context: WindowContext, examiner: Examiner, toolbox: Toolbox) -> None:
        self.context, self.document = context, context.document
        context.on(
            smaller=partial(toolbox.resize, -1),
            larger=partial(toolbox.resize, 1),
            grow=partial(holes.grow, self.document, "Grow Hole", 1),
            shrink=partial(holes.grow, self.document, "Shrink Hole", -1),
            tidy_hole=partial(tidying.ask_for, self.document),
            refuse_tidying=partial(tidying.refuse_all, self.document),
            invert=self._invert,
            clear=self._clear,
            from_alpha=self._add_transparent,
            load_mask=self._load_mask,
            save_mask=self._save_mask,
            extend=self._extend,
        )
        examiner.failed.connect(context.banner.error)
        for name in ("tidy", "tidy_shadows"):
            context.remember(name, True, self._set_tidying)

    def _set_tidying(self) -> None:
        self.document.tidies = self.context.actions["tidy"].isChecked()
        self.document.takes_shadows = self.context.actions["tidy_shadows"].isChecked()
        tidying.start_again(self.document)

    def _invert(self) -> None:
        holes.set_hole(self.document, "Invert Hole", Area.of(~self.document.removal.painted.over(self.document.bounds)))

    def _clear(self) -> None:
        self.document.select(DRAFT)
        removals.delete(self.document)

    def _add_transparent(self) -> None:
        transparent = self.document.stack.picture().transparent()
        if not transparent.any():
            raise ReknitError("this photo has no transparent areas")
        self.document.select(DRAFT)
        holes.set_hole(self.document, "Add Transparent Areas", self.document.removal.hole | Area.of(transparent))

    def _load_mask(self) -> None:
        if path := self.context.choose_file("Load Mask", "Masks"):
            hole = self.context.wait_for("Loading", lambda: read_mask(path, self.document.bounds.shape))
            hint = inversion_hint(hole)
            holes.load_mask(self.document, Area.of(hole))
            if hint:
                self.context.banner.notice(f"{hint} with Select > Invert")
            elif not hole.any():
                self.context.banner.notice(f"The mask {path.name} is empty")

    def _save_mask(self) -> None:
        context, hole = self.context, self.document.removal.hole
        if path := context.choose_destination("Save Mask", ".mask.png", {"PNG": (".png",)}):
            context.write("Saving", path, lambda: write_mask(hole.over(self.document.bounds), path))
            context.banner.notice(f"Saved {path.name}")

    def _extend(self) -> None:
        margins = dialogs.ask_margins(self.context.window, self.document.bounds.shape)
        if margins and any(margins):
            holes.extend_canvas(self.document, margins)
            self.context.actions["fill"].trigger()
