"""What the surroundings of a hole say with confidence: long edges that enter it, and patterns that repeat."""

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Bytes, Ints
from reknit.basics.strokes import lengths, stroke_mask
from reknit.methods.offsets import OffsetOptions, fill_by_offsets, hinted_statistics
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.patches.pyramid import whole_around
from reknit.regions.analysis import Analysis, analyse, segment_level
from reknit.regions.boundaries import PLAUSIBLE, misfit
from reknit.regions.guide_labels import guide_labels
from reknit.regions.labels import region_means
from reknit.regions.options import DEFAULTS
from reknit.regions.rcpl import Line

GLANCE_PIXELS = 45_000
LEAST_SUPPORT = 16  # a line is sure if its boundaries hold their course this long, and for half its own length
ALIKE = 0.7
BAND = 7  # working pixels beside a sure line that follow it
NEARLY_ALL = 0.8

PATTERN_HOLE_PIXELS, PATTERN_WINDOW_PIXELS = 8000, 120_000
PATTERN_PATCHES, PATTERN_PEAKS = 4000, 40
PATTERN_RING = 16
PATTERN_ERROR = 0.35  # clean lattices measure about 0.1, and photos without one over 0.5
NUDGES = np.array(((0, 8), (8, 0), (6, 6), (6, -6)))
NOISE = 30.0  # squared levels


class Certainty(IntEnum):
    SOME = 0  # a few lines are sure, and only the bands along them are labelled
    WHOLE = 1  # clean regions with sure lines explain the whole rim
    ANCHORED = 2  # and each line has a boundary at both ends
    GIVEN = 3  # by the user


class Edges(NamedTuple):
    """A structure guide on the finest level."""

    labels: Bytes
    certainty: Certainty
    bends: bool


def sure_edges(level: Level, checkpoint: Callable[[], None]) -> Edges | None:
    """Labels along the boundaries that are regular enough to trust; everywhere, if nearly all of them are."""
    analysis = analyse(segment_level(level, DEFAULTS.coarseness, checkpoint, most_pixels=GLANCE_PIXELS))
    checkpoint()
    lines, is_whole = _sure_lines(analysis)
    if is_whole and analysis.initial.frame.scale > 1:  # the structure will decide the fill: it is worth a closer look
        closer = analyse(segment_level(level, DEFAULTS.coarseness, checkpoint, most_pixels=4 * GLANCE_PIXELS))
        closer_lines, still_whole = _sure_lines(closer)
        analysis, lines = (closer, closer_lines) if still_whole else (analysis, lines)
    settled = ~analysis.segmentation.hole | is_whole
    for line in lines:
        settled |= stroke_mask(line.path[::3], BAND, analysis.initial.frame.shape)
    checkpoint()
    labels = guide_labels(replace(analysis.initial, labels=analysis.initial.labels * settled), level) if lines else None
    if labels is None:
        return None
    is_anchored = is_whole and all(len(line.ends) == 2 for line in lines)
    certainty = Certainty.ANCHORED if is_anchored else Certainty.WHOLE if is_whole else Certainty.SOME
    return Edges(labels, certainty, any(end.curvature for line in lines for end in line.ends))


def _sure_lines(analysis: Analysis) -> tuple[list[Line], bool]:
    """The lines to trust, and whether they explain the whole rim."""
    spans = {line: float(lengths(line.path)[-1]) for line in analysis.initial.lines}
    # A boundary that is seen again across the hole needs less support on each side.
    seen_again = {
        line
        for each in analysis.rcpl.connections
        for line in each.lines
        if each.is_drawn and (misfit(*line.ends) < PLAUSIBLE if each.is_self else each.similarity >= ALIKE)
    }
    sure = [
        line
        for line, span in spans.items()
        if min(end.support for end in line.ends) >= (1 if line in seen_again else max(LEAST_SUPPORT, span / 2))
    ]
    nearly_all = bool(sure) and sum(spans[line] for line in sure) >= NEARLY_ALL * sum(spans.values())
    return sure, nearly_all and _explained(analysis) >= NEARLY_ALL


def _explained(analysis: Analysis) -> float:
    """The share of the colours' variance beside the hole that lies between regions rather than within them."""
    found = analysis.segmentation
    near = ndimage.maximum_filter(found.hole, 2 * BAND + 1) & (found.labels > 0)
    labels, colours = found.labels[near], ndimage.uniform_filter(found.colours, (3, 3, 1))[near].astype(float)
    within = ((colours - region_means(labels, colours, found.labels.max() + 1)[labels]) ** 2).mean(axis=0).sum()
    return float(1 - within / (colours.var(axis=0).sum() + 1))


def repeating_start(problem: Problem) -> Field | None:
    """A montage of shifted copies on a small level, if the user asks for one or if a pattern surrounds the hole."""
    level = problem.level.reduced(PATTERN_HOLE_PIXELS, PATTERN_WINDOW_PIXELS, PATCH)
    aside, options = replace(problem, level=level, report=problem.report.silenced()), OffsetOptions()
    if not problem.hints:
        peaks = hinted_statistics(aside, level, options.least_distance, PATTERN_PATCHES, favour_edges=True).peaks
        if _unexplained(level, peaks[:PATTERN_PEAKS]) > PATTERN_ERROR:
            return None
    return fill_by_offsets(aside, options)[0]


def _unexplained(level: Level, offsets: Ints) -> float:
    """How badly the best offsets in two directions map the hole's surroundings onto the photo.

    It is their error over that of moving the surroundings by a few pixels. Two directions, because one alone is
    only a straight edge, and a ratio, because anything maps a smooth sky onto itself.
    """
    box, clean = level.around_hole(PATTERN_RING), whole_around(level.known, 2)
    ring = ndimage.binary_dilation(level.hole[box.slices], iterations=PATTERN_RING) & clean[box.slices]
    points = np.argwhere(ring) + box[:2]
    points = points[:: len(points) // 1000 + 1]
    if len(offsets) < 2 or not len(points):
        return np.inf
    colours = ndimage.uniform_filter(level.pixels[..., :3], (5, 5, 1)).astype(np.float32)
    moved = (points + np.r_[NUDGES, offsets][:, None]).clip(0, np.array(level.shape) - 1)
    valid = clean[moved[..., 0], moved[..., 1]]
    errors = ((colours[moved[..., 0], moved[..., 1]] - colours[tuple(points.T)]) ** 2).sum(axis=2)
    errors = (errors * valid).sum(axis=1) / np.maximum(valid.sum(axis=1), 1) + NOISE
    nudged, errors = errors[: len(NUDGES)].min(), np.where(valid.mean(axis=1) > 0.4, errors, np.inf)[len(NUDGES) :]
    headings = offsets / np.hypot(*offsets.T)[:, None]
    across = np.abs(headings @ headings[errors.argmin()]) < 0.92
    return float(errors[across].min(initial=np.inf) / nudged)
