"""Sensor dust: faint, round, soft and colourless shadows on smooth surroundings.

Dark blobs are found as peaks of differences of Gaussians. Each is then sampled on rings, and explained as a smooth
surface less a round shadow. Its clarity is the shadow's depth over what that leaves unexplained.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.selecting.reducing import Reduced, block_any, block_means, enlarged, logarithm, reduced
from reknit.selecting.spots import Spot, sensitivity_for

WORKING_SIDE = 2048  # at most; the smallest dust is then about two pixels in radius
LARGEST_RADIUS = 0.014  # of the photo's longer side
SMOOTHINGS = 2, 6, 12, 24  # passes of [1 1] in an octave: blurs of 0.7 against grain, then 1.2, 1.7 and 2.4 pixels
RADII = 2.1, 3.0  # of the discs that answer most to the differences between the last three
LEAST_RESPONSE = 0.002
CELL, BUSY_CELLS = 4, 7  # a blob is compared with the mean response in a square of this many cells...
STANDS_OUT = 4.0  # ...and is looked at if it has this many times more

RINGS = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.8, 2.2, 2.6, 3.0, 3.5])  # in radii
CORE, BODY, OUTSIDE = RINGS <= 0.5, RINGS <= 0.75, RINGS >= 1.8
ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
PLACES = np.stack([np.outer(RINGS, np.sin(ANGLES)), np.outer(RINGS, np.cos(ANGLES))])  # 2 × rings × angles
SPARED_ANGLES = 3  # the most restless directions do not count, since one spot may lie beside another

DEPTHS = 0.012, 0.3  # the share of the light that dust takes; what takes more is a thing in the scene
PLAIN_DEPTH = 0.12  # more depth adds no clarity, or stones on rough ground would pass
DARKEST = 35  # level of the surroundings below which such shares are only noise
MOST_TINT = 0.2  # how far a channel's loss may be from a grey shadow's, as a share of the mean loss
MOST_LOPSIDED = 0.12  # variation round the rings of the spot itself, over its depth; birds and ripples are long
MOST_JOINED = 0.4  # of its depth, anywhere just outside it; the tip of a mast is joined to the mast
MOST_PEAKED = 1.5  # at full size, its darkest point over its mean depth...
MOST_RAGGED = 0.25  # ...and the variation round its rings over that depth, both beyond the grain
LEAST_UNREST = 0.001  # rounding to 8 bits leaves about this much in the smoothest sky
TRUSTED_RADIUS = 3.0  # working pixels; a smaller blob shows less of its shape, and so must be clearer
FAINTEST, USUAL = 6.0, 13.0  # clarities
NORMAL_MEDIAN = 0.6745  # of the absolute values of normal noise, in standard deviations
COVER = 1.6  # radii that the mask takes in, so as to hold the soft edge


class _Blob(NamedTuple):
    """In the photo's pixels."""

    clarity: float
    centre: Array
    radius: float


