"""Sensor dust: faint, round, soft and colourless shadows on smooth surroundings.

Dark blobs are found in a scale space (Lowe 2004). Each is then sampled on rings, and explained as a smooth surface
less a round shadow. Its clarity is the shadow's depth over what that leaves unexplained.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.selecting.reducing import block_any, block_means, reduced
from reknit.selecting.spots import Spot, sensitivity_for

WORKING_SIDE = 1800  # at most; the smallest dust is then about two pixels in radius
LARGEST_RADIUS = 0.014  # of the photo's longer side
BLURS = 1.1 * 2 ** (np.arange(4) / 2)  # of one octave, in its pixels
RADIUS_PER_BLUR = 1.7  # a disc answers most to the difference between this blur and the next
LEAST_RESPONSE = 0.002
BUSY_SIDE = 21  # pixels of an octave over which a blob is compared with its neighbours...
STANDS_OUT = 2.5  # ...and how many times their mean response it must have to be looked at

RINGS = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.8, 2.2, 2.6, 3.0, 3.5])  # in radii
CORE, OUTSIDE = RINGS <= 0.5, RINGS >= 1.8
ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
PLACES = np.stack([np.outer(RINGS, np.sin(ANGLES)), np.outer(RINGS, np.cos(ANGLES))])  # 2 × rings × angles

DEPTHS = 0.012, 0.3  # the share of the light that dust takes; what takes more is a thing in the scene
DARKEST = 40  # level of the surroundings below which such shares are only noise
MOST_TINT = 0.3  # how far a channel's depth may be from their mean, as a share of it; freckles are brown
MOST_LOPSIDED = 0.16  # variation round the rings of the spot itself, over its depth; birds and ripples are long
LEAST_UNREST = 0.001  # rounding to 8 bits leaves about this much in the smoothest sky
FAINTEST, USUAL = 4.0, 11.0  # clarities
COVER = 1.6  # radii that the mask takes in, so as to hold the soft edge


def sensor_spots(image: Array, has_alpha: bool, checkpoint: Callable[[], None]) -> list[Spot]:
    """Every mark of an H×W×C image that is sensor dust at some sensitivity."""
    photo = Box.of(image.shape)
    scale = -(-max(photo.shape) // WORKING_SIDE)
    small = reduced(image, has_alpha, scale)
    colours, invalid = small.logarithms(), ~small.valid
    found: list[tuple[float, Array, float]] = []
    while min(invalid.shape) > BUSY_SIDE:
        for centres, radius, grey in _blobs(colours):
            checkpoint()
            clarity, radii = _judged(colours, grey, invalid, centres, radius)
            least = sensitivity_for(clarity, FAINTEST, USUAL)
            kept = least <= 1
            found += zip(clarity[kept], (centres[kept] + 0.5) * scale - 0.5, radii[kept] * scale, strict=True)
        scale *= 2
        if BLURS[0] * RADIUS_PER_BLUR * scale > LARGEST_RADIUS * max(photo.shape):
            break
        colours, invalid = block_means(colours, 2), block_any(invalid, 2)
    return list(_distinct(found, photo))


def _blobs(colours: Floats) -> Iterator[tuple[Array, float, Floats]]:
    """For each size within one octave: the centres of dark blobs, their radius, and the grey to judge them on."""
    grey = colours @ np.full(3, 1 / 3, np.float32)
    blurred = [ndimage.gaussian_filter(grey, blur, truncate=3) for blur in BLURS[:3]]
    calm = ndimage.gaussian_filter(grey, 0.7, truncate=3)
    for blur, finer, coarser in zip(BLURS, blurred, blurred[1:], strict=False):
        response = coarser - finer
        busy = ndimage.uniform_filter(np.abs(response), BUSY_SIDE)
        rows, columns = np.nonzero((response > np.maximum(STANDS_OUT * busy, LEAST_RESPONSE))[1:-1, 1:-1])
        steps = np.arange(3)
        near = response[rows[:, None, None] + steps[:, None], columns[:, None, None] + steps]
        is_peak = near[:, 1, 1] >= near.max(axis=(1, 2), initial=0)
        near = near[is_peak]
        shifts = [_vertex(*near[:, :, 1].T), _vertex(*near[:, 1, :].T)]
        yield np.stack([rows[is_peak], columns[is_peak]], 1) + 1 + np.stack(shifts, 1), blur * RADIUS_PER_BLUR, calm


def _vertex(before: Array, peak: Array, after: Array) -> Array:
    """Where the parabola through three values peaks, from the middle one."""
    shift: Array = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
    return shift


def _judged(colours: Floats, grey: Floats, invalid: Mask, centres: Array, radius: float) -> tuple[Array, Array]:
    """Each blob's clarity, which is 0 if it cannot be dust, and its measured radius."""
    places = centres.T[:, :, None, None] + radius * PLACES[:, None]
    nearest = tuple(
        np.rint(along).astype(int).clip(0, side - 1) for along, side in zip(places, grey.shape, strict=True)
    )
    shade = _below_surface(ndimage.map_coordinates(grey, places, order=1, mode="nearest"))
    profile = shade.mean(axis=2)
    depth = np.maximum(profile[:, CORE].mean(axis=1), 1e-6)
    unrest = np.sqrt((shade[:, OUTSIDE] ** 2).mean(axis=(1, 2))) + LEAST_UNREST
    lopsided = shade[:, ~OUTSIDE].std(axis=2).max(axis=1)

    samples = colours[nearest]
    depths = _below_surface(np.moveaxis(samples, -1, 1))[:, :, RINGS <= 0.75].mean(axis=(2, 3))
    tint = np.abs(depths - depths.mean(axis=1, keepdims=True)).max(axis=1)
    is_dust = (
        (depth > DEPTHS[0])
        & (depth < DEPTHS[1])
        & (samples[:, OUTSIDE].mean(axis=(1, 2, 3)) > np.log(DARKEST))
        & (tint < MOST_TINT * depth + unrest)
        & (lopsided < MOST_LOPSIDED * depth + unrest)
        & ~invalid[nearest].any(axis=(1, 2))
    )
    # The radius of a disc of this depth that takes as much light.
    inner = np.flatnonzero(OUTSIDE)[0] + 1
    area = np.trapezoid(2 * RINGS[:inner] * profile[:, :inner].clip(0), RINGS[:inner]) / depth
    return np.where(is_dust, depth / unrest, 0), radius * np.sqrt(area)


