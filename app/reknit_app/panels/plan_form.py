"""Choose a method, its options and the seed."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QSpinBox, QWidget

from reknit import METHODS
from reknit.files import Plan
from reknit_app.panels.fields import number_field
from reknit_app.panels.options_form import OptionsForm
from reknit_app.panels.widgets import column, note

LARGEST_SEED = (1 << 31) - 1  # the largest number that a QSpinBox holds


class PlanForm(QWidget):
    """The form for a plan's settings. `edited` carries the plan after each change by the user."""

    edited = Signal(object)

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan
        self.method = QComboBox()
        self.method.addItems(list(METHODS))
        self.method.currentTextChanged.connect(lambda name: self._change(replace(self.plan, method=name)))
        self.seed = number_field(QSpinBox(maximum=LARGEST_SEED))
        self.seed.setToolTip(
            "Change this number for a different random fill. The same seed always gives the same fill."
        )
        self.seed.valueChanged.connect(lambda seed: self._change(replace(self.plan, seed=seed)))
        self.forms = {name: OptionsForm(plan.options_of(name)) for name in METHODS}
        for name, form in self.forms.items():
            form.edited.connect(lambda options, name=name: self._change(self.plan.with_options(name, options)))
        self._summary = note()
        head, foot = QFormLayout(), QFormLayout()
        head.addRow("Method", self.method)
        foot.addRow("Seed", self.seed)
        self.setLayout(column(head, self._summary, *self.forms.values(), foot, has_margins=False))
        self.show_plan(plan)

    def show_plan(self, plan: Plan) -> None:
        """Show another plan, without emitting `edited`."""
        self.plan = plan
        with QSignalBlocker(self.method), QSignalBlocker(self.seed):
            self.method.setCurrentText(plan.method)
            self.seed.setValue(min(plan.seed, LARGEST_SEED))
        self._summary.setText(METHODS[plan.method].summary)
        for name, form in self.forms.items():
            form.setVisible(name == plan.method)
        self.forms[plan.method].show_options(plan.options_of(plan.method))

    def _change(self, plan: Plan) -> None:
        self.show_plan(plan)
        self.edited.emit(plan)
