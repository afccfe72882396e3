"""The options of the tool in hand, at the top of the side panel."""

import math

from PySide6.QtCore import QSignalBlocker, Qt, Slot
from PySide6.QtWidgets import QCheckBox, QFormLayout, QFrame, QSlider, QSpinBox, QWidget

from reknit_app.panels.fields import number_field
from reknit_app.panels.widgets import TEXT_ONLY, Actions, action_button, action_switch, column, heading, page, row
from reknit_app.tools.options import Control, Flag, Number
from reknit_app.tools.tool import Tool
from reknit_app.tools.toolbox import Toolbox

LOGARITHMIC_RATIO = 100  # a slider is logarithmic if its highest value is over this many times its lowest; by eye
SLIDER_STEPS = 200  # positions of a logarithmic slider; a round guess


class NumberControl(QWidget):
    """A slider and a field. Over a wide range the slider is logarithmic, so that small values are as easy to set."""

    def __init__(self, number: Number) -> None:
        super().__init__()
        self._number = number
        self._is_logarithmic = 0 < number.low * LOGARITHMIC_RATIO < number.high
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(self._position(number.low), self._position(number.high))
        self.slider.valueChanged.connect(self._slide)
        self.field = number_field(QSpinBox(minimum=number.low, maximum=number.high, suffix=number.unit))
        self.field.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
        self.field.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.field.setFixedWidth(self.fontMetrics().horizontalAdvance("0000 px") + 18)
        self.field.valueChanged.connect(number.set)
        for control in (self.slider, self.field):
            control.setAccessibleName(number.label)
        self.setToolTip(number.tip)
        self.setLayout(row(self.slider, self.field, has_margins=False))
        number.changed.connect(self._show)
        self._show(number.value)

    def _position(self, value: int) -> int:
        low, high = self._number.low, self._number.high
        return round(SLIDER_STEPS * math.log(value / low, high / low)) if self._is_logarithmic else value

    @Slot(int)
    def _slide(self, position: int) -> None:
        low, high = self._number.low, self._number.high
        self._number.set(round(low * (high / low) ** (position / SLIDER_STEPS)) if self._is_logarithmic else position)

    @Slot(int)
    def _show(self, value: int) -> None:
        with QSignalBlocker(self.slider), QSignalBlocker(self.field):
            self.slider.setValue(self._position(value))
            self.field.setValue(value)


class ToolOptions(QFrame):
    """Shows the name and the options of the tool in hand. It is hidden for a tool that has none."""

    def __init__(self, toolbox: Toolbox, actions: Actions) -> None:
        super().__init__()
        self._toolbox, self._actions = toolbox, actions
        self._pages: dict[str, QWidget] = {}  # A tool's controls are made when it is first taken.
        self._extras: dict[str, QWidget] = {}
        self._layout = column()
        self.setLayout(self._layout)
        toolbox.changed.connect(self.follow)

    def add(self, tool_name: str, widget: QWidget) -> None:
        """Show a widget under a tool's declared options. It is for controls that follow a model of their own."""
        self._extras[tool_name] = widget
        widget.setParent(self)
        widget.hide()
        if layout := widget.layout():
            layout.setContentsMargins(0, 0, 0, 0)

    @Slot()
    def follow(self) -> None:
        """Catch up with the toolbox."""
        tool = self._toolbox.tool
        if tool.name not in self._pages and (tool.options() or tool.name in self._extras):
            self._pages[tool.name] = self._page(tool)
            self._layout.addWidget(self._pages[tool.name])
        for name, each in self._pages.items():
            each.setVisible(name == tool.name)
        self.setVisible(tool.name in self._pages)

    def _page(self, tool: Tool) -> QWidget:
        form = QFormLayout()
        for option in tool.options():
            if isinstance(option, Number):
                form.addRow(option.label, NumberControl(option))
            else:
                form.addRow(row(*map(self._control, option if isinstance(option, tuple) else (option,))))
        if extra := self._extras.get(tool.name):
            form.addRow(extra)
            extra.show()
        return page(heading(tool.title), form)

    def _control(self, control: Control) -> QWidget:
        if isinstance(control, Number):
            return NumberControl(control)
        if isinstance(control, Flag):
            box = QCheckBox(control.label)
            box.setToolTip(control.tip)
            box.setChecked(control.value)
            box.toggled.connect(control.set)
            control.changed.connect(box.setChecked)
            return box
        action = self._actions[control]
        return action_switch(action) if action.isCheckable() else action_button(action, TEXT_ONLY)
