"""Steady the colours of a fill behind someone's soft outline, where the background is out of focus.

Along what is kept, a hole has no rim to be blended to, so the copies drift to any colour, and hair shows that plainly.
A blurred background is better continued by kriging (Gaussian process regression). The fill keeps its grain, and
its broad colours are moved towards that surface.
"""

from itertools import product

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask, thinned
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, whole_around
from reknit.basics.means import blurred
from reknit.basics.resizing import block_means
from reknit.basics.tone import Tone, as_pixels
from reknit.filling.window import Window

# The work is done on the means of square cells. The numbers were chosen on composed scenes and by eye.
CELLS, MIN_CELL = 80, 4  # along the hole's longer side; and the least side of one, in pixels
RING, MIN_RING = 14, 200  # the width of the surroundings that are judged, and how many cells they must have
ROUGHNESS = 2.5, 4.0  # grey levels between a cell and its neighbours, from which steadying fades and at which it ends
WIDTHS = 6, 8.5, 12, 17  # cells; the sigmas of the covariance that are tried
NOISES = 1e-2, 1e-3, 1e-4  # and the noise, as a fraction of the variance
MAX_POINTS = 500  # that the surface is fitted to, which bounds the time
STRENGTH = 0.6  # of the way to the surface; the copies know something too, and the two err in different ways
NEAR_RIM = 5.0  # cells from the rim within which the surface counts for more


def steadied(window: Window, values: Array, tone: Tone) -> Array:
    """The `values` of a window's hole, in row order; as they are unless all that surrounds it is smooth."""
    box = Box.around(window.hole)
    side = max(max(box.shape) // CELLS, MIN_CELL)
    box = box.grown(RING * side) & Box.of(window.hole.shape)
    hole, anchors = window.hole[box.slices], window.anchors[box.slices]
    picture = np.where(anchors[..., None], window.image[box.slices][..., : tone.colours], 0)
    colours, share = values[:, : tone.colours], block_means(hole, side)
    picture[hole] = colours
    known, cells = block_means(anchors, side) > 0.99, block_means(tone.grey_levels(picture), side)
    near = any_around(share > 0, RING)
    ring = whole_around(known & near, 1)
    if np.count_nonzero(ring) < MIN_RING:
        return values
    roughness = np.percentile(np.abs(cells - scipy.ndimage.uniform_filter(cells, 3, axes=(0, 1)))[ring].max(axis=1), 98)
    if roughness >= ROUGHNESS[1]:
        return values
    weight = STRENGTH + (1 - STRENGTH) * np.exp(-scipy.ndimage.distance_transform_edt(~known) / NEAR_RIM)
    weight *= np.interp(roughness, ROUGHNESS, (1, 0))
    change = blurred((_kriged(cells, known, near) - cells) * weight[..., None], share > 0.99, 1.5)
    places = (np.array(np.nonzero(hole), np.float32) + 0.5) / side - 0.5
    greys = [scipy.ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in change.transpose(2, 0, 1)]
    raised = tone.raised(colours.astype(float), np.stack(greys, axis=1))
    return np.hstack((as_pixels(raised.clip(picture.min(), picture.max()), values.dtype), values[:, tone.colours :]))


def _kriged(cells: Array, known: Mask, near: Mask) -> Array:
    """The likeliest smooth surface through the known ones of H×W×C cells that lie `near` the hole.

    Its covariance is a Gaussian and one three times as wide. Their width and the noise are chosen by likelihood.
    """
    chosen = block_means(known & near, 2) > 0.99
    points, values = (thinned(each, MAX_POINTS) for each in (np.argwhere(chosen), block_means(cells, 2)[chosen]))
    points, mean = 2.0 * points + 0.5, values.mean(axis=0, dtype=float)

    def covariance(places: Array, width: float) -> Array:
        squares = scipy.spatial.distance.cdist(places, points, "sqeuclidean") / (2 * width**2)
        return np.asarray(np.exp(-squares) + np.exp(-squares / 9))

    def fitted(width: float, noise: float) -> tuple[float, float, Array]:
        factor = scipy.linalg.cho_factor(covariance(points, width) + noise * np.eye(len(points)))
        weights = scipy.linalg.cho_solve(factor, values - mean)
        misfit = len(points) * np.log((weights * (values - mean)).sum() + 1e-9) + 2 * np.log(np.diag(factor[0])).sum()
        return misfit, width, weights

    _, width, weights = min((fitted(*each) for each in product(WIDTHS, NOISES)), key=lambda fit: fit[0])
    surface = cells.copy()
    surface[near] = covariance(np.argwhere(near), width) @ weights + mean
    return surface
