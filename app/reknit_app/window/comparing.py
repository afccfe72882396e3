"""Entering, using and leaving the compare view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal, Slot
from PySide6.QtWidgets import QStackedWidget

from reknit import METHODS, Box
from reknit.files import Photo, Plan
from reknit.files.sketches import read_sketch
from reknit.project.whole_photo import whole_excerpt
from reknit.serving.steps import is_being_examined
from reknit_app.canvas.document_view import DocumentView
from reknit_app.comparing import comparison, sheet
from reknit_app.comparing.comparison import ComparedFill
from reknit_app.document import removals
from reknit_app.document.changes import Change
from reknit_app.jobs.comparing import Comparer
from reknit_app.jobs.worker import Worker
from reknit_app.panels.compare_maps import Shown
from reknit_app.panels.compare_view import CompareView
from reknit_app.tools.tool import NO_HOLE
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext
from reknit_app.window.removals import is_worth_waiting_for

TIDYING_POLL_MS = 20  # between checks of whether tidying has finished; a round guess
NO_TRUTH = "Errors need a truth: choose Truth > Original Is the Truth, or Load Truth"


class Comparing(QObject):
    """The Compare commands. They fill the selected removal's hole, with all the other removals in place."""

    changed = Signal()

    def __init__(self, context: WindowContext, worker: Worker, pages: QStackedWidget, canvas: DocumentView) -> None:
        super().__init__()
        self.context, self.document, self.worker = context, context.document, worker
        self.pages, self.canvas = pages, canvas
        self.view: CompareView | None = None
        self._comparer: Comparer | None = None  # It is kept until another photo is opened.
        handlers: dict[str, Callable[[CompareView], None]] = {
            "add_method": self._add_method,
            "add_result": self._add_result,
            **{shown.value: partial(self._show, shown=shown) for shown in Shown},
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
        """Open the view, with its earlier panes and the methods that are ticked, and run what is missing."""
        stack, removal = self.document.stack, self.document.removal
        if not removal.painted:
            self.context.banner.notice(NO_HOLE)
            return
        if is_being_examined(removal):
            QTimer.singleShot(TIDYING_POLL_MS, self, self.context.actions["compare"].trigger)
            return
        excerpt = whole_excerpt(stack, removal)
        # A filled removal's seed may come of Apply or Try Again, which are no reason to run every method again.
        dropped = self._comparer.follow(excerpt, takes_seed=not removal.fill) if self._comparer else []
        comparer = self._comparer = self._comparer or Comparer(excerpt, self.worker)
        comparer.tick([method for method in METHODS if self.context.actions[f"compares_{method}"].isChecked()])
        view = self.view = CompareView(comparer, self.context.actions, self.canvas.hole_style)
        view.applied.connect(self._apply)
        comparer.read.connect(self._tell_of_result)
        self.pages.addWidget(view)
        self.context.actions["wipe"].setChecked(False)
        self.context.actions[Shown.FILLS.value].setChecked(True)
        self._check_truth(view)
        self.context.banner.hide()
        if dropped:
            self.context.banner.notice(f"Left out because the hole has changed: {', '.join(dropped)}")
        self.changed.emit()
        for entry in list(comparer.entries):
            is_wanted = entry.name or not comparer.is_running(entry) or self._is_worth_running(entry.plan)
            if self.view is not view:  # The hole has changed during the question.
                return
            (comparer.run if is_wanted else view.dismiss)(entry)

    def leave(self) -> None:
        """Go back to the editor, and stop the fills until the view is opened again."""
        view, self.view = self.view, None
        if view:
            view.comparer.pause()
            view.comparer.read.disconnect(self._tell_of_result)
            self.pages.removeWidget(view)
            view.deleteLater()
            self.changed.emit()

    def _in_view(self, handler: Callable[[CompareView], None]) -> None:
        if self.view:
            handler(self.view)

    def _leave_if_stale(self, change: Change, _box: Box) -> None:
        if change & (Change.HOLE | Change.PHOTO):
            self.leave()
        if change & Change.PHOTO:
            self._comparer = None

    @Slot(object)
    def _apply(self, entry: ComparedFill) -> None:
        if self.view and (file := self.view.comparer.files.get(entry)):
            self.context.guarded(partial(self._use_as_sketch, file))
        elif entry.outcome:
            self.leave()
            is_a_try = entry.outcome.fill in self.document.removal.tries
            (removals.choose_try if is_a_try else removals.apply_fill)(self.document, entry.outcome.fill)

    def _use_as_sketch(self, file: Path) -> None:
        """Another tool's pixels never enter the photo. They are rebuilt from its own, by the method that can do so."""
        document = self.document
        sketch = self.context.wait_for("Reading", partial(read_sketch, file, document.stack, document.removal))
        self.leave()
        self.context.banner.hide()
        removals.set_plan(
            document, "Use as Sketch", method=Plan().method, guides=document.plan.guides.replacing(sketch)
        )
        if document.removal.is_waiting and not document.removal.request and self._is_worth_running(document.plan):
            removals.ask_for_fills(document, "Fill", [document.removal])

    def _is_worth_running(self, plan: Plan) -> bool:
        return is_worth_waiting_for(self.context, replace(self.document.removal, plan=plan))

    def _add_method(self, view: CompareView) -> None:
        plan = dialogs.ask_plan(self.context.window, view.comparer.plan)
        if plan and self._is_worth_running(plan) and self.view is view:
            view.comparer.run(view.comparer.add(ComparedFill(plan)))

    def _add_result(self, view: CompareView) -> None:
        if (path := self.context.choose_file("Add Another Tool’s Result", "Photos")) and self.view is view:
            comparer = view.comparer
            # Results are often named like their photos, in a folder that is named for the tool.
            name = path.parent.name if path.stem == Path(self.document.name).stem and path.parent.name else path.stem
            names = (f"{name} {number}" if number > 1 else name for number in count(1))
            taken = {"original", "input", "truth", *(entry.title for entry in comparer.entries)}
            name = next(each for each in names if each not in taken)
            self.context.banner.hide()
            comparer.run(comparer.add(ComparedFill(comparer.plan, name=name), path))

    @Slot(object)
    def _tell_of_result(self, entry: ComparedFill) -> None:
        if self.view and not entry.outcome:
            self.view.dismiss(entry)
            self.context.banner.error(entry.failure)
        elif entry.outcome and entry.outcome.fill.notices:
            self.context.banner.notice(*entry.outcome.fill.notices)

    def _show(self, view: CompareView, shown: Shown) -> None:
        if shown == Shown.ERRORS and not view.comparer.truth:
            self.context.banner.notice(NO_TRUTH)
            shown = Shown.FILLS
        self.context.actions[shown.value].setChecked(True)
        view.set_shown(shown)

    def _set_truth(self, view: CompareView, truth: Photo | None) -> None:
        if not truth and self.context.actions[Shown.ERRORS.value].isChecked():
            self._show(view, Shown.FILLS)
        self.context.banner.hide()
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
            self.context.banner.notice(*truth.notices)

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
