"""The Region Connections Priority List: the value that linking produces and that drawing reads."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.strokes import polygon_mask
from reknit.regions.boundaries import Extremity
from reknit.regions.hbrs import Hbr
from reknit.regions.matching import Matches


class Status(StrEnum):
    DRAWN = "drawn"
    FORCED = "forced"
    CONTINUED = "continued"  # no line closes the region: it runs on between its boundaries
    OFF = "off"
    REJECTED = "rejected"


@dataclass(frozen=True, eq=False)
class Line:
    """A boundary in the hole, in working pixels. `drawn` indexes the user's lines, and is None for an automatic one."""

    path: Array
    ends: tuple[Extremity, ...]
    drawn: int | None = None


@dataclass(frozen=True, eq=False)
class Connection:
    """A link between two HBRs, by index; a self-connection names one twice.

    `distance` is equation 3, in pixels of the photo. `outline` encloses what is flood-filled, and `lines` are its
    sides across the hole. `round` counts the iterations of §3.5 from 1.
    """

    first: int
    second: int
    similarity: float
    distance: float
    status: Status
    reason: str
    outline: Array
    lines: tuple[Line, ...]
    round: int = 1

    @property
    def is_self(self) -> bool:
        return self.first == self.second

    @property
    def is_drawn(self) -> bool:
        return self.status in (Status.DRAWN, Status.FORCED)

    def area(self, hole: Mask) -> Mask:
        return hole & polygon_mask(self.outline, (hole.shape[0], hole.shape[1]))


@dataclass(frozen=True, eq=False)
class Rcpl:
    """`connections` are in drawing order, so later ones cover earlier ones; the rejected ones come last.

    `loose_lines` belong to no connection: the user's, and boundaries that line up across the hole.
    No automatic line may start at an extremity in `muted`.
    """

    hbrs: tuple[Hbr, ...]
    matches: Matches
    connections: tuple[Connection, ...]
    loose_lines: tuple[Line, ...] = ()
    muted: tuple[Extremity, ...] = ()

    def relabelling(self, count: int) -> Ints:
        """For each of `count` region numbers, the one label that it shares with those it is connected to (§3.2)."""
        labels = np.arange(count, dtype=np.int32)
        for connection in self.connections:
            if connection.is_drawn:
                low, high = sorted(labels[self.hbrs[index].region] for index in (connection.first, connection.second))
                labels[labels == high] = low
        return labels
