"""Choose what a fill will follow, among the user's guides and the lines, copies and regions found in the photo.

A copy is another part of the photo that fits round the whole hole, and the repeats are all such copies together.
"""

from dataclasses import dataclass, replace

import numpy as np

from reknit.basics.arrays import Array
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.structure import StructureEdits
from reknit.kernels.threads import parallel_map, parallel_pair
from reknit.layouts.finding import find_layout
from reknit.lines.finding import EdgeMap, drawn_lines, found_lines, layered, without
from reknit.lines.line import EdgeLine
from reknit.methods.arrows import Pin
from reknit.methods.auto.regions import (
    Certainty,
    Regions,
    given_regions,
    has_few_hues,
    layout_beside,
    sure_regions,
    uncovered,
)
from reknit.methods.auto.repeats import (
    LineAgreement,
    Repeats,
    drawn_planes,
    find_repeats,
    found_planes,
    is_symmetry,
    ring_of,
)
from reknit.methods.offsets import OffsetOptions, fill_by_offsets
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.homographies import on_photo
from reknit.patches.layout import Layout
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.perspective.copies import PEAKS
from reknit.perspective.ring import Ring
from reknit.perspective.shifts import Shifts, best_shifts
from reknit.perspective.vanishing import Rectification

# These values were chosen by trial on the photos of docs/benchmarks.md. Errors are relative ones: see `Consensus`.
SHALLOW = 5  # pixels; a hole no deeper than this has no room for a structure of its own
MONTAGE_HOLE_PIXELS, MONTAGE_WINDOW_PIXELS = 8000, 120_000  # the most, on the level that `offsets` fills as a start
EXACT_ERROR = 0.2  # with copies that have less, regions are not sought
CLEAR_ERROR = 0.45  # copies that have less overrule most lines, and need no layout
FAIR_ERROR = 0.6  # copies that have more are dropped if they break the lines
POOR_ERROR = 0.75  # where copies have more, they give way to any line
MIN_CONTINUED_FRACTION = 0.85  # of a line's length, that copies must continue to replace the line
MIN_SUPPORTED_FRACTION = 0.62  # of a line's length, that copies must continue to confirm an uncertain line
MAX_BROKEN_FRACTION = 0.35  # of the probable lines, that fair copies may break
SURE_ODDS = 4.0  # a line with better odds is kept against the copies
MIN_LAID_OUT_PIXELS = 24_000  # in smaller holes a layout took a fifth more time, and did not look better
MAX_BOUNDARIES = 6  # lines; a hole with more does not lie among a few clean regions


@dataclass(frozen=True, eq=False)
class Constraints:
    """What a fill follows. Where they disagree, the order is pins, lines, repeats, and last the layout.

    `continued` are the found lines that the repeats already continue, and `start` is an `offsets` fill to refine.
    `pins` are the places that the user's arrows fix. `mirrorings` are maps of the photo that the layout rests on.
    """

    regions: Regions | None = None
    lines: tuple[EdgeLine, ...] = ()
    continued: tuple[EdgeLine, ...] = ()
    repeats: Repeats | None = None
    pins: tuple[Pin, ...] = ()
    start: Field | None = None
    layout: Layout | None = None
    mirrorings: tuple[Array, ...] = ()


def choose(problem: Problem, follow_edges: bool, follow_patterns: bool) -> Constraints:
    """Follow all that the user gave, and what is found in the photo wherever the user has not said otherwise."""
    level, edits, checkpoint = problem.level, problem.guides[StructureEdits], problem.report.checkpoint
    hints, has_planes = problem.guides[OffsetHints], bool(problem.guides[Planes])
    start = _montage(problem) if hints and not has_planes else None
    if has_planes:  # Strokes and peaks act only on the `offsets` start, which knows no perspective.
        unused = replace(hints, arrows=()).parts()
        problem.notices.update(
            each.declined(f"{each.name}s are not used together with drawn planes") for each in unused
        )
    constraints = Constraints(given_regions(level), pins=problem.pins, start=start)
    is_given = constraints.regions is not None and constraints.regions.certainty == Certainty.GIVEN
    finds_edges = follow_edges and level.depth > SHALLOW and not is_given
    finds_repeats = start is None and (has_planes or (follow_patterns and level.depth > SHALLOW))
    if not (finds_edges or finds_repeats or edits.lines):
        return constraints

    by_hand, detected, repeats, along_planes = _lines_and_repeats(problem, finds_edges, finds_repeats)
    found = without(detected, edits.removed_lines)

    # Regions would put back a boundary that the user has moved or removed.
    is_steered = bool(by_hand or has_planes or hints) or len(found) < len(detected)
    found = uncovered(found, level)
    is_exact = repeats is not None and repeats.relative_error < EXACT_ERROR
    finds_regions = finds_edges and not is_steered and not is_exact and len(found) <= MAX_BOUNDARIES
    if finds_regions and not constraints.regions and (regions := sure_regions(level, checkpoint)):
        constraints = replace(constraints, regions=regions.beside(found, level))
    elif repeats and (has_planes or not any(line.is_certain for line in found)):  # Copies cannot bend.
        agreements = {line: repeats.along(line, level) for line in found}
        if has_planes or repeats.relative_error <= FAIR_ERROR or not _are_broken(agreements):
            is_clear = has_planes or repeats.relative_error < CLEAR_ERROR
            continued = tuple(line for line in found if agreements[line].continued >= MIN_CONTINUED_FRACTION)
            found = [line for line in found if line not in continued and _outweighs(line, agreements[line], is_clear)]
            broken = [line for line in found if agreements[line].broken > 1 - MIN_CONTINUED_FRACTION]
            repeats = replace(repeats, avoided=(*by_hand, *broken))
            constraints = replace(constraints, continued=continued, repeats=repeats)

    # A layout knows nothing of the user's guides, and would pull against them.
    is_free = not (is_steered or problem.pins or problem.clones or problem.sketch)
    is_free = is_free and (constraints.regions is None or constraints.regions.certainty == Certainty.PARTIAL)
    is_copied = constraints.repeats is not None and constraints.repeats.relative_error < CLEAR_ERROR
    has_room = level.area >= MIN_LAID_OUT_PIXELS and not is_copied
    if follow_patterns and is_free and has_room and not _settle(found, level):
        copies = [*(repeats.consensus.copies if repeats else ()), *along_planes]
        constraints = _with_layout(constraints, problem, np.reshape(copies, (-1, 3, 3)))
    return replace(constraints, lines=tuple(layered(by_hand + found)))


