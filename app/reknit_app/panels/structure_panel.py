"""The Structure dock: step through the stages, and correct them."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Slot
from PySide6.QtWidgets import QFormLayout, QGridLayout, QSlider, QWidget

from reknit.stages import Analysis
from reknit_app.jobs.structure import Stage, StructureModel
from reknit_app.panels.rcpl_list import RcplList
from reknit_app.panels.widgets import Actions, action_button, column, label, row

STAGE_ACTIONS = ("stage_segmentation", "stage_hbrs", "stage_connections", "stage_structure")
EXPLANATIONS = (
    "The photo cut into regions. Hover one to see what it matches.",
    "The regions that touch the hole (HBRs), and the extremities where they meet.",
    "How regions cross the hole. Your edits steer every method.",
    "The boundaries, shaped like those of the photo.",
)
TEXT_ONLY, ICON_ONLY = Qt.ToolButtonStyle.ToolButtonTextOnly, Qt.ToolButtonStyle.ToolButtonIconOnly
BEST_MATCHES = 3


def describe_region(analysis: Analysis, region: int) -> str:
    size = np.count_nonzero(analysis.segmentation.labels == region) * analysis.initial.frame.scale**2
    regions = np.array([hbr.region for hbr in analysis.rcpl.hbrs])
    if region not in regions:
        return f"Region {region} · {size:,} px · does not touch the hole"
    similarity = analysis.rcpl.matches.similarity[regions == region].max(axis=0)
    best: dict[int, float] = {}
    for index in np.argsort(-similarity):
        if regions[index] != region and similarity[index] >= 0.005:
            best.setdefault(int(regions[index]), float(similarity[index]))
    matches = ", ".join(f"{other} ({alike:.0%})" for other, alike in list(best.items())[:BEST_MATCHES])
    return f"Region {region} · {size:,} px · best matches: {matches or 'none'}"


class StructurePanel(QWidget):
    def __init__(self, model: StructureModel, actions: Actions) -> None:
        super().__init__()
        self.model = model
        self.rcpl = RcplList(model)
        stages = QGridLayout()
        stages.setSpacing(3)
        for number, name in enumerate((*STAGE_ACTIONS, "stage_result")):
            stages.addWidget(action_button(actions[name], TEXT_ONLY), number // 3, number % 3)
        self.status = label()
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.status.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        self.coarseness = QSlider(Qt.Orientation.Horizontal)
        self.coarseness.setMaximum(20)
        self.coarseness.setPageStep(2)
        self.coarseness.setTracking(False)
        self.coarseness.setToolTip("From fine to coarse")
        self.coarseness.valueChanged.connect(self._set_coarseness)
        self.opacity = QSlider(Qt.Orientation.Horizontal)
        self.opacity.setMaximum(100)
        self.opacity.setValue(round(100 * model.opacity))
        self.opacity.valueChanged.connect(lambda percent: model.set_opacity(percent / 100))
        sliders = QFormLayout()
        sliders.addRow("Region size", self.coarseness)
        sliders.addRow("Opacity", self.opacity)
        tools = row(*(action_button(actions[name]) for name in ("connect", "line", "merge", "split", "paint_region")))
        edits = row(
            *(action_button(actions[name], ICON_ONLY) for name in ("draw_earlier", "draw_later", "delete_connection"))
        )
        edits.addWidget(action_button(actions["force_connection"], TEXT_ONLY))
        for layout in (tools, edits):
            layout.setSpacing(3)
        self.setLayout(column(stages, self.status, sliders, tools, self.rcpl, edits))
        model.changed.connect(self._follow)
        model.pointed.connect(self._follow)
        self._follow()

    @Slot(int)
    def _set_coarseness(self, value: int) -> None:
        plan = self.model.document.plan
        options = replace(plan.structure_options, coarseness=value / self.coarseness.maximum())
        self.model.document.set_settings(plan.with_options("structure", options))

    @Slot()
    def _follow(self) -> None:
        model = self.model
        with QSignalBlocker(self.coarseness):
            self.coarseness.setValue(
                round(model.document.plan.structure_options.coarseness * self.coarseness.maximum())
            )
        self.coarseness.setEnabled(model.document.project.labels is None)
        if model.failure or model.analysis is None:
            idle = (
                "Choose a stage to bring back the last hole."
                if model.document.last_fill
                else "Paint a hole to see the regions around it."
            )
            self.status.setText(model.failure or ("Finding the regions…" if model.is_busy else idle))
        elif model.hovered_region:
            self.status.setText(describe_region(model.analysis, model.hovered_region))
        elif model.stage == Stage.STRUCTURE and (figures := model.figures):
            self.status.setText(
                f"{EXPLANATIONS[model.stage]} "
                f"Iteration {figures['iteration']}, r {figures['r']:.2f}, C(t) {figures['C(t)']:.3f}"
            )
        else:
            self.status.setText(EXPLANATIONS[model.stage])
