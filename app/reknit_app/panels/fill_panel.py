"""The Method panel: the method and its options, the iterations, and what the selected fill found."""

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QWidget

from reknit import Box, PriorityFindings
from reknit_app.canvas.findings_overlay import SWITCHES, layouts_of
from reknit_app.document.changes import Change
from reknit_app.document.document import Document
from reknit_app.document.removals import set_settings
from reknit_app.jobs.filling import Filler
from reknit_app.panels.iterations_box import IterationsBox
from reknit_app.panels.plan_form import PlanForm
from reknit_app.panels.widgets import Actions, action_switch, column, heading


class FillPanel(QWidget):
    """The fill's settings. A change refills the selected removal, and carries over to the next hole."""

    def __init__(self, document: Document, filler: Filler, actions: Actions) -> None:
        super().__init__()
        self.document = document
        self.form = PlanForm(document.plan)
        self.form.edited.connect(lambda plan: set_settings(document, plan))
        self.iterations = IterationsBox(filler.playback, actions)
        self._heading = heading()
        self.switches = {name: action_switch(actions[name]) for name in SWITCHES}
        layout = column(
            self.form, action_switch(actions["wrap"]), self.iterations, self._heading, *self.switches.values(), None
        )
        layout.insertSpacing(3, 14)
        layout.insertSpacing(2, 14)
        self.setLayout(layout)
        document.changed.connect(self._follow)
        filler.stopped.connect(self._show_findings)
        self._show_findings()

    def _follow(self, change: Change, _box: Box) -> None:
        if change & Change.PLAN:
            self.form.show_plan(self.document.plan)
        if change & (Change.PIXELS | Change.HOLE):
            self._show_findings()

    @Slot()
    def _show_findings(self) -> None:
        last = self.document.removal.fill
        findings = last.main_findings if last else None
        self._heading.setText(f"Filled by {last.plan.method}" if last else "")
        self.switches["show_source"].setVisible(last is not None)
        self.switches["show_layout"].setVisible(bool(last and layouts_of(last)))
        self.switches["show_order"].setVisible(isinstance(findings, PriorityFindings))
        self.switches["show_cells"].setVisible(isinstance(findings, PriorityFindings) and bool(findings.cells))
