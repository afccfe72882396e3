"""The Structure panel: step through the stages, and correct them."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Slot
from PySide6.QtWidgets import QFormLayout, QSlider, QWidget

from reknit.guides.areas import Labels
from reknit.stages import Analysis
from reknit_app.document.connections import names_of
from reknit_app.document.removals import set_plan
from reknit_app.jobs.structure import Stage, StructureModel
from reknit_app.panels.fields import FractionSlider
from reknit_app.panels.rcpl_list import RcplList
from reknit_app.panels.removals_panel import followed_by
from reknit_app.panels.widgets import (
    ICON_ONLY,
    TEXT_ONLY,
    Actions,
    action_button,
    action_switch,
    column,
    flat_button,
    note,
    row,
)

STAGE_ACTIONS = ("stage_segmentation", "stage_hbrs", "stage_connections", "stage_structure", "stage_result")
ICON_ACTIONS = ("draw_earlier", "draw_later", "delete_connection")
EXPLANATIONS = (
    "The photo divided into regions. Point at one to see which others look like it.",
    "The regions that touch the hole, each with its letter.",
    "How the regions would cross the hole.",
    "The regions across the hole, with boundaries shaped like the photo’s own.",
)
UNUSED = "The fill does not keep to these regions until you change one, or tick the box below."
BEST_MATCHES = 3  # similar regions named for the one under the pointer; chosen by eye


def describe_region(analysis: Analysis, region: int) -> str:
    """A region's names, its size, and the others that are most like it."""
    size = np.count_nonzero(analysis.segmentation.labels == region) * analysis.initial.frame.scale**2
    regions, names = np.array([hbr.region for hbr in analysis.rcpl.hbrs]), np.array(names_of(analysis))
    if region not in regions:
        return f"{size:,} px · does not touch the hole"
    similarity = analysis.rcpl.matches.similarity[regions == region].max(axis=0)
    best: dict[int, str] = {}
    for index in np.argsort(-similarity):
        if regions[index] != region and round(similarity[index], 2):
            best.setdefault(int(regions[index]), f"{names[index]} ({similarity[index]:.0%})")
    matches = ", ".join(list(best.values())[:BEST_MATCHES])
    return f"{', '.join(names[regions == region])} · {size:,} px · best matches: {matches or 'none'}"


class StructurePanel(QWidget):
    """Shows the stages. It says whether the fill follows them, since `auto` does so only after an edit."""

    def __init__(self, model: StructureModel, actions: Actions) -> None:
        super().__init__()
        self.model = model
        self.rcpl = RcplList(model)
        buttons = [action_button(actions[name], TEXT_ONLY) for name in STAGE_ACTIONS]
        stages = column(row(*buttons[:3]), row(*buttons[3:]))
        self.status = note()
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 2)
        self.coarseness = QSlider(Qt.Orientation.Horizontal)
        self.coarseness.setMaximum(20)
        self.coarseness.setPageStep(2)
        self.coarseness.setTracking(False)
        self.coarseness.setToolTip("Move right for fewer, larger regions")
        self.coarseness.valueChanged.connect(self._set_coarseness)
        self.opacity = FractionSlider(model.set_opacity, "How strongly the regions are coloured", model.opacity)
        sliders = QFormLayout()
        sliders.addRow("Region size", self.coarseness)
        sliders.addRow("Opacity", self.opacity)
        region_tools = row(*(action_button(actions[name]) for name in ("connect", "merge", "split", "paint_region")))
        tools = column(region_tools, action_button(actions["line"], Qt.ToolButtonStyle.ToolButtonTextBesideIcon))
        edits = row(
            *(flat_button(actions[name], ICON_ONLY) for name in ICON_ACTIONS),
            None,
            flat_button(actions["force_connection"], TEXT_ONLY),
        )
        for layout in (stages, region_tools, tools, edits):
            layout.setSpacing(3)
        whole = action_switch(actions["whole_structure"])
        self.setLayout(column(stages, self.status, whole, self.rcpl, edits, tools, sliders, grows=self.rcpl))
        model.changed.connect(self._follow)
        model.pointed.connect(self._follow)
        model.document.status_changed.connect(self._follow)
        self._follow()

    @Slot(int)
    def _set_coarseness(self, value: int) -> None:
        plan = self.model.document.plan
        options = replace(plan.structure_options, coarseness=value / self.coarseness.maximum())
        set_plan(
            self.model.document, "Change Region Size", True, options=plan.with_options("structure", options).options
        )

    @Slot()
    def _follow(self) -> None:
        model, plan = self.model, self.model.document.plan
        with QSignalBlocker(self.coarseness):
            self.coarseness.setValue(round(plan.structure_options.coarseness * self.coarseness.maximum()))
        self.coarseness.setEnabled(not plan.guides[Labels])
        figures = model.figures if model.stage == Stage.STRUCTURE else {}
        self.status.setText(self._explanation())
        self.status.setToolTip(
            f"Iteration {figures['iteration']}, r {figures['r']:.2f}, C(t) {figures['C(t)']:.3f}" if figures else ""
        )

    def _explanation(self) -> str:
        model, removal = self.model, self.model.document.removal
        if model.failure or model.analysis is None:
            idle = "Paint a hole, or select a removal, to see the regions around it."
            return model.failure or ("Finding the regions…" if model.is_busy else idle)
        if model.hovered_region:
            return describe_region(model.analysis, model.hovered_region)
        if model.stage == Stage.RESULT:
            lead = followed_by(removal.fill) if removal.fill else "Not filled yet: press Enter."
        else:
            lead = EXPLANATIONS[model.stage]
        is_used = removal.plan.follows_regions or removal.plan.method == "structure"
        return f"{lead} {'The fill keeps to these regions.' if is_used else UNUSED}".strip()
