"""New holes and canvases made from the present ones."""

from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from reknit import Box, OffsetHints
from reknit.basics.arrays import Array, Mask
from reknit.basics.limits import check_size
from reknit.basics.tone import opaque
from reknit.files import Project


def growth_step(shape: tuple[int, int]) -> int:
    """Pixels by which one command grows or shrinks the hole: about the same to the eye on any photo."""
    return max(round(max(shape) / 500), 2)


def grown(hole: Mask, pixels: int) -> tuple[Mask, Box]:
    """The hole grown, or shrunk for a negative amount, over the box that changes."""
    box = Box.around(hole).grown(abs(pixels) + 1) & Box.of(hole.shape)
    part = hole[box.slices] if pixels > 0 else ~hole[box.slices]
    for step in range(abs(pixels)):  # squares and crosses in turn make an octagon, which is round enough
        before, part = part, part.copy()
        part[1:] |= before[:-1]
        part[:-1] |= before[1:]
        before = part.copy() if step % 2 else before
        part[:, 1:] |= before[:, :-1]
        part[:, :-1] |= before[:, 1:]
    return (part if pixels > 0 else ~part), box


def extended(project: Project, top: int, left: int, bottom: int, right: int) -> Project:
    """The project on a larger canvas, with the new margin added to the hole."""
    photo = project.photo
    check_size(photo.shape[1] + left + right, photo.shape[0] + top + bottom, "the extended canvas")
    margins = ((top, bottom), (left, right))

    def padded(pixels: Array) -> Array:
        blank = 0 if photo.has_alpha or photo.is_cmyk else opaque(pixels.dtype)
        return np.pad(pixels, (*margins, (0, 0)), constant_values=blank)

    hints = project.plan.hints
    hints = replace(_moved(OffsetHints(hints.strokes, hints.arrows), top, left), disabled=hints.disabled)
    return Project(
        photo.with_pixels(padded(photo.pixels)),
        padded(project.original),
        np.pad(project.filled, margins),
        np.pad(project.hole, margins, constant_values=True),
        np.pad(project.marks, margins),
        None if project.labels is None else np.pad(project.labels, margins, "edge"),
        replace(project.plan, edits=_moved(project.plan.edits, top, left), hints=hints),
    )


def _moved(value: Any, rows: int, columns: int) -> Any:
    """Edits or hints with every point in them moved."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{name: _moved(field, rows, columns) for name, field in vars(value).items()})
    if isinstance(value, tuple):
        is_point = len(value) == 2 and isinstance(value[0], int | float)
        return (
            (value[0] + rows, value[1] + columns) if is_point else tuple(_moved(each, rows, columns) for each in value)
        )
    return value