def sensor_spots(image: Array, has_alpha: bool, checkpoint: Callable[[], None]) -> list[Spot]:
    """Every mark of an H×W×C image that is sensor dust at some sensitivity."""
    photo = Box.of(image.shape)
    scale = finest = -(-max(photo.shape) // WORKING_SIDE)
    picture = reduced(image, has_alpha, scale)
    blobs: list[_Blob] = []
    while min(picture.valid.shape) > 2 * RINGS[-1] * RADII[-1]:
        calm, *blurred = _smoothed(logarithm(picture.grey()))
        for radius, finer, coarser in zip(RADII, blurred[:-1], blurred[1:], strict=True):
            checkpoint()
            centres = _peaks(coarser - finer)
            clarities, radii = _judged(picture, calm, centres, radius)
            clarities *= np.minimum(radii * scale / (finest * TRUSTED_RADIUS), 1)
            centres = (centres + 0.5) * scale - 0.5
            kept = clarities >= FAINTEST
            kept[kept] = _is_soft(image[..., : image.shape[2] - has_alpha], centres[kept], radius * scale)
            blobs += map(_Blob, clarities[kept], centres[kept], radii[kept] * scale)
        scale *= 2
        if RADII[0] * scale > LARGEST_RADIUS * max(photo.shape):
            break
        picture = Reduced(block_means(picture.colours, 2), ~block_any(~picture.valid, 2))
    return list(_distinct(blobs, photo))


def _smoothed(grey: Floats) -> Iterator[Floats]:
    """The picture after each number of `SMOOTHINGS`. Adding neighbours is thrice as quick as `gaussian_filter`."""
    padded = np.pad(grey, SMOOTHINGS[-1] // 2, "reflect")
    for passes in range(1, SMOOTHINGS[-1] + 1):
        padded = padded[1:] + padded[:-1]
        padded = padded[:, 1:] + padded[:, :-1]
        if passes in SMOOTHINGS:
            spare = (SMOOTHINGS[-1] - passes) // 2
            yield padded[Box.of(grey.shape).moved(spare, spare).slices] * np.float32(0.25**passes)


def _peaks(response: Floats) -> Array:
    """The places, to a fraction of a pixel, of the peaks that stand out from what is round them."""
    roots = np.sqrt(np.abs(response))  # so that one edge counts little
    busy = scipy.ndimage.uniform_filter(block_means(roots, CELL), BUSY_CELLS) ** 2
    bar = enlarged(np.maximum(STANDS_OUT * busy, LEAST_RESPONSE), CELL, response.shape)
    rows, columns = np.nonzero((response > bar)[1:-1, 1:-1])
    steps = np.arange(3)
    near = response[rows[:, None, None] + steps[:, None], columns[:, None, None] + steps]
    is_peak = near[:, 1, 1] >= near.max(axis=(1, 2), initial=0)
    near = near[is_peak]
    return np.stack([rows[is_peak] + 1 + _vertex(*near[:, :, 1].T), columns[is_peak] + 1 + _vertex(*near[:, 1].T)], 1)


def _vertex(before: Array, peak: Array, after: Array) -> Array:
    """Where the parabola through three values peaks, from the middle one."""
    shift: Array = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
    return shift


def _judged(picture: Reduced, grey: Floats, centres: Array, radius: float) -> tuple[Array, Array]:
    """Each blob's clarity, which is 0 if it cannot be dust, and its measured radius."""
    places = centres.T[:, :, None, None] + radius * PLACES[:, None]
    shade = _below_surface(scipy.ndimage.map_coordinates(grey, places, order=1, mode="nearest"))
    profile = shade.mean(axis=2)
    depth = np.maximum(profile[:, CORE].mean(axis=1), 1e-6)
    by_angle = np.sort((shade[:, OUTSIDE] ** 2).mean(axis=1), axis=1)
    unrest = np.sqrt(by_angle[:, :-SPARED_ANGLES].mean(axis=1)) + LEAST_UNREST
    lopsided = shade[:, ~OUTSIDE].std(axis=2).max(axis=1)
    is_dust = (depth > np.maximum(DEPTHS[0], FAINTEST * unrest)) & (depth < DEPTHS[1])
    is_dust &= lopsided < MOST_LOPSIDED * depth + unrest
    is_dust &= shade[:, OUTSIDE][:, 0].max(axis=1) < MOST_JOINED * depth

    rows, columns = _nearest(places[:, is_dust], grey.shape)
    is_grey = _is_grey_shadow(np.moveaxis(picture.colours[rows, columns], -1, 1), (unrest / depth)[is_dust])
    is_dust[is_dust] = is_grey & picture.valid[rows, columns].all(axis=(1, 2))

    inner = slice(np.count_nonzero(~OUTSIDE) + 1)  # a disc of this depth and area takes as much light
    area = np.trapezoid(2 * RINGS[inner] * profile[:, inner].clip(0), RINGS[inner]) / depth
    return np.where(is_dust, np.minimum(depth, PLAIN_DEPTH) / unrest, 0), radius * np.sqrt(area)


def _is_grey_shadow(samples: Array, noise: Array) -> Mask:
    """Whether blobs, sampled as blobs × channels × rings × angles, take the same share of each channel's light."""
    light = samples[:, :, OUTSIDE].mean(axis=(2, 3)) + 1e-3
    loss = _below_surface(samples)[:, :, BODY].mean(axis=(2, 3))
    loss /= np.maximum(loss.mean(axis=1, keepdims=True), 1e-3)
    tint = np.abs(loss - light / light.mean(axis=1, keepdims=True)).max(axis=1)
    # JPEG drops the colour of small marks, and tone curves flatten a sky's blue: each channel then loses as many
    # levels. On warm colours that is how a freckle looks, so it is allowed only on cool ones.
    is_cool = light[:, 2] > light[:, 0]
    tint = np.where(is_cool, np.minimum(tint, np.abs(loss - 1).max(axis=1)), tint)
    return np.asarray((tint < MOST_TINT + noise) & (light.mean(axis=1) > DARKEST))


def _is_soft(colours: Array, centres: Array, radius: float) -> Mask:
    """Whether blobs are still blurs at full size. Reducing makes a soft round blob of a distant bird too."""
    rows, columns = _nearest(centres.T[:, :, None, None] + radius * PLACES[:, None], colours.shape)
    shade = _below_surface(np.nan_to_num(colours[rows, columns].astype(float)).mean(axis=-1))
    depth = shade[:, BODY].mean(axis=(1, 2))
    shade, depth = shade * np.sign(depth)[:, None, None], np.abs(depth)  # ink has more where light has less
    grain = np.median(np.abs(shade[:, OUTSIDE]), axis=2).mean(axis=1) / NORMAL_MEDIAN
    is_even = shade[:, BODY].max(axis=(1, 2)) < MOST_PEAKED * depth + 2.5 * grain
    return np.asarray(is_even & (shade[:, ~OUTSIDE].std(axis=2).max(axis=1) < MOST_RAGGED * depth + 1.2 * grain))


def _nearest(places: Array, shape: tuple[int, ...]) -> list[Array]:
    return [np.rint(places[axis]).astype(int).clip(0, shape[axis] - 1) for axis in (0, 1)]


def _below_surface(samples: Array) -> Array:
    """How far samples on the rings lie below the quadratic surface that fits the outer ones."""
    down, across = PLACES
    terms = np.stack([np.ones_like(down), down, across, down * across, down**2, across**2], axis=-1)
    fit = np.linalg.pinv(terms[OUTSIDE].reshape(-1, terms.shape[-1]))
    outer = samples[..., OUTSIDE, :].reshape(*samples.shape[:-2], fit.shape[1])
    below: Array = np.tensordot(outer @ fit.T, terms, (-1, -1)) - samples
    return below


def _distinct(blobs: list[_Blob], photo: Box) -> Iterator[Spot]:
    """One spot for each mark, which was seen at several sizes: the clearest."""
    taken = np.empty((0, 2))
    for clarity, centre, radius in sorted(blobs, key=lambda blob: -blob.clarity):
        if (np.hypot(*(taken - centre).T) < radius).any():
            continue
        taken = np.vstack([taken, centre])
        cover = COVER * radius + 1
        box = Box.holding([centre - cover, centre + cover]) & photo
        rows, columns = np.ogrid[box.slices]
        mask = np.hypot(rows - centre[0], columns - centre[1]) <= cover
        yield Spot(box, mask, sensitivity_for(clarity, FAINTEST, USUAL))
