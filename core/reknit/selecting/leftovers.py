"""The object that a hole was painted over, with the parts that the brush missed.

A pixel is the object's if its colour is far likelier inside the hole than outside it, at about that place. Parts
outside the hole count if they join the object and soon end: a wire, a horizon or a neighbour runs on, or is too big.
Distances are in sizes of the hole, the root of its area, unless they are said to be pixels.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask, thinned
from reknit.basics.masks import any_around
from reknit.selecting.reducing import Reduced
from reknit.selecting.scene import Finding, Scene

# These numbers were chosen by eye; `benchmarks.tidying` scores them together.
CONTEXT = 1.0  # how far from the hole the surroundings are read
REACH = 0.8  # how far a missed part may stick out
NOVEL_REACH = 0.22  # how far it may stick out if its colours do not occur inside the hole
MAX_PART_AREA = 0.12  # the fraction of the hole's area that a missed part may have
MAX_DEPTH = 0.3  # a larger part still counts if it lies along the object, and its mean depth is less than this
# If more than this fraction of the pixels beside the hole have new colours, a new colour means nothing.
MAX_NOVEL_FRACTION = 0.025
# Pixels this near the hole may belong to a missed part, so at first they do not count as surroundings.
UNCERTAIN_BAND = 0.09
RIM = 2  # pixels on both sides of the hole's rim that count neither as object nor as surroundings

PALETTE, RARE_COLOURS = 44, 6  # colours found by k-means, and the most that are added for rare ones beside the hole
PALETTE_SAMPLES = 800  # pixels that k-means takes from the hole, and as many from its surroundings
OPPONENT = np.array([[0.3, 0.9, 0.45], [0.55, -0.9, 0.45], [0.15, 0.0, -0.9]], np.float32)  # RGB to opponent colours
COLOUR_SIGMA = 6.0  # grey levels; the width of the Gaussian with which the colour histograms are smoothed over colour
SPATIAL_SIGMA = 0.22  # the width of the Gaussian with which they are smoothed over position
GLOBAL_WEIGHT = 0.1  # the weight with which the whole sample's histogram is mixed into each local one
OBJECT_FLOOR, GROUND_FLOOR = 0.008, 0.0006  # added to any colour's likelihood for the object, and for the surroundings
BLUR = 0.5  # the sigma in pixels with which the log odds are smoothed
SURE, LIKELY = 2.2, 0.9  # log odds; a part must exceed the first somewhere, and the second everywhere

# The least likeness of a part to the object, as the model sees it, to be offered, and to be taken.
OFFERED_LIKENESS, TIGHT_LIKENESS, GENEROUS_LIKENESS = 0.2, 0.35, 0.6
EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


class _ColourModel:
    """Local colour histograms of a picture, over a small palette that suits both the hole and its surroundings."""

    def __init__(self, picture: Reduced, inside: Mask, around: Mask, beside: Mask, size: float) -> None:
        colours = picture.colours.reshape(-1, 3) @ OPPONENT
        sides = [np.flatnonzero(side) for side in (inside, around)]
        samples = colours[np.concatenate([thinned(side, PALETTE_SAMPLES) for side in sides])]
        start = samples[np.argsort(samples[:, 0], kind="stable")][:: len(samples) // PALETTE + 1]
        palette, _ = scipy.cluster.vq.kmeans(samples, start, thresh=0.2, check_finite=False)
        palette = _with_rare_colours(palette, colours[np.flatnonzero(beside)[::2]])
        nearness = colours @ palette.T  # thrice as quick as `vq`
        nearness -= (palette**2).sum(axis=1) / 2
        self._indices = nearness.argmax(axis=1).reshape(inside.shape)
        self._similarity = np.exp(-((palette[:, None] - palette) ** 2).sum(axis=2) / (2 * COLOUR_SIGMA**2))
        cell = max(round(SPATIAL_SIGMA * size / 1.5), 2)  # colours are counted on a grid just fine enough for the blur
        rows, columns = (np.arange(side) // cell for side in inside.shape)
        self._grid, self._blur = (rows[-1] + 1, columns[-1] + 1, len(palette)), SPATIAL_SIGMA * size / cell
        self._bins = (rows[:, None] * self._grid[1] + columns) * len(palette) + self._indices

    def likelihood(self, sample: Mask) -> Floats:
        """For each pixel, the fraction of the sample near it that has about its colour."""
        counts = np.bincount(self._bins[sample], minlength=np.prod(self._grid)).reshape(self._grid).astype(np.float32)
        overall = counts.sum(axis=(0, 1)) / max(counts.sum(), 1)
        near = scipy.ndimage.gaussian_filter(counts, self._blur, mode="constant", truncate=3, axes=(0, 1))
        near += GROUND_FLOOR * overall  # far from any of the sample, only the overall histogram is left
        fractions = (1 - GLOBAL_WEIGHT) * near / (near.sum(axis=2, keepdims=True) + 1e-12) + GLOBAL_WEIGHT * overall
        return np.asarray((fractions @ self._similarity).take(self._bins))

    def like(self, sample: Mask) -> Mask:
        """The pixels that have about the commonest colour of the sample."""
        commonest = np.bincount(self._indices[sample]).argmax()
        return np.asarray((self._similarity[commonest] > np.exp(-2)).take(self._indices))


def _with_rare_colours(palette: Floats, colours: Floats) -> Floats:
    """Add the colours that lie furthest from the palette, since k-means may overlook a small missed part."""
    gaps = scipy.cluster.vq.vq(colours, palette, check_finite=False)[1]
    for _ in range(RARE_COLOURS):
        if gaps.max(initial=0) > 3 * COLOUR_SIGMA:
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
    beside = ground & (away <= NOVEL_REACH)
    core = scipy.ndimage.binary_erosion(inside, iterations=RIM, border_value=1)
    colours = _ColourModel(picture, inside, around, beside, size)
    of_object = colours.likelihood(core if core.sum() > inside.sum() / 4 else inside)
    forbidden = (away > REACH) | ((away > NOVEL_REACH) & (of_object < OBJECT_FLOOR / 2))
    # A missed shoe has none of the trousers' colours. It is recognised by a colour that the ground further off lacks.
    novelty = OBJECT_FLOOR / (colours.likelihood(around & ~beside) + GROUND_FLOOR) * (away <= NOVEL_REACH + 1 / size)
    if (novelty[beside & around] > np.exp(LIKELY)).sum() > MAX_NOVEL_FRACTION * beside.sum():
        novelty[:] = 0
    # A missed part must not pass for surroundings: first sample only what is further off, then all but what was found.
    sample = around & (away > UNCERTAIN_BAND)
    for _ in range(2):
        ratio = np.maximum((of_object + OBJECT_FLOOR) / (colours.likelihood(sample) + GROUND_FLOOR), novelty)
        odds = scipy.ndimage.gaussian_filter(np.log(ratio), BLUR)
        body = scipy.ndimage.binary_propagation(inside & (odds > SURE), EIGHT_NEIGHBOURS, inside & (odds > LIKELY))
        found = _parts(np.where(ground, odds, 0), body, forbidden, size)
        sample = around & ~found
    return np.asarray(body | (found & ~_running_on(found & around, colours, ground, away)))


def judged_parts(scene: Scene, body: Mask, parts: list[Mask]) -> Iterator[Finding]:
    """Say which of the parts outside the hole surely belong to `body`, and drop those that the model rules out.

    Whoever painted generously round the object probably left on purpose what still sticks out.
    """
    at_body, at_neighbour = (any_around(each, RIM) for each in (body & scene.hole, scene.kept))
    is_tight = scene.fits(body)
    for part in parts:
        is_own = bool(at_body[part].any() and not at_neighbour[part].any())
        if not scene.recognised:
            yield Finding(part, is_own and is_tight)
        elif (likeness := float(scene.recognised.likeness[part].mean())) > OFFERED_LIKENESS:
            yield Finding(part, is_own and likeness > (TIGHT_LIKENESS if is_tight else GENEROUS_LIKENESS))


def _parts(odds: Array, body: Mask, forbidden: Mask, size: float) -> Mask:
    """What looks like the object outside the hole, joins its body, and is neither too long nor too big."""
    touching, sure = any_around(body, RIM), odds > SURE
    found = np.zeros_like(body)
    for likely in (odds > LIKELY, sure):  # the higher threshold can free a part from a long thing that it touches
        labels, count = scipy.ndimage.label(likely, EIGHT_NEIGHBOURS)
        joining, certain, refused, area = (
            np.bincount(labels[where & likely], minlength=count + 1) for where in (touching, sure, forbidden, likely)
        )
        largest = np.maximum(MAX_PART_AREA * size, MAX_DEPTH * joining / RIM) * size
        kept = (joining > 0) & (certain > 0) & (refused == 0) & (area < largest)
        found |= kept.take(labels)
    return found


def _running_on(parts: Mask, colours: _ColourModel, ground: Mask, away: Array) -> Mask:
    """The parts that end only because the odds fade, while their tip's colour goes on, as a skirting board's does."""
    labels, _ = scipy.ndimage.label(parts, EIGHT_NEIGHBOURS)
    running = np.zeros_like(parts)
    for number in np.unique(labels[parts & (away > UNCERTAIN_BAND)]):
        part = labels == number
        extent = away[part].max()
        tip = part & (away > 0.7 * extent)
        alike, _ = scipy.ndimage.label(colours.like(tip) & ground, EIGHT_NEIGHBOURS)
        if np.intersect1d(alike[tip], alike[(alike > 0) & (away > extent + MAX_DEPTH)]).size:
            running |= part
    return running
