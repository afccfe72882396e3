"""Entering, using and leaving the compare view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal, Slot
from PySide6.QtWidgets import QStackedWidget

from reknit import METHODS, Box
from reknit.files import Photo, Plan
from reknit.guides.areas import Avoided
from reknit.guides.clones import Clones
from reknit.project.whole_photo import whole_excerpt
from reknit.serving.steps import is_being_examined
from reknit_app.canvas.document_view import DocumentView
from reknit_app.comparing import comparison, sheet
from reknit_app.comparing.comparison import ComparedFill
from reknit_app.document import removals
from reknit_app.document.changes import Change
from reknit_app.jobs.comparing import Comparer
from reknit_app.jobs.worker import Worker
from reknit_app.panels.compare_view import CompareView
from reknit_app.tools.tool import NO_HOLE
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext
from reknit_app.window.removals import is_worth_waiting_for

TIDYING_POLL_MS = 20  # between checks of whether tidying has finished; a round guess


class Comparing(QObject):
    """The Compare commands. They fill the selected removal's hole, with all the other removals in place."""

    changed = Signal()

    def __init__(self, context: WindowContext, worker: Worker, pages: QStackedWidget, canvas: DocumentView) -> None:
        super().__init__()
        self.context, self.document, self.worker = context, context.document, worker
        self.pages, self.canvas = pages, canvas
        self.view: CompareView | None = None
        handlers: dict[str, Callable[[CompareView], None]] = {
            "add_method": self._add,
            "wipe": lambda view: view.set_wiping(context.actions["wipe"].isChecked()),
            "original_is_truth": self._use_original,
            "load_truth": self._load_truth,
            "export_sheet": self._export_sheet,
            "export_csv": self._export_csv,
        }
        context.on(compare=self.enter, leave_compare=self.leave)
        context.on(**{name: partial(self._in_view, handler) for name, handler in handlers.items()})
        for method in METHODS:
            context.remember(f"compares_{method}", True, key=f"compare/{method}")
        self.document.changed.connect(self._leave_if_stale)

    def enter(self) -> None:
        """Open the view, and start the methods that are ticked."""
        stack, removal = self.document.stack, self.document.removal
        if not removal.painted:
            self.context.banner.notice(NO_HOLE)
            return
        if is_being_examined(removal):
            QTimer.singleShot(TIDYING_POLL_MS, self, self.context.actions["compare"].trigger)
            return
        comparer = Comparer(whole_excerpt(stack, removal), self.worker)
        self.view = CompareView(comparer, self.context.actions, self.canvas.hole_style)
        self.view.applied.connect(self._apply)
        self.pages.addWidget(self.view)
        for name in ("wipe", "original_is_truth", "load_truth"):
            self.context.actions[name].setChecked(False)
        self.context.banner.hide()
        self.changed.emit()
        for method in METHODS:
            if self.context.actions[f"compares_{method}"].isChecked():
                self._run(self.view, replace(self._plan(self.view), method=method))

    def leave(self) -> None:
        """Go back to the editor, and stop the fills of the view."""
        view, self.view = self.view, None
        if view:
            view.comparer.close()
            self.pages.removeWidget(view)
            view.deleteLater()
            self.changed.emit()

    def _in_view(self, handler: Callable[[CompareView], None]) -> None:
        if self.view:
            handler(self.view)

    def _leave_if_stale(self, change: Change, _box: Box) -> None:
        if change & (Change.HOLE | Change.PHOTO):
            self.leave()

    @Slot(object)
    def _apply(self, entry: ComparedFill) -> None:
        if entry.outcome:
            self.leave()
            removals.apply_fill(self.document, entry.outcome.fill)

    def _plan(self, view: CompareView) -> Plan:
        """The plan to compare, without healing (every method would copy the same) and Try Again's avoided sources."""
        plan = view.comparer.excerpt.plan
        return replace(plan, guides=plan.guides.without(Clones, Avoided))

    def _run(self, view: CompareView, plan: Plan) -> None:
        if is_worth_waiting_for(self.context, replace(self.document.removal, plan=plan)):
            view.comparer.add(plan)

    def _add(self, view: CompareView) -> None:
        if plan := dialogs.ask_plan(self.context.window, replace(self._plan(view), seed=len(view.comparer.entries))):
            self._run(view, plan)

    def _set_truth(self, view: CompareView, truth: Photo | None) -> None:
        view.comparer.set_truth(truth)
        self._check_truth(view)

    def _check_truth(self, view: CompareView) -> None:
        truth, photo = view.comparer.truth, view.comparer.excerpt.photo
        self.context.actions["original_is_truth"].setChecked(truth is photo)
        self.context.actions["load_truth"].setChecked(truth is not None and truth is not photo)

    def _use_original(self, view: CompareView) -> None:
        is_ticked = self.context.actions["original_is_truth"].isChecked()
        self._set_truth(view, view.comparer.excerpt.photo if is_ticked else None)

    def _load_truth(self, view: CompareView) -> None:
        self._check_truth(view)
        if path := self.context.choose_file("Load Truth", "Photos"):
            truth = self.context.wait_for("Loading", partial(comparison.read_truth, path, view.comparer.excerpt))
            self._set_truth(view, truth)

    def _export_sheet(self, view: CompareView) -> None:
        comparer, box = view.comparer, view.view.visible_box()
        if path := self.context.choose_destination("Export Sheet", "-compared.png", {"PNG": (".png",)}):
            write = partial(sheet.write_sheet, path, comparer.excerpt, comparer.entries, comparer.truth, box)
            self.context.write("Exporting", path, write)
            self.context.banner.notice(f"Exported {path.name}")

    def _export_csv(self, view: CompareView) -> None:
        if path := self.context.choose_destination("Export Figures", "-compared.csv", {"CSV": (".csv",)}):
            self.context.write("Exporting", path, partial(comparison.write_csv, path, view.comparer.entries))
            self.context.banner.notice(f"Exported {path.name}")
