"""What the canvas shows: its overlays, the zoom, and the held keys."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QPointF, Qt, Slot
from PySide6.QtGui import QKeyEvent

from reknit import Progress
from reknit_app.canvas.clone_preview import PendingClones
from reknit_app.canvas.document_view import DocumentView
from reknit_app.canvas.dust_overlay import DustOverlay
from reknit_app.canvas.findings_overlay import SWITCHES, FindingsOverlay
from reknit_app.canvas.guides_overlay import GuidesOverlay
from reknit_app.canvas.navigator import Navigator
from reknit_app.canvas.offsets_overlay import OffsetsOverlay
from reknit_app.canvas.outcomes_overlay import OutcomesOverlay
from reknit_app.canvas.preview import PreviewOverlay
from reknit_app.canvas.structure_overlay import StructureOverlay
from reknit_app.canvas.view import PhotoView, Pointer
from reknit_app.jobs.dust import DustModel
from reknit_app.jobs.filling import Filler
from reknit_app.jobs.offsets import OffsetsModel
from reknit_app.jobs.structure import Stage
from reknit_app.panels.compare_pane import Wipe
from reknit_app.tools.toolbox import Toolbox
from reknit_app.window.context import WindowContext

ZOOM_STEP = 2**0.5  # so that two presses double the zoom
PAN_STEPS = {Qt.Key.Key_Left: (60, 0), Qt.Key.Key_Right: (-60, 0), Qt.Key.Key_Up: (0, 60), Qt.Key.Key_Down: (0, -60)}


class Viewing(QObject):
    """The commands of the View menu. `on_show` returns the view to zoom: the canvas, or a pane of Compare."""

    def __init__(
        self,
        context: WindowContext,
        view: DocumentView,
        on_show: Callable[[], PhotoView],
        filler: Filler,
        offsets: OffsetsModel,
        dust: DustModel,
        toolbox: Toolbox,
    ) -> None:
        super().__init__()
        self.context, self.view, self.on_show, self.toolbox = context, view, on_show, toolbox
        self.structure, self.offsets = filler.structure, offsets
        self.preview, self.findings = PreviewOverlay(), FindingsOverlay(context.document)
        self.playback, self._backdrop = filler.playback, PreviewOverlay()
        self.navigator = Navigator(view)
        view.editing_overlays = [
            StructureOverlay(self.structure),
            OffsetsOverlay(offsets),
            self.findings,
            self._backdrop,
            self.preview,  # over the three that draw inside the hole, which would hide it
            PendingClones(context.document),
            GuidesOverlay(context.document, self._wants_guides),
            DustOverlay(dust),
            toolbox,
            OutcomesOverlay(context.document, self._wants_guides),
        ]
        context.on(
            zoom_in=lambda: on_show().zoom_by(ZOOM_STEP),
            zoom_out=lambda: on_show().zoom_by(1 / ZOOM_STEP),
            fit=lambda: on_show().fit(),
            actual_size=lambda: on_show().zoom_by(1 / on_show().zoom),
            **dict.fromkeys(SWITCHES, self._choose_overlays),
        )
        context.remember("show_pins", True, self._choose_overlays)
        context.actions["original"].toggled.connect(view.show_original)
        filler.progressed.connect(self._show_preview)
        filler.stopped.connect(self._clear_preview)
        self.playback.moved.connect(self._show_iteration)
        view.hovered.connect(self._point)
        view.pressed.connect(lambda _: context.actions["original"].setChecked(False))
        toolbox.changed.connect(lambda _: view.set_marking(toolbox.tool.shows_marks))
        for model in (self.structure, offsets):
            model.changed.connect(self._redraw)
            model.pointed.connect(self._redraw)
        context.document.status_changed.connect(self._redraw)

    def key(self, event: QKeyEvent, pressed: bool) -> bool:
        """Handle the arrow keys and the keys that act while held. Returns False for any other key."""
        key = Qt.Key(event.key())
        if key in PAN_STEPS and pressed:
            self.on_show().pan_by(QPointF(*PAN_STEPS[key]))
        elif key not in (Qt.Key.Key_Space, Qt.Key.Key_O, Qt.Key.Key_Backslash):
            return False
        elif not event.isAutoRepeat():
            (self._pan if key == Qt.Key.Key_Space else self.context.actions["original"].setChecked)(pressed)
        return True

    @Slot()
    def release_keys(self) -> None:
        """Act as if the held keys were released, since an inactive window gets no key events."""
        self._pan(False)
        self.context.actions["original"].setChecked(False)

    def _pan(self, is_held: bool) -> None:
        for view in (self.view, *self.context.window.findChildren(Wipe)):  # The other views pan with any drag.
            view.set_panning(is_held)

    def _wants_guides(self) -> bool:
        """Whether to draw the guides of a finished fill, which show only while they are being edited."""
        is_drawing = self.toolbox.tool.shows_guides and self.toolbox.tool.pointer
        return bool(
            is_drawing or self.offsets.is_active or (self.structure.is_active and self.structure.stage == Stage.RESULT)
        )

    def _choose_overlays(self) -> None:
        self.toolbox.pins.is_shown = self.context.actions["show_pins"].isChecked()
        findings = self.findings
        findings.shows_source, findings.shows_layout, findings.shows_cells, findings.shows_order = (
            self.context.actions[name].isChecked() for name in SWITCHES
        )
        self.view.update()

    @Slot(object)
    def _point(self, pointer: Pointer | None) -> None:
        self.findings.pointer = pointer.point if pointer else None

    @Slot()
    def _redraw(self) -> None:
        self.view.show_selected_hole(not self.structure.covers_hole)
        self.view.update()

    @Slot(object)
    def _show_preview(self, progress: Progress) -> None:
        if progress.preview and self.playback.position is None:
            self.preview.take(progress.preview, self.context.document.stack.original)
            self.view.update()

    @Slot()
    def _show_iteration(self) -> None:
        recording, photo = self.playback.recording, self.context.document.stack.original
        if not recording or (recording.fill and self.playback.position is None):
            self._clear_preview()
            return
        if not self._backdrop.pieces:
            self._backdrop.show(recording.backdrop(), photo)
        self.preview.show((each.preview for each in self.playback.shown), photo)
        self.view.update()

    @Slot()
    def _clear_preview(self) -> None:
        self._backdrop.clear()
        self.preview.clear()
        self.view.update()
