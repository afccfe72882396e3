"""The shadow that an object casts on the ground.

Outlines are proposed in two ways, and one is believed only if the picture is darker inside it, as shade would make it,
most of the way round. The shadow of an upright thing on flat ground is its silhouette, leant and squashed about its
feet; that finds faint shadows on busy ground. Any other shadow must show as a dark patch that starts at the feet.
"""

from collections.abc import Iterator

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.strokes import lengths, polygon_mask
from reknit.selecting.reducing import Reduced, logarithm

SIDEWAYS, UPWARDS = 2.0, 0.7  # how far a shadow's tip may lie from the feet, in heights of the object
LEAST_HEIGHT = 12  # pixels
OUTLINE_POINTS = 96

# Judging an outline. A step is the fall in the logarithm of a colour from outside it to inside.
BLUR = 1.2  # pixels
OUTSIDE, INSIDE = 3.0, 2.0  # pixels from an outline at which the picture is compared
FAINT, PLAIN = 0.08, 0.2  # the step that is no shadow's edge yet, and the one that fully is
DEEPEST = 1.7  # a greater step is the edge of a black thing
BLUEST = 0.55  # shade is lit by the sky: its red may fall by this share of the step more, and its blue less
TINT_COST = 1.5  # what any other change of hue takes off the step

# The silhouette's cast is the row of the feet, and where a point above them lands: so far up, and so far sideways.
CAST_STEPS = 0.04, 0.06, 0.14  # between the casts tried first; the first is in heights of the object
FLATTEST = 0.1
BEST_CASTS = 6  # that are refined
CAST_AGREEMENT, CAST_EVIDENCE = 0.38, 6.0  # the least of both, as `_Ground.judge` gives them

FEET = 0.3  # the share of the object's height where a patch of shade must start
PATCH_STEPS = 0.2, 0.35, 0.55, 0.8, 1.1  # below the usual ground, at which patches are outlined
LARGEST_PATCH = 1.5  # of the object's area
THINNEST = 0.08  # of the root of the object's area; what is thinner is a crack or a kerb
TALLEST = 1.5  # times its width, since the ground is seen at a slant
MOST_BLOTCHY = 0.1  # the share of the ground round it that may be as dark
PATCH_AGREEMENT, PATCH_EVIDENCE = 0.85, 4.5  # higher, since a patch's outline is free to follow any blotch


class _Ground:
    """The ground, without what lies on it, as a judge of outlines."""

    def __init__(self, logarithms: Floats, seen: Mask) -> None:
        weight = np.maximum(scipy.ndimage.gaussian_filter(seen.astype(np.float32), BLUR, truncate=2.5), 1e-3)
        red, green, blue = np.moveaxis(logarithms, -1, 0) * seen
        opponents = (red + green + blue) / 3, (red - blue) / 2, (2 * green - red - blue) / 3
        self._planes = [
            (scipy.ndimage.gaussian_filter(each, BLUR, truncate=2.5) / weight).ravel() for each in opponents
        ]
        self._seen = seen.copy()
        self._seen[[0, -1]] = self._seen[:, [0, -1]] = False  # points beyond the picture are moved to here

    def judge(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """For closed outlines, one to a row: the share of each that agrees less the share that does not, and that
        times the root of its length, which is how far it is beyond chance."""
        down, across = (np.roll(each, -1, axis=1) - np.roll(each, 1, axis=1) for each in (rows, columns))
        length = np.sqrt(down * down + across * across) + np.float32(1e-6)
        outward = np.sign((rows * across).sum(axis=1, keepdims=True)) / length
        lit, shaded = (
            self._index(rows + far * outward * across, columns - far * outward * down) for far in (OUTSIDE, -INSIDE)
        )
        step, yellow, green = (plane.take(lit) - plane.take(shaded) for plane in self._planes)
        tint = np.abs(yellow - np.minimum(np.maximum(yellow, 0), BLUEST * np.abs(step))) + np.abs(green)
        votes = (np.minimum(step - FAINT, DEEPEST - step) - TINT_COST * tint) / (PLAIN - FAINT)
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
    if Box.around(body).height < LEAST_HEIGHT or not ground.any():
        return np.zeros_like(body)
    judge = _Ground(logarithm(picture.colours), ground)
    shadow = _silhouette_shadow(judge, body | scipy.ndimage.binary_erosion(hole, iterations=2))
    cast = shadow & ground
    for box, patch in _dark_patches(logarithm(picture.grey()), body, ground):
        if cast.any() and not (patch & cast[box.slices]).any():  # there is one sun
            continue
        agreement, evidence = judge.judge(*(_outline(patch) + box[:2]).T[:, None])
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


def _silhouette_shadow(ground: _Ground, silhouette: Mask) -> Mask:
    """Try every cast coarsely, refine the best few, and give the winner if it is believed."""
    box, outline = Box.around(silhouette), _outline(silhouette)
    steps = np.multiply(CAST_STEPS, (box.height, 1, 1))
    ups = np.arange(FLATTEST, UPWARDS, steps[1])
    casts = _grid([box.bottom - 1], np.r_[-ups, ups], np.arange(-SIDEWAYS, SIDEWAYS, steps[2]))
    casts = casts[np.argsort(-ground.judge(*_cast(outline[::2], casts))[1], kind="stable")[:BEST_CASTS]]
    moves = _grid(*[(-1, 0, 1)] * 3) * steps * (1, 0.5, 0.5)
    for size in (1, 1, 0.5):
        tried = casts[:, None] + size * moves
        evidence = ground.judge(*_cast(outline, tried.reshape(-1, 3)))[1].reshape(len(casts), -1)
        casts = tried[np.arange(len(casts)), evidence.argmax(axis=1)]
    rows, columns = _cast(outline, casts)
    agreement, evidence = ground.judge(rows, columns)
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
    box, body_area = Box.around(body), int(body.sum())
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
            lies_low = place.bottom > ankles.top and place.height < min(UPWARDS * box.height, TALLEST * place.width)
            is_broad = area / np.hypot(*place.shape) > THINNEST * body_area**0.5
            if ends and lies_low and is_broad and area < LARGEST_PATCH * body_area:
                around = (place.grown(box.height // 3) & Box.of(ground.shape)).slices
                if (dark & ground)[around].sum() - area < MOST_BLOTCHY * (ground[around].sum() - area):
                    yield place.moved(low.top, 0), patch
