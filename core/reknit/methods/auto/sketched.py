"""Put the user's sketch before whatever `auto` has found by itself."""

from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.masks import under
from reknit.basics.strokes import normals_of
from reknit.lines.line import EdgeLine
from reknit.methods.auto.choosing import Constraints
from reknit.methods.auto.regions import Certainty
from reknit.patches.layout import SURE, Layout
from reknit.patches.level import Level

# These were chosen by trial on the photos of docs/benchmarks.md.
MIN_STRENGTH = 0.5  # of a line's own, from which the sketch counts as showing its edge
MAX_CONTRADICTED = 0.1  # of a found line's length in the hole, along which the sketch may show no such edge


def with_sketch(constraints: Constraints, sketch: Layout, level: Level) -> Constraints:
    """The constraints with the sketch as their layout, and without the found regions and lines that it overrules."""
    regions = constraints.regions
    return replace(
        constraints,
        layout=sketch,
        regions=regions if regions and regions.certainty >= Certainty.GIVEN else None,
        lines=tuple(line for line in constraints.lines if line.is_drawn or _allows(sketch, line, level)),
        continued=tuple(line for line in constraints.continued if _allows(sketch, line, level)),
    )


def _allows(sketch: Layout, line: EdgeLine, level: Level) -> bool:
    """Whether the sketch shows the line's edge nearly everywhere that it is sure."""
    inside = under(level.hole, level.frame.to_local(line.path))
    path, steps = sketch.frame.to_local(line.path[inside]), normals_of(line.path)[inside]
    is_sure = under(sketch.confidence >= SURE, path)
    if not is_sure.any():
        return True
    sides = path[is_sure] + np.array([-1, 1])[:, None, None] * steps[is_sure] * max(line.unit / sketch.frame.scale, 1)
    planes, places = np.moveaxis(sketch.colours, -1, 0), np.moveaxis(sides, -1, 0)
    left, right = np.dstack([scipy.ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in planes])
    slopes = (right - left) / (2 * len(planes) ** 0.5)  # scaled like `line.strength`
    usual = slopes.mean(axis=0)
    is_missing = slopes @ usual / (np.linalg.norm(usual) + 1e-6) < MIN_STRENGTH * line.strength
    return bool(is_missing.sum() <= MAX_CONTRADICTED * len(path))
