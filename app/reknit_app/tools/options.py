"""The options that a tool can declare. The window makes their controls, and shows them while the tool is in hand."""

from PySide6.QtCore import QObject, Signal


class Number(QObject):
    """A whole number from `low` to `high`, shown as a slider with a field. `unit` follows the number, as in " px"."""

    changed = Signal(int)

    def __init__(self, label: str, value: int, low: int, high: int, unit: str = "", tip: str = "") -> None:
        super().__init__()
        self.label, self.value, self.low, self.high, self.unit, self.tip = label, value, low, high, unit, tip

    def set(self, value: int) -> None:
        """Take a value, within the limits."""
        value = min(max(value, self.low), self.high)
        if value != self.value:
            self.value = value
            self.changed.emit(value)


class Flag(QObject):
    """A choice of yes or no, shown as a tick box."""

    changed = Signal(bool)

    def __init__(self, label: str, value: bool, tip: str = "") -> None:
        super().__init__()
        self.label, self.value, self.tip = label, value, tip

    def set(self, value: bool) -> None:
        """Switch it on or off."""
        if value != self.value:
            self.value = value
            self.changed.emit(value)


# A string names a command, which is shown as a tick box if it is a toggle and otherwise as a button.
Control = Number | Flag | str
Option = Control | tuple[Control, ...]  # The controls of a tuple share one row.
