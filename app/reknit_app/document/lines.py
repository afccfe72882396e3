"""The lines of the selected removal, whoever made them, and what the user does to them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import skimage

from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly
from reknit.guides.points import Path
from reknit.stages import Analysis
from reknit_app.document.document import Document
from reknit_app.document.removals import set_edits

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


def add_line(document: Document, points: Path) -> None:
    """Draw a line."""
    set_edits(document, "Draw Line", lines=(*document.plan.edits.lines, points))


def replace_line(document: Document, line: ShownLine, points: Path | None) -> None:
    """Move a line, or delete it. One that was found becomes the user's."""
    edits = document.plan.edits
    lines = tuple(each for each in edits.lines if each != line.points) + ((points,) if points else ())
    name = "Move Line" if points else "Delete Line"
    set_edits(document, name, lines=lines, removed_lines=edits.removed_lines + line.names)
