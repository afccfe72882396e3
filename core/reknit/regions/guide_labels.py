"""Turn a structure into the labels that steer a fill."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes
from reknit.basics.geometry import Frame
from reknit.patches.level import ANY_LABEL, Level
from reknit.regions.labels import OTHER, as_bytes
from reknit.regions.structure import Structure

SURE_FRACTION = 0.65  # of the interpolation weight, for a pixel beside a boundary to take a label; chosen by trial


def guide_labels(structure: Structure, level: Level) -> Bytes | None:
    """A structure's labels on a level, with the hole left free wherever they cannot be honoured."""
    box, whole = level.hole_box, structure.frame
    if whole.scale > level.frame.scale:  # renumber the labels before enlarging them, which is cheaper
        wanted = level.frame.resample(level.hole, whole)
        coarse = as_bytes(structure.labels, scipy.ndimage.maximum_filter(wanted, 3))[0]
        small = whole.resample(coarse, level.frame)
        inside = level.hole[box.slices] & (small[box.slices] != ANY_LABEL)
        np.copyto(small[box.slices], _interpolated(coarse, whole, level.frame.part(box)), where=inside)
    else:
        small = as_bytes(whole.resample(structure.labels, level.frame), level.hole)[0]
    available = np.zeros(OTHER + 1, bool)
    sources = small * level.source
    available[sources[:, 1:][sources[:, 1:] != sources[:, :-1]]] = available[sources[:, 0]] = True
    available[OTHER] = False
    part = small[box.slices]
    part[level.hole[box.slices] & ~available[part]] = ANY_LABEL
    return small if part[level.hole[box.slices]].any() else None


def _interpolated(coarse: Bytes, frame: Frame, onto: Frame) -> Array:
    """Enlarge labels with smooth outlines. Pixels right on a boundary, whose exact place is unknown, are left free."""
    corners, fractions = [], []
    for axis, size in enumerate(coarse.shape):
        centres = onto.box[axis] + (np.arange(onto.shape[axis]) + 0.5) * onto.scale
        place = (centres - frame.box[axis]) / frame.scale - 0.5
        corners.append([(np.floor(place).astype(int) + side).clip(0, size - 1) for side in (0, 1)])
        fractions.append([(1 - place % 1).astype(np.float32), (place % 1).astype(np.float32)])
    near = [coarse.take(rows, axis=0).take(columns, axis=1) for rows in corners[0] for columns in corners[1]]
    labels: Array = near[0].copy()
    mixed = np.nonzero((near[0] != near[1]) | (near[0] != near[2]) | (near[0] != near[3]))
    near = [each[mixed] for each in near]
    weights = [down[mixed[0]] * across[mixed[1]] for down in fractions[0] for across in fractions[1]]
    settled = np.full_like(near[0], ANY_LABEL)
    for candidate in near:
        support = sum(weight * (other == candidate) for weight, other in zip(weights, near, strict=True))
        np.copyto(settled, candidate, where=support >= SURE_FRACTION)
    labels[mixed] = settled
    return labels
