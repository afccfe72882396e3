"""The selected removal's lines, both drawn and detected, and the user's edits to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import skimage

from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly
from reknit.guides.points import Path
from reknit.stages import Analysis
from reknit_app.document.document import Document
from reknit_app.document.removals import set_plan

TOLERANCE = 1.5  # pixels of the analysis by which a simplified boundary may stray from the real one; chosen by eye


class ShownLine(NamedTuple):
    """A line on the canvas. Adding its `names` to `removed_lines` deletes a detected line; a drawn one has none."""

    points: Path
    names: Path = ()


def as_path(points: object) -> Path:
    """Points as a tuple of (row, column) floats, rounded to a hundredth of a pixel."""
    return tuple((row, column) for row, column in np.asarray(points, float).round(2).reshape(-1, 2).tolist())


def simplified(points: Sequence[Point], tolerance: float) -> Path:
    """Simplify a stroke by Douglas-Peucker, staying within `tolerance` pixels of it."""
    return as_path(skimage.measure.approximate_polygon(np.array(points), tolerance) if len(points) > 2 else points)


def lines_of(document: Document, analysis: Analysis | None = None) -> list[ShownLine]:
    """The user's lines, followed by the boundaries of `analysis` or, without one, the lines that the fill found."""
    edits, fill = document.plan.edits, document.removal.fill
    found = []
    if analysis:
        frame = analysis.initial.frame
        for line in (each for each in analysis.initial.lines if each.drawn is None):
            points = simplified(as_path(frame.to_photo(line.path)), TOLERANCE * frame.scale)
            found.append(ShownLine(points, as_path(frame.to_photo([end.point for end in line.ends]))))
    elif fill:
        for points in fill.found_lines.lines:
            path = evenly(points, smooth=True)
            found.append(ShownLine(points, as_path(path[len(path) // 2])))
    return [*map(ShownLine, edits.lines), *(each for each in found if not set(each.names) <= set(edits.removed_lines))]


def change_line(document: Document, line: ShownLine | None, points: Path | None, is_boundary: bool) -> None:
    """Draw a line, move one, or delete one. A detected line that is moved becomes a drawn one.

    `is_boundary` says that the regions were visible, so the user expects them to follow the line.
    """
    plan = document.plan
    lines = tuple(each for each in plan.edits.lines if not line or each != line.points) + ((points,) if points else ())
    edits = replace(plan.edits, lines=lines, removed_lines=plan.edits.removed_lines + (line.names if line else ()))
    name = "Delete Line" if not points else "Move Line" if line else "Draw Line"
    set_plan(document, name, guides=plan.guides.replacing(edits), has_boundaries=plan.has_boundaries or is_boundary)
