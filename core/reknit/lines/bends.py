"""Join two ends of an edge that are parallel but not in line, such as a rolling skyline's, by an S-bend."""

import numpy as np

from reknit.basics.masks import under
from reknit.lines.line import cross, distances, normal_of
from reknit.lines.pairing import ARC_EVIDENCE, SAME_SIDE, Pair
from reknit.lines.stubs import Stub, Surroundings

# Round guesses. An S-bend fits almost any two stubs, so they must be long, much alike, and each other's only partner.
MAX_TURN = np.radians(20)  # between the directions of the two ends
MIN_OFFSET, MAX_OFFSET = np.radians(3), np.radians(25)  # between each end and the chord; with less, a line will do
MIN_HIDDEN_FRACTION = 0.9  # of the bend, since nothing checks it against known pixels
PARALLEL_REACH = 2.0  # times the offset between the ends, within which no like edge may run beside either
BEND_ODDS = 5.0  # that such a pair is one edge


def with_bends(around: Surroundings, stubs: list[Stub], pairs: list[Pair]) -> list[Pair]:
    """The straight and curved `pairs`, with S-bends added. One replaces a pair of the same two stubs."""
    strong = [stub for stub in stubs if stub.evidence >= ARC_EVIDENCE]
    headings = np.reshape([stub.heading for stub in strong], (-1, 2))
    facing = np.argwhere(np.triu(-headings @ headings.T >= np.cos(MAX_TURN)))
    found = [pair for first, second in facing if (pair := _bend(around, strong[first], strong[second]))]
    for pair in found:
        ends = {pair.first, pair.second}
        others = [each for each in pairs if {each.first, each.second} != ends]
        is_contested = any(ends & {each.first, each.second} for each in (*found, *others) if each is not pair)
        is_contested |= _has_parallel(pair, stubs)
        if not is_contested and all(distances(pair.bridge, each.path).min() > 1 for each in others if each.odds > 1):
            pairs = [pair, *others]
    return pairs


def _has_parallel(pair: Pair, stubs: list[Stub]) -> bool:
    """Whether a like edge runs beside either end. Among slats or stripes, ends that are out of line are two edges."""
    offset = abs(cross(pair.first.heading, pair.second.tip - pair.first.tip))
    return any(
        stub is not end
        and stub.evidence >= ARC_EVIDENCE / 2
        and stub.heading @ end.heading >= np.cos(MAX_TURN)
        and stub.strength >= end.strength / 2
        and abs(cross(end.heading, stub.tip - end.tip)) <= PARALLEL_REACH * offset
        for end in (pair.first, pair.second)
        for stub in stubs
    )


def _bend(around: Surroundings, first: Stub, second: Stub) -> Pair | None:
    chord, forwards = second.tip - first.tip, np.array([first.heading, -second.heading])
    angles = np.arctan2(cross(chord, forwards), forwards @ chord)
    if angles.prod() <= 0 or np.abs(angles).min() < MIN_OFFSET or np.abs(angles).max() > MAX_OFFSET:
        return None
    step = np.linalg.norm(first.sides[0] - first.sides[1]) + 1
    if np.linalg.norm(first.sides - second.sides[::-1], axis=1).max() >= SAME_SIDE * step:
        return None
    # A cubic Hermite curve leaves each tip in the direction of its stub.
    along = np.linspace(0, 1, int(np.hypot(*chord)) + 2)[:, None]
    aside = along * (1 - along) * (np.tan(angles[0]) * (1 - along) - np.tan(angles[1]) * along)
    bridge = first.tip + along * chord + aside * normal_of(chord)
    is_hidden = (~under(around.clear, bridge)).mean() >= MIN_HIDDEN_FRACTION
    return Pair(first, second, bridge, BEND_ODDS, BEND_ODDS) if is_hidden else None
