"""The tool that moves another shot from where it was aligned."""

from PySide6.QtCore import Qt

from reknit.basics.geometry import Point
from reknit_app.canvas.view import Pointer
from reknit_app.document import shots
from reknit_app.tools.tool import Group, Tool, is_click

STEP = 0.25  # pixels, to which a drag is rounded


class NudgeShot(Tool):
    """A drag moves the chosen shot for the selected removal, which is filled again when the drag ends."""

    name, title, key, group = "nudge_shot", "Nudge Shot", "Shift+N", Group.INSPECT
    short = "Drag"
    panel = "removals"
    hint = "Drag the shot until it lines up with the photo. Alt-click puts it back where it was aligned."
    cursor = Qt.CursorShape.SizeAllCursor

    def press(self, pointer: Pointer) -> None:
        if not self.context.shots.chosen:
            self.context.notify("Add another shot first, with File > Add Another Shot")
        elif self.needs_hole():
            super().press(pointer)

    def drag(self, pointer: Pointer) -> None:
        if self.path:
            down, across = (
                round((now - start) / STEP) * STEP for now, start in zip(pointer.point, self.path[0], strict=True)
            )
            self.context.shots.dragged = down, across
            self.context.redraw()

    def release(self, pointer: Pointer) -> None:
        self.drag(pointer)
        super().release(pointer)

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        model = self.context.shots
        nudge, model.dragged = (0.0, 0.0) if pointer.erases and is_click(path, pointer) else model.nudge, (0.0, 0.0)
        if model.chosen:
            shots.nudge(self.document, model.chosen.number, nudge)

    def cancel(self) -> bool:
        self.context.shots.dragged = 0.0, 0.0
        return super().cancel()
