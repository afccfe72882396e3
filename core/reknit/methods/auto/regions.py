"""Evidence from regions: where a few clean ones with regular boundaries surround the hole, they divide it too."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, thinned
from reknit.basics.masks import any_around, under, whole_around
from reknit.basics.strokes import lengths, stroke_mask
from reknit.lines.line import EdgeLine, distances
from reknit.patches.layout import Layout
from reknit.patches.level import ANY_LABEL, Level
from reknit.patches.matching import PATCH
from reknit.regions.analysis import Analysis, analyse, segment_level
from reknit.regions.guide_labels import guide_labels
from reknit.regions.labels import region_means
from reknit.regions.options import RegionOptions
from reknit.regions.rcpl import Line as Boundary
from reknit.regions.structure import Structure

# These values were chosen by trial on the photos of docs/benchmarks.md, and on its composed scenes.
BY_JSEG = RegionOptions(segmentation="jseg")  # these values suit its boundaries; the watershed fills scenes worse
SEGMENTED_PIXELS = 45_000  # the most, on the level that is segmented first
SHOWN_PIXELS = 300_000  # the most, in the copy of a given structure that the findings hold
MIN_GIVEN_FRACTION = 0.9  # of the hole, that a given structure must label to count as whole
MAX_COVERED_FRACTION = 0.5  # of a found line's length in the hole; one that given labels cover further is dropped
MIN_DEPTH = 20  # pixels; in a shallower hole, lines do all that regions could
MIN_SUPPORT = 16  # pixels for which a boundary must be regular outside the hole, to be continued inside it
BAND = 7  # pixels beside the hole, on a reduced level, whose hues are clustered
SAME_EDGE = 6  # in `EdgeLine.unit`s; a boundary this near a line is the same edge
MIN_SURE_FRACTION = 0.8  # of the boundaries' length in the hole, that must have such support
HUE_CLUSTERS, MIN_HUE_VARIANCE = 4, 0.88  # so many clusters must explain this fraction of the variance of the hues
DARK = 30.0  # grey levels added to the brightness that colours are divided by, since a dark pixel's hue is noisy
HUE_NOISE = 60.0  # a variance that no clustering explains, in squared percent of the brightness


class Certainty(IntEnum):
    """How sure it is that regions divide the hole as they are labelled."""

    WHOLE = 1  # clean regions with sure lines explain the whole rim
    ANCHORED = 2  # and each line has a boundary at both ends
    GIVEN = 3  # by the user
    PARTIAL = 4  # given for a part of the hole; the rest is filled as if there were no regions


class Regions(NamedTuple):
    """A structure, and its labels on the finest level. If a boundary `bends`, sources may be turned."""

    structure: Structure
    labels: Bytes
    certainty: Certainty
    bends: bool

    def beside(self, lines: Sequence[EdgeLine], level: Level) -> "Regions | None":
        """These regions with the labels cleared along the lines, which are more exact; None if they add nothing."""
        if not lines:
            return self
        paths, width = np.concatenate([line.path[::2] for line in lines]), SAME_EDGE * lines[0].unit
        boundaries = (self.structure.frame.to_photo(each.path[::4]) for each in self.structure.lines)
        if all(distances(boundary, paths).max() < width for boundary in boundaries):
            return None
        labels = self.labels.copy()
        for line in lines:
            labels[stroke_mask(level.frame.to_local(line.handles()), width / 2, level.shape) & level.hole] = ANY_LABEL
        return self._replace(labels=labels)


def given_regions(level: Level) -> Regions | None:
    """The structure that the user gave, if any."""
    if level.labels is None:
        return None
    small = level.reduced(SHOWN_PIXELS, SHOWN_PIXELS, PATCH)
    labels = level.frame.resample(level.labels, small.frame).astype(np.int32)
    is_whole = np.count_nonzero(small.hole & (labels != ANY_LABEL)) >= MIN_GIVEN_FRACTION * small.area
    certainty = Certainty.GIVEN if is_whole else Certainty.PARTIAL
    return Regions(Structure(small.frame, labels), level.labels, certainty, bends=bool(is_whole))


def uncovered(lines: Sequence[EdgeLine], level: Level) -> list[EdgeLine]:
    """The found lines, hidden wherever the user's structure labels the hole."""
    if level.labels is None:
        return list(lines)
    kept, is_given = [], level.labels != ANY_LABEL
    for line in lines:
        path = level.frame.to_local(line.path)
        inside = under(level.hole, path)
        covered = inside & under(is_given, path)
        if covered.sum() <= MAX_COVERED_FRACTION * inside.sum():
            ends = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2) - (0, 1)
            hidden = lengths(line.path)[ends] + (-PATCH / 2, PATCH / 2)  # or a patch on the line would reach in
            kept.append(replace(line, hidden=tuple(map(tuple, hidden.tolist()))))
    return kept


