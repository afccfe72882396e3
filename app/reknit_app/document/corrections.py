"""What the user does to connections, as changes to the document's structure edits."""

from collections.abc import Sequence

from reknit.basics.geometry import Point
from reknit.guides.points import Pair
from reknit.regions.hbrs import hbr_at, key_named, pair_at
from reknit.stages import Analysis, Connection, Status
from reknit_app.document.document import Document
from reknit_app.document.removals import set_edits


class Corrector:
    """Edits the document in terms of the analysis that the user is looking at."""

    def __init__(self, document: Document, analysis: Analysis) -> None:
        self.document, self.analysis, self.edits = document, analysis, document.plan.edits

    def hbr_at(self, point: Point) -> int | None:
        """The index of the hole-bounded region (HBR) that the user means by pointing there."""
        return hbr_at(self.analysis.segmentation, self.analysis.rcpl.hbrs, point)

    def pair_at(self, start: Point, end: Point) -> tuple[int, int] | None:
        """The two HBRs that the user means by dragging from one point to the other."""
        return pair_at(self.analysis.segmentation, self.analysis.rcpl.hbrs, start, end)

    def _key(self, pair: Pair) -> tuple[int, int] | None:
        return key_named(self.analysis.segmentation, self.analysis.rcpl.hbrs, pair)

    def _pair(self, first: int, second: int) -> Pair:
        return self.analysis.rcpl.hbrs[first].anchor, self.analysis.rcpl.hbrs[second].anchor

    def _set(self, name: str, first: int, second: int, field: str | None) -> None:
        """Move a connection into the list of edits named `field`, or out of all three lists if that is None."""
        lists, key = {}, (min(first, second), max(first, second))
        for each in ("forced", "disabled", "deleted"):
            others = tuple(pair for pair in getattr(self.edits, each) if self._key(pair) != key)
            lists[each] = others + (self._pair(first, second),) * (each == field)
        set_edits(self.document, name, **lists)

    def force(self, first: int, second: int) -> None:
        """Connect two HBRs, however badly they match."""
        self._set("Connect Regions", first, second, "forced")

    def switch(self, connection: Connection, on: bool) -> None:
        """Switch a connection on or off; it stays in the list."""
        name, field = ("Switch Connection On", None) if on else ("Switch Connection Off", "disabled")
        self._set(name, connection.first, connection.second, field)

    def delete(self, connection: Connection) -> None:
        """Take a connection out of the list."""
        field = None if connection.status == Status.FORCED else "deleted"
        self._set("Delete Connection", connection.first, connection.second, field)

    def reorder(self, connections: Sequence[Connection]) -> None:
        """Draw the connections in that order."""
        order = tuple(self._pair(each.first, each.second) for each in connections)
        set_edits(self.document, "Reorder Connections", order=order)
