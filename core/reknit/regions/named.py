"""The pixels of a hole that the user's edits speak of.

The rest of the structure is a guess that the user has not confirmed, and is often worse than what a fill finds itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.masks import any_around, under, whole_around
from reknit.basics.strokes import evenly, pixels_of, stroke_mask
from reknit.guides.structure import Merge, Paint
from reknit.regions.analysis import Analysis, analyse
from reknit.regions.hbrs import key_named
from reknit.regions.rcpl import Status
from reknit.regions.segmentation import NO_REGION

# These were chosen by trial on the photos of docs/benchmarks.md. Pixels are those of the segmentation.
EDGE_WIDTH = 6  # pixels to each side of an edge within which a boundary is that same edge
DRIFT = 0.5  # pixels by which a guessed boundary may be off, for each pixel that it lies inside the hole


def named_labels(analysis: Analysis, labels: Ints, edges: Sequence[Array]) -> Ints:
    """A structure's labels, left free in the hole wherever no edit names them.

    `edges` are the paths, on the same frame, along which the photo's edges run through the hole. Paint overrules them,
    and so does a connection that covers one. Any other boundary gives way to them.
    """
    hole = analysis.segmentation.hole
    painted, connected = _painted(analysis), _connected(analysis)
    covered = whole_around(connected | ~hole, EDGE_WIDTH) & connected
    beside = np.zeros_like(hole)
    for path in edges:
        if not under(covered, path).any():
            beside |= stroke_mask(path, EDGE_WIDTH, hole.shape)

    named, depths = painted | (connected & ~beside), scipy.ndimage.distance_transform_edt(hole)
    for label in _regrouped(analysis):
        own = labels == label
        parts = scipy.ndimage.label(own & hole & ~beside)[0]
        is_reached = np.isin(parts, parts[any_around(own & ~hole, 1)]) & (parts > 0)
        rivals = hole & ~is_reached
        named |= is_reached & (scipy.ndimage.distance_transform_edt(~rivals) > DRIFT * depths if rivals.any() else True)
    return np.where(hole & ~named, NO_REGION, labels)


def _painted(analysis: Analysis) -> Mask:
    """The hole's pixels under the paint brush."""
    found, painted = analysis.segmentation, np.zeros_like(analysis.segmentation.hole)
    for edit in analysis.edits.regions:
        if isinstance(edit, Paint) and found.region_at(edit.region):
            painted |= found.painted_by(edit)
    return painted & found.hole


def _connected(analysis: Analysis) -> Mask:
    """The hole's pixels that a forced connection covers, that one switched off has left, or that an order changes."""
    found, rcpl, edits, after = analysis.segmentation, analysis.rcpl, analysis.edits, analysis.initial.labels
    area = np.zeros_like(found.hole)
    for each in rcpl.connections:
        if each.status == Status.FORCED:
            area |= each.area(found.hole)
    if edits.order:
        area |= analyse(analysis.found, analysis.options, replace(edits, order=()), analysis).initial.labels != after
    if off := [key for pair in edits.disabled + edits.deleted if (key := key_named(found, rcpl.hbrs, pair))]:
        before = analyse(analysis.found, analysis.options, replace(edits, disabled=(), deleted=()), analysis)
        label = before.rcpl.relabelling(found.labels.max() + 1)
        held = np.isin(before.initial.labels, [label[rcpl.hbrs[index].region] for key in off for index in key])
        area |= any_around(held & found.hole, EDGE_WIDTH)
    return area & analysis.touched


def _regrouped(analysis: Analysis) -> set[int]:
    """The labels of the regions that were merged, split, or painted wholly outside the hole."""
    found, regions = analysis.segmentation, set[int]()
    for edit in analysis.edits.regions:
        if isinstance(edit, Merge):
            regions.add(found.region_at(edit.first))
        elif isinstance(edit, Paint):
            regions.update([] if (found.painted_by(edit) & found.hole).any() else [found.region_at(edit.region)])
        else:
            before = analysis.found.labels
            cut = before[pixels_of(evenly(found.frame.to_local(edit.path)), before.shape)]
            regions.update(np.unique(found.labels[before == np.bincount(cut[cut > 0], minlength=1).argmax()]).tolist())
    return set(analysis.rcpl.relabelling(found.labels.max() + 1)[list(regions - {NO_REGION})].tolist())
