"""The base of all tools."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from reknit.basics.geometry import Point
from reknit_app.canvas.view import Pointer
from reknit_app.document.document import Document
from reknit_app.document.stamp import Stamp
from reknit_app.jobs.dust import DustModel
from reknit_app.jobs.looking import Looker
from reknit_app.jobs.people import PeopleModel
from reknit_app.jobs.shots import ShotsModel
from reknit_app.jobs.structure import StructureModel
from reknit_app.jobs.worker import Worker
from reknit_app.tools.options import Number, Option

LARGEST_BRUSH = 1500  # diameter in pixels of the photo; a round guess
NO_HOLE = "Paint over what should go first, or click the pin of a removal"


class Group(Enum):
    """The heading under which a tool is offered."""

    SELECT = "Select"  # says what should go
    CORRECT = "Correct"  # changes a fill, over the plain photo
    INSPECT = "Inspect"  # works on what its `panel` shows


class BrushSize(Number):
    """The brush's diameter, in pixels of the photo. All brushes share it."""

    def __init__(self) -> None:
        super().__init__("Size", 40, 1, LARGEST_BRUSH, " px", "Brush size ([ and ])")

    @property
    def diameter(self) -> int:
        """The size, by the name that tools know it by."""
        return self.value

    def step(self, direction: int) -> None:
        """A fifth larger, or as much smaller for a negative direction."""
        self.set(self.diameter + direction * max(self.diameter // (5 if direction > 0 else 6), 1))


@dataclass(frozen=True)
class ToolContext:
    """What tools work with.

    notify:        shows the user a short message.
    redraw:        paints the canvas again, for a tool whose look has changed without the pointer.
    run:           carries out the command of that name.
    require_model: says whether the recognition model is ready, and if not offers it for the feature named.
    """

    document: Document
    worker: Worker
    structure: StructureModel
    dust: DustModel
    people: PeopleModel
    shots: ShotsModel
    looker: Looker
    brush: BrushSize
    stamp: Stamp
    notify: Callable[[str], None]
    redraw: Callable[[], None]
    run: Callable[[str], None]
    require_model: Callable[[str], bool]


class Tool:
    """By default a tool gathers the `path` of a drag, and hands it to `finish_drag`.

    Its `name` is also that of its command and its icon.
    """

    name = title = key = hint = ""
    short = ""  # its name in the list of tools, if the title is too long for that
    group = Group.SELECT
    panel = ""  # the panel that holds its button and comes forward with it, for a tool of the group INSPECT
    shows_marks = False  # whether the sampling area and what is kept show round a finished fill while it is in hand
    shows_guides = False  # the same for lines, arrows and planes
    cursor = Qt.CursorShape.CrossCursor
    uses_brush = False
    needs_look = False  # whether it selects from the models' look at the photo, and Shift+wheel calls `resize`
    outlines_hole = False  # whether a filled hole shows its outline when the tool comes near

    def __init__(self, context: ToolContext) -> None:
        self.context, self.document = context, context.document
        self.path: list[Point] = []
        self.pointer: Pointer | None = None

    @property
    def radius(self) -> float:
        """The brush's radius, in pixels of the photo."""
        return self.context.brush.diameter / 2

    def options(self) -> list[Option]:
        """The controls that are shown while the tool is in hand. Each call must give the same ones."""
        return [self.context.brush] if self.uses_brush else []

    def needs_hole(self) -> bool:
        """True if a hole is selected. If none is, the user is told."""
        if not self.document.has_hole:
            self.context.notify(NO_HOLE)
        return self.document.has_hole

    def press(self, pointer: Pointer) -> None:
        """A button has gone down."""
        self.path = [pointer.point]

    def drag(self, pointer: Pointer) -> None:
        """The pointer has moved with a button down."""
        if self.path:
            self.path.append(pointer.point)

    def release(self, pointer: Pointer) -> None:
        """The button has come up."""
        path, self.path = self.path, []
        if path:
            self.finish_drag([*path, pointer.point], pointer)

    def finish_drag(self, path: list[Point], pointer: Pointer) -> None:
        """The button was let go after this path, which has at least two points."""

    def double_click(self, pointer: Pointer) -> None:
        """The pointer was double-clicked. This is called after the second `press`."""

    def hover(self, pointer: Pointer | None) -> None:
        """The pointer has moved, or left the canvas."""
        self.pointer = pointer

    def resize(self, direction: int) -> None:
        """Make what the tool takes one step larger, or smaller for a negative direction."""
        self.context.brush.step(direction)

    def confirm(self) -> bool:
        """Handle Enter. Returns True if the tool used it."""
        return False

    def cancel(self) -> bool:
        """Handle Esc, or a change of tool or photo. Returns True if there was a gesture to abandon."""
        had_path, self.path = bool(self.path), []
        return had_path

    def delete(self) -> bool:
        """Handle the Delete key. Returns True if the tool had something to delete."""
        return False

    def paint(self, painter: QPainter) -> None:
        """Draw the gesture in progress."""


class LiveTool(Tool):
    """Changes the document as it is dragged, in a gesture that its `press` begins."""

    def release(self, pointer: Pointer) -> None:
        self.cancel()

    def cancel(self) -> bool:
        self.document.end()
        return super().cancel()


def is_click(path: list[Point], pointer: Pointer) -> bool:
    """Whether a drag stayed where it began."""
    return all(abs(row - path[0][0]) + abs(column - path[0][1]) < pointer.reach for row, column in path)
