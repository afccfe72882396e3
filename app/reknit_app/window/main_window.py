"""The main window: it lays the parts out, and keeps them in step with the state."""

import gc
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QByteArray, QEvent, QMimeData, QSettings, QSize, Qt, QTimer, Slot
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QMainWindow, QMessageBox, QStackedWidget, QWidget

import reknit
from reknit.filling.warmup import warm_up
from reknit.project.removal import DRAFT
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.view import PhotoView
from reknit_app.document import keeping
from reknit_app.document.document import Document
from reknit_app.document.lines import simplified
from reknit_app.document.stamp import Stamp
from reknit_app.jobs.batches import Batches
from reknit_app.jobs.compiler import Compiler
from reknit_app.jobs.download import Download
from reknit_app.jobs.dust import DustModel
from reknit_app.jobs.examining import Examiner
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.looking import Looker
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.people import PeopleModel
from reknit_app.jobs.shoot import Shoot
from reknit_app.jobs.shots import ShotsModel
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Job, Report, Worker, explained
from reknit_app.panels.dust_panel import DustPanel
from reknit_app.panels.fields import PAGES
from reknit_app.panels.fill_panel import FillPanel
from reknit_app.panels.filmstrip import Filmstrip
from reknit_app.panels.offsets_panel import OffsetsPanel
from reknit_app.panels.removals_panel import RemovalsPanel
from reknit_app.panels.shots_panel import ShotsPanel
from reknit_app.panels.structure_panel import StructurePanel
from reknit_app.panels.widgets import icon, page, row
from reknit_app.tools.tool import BrushSize, ToolContext
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window import bars, dialogs
from reknit_app.window.actions import ActionTable
from reknit_app.window.appearance import set_up_appearance
from reknit_app.window.banner import Banner
from reknit_app.window.before_after import BeforeAndAfter
from reknit_app.window.cloning import set_up_cloning
from reknit_app.window.closing import silence
from reknit_app.window.comparing import Comparing
from reknit_app.window.conditions import Situation, editing
from reknit_app.window.context import WindowContext
from reknit_app.window.correcting import Correcting
from reknit_app.window.desktop import add_to_desktop
from reknit_app.window.dust import DustCommands
from reknit_app.window.holes import HoleCommands
from reknit_app.window.iterating import IterationCommands
from reknit_app.window.model_bar import ModelBar
from reknit_app.window.opening import Opening, can_open
from reknit_app.window.people import PeopleCommands
from reknit_app.window.removals import RemovalCommands
from reknit_app.window.saving import Saving
from reknit_app.window.shoot import ShootCommands
from reknit_app.window.shots import ShotCommands
from reknit_app.window.side_panel import SidePanel
from reknit_app.window.tool_list import ToolList
from reknit_app.window.tool_options import ToolOptions
from reknit_app.window.viewing import Viewing
from reknit_app.window.welcome import Welcome

COMPARE_HINT = "Drag to move, and scroll to zoom. Click Apply on the fill that you want, or press Esc to go back."
FILLED_HINT = "Not right? Use Redo This Part, or another tool under Correct. Or paint over the next object."
FIRST_SIZE = QSize(1400, 900)  # of the window at the first start, in screen pixels; chosen by eye
BRUSHES_ACROSS = 25  # the brush starts at the photo's longer side divided by this; chosen by eye


def _load_ahead(_report: Report) -> None:
    """Load the code that the first fill and the first stroke would otherwise wait for."""
    warm_up("auto")
    simplified([(0, 0), (1, 1), (2, 0)], 1)
    gc.freeze()  # Otherwise each full collection would walk Numba and SciPy, and stall the window for 0.2 s.


