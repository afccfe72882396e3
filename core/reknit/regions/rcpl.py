"""The Region Connections Priority List (RCPL), which linking produces and drawing reads."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.strokes import polygon_mask
from reknit.regions.boundaries import Extremity
from reknit.regions.hbrs import Hbr
from reknit.regions.matching import Matches


class Status(StrEnum):
    """What became of a connection."""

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
        """Whether it closes one HBR, and joins no two."""
        return self.first == self.second

    @property
    def is_drawn(self) -> bool:
        """Whether it is flood-filled into the structure."""
        return self.status in (Status.DRAWN, Status.FORCED)

    @property
    def rank(self) -> tuple[bool, bool, int, bool, float]:
        """The key of the drawing order (§3.3, §3.4): far pairs, near pairs, self-connections, then forced ones."""
        return self.status == Status.REJECTED, self.status == Status.FORCED, self.round, self.is_self, -self.distance

    def area(self, hole: Mask) -> Mask:
        """The pixels of `hole` inside its outline."""
        return hole & polygon_mask(self.outline, (hole.shape[0], hole.shape[1]))


@dataclass(frozen=True, eq=False)
class Rcpl:
    """`connections` are in drawing order, so later ones cover earlier ones; the rejected ones come last.

    `loose_lines` belong to no connection: the user's, and boundaries that line up across the hole.
    No automatic line may start at an extremity in `muted`. `deleted` pairs are switched off and not listed.
    """

    hbrs: tuple[Hbr, ...]
    matches: Matches
    connections: tuple[Connection, ...]
    loose_lines: tuple[Line, ...] = ()
    muted: tuple[Extremity, ...] = ()
    deleted: tuple[Connection, ...] = ()

    @property
    def switched_off(self) -> list[Connection]:
        """The connections that the user has switched off or deleted."""
        return [each for each in (*self.connections, *self.deleted) if each.status == Status.OFF]

    @property
    def closed(self) -> set[int]:
        """The HBRs that must not run on into the hole: those switched off, unless they are drawn in another pair."""
        pairs = [each for each in self.connections if each.is_drawn and not each.is_self]
        return _members(self.switched_off) - _members(pairs)

    def groups(self) -> Ints:
        """A group number from 1 for each HBR. HBRs of one hole are grouped if they have one region or are linked."""
        firsts: dict[tuple[int, int], int] = {}
        numbers = [firsts.setdefault((hbr.hole, hbr.region), len(firsts) + 1) for hbr in self.hbrs]
        groups = np.array(numbers, np.int32)
        for each in self.connections:
            if each.is_drawn:
                groups[groups == groups[each.second]] = groups[each.first]
        return groups

    def at_hole(self, hole: int) -> "Rcpl":
        """Only the connections that touch one connected hole."""
        own = [each for each in self.connections if hole in (self.hbrs[each.first].hole, self.hbrs[each.second].hole)]
        return replace(self, connections=tuple(own))

    def relabelling(self, count: int) -> Ints:
        """For each of `count` region numbers, the one label that it shares with those it is connected to (§3.2)."""
        labels = np.arange(count, dtype=np.int32)
        for connection in self.connections:
            if connection.is_drawn:
                low, high = sorted(labels[self.hbrs[index].region] for index in (connection.first, connection.second))
                labels[labels == high] = low
        return labels


def _members(connections: list[Connection]) -> set[int]:
    return {index for each in connections for index in (each.first, each.second)}
