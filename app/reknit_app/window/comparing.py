"""Entering, using and leaving the compare view."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, Signal, Slot
from PySide6.QtWidgets import QStackedWidget

from reknit import METHODS, Box
from reknit.files import Photo
from reknit.files.reading import SUFFIXES
from reknit_app import comparison, sheet
from reknit_app.comparison import Entry
from reknit_app.document.document import Part
from reknit_app.jobs.comparing import Comparer
from reknit_app.jobs.filling import Filler
from reknit_app.panels.compare_view import CompareView
from reknit_app.window import dialogs
from reknit_app.window.context import WindowContext
from reknit_app.window.editing import NO_HOLE, is_worth_waiting_for

WHILE_COMPARING = (
    "add_method",
    "wipe",
    "original_is_truth",
    "load_truth",
    "export_sheet",
    "export_csv",
    "leave_compare",
)


class Comparing(QObject):
    changed = Signal()

    def __init__(self, context: WindowContext, filler: Filler, pages: QStackedWidget) -> None:
        super().__init__()
        self.context, self.document, self.filler, self.pages = context, context.document, filler, pages
        self.view: CompareView | None = None
        context.on("compare", self.enter)
        context.on("leave_compare", self.leave)
        handlers: dict[str, Callable[[CompareView], None]] = {
            "add_method": self._add,
            "wipe": lambda view: view.set_wiping(context.actions["wipe"].isChecked()),
            "original_is_truth": self._use_original,
            "load_truth": self._load_truth,
            "export_sheet": self._export_sheet,
            "export_csv": self._export_csv,
        }
        for name, handler in handlers.items():
            context.on(name, lambda handler=handler: self.view and handler(self.view))  # type: ignore[misc]
        for method in METHODS:
            action, key = context.actions[f"compares_{method}"], f"compare/{method}"
            action.setChecked(bool(context.settings.value(key, True, bool)))
            action.toggled.connect(lambda chosen, key=key: context.settings.setValue(key, chosen))
        self.document.changed.connect(self._leave_if_stale)

    def enter(self) -> None:
        self.filler.cancel()
        self.document.reopen_hole()
        if not self.document.has_hole:
            self.context.banner.notice(NO_HOLE)
            return
        comparer = Comparer(self.document.snapshot(), self.filler.worker)
        self.view = CompareView(comparer, self.context.actions)
        self.view.applied.connect(self._apply)
        self.pages.addWidget(self.view)
        for name in ("wipe", "original_is_truth", "load_truth"):
            self.context.actions[name].setChecked(False)
        self.context.banner.hide()
        self.changed.emit()
        for method in METHODS:
            plan = replace(self.document.plan, method=method)
            if self.context.actions[f"compares_{method}"].isChecked() and is_worth_waiting_for(
                self.context, replace(comparer.project, plan=plan)
            ):
                comparer.add(plan)

    def leave(self) -> None:
        view, self.view = self.view, None
        if view:
            view.comparer.close()
            self.pages.removeWidget(view)
            view.deleteLater()
            self.changed.emit()

    @Slot(object, object)
    def _leave_if_stale(self, part: Part, _box: Box) -> None:
        if part != Part.SETTINGS:
            self.leave()

    @Slot(object)
    def _apply(self, entry: Entry) -> None:
        if entry.outcome:
            self.document.set_settings(entry.plan)
            self.document.apply(entry.outcome.fill)

    def _add(self, view: CompareView) -> None:
        plan = dialogs.ask_plan(self.context.window, replace(self.document.plan, seed=len(view.comparer.entries)))
        if plan and is_worth_waiting_for(self.context, replace(view.comparer.project, plan=plan)):
            view.comparer.add(plan)

    def _set_truth(self, view: CompareView, truth: Photo | None) -> None:
        view.comparer.set_truth(truth)
        self._check_truth(view)

    def _check_truth(self, view: CompareView) -> None:
        truth, photo = view.comparer.truth, view.comparer.project.photo
        self.context.actions["original_is_truth"].setChecked(truth is photo)
        self.context.actions["load_truth"].setChecked(truth is not None and truth is not photo)

    def _use_original(self, view: CompareView) -> None:
        self._set_truth(
            view, view.comparer.project.photo if self.context.actions["original_is_truth"].isChecked() else None
        )

    def _load_truth(self, view: CompareView) -> None:
        self._check_truth(view)
        if path := dialogs.choose_file(self.context.window, "Load Truth", self.context.folder, {"Photos": SUFFIXES}):
            self._set_truth(
                view, self.context.wait_for("Loading", lambda: comparison.read_truth(path, view.comparer.project))
            )

    def _export_sheet(self, view: CompareView) -> None:
        comparer, box = view.comparer, view.view.visible_box()
        if path := dialogs.choose_destination(
            self.context.window, "Export Sheet", self.context.beside("-compared.png"), {"PNG": (".png",)}
        ):
            self.context.wait_for(
                "Exporting", lambda: sheet.write_sheet(path, comparer.project, comparer.entries, comparer.truth, box)
            )
            self.context.banner.notice(f"Exported {path.name}")

    def _export_csv(self, view: CompareView) -> None:
        if path := dialogs.choose_destination(
            self.context.window, "Export Figures", self.context.beside("-compared.csv"), {"CSV": (".csv",)}
        ):
            comparison.write_csv(path, view.comparer.entries)
            self.context.banner.notice(f"Exported {path.name}")
