"""The panels, as tabs at the side of the window."""

from collections.abc import Mapping

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtWidgets import QDockWidget, QFrame, QMainWindow, QScrollArea, QTabWidget, QWidget

DOCK_WIDTH = 350  # screen pixels; chosen by eye


class Docks(dict[str, QDockWidget]):
    """The docked panels, by name. The `companions` are widgets that are hidden and shown with them."""

    def __init__(self, window: QMainWindow, panels: Mapping[str, QWidget], companions: list[QWidget]) -> None:
        super().__init__({name: _dock(window, name, panel) for name, panel in panels.items()})
        self._window, self._companions = window, companions
        self._layout_while_hidden: QByteArray | None = None
        window.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self._stack()

    def bring_forward(self, name: str) -> None:
        """Show a panel in front of the others."""
        self[name].show()
        self[name].raise_()

    def show_all(self, shown: bool) -> None:
        """Show or hide all panels. They are hidden so that the welcome page or Compare has the whole window."""
        if shown and self._layout_while_hidden is not None:
            layout, self._layout_while_hidden = self._layout_while_hidden, None
            self._window.restoreState(layout)
        elif not shown and self._layout_while_hidden is None:
            self._layout_while_hidden = self._window.saveState()
            for widget in (*self.values(), *self._companions):
                widget.hide()

    def layout(self) -> QByteArray:
        """The arrangement of the panels, to be restored at the next start."""
        return self._layout_while_hidden or self._window.saveState()

    def restore(self, layout: QByteArray) -> None:
        """Restore an arrangement. Panels that it does not know, being newer, are added as tabs."""
        self._window.restoreState(layout)
        if any(name.encode("utf-16-be") not in bytes(layout.data()) for name in self):
            self._stack()

    def _stack(self) -> None:
        first, *others = self.values()
        self._window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, first)
        for dock in others:
            self._window.tabifyDockWidget(first, dock)
        first.raise_()


class _Scroller(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(DOCK_WIDTH, DOCK_WIDTH)  # By default it would be as wide as its unwrapped text.


def _dock(window: QMainWindow, name: str, panel: QWidget) -> QDockWidget:
    scroller = _Scroller(widgetResizable=True)
    scroller.setFrameShape(QFrame.Shape.NoFrame)
    scroller.setMinimumWidth(DOCK_WIDTH)
    scroller.setWidget(panel)
    dock = QDockWidget(name.title(), window)
    dock.setObjectName(name)
    dock.setWidget(scroller)
    dock.setTitleBarWidget(QWidget())  # It needs no title bar, since its tab names it.
    return dock
