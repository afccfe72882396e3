"""The lines of the selected removal, whoever made them, and what the user does to them."""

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

TOLERANCE = 1.5  # working pixels by which the few points of a boundary may stray from it


class ShownLine(NamedTuple):
    """`names` are the points of `removed_lines` that would drop it; the user's own line has none."""

    points: Path
    names: Path = ()


def as_path(points: object) -> Path:
    """Points as plain numbers, rounded to what a hand can mean."""
    return tuple((row, column) for row, column in np.asarray(points, float).round(2).reshape(-1, 2).tolist())


def simplified(points: Sequence[Point], tolerance: float) -> Path:
    """The few points that keep a stroke's shape."""
    return as_path(skimage.measure.approximate_polygon(np.array(points), tolerance) if len(points) > 2 else points)


def lines_of(document: Document, analysis: Analysis | None = None) -> list[ShownLine]:
    """The user's lines; and the boundaries of a structure that is on show, or else the lines that the fill found."""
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
    """Draw a line, move one, or delete one. One that was found becomes the user's.

    `is_boundary` says that the regions were on show, so that the user expects them to follow.
    """
    plan = document.plan
    lines = tuple(each for each in plan.edits.lines if not line or each != line.points) + ((points,) if points else ())
    edits = replace(plan.edits, lines=lines, removed_lines=plan.edits.removed_lines + (line.names if line else ()))
    name = "Delete Line" if not points else "Move Line" if line else "Draw Line"
    set_plan(document, name, edits=edits, has_boundaries=plan.has_boundaries or is_boundary)
