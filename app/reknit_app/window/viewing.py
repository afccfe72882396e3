"""What the canvas shows: its overlays, the zoom, the held keys, and the theme."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, QPointF, Qt, Slot
from PySide6.QtGui import QKeyEvent

from reknit import Progress
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.findings_overlay import FindingsOverlay
from reknit_app.canvas.offsets_overlay import OffsetsOverlay
from reknit_app.canvas.preview import PreviewOverlay
from reknit_app.canvas.structure_overlay import StructureOverlay
from reknit_app.canvas.view import PhotoView, Pointer
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.structure import Stage
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window.actions import THEMES
from reknit_app.window.context import WindowContext
from reknit_app.window.theme import apply_theme

ZOOM_STEP = 2**0.5
PAN_STEPS = {Qt.Key.Key_Left: (60, 0), Qt.Key.Key_Right: (-60, 0), Qt.Key.Key_Up: (0, 60), Qt.Key.Key_Down: (0, -60)}


class Viewing(QObject):
    """`on_show` gives the view that zooming should act on: the canvas, or a pane of the compare view."""

    def __init__(
        self,
        context: WindowContext,
        view: DocumentView,
        on_show: Callable[[], PhotoView],
        filler: Filler,
        offsets: OffsetsModel,
        toolbox: Toolbox,
    ) -> None:
        super().__init__()
        self.context, self.view, self.on_show, self.structure = context, view, on_show, filler.structure
        self.preview, self.findings = PreviewOverlay(), FindingsOverlay(context.document)
        view.overlays = [
            StructureOverlay(self.structure),
            OffsetsOverlay(offsets),
            self.preview,
            self.findings,
            toolbox,
        ]
        handlers: dict[str, Callable[[], object]] = {
            "zoom_in": lambda: on_show().zoom_by(ZOOM_STEP),
            "zoom_out": lambda: on_show().zoom_by(1 / ZOOM_STEP),
            "fit": lambda: on_show().fit(),
            "actual_size": lambda: on_show().zoom_by(1 / on_show().zoom),
        }
        handlers |= dict.fromkeys(("show_source", "show_cells", "show_order"), self._choose_findings)
        handlers |= {f"theme_{name}": partial(self._set_theme, name) for name in THEMES}
        for name, handler in handlers.items():
            context.on(name, handler)
        context.actions["original"].toggled.connect(view.show_original)
        context.actions["show_source"].setChecked(True)
        filler.progressed.connect(self._show_preview)
        filler.stopped.connect(self._clear_preview)
        view.hovered.connect(self._point)
        for signal in (view.pressed, filler.started):
            signal.connect(self.release_keys)
        for model in (self.structure, offsets):
            model.changed.connect(self._redraw)
            model.pointed.connect(self._redraw)
        theme = str(context.settings.value("theme", "system"))
        self._set_theme(theme if theme in THEMES else "system")

    def key(self, event: QKeyEvent, pressed: bool) -> bool:
        """True if the key is one of those that are held, or that pan."""
        key = Qt.Key(event.key())
        if key in PAN_STEPS and pressed:
            self.on_show().pan_by(QPointF(*PAN_STEPS[key]))
        elif key not in (Qt.Key.Key_Space, Qt.Key.Key_O, Qt.Key.Key_Backslash):
            return False
        elif not event.isAutoRepeat():
            (self.view.set_panning if key == Qt.Key.Key_Space else self.context.actions["original"].setChecked)(pressed)
        return True

    @Slot()
    def release_keys(self) -> None:
        self.view.set_panning(False)
        self.context.actions["original"].setChecked(False)

    def _set_theme(self, name: str) -> None:
        apply_theme(name)
        self.context.actions.follow_theme()
        self.context.actions[f"theme_{name}"].setChecked(True)
        self.context.settings.setValue("theme", name)

    def _choose_findings(self) -> None:
        findings = self.findings
        findings.shows_source, findings.shows_cells, findings.shows_order = (
            self.context.actions[name].isChecked() for name in ("show_source", "show_cells", "show_order")
        )
        self.view.update()

    @Slot(object)
    def _point(self, pointer: Pointer | None) -> None:
        self.findings.pointer = pointer.point if pointer else None

    @Slot()
    def _redraw(self) -> None:
        self.view.show_hole(
            not (self.structure.is_active and self.structure.analysis and self.structure.stage >= Stage.CONNECTIONS)
        )
        self.view.update()

    @Slot(object)
    def _show_preview(self, progress: Progress) -> None:
        if progress.preview:
            self.preview.take(progress.preview, self.context.document.project.photo)
            self.view.update()

    @Slot()
    def _clear_preview(self) -> None:
        self.preview.clear()
        self.view.update()
