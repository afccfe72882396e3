"""What the user does to connections and lines, as changes to the document's structure edits."""

from collections.abc import Sequence

import numpy as np
import skimage

from reknit.basics.geometry import Point
from reknit.guides.points import Pair, Path
from reknit.regions.hbrs import hbr_at
from reknit.stages import Analysis, Connection, Line, Status
from reknit_app.document.document import Document


def as_path(points: object) -> Path:
    return tuple((row, column) for row, column in np.asarray(points, float).round(2).reshape(-1, 2).tolist())


def simplified(points: Sequence[Point], tolerance: float) -> Path:
    return as_path(skimage.measure.approximate_polygon(np.array(points), tolerance) if len(points) > 2 else points)


class Corrector:
    """Edits the document in terms of the analysis that the user is looking at."""

    def __init__(self, document: Document, analysis: Analysis) -> None:
        self.document, self.analysis, self.edits = document, analysis, document.plan.edits

    def hbr_at(self, point: Point) -> int | None:
        return hbr_at(self.analysis.segmentation, self.analysis.rcpl.hbrs, point)

    def _pair(self, first: int, second: int) -> Pair:
        return self.analysis.rcpl.hbrs[first].anchor, self.analysis.rcpl.hbrs[second].anchor

    def _set(self, name: str, first: int, second: int, field: str | None) -> None:
        """Put a connection in one of the three lists, or in none."""
        lists = {}
        for each in ("forced", "disabled", "deleted"):
            others = tuple(pair for pair in getattr(self.edits, each) if {*map(self.hbr_at, pair)} != {first, second})
            lists[each] = others + (self._pair(first, second),) * (each == field)
        self.document.set_edits(name, **lists)

    def force(self, first: int, second: int) -> None:
        self._set("Connect Regions", first, second, "forced")

    def switch(self, connection: Connection, on: bool) -> None:
        self._set(
            f"Switch Connection {'On' if on else 'Off'}",
            connection.first,
            connection.second,
            None if on else "disabled",
        )

    def delete(self, connection: Connection) -> None:
        field = None if connection.status == Status.FORCED else "deleted"
        self._set("Delete Connection", connection.first, connection.second, field)

    def reorder(self, connections: Sequence[Connection]) -> None:
        self.document.set_edits(
            "Reorder Connections", order=tuple(self._pair(each.first, each.second) for each in connections)
        )

    def points_of(self, line: Line) -> Path:
        """The few points through which the line runs."""
        if line.drawn is not None:
            return self.analysis.edits.lines[line.drawn]
        frame = self.analysis.initial.frame
        return simplified(as_path(frame.to_photo(line.path)), 1.5 * frame.scale)

    def add_line(self, points: Path) -> None:
        self.document.set_edits("Draw Line", lines=(*self.edits.lines, points))

    def replace_line(self, line: Line, points: Path | None) -> None:
        """Move a line, or delete it. An automatic one becomes the user's."""
        lines, removed = self.edits.lines, self.edits.removed_lines
        if line.drawn is None:
            removed += as_path(self.analysis.initial.frame.to_photo([end.point for end in line.ends]))
        else:
            lines = tuple(each for each in lines if each != self.points_of(line))
        lines += (points,) if points else ()
        self.document.set_edits("Move Line" if points else "Delete Line", lines=lines, removed_lines=removed)
