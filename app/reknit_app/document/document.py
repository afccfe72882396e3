"""The open project, and every way to change it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Flag, auto
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal

from reknit import Box, OffsetHints
from reknit.basics.arrays import Array, Mask
from reknit.files import Photo, Plan, Project
from reknit.files.projects import SUFFIX
from reknit.stages import StructureEdits
from reknit_app.document.history import Change, History, Step
from reknit_app.fills import Fill

NOWHERE = Box(0, 0, 0, 0)


class Part(Flag):
    """What a change touched."""

    NOTHING = 0
    PIXELS = auto()
    HOLE = auto()
    MARKS = auto()
    LABELS = auto()
    EDITS = auto()
    HINTS = auto()
    SETTINGS = auto()
    SIZE = auto()
    ALL = PIXELS | HOLE | MARKS | LABELS | EDITS | HINTS | SETTINGS | SIZE


class Document(QObject):
    """`changed` brings the `Part` and the `Box` of each change; `status_changed` concerns the history and the name."""

    changed = Signal(object, object)
    status_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.project = Project.start(Photo(np.zeros((1, 1, 3), np.uint8)))
        self.is_open = False
        self.name = ""
        self.origin: Path | None = None  # the photo or project that it was opened from or saved to
        self.last_fill: Fill | None = None
        self.history = History()
        self._gesture: Step | None = None
        self._has_hole: bool | None = None
        self._settings_changed = False
        self._touched = Part.NOTHING, NOWHERE

    def load(self, project: Project, name: str, origin: Path | None = None, saved: bool = True) -> None:
        if project.photo.pixels is project.original:
            project = replace(project, photo=project.photo.with_pixels(project.original.copy(order="C")))
        self.project, self.name, self.origin, self.is_open = project, name, origin, True
        self.last_fill, self.history, self._gesture, self._settings_changed = None, History(), None, False
        self.history.mark(saved)
        self.touch(Part.ALL, self.bounds)
        self._announce()

    @property
    def bounds(self) -> Box:
        return Box.of(self.project.photo.shape)

    @property
    def plan(self) -> Plan:
        return self.project.plan

    @property
    def has_hole(self) -> bool:
        if self._has_hole is None:
            self._has_hole = bool(self.project.hole.any())
        return self._has_hole

    @property
    def is_modified(self) -> bool:
        return self.is_open and (
            not self.history.is_clean or (self._settings_changed and self.project_path is not None)
        )

    @property
    def project_path(self) -> Path | None:
        return self.origin if self.origin and self.origin.suffix.lower() == SUFFIX else None

    def mark_saved(self, project_path: Path | None = None) -> None:
        if project_path:
            self.origin, self.name = project_path, project_path.name
        self.history.mark(clean=True)
        self._settings_changed = False
        self.status_changed.emit()

    def snapshot(self) -> Project:
        """For a job. The pixels are shared: whatever changes them also drops the job."""
        return replace(self.project, hole=self.project.hole.copy())

    def begin(self, name: str, is_fill: bool = False) -> None:
        """Start a gesture: all changes until `end` are one step."""
        self.end()
        self._gesture = Step(name, [], is_fill)

    def end(self) -> None:
        step, self._gesture = self._gesture, None
        if step and step.changes:
            self.history.record(step)
            self._announce()

    @contextmanager
    def step(self, name: str, is_fill: bool = False) -> Iterator[None]:
        self.begin(name, is_fill)
        try:
            yield
        finally:
            self.end()

    def undo(self) -> None:
        self.end()
        if self.history.done:
            self.history.undo()
            self._announce()

    def redo(self) -> None:
        self.end()
        if self.history.undone:
            self.history.redo()
            self._announce()

    def paint(self, part: Part, box: Box, where: Mask, value: int) -> None:
        """Within a gesture, set the hole or the sampling marks to `value` where a mask over `box` is true."""
        layer = "hole" if part == Part.HOLE else "marks"
        where = where & (self.array(layer)[box.slices] != value)
        if self._gesture and where.any():
            self._make(_Pixels(self, layer, part, box, np.packbits(where), np.array(value, self.array(layer).dtype)))
            self._announce(status=False)

    def set_hole(self, name: str, hole: Mask, box: Box | None = None) -> None:
        box = box or self.bounds
        flipped = hole != self.project.hole[box.slices]
        tight = Box.around(flipped)
        with self.step(name):
            if tight.area:
                where = flipped[tight.slices]
                self._make(
                    _Pixels(
                        self, "hole", Part.HOLE, tight.moved(*box[:2]), np.packbits(where), hole[tight.slices][where]
                    )
                )

    def set_edits(self, name: str, **fields: Any) -> None:
        """Replace some fields of the structure edits."""
        with self.step(name):
            self._set_guide("edits", replace(self.plan.edits, **fields))

    def set_hints(self, name: str, **fields: Any) -> None:
        with self.step(name):
            self._set_guide("hints", replace(self.plan.hints, **fields))

    def set_labels(self, name: str, labels: Array | None) -> None:
        def exchange(value: Array | None) -> Array | None:
            before, self.project = self.project.labels, replace(self.project, labels=value)
            return before

        with self.step(name):
            self._make(_Value(self, Part.LABELS, exchange, labels))

    def set_settings(self, plan: Plan) -> None:
        """The method, its options and the seed. They are choices for the next fill, so undo passes them by."""
        plan = replace(plan, edits=self.plan.edits, hints=self.plan.hints)
        if plan != self.plan:
            self.project, self._settings_changed = replace(self.project, plan=plan), True
            self.touch(Part.SETTINGS)
            self._announce()

    def apply(self, fill: Fill, name: str = "Fill") -> None:
        """Put a fill into the photo. The hole and its guides have served; undo brings them back."""
        with self.step(name, is_fill=True):
            for piece, crop in zip(fill.pieces, fill.crops, strict=True):
                where = np.packbits(piece.hole)
                self._make(_Pixels(self, "pixels", Part.PIXELS, piece.box, where, _whole_pixels(crop)[piece.hole]))
                self._make(_Pixels(self, "filled", Part.PIXELS, piece.box, where, np.array(True)))
                self._make(_Pixels(self, "hole", Part.HOLE, piece.box, where, np.array(False)))
            self._set_guide("edits", StructureEdits())
            self._set_guide("hints", OffsetHints())
            self._set_last_fill(fill)

    def reframe(self, name: str, project: Project) -> None:
        """Take a project of another size."""

        def exchange(value: Project) -> Project:
            plan = replace(self.plan, edits=value.plan.edits, hints=value.plan.hints)
            before, self.project = self.project, replace(value, plan=plan)
            return before

        with self.step(name):
            self._make(_Value(self, Part.ALL, exchange, project, 2 * project.original.nbytes + 3 * project.hole.nbytes))
            self._set_last_fill(None)

    def reopen_hole(self) -> None:
        """Undo the latest fill and its retries, to work on its hole again."""
        while not self.has_hole and self.history.done and self.history.done[-1].is_fill:
            self.undo()

    def array(self, layer: str) -> Array:
        return self.project.photo.pixels if layer == "pixels" else getattr(self.project, layer)

    def touch(self, part: Part, box: Box = NOWHERE) -> None:
        self._has_hole = None if part & Part.HOLE else self._has_hole
        self._touched = self._touched[0] | part, self._touched[1] | box

    def _set_guide(self, field: str, guide: object) -> None:
        def exchange(value: Any) -> Any:
            before = getattr(self.plan, field)
            self.project = replace(self.project, plan=replace(self.plan, **{field: value}))
            return before

        if guide != getattr(self.plan, field):
            self._make(_Value(self, Part.EDITS if field == "edits" else Part.HINTS, exchange, guide))

    def _set_last_fill(self, fill: Fill | None) -> None:
        def exchange(value: Fill | None) -> Fill | None:
            before, self.last_fill = self.last_fill, value
            return before

        self._make(_Value(self, Part.NOTHING, exchange, fill))

    def _make(self, change: Change) -> None:
        assert self._gesture
        change.swap()
        self._gesture.changes.append(change)

    def _announce(self, status: bool = True) -> None:
        (part, box), self._touched = self._touched, (Part.NOTHING, NOWHERE)
        if part:
            self.changed.emit(part, box)
        if status:
            self.status_changed.emit()


def _whole_pixels(array: Array) -> Array:
    """An H×W view with each pixel as one item, which a mask selects many times faster."""
    return array.view(f"V{array.itemsize * array.shape[2]}")[..., 0] if array.ndim == 3 else array


@dataclass
class _Pixels:
    """The values of some pixels in one of the project's arrays; `where` is a packed mask over `box`."""

    document: Document
    layer: str
    part: Part
    box: Box
    where: Array
    values: Array

    @property
    def nbytes(self) -> int:
        return self.where.nbytes + self.values.nbytes

    def swap(self) -> None:
        where = np.unpackbits(self.where, count=self.box.area).reshape(self.box.shape).view(bool)
        part = _whole_pixels(self.document.array(self.layer))[self.box.slices]
        before = part[where]
        part[where] = self.values
        self.values = np.array(before[0]) if before.itemsize == 1 and (before == before[0]).all() else before
        self.document.touch(self.part, self.box)


@dataclass
class _Value:
    document: Document
    part: Part
    exchange: Callable[[Any], Any]
    value: Any
    size: int = 0

    @property
    def nbytes(self) -> int:
        return self.size or getattr(self.value, "nbytes", 0)

    def swap(self) -> None:
        self.value = self.exchange(self.value)
        self.document.touch(self.part)
