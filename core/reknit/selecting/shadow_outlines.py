"""Outlines of shadows: how much one looks like the edge of a shadow, and the search for an object's cast silhouette.

The shadow of an upright thing on flat ground is its silhouette, sheared and squashed about its feet, so searching those
transforms ("casts") finds even faint shadows on busy ground.
"""

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.means import local_sums
from reknit.basics.strokes import lengths, polygon_mask

# Pixels are those of the reduced copy. The numbers were chosen by eye; `benchmarks.tidying` scores them.
SIDEWAYS, UPWARDS = 2.0, 0.7  # how far a cast's tip may lie from the feet, in heights of the object
OUTLINE_POINTS = 96  # at which an outline is scored

# Scoring an outline. A step is the fall in log brightness from outside the outline to inside it.
BLUR = 1.2  # the sigma in pixels with which the picture and outlines are smoothed
OUTSIDE, INSIDE = 3.0, 2.0  # pixels from an outline at which the picture is compared
MIN_STEP, FULL_STEP = 0.08, 0.2  # a point's vote for a shadow rises from 0 to 1 between these steps
MAX_STEP = 1.7  # a greater step is the edge of a black object
MAX_BLUE_SHIFT = 0.55  # shade is lit by the sky, so red may fall more, and blue less, by this fraction of the step
TINT_COST = 1.5  # any other change of hue is subtracted from the step with this weight

# A cast is three numbers: the row of the feet, and how far up and sideways a point lands per unit of its height.
CAST_STEPS = 0.04, 0.06, 0.14  # the search's spacing in each; the first is in heights of the object
MIN_SQUASH = 0.1  # the smallest upward or downward factor that the coarse search tries
BEST_CASTS = 6  # how many of the coarse search's casts are refined


class OutlineScorer:
    """Scores outlines by how much they look like the edge of a shadow. Only the pixels that are `seen` count."""

    def __init__(self, logarithms: Floats, seen: Mask) -> None:
        totals, weight = local_sums(np.dstack(opponents(logarithms)), seen, BLUR, is_gaussian=True)
        self._planes = [each.ravel() for each in np.moveaxis(totals / np.maximum(weight, 1e-3), -1, 0)]
        self._seen = seen.copy()
        self._seen[[0, -1]] = self._seen[:, [0, -1]] = False  # points beyond the picture are moved to here

    def score(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The agreement and evidence of closed outlines, given as outlines × points. Agreement is the mean vote along
        an outline, from −1 to 1. Evidence is that times the root of its length, which says how far it beats chance."""
        down, across = (np.roll(each, -1, axis=1) - np.roll(each, 1, axis=1) for each in (rows, columns))
        length = np.sqrt(down * down + across * across) + np.float32(1e-6)
        outward = np.sign((rows * across).sum(axis=1, keepdims=True)) / length
        lit, shaded = (
            self._index(rows + far * outward * across, columns - far * outward * down) for far in (OUTSIDE, -INSIDE)
        )
        step, yellow, green = (plane.take(lit) - plane.take(shaded) for plane in self._planes)
        tint = tint_of(step, yellow, green)
        votes = (np.minimum(step - MIN_STEP, MAX_STEP - step) - TINT_COST * tint) / (FULL_STEP - MIN_STEP)
        weights = length / 2 * (self._seen.take(lit) & self._seen.take(shaded))
        total = weights.sum(axis=1) + 1e-6
        agreement = (votes.clip(-1, 1) * weights).sum(axis=1) / total
        return agreement, agreement * np.sqrt(total)

    def _index(self, rows: Array, columns: Array) -> Array:
        height, width = self._seen.shape
        index: Array = (rows + 0.5).clip(0, height - 1).astype(np.int32) * width
        return index + (columns + 0.5).clip(0, width - 1).astype(np.int32)


def opponents(logarithms: Array) -> tuple[Array, Array, Array]:
    """The brightness, yellowness and greenness of log colours, whose last axis is red, green and blue."""
    red, green, blue = np.moveaxis(logarithms, -1, 0)
    return (red + green + blue) / 3, (red - blue) / 2, (2 * green - red - blue) / 3


def tint_of(step: Array, yellow: Array, green: Array) -> Array:
    """The change of hue that shade cannot explain, given the fall in each of the `opponents` from the lit ground."""
    return np.asarray(np.abs(yellow - np.minimum(np.maximum(yellow, 0), MAX_BLUE_SHIFT * np.abs(step))) + np.abs(green))


def outline_of(shape: Mask) -> Array:
    """Points at even steps round the largest part of a shape, smoothed."""
    box, pad = Box.around(shape), 4
    smooth = scipy.ndimage.gaussian_filter(np.pad(shape[box.slices], pad).astype(np.float32), BLUR)
    contour = max(skimage.measure.find_contours(smooth, smooth.max() / 2), key=len) + box[:2] - pad
    along = lengths(contour)
    places = np.linspace(0, along[-1], OUTLINE_POINTS, endpoint=False)
    return np.stack([np.interp(places, along, each) for each in contour.T], axis=1).astype(np.float32)


def best_cast(scorer: OutlineScorer, silhouette: Mask) -> tuple[Mask, float, float]:
    """Search casts on a coarse grid, refine the best few, and return the winner's area, agreement and evidence."""
    box, outline = Box.around(silhouette), outline_of(silhouette)
    steps = np.multiply(CAST_STEPS, (box.height, 1, 1))
    ups = np.arange(MIN_SQUASH, UPWARDS, steps[1])
    casts = _grid([box.bottom - 1], np.r_[-ups, ups], np.arange(-SIDEWAYS, SIDEWAYS, steps[2]))
    casts = casts[np.argsort(-scorer.score(*_cast(outline[::2], casts))[1], kind="stable")[:BEST_CASTS]]
    moves = _grid(*[(-1, 0, 1)] * 3) * steps * (1, 0.5, 0.5)
    for size in (1, 1, 0.5):
        tried = casts[:, None] + size * moves
        evidence = scorer.score(*_cast(outline, tried.reshape(-1, 3)))[1].reshape(len(casts), -1)
        casts = tried[np.arange(len(casts)), evidence.argmax(axis=1)]
    rows, columns = _cast(outline, casts)
    agreement, evidence = scorer.score(rows, columns)
    best = evidence.argmax()
    area = polygon_mask(np.stack([rows[best], columns[best]], axis=1), silhouette.shape)
    return area, float(agreement[best]), float(evidence[best])


def _grid(*axes: Array | list[int] | tuple[int, ...]) -> Array:
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def _cast(outline: Array, casts: Array) -> tuple[Array, Array]:
    """The rows and columns of an outline's shadow, for each cast."""
    feet, up, sideways = casts.T[:, :, None].astype(np.float32)
    height = feet - outline[:, 0]
    return feet - up * height, outline[:, 1] + sideways * height
