"""From a plan's structure edits to the structure that steers its fill."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Mask
from reknit.basics.progress import Progress
from reknit.basics.strokes import evenly, pixels_of
from reknit.filling.structuring import synthesise
from reknit.guides.structure import Merge, StructureEdits
from reknit.project.plan import Plan
from reknit.regions.analysis import Analysis, analyse
from reknit.regions.layout import Structure
from reknit.regions.segmentation import Segmentation


def needs_structure(plan: Plan, has_labels: bool) -> bool:
    """Whether the regions steer the fill."""
    return plan.whole_structure or has_labels or bool(plan.edits)


def steering_structure(
    segmentation: Segmentation, plan: Plan, has_labels: bool, progress: Callable[[Progress], object] | None
) -> tuple[Structure, tuple[str, ...]]:
    """The structure, left free in the holes that no edit touches; and notices of edits that could not be obeyed."""
    options = plan.structure_options
    analysis = analyse(segmentation, options, plan.edits)
    structure = synthesise(analysis.segmentation, analysis.initial, options, plan.seed, progress=progress)
    if not (plan.whole_structure or has_labels):
        structure = replace(structure, labels=structure.labels * ~_untouched(analysis))
    return structure, getattr(analysis, "notices", ())


def _untouched(analysis: Analysis) -> Mask:
    """The separate holes that no edit reaches into or lies nearest to."""
    found, edits = analysis.found, analysis.edits
    holes, count = scipy.ndimage.label(found.hole)
    if count == 1:
        return np.zeros_like(found.hole)
    nearest = holes[
        tuple(scipy.ndimage.distance_transform_edt(holes == 0, return_distances=False, return_indices=True))
    ]
    touched = [0]
    for path in _paths(edits):
        points = evenly(found.frame.to_local(path)).clip(0, np.array(holes.shape) - 1)
        crossed = holes[pixels_of(points, holes.shape)]
        touched += (crossed if crossed.any() else nearest[pixels_of(points, holes.shape)]).tolist()
    untouched: Mask = ~np.isin(holes, touched)
    return untouched


def _paths(edits: StructureEdits) -> list[tuple[tuple[float, float], ...]]:
    pairs = (*edits.forced, *edits.disabled, *edits.deleted, *edits.order)
    paths = [*edits.lines, *((point,) for point in (*edits.removed_lines, *(end for pair in pairs for end in pair)))]
    for edit in edits.regions:
        paths += [(edit.first,), (edit.second,)] if isinstance(edit, Merge) else [edit.path]
    return paths