def layout_beside(layout: Layout | None, level: Level) -> Layout | None:
    """A found layout that has no say where the user's structure labels the hole."""
    if layout is None or level.labels is None:
        return layout
    is_given = level.frame.resample(level.hole & (level.labels != ANY_LABEL), layout.frame)
    return replace(layout, confidence=layout.confidence * ~is_given)


def sure_regions(level: Level, checkpoint: Callable[[], None]) -> Regions | None:
    """The regions round the hole and in it, if nearly all their boundaries are regular enough to trust."""
    if level.depth < MIN_DEPTH or not has_few_hues(level):
        return None
    analysis = analyse(segment_level(level, BY_JSEG, checkpoint, most_pixels=SEGMENTED_PIXELS))
    checkpoint()
    if not (lines := _sure_lines(analysis)):
        return None
    if analysis.initial.frame.scale > 1:  # The regions will decide the fill, so segment them again more finely.
        closer = analyse(segment_level(level, BY_JSEG, checkpoint, most_pixels=4 * SEGMENTED_PIXELS))
        if closer_lines := _sure_lines(closer):
            analysis, lines = closer, closer_lines
    checkpoint()
    if (labels := guide_labels(analysis.initial, level)) is None:
        return None
    certainty = Certainty.ANCHORED if all(len(line.ends) == 2 for line in lines) else Certainty.WHOLE
    return Regions(analysis.initial, labels, certainty, any(end.curvature for line in lines for end in line.ends))


def has_few_hues(level: Level) -> bool:
    """Whether a few distinct hues explain the rim. This quick test spares most photos the segmentation."""
    level = level.reduced(SEGMENTED_PIXELS // 9, SEGMENTED_PIXELS, PATCH)
    box = level.around_hole(BAND + 2)
    near = any_around(level.hole[box.slices], BAND) & whole_around(level.known[box.slices], 1)
    if near.sum() < HUE_CLUSTERS:
        return False
    colours = scipy.ndimage.uniform_filter(level.pixels[box.slices][..., :3].astype(np.float32), (3, 3, 1))
    seen = thinned(colours[near], 600)
    return _clustered(100 * seen / (seen.mean(axis=1, keepdims=True) + DARK)) >= MIN_HUE_VARIANCE


def _clustered(colours: Array) -> float:
    """The fraction of the colours' variance that a few clusters explain (k-means, from the farthest points)."""
    centres = colours.mean(axis=0, keepdims=True)
    for step in range(HUE_CLUSTERS + 3):
        squares = ((colours[:, None] - centres) ** 2).sum(axis=2)
        centres = region_means(squares.argmin(axis=1), colours, len(centres))
        if step < HUE_CLUSTERS - 1:
            centres = np.r_[centres, colours[[squares.min(axis=1).argmax()]]]
    return float(1 - (squares.min(axis=1).mean() + HUE_NOISE) / (colours.var(axis=0).sum() + 1))


def _sure_lines(analysis: Analysis) -> list[Boundary]:
    """The boundaries that can be continued with confidence; none unless nearly all of them can."""
    spans = {line: float(lengths(line.path)[-1]) for line in analysis.initial.lines}
    sure = [line for line, span in spans.items() if min(end.support for end in line.ends) >= max(MIN_SUPPORT, span / 2)]
    return sure if sum(spans[line] for line in sure) >= MIN_SURE_FRACTION * sum(spans.values()) else []
