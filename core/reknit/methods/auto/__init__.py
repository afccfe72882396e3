"""The default fill: patch optimisation, guided by the edges, planes and patterns that are found round the hole."""

from dataclasses import dataclass

import numpy as np

from reknit.basics.options import Options, option
from reknit.basics.progress import Preview
from reknit.guides.offsets import OffsetHints
from reknit.guides.planes import Planes
from reknit.guides.sketches import Sketch
from reknit.guides.structure import StructureEdits
from reknit.methods.auto.choosing import choose
from reknit.methods.auto.coarse_to_fine import CoarseToFine
from reknit.methods.auto.findings import AutoFindings
from reknit.methods.auto.sketched import with_sketch
from reknit.methods.problem import Problem
from reknit.methods.strokes import with_strokes_as_lines
from reknit.patches.field import Field
from reknit.patches.layout import Layout

__all__ = ["AutoFindings", "AutoOptions", "fill_auto"]

FAINT = 0.1  # the confidence below which a layout is not shown; a round guess


@dataclass(frozen=True, kw_only=True)
class AutoOptions(Options):
    """The options of `auto`. What the user draws is followed whatever they say."""

    READS = (OffsetHints, Planes, Sketch, StructureEdits)

    follow_edges: bool = option(True, "Continue edges", "Carry long, clear edges across the hole.", advanced=False)
    follow_patterns: bool = option(
        True, "Continue patterns", "Keep repeating patterns in step, and in perspective.", advanced=False
    )
    effort: float = option(1.0, "Effort", "A factor on the rounds of optimisation.", (0.1, 10))


def fill_auto(problem: Problem, options: AutoOptions) -> tuple[Field, AutoFindings]:
    """Read the surroundings, choose what to follow, and optimise patches from coarse to fine. See docs/auto.md."""
    problem.report.stage("Reading the surroundings", 0)
    problem = with_strokes_as_lines(problem)
    constraints = choose(problem, options.follow_edges, options.follow_patterns)
    if problem.sketch:
        constraints = with_sketch(constraints, problem.sketch, problem.level)
    layout = _shown(constraints.layout, problem) if constraints.layout else None
    field = CoarseToFine(problem, constraints, options.effort).run()
    return field, AutoFindings(
        lines=tuple(line.handles() for line in (*constraints.lines, *constraints.continued) if not line.is_drawn),
        planes=constraints.repeats.planes if constraints.repeats else (),
        structure=constraints.regions.structure if constraints.regions and field.level.labels is not None else None,
        pattern=constraints.repeats is not None,
        layout=layout,
        sketch=problem.sketch is not None,
    )


def _shown(layout: Layout, problem: Problem) -> Preview | None:
    """Report the layout as a stage of the progress, and return that picture. None if it has no say in the hole."""
    level = problem.level
    has_say = level.frame.resample(level.hole, layout.frame) & (layout.confidence > FAINT)
    if not has_say.any():
        return None
    canvas = np.broadcast_to(np.rint(layout.colours).clip(0, 255), (*has_say.shape, 3)).astype(np.uint8)
    problem.report.show("Layout", 0.1, layout.frame, canvas, has_say)
    return problem.report.preview(layout.frame, canvas, has_say)
