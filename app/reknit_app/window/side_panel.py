"""The panel at the right of the window: the tool's options, and under them the removals or what is being inspected."""

from collections.abc import Mapping

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QDockWidget, QScrollArea, QWidget

from reknit_app.panels.widgets import Actions, column, flat_button, heading, page, row

WIDTH = 312  # screen pixels; chosen by eye
HOME = "removals"  # the panel that is shown unless something is being inspected


class _Scroller(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(WIDTH, WIDTH)  # By default it would be as wide as its unwrapped text.


class SidePanel(QDockWidget):
    """Shows one of the `panels`, whose name is `current`. The command of each is named `panel_` and its name."""

    changed = Signal()

    def __init__(self, options: QWidget, panels: Mapping[str, QWidget], actions: Actions) -> None:
        super().__init__("Side Panel", features=QDockWidget.DockWidgetFeature.NoDockWidgetFeatures)
        self.panels, self._actions, self.current = panels, actions, HOME
        self._title, self._back = heading(), flat_button(actions[f"panel_{HOME}"])
        self._head = QWidget()
        head = row(self._title, None, self._back)
        head.setContentsMargins(12, 6, 8, 0)
        self._head.setLayout(head)
        for each in (options, *panels.values()):
            if layout := each.layout():
                layout.setContentsMargins(12, 10, 12, 12)
        below = column(self._head)
        for panel in panels.values():
            below.addWidget(panel, 1)
        scroller = _Scroller(widgetResizable=True)
        scroller.setWidget(page(options, below, spacing=0))
        scroller.setMinimumWidth(WIDTH)
        scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(scroller)
        self.setTitleBarWidget(QWidget())
        self.setObjectName(HOME)  # Stored layouts hold the panel's width under this name.
        self.bring_forward(HOME)

    def bring_forward(self, name: str) -> None:
        """Show one panel in place of the others."""
        self.current, action = name, self._actions[f"panel_{name}"]
        for each in self.panels.values():
            if each is not self.panels[name]:
                each.hide()
        self.panels[name].show()
        self._title.setText(action.iconText())
        self._head.setVisible(name != HOME)
        for other in self.panels:
            self._actions[f"panel_{other}"].setChecked(other == name)
        self.changed.emit()
