"""The table of commands as Qt's actions and menus."""

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from reknit_app.panels.mnemonics import with_mnemonics
from reknit_app.panels.widgets import icon
from reknit_app.window.commands import MENUS, TOGGLE, Command, Menu, commands
from reknit_app.window.conditions import Situation


def shown_keys(command: Command) -> str:
    """The command's first shortcut, as this operating system writes it."""
    first = command.keys.split()[0].replace("Return", "Enter") if command.keys else ""
    return QKeySequence(first).toString(QKeySequence.SequenceFormat.NativeText)


class ActionTable(dict[str, QAction]):
    """Makes the actions and the window's menus."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self.menus: dict[str, QMenu] = {}
        self._window = window
        self._groups: dict[str, QActionGroup] = {}
        self._commands = commands(*MENUS)
        for menu in MENUS:
            self._build(menu, window.menuBar().addMenu(menu.title))

    def follow(self, now: Situation) -> None:
        """Enable each command whose condition holds, and no other."""
        for command in self._commands:
            self[command.name].setEnabled(bool(command.when(now)))

    def follow_theme(self) -> None:
        """Draw the icons in the new colours."""
        for command in (each for each in self._commands if each.icon):
            self[command.name].setIcon(icon(command.icon))

    def _build(self, menu: Menu, widget: QMenu) -> None:
        self.menus[menu.title] = widget
        for item in menu.items:
            if item is None:
                widget.addSeparator()
            elif isinstance(item, Menu):
                self._build(item, widget.addMenu(item.title))
            else:
                widget.addAction(self._action(item))
        for action, text in zip(widget.actions(), with_mnemonics([it.text() for it in widget.actions()]), strict=True):
            action.setText(text)

    def _action(self, command: Command) -> QAction:
        action = self[command.name] = QAction(command.text, self._window, checkable=bool(command.group))
        action.setShortcuts([QKeySequence(keys) for keys in command.keys.split()])
        title = action.iconText() + f" ({shown_keys(command)})" * bool(command.keys)
        action.setToolTip("\n".join(filter(None, (title, command.tip))))
        action.setIconText(command.short or action.iconText())
        action.setIconVisibleInMenu(False)  # An icon would take the place of the tick.
        if command.group not in ("", TOGGLE):
            if command.group not in self._groups:
                self._groups[command.group] = QActionGroup(self._window)
            self._groups[command.group].addAction(action)
        return action
