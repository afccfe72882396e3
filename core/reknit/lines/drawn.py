"""Snap the lines that a user drew onto the edges that they mean."""

from itertools import combinations, product

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.masks import under
from reknit.basics.strokes import evenly, lengths, normals_of
from reknit.lines.line import cross, distances, normal_of
from reknit.lines.stubs import Stub, Surroundings
from reknit.patches.sampling import between

# These values are round guesses, which no benchmark measures. Pixels are those of the edge map's level.
SNAP = 7.0  # pixels by which the user may miss an edge, the rim or a corner
SNAP_ANGLE = np.radians(30)  # by which a line may miss the direction of its edge
TREMOR = 2.5  # pixels; a line that bends by less was meant to be straight
MIN_KNOWN_LENGTH = 24  # pixels of a line outside the hole, to copy from; a shorter line is extended
MIN_CONTRAST = 4.0  # grey levels across a line that snaps to no stub
MIN_CORNER_ANGLE = np.radians(20)

NO_RIM = "a line was not followed, because it does not reach the rim of the hole: start it on the edge to continue"
NO_EDGE = "a line was not followed, because the photo has no edge where it enters the hole"
NO_SOURCE = "a line was not followed, because too little of its edge lies where pixels may be copied from"
GRAZES = "a line was not followed, because it barely touches the hole: draw it further in"


class Unfollowable(Exception):
    """A drawn line cannot be followed; the message is a notice that says why."""


def snapped(around: Surroundings, stubs: list[Stub], stroke: Array) -> tuple[Array, list[Stub]]:
    """Move a densely sampled stroke onto the edge that it traces. Return its path and the stubs that it joins."""
    stroke = _out_to_rim(around, stroke)
    inside = np.flatnonzero(under(around.hole, stroke))
    first, last = inside[0], inside[-1]
    inner, outers = stroke[first : last + 1], (stroke[: first + 1], stroke[last:][::-1])
    entries = (stroke[: first + 12], stroke[max(last - 11, 0) :][::-1])
    candidates = [
        _candidates(stubs, entry, outer[-1]) if under(around.known, outer).any() else []
        for entry, outer in zip(entries, outers, strict=True)
    ]
    if not under(around.known, stroke).any():
        raise Unfollowable(NO_RIM)
    ends = max(product(*(each or [(None, 1.0)] for each in candidates)), key=lambda both: _joint_score(*both))
    head, tail = (stub for stub, _ in ends)
    if head and head is tail:
        tail = None
    inner = _straightened(_moved_to(inner, head, tail), head, tail)
    before, after = (
        np.array([stub.behind(stub.length)]) if stub else _lengthened(around, outer, tip, entry)
        for stub, outer, tip, entry in zip((head, tail), outers, inner[[0, -1]], entries, strict=True)
    )
    path = evenly(np.r_[before, inner, after[::-1]])
    if not head and not tail and _contrast(around, path) < MIN_CONTRAST:
        raise Unfollowable(NO_EDGE)
    return path, [stub for stub in (head, tail) if stub]


def cornered(around: Surroundings, paths: list[Array]) -> list[Array]:
    """The paths, with each two that end near each other in the hole made to meet exactly."""
    paths = list(paths)
    for pair, turns in product(combinations(range(len(paths)), 2), product((1, -1), repeat=2)):
        arms = [paths[index][::turn] for index, turn in zip(pair, turns, strict=True)]
        tips, headings = np.array([arm[-1] for arm in arms]), np.array([_last_heading(arm) for arm in arms])
        sine = cross(*headings)
        if abs(sine) < np.sin(MIN_CORNER_ANGLE) or not under(around.hole, tips).all():
            continue
        runs = cross(tips[1] - tips[0], headings[::-1]) / sine
        if np.abs(runs).max() <= 2 * SNAP and min(map(len, arms)) > 2 * SNAP + 3:
            for index, turn, arm, run in zip(pair, turns, arms, runs, strict=True):
                kept = arm[: len(arm) + min(int(run) - 1, 0)]
                paths[index] = evenly(np.r_[kept, [tips[0] + runs[0] * headings[0]]])[::turn]
    return paths