def _lines_and_repeats(
    problem: Problem, finds_edges: bool, finds_repeats: bool
) -> tuple[list[EdgeLine], list[EdgeLine], Repeats | None, list[Array]]:
    """Return the drawn lines, the found lines, the repeats, and the shifts along planes as maps of the photo.

    Finding edges takes many small NumPy calls, which hold the GIL. So only the long FFTs run on a thread beside it.
    """
    level, checkpoint = problem.level, problem.report.checkpoint

    def frontal_shifts() -> tuple[Ring | None, list[Shifts]]:
        ring = ring_of(level) if finds_repeats else None
        if ring is None or problem.guides[Planes]:
            return ring, []
        return ring, [best_shifts(ring, Rectification.frontal(ring.centre), PEAKS)]

    edge_map, looked = parallel_pair(lambda: EdgeMap.of(level), frontal_shifts, checkpoint)
    ring, frontal = looked
    by_hand = drawn_lines(level, edge_map, problem.guides[StructureEdits].lines, problem.notices)
    planes = (drawn_planes(problem, ring) if problem.guides[Planes] else found_planes(edge_map, ring)) if ring else []
    along_planes, detected = parallel_pair(
        lambda: parallel_map(lambda plane: best_shifts(ring, plane, PEAKS), planes, checkpoint) if ring else [],
        lambda: found_lines(level, edge_map, by_hand) if finds_edges else [],
        checkpoint,
    )
    shifts = frontal + along_planes
    maps = [on_photo(matrix, ring.level.frame) for each in along_planes for matrix in each.maps] if ring else []
    return by_hand, detected, find_repeats(problem, ring, shifts) if ring and shifts else None, maps


def _with_layout(constraints: Constraints, problem: Problem, copies: Array) -> Constraints:
    """Add a layout, for which those maps of the photo are tried too. The repeats give way where it contradicts them."""
    level, repeats = problem.level, constraints.repeats
    layout, mirrorings = find_layout(level, copies, problem.report.checkpoint)
    return replace(
        constraints,
        layout=layout_beside(layout, problem.level),
        mirrorings=tuple(each for each in mirrorings if is_symmetry(each, level)),
        repeats=repeats.checked_by(layout, level) if repeats and layout else repeats,
    )


def _settle(lines: list[EdgeLine], level: Level) -> bool:
    """Whether the lines say more than a layout could: one of them bends, or a few sure ones part a few clean hues."""
    are_boundaries = len(lines) <= MAX_BOUNDARIES and any(line.odds > SURE_ODDS for line in lines)
    return any(line.is_certain for line in lines) or (are_boundaries and has_few_hues(level))


def _are_broken(agreements: dict[EdgeLine, LineAgreement]) -> bool:
    """Whether the copies break so much of the probable lines that they cannot be right."""
    weights = {line: line.strength * line.odds / (1 + line.odds) for line in agreements if line.odds > 1}
    broken = sum(weight * agreements[line].broken for line, weight in weights.items())
    return broken > MAX_BROKEN_FRACTION * sum(weights.values())


def _outweighs(line: EdgeLine, agreement: LineAgreement, is_clear: bool) -> bool:
    """Whether to keep a line that the copies do not continue. In a pattern, edges often line up by chance."""
    if agreement.relative_error > POOR_ERROR:
        return True
    if is_clear:  # Only an object in front of the pattern keeps its line.
        return line.odds > SURE_ODDS and agreement.broken > agreement.continued
    return line.odds > SURE_ODDS or agreement.continued > MIN_SUPPORTED_FRACTION


def _montage(problem: Problem) -> Field:
    """The `offsets` fill of a small level, which obeys strokes, arrows and disabled peaks."""
    level = problem.level.reduced(MONTAGE_HOLE_PIXELS, MONTAGE_WINDOW_PIXELS, PATCH)
    aside = replace(problem, level=level, report=problem.report.silenced(), notices=set())
    return fill_by_offsets(aside, OffsetOptions())[0]
