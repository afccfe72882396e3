"""The shadow that an object casts on the ground.

Outlines are proposed in two ways. The shadow of an upright thing on flat ground is its silhouette, sheared and squashed
about its feet, so searching those transforms ("casts") finds even faint shadows on busy ground. Any other shadow must
show as a dark patch that starts at the feet. An outline is accepted only if, along most of its length, the picture is
darker inside it in the way that shade would make it.
"""

from collections.abc import Iterator

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.strokes import lengths, polygon_mask
from reknit.selecting.reducing import Reduced, logarithm

# Pixels are those of the reduced copy. The numbers were chosen by eye; `benchmarks.selecting tidying` scores them.
SIDEWAYS, UPWARDS = 2.0, 0.7  # how far a shadow's tip may lie from the feet, in heights of the object
MIN_HEIGHT = 12  # pixels; no shadow is sought for a lower object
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
CAST_AGREEMENT, CAST_EVIDENCE = 0.38, 6.0  # the scores of `_OutlineScorer.score` that a cast must reach

FEET = 0.3  # a dark patch must start within this fraction of the object's height from its bottom
PATCH_STEPS = 0.2, 0.35, 0.55, 0.8, 1.1  # thresholds that outline patches, in log brightness below the lit ground
MIN_THICKNESS = 0.08  # as a fraction of the root of the object's area; anything thinner is a crack or a kerb
MAX_DARK_FRACTION = 0.1  # the fraction of the ground around a patch that may be as dark as it is
PATCH_AGREEMENT, PATCH_EVIDENCE = 0.85, 4.5  # agreement must be higher, as a patch's outline can follow any blotch


class _OutlineScorer:
    """Scores outlines by how much they look like the edge of a shadow. Only the pixels that are `seen` count."""

    def __init__(self, logarithms: Floats, seen: Mask) -> None:
        weight = np.maximum(scipy.ndimage.gaussian_filter(seen.astype(np.float32), BLUR, truncate=2.5), 1e-3)
        red, green, blue = np.moveaxis(logarithms, -1, 0) * seen
        opponents = (red + green + blue) / 3, (red - blue) / 2, (2 * green - red - blue) / 3
        self._planes = [
            (scipy.ndimage.gaussian_filter(each, BLUR, truncate=2.5) / weight).ravel() for each in opponents
        ]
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
        tint = np.abs(yellow - np.minimum(np.maximum(yellow, 0), MAX_BLUE_SHIFT * np.abs(step))) + np.abs(green)
        votes = (np.minimum(step - MIN_STEP, MAX_STEP - step) - TINT_COST * tint) / (FULL_STEP - MIN_STEP)
        weights = length / 2 * (self._seen.take(lit) & self._seen.take(shaded))
        total = weights.sum(axis=1) + 1e-6
        agreement = (votes.clip(-1, 1) * weights).sum(axis=1) / total
        return agreement, agreement * np.sqrt(total)

    def _index(self, rows: Array, columns: Array) -> Array:
        height, width = self._seen.shape
        index: Array = (rows + 0.5).clip(0, height - 1).astype(np.int32) * width
        return index + (columns + 0.5).clip(0, width - 1).astype(np.int32)


def cast_shadow(picture: Reduced, body: Mask, hole: Mask, ground: Mask) -> Mask:
    """The shadow on `ground` of an object, `body`, that was painted as `hole`; empty unless there surely is one."""
    if Box.around(body).height < MIN_HEIGHT or not ground.any():
        return np.zeros_like(body)
    scorer = _OutlineScorer(logarithm(picture.colours), ground)
    shadow = _silhouette_shadow(scorer, body | scipy.ndimage.binary_erosion(hole, iterations=2))
    cast = shadow & ground
    for box, patch in _dark_patches(logarithm(picture.grey()), body, ground):
        if cast.any() and not (patch & cast[box.slices]).any():  # one sun casts one shadow, so they must overlap
            continue
        agreement, evidence = scorer.score(*(_outline(patch) + box[:2]).T[:, None])
        if agreement > PATCH_AGREEMENT and evidence > PATCH_EVIDENCE:
            shadow[box.slices] |= patch
    return shadow & ground