def _last_heading(path: Array) -> Array:
    step = path[-1] - path[max(len(path) - 12, 0)]
    heading: Array = step / (np.hypot(*step) + 1e-9)
    return heading


def _out_to_rim(around: Surroundings, stroke: Array) -> Array:
    """The stroke, extended across the rim at each end that stops just short of it."""
    for _ in range(2):
        further = stroke[-1] + np.arange(1, SNAP + 1)[:, None] * _last_heading(stroke)
        if under(around.hole, stroke[-1]) and under(around.known, further).any():
            stroke = np.r_[stroke, further]
        stroke = stroke[::-1]
    return stroke


def _candidates(stubs: list[Stub], entry: Array, crossing: Array) -> list[tuple[Stub | None, float]]:
    """The stubs that a stroke may mean where it enters the hole, each with a score for how likely that is."""
    heading, candidates = _last_heading(entry[-24:] if len(entry) < 24 else entry[-24::2]), []
    for stub in stubs:
        miss = abs(float(cross(stub.heading, crossing - stub.tip)))
        angle = np.arccos(np.clip(stub.heading @ heading, -1, 1))
        if miss <= SNAP and angle <= SNAP_ANGLE and np.hypot(*(crossing - stub.tip)) <= 3 * SNAP:
            nearness = np.exp(-2 * (miss / SNAP) ** 2 - 2 * (angle / SNAP_ANGLE) ** 2)
            candidates.append((stub, float(stub.strength * np.sqrt(stub.evidence) * nearness)))
    return list(candidates)


def _joint_score(head: tuple[Stub | None, float], tail: tuple[Stub | None, float]) -> float:
    """The score of two stubs as a stroke's ends. It is low if they are opposite sides of a pole."""
    differ = head[0] is not None and tail[0] is not None and head[0].contrast @ tail[0].contrast > 0
    return head[1] * tail[1] / (10 if differ else 1)


def _moved_to(inner: Array, head: Stub | None, tail: Stub | None) -> Array:
    """The stroke's part in the hole, with its ends on the stubs."""
    moves = [
        -cross(stub.heading, tip - stub.tip) * normal_of(stub.heading) if stub else np.zeros(2)
        for stub, tip in zip((head, tail), inner[[0, -1]], strict=True)
    ]
    return inner + np.linspace(moves[0], moves[1], len(inner))


def _straightened(inner: Array, head: Stub | None, tail: Stub | None) -> Array:
    """Straighten a nearly straight stroke. If only one end has a stub and it nearly agrees, follow the stub."""
    chord = np.linspace(inner[0], inner[-1], len(inner))
    span = float(lengths(chord)[-1])
    if distances(inner, chord).max() > TREMOR:
        return inner
    if (stub := head or tail) and not (head and tail):
        start, end = chord[[0, -1]] if head else chord[[-1, 0]]
        if np.hypot(*(start + span * stub.heading - end)) <= min(SNAP, span / 8):
            return np.linspace(start, start + span * stub.heading, len(inner))[:: 1 if head else -1]
    return chord


def _lengthened(around: Surroundings, outer: Array, tip: Array, entry: Array) -> Array:
    """The stroke's part outside the hole, moved to end at `tip` and made long enough to copy from."""
    if not under(around.known, outer).any():
        return outer[:-1]
    further = outer[0] + max(MIN_KNOWN_LENGTH - len(outer), 0) * _last_heading(entry[::-1])
    lengthened: Array = np.r_[[further], outer[:-1]] + tip - outer[-1]
    return lengthened


def _contrast(around: Surroundings, path: Array) -> float:
    """The range of the mean colours across the known part of the path, in grey levels."""
    points = path[:, None] + np.arange(-SNAP, SNAP + 1)[:, None] * normals_of(path)[:, None]
    seen = under(around.known, points)
    sections = (between(around.colours, points) * seen[..., None]).sum(axis=0)[seen.any(axis=0)]
    return float(np.ptp(sections / seen.sum(axis=0)[seen.any(axis=0), None], axis=0).max()) if seen.any() else 0.0
