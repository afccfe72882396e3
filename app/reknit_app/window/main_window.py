"""The main window: it lays the parts out, and keeps them in step with the state."""

from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QByteArray, QEvent, QMimeData, QSettings, QSize, Qt, QTimer, Slot
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QDockWidget,
    QFrame,
    QMainWindow,
    QMessageBox,
    QScrollArea,
    QStackedWidget,
    QTabWidget,
    QWidget,
)

import reknit
from reknit.filling.warmup import warm_up
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.view import PhotoView
from reknit_app.document.corrections import simplified
from reknit_app.document.document import Document, Part
from reknit_app.jobs.compiler import Compiler
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.recovery import Autosaver
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Report, Worker, explained
from reknit_app.panels.fill_panel import FillPanel
from reknit_app.panels.offsets_panel import OffsetsPanel
from reknit_app.panels.structure_panel import StructurePanel
from reknit_app.panels.widgets import icon
from reknit_app.tools.tool import BrushSize, ToolContext
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import bars, dialogs
from reknit_app.window.actions import PANELS, ActionTable
from reknit_app.window.banner import Banner
from reknit_app.window.comparing import WHILE_COMPARING, Comparing
from reknit_app.window.context import WindowContext
from reknit_app.window.editing import Editing
from reknit_app.window.opening import Opening, can_open
from reknit_app.window.saving import Saving
from reknit_app.window.steering import Steering
from reknit_app.window.viewing import Viewing
from reknit_app.window.welcome import Welcome

ALWAYS = ("open", "sample", "paste", "quit", "cancel", "shortcuts", "about", "theme_", "compares_")
VIEWING = ("zoom_", "fit", "actual_size")
WRITING = ("save", "save_as", "export", "export_fills", "copy")
COMPARE_HINT = "Drag to pan, or to move the wipe; the wheel zooms. Apply puts a fill into the photo. Esc goes back."
DOCK_WIDTH = 310
FIRST_SIZE = QSize(1400, 900)