class MainWindow(QMainWindow):
    """The editor's window. The work itself is in `document`, and what is computed from it is in the models."""

    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.setWindowIcon(icon("reknit"))
        document = self.document = Document()
        self.compiler, self.brush = Compiler(), BrushSize()
        self.worker = Worker(self.compiler)
        # The models hear of a change before the filler, so that it never uses a segmentation that is outdated.
        self.structure, self.offsets = StructureModel(document, self.worker), OffsetsModel(document, self.worker)
        self.dust, self.people = DustModel(document, self.worker), PeopleModel(document, self.worker)
        self.examiner, self.download = Examiner(document, self.worker), Download(self.compiler)
        self.filler = Filler(document, self.worker, self.structure, self.examiner)
        self.shots, self.looker = ShotsModel(document, self.worker), Looker(document, self.worker)
        self.stamp = Stamp(document)

        self.commands, self.pages = ActionTable(self), QStackedWidget()
        self.welcome, self.view, self.banner = Welcome(self.commands), DocumentView(document), Banner(self.pages)
        context = self.context = WindowContext(self, document, self.commands, self.banner, QSettings())
        self.shoot = Shoot(document, self.view.preparer)
        self.batches, self._thumbnailer = Batches(self.shoot, self.worker), Worker(self.compiler)
        # In a shoot, searching would read four more photos at every step, so it waits until there is a hole.
        self.shots.may_search = lambda: not self.shoot.photos or document.has_hole
        self.looker.expects_click = self._expects_click
        self.model_bar = ModelBar(context, self.download, self.worker, self._use_new_model)
        tools = ToolContext(
            document,
            self.worker,
            self.structure,
            self.dust,
            self.people,
            self.shots,
            self.looker,
            self.brush,
            self.stamp,
            notify=self.banner.notice,
            redraw=self.view.update,
            run=lambda name: self.commands[name].trigger(),
            require_model=self.model_bar.require,
        )
        self.toolbox = Toolbox(tools, self.view)
        self.viewing = Viewing(
            context, self.view, self._view_on_show, self.filler, self.offsets, self.dust, self.toolbox
        )
        self._lay_out()

        self.removals = RemovalCommands(context, self.filler, self.toolbox)
        self.saving = Saving(context, self._fill_first, self.shoot)
        self.opening = Opening(context, self.saving.may_leave, self.shoot, self.toolbox, self.view)
        self.shoot_commands = ShootCommands(context, self.shoot, self.batches, self.opening, self.filmstrip.list)
        self.holes = HoleCommands(context, self.examiner, self.toolbox)
        self.dust_commands = DustCommands(context, self.dust, self.dust_panel, self.view, self.toolbox)
        self.people_commands = PeopleCommands(context, self.people, self.model_bar, self.view, self.toolbox)
        self.shot_commands = ShotCommands(context, self.shots_panel, self.stamp, self.view, self.toolbox, self.side)
        rcpl = self.structure_panel.rcpl
        self.correcting = Correcting(context, self.toolbox, self.structure, self.offsets, self.side, rcpl)
        self.comparing = Comparing(context, self.worker, self.pages, self.view)
        self.before_after = BeforeAndAfter(context, self.pages, self.view)
        self.playback = self.filler.playback
        self.iterating = IterationCommands(context, self.playback, self.side, self.batches)
        set_up_appearance(context, self.view)
        set_up_cloning(context, self.stamp, self.toolbox)
        self._wire()
        self._restore_layout()
        self._follow()

    def start(self, *files: Path) -> None:
        """Once the window is shown, start compiling, offer any recovered work, and open the files."""

        def begin() -> None:
            self.compiler.changed.connect(self._load_ahead_when_ready)
            self.compiler.start()
            self.context.guarded(lambda: self.opening.start(files))

        QTimer.singleShot(0, self, begin)

    def report_fault(self, _kind: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
        """For `sys.excepthook`: say what went wrong, and carry on."""
        self.banner.error(explained(error))

    @Slot()
    def _load_ahead_when_ready(self) -> None:
        """Load `auto` once it is compiled. Waiting for it on the worker would hold up tidying and quick select."""
        if "auto" not in self.compiler.waiting:
            self.compiler.changed.disconnect(self._load_ahead_when_ready)
            self.worker.submit(Job(_load_ahead, lambda _: None, self.banner.error))

    def _expects_click(self) -> bool:
        """Whether to look at the photo ahead of Quick Select: not for one who heals spots or only browses a shoot."""
        is_browsing = bool(self.shoot.photos) and not self.looker.was_used
        return not (is_browsing or self.batches.queue or self.toolbox.tool.name in ("spot", "dust"))

    def _fill_first(self) -> None:
        self.playback.resume()  # An export would wait for a paused fill for ever.
        self.removals.fill_waiting()

    def _use_new_model(self) -> None:
        keeping.search_draft(self.document)
        self.looker.look_soon()

    def _lay_out(self) -> None:
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(self.view)
        self.pages.setObjectName(PAGES)
        self.filmstrip = Filmstrip(self.shoot, self.batches, self._thumbnailer, self.commands)
        self.tool_list, centre = ToolList(self.commands), QWidget()
        layout = row(self.tool_list, page(self.model_bar, self.pages, self.filmstrip, spacing=0), has_margins=False)
        layout.setSpacing(0)
        centre.setLayout(layout)
        self.setCentralWidget(centre)
        self.status, self.main_bar = bars.StatusBar(self.commands), bars.main_bar(self.commands)
        self.setStatusBar(self.status)
        self.addToolBar(self.main_bar)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.shots_panel = ShotsPanel(self.shots, self.commands)
        self.removals_panel = RemovalsPanel(self.document, self.commands, self.shots_panel)
        self.fill_panel = FillPanel(self.document, self.filler, self.commands)
        self.dust_panel = DustPanel(self.dust, self.commands)
        self.structure_panel = StructurePanel(self.structure, self.commands)
        self.offsets_panel = OffsetsPanel(self.offsets, self.commands)
        self.tool_options = ToolOptions(self.toolbox, self.commands)
        self.tool_options.add("dust", self.dust_panel)
        panels = {
            "removals": self.removals_panel,
            "fill": self.fill_panel,
            "structure": self.structure_panel,
            "offsets": self.offsets_panel,
        }
        self.side = SidePanel(self.tool_options, panels, self.commands)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.side)
        self.tool_options.follow()

    def _wire(self) -> None:
        about = f"Reknit {reknit.__version__}\nFree software under the GPL, version 3 or later."
        self.context.on(
            quit=self.close,
            cancel=self._escape,
            shortcuts=lambda: dialogs.shortcut_sheet(self).show(),
            add_to_desktop=self._add_to_desktop,
            about=lambda: QMessageBox.about(self, "Reknit", about),
        )
        self.document.status_changed.connect(self._follow)
        self.structure.pointed.connect(self._follow)
        self.shoot.changed.connect(self._follow)
        self.batches.changed.connect(self._follow)
        self.context.remember("show_filmstrip", True, self._follow)
        for part in (self.comparing, self.before_after, self.toolbox, self.structure, self.dust, self.people):
            part.changed.connect(self._follow)
        for job in (self.filler, self.examiner, self.people):
            job.progressed.connect(self.status.show_progress)
        self.compiler.changed.connect(lambda: self.status.show_setup(self.compiler.waiting))
        self.shoot.failed.connect(self.banner.error)
        self.view.viewport.changed.connect(lambda: self.status.show_zoom(self.view.zoom))
        self.document.opened.connect(self._fit_brush_to_photo)

    def _add_to_desktop(self) -> None:
        self.context.wait_for("Adding", add_to_desktop)
        self.banner.notice("Reknit is now in the desktop’s menu, and in Open With for photos and projects")

    def _restore_layout(self) -> None:
        self.resize(FIRST_SIZE.boundedTo(self.screen().availableSize() * 0.9))
        if self.size() != FIRST_SIZE:
            self.setWindowState(Qt.WindowState.WindowMaximized)
        for key, restore in (("geometry", self.restoreGeometry), ("layout", self.restoreState)):
            if isinstance(stored := self.context.settings.value(key), QByteArray):
                restore(stored)

    def _view_on_show(self) -> PhotoView:
        return self.comparing.view.view if self.comparing.view else self.before_after.view or self.view

    @Slot()
    def _follow(self) -> None:
        document, compare, tool = self.document, self.comparing.view, self.toolbox.tool
        connection = self.structure.selected if self.structure.is_active else None
        marks = bool(self.dust.spots), bool(self.people.people), bool(self.people.going)
        now = Situation(document, compare is not None, connection, *marks, has_batches=bool(self.batches.queue))
        shown = compare or (self.before_after.page or self.view if document.is_open else self.welcome)
        if shown is not self.pages.currentWidget():
            self.pages.setCurrentWidget(shown)
            shown.setFocus()
            self.banner.raise_()
        for beside in (self.tool_list, self.side):
            beside.setVisible(editing(now) and not self.before_after.is_side_by_side)
        self.main_bar.setVisible(editing(now))
        has_strip = self.shoot.photos and self.commands["show_filmstrip"].isChecked()
        self.filmstrip.setVisible(editing(now) and bool(has_strip or self.batches.shown))
        self.commands.follow(now)
        self.commands[tool.name].setChecked(True)
        if not self.filler.is_running:
            self.status.show_hint(self._hint())
        self.status.zoom.setVisible(editing(now))
        self.status.show_view_controls(document.is_open)
        self.setWindowTitle(
            f"{document.name.replace('[*]', '[*][*]')}[*] – Reknit" if document.is_open else "Reknit[*]"
        )
        self.setWindowModified(document.is_modified and not self.shoot.photos)

    def _hint(self) -> str:
        if not self.document.is_open:
            return "Open, drop or paste a photo."
        if self.comparing.view:
            return COMPARE_HINT
        if self.before_after.page:
            return self.before_after.hint
        is_judging = self.toolbox.tool.name == "brush" and self.document.removal.is_current
        return FILLED_HINT if is_judging else self.toolbox.tool.hint

    def _fit_brush_to_photo(self) -> None:
        self.brush.set(max(self.document.bounds.shape) // BRUSHES_ACROSS)
        self.toolbox.take("brush")

    def _escape(self) -> None:
        """Handle Esc: stop or close one thing, the most recent or most urgent first."""
        compare = self.comparing.view
        if self.filler.is_running:
            self.removals.cancel_fills()
        elif self.banner.text and self.banner.is_error:
            self.banner.hide()
        elif compare and compare.comparer.is_running():
            compare.comparer.cancel()
        elif compare:
            self.comparing.leave()
        elif self.before_after.page:
            self.before_after.leave()
        elif self.playback.position is not None:
            self.playback.go_to(None)
        elif self.dust.is_busy:
            self.dust.clear()
        elif self.people.is_busy or self.people.people:
            self.people.clear()
            self.banner.hide()
        elif not self.toolbox.cancel():
            if self.structure.selected:
                self.structure.select(None)
            elif not self.banner.text:
                self.document.select(DRAFT)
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
        if self.context.is_waiting or not (self.saving.may_leave() and self.shoot_commands.may_quit()):
            event.ignore()
            return
        self.context.settings.setValue("geometry", self.saveGeometry())
        self.context.settings.setValue("layout", self.saveState())
        self.opening.remember_place()
        self.batches.stop()
        self._thumbnailer.stop()
        self.shoot.stop()
        self.worker.stop()
        self.shots.stop()
        self.looker.stop()
        self.download.stop()
        self.compiler.stop()
        silence(self)