def _below_surface(samples: Array) -> Array:
    """How far samples on the rings lie below the quadratic surface that fits the outer ones."""
    down, across = PLACES
    terms = np.stack([np.ones_like(down), down, across, down * across, down**2, across**2], axis=-1)
    fit = np.linalg.pinv(terms[OUTSIDE].reshape(-1, terms.shape[-1]))
    outer = samples[..., OUTSIDE, :].reshape(*samples.shape[:-2], fit.shape[1])
    below: Array = np.tensordot(outer @ fit.T, terms, (-1, -1)) - samples
    return below


def _distinct(found: list[tuple[float, Array, float]], photo: Box) -> Iterator[Spot]:
    """One spot for each mark, which was seen at several sizes: the clearest."""
    taken = np.empty((0, 2))
    for clarity, centre, radius in sorted(found, key=lambda each: -each[0]):
        if (np.hypot(*(taken - centre).T) < radius).any():
            continue
        taken = np.vstack([taken, centre])
        cover = COVER * radius + 1
        box = Box.holding([centre - cover, centre + cover]) & photo
        rows, columns = np.ogrid[box.slices]
        mask = np.hypot(rows - centre[0], columns - centre[1]) <= cover
        yield Spot(box, mask, float(sensitivity_for(np.array(clarity), FAINTEST, USUAL)))
