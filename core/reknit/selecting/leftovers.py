"""The object that a hole was painted over, with the parts that the brush missed.

A pixel is the object's if its colour is far likelier inside the hole than outside it, at about that place. Parts
outside the hole count if they join the object and soon end: a wire, a horizon or a neighbour runs on, or is too big.
Distances are in sizes of the hole, the root of its area, unless they are said to be pixels.
"""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.selecting.reducing import Reduced

CONTEXT = 1.0  # how far the surroundings are looked at
REACH = 0.8  # how far a missed part may stick out
STRANGE = 0.22  # and how far one may whose colours the hole does not hold
LARGEST_PART = 0.12  # of the hole's area, unless it lies along the object and is...
SHALLOW = 0.3  # ...no deeper than this on average
CLUTTER = 0.025  # where more than this share so near has new colours, a new colour tells nothing
DOUBTED = 0.09  # so near the hole, what seems to be surroundings may be a missed part
RIM = 2  # pixels on both sides of the hole's rim that speak for neither side

PALETTE, STRAYS = 44, 6  # colours that are common, and the most that are added for rare ones beside the hole
PALETTE_SAMPLES = 800  # from each of the hole and its surroundings
OPPONENT = np.array([[0.3, 0.9, 0.45], [0.55, -0.9, 0.45], [0.15, 0.0, -0.9]], np.float32)  # RGB to light and hues
KINDRED = 6.0  # levels within which two colours count for each other
NEARBY = 0.22  # within which a colour counts as being at about that place
FAR_SHARE = 0.1  # the weight of a colour from anywhere else
UNSEEN, RAREST = 0.008, 0.0006  # the shares that any colour is taken to have of the object, and of the surroundings
BLUR = 0.5  # pixels
SURE, LIKELY = 2.2, 0.9  # log odds for the object: every part has some of the first, and is all of the second
ALL_ROUND = np.ones((3, 3), bool)


