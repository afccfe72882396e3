"""Names for the hole-bounded regions (HBRs) of an analysis, and a choice of its main connections."""

from functools import lru_cache
from string import ascii_uppercase

import numpy as np

from reknit.stages import Analysis, Connection, Status

MAX_LEADING = 5  # connections listed in the Main tab; chosen by eye
SIDES = ("right", "bottom right", "bottom", "bottom left", "left", "top left", "top", "top right")


@lru_cache(maxsize=2)
def names_of(analysis: Analysis) -> list[str]:
    """A letter for each HBR, the longest stretch of rim first. One region may have several, and so several names."""
    ranks = np.argsort(np.argsort([-len(hbr.rim) for hbr in analysis.rcpl.hbrs], kind="stable"))
    rounds, letters = np.divmod(ranks, len(ascii_uppercase))
    return [
        ascii_uppercase[letter] + (str(each + 1) if each else "") for each, letter in zip(rounds, letters, strict=True)
    ]


def side_of(analysis: Analysis, index: int) -> str:
    """The side of its hole on which an HBR lies, in words."""
    hbrs = analysis.rcpl.hbrs
    whole = np.concatenate([each.rim for each in hbrs if each.hole == hbrs[index].hole])
    low, high = whole.min(axis=0), whole.max(axis=0)
    down, across = (hbrs[index].rim[len(hbrs[index].rim) // 2] - (low + high) / 2) / np.maximum(high - low, 1)
    return SIDES[round(float(np.arctan2(down, across)) / (np.pi / 4)) % len(SIDES)]


@lru_cache(maxsize=2)
def leading_connections(analysis: Analysis) -> list[Connection]:
    """The few connections that decide most of the hole, largest first, and then any that the user has changed."""
    hbrs = analysis.rcpl.hbrs

    def weight(connection: Connection) -> float:
        """A crossing counts by its length, so that a thin pole is not outranked by wide patches of sky."""
        crossing = sum(len(line.path) for line in connection.lines) * (not connection.is_self)
        return crossing + sum(len(hbrs[index].rim) for index in {connection.first, connection.second}) / 2

    listed = sorted((each for each in analysis.rcpl.connections if each.status != Status.REJECTED), key=weight)[::-1]
    return [
        each for rank, each in enumerate(listed) if rank < MAX_LEADING or each.status in (Status.FORCED, Status.OFF)
    ]
