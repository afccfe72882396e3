"""The default fill: patch optimisation, steered by the edges, planes and patterns that the photo bears out."""

from dataclasses import dataclass

from reknit.basics.options import Options, option
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.structure import StructureEdits
from reknit.methods.auto.choosing import choose
from reknit.methods.auto.findings import AutoFindings
from reknit.methods.auto.ladder import Ladder
from reknit.methods.problem import Problem
from reknit.patches.field import Field

__all__ = ["AutoFindings", "AutoOptions", "fill_auto"]


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    """The options of `auto`. What the user draws is followed whatever they say."""

    READS = (OffsetHints, Planes, StructureEdits)

    follow_edges: bool = option(True, "Continue edges", "Carry long, clear edges across the hole.", advanced=False)
    follow_patterns: bool = option(
        True, "Continue patterns", "Keep repeating patterns in step, and in perspective.", advanced=False
    )
    effort: float = option(1.0, "Effort", "A factor on the rounds of optimisation.", (0.1, 10))


def fill_auto(problem: Problem, options: AutoOptions) -> tuple[Field, AutoFindings]:
    """Read the surroundings, choose what to follow, and optimise patches from coarse to fine. See docs/auto.md."""
    problem.report.stage("Reading the surroundings", 0)
    course = choose(problem, options.follow_edges, options.follow_patterns)
    field = Ladder(problem, course, options.effort).climb()
    return field, AutoFindings(
        lines=tuple(line.handles() for line in (*course.lines, *course.carried) if not line.is_drawn),
        planes=course.repeats.planes if course.repeats else (),
        structure=course.regions.structure if course.regions and field.level.labels is not None else None,
        pattern=course.repeats is not None,
    )
