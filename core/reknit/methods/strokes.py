"""Offset strokes that run along an edge of the photo.

In He & Sun's Figure 18 a stroke votes for the offsets along itself. A hand misses an edge's direction by a degree or
two, so the longer of those offsets step off the edge, and nothing makes the fill use the others there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.masks import under, whole_around
from reknit.basics.strokes import evenly, normals_of
from reknit.guides.offsets import OffsetArrow, OffsetHints, OffsetStroke
from reknit.guides.points import Path
from reknit.guides.structure import StructureEdits
from reknit.lines.drawn import SNAP
from reknit.lines.finding import EdgeMap, drawn_lines
from reknit.lines.line import EdgeLine
from reknit.lines.stubs import Surroundings
from reknit.methods.arrows import Pin
from reknit.methods.problem import Problem
from reknit.patches.homographies import translation
from reknit.patches.level import Level
from reknit.patches.sampling import between

# These are round guesses.
MIN_INSIDE = 0.5  # of the hole's depth; a stroke that runs less far in it only shows a direction
PINNED_WIDTH = 5  # pixels of the edge map, to each side of an edge, that are copied with it
MIN_STEP, STEP_WIDTH = 12, 4  # grey levels within so many pixels of the edge map, for a stroke to lie on an edge


def traced_edges(level: Level, strokes: Sequence[OffsetStroke]) -> dict[int, EdgeLine]:
    """The edge through the hole that each stroke runs along, by the stroke's index, for those that do."""
    if not strokes:
        return {}
    edge_map = EdgeMap.of(level)
    paths = {index: _into_hole(each.path, level) for index, each in enumerate(strokes) if np.ptp(each.path, 0).any()}
    lines = {index: line for index, path in paths.items() for line in drawn_lines(level, edge_map, [path], set())}
    return {index: line for index, line in lines.items() if _step_along(line, edge_map.around) >= MIN_STEP}


def with_strokes_as_lines(problem: Problem) -> Problem:
    """The problem with a drawn line in place of each stroke that runs along an edge."""
    hints, edits = problem.guides[OffsetHints], problem.guides[StructureEdits]
    if not (traced := traced_edges(problem.level, hints.strokes)):
        return problem
    lines = [_into_hole(hints.strokes[index].path, problem.level) for index in traced]
    edits = replace(edits, lines=(*edits.lines, *lines))
    hints = replace(hints, strokes=tuple(each for index, each in enumerate(hints.strokes) if index not in traced))
    return replace(problem, guides=problem.guides.replacing(hints, edits))


def with_strokes_as_arrows(problem: Problem) -> Problem:
    """The problem with each edge under a stroke pinned to its own known part. The strokes still vote."""
    hints = problem.guides[OffsetHints]
    pins = [pin for line in traced_edges(problem.level, hints.strokes).values() for pin in _pins(line, problem.level)]
    arrows = {pin.arrow.offset: pin.arrow for pin in pins}
    hints = replace(hints, arrows=(*arrows.values(), *hints.arrows))
    return replace(problem, guides=problem.guides.replacing(hints), pins=(*pins, *problem.pins))


def _pins(line: EdgeLine, level: Level) -> Iterator[Pin]:
    """Pins that cover a line's way through the hole, with as few shifts along it as will do."""
    radius = PINNED_WIDTH * line.unit
    path = evenly(line.path, line.unit)
    local, steps = level.frame.to_local(path), np.arange(len(path))
    is_source = under(whole_around(level.source, radius // level.frame.scale), local)
    reaches = np.pad(is_source, len(path))[np.arange(2 * len(path))[:, None] + steps]  # shifts × points
    waiting, lengths = under(level.hole, local), np.abs(np.arange(2 * len(path)) - len(path))
    while (counts := (reaches & waiting).sum(axis=1)).any():
        best = np.lexsort((lengths, -counts))[0]
        for step in steps[reaches[best] & waiting][:: PINNED_WIDTH // 2]:
            arrow = OffsetArrow(tuple(path[step].tolist()), tuple(path[step + best - len(path)].tolist()))
            yield Pin(arrow, radius, translation(arrow.offset))
        waiting &= ~reaches[best]


def _step_along(line: EdgeLine, around: Surroundings) -> float:
    """The largest step in colour that runs beside most of a line's known part. An edge that it crosses counts for 0."""
    path = around.frame.to_local(line.path)
    points = path[:, None] + np.arange(-SNAP, SNAP + 1)[:, None] * normals_of(path)[:, None]
    colours, is_known = between(around.colours, points), under(around.known, points)
    steps = colours[:, STEP_WIDTH:] - colours[:, :-STEP_WIDTH]
    are_seen = is_known[:, STEP_WIDTH:] & is_known[:, :-STEP_WIDTH]
    usual = [np.median(steps[seen, aside], axis=0) for aside, seen in enumerate(are_seen.T) if seen.sum() >= SNAP]
    return float(np.abs(usual).max(initial=0))


def _into_hole(path: Path, level: Level) -> Path:
    """The path; or, if it stops at the hole or within its own length of it, a straight one that runs on through."""
    points = evenly(level.frame.to_local(path))
    if under(level.hole, points).sum() >= MIN_INSIDE * level.depth:
        return _as_path(path)
    centre = points.mean(axis=0)
    heading = np.linalg.svd(points - centre, full_matrices=False)[2][0]
    for way in (heading, -heading):
        ray = centre + np.arange(-(len(points) // 2), sum(level.shape))[:, None] * way
        inside = np.flatnonzero(under(level.hole, ray))
        if len(inside) and len(points) // 2 <= inside[0] <= 2 * len(points):
            return _as_path(level.frame.to_photo(ray[[0, min(inside[-1] + len(points), len(ray) - 1)]]))
    return _as_path(path)


def _as_path(points: ArrayLike) -> Path:
    return tuple((row, column) for row, column in np.asarray(points, float).tolist())