def _outline(shape: Mask) -> Array:
    """Points at even steps round the largest part of a shape, smoothed."""
    box, pad = Box.around(shape), 4
    smooth = scipy.ndimage.gaussian_filter(np.pad(shape[box.slices], pad).astype(np.float32), BLUR)
    contour = max(skimage.measure.find_contours(smooth, smooth.max() / 2), key=len) + box[:2] - pad
    along = lengths(contour)
    places = np.linspace(0, along[-1], OUTLINE_POINTS, endpoint=False)
    return np.stack([np.interp(places, along, each) for each in contour.T], axis=1).astype(np.float32)


def _silhouette_shadow(scorer: _OutlineScorer, silhouette: Mask) -> Mask:
    """Search casts on a coarse grid, refine the best few, and return the winner's area if it scores well enough."""
    box, outline = Box.around(silhouette), _outline(silhouette)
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
    if agreement[best] < CAST_AGREEMENT or evidence[best] < CAST_EVIDENCE:
        return np.zeros_like(silhouette)
    return polygon_mask(np.stack([rows[best], columns[best]], axis=1), silhouette.shape)


def _grid(*axes: Array | list[int] | tuple[int, ...]) -> Array:
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def _cast(outline: Array, casts: Array) -> tuple[Array, Array]:
    """The rows and columns of an outline's shadow, for each cast."""
    feet, up, sideways = casts.T[:, :, None].astype(np.float32)
    height = feet - outline[:, 0]
    return feet - up * height, outline[:, 1] + sideways * height


def _dark_patches(brightness: Floats, body: Mask, ground: Mask) -> Iterator[tuple[Box, Mask]]:
    """Patches darker than the ground round the feet, which start at the feet, stay low and end within the picture."""
    box, size = Box.around(body), int(body.sum()) ** 0.5
    low = Box.of(body.shape)._replace(top=max(round(box.bottom - UPWARDS * box.height), 0))
    brightness, ground = scipy.ndimage.gaussian_filter(brightness[low.slices], BLUR, truncate=2.5), ground[low.slices]
    ankles = box._replace(top=round(box.bottom - FEET * box.height)).inside(low)
    feet = np.zeros_like(ground)
    feet[ankles.slices] = body[low.slices][ankles.slices]
    feet = scipy.ndimage.binary_dilation(feet, iterations=3)
    near = (ankles.grown(ankles.height) & Box.of(ground.shape)).slices
    if not ground[near].any():
        return
    usual = np.percentile(brightness[near][ground[near]], 65)
    for step in PATCH_STEPS:
        dark = brightness < usual - step
        # Under the hole a patch may run on to the feet; outside it, each piece is judged by itself.
        whole, count = scipy.ndimage.label(dark)
        from_feet = np.bincount(whole[feet & dark], minlength=count + 1) > 0
        pieces, _ = scipy.ndimage.label(from_feet[whole] & ground)
        for number, (rows, columns) in enumerate(scipy.ndimage.find_objects(pieces), 1):
            place = Box(rows.start, columns.start, rows.stop, columns.stop)
            patch = pieces[rows, columns] == number
            area = int(patch.sum())
            ends = place.grown(1) & Box.of(ground.shape) == place.grown(1)
            lies_low = place.bottom > ankles.top and place.height < UPWARDS * box.height
            is_broad = area / np.hypot(*place.shape) > MIN_THICKNESS * size
            if ends and lies_low and is_broad:
                around = (place.grown(box.height // 3) & Box.of(ground.shape)).slices
                if (dark & ground)[around].sum() - area < MAX_DARK_FRACTION * (ground[around].sum() - area):
                    yield place.moved(low.top, 0), patch
