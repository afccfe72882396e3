"""The commands on the hole and the canvas, and those that start and stop a fill."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from reknit import METHODS, ReknitError
from reknit.files import Mark, Project, read_mask, write_mask
from reknit.files.masks import inversion_hint
from reknit.files.reading import SUFFIXES
from reknit_app.document import reshaping
from reknit_app.document.document import Part
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.worker import sentence
from reknit_app.tools.tool import BrushSize
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext

NO_HOLE = "Paint over what should go first"


def is_worth_waiting_for(context: WindowContext, project: Project) -> bool:
    """Ask before a fill that would take minutes."""
    warning = project.warning()
    return (
        not warning
        or dialogs.ask(context.window, sentence(warning), "Esc stops it at any time.", ("Fill Anyway", "Cancel"))
        != "Cancel"
    )


class Editing:
    def __init__(self, context: WindowContext, filler: Filler, toolbox: Toolbox, brush: BrushSize) -> None:
        self.context, self.document, self.filler, self.toolbox = context, context.document, filler, toolbox
        document = context.document
        handlers: dict[str, Callable[[], object]] = {
            "undo": partial(self._travel, document.undo),
            "redo": partial(self._travel, document.redo),
            "smaller": partial(brush.step, -1),
            "larger": partial(brush.step, 1),
            "grow": partial(self._grow, "Grow Hole", 1),
            "shrink": partial(self._grow, "Shrink Hole", -1),
            "invert": lambda: document.set_hole("Invert Hole", ~document.project.hole),
            "clear": lambda: document.set_hole("Clear Hole", document.project.hole & False),
            "from_alpha": self._add_transparent,
            "load_mask": self._load_mask,
            "save_mask": self._save_mask,
            "clear_sampling": self._clear_sampling,
            "extend": self._extend,
            "fill": self.fill,
            "try_again": self._try_again,
        }
        for name, handler in handlers.items():
            context.on(name, handler)
        for method in METHODS:
            context.on(f"method_{method}", partial(self._choose_method, method))
        filler.failed.connect(context.banner.error)
        filler.started.connect(context.banner.hide)
        filler.applied.connect(lambda fill: context.banner.notice(*fill.notices))

    def fill(self) -> None:
        if self.toolbox.tool.confirm() or self.filler.is_running:
            self.toolbox.view.update()
            return
        self.toolbox.tool.cancel()
        if not self.document.has_hole:
            self.context.banner.notice(NO_HOLE)
        elif is_worth_waiting_for(self.context, self.document.project):
            self.filler.fill()

    def _try_again(self) -> None:
        self.toolbox.tool.cancel()
        project = self.filler.next_try()
        if project is None:
            self.context.banner.notice(NO_HOLE)
        elif is_worth_waiting_for(self.context, project):
            self.filler.try_again(project)

    def _choose_method(self, method: str) -> None:
        self.document.set_settings(replace(self.document.plan, method=method))

    def _travel(self, move: Callable[[], None]) -> None:
        self.toolbox.tool.cancel()
        self.filler.cancel()
        move()

    def _grow(self, name: str, direction: int) -> None:
        hole = self.document.project.hole
        self.document.set_hole(
            name, *reshaping.grown(hole, direction * reshaping.growth_step(self.document.bounds.shape))
        )

    def _add_transparent(self) -> None:
        transparent = self.document.project.photo.transparent()
        if not transparent.any():
            raise ReknitError("this photo has no transparent areas")
        self.document.set_hole("Add Transparent Areas", self.document.project.hole | transparent)

    def _load_mask(self) -> None:
        if path := dialogs.choose_file(self.context.window, "Load Mask", self.context.folder, {"Masks": SUFFIXES}):
            hole = self.context.wait_for("Loading", lambda: read_mask(path, self.document.bounds.shape))
            self.document.set_hole("Load Mask", hole)
            if hint := inversion_hint(hole):
                self.context.banner.notice(f"{hint} with Hole > Invert")
            elif not hole.any():
                self.context.banner.notice(f"The mask {path.name} is empty")

    def _save_mask(self) -> None:
        if path := dialogs.choose_destination(
            self.context.window, "Save Mask", self.context.beside(".mask.png"), {"PNG": (".png",)}
        ):
            self.context.wait_for("Saving", lambda: write_mask(self.document.project.hole, path))
            self.context.banner.notice(f"Saved {path.name}")

    def _clear_sampling(self) -> None:
        with self.document.step("Clear Sampling Area"):
            self.document.paint(Part.MARKS, self.document.bounds, self.document.project.marks > 0, int(Mark.NONE))

    def _extend(self) -> None:
        margins = dialogs.ask_margins(self.context.window, self.document.bounds.shape)
        if margins and any(margins):
            self.document.reframe("Extend Canvas", reshaping.extended(self.document.project, *margins))
            self.fill()
