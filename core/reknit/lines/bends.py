"""Join two ends of an edge that are parallel but not in line, such as a rolling skyline's, by an S-bend."""

from dataclasses import replace

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.masks import under
from reknit.lines.line import cross, distances, normal_of
from reknit.lines.pairing import ARC_EVIDENCE, SAME_SIDE, Pair
from reknit.lines.stubs import Stub, Surroundings
from reknit.patches.sampling import between

# Round guesses. An S-bend fits almost any two stubs, so they must be long, much alike, and each other's only partner.
MAX_TURN = np.radians(20)  # between the directions of the two ends
MIN_OFFSET, MAX_OFFSET = np.radians(3), np.radians(25)  # between each end and the chord; with less, a line will do
MIN_HIDDEN_FRACTION = 0.9  # of the bend, since nothing checks it against known pixels
PARALLEL_REACH = 2.0  # times the offset between the ends, within which no like edge may run beside either
LIGHT_CHANGE = 25.0  # distance in RGB by which the light may change from end to end, if the cross-sections match
SECTION_LENGTH, SECTION_MARGIN = 24, 24  # pixels of a stub that its cross-section averages, and by which it is widened
MIN_CERTAIN_OFFSET = 5.0  # pixels between the ends; a smaller one may be an error in the stubs
MIN_FIT, MAX_RIVAL_FIT = 0.85, 0.6  # correlations of the two cross-sections: as the bend joins them, and otherwise
BEND_ODDS = 5.0  # that such a pair is one edge


def with_bends(around: Surroundings, stubs: list[Stub], pairs: list[Pair]) -> list[Pair]:
    """The straight and curved `pairs`, with S-bends added. One replaces a pair of the same two stubs.

    A certain one also replaces the pairs that cross it, which join an edge to its neighbour.
    """
    strong = [stub for stub in stubs if stub.evidence >= ARC_EVIDENCE]
    headings = np.reshape([stub.heading for stub in strong], (-1, 2))
    facing = np.argwhere(np.triu(-headings @ headings.T >= np.cos(MAX_TURN)))
    found = [pair for first, second in facing if (pair := _bend(around, strong[first], strong[second]))]
    certain = [pair for pair in found if _is_only_fit(around, pair)]
    for pair in sorted(certain, key=lambda pair: pair.strength):  # The strongest comes last, and overrules the others.
        pairs = [replace(pair, is_certain=True), *(each for each in pairs if not _contradict(pair, each))]
    for pair in found:
        ends = {pair.first, pair.second}
        others = [each for each in pairs if {each.first, each.second} != ends]
        is_contested = any(ends & {each.first, each.second} for each in (*found, *others) if each is not pair)
        if pair in certain or is_contested or _has_parallel(pair, stubs) or _side_gap(pair) >= _side_tolerance(pair):
            continue
        if not any(_contradict(pair, each) for each in others if each.odds > 1):
            pairs = [pair, *others]
    return pairs


def _contradict(pair: Pair, other: Pair) -> bool:
    """Whether the other pair has one of the same stubs, or touches this one's bridge."""
    has_same_stub = bool({pair.first, pair.second} & {other.first, other.second})
    return has_same_stub or bool(distances(pair.bridge, other.path).min() <= 1)


def _is_only_fit(around: Surroundings, pair: Pair) -> bool:
    """Whether all that runs beside the two ends matches as the bend joins it, and at no other offset.

    That tells a rim with its highlight, whose edges all bend together, from slats, which also match one slat further.
    """
    offset = _offset(pair)
    if offset < MIN_CERTAIN_OFFSET:
        return False
    width = int(PARALLEL_REACH * offset) + SECTION_MARGIN
    first, second = _section(around, pair.first, width), -_section(around, pair.second, width)[::-1]
    products = sum(np.correlate(first[:, colour], second[:, colour], "same") for colour in range(3))
    fits = products / (((first**2).sum() + (second**2).sum()) / 2 + 1e-6)
    elsewhere = np.abs(np.arange(-width, width + 1)) >= offset / 2
    return bool(fits[width] >= MIN_FIT and fits[elsewhere].max() <= MAX_RIVAL_FIT)


def _section(around: Surroundings, stub: Stub, width: int) -> Array:
    """The colours' mean gradients across a stub near its tip, from left to right, for `width` pixels each way."""
    normal = normal_of(stub.heading)
    points = stub.tip - np.arange(SECTION_LENGTH)[:, None, None] * stub.heading
    points = points + np.arange(-width, width + 1)[:, None] * normal
    is_seen = under(around.clear, points)[..., None]
    slopes = (between(around.slopes, points) * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)
    across: Array = slopes[:, :3] * normal[0] + slopes[:, 3:] * normal[1]
    return across


def _offset(pair: Pair) -> float:
    """How far, in pixels, the second end lies out of line with the first."""
    return float(abs(cross(pair.first.heading, pair.second.tip - pair.first.tip)))


def _side_gap(pair: Pair) -> float:
    """The distance in RGB between the colours beside the two ends, on the side where they differ more."""
    return float(np.linalg.norm(pair.first.sides - pair.second.sides[::-1], axis=1).max())


def _side_tolerance(pair: Pair) -> float:
    return SAME_SIDE * float(np.linalg.norm(pair.first.sides[0] - pair.first.sides[1]) + 1)


def _has_parallel(pair: Pair, stubs: list[Stub]) -> bool:
    """Whether a like edge runs beside either end. Among slats or stripes, ends that are out of line are two edges."""
    offset = _offset(pair)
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
    # A cubic Hermite curve leaves each tip in the direction of its stub.
    along = np.linspace(0, 1, int(np.hypot(*chord)) + 2)[:, None]
    aside = along * (1 - along) * (np.tan(angles[0]) * (1 - along) - np.tan(angles[1]) * along)
    bridge = first.tip + along * chord + aside * normal_of(chord)
    pair = Pair(first, second, bridge, BEND_ODDS, BEND_ODDS)
    is_alike = _side_gap(pair) < _side_tolerance(pair) + LIGHT_CHANGE
    return pair if is_alike and (~under(around.clear, bridge)).mean() >= MIN_HIDDEN_FRACTION else None