def _load_ahead(_report: Report) -> None:
    """What the first fill and the first stroke would otherwise wait for."""
    warm_up("auto")
    simplified([(0, 0), (1, 1), (2, 0)], 1)


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.setWindowIcon(icon("reknit"))
        self.document, self.compiler, self.brush = Document(), Compiler(), BrushSize()
        self.worker = Worker(self.compiler)
        self.structure, self.offsets = (
            StructureModel(self.document, self.worker),
            OffsetsModel(self.document, self.worker),
        )
        self.filler, self.autosaver = Filler(self.document, self.worker, self.structure), Autosaver(self.document)

        self.commands, self.pages = ActionTable(self), QStackedWidget()
        self.welcome, self.view, self.banner = Welcome(self.commands), DocumentView(self.document), Banner(self.pages)
        self.context = WindowContext(self, self.document, self.commands, self.banner, QSettings())
        self.toolbox = Toolbox(
            ToolContext(self.document, self.worker, self.structure, self.brush, self.banner.notice), self.view
        )
        self.viewing = Viewing(self.context, self.view, self._view_on_show, self.filler, self.offsets, self.toolbox)
        self._lay_out()

        self.saving = Saving(self.context, self.filler)
        self.opening = Opening(self.context, self.saving.save, self.autosaver)
        self.editing = Editing(self.context, self.filler, self.toolbox, self.brush)
        self.steering = Steering(
            self.context, self.toolbox, self.filler, self.offsets, self.docks, self.structure_panel.rcpl
        )
        self.comparing = Comparing(self.context, self.filler, self.pages)
        self._wire()
        self._restore_layout()
        self._follow()

    def start(self, file: Path | None = None) -> None:
        """What waits until the window is up."""

        def begin() -> None:
            self.compiler.start()
            self.worker.submit(Job(_load_ahead, lambda _: None, self.banner.error, needs="auto"))
            self.context.guarded(self.opening.offer_recovery)
            if file:
                self.context.guarded(lambda: self.opening.open(file))

        QTimer.singleShot(0, self, begin)

    def report_fault(self, _kind: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
        self.banner.error(explained(error))

    def _lay_out(self) -> None:
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(self.view)
        self.setCentralWidget(self.pages)
        self.status, self._brush_control = bars.StatusBar(self.commands), bars.BrushControl(self.brush)
        self.setStatusBar(self.status)
        self._tool_bar = bars.tool_bar(self.commands)
        self.addToolBar(bars.main_bar(self.commands, self._brush_control))
        self.addToolBar(Qt.ToolBarArea.LeftToolBarArea, self._tool_bar)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.fill_panel = FillPanel(self.document, self.filler, self.commands)
        self.structure_panel = StructurePanel(self.structure, self.commands)
        self.offsets_panel = OffsetsPanel(self.offsets, self.commands)
        panels = {"fill": self.fill_panel, "structure": self.structure_panel, "offsets": self.offsets_panel}
        self.docks = {
            name: self._dock(name, panel, f"F{number}") for number, (name, panel) in enumerate(panels.items(), 2)
        }
        for name in ("structure", "offsets"):
            self.tabifyDockWidget(self.docks["fill"], self.docks[name])
        self.docks["fill"].raise_()
        self._layout_with_panels: QByteArray | None = None

    def _dock(self, name: str, panel: QWidget, key: str) -> QDockWidget:
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setMinimumWidth(DOCK_WIDTH)
        scroller.setWidget(panel)
        dock = QDockWidget(name.title(), self)
        dock.setObjectName(name)
        dock.setWidget(scroller)
        dock.setTitleBarWidget(QWidget())  # its tab names it
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock)
        action = self.commands[f"panel_{name}"] = self.commands.menus[PANELS].addAction(name.title())
        action.setShortcut(QKeySequence(key))
        action.triggered.connect(dock.show)
        action.triggered.connect(dock.raise_)
        return dock

    def _wire(self) -> None:
        handlers: dict[str, Callable[[], object]] = {
            "quit": self.close,
            "cancel": self._escape,
            "shortcuts": lambda: dialogs.shortcut_sheet(self).show(),
            "about": lambda: QMessageBox.about(
                self, "Reknit", f"Reknit {reknit.__version__}\nFree software under the GPL, version 3 or later."
            ),
        }
        for name, handler in handlers.items():
            self.context.on(name, handler)
        for signal in (
            self.document.status_changed,
            self.filler.started,
            self.filler.stopped,
            self.comparing.changed,
            self.toolbox.changed,
        ):
            signal.connect(self._follow)
        self.filler.progressed.connect(self.status.show_progress)
        self.compiler.changed.connect(lambda: self.status.show_setup(self.compiler.waiting))
        self.autosaver.failed.connect(self.banner.error)
        self.view.viewport.changed.connect(lambda: self.status.zoom.setText(f"{self.view.zoom:.0%}"))
        self.document.changed.connect(self._fit_brush_to_photo)

    def _restore_layout(self) -> None:
        self.resize(FIRST_SIZE.boundedTo(self.screen().availableSize() * 0.9))
        if self.size() != FIRST_SIZE:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        for key, restore in (("geometry", self.restoreGeometry), ("layout", self.restoreState)):
            if isinstance(stored := self.context.settings.value(key), QByteArray):
                restore(stored)

    def _view_on_show(self) -> PhotoView:
        return self.comparing.view.view if self.comparing.view else self.view

    @Slot()
    def _follow(self) -> None:
        document, history, compare = self.document, self.document.history, self.comparing.view
        is_editing = document.is_open and compare is None
        page = compare or (self.view if document.is_open else self.welcome)
        if page is not self.pages.currentWidget():
            self.pages.setCurrentWidget(page)
            page.setFocus()
            self.banner.raise_()
        self._show_panels(is_editing)
        for name, action in self.commands.items():
            if name in WHILE_COMPARING:
                action.setEnabled(compare is not None)
            else:
                action.setEnabled(
                    is_editing or name.startswith(ALWAYS) or (document.is_open and name.startswith(VIEWING))
                )
        self.context.enable(is_editing and not self.filler.is_running, "fill", *WRITING)
        for name, steps in (("undo", history.done), ("redo", history.undone)):
            self.commands[name].setEnabled(is_editing and bool(steps))
            self.commands[name].setText(f"&{name.title()} {steps[-1].name if steps else ''}".strip())
        if is_editing:
            self.steering.update_actions()
        self.commands[self.toolbox.name].setChecked(True)
        self.commands[f"method_{document.plan.method}"].setChecked(True)
        self._brush_control.setEnabled(is_editing and self.toolbox.tool.uses_brush)
        if not self.filler.is_running:
            self.status.show_hint(
                COMPARE_HINT
                if compare
                else self.toolbox.tool.hint
                if document.is_open
                else "Open, drop or paste a photo."
            )
        self.status.zoom.setVisible(is_editing)
        self.setWindowTitle(
            f"{document.name.replace('[*]', '[*][*]')}[*] – Reknit" if document.is_open else "Reknit[*]"
        )
        self.setWindowModified(document.is_modified)

    def _show_panels(self, shown: bool) -> None:
        """The welcome page and the compare view have the whole window."""
        if shown and self._layout_with_panels is not None:
            layout, self._layout_with_panels = self._layout_with_panels, None
            self.restoreState(layout)
        elif not shown and self._layout_with_panels is None:
            self._layout_with_panels = self.saveState()
            for widget in (*self.docks.values(), self._tool_bar):
                widget.hide()

    @Slot(object, object)
    def _fit_brush_to_photo(self, part: Part, _box: reknit.Box) -> None:
        if part & Part.SIZE and not self.document.history.done and not self.document.history.undone:
            self.brush.set(max(self.document.bounds.shape) // 25)
            self.toolbox.take("brush")

    def _escape(self) -> None:
        compare = self.comparing.view
        if self.filler.is_running:
            self.filler.cancel()
        elif self.banner.text and self.banner.is_error:
            self.banner.hide()
        elif compare and compare.comparer.is_running():
            compare.comparer.cancel()
        elif compare:
            self.comparing.leave()
        elif not self.toolbox.tool.cancel():
            self.structure.select(None)
            self.banner.hide()
        self.view.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self.viewing.key(event, pressed=True):
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if not self.viewing.key(event, pressed=False):
            super().keyReleaseEvent(event)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "commands"):
            self.commands.follow_theme()
        elif event.type() == QEvent.Type.ActivationChange and not self.isActiveWindow():
            self.viewing.release_keys()
        super().changeEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if can_open(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        # Opened after the drop has ended, or a question would hold up the program that it came from.
        content = QMimeData()
        content.setUrls(event.mimeData().urls())
        if event.mimeData().hasImage():
            content.setImageData(event.mimeData().imageData())
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        QTimer.singleShot(0, self, lambda: self.context.guarded(lambda: self.opening.open_content(content)))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.context.is_waiting or not self.opening.may_leave():
            event.ignore()
            return
        self.context.settings.setValue("geometry", self.saveGeometry())
        self.context.settings.setValue("layout", self._layout_with_panels or self.saveState())
        self.filler.cancel()
        self.worker.stop()
        self.compiler.stop()
        self.autosaver.stop()
