"""What the surroundings of a hole say with confidence: long edges that enter it, and patterns that repeat."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reknit.arrays import Bytes, Ints
from reknit.methods.offsets import OffsetOptions, fill_by_offsets, hinted_statistics
from reknit.patches.field import Field
from reknit.patches.layer import Layer
from reknit.patches.matching import PATCH
from reknit.problem import Problem, guide_labels
from reknit.regions.analysis import Analysis, analyse, segment_layer
from reknit.regions.rcpl import Line
from reknit.strokes import lengths, stroke_mask

K = dict(px=45_000, sup=16, share=0.5, band=7, fit=0.35, all=0.8, r2=0.8, alike=0.7, ring=16)
LOG = {}


class Edges(NamedTuple):
    """A structure guide on the finest layer. It `is_whole` if it labels all of the hole, and `is_given` by the user."""

    labels: Bytes
    is_whole: bool
    bends: bool
    is_given: bool = False


def sure_edges(layer: Layer, checkpoint: Callable[[], None]) -> Edges | None:
    """Labels along the boundaries that are long and regular enough to trust; everywhere, if nearly all of them are."""
    analysis = analyse(segment_layer(layer, 0.5, checkpoint, most_pixels=K["px"]))
    lines, is_whole = _sure_lines(analysis)
    LOG["sure"] = is_whole, len(lines)
    LOG["r2"] = _explained(analysis)
    if is_whole and analysis.initial.frame.scale > 1:  # the structure will decide the fill: it is worth a closer look
        closer = analyse(segment_layer(layer, 0.5, checkpoint, most_pixels=4 * K["px"]))
        if _sure_lines(closer)[1]:
            analysis, lines = closer, _sure_lines(closer)[0]
    if not lines:
        return None
    settled = ~analysis.segmentation.hole | is_whole
    for line in lines:
        settled |= stroke_mask(line.path[::3], K["band"], analysis.initial.frame.shape)
    labels = guide_labels(replace(analysis.initial, labels=analysis.initial.labels * settled), layer)
    return (
        None if labels is None else Edges(labels, is_whole, any(end.curvature for line in lines for end in line.ends))
    )


def _sure_lines(analysis: Analysis) -> tuple[list[Line], bool]:
    """The lines to trust, and whether they are nearly all that there are."""
    spans = {line: float(lengths(line.path)[-1]) for line in analysis.initial.lines}
    sure = [
        line
        for line, span in spans.items()
        if min(end.support for end in line.ends) >= max(K["sup"], K["share"] * span)
    ]
    for pair in analysis.rcpl.connections:  # two regions that look alike and line up need less of each boundary
        if pair.is_drawn and not pair.is_self and pair.similarity >= K["alike"]:
            sure += [line for line in pair.lines if line not in sure and line.ends[0].support]
    nearly_all = bool(sure) and sum(spans[line] for line in sure) >= K["all"] * sum(spans.values())
    return sure, nearly_all and _explained(analysis) >= K["r2"]


def _explained(analysis: Analysis) -> float:
    """The share of the colours' variance beside the hole that lies between regions rather than within them."""
    found = analysis.segmentation
    near = ndimage.maximum_filter(found.hole, 2 * K["band"] + 1) & (found.labels > 0)
    labels, colours = found.labels[near], found.colours[near].astype(float)
    sizes = np.maximum(np.bincount(labels), 1)
    within = sum(((channel - (np.bincount(labels, channel) / sizes)[labels]) ** 2).mean() for channel in colours.T)
    return float(1 - within / (colours.var(axis=0).sum() + 1))


def repeating_start(problem: Problem) -> Field | None:
    """A montage of shifted copies on a small layer, if the user asks for one or if a pattern surrounds the hole."""
    layer = problem.layer.reduced(8000, 120_000, PATCH)
    quiet = replace(problem, layer=layer, report=problem.report.silenced())
    if not problem.hints:
        peaks = hinted_statistics(quiet, layer, 1 / 15, 4000, True).peaks[:40]
        LOG["fit"] = fit = _unexplained(layer, peaks)
        if fit > K["fit"]:
            return None
    return fill_by_offsets(quiet, OffsetOptions(count=30, nodes=1500))[0]


def _unexplained(layer: Layer, offsets: Ints) -> float:
    """How badly the best offsets in two directions map the hole's surroundings onto the photo.

    It is their error over that of moving the surroundings by a few pixels. Two directions, because one alone is
    only a straight edge, and a ratio, because anything maps a smooth sky onto itself.
    """
    box = layer.around_hole(K["ring"])
    ring = ndimage.binary_dilation(layer.hole[box.slices], iterations=K["ring"]) & layer.known[box.slices]
    points = np.argwhere(ring) + box[:2]
    points = points[:: len(points) // 1500 + 1]
    colours = ndimage.uniform_filter(layer.pixels[..., :3], (5, 5, 1)).astype(np.float32)
    clean = ndimage.binary_erosion(layer.known, np.ones((5, 5)), border_value=1)
    points = points[clean[tuple(points.T)]]
    if len(offsets) < 2 or not len(points):
        return np.inf
    nudges = np.array(((0, 8), (8, 0), (6, 6), (6, -6)))
    moved = points + np.r_[nudges, offsets][:, None]
    inside = moved.clip(0, np.array(layer.shape) - 1)
    valid = (moved == inside).all(axis=2) & clean[inside[..., 0], inside[..., 1]]
    errors = ((colours[inside[..., 0], inside[..., 1]] - colours[tuple(points.T)]) ** 2).sum(axis=2)
    errors = (errors * valid).sum(axis=1) / np.maximum(valid.sum(axis=1), 1)
    nudged, errors = errors[:4].min(), np.where(valid.mean(axis=1) > 0.4, errors, np.inf)[4:]
    first = offsets[errors.argmin()]
    across = np.abs(offsets[:, 0] * first[1] - offsets[:, 1] * first[0]) > 0.4 * np.hypot(*offsets.T) * np.hypot(*first)
    LOG["one"] = errors.min() / (nudged + 30)
    return float((errors[across].min(initial=np.inf) + 30) / (nudged + 30))
