"""What a method tells the user: that it will take long, or that it cannot use a guide."""

from collections.abc import Iterator

import numpy as np

from reknit.basics.geometry import Box
from reknit.basics.strokes import evenly, pixels_of
from reknit.kernels.threads import thread_count
from reknit.methods.problem import Problem
from reknit.patches.level import ANY_LABEL

LONG_SECONDS = 120


def time_warning(processor_seconds: float) -> str | None:
    """A sentence on how long that much work will take on this machine's cores, if it is minutes or more."""
    seconds = processor_seconds / thread_count()
    if seconds < LONG_SECONDS:
        return None
    duration = f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:,.0f} hours"
    return f"this search will take roughly {duration}"


def unused_hints(problem: Problem, method: str) -> Iterator[str]:
    """A notice for each kind of offset hint that a method without offsets has been given."""
    hints = problem.hints
    for given, what in ((hints.arrows, "arrows"), (hints.strokes, "strokes"), (hints.disabled, "switched-off peaks")):
        if given:
            yield f"the method {method} does not use {what}; choose auto or offsets"


def unusable_arrows(problem: Problem, method: str) -> Iterator[str]:
    """Why arrows are not obeyed, for a method that obeys all that can be."""
    level, starts = problem.level, dict[tuple[int, int], tuple[int, int]]()
    for arrow in problem.hints.arrows:
        row, column = np.rint(level.frame.to_local(arrow.start)).astype(int).clip(0, np.subtract(level.shape, 1))
        end = row + arrow.offset[0], column + arrow.offset[1]
        if not level.hole[row, column]:
            if level.source[row, column]:  # otherwise it may be meant for another piece of the hole
                yield "an arrow starts outside the hole, so its direction was only offered"
        elif not (Box.of(level.shape).contains(end) and level.source[end]):
            yield "an arrow was not followed, because it points into the hole or out of the sampling area"
        elif level.labels is not None and level.labels[row, column] not in (ANY_LABEL, level.labels[end]):
            yield "an arrow was not followed, because the structure wants another region at its start"
        elif starts.setdefault((row, column), end) != end:
            yield "an arrow was not followed, because a later one starts at the same place"


def unused_geometry(problem: Problem, method: str) -> Iterator[str]:
    """Notices of planes, and of lines that no structure stands for, which only `auto` follows."""
    level = problem.level
    if problem.guides.planes:
        yield f"the method {method} does not use drawn planes; choose auto"
    paths = (evenly(level.frame.to_local(line), smooth=True) for line in problem.guides.edits.lines)
    if level.labels is None and any(level.hole[pixels_of(path, level.shape)].any() for path in paths):
        yield f"the method {method} follows a drawn line only as part of a structure; choose auto"
