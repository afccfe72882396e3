"""Lines traced along something in the photo and on into the hole.

Such a line marks a thing with a cross-section, like a skirting board, which no segmentation need have found.
Strips beside it get labels of their own, so that each is copied from the same strip further along.
"""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Ints
from reknit.basics.geometry import Box
from reknit.basics.strokes import pixels_of
from reknit.regions.segmentation import NO_REGION, Segmentation

# These were chosen by trial.
TRACED_LENGTH = 20  # working pixels that a line must run outside the hole
STRIPS = 3  # on each side of the middle one
WIDTH_FRACTION = 0.075  # a corridor's half width, over the square root of the hole's area
NARROWEST, WIDEST = 6, 20  # working pixels of half width; the narrowest leaves each strip about two


def half_width(segmentation: Segmentation) -> float:
    """How far a corridor reaches to each side of its line, in working pixels."""
    return float(np.clip(WIDTH_FRACTION * np.count_nonzero(segmentation.hole) ** 0.5, NARROWEST, WIDEST))


def is_traced(path: Array, segmentation: Segmentation) -> bool:
    """Whether a line runs far enough over the photo, and into the hole, to carry what lies along it."""
    cells = pixels_of(path, segmentation.hole.shape)
    return bool(np.count_nonzero(segmentation.labels[cells]) >= TRACED_LENGTH and segmentation.hole[cells].any())


def corridor_labels(paths: list[Array], segmentation: Segmentation) -> Ints:
    """A number from 1 for each strip along the paths, the nearest path winning; 0 elsewhere."""
    reach, hole = half_width(segmentation), segmentation.hole
    labels, nearest = np.zeros(hole.shape, np.int32), np.full(hole.shape, reach, np.float32)
    for path in paths:
        box = Box.holding(path).grown(int(reach) + 1) & Box.of(hole.shape)
        cells = np.argwhere((hole | (segmentation.labels != NO_REGION))[box.slices]) + box[:2]
        gaps, index = scipy.spatial.KDTree(path).query(cells, distance_upper_bound=reach)
        near = gaps < nearest[tuple(cells.T)]
        cells, gaps, index = cells[near], gaps[near], index[near]
        heading = np.gradient(path, axis=0)[index]
        away = cells - path[index]
        aside = (heading[:, 0] * away[:, 1] - heading[:, 1] * away[:, 0]) / np.hypot(*heading.T).clip(1e-9)
        # Past an end, only the hole is labelled, so that two lines meet in a mitre.
        kept = hole[tuple(cells.T)] | (gaps < np.abs(aside) + 1)
        strips = np.rint(aside[kept] / reach * (STRIPS + 0.49)).astype(np.int32)
        labels[tuple(cells[kept].T)] = labels.max() + 1 + STRIPS + strips
        nearest[tuple(cells[kept].T)] = gaps[kept]
    return labels
