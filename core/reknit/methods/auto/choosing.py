"""The one place that chooses, among what each kind of evidence proposes, what the fill will follow."""

from dataclasses import dataclass, replace

from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.structure import StructureEdits
from reknit.kernels.threads import parallel_pair
from reknit.lines.finding import Sighting, drawn_lines, found_lines, layered, without
from reknit.lines.line import Line
from reknit.methods.arrows import Pin
from reknit.methods.auto.regions import Regions, given_regions, sure_regions
from reknit.methods.auto.repeats import Repeats, Verdict, find_repeats, ring_of, shifts_along, tilts_of
from reknit.methods.offsets import OffsetOptions, fill_by_offsets
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.perspective.ring import Ring
from reknit.perspective.shifts import Shifts
from reknit.perspective.vanishing import Tilt

SHALLOW = 5  # a hole no deeper than this has no room for a structure of its own
MONTAGE_HOLE_PIXELS, MONTAGE_WINDOW_PIXELS = 8000, 120_000
EXACT_PATTERN = 0.2  # copies with less doubt than this need no second opinion from regions
PLAIN_PATTERN = 0.45  # with less than this, they overrule most lines
FAIR_PATTERN = 0.6  # those with more than this must agree with the lines
UNSURE = 0.75  # and where they have more than this, they give way to any line
CARRIED, BORNE_OUT, BROKEN = 0.85, 0.62, 0.35  # shares of a line
SURE_LINE = 4.0  # odds
MOST_BOUNDARIES = 6  # more lines than this are not those of a few clean regions


@dataclass(frozen=True, eq=False)
class Course:
    """What a fill follows. Where they disagree, pins come before lines, and lines before repeats.

    `carried` are the found lines that the repeats already continue, and `start` is a montage to polish.
    """

    regions: Regions | None = None
    lines: tuple[Line, ...] = ()
    carried: tuple[Line, ...] = ()
    repeats: Repeats | None = None
    pins: tuple[Pin, ...] = ()
    start: Field | None = None


def choose(problem: Problem, follow_edges: bool, follow_patterns: bool) -> Course:
    """What the user gave is always followed; what the photo suggests, where the user has not said otherwise."""
    level, edits, checkpoint = problem.level, problem.guides[StructureEdits], problem.report.checkpoint
    hints, planes = problem.guides[OffsetHints], problem.guides[Planes]
    start = _montage(problem) if hints and not planes else None
    if planes:  # strokes and peaks act only on the montage, which knows no perspective
        unused = replace(hints, arrows=()).parts()
        problem.notices.update(f"{each.name}s are not used together with drawn planes" for each in unused)
    course = Course(given_regions(level), pins=problem.pins, start=start)
    finds_edges = follow_edges and level.depth > SHALLOW and course.regions is None
    finds_repeats = start is None and (bool(problem.guides[Planes]) or (follow_patterns and level.depth > SHALLOW))
    if not (finds_edges or finds_repeats or edits.lines):
        return course

    by_hand, seen, repeats = _read(problem, finds_edges, finds_repeats)
    found = without(seen, edits.removed_lines)

    # Regions would put back a boundary that the user has moved or removed.
    is_steered = bool(by_hand or problem.guides[Planes] or problem.guides[OffsetHints]) or len(found) < len(seen)
    is_exact = repeats is not None and repeats.doubt < EXACT_PATTERN
    finds_regions = finds_edges and not is_steered and not is_exact and len(found) <= MOST_BOUNDARIES
    if finds_regions and (regions := sure_regions(level, checkpoint)):
        course = replace(course, regions=regions.beside(found, level))
    elif repeats and (
        along_copies := _with_repeats(course, repeats, by_hand, found, level, bool(problem.guides[Planes]))
    ):
        return along_copies
    return replace(course, lines=tuple(layered(by_hand + found)))


def _read(problem: Problem, finds_edges: bool, finds_repeats: bool) -> tuple[list[Line], list[Line], Repeats | None]:
    """The drawn lines, the found ones, and the repeats.

    Edges are read in NumPy's small steps, which hold the GIL. So only the long steps of correlating run beside them.
    """
    level, checkpoint = problem.level, problem.report.checkpoint

    def look_across() -> tuple[Ring | None, list[Shifts]]:
        ring = ring_of(level) if finds_repeats else None
        if ring is None or problem.guides[Planes]:
            return ring, []
        return ring, shifts_along(ring, [Tilt.none(ring.centre)], checkpoint)

    sighting, looked = parallel_pair(lambda: Sighting.of(level), look_across, checkpoint)
    ring, across = looked
    by_hand = drawn_lines(level, sighting, problem.guides[StructureEdits].lines, problem.notices)
    tilts = tilts_of(problem, sighting, ring) if ring else []
    along, seen = parallel_pair(
        lambda: shifts_along(ring, tilts, checkpoint) if ring else [],
        lambda: found_lines(level, sighting, by_hand) if finds_edges else [],
        checkpoint,
    )
    return by_hand, seen, find_repeats(problem, ring, across + along) if ring and across + along else None


def _with_repeats(
    course: Course, repeats: Repeats, by_hand: list[Line], found: list[Line], level: Level, is_drawn: bool
) -> Course | None:
    """The course with these copies, and with the lines that hold against them; None if the lines refute them."""
    verdicts = {line: repeats.along(line, level) for line in found}
    if not is_drawn and repeats.doubt > FAIR_PATTERN and _are_broken(verdicts):
        return None
    carried = [line for line in found if verdicts[line].carried >= CARRIED]
    is_plain = is_drawn or repeats.doubt < PLAIN_PATTERN
    kept = [line for line in found if line not in carried and _outweighs(line, verdicts[line], is_plain)]
    repeats = repeats.clear_of([*by_hand, *(line for line in kept if verdicts[line].broken > 1 - CARRIED)])
    return replace(course, lines=tuple(layered(by_hand + kept)), carried=tuple(carried), repeats=repeats)


def _are_broken(verdicts: dict[Line, Verdict]) -> bool:
    """Whether copies break so much of the lines that are likelier than not that they cannot be right."""
    weights = {line: line.strength * line.odds / (1 + line.odds) for line in verdicts if line.odds > 1}
    broken = sum(weight * verdicts[line].broken for line, weight in weights.items())
    return broken > BROKEN * sum(weights.values())


def _outweighs(line: Line, verdict: Verdict, is_plain: bool) -> bool:
    """Whether a line is surer than the copies that do not carry it. In a pattern, edges line up by chance."""
    if verdict.doubt > UNSURE:
        return True
    if is_plain:  # only something that stands in front of the pattern
        return line.odds > SURE_LINE and verdict.broken > verdict.carried
    return line.odds > SURE_LINE or verdict.carried > BORNE_OUT


def _montage(problem: Problem) -> Field:
    """The `offsets` fill of a small level, which obeys strokes, arrows and disabled peaks."""
    level = problem.level.reduced(MONTAGE_HOLE_PIXELS, MONTAGE_WINDOW_PIXELS, PATCH)
    aside = replace(problem, level=level, report=problem.report.silenced(), notices=set())
    return fill_by_offsets(aside, OffsetOptions())[0]