class _Colours:
    """A picture in a small palette that suits both the hole and its surroundings."""

    def __init__(self, picture: Reduced, inside: Mask, around: Mask, beside: Mask, size: float) -> None:
        colours = picture.colours.reshape(-1, 3) @ OPPONENT
        sides = [np.flatnonzero(side) for side in (inside, around)]
        samples = colours[np.concatenate([side[:: len(side) // PALETTE_SAMPLES + 1] for side in sides])]
        start = samples[np.argsort(samples[:, 0], kind="stable")][:: len(samples) // PALETTE + 1]
        palette, _ = scipy.cluster.vq.kmeans(samples, start, thresh=0.2, check_finite=False)
        palette = _with_strays(palette, colours[np.flatnonzero(beside)[::2]])
        nearness = colours @ palette.T  # thrice as quick as `vq`
        nearness -= (palette**2).sum(axis=1) / 2
        self._names = nearness.argmax(axis=1).reshape(inside.shape)
        self._kinship = np.exp(-((palette[:, None] - palette) ** 2).sum(axis=2) / (2 * KINDRED**2))
        cell = max(round(NEARBY * size / 1.5), 2)  # colours are counted on a grid just fine enough for the blur
        rows, columns = (np.arange(side) // cell for side in inside.shape)
        self._grid, self._blur = (rows[-1] + 1, columns[-1] + 1, len(palette)), NEARBY * size / cell
        self._bins = (rows[:, None] * self._grid[1] + columns) * len(palette) + self._names

    def share_of(self, sample: Mask) -> Floats:
        """For each pixel, the share of the sample near it that has about its colour."""
        counts = np.bincount(self._bins[sample], minlength=np.prod(self._grid)).reshape(self._grid).astype(np.float32)
        overall = counts.sum(axis=(0, 1)) / max(counts.sum(), 1)
        near = scipy.ndimage.gaussian_filter(counts, self._blur, mode="constant", truncate=3, axes=(0, 1))
        near += RAREST * overall  # which is all there is far from any of the sample
        shares = (1 - FAR_SHARE) * near / (near.sum(axis=2, keepdims=True) + 1e-12) + FAR_SHARE * overall
        of_pixels: Floats = (shares @ self._kinship).take(self._bins)
        return of_pixels

    def like(self, sample: Mask) -> Mask:
        """The pixels that have about the commonest colour of the sample."""
        commonest = np.bincount(self._names[sample]).argmax()
        return np.asarray((self._kinship[commonest] > np.exp(-2)).take(self._names))


def _with_strays(palette: Floats, colours: Floats) -> Floats:
    """The palette, and those colours that it serves worst: a missed part may be too small to have drawn one."""
    gaps = scipy.cluster.vq.vq(colours, palette, check_finite=False)[1]
    for _ in range(STRAYS):
        if gaps.max(initial=0) > 3 * KINDRED:
            palette = np.vstack([palette, colours[gaps.argmax()]])
            gaps = np.minimum(gaps, np.linalg.norm(colours - palette[-1], axis=1))
    return palette


def whole_object(picture: Reduced, hole: Mask, ground: Mask) -> Mask:
    """The object under `hole`, and its missed parts. `ground` is what lies under no hole."""
    size = float(np.sqrt(hole.sum()))
    away = scipy.ndimage.distance_transform_edt(~hole) / size
    inside, around = hole & picture.valid, ground & (away > RIM / size)
    if not inside.any() or not around.any():
        return np.zeros_like(hole)
    beside = ground & (away <= STRANGE)
    core = scipy.ndimage.binary_erosion(inside, iterations=RIM, border_value=1)
    colours = _Colours(picture, inside, around, beside, size)
    of_object = colours.share_of(core if core.sum() > inside.sum() / 4 else inside)
    forbidden = (away > REACH) | ((away > STRANGE) & (of_object < UNSEEN / 2))
    # A shoe has none of the trousers' colours, but neither has the ground further off any of the shoe's.
    novelty = UNSEEN / (colours.share_of(around & ~beside) + RAREST) * (away <= STRANGE + 1 / size)
    if (novelty[beside & around] > np.exp(LIKELY)).sum() > CLUTTER * beside.sum():
        novelty[:] = 0
    # A missed part must not pass for surroundings: first trust only what is further off, then all but what was found.
    sample = around & (away > DOUBTED)
    for _ in range(2):
        ratio = np.maximum((of_object + UNSEEN) / (colours.share_of(sample) + RAREST), novelty)
        odds = scipy.ndimage.gaussian_filter(np.log(ratio), BLUR)
        body = scipy.ndimage.binary_propagation(inside & (odds > SURE), ALL_ROUND, inside & (odds > LIKELY))
        found = _parts(np.where(ground, odds, 0), body, forbidden, size)
        sample = around & ~found
    return np.asarray(body | (found & ~_running_on(found & around, colours, ground, away)))


def _parts(odds: Array, body: Mask, forbidden: Mask, size: float) -> Mask:
    """What looks like the object outside the hole, joins its body, and is neither too long nor too big."""
    touching, sure = scipy.ndimage.maximum_filter(body, 2 * RIM + 1), odds > SURE
    found = np.zeros_like(body)
    for likely in (odds > LIKELY, sure):  # a part may be plainer than something that it touches and that runs on
        labels, count = scipy.ndimage.label(likely, ALL_ROUND)
        joining, certain, refused, area = (
            np.bincount(labels[where & likely], minlength=count + 1) for where in (touching, sure, forbidden, likely)
        )
        largest = np.maximum(LARGEST_PART * size, SHALLOW * joining / RIM) * size
        kept = (joining > 0) & (certain > 0) & (refused == 0) & (area < largest)
        found |= kept.take(labels)
    return found


def _running_on(parts: Mask, colours: _Colours, ground: Mask, away: Array) -> Mask:
    """Those parts that end only because the odds fade, while the colour of their tip goes on, as a skirting does."""
    labels, _ = scipy.ndimage.label(parts, ALL_ROUND)
    running = np.zeros_like(parts)
    for number in np.unique(labels[parts & (away > DOUBTED)]):
        part = labels == number
        extent = away[part].max()
        tip = part & (away > 0.7 * extent)
        alike, _ = scipy.ndimage.label(colours.like(tip) & ground, ALL_ROUND)
        if np.intersect1d(alike[tip], alike[(alike > 0) & (away > extent + SHALLOW)]).size:
            running |= part
    return running
