"""The object that a hole was painted over, with the parts that the brush missed.

A pixel is the object's if its colour is far likelier inside the hole than outside it, at about that place. Parts
outside the hole count if they join the object and soon end: a wire, a horizon or a neighbour runs on, or is too big.
"""

import numpy as np
import scipy
from scipy import ndimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.selecting.reducing import Reduced

REACH = 0.8  # how far a missed part may stick out, in sizes of the hole (the root of its area)
CONTEXT = 1.1  # how far the surroundings are looked at, likewise
LARGEST_PART = 0.2  # of the hole's area
PALETTE = 64  # colours
PALETTE_SAMPLES = 1200  # from each of the hole and its surroundings
OPPONENT = np.array([[0.3, 0.9, 0.45], [0.55, -0.9, 0.45], [0.15, 0.0, -0.9]], np.float32)  # RGB to light and hues
KINDRED = 9.0  # levels within which two colours count for each other
NEARBY = 0.3  # sizes within which a colour counts as being at about that place
FAR_SHARE = 0.1  # the weight of a colour from anywhere else
RAREST = 1e-3  # the share that any colour is taken to have
SURE, LIKELY = 2.2, 0.9  # log odds for the object: every part has some of the first, and is all of the second
RIM = 2.5  # pixels on both sides of the hole's rim that speak for neither side
ALL_ROUND = np.ones((3, 3), bool)


def whole_object(picture: Reduced, hole: Mask, ground: Mask) -> Mask:
    """The object under `hole`, and its missed parts. `ground` is what lies under no hole."""
    size = float(np.sqrt(hole.sum()))
    away = ndimage.distance_transform_edt(~hole)
    inside = hole & picture.valid
    around = ground & (away > RIM)
    if not inside.any() or not around.any():
        return np.zeros_like(hole)
    core = ndimage.binary_erosion(inside, iterations=int(RIM), border_value=1)
    core = core if core.sum() > inside.sum() / 4 else inside
    names, kinship = _palette(picture.colours @ OPPONENT, inside, around)
    of_object = _likelihood(names, kinship, core, size)
    found = np.zeros_like(hole)
    for _ in range(2):  # the second time, the parts that were found no longer pass for surroundings
        odds = np.log(of_object / _likelihood(names, kinship, around & ~found, size))
        odds = ndimage.gaussian_filter(odds, 0.6)
        body = inside & (odds > LIKELY)
        found = _parts(odds, body, ground, away, size)
        if not (found & around).any():
            break
    return np.asarray(body | found)


def _palette(colours: Floats, inside: Mask, around: Mask) -> tuple[Array, Array]:
    """The number of each pixel's colour in a palette, and how much each of its colours counts for each other."""
    samples = np.concatenate([each[:: len(each) // PALETTE_SAMPLES + 1] for each in (colours[inside], colours[around])])
    start = samples[np.argsort(samples[:, 0], kind="stable")][:: len(samples) // PALETTE + 1]
    palette, _ = scipy.cluster.vq.kmeans(samples, start, thresh=0.1, check_finite=False)
    names, _ = scipy.cluster.vq.vq(colours.reshape(-1, 3), palette, check_finite=False)
    kinship = np.exp(-((palette[:, None] - palette) ** 2).sum(axis=2) / (2 * KINDRED**2))
    return names.reshape(inside.shape), kinship


def _likelihood(names: Array, kinship: Array, sample: Mask, size: float) -> Array:
    """For each pixel, the share of the sample near it that has about its colour."""
    cell = max(round(NEARBY * size / 2), 2)
    rows, columns = (np.arange(side) // cell for side in names.shape)
    shape = rows[-1] + 1, columns[-1] + 1, len(kinship)
    bins = (rows[:, None] * shape[1] + columns) * shape[2] + names
    counts = np.bincount(bins[sample], minlength=np.prod(shape)).reshape(shape).astype(np.float32)
    overall = counts.sum(axis=(0, 1)) / max(counts.sum(), 1)
    near = (
        ndimage.gaussian_filter(counts, NEARBY * size / cell, mode="constant", truncate=3, axes=(0, 1)) + 1e-3 * overall
    )
    shares = (1 - FAR_SHARE) * near / (near.sum(axis=2, keepdims=True) + 1e-12) + FAR_SHARE * overall
    likelihood: Array = (shares @ kinship).ravel()[bins] + RAREST
    return likelihood


def _parts(odds: Array, body: Mask, ground: Mask, away: Array, size: float) -> Mask:
    """What looks like the object outside the hole, joins its body, and neither runs on nor is too big."""
    labels, count = ndimage.label(ground & (odds > LIKELY), ALL_ROUND)

    def pixels(where: Mask) -> Array:
        return np.bincount(labels[where], minlength=count + 1)

    joins = pixels(ndimage.binary_dilation(ndimage.binary_opening(body, border_value=1), ALL_ROUND, 2)) > 0
    kept = joins & (pixels(odds > SURE) > 0) & (pixels(away > REACH * size) == 0)
    kept &= pixels(away > RIM) < LARGEST_PART * size**2
    kept[0] = False
    found: Mask = kept[labels]
    return found
