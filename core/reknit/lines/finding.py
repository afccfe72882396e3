"""All the lines of one hole: those that the user drew, and those that the photo shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Point
from reknit.basics.masks import under
from reknit.basics.strokes import evenly, lengths, normals_of
from reknit.guides.guide import Notices
from reknit.guides.points import Path
from reknit.guides.structure import StructureEdits
from reknit.lines import drawn
from reknit.lines.bends import with_bends
from reknit.lines.line import EdgeLine, cross, distances
from reknit.lines.lone import continued
from reknit.lines.pairing import paired
from reknit.lines.refining import refined
from reknit.lines.stubs import Stub, Surroundings, find_stubs
from reknit.patches.level import Level
from reknit.patches.matching import PATCH

# These values were chosen by trial on the photos of docs/benchmarks.md. Pixels are those of the edge map's level.
MAX_DEPTH = 56  # pixels; edges are sought on the finest level where the hole is no deeper...
MAX_PIXELS = 400_000  # ...and its surroundings are no larger
MIN_REACH, MAX_REACH = 30, 80  # pixels from the hole to which edges are followed
SLACK = 0.25  # pixels by which an edge may stray from a line that was fitted to it
UNSNAPPED_SLACK = 1.5  # pixels by which it may stray from a drawn line that found no stub to snap to
SAME_EDGE = 2.0  # pixels within which a stub or a click lies on a line
BESIDE = 16  # pixels from a drawn line within which a found edge belongs to the same object
MAX_POLE_WIDTH = 30  # pixels between two parallel lines that hide what passes between them
CLEARANCE = 3  # pixels for which a line stays hidden on each side of a crossing
MIN_CROSSING_ANGLE = np.radians(10)  # lines that meet at a smaller angle count as parallel
MAX_DRAWN_LINES = 200  # the latest are followed; a round number that keeps line numbers within a byte


class EdgeMap(NamedTuple):
    """The gradients round a hole, and the straight edges (stubs) that run up to its rim."""

    around: Surroundings
    stubs: list[Stub]

    @classmethod
    def of(cls, level: Level) -> "EdgeMap":
        """Find the edges round a level's hole, on a coarser level if the hole is large."""
        while (level.depth > MAX_DEPTH or level.around_hole(MAX_REACH).area > MAX_PIXELS) and level.can_halve(PATCH):
            level = level.halved
        around = Surroundings.of(level, int(np.clip(2 * level.depth, MIN_REACH, MAX_REACH)))
        return cls(around, find_stubs(around))


def drawn_lines(level: Level, edge_map: EdgeMap, strokes: Sequence[Path], notices: Notices) -> list[EdgeLine]:
    """The strokes that enter this hole, snapped to their edges. Those that cannot be followed add a notice."""
    around, frame = edge_map.around, edge_map.around.frame
    paths, slacks = [], []
    for points in strokes[-MAX_DRAWN_LINES:]:
        if not under(level.hole, evenly(level.frame.to_local(points), smooth=True)).any():
            continue  # It is meant for another piece, or gets the notice for guides that miss the whole hole.
        stroke = evenly(frame.to_local(points), smooth=True)
        try:
            if under(around.hole, stroke).sum() < 2:
                raise drawn.Unfollowable(drawn.GRAZES)
            path, stubs = drawn.snapped(around, edge_map.stubs, stroke)
            if not _has_source(level, frame.to_photo(path)):
                raise drawn.Unfollowable(drawn.NO_SOURCE)
        except drawn.Unfollowable as reason:
            notices.add(StructureEdits(lines=(points,)).declined(str(reason)))
        else:
            paths.append(path)
            slacks.append(SLACK if stubs else UNSNAPPED_SLACK)
    return [
        EdgeLine(frame.to_photo(path), frame.scale, np.inf, slack * frame.scale, is_drawn=True)
        for path, slack in zip(drawn.cornered(around, paths), slacks, strict=True)
    ]


