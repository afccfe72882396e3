"""Ties the Structure and Offsets docks to their tools, their commands and what the canvas shows."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QDockWidget

from reknit.files import read_labels
from reknit.files.reading import SUFFIXES
from reknit.stages import Status, StructureEdits
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.structure import Stage
from reknit_app.panels.rcpl_list import RcplList
from reknit_app.panels.structure_panel import STAGE_ACTIONS
from reknit_app.tools.toolbox import OFFSETS, STRUCTURE, TOOLS, Toolbox
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext

FIRST_TOOLS = {STRUCTURE: "connect", OFFSETS: "offset_stroke"}


class Steering(QObject):
    """A model works only while its dock is in front and no fill is running."""

    def __init__(
        self,
        context: WindowContext,
        toolbox: Toolbox,
        filler: Filler,
        offsets: OffsetsModel,
        docks: dict[str, QDockWidget],
        rcpl: RcplList,
    ) -> None:
        super().__init__()
        self.context, self.document, self.toolbox, self.filler, self.docks = (
            context,
            context.document,
            toolbox,
            filler,
            docks,
        )
        self.structure, self.offsets = filler.structure, offsets
        self.models = {STRUCTURE: self.structure, OFFSETS: offsets}
        self._in_front = dict.fromkeys(self.models, False)
        handlers: dict[str, Callable[[], object]] = {
            "stage_result": self._show_result,
            "draw_earlier": partial(rcpl.move_selected, -1),
            "draw_later": partial(rcpl.move_selected, 1),
            "delete": self._delete,
            "delete_connection": self._delete_connection,
            "force_connection": self._force_connection,
            "load_labels": self._load_labels,
            "clear_labels": lambda: self.document.set_labels("Use Automatic Segmentation", None),
            "clear_edits": lambda: self.document.set_edits("Clear Structure Edits", **vars(StructureEdits())),
            "clear_hints": lambda: self.document.set_hints("Clear Offsets", strokes=(), arrows=(), disabled=()),
            "show_labels": self._show_label_map,
        }
        handlers |= {name: partial(self._show_stage, stage) for name, stage in zip(STAGE_ACTIONS, Stage, strict=True)}
        handlers |= {name: partial(self._take_tool, name) for name in TOOLS}
        for name, handler in handlers.items():
            context.on(name, handler)
        for group in self.models:
            docks[group].visibilityChanged.connect(partial(self._dock_moved, group))
        for signal in (filler.started, filler.stopped):
            signal.connect(self._wake_models)
        for signal in (self.structure.changed, self.structure.pointed, self.document.status_changed):
            signal.connect(self.update_actions)

    @Slot()
    def update_actions(self) -> None:
        selected = self.structure.selected if self.structure.is_active else None
        plan, enable = self.document.plan, self.context.enable
        enable(bool(selected and selected.status != Status.REJECTED), "draw_earlier", "draw_later", "delete_connection")
        enable(bool(selected and selected.status != Status.FORCED), "force_connection")
        enable(self.document.project.labels is not None, "clear_labels")
        enable(bool(plan.edits), "clear_edits")
        enable(bool(plan.hints), "clear_hints")
        shows_result = self.filler.is_running or (
            self.document.last_fill and self.structure.is_active and not self.document.has_hole
        )
        self.context.actions["stage_result" if shows_result else STAGE_ACTIONS[self.structure.stage]].setChecked(True)

    def _raise(self, group: str) -> None:
        self.docks[group].show()
        self.docks[group].raise_()

    def _take_tool(self, name: str) -> None:
        group = TOOLS[name].group
        self.toolbox.take(name)
        if group in self.models:
            self.document.reopen_hole()
            self._raise(group)
        if name in ("connect", "line", "paint_region"):
            self.structure.show_stage(Stage.CONNECTIONS)

    def _dock_moved(self, group: str, in_front: bool) -> None:
        if in_front == self._in_front[group]:
            return
        self._in_front[group] = in_front
        if in_front and self.toolbox.group != group and self.document.has_hole:
            self.toolbox.take(FIRST_TOOLS[group])
        elif not in_front and self.toolbox.group == group:
            self.toolbox.take("brush")
        self._wake_models()

    @Slot()
    def _wake_models(self) -> None:
        for group, model in self.models.items():
            model.set_active(self._in_front[group] and not self.filler.is_running)

    def _show_stage(self, stage: Stage) -> None:
        self.filler.cancel()
        self.document.reopen_hole()
        self._raise(STRUCTURE)
        self.structure.show_stage(stage)

    def _show_result(self) -> None:
        if self.document.has_hole or not self.document.last_fill:
            self.context.actions["fill"].trigger()
        self.update_actions()

    def _show_label_map(self) -> None:
        shown = self.context.actions["show_labels"].isChecked()
        self.offsets.show_labels(shown)
        if shown:
            self._raise(OFFSETS)

    def _delete(self) -> None:
        if not self.toolbox.tool.delete():
            self._delete_connection()
        self.toolbox.view.update()

    def _delete_connection(self) -> None:
        if (
            self.structure.is_active
            and (corrector := self.structure.corrector)
            and (selected := self.structure.selected)
        ):
            corrector.delete(selected)

    def _force_connection(self) -> None:
        if (corrector := self.structure.corrector) and (selected := self.structure.selected):
            corrector.force(selected.first, selected.second)

    def _load_labels(self) -> None:
        if path := dialogs.choose_file(
            self.context.window, "Load Label Image", self.context.folder, {"Label images": SUFFIXES}
        ):
            labels = self.context.wait_for("Loading", lambda: read_labels(path, self.document.bounds.shape))
            self.document.set_labels("Load Label Image", labels)
            self._show_stage(Stage.SEGMENTATION)
