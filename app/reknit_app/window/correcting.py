"""The commands on guides and structure, and the link between each tool and its panel."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Slot
from PySide6.QtWidgets import QApplication

from reknit import OffsetHints
from reknit.files import read_labels
from reknit.guides.areas import Labels
from reknit.stages import StructureEdits
from reknit_app.document import removals
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.structure import Stage, StructureModel
from reknit_app.panels.rcpl_list import RcplList
from reknit_app.panels.removal_list import RemovalList
from reknit_app.panels.structure_panel import STAGE_ACTIONS
from reknit_app.tools.tool import Group
from reknit_app.tools.toolbox import TOOLS, Toolbox
from reknit_app.window.context import WindowContext
from reknit_app.window.side_panel import HOME, SidePanel

FIRST_TOOLS = {"structure": "connect", "offsets": "offset_stroke"}  # the tool that comes with each panel


class Correcting(QObject):
    """Keeps tools and panels in step. Looking at a panel changes neither the picture nor the history."""

    def __init__(
        self,
        context: WindowContext,
        toolbox: Toolbox,
        structure: StructureModel,
        offsets: OffsetsModel,
        side: SidePanel,
        rcpl: RcplList,
    ) -> None:
        super().__init__()
        self.context, self.document, self.toolbox, self.side = context, context.document, toolbox, side
        self.structure, self.offsets = structure, offsets
        self._told: tuple[str, ...] = ()
        set_plan = partial(removals.set_plan, self.document)
        context.on(
            draw_earlier=partial(rcpl.move_selected, -1),
            draw_later=partial(rcpl.move_selected, 1),
            delete=self._delete,
            delete_connection=self._delete_connection,
            force_connection=self._force_connection,
            whole_structure=lambda: set_plan(
                "Switch Whole Structure", whole_structure=not self.document.plan.whole_structure
            ),
            load_labels=self._load_labels,
            clear_labels=partial(self._set_labels, "Use Automatic Segmentation", Labels()),
            clear_edits=partial(set_plan, "Clear Structure Edits", edits=StructureEdits(), has_boundaries=False),
            clear_hints=partial(set_plan, "Clear Offsets", hints=OffsetHints()),
            show_labels=self._show_label_map,
            **{name: partial(self._show_stage, stage) for name, stage in zip(STAGE_ACTIONS, Stage, strict=True)},
            panel_spots=partial(self._take_tool, "dust"),
            **{f"panel_{name}": partial(side.bring_forward, name) for name in side.panels},
            **{name: partial(self._take_tool, name) for name in TOOLS},
        )
        self._in_front = ""
        side.changed.connect(self._follow_panel)
        side.visibilityChanged.connect(self._follow_panel)
        structure.changed.connect(self._follow)
        self.document.status_changed.connect(self._follow)

    @Slot()
    def _follow(self) -> None:
        self.context.actions[STAGE_ACTIONS[self.structure.stage]].setChecked(True)
        self.context.actions["whole_structure"].setChecked(self.document.plan.whole_structure)
        notices = self.structure.analysis.notices if self.structure.analysis else ()
        self.context.banner.notice(*(each for each in notices if each not in self._told))
        self._told = notices

    def _take_tool(self, name: str) -> None:
        self.toolbox.take(name)
        if panel := TOOLS[name].panel:
            self.side.bring_forward(panel)
        elif TOOLS[name].group == Group.SELECT and self.side.current in FIRST_TOOLS and not TOOLS[name].outlines_hole:
            self.side.bring_forward(HOME)  # The tool begins other removals, which the regions' colours would hide.
        if name in ("connect", "paint_region") or (panel == "structure" and self.structure.stage == Stage.RESULT):
            self.structure.show_stage(Stage.CONNECTIONS)

    @Slot()
    def _follow_panel(self) -> None:
        in_front, tool = "" if self.side.isHidden() else self.side.current, self.toolbox.tool
        if in_front == self._in_front:
            return
        self._in_front = in_front
        is_of_use = tool.panel == in_front or tool.group == Group.CORRECT
        if in_front in FIRST_TOOLS and not is_of_use and self.document.has_hole:
            self.toolbox.take(FIRST_TOOLS[in_front])
        elif tool.panel not in ("", in_front):
            self.toolbox.take("brush")
        self.structure.set_active(in_front == "structure")
        self.offsets.set_active(in_front == "offsets")

    def _show_stage(self, stage: Stage) -> None:
        self.side.bring_forward("structure")
        self.structure.show_stage(stage)

    def _show_label_map(self) -> None:
        shown = self.context.actions["show_labels"].isChecked()
        self.offsets.show_labels(shown)
        if shown:
            self.side.bring_forward("offsets")

    def _delete(self) -> None:
        """Delete the selected guide, connection or removal. With a guide tool in use, it never deletes the removal."""
        tool = self.toolbox.tool
        is_in_list = isinstance(QApplication.focusWidget(), RemovalList)
        if (is_in_list or not (tool.delete() or self._delete_connection())) and self.document.has_hole:
            if is_in_list or tool.group == Group.SELECT:
                self.context.actions["delete_removal"].trigger()
            else:
                self.context.banner.notice("No guide is selected. To delete the whole removal, use Removal > Delete")
        self.toolbox.view.update()

    def _delete_connection(self) -> bool:
        corrector, selected = self.structure.corrector, self.structure.selected
        if not (self.structure.is_active and corrector and selected):
            return False
        corrector.delete(selected)
        return True

    def _force_connection(self) -> None:
        if (corrector := self.structure.corrector) and (selected := self.structure.selected):
            corrector.force(selected.first, selected.second)

    def _load_labels(self) -> None:
        if path := self.context.choose_file("Load Label Image", "Label images"):
            labels = self.context.wait_for("Loading", lambda: Labels.of(read_labels(path, self.document.bounds.shape)))
            self._set_labels("Load Label Image", labels)
            self._show_stage(Stage.SEGMENTATION)

    def _set_labels(self, name: str, labels: Labels) -> None:
        """Set the label image. It describes the whole photo, so the next hole gets it too."""
        document = self.document
        with document.step(name):
            document.correct(plan=document.plan.with_guides(labels))
            draft = document.stack.draft
            document.change(document.stack.replaced(replace(draft, plan=draft.plan.with_guides(labels))))
