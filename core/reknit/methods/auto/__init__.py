"""The default fill: patch optimisation, steered by the edges and patterns that the photo bears out."""

from dataclasses import dataclass

from reknit.basics.options import Options, option
from reknit.kernels.threads import share
from reknit.methods.auto.evidence import Certainty, Edges, repeating_start, sure_edges
from reknit.methods.auto.findings import AutoFindings
from reknit.methods.auto.ladder import Ladder
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.regions.layout import Structure

__all__ = ["AutoFindings", "AutoOptions", "fill_auto"]

SHALLOW = 5  # a hole no deeper than this has no room for a structure of its own


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    follow_edges: bool = option(True, "Continue edges", "Carry long, clear edges across the hole.", advanced=False)
    follow_patterns: bool = option(True, "Continue patterns", "Keep repeating patterns in step.", advanced=False)
    effort: float = option(1.0, "Effort", "A factor on the rounds of optimisation.", (0.1, 10))


def fill_auto(problem: Problem, options: AutoOptions) -> tuple[Field, AutoFindings]:
    level, report = problem.level, problem.report
    has_room = level.depth > SHALLOW
    edges = None if level.labels is None else Edges(level.labels, Certainty.GIVEN, bends=True)
    start: Field | None = None

    def find_edges() -> None:
        nonlocal edges
        if edges is None and options.follow_edges and has_room and not problem.hints:
            edges = sure_edges(level, report.checkpoint)

    def find_pattern() -> None:
        nonlocal start
        if problem.hints or (options.follow_patterns and has_room):
            start = repeating_start(problem)

    report.stage("Reading the surroundings", 0)
    share(lambda find: find(), (find_edges, find_pattern), report.checkpoint)
    if start and edges and edges.certainty != Certainty.GIVEN:
        edges = None
    ladder = Ladder(problem, edges, options.effort)
    field = ladder.polish(start) if start else ladder.compete(with_rival=has_room)
    labels = field.level.labels
    structure = None if labels is None else Structure(field.level.frame, labels.astype("int32"))
    return field, AutoFindings(structure=structure, pattern=start is not None)
