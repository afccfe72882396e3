"""The options of the Dust tool: find dust, fill it all, and see faint marks."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from reknit_app.jobs.dust import DustModel
from reknit_app.panels.fields import FractionSlider
from reknit_app.panels.widgets import TEXT_ONLY, Actions, action_button, action_switch, column, note, row

USUAL_STRENGTH = 0.5  # of Show Spots, from 0 to 1: the middle of its slider


class DustPanel(QWidget):
    """The controls for spots and dust. `strength_changed` is emitted when the Show Spots slider moves."""

    strength_changed = Signal()

    def __init__(self, model: DustModel, actions: Actions) -> None:
        super().__init__()
        self.model, self.status = model, note()
        self.strength = FractionSlider(lambda _: self.strength_changed.emit(), "How much to exaggerate", USUAL_STRENGTH)
        self.sensitivity = FractionSlider(model.set_sensitivity, "Raise it to find fainter spots", model.sensitivity)
        seeing, finding = QFormLayout(), QFormLayout()
        seeing.addRow("Strength", self.strength)
        finding.addRow("Sensitivity", self.sensitivity)
        layout = column(
            action_button(actions["find_dust"], TEXT_ONLY),
            action_switch(actions["scan"]),
            finding,
            self.status,
            row(*(action_button(actions[name], TEXT_ONLY) for name in ("fill_dust", "clear_dust"))),
            action_switch(actions["show_spots"]),
            seeing,
        )
        self.setLayout(layout)
        model.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        count = len(self.model.spots)
        if self.model.is_busy:
            self.status.setText("Looking for dust…")
        elif count:
            self.status.setText(
                f"{count} spot{'s' * (count > 1)} circled. Click a circle to skip it, or elsewhere to add one."
            )
        elif self.model.has_searched:
            self.status.setText("No dust was found. Raise the sensitivity to find fainter spots.")
        else:
            self.status.setText("Find Dust circles what looks like dust. Nothing changes until you fill it.")