def found_lines(level: Level, edge_map: EdgeMap, by_hand: Sequence[EdgeLine]) -> list[EdgeLine]:
    """The lines that continue the photo's edges, the best first, except those that a drawn line replaces."""
    around, frame = edge_map.around, edge_map.around.frame
    strokes = [frame.to_local(line.path) for line in by_hand]
    stubs = [stub for stub in edge_map.stubs if not any(stub.runs_along(stroke, SAME_EDGE) for stroke in strokes)]
    pairs = with_bends(around, stubs, paired(around, stubs))
    pairs = [pair for pair in pairs if not any(_diverges_from(around, pair.path, each) for each in strokes)]
    found = [(pair.path, pair.strength, pair.odds, pair.is_certain) for pair in pairs]
    for stub, path in continued(around, stubs, pairs, strokes).items():
        if under(around.hole, path := _short_of(around, path, strokes)).sum() > 1:
            found.append((path, stub.strength, 0.0, False))
    lines = [
        EdgeLine(frame.to_photo(path), frame.scale, strength, SLACK * frame.scale, odds, is_certain=is_certain)
        for path, strength, odds, is_certain in found
    ]
    return [refined(line, level) for line in lines if _has_source(level, line.path)]


def _diverges_from(around: Surroundings, path: Array, stroke: Array) -> bool:
    """Whether a path enters the hole beside a drawn line and then leaves it. The user drew to correct that."""
    apart, inside = distances(path, stroke), under(around.hole, path)
    beside = apart[~inside] <= BESIDE
    return bool(beside.sum() >= BESIDE and apart[inside].max(initial=0) > apart[~inside][beside].mean() + BESIDE)


def _short_of(around: Surroundings, path: Array, strokes: Sequence[Array]) -> Array:
    """The path, cut off before it comes near a drawn line: a lone edge is only a guess, so it gives way."""
    for stroke in strokes:
        near = np.flatnonzero(under(around.hole, path) & (distances(path, stroke) <= BESIDE))
        path = path[: near[0]] if near.size else path
    return path


def without(lines: Sequence[EdgeLine], removed: Sequence[Point]) -> list[EdgeLine]:
    """The lines, except those that the user removed by giving a point on them."""
    dropped = set()
    for point in removed if lines else ():
        misses = [distances(np.array([point]), line.path)[0] / line.unit for line in lines]
        if min(misses) <= SAME_EDGE:
            dropped.add(int(np.argmin(misses)))
    return [line for index, line in enumerate(lines) if index not in dropped]


def layered(lines: Sequence[EdgeLine]) -> list[EdgeLine]:
    """The lines from front to back, each hidden where it crosses a stronger one or passes behind a pole."""
    lines = sorted(lines, key=lambda line: -np.inf if line.is_drawn else -line.strength * min(line.odds, 1))
    result, normals = [], [normals_of(line.path) for line in lines]
    for index, line in enumerate(lines):
        along, crossings = lengths(line.path), []
        for front, front_normals in zip(lines[:index], normals, strict=False):
            apart = distances(line.path, front.path[::2])
            at = int(apart.argmin())
            if apart[at] > 1.5 * line.unit:
                continue
            normal = front_normals[distances(front.path, line.path[at : at + 1]).argmin()]
            if (sine := abs(float(cross(normal, normals[index][at])))) > np.sin(MIN_CROSSING_ANGLE):
                crossings.append((float(along[at]), normal, line.unit / sine))
        hidden = [
            (start - CLEARANCE * stretch, stop + CLEARANCE * stretch)
            for start, first, stretch in crossings
            for stop, second, _ in crossings
            if 0 <= stop - start <= MAX_POLE_WIDTH * stretch and abs(cross(first, second)) < np.sin(MIN_CROSSING_ANGLE)
        ]
        result.append(replace(line, hidden=(*line.hidden, *hidden)))
    return result


def _has_source(level: Level, path: Array) -> bool:
    """Whether a whole patch on the path may be copied."""
    points, half = level.frame.to_local(path), (PATCH - 1) / 2
    corners = np.array([(-half, -half), (-half, half), (half, -half), (half, half), (0, 0)])
    return bool(under(level.source, points[:, None] + corners).all(axis=1).any())
