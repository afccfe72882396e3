"""All the lines of one hole: those that the user drew, and those that the photo shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Point
from reknit.basics.strokes import evenly, lengths
from reknit.guides.points import Path
from reknit.lines import drawn
from reknit.lines.line import Line, cross, distances, headings_of
from reknit.lines.lone import continued
from reknit.lines.pairing import paired
from reknit.lines.stubs import Stub, Surroundings, find_stubs
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.patches.sampling import under

DEPTH, MOST_PIXELS = 56, 400_000  # edges are sought on the first level where the hole and its window are within these
LEAST_REACH, MOST_REACH = 30, 80  # pixels of that level to which they are followed
SLACK, HAND_SLACK = 0.25, 1.5  # such pixels by which an edge strays from a fitted line, and from one not snapped
SAME_EDGE = 2.0
BESIDE = 16  # such pixels from a drawn line within which an edge is a part of the same thing
WIDEST_BAR, CLEARANCE = 30, 3  # such pixels
LEAST_CROSSING = np.radians(10)
MOST_DRAWN = 200


class Sighting(NamedTuple):
    """A hole's surroundings, and the stubs in them."""

    around: Surroundings
    stubs: list[Stub]

    @classmethod
    def of(cls, level: Level) -> "Sighting":
        """Look round the hole of a level."""
        while (level.depth > DEPTH or level.around_hole(MOST_REACH).area > MOST_PIXELS) and level.can_halve(PATCH):
            level = level.halved
        around = Surroundings.of(level, int(np.clip(2 * level.depth, LEAST_REACH, MOST_REACH)))
        return cls(around, find_stubs(around))


def drawn_lines(level: Level, sighting: Sighting, strokes: Sequence[Path], notices: set[str]) -> list[Line]:
    """The strokes that enter this hole, snapped to their edges. Those that cannot be followed add a notice."""
    around, frame = sighting.around, sighting.around.frame
    paths, slacks = [], []
    for points in strokes[-MOST_DRAWN:]:
        stroke = evenly(frame.to_local(points), smooth=True)
        try:
            if under(around.hole, stroke).sum() < 2:
                if under(level.source, level.frame.to_local(frame.to_photo(stroke))).all():
                    raise drawn.Unfollowable(drawn.NO_HOLE)
                continue  # it may be meant for another piece
            path, stubs = drawn.snapped(around, sighting.stubs, stroke)
            if not _has_source(level, frame.to_photo(path)):
                raise drawn.Unfollowable(drawn.NO_SOURCE)
        except drawn.Unfollowable as reason:
            notices.add(str(reason))
        else:
            paths.append(path)
            slacks.append(SLACK if stubs else HAND_SLACK)
    return [
        Line(frame.to_photo(path), frame.scale, np.inf, slack * frame.scale, is_drawn=True)
        for path, slack in zip(drawn.cornered(around, paths), slacks, strict=True)
    ]


def found_lines(level: Level, sighting: Sighting, by_hand: Sequence[Line]) -> list[Line]:
    """The edges that the photo bears out, the surest first, without those that a drawn line takes the place of."""
    around, frame = sighting.around, sighting.around.frame
    strokes = [frame.to_local(line.path) for line in by_hand]
    stubs = [stub for stub in sighting.stubs if not any(stub.runs_along(stroke, SAME_EDGE) for stroke in strokes)]
    pairs = [
        pair for pair in paired(around, stubs) if not any(_parts_from(around, pair.path, each) for each in strokes)
    ]
    found = [(pair.path, pair.strength, pair.odds) for pair in pairs]
    for stub, path in continued(around, stubs, pairs, strokes).items():
        if under(around.hole, path := _short_of(around, path, strokes)).sum() > 1:
            found.append((path, stub.strength, 0.0))
    lines = [
        Line(frame.to_photo(path), frame.scale, strength, SLACK * frame.scale, odds) for path, strength, odds in found
    ]
    return [line for line in lines if _has_source(level, line.path)]


def _parts_from(around: Surroundings, path: Array, stroke: Array) -> bool:
    """Whether a path comes in beside a drawn line and then goes another way, which is what that line corrects."""
    apart, inside = distances(path, stroke), under(around.hole, path)
    beside = apart[~inside] <= BESIDE
    return bool(beside.sum() >= BESIDE and apart[inside].max(initial=0) > apart[~inside][beside].mean() + BESIDE)


def _short_of(around: Surroundings, path: Array, strokes: Sequence[Array]) -> Array:
    """A lone edge is a guess, so it stops before the thing that a drawn line carries."""
    for stroke in strokes:
        near = np.flatnonzero(under(around.hole, path) & (distances(path, stroke) <= BESIDE))
        path = path[: near[0]] if near.size else path
    return path


def without(lines: Sequence[Line], removed: Sequence[Point]) -> list[Line]:
    """The lines, less the one that each of the points lies on."""
    dropped = set()
    for point in removed if lines else ():
        misses = [distances(np.array([point]), line.path)[0] / line.unit for line in lines]
        if min(misses) <= SAME_EDGE:
            dropped.add(int(np.argmin(misses)))
    return [line for index, line in enumerate(lines) if index not in dropped]


def layered(lines: Sequence[Line]) -> list[Line]:
    """The lines, each hidden where it crosses a bolder one, and between two that are the sides of a pole or rail."""
    lines = sorted(lines, key=lambda line: -np.inf if line.is_drawn else -line.strength * min(line.odds, 1))
    result = []
    for index, line in enumerate(lines):
        along, crossings = lengths(line.path), []
        for front in lines[:index]:
            apart = distances(line.path, front.path[::2])
            at = int(apart.argmin())
            heading = headings_of(front.path)[distances(front.path, line.path[at : at + 1]).argmin()]
            sine = abs(float(cross(heading, headings_of(line.path)[at])))
            if apart[at] <= 1.5 * line.unit and sine > np.sin(LEAST_CROSSING):
                crossings.append((float(along[at]), heading, line.unit / sine))
        hidden = [
            (start - CLEARANCE * stretch, stop + CLEARANCE * stretch)
            for start, first, stretch in crossings
            for stop, second, _ in crossings
            if 0 <= stop - start <= WIDEST_BAR * stretch and abs(cross(first, second)) < np.sin(LEAST_CROSSING)
        ]
        result.append(replace(line, hidden=tuple(hidden)))
    return result


def _has_source(level: Level, path: Array) -> bool:
    """Whether a whole patch on the path may be copied."""
    points, half = level.frame.to_local(path), (PATCH - 1) / 2
    corners = np.array([(-half, -half), (-half, half), (half, -half), (half, half), (0, 0)])
    return bool(under(level.source, points[:, None] + corners).all(axis=1).any())
