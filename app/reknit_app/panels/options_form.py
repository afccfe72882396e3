"""A form for any method's options, made from its dataclass."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QFormLayout, QSpinBox, QToolButton, QWidget

from reknit import Options
from reknit.basics.options import Setting
from reknit_app.panels.fields import number_field
from reknit_app.panels.widgets import BESIDE, column, label, row

Editor = QCheckBox | QComboBox | QSpinBox | QDoubleSpinBox


class OptionsForm(QWidget):
    """Shows the everyday options first, and the rest under Advanced. `edited` carries the new options."""

    edited = Signal(object)

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.editors: dict[str, Editor] = {}
        plain, self._advanced = QWidget(), QWidget()
        forms = {False: QFormLayout(plain), True: QFormLayout(self._advanced)}
        for form in forms.values():
            form.setContentsMargins(0, 0, 0, 0)
            form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        for name, setting in options.settings().items():
            editor = self.editors[name] = self._editor(name, setting)
            editor.setToolTip(setting.help)
            if isinstance(editor, QCheckBox):
                forms[setting.advanced].addRow(editor)
            else:
                forms[setting.advanced].addRow(setting.label, editor)
        self.presets = QComboBox(placeholderText="custom")
        self.presets.setToolTip("Reknit’s defaults, or the settings of the method’s paper")
        self.presets.setAccessibleName("Preset")
        self.presets.addItems(["default", *options.PRESETS])
        self.presets.textActivated.connect(lambda name: self._change(options.preset(name)))
        self.disclosure = QToolButton(autoRaise=True)
        self.disclosure.setText("Advanced")
        self.disclosure.setCheckable(True)
        self.disclosure.setToolButtonStyle(BESIDE)
        self.disclosure.toggled.connect(self._disclose)
        bar = row(self.disclosure, None, label("Preset", wraps=False), self.presets)
        self.setLayout(column(plain, bar, self._advanced, has_margins=False))
        self._disclose(False)
        self.show_options(options)

    def show_options(self, options: Options) -> None:
        """Show other values, without emitting `edited`."""
        self.options = options
        for name, editor in self.editors.items():
            value = getattr(options, name)
            with QSignalBlocker(editor):
                if isinstance(editor, QCheckBox):
                    editor.setChecked(value)
                elif isinstance(editor, QComboBox):
                    editor.setCurrentText(value)
                elif editor.value() != value:
                    editor.setValue(value)
        same = (index for index, name in enumerate(("default", *options.PRESETS)) if options == options.preset(name))
        self.presets.setCurrentIndex(next(same, -1))  # With none, the box shows its placeholder.

    def _editor(self, name: str, setting: Setting) -> Editor:
        def change(value: Any) -> None:
            self._change(replace(self.options, **{name: value}))

        if setting.choices:
            choice = QComboBox()
            choice.addItems(setting.choices)
            choice.currentTextChanged.connect(change)
            return choice
        if setting.limits is None:
            switch = QCheckBox(setting.label)
            switch.toggled.connect(change)
            return switch
        low, high = setting.limits
        number = QSpinBox(minimum=int(low), maximum=int(high)) if setting.kind is int else QDoubleSpinBox(decimals=3)
        if isinstance(number, QDoubleSpinBox):
            number.setRange(low, high)
            number.setSingleStep(0.05 if high <= 2 else 0.5)
        number.valueChanged.connect(change)
        return number_field(number)

    def _change(self, options: Options) -> None:
        self.show_options(options)
        self.edited.emit(options)

    def _disclose(self, shown: bool) -> None:
        self._advanced.setVisible(shown)
        self.disclosure.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)
