"""Sensor dust: faint, round, soft and colourless shadows on smooth surroundings.

Dark blobs are found as peaks of differences of Gaussians. Each is then sampled on rings, and modelled as a smooth
surface minus a round shadow. The shadow's depth is the fraction of the light that it takes, and the blob's
signal-to-noise ratio (SNR) is that depth divided by the model's residual.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import block_any
from reknit.basics.resizing import block_means, enlarged
from reknit.selecting.reducing import Reduced, logarithm, reduced
from reknit.selecting.spots import Spot, sensitivity_for

# Numbers with no other origin were chosen by eye. `benchmarks.selecting dust` scores them together.
WORKING_SIDE = 2048  # pixels along the reduced copy, at most; the smallest dust is then about two pixels in radius
MAX_RADIUS = 0.014  # as a fraction of the photo's longer side
SMOOTHINGS = 2, 6, 12, 24  # passes of the filter [1 1], which blur with sigmas of 0.7, 1.2, 1.7 and 2.4 pixels
RADII = 2.1, 3.0  # pixels; the discs that respond most to the two differences between the last three blurs
MIN_RESPONSE = 0.002  # of a difference of Gaussians, in log brightness
CELL, BUSY_CELLS = 4, 7  # the local response is averaged over cells of 4 pixels, and then over 7 cells each way
MIN_PROMINENCE = 4.0  # a peak must have this many times the local response

RINGS = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.8, 2.2, 2.6, 3.0, 3.5])  # in radii
CORE, BODY, OUTSIDE = RINGS <= 0.5, RINGS <= 0.75, RINGS >= 1.8
ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
PLACES = np.stack([np.outer(RINGS, np.sin(ANGLES)), np.outer(RINGS, np.cos(ANGLES))])  # 2 × rings × angles
IGNORED_ANGLES = 3  # the noisiest directions are left out, since one spot may lie beside another

DEPTHS = 0.012, 0.3  # the range of dust's depth; whatever is darker is a thing in the scene
DEPTH_CAP = 0.12  # depth beyond this does not raise the SNR, or stones on rough ground would pass
MIN_BRIGHTNESS = 35  # grey levels; on darker surroundings, so small a fraction of the light is only noise
MAX_TINT = 0.2  # how far a channel's loss may differ from a grey shadow's, as a fraction of the mean loss
MAX_ASYMMETRY = 0.12  # the standard deviation around an inner ring, over the depth; birds and ripples are elongated
MAX_OUTER_SHADE = 0.4  # the shade anywhere just outside a blob, over its depth; the tip of a mast is joined to the mast
MAX_PEAK = 1.5  # at full size, a blob's darkest point over its mean depth, after allowing for grain
MAX_RAGGEDNESS = 0.25  # at full size, the standard deviation around an inner ring over that depth, likewise
GRAIN_SPAN = 10  # standard deviations; thousands of grainy pixels span about 8, and the grain is only estimated
NOISE_FLOOR = 0.001  # in log brightness; rounding to 8 bits leaves about this much noise in the smoothest sky
TRUSTED_RADIUS = 3.0  # pixels of the copy; a smaller blob shows less of its shape, so its SNR is scaled down
MIN_SNR, USUAL_SNR = 6.0, 13.0  # the SNR that is needed at sensitivities 1 and 0.5
NORMAL_MEDIAN = 0.6745  # the median absolute value of a standard normal variable
COVER = 1.6  # the mask's radius in radii of the blob, so that it holds the soft edge


class _Blob(NamedTuple):
    """A blob that passed for dust, with its centre and radius in the photo's pixels."""

    snr: float
    centre: Array
    radius: float


def sensor_spots(image: Array, has_alpha: bool, checkpoint: Callable[[], None]) -> list[Spot]:
    """Every mark of an H×W×C image that is sensor dust at some sensitivity."""
    photo = Box.of(image.shape)
    scale = finest = -(-max(photo.shape) // WORKING_SIDE)
    picture = reduced(image, has_alpha, scale)
    blobs: list[_Blob] = []
    while min(picture.valid.shape) > 2 * RINGS[-1] * RADII[-1]:
        denoised, *blurred = _smoothed(logarithm(picture.grey()))
        for radius, finer, coarser in zip(RADII, blurred[:-1], blurred[1:], strict=True):
            checkpoint()
            centres = _peaks(coarser - finer)
            snrs, radii = _measure(picture, denoised, centres, radius)
            snrs *= np.minimum(radii * scale / (finest * TRUSTED_RADIUS), 1)
            centres = (centres + 0.5) * scale - 0.5
            kept = snrs >= MIN_SNR
            kept[kept] = _is_soft(image[..., : image.shape[2] - has_alpha], centres[kept], radius * scale)
            blobs += map(_Blob, snrs[kept], centres[kept], radii[kept] * scale)
        scale *= 2
        if RADII[0] * scale > MAX_RADIUS * max(photo.shape):
            break
        picture = Reduced(block_means(picture.colours, 2), ~block_any(~picture.valid, 2))
    return list(_distinct(blobs, photo))


def _smoothed(grey: Floats) -> Iterator[Floats]:
    """The picture after each number of `SMOOTHINGS`. Adding neighbours is 3× as quick as `gaussian_filter`."""
    padded = np.pad(grey, SMOOTHINGS[-1] // 2, "reflect")
    for passes in range(1, SMOOTHINGS[-1] + 1):
        padded = padded[1:] + padded[:-1]
        padded = padded[:, 1:] + padded[:, :-1]
        if passes in SMOOTHINGS:
            spare = (SMOOTHINGS[-1] - passes) // 2
            yield padded[Box.of(grey.shape).moved(spare, spare).slices] * np.float32(0.25**passes)


def _peaks(response: Floats) -> Array:
    """The places, to a fraction of a pixel, of the peaks that stand out from what is round them."""
    roots = np.sqrt(np.abs(response))  # averaging roots keeps one strong edge from dominating
    busy = scipy.ndimage.uniform_filter(block_means(roots, CELL), BUSY_CELLS) ** 2
    threshold = enlarged(np.maximum(MIN_PROMINENCE * busy, MIN_RESPONSE), CELL, response.shape)
    rows, columns = np.nonzero((response > threshold)[1:-1, 1:-1])
    steps = np.arange(3)
    near = response[rows[:, None, None] + steps[:, None], columns[:, None, None] + steps]
    is_peak = near[:, 1, 1] >= near.max(axis=(1, 2), initial=0)
    near = near[is_peak]
    return np.stack([rows[is_peak] + 1 + _vertex(*near[:, :, 1].T), columns[is_peak] + 1 + _vertex(*near[:, 1].T)], 1)


def _vertex(before: Array, peak: Array, after: Array) -> Array:
    """Where the parabola through three neighbouring values peaks, as an offset from the middle one."""
    return np.asarray((after - before) / (2 * (2 * peak - before - after) + 1e-9))


def _measure(picture: Reduced, grey: Floats, centres: Array, radius: float) -> tuple[Array, Array]:
    """Each blob's SNR, which is 0 if it cannot be dust, and its measured radius."""
    places = centres.T[:, :, None, None] + radius * PLACES[:, None]
    shade = _below_surface(scipy.ndimage.map_coordinates(grey, places, order=1, mode="nearest"))
    profile = shade.mean(axis=2)
    depth = np.maximum(profile[:, CORE].mean(axis=1), 1e-6)
    by_angle = np.sort((shade[:, OUTSIDE] ** 2).mean(axis=1), axis=1)
    noise = np.sqrt(by_angle[:, :-IGNORED_ANGLES].mean(axis=1)) + NOISE_FLOOR
    asymmetry = shade[:, ~OUTSIDE].std(axis=2).max(axis=1)
    is_dust = (depth > np.maximum(DEPTHS[0], MIN_SNR * noise)) & (depth < DEPTHS[1])
    is_dust &= asymmetry < MAX_ASYMMETRY * depth + noise
    is_dust &= shade[:, OUTSIDE][:, 0].max(axis=1) < MAX_OUTER_SHADE * depth

    rows, columns = _nearest(places[:, is_dust], grey.shape)
    is_grey = _is_grey_shadow(np.moveaxis(picture.colours[rows, columns], -1, 1), (noise / depth)[is_dust])
    is_dust[is_dust] = is_grey & picture.valid[rows, columns].all(axis=(1, 2))

    inner = slice(np.count_nonzero(~OUTSIDE) + 1)  # the radius is that of a uniform disc that takes as much light
    area = np.trapezoid(2 * RINGS[inner] * profile[:, inner].clip(0), RINGS[inner]) / depth
    return np.where(is_dust, np.minimum(depth, DEPTH_CAP) / noise, 0), radius * np.sqrt(area)


def _is_grey_shadow(samples: Array, noise: Array) -> Mask:
    """Whether blobs, sampled as blobs × channels × rings × angles, take the same fraction of each channel's light."""
    light = samples[:, :, OUTSIDE].mean(axis=(2, 3)) + 1e-3
    loss = _below_surface(samples)[:, :, BODY].mean(axis=(2, 3))
    loss /= np.maximum(loss.mean(axis=1, keepdims=True), 1e-3)
    tint = np.abs(loss - light / light.mean(axis=1, keepdims=True)).max(axis=1)
    # JPEG drops the colour of small marks, and tone curves flatten a sky's blue: each channel then loses as many
    # grey levels. On warm colours that is how a freckle looks, so it is allowed only on cool ones.
    is_cool = light[:, 2] > light[:, 0]
    tint = np.where(is_cool, np.minimum(tint, np.abs(loss - 1).max(axis=1)), tint)
    return np.asarray((tint < MAX_TINT + noise) & (light.mean(axis=1) > MIN_BRIGHTNESS))


def _is_soft(colours: Array, centres: Array, radius: float) -> Mask:
    """Whether blobs are still blurs at full size. Reducing makes a soft round blob of a distant bird too."""
    rows, columns = _nearest(centres.T[:, :, None, None] + radius * PLACES[:, None], colours.shape)
    shade = _below_surface(_grey(colours[rows, columns]))
    depth = shade[:, BODY].mean(axis=(1, 2))
    shade, depth = shade * np.sign(depth)[:, None, None], np.abs(depth)  # in CMYK, shade raises the values
    grain = np.median(np.abs(shade[:, OUTSIDE]), axis=2).mean(axis=1) / NORMAL_MEDIAN
    is_even = shade[:, BODY].max(axis=(1, 2)) < MAX_PEAK * depth + 2.5 * grain
    # A small, dark thing can lie wholly between the centre and the first ring, so every pixel there is read too.
    middles = (Box.holding([each - RINGS[1] * radius, each + RINGS[1] * radius]) for each in centres)
    spans = np.array([np.ptp(_grey(colours[(box & Box.of(colours.shape)).slices])) for box in middles])
    is_even &= spans < MAX_PEAK * depth + GRAIN_SPAN * grain
    return np.asarray(is_even & (shade[:, ~OUTSIDE].std(axis=2).max(axis=1) < MAX_RAGGEDNESS * depth + 1.2 * grain))


def _grey(colours: Array) -> Array:
    return np.asarray(np.nan_to_num(colours.astype(float)).mean(axis=-1))


def _nearest(places: Array, shape: tuple[int, ...]) -> list[Array]:
    return [np.rint(places[axis]).astype(int).clip(0, shape[axis] - 1) for axis in (0, 1)]


def _below_surface(samples: Array) -> Array:
    """How far samples on the rings lie below the quadratic surface that fits the outer ones."""
    down, across = PLACES
    terms = np.stack([np.ones_like(down), down, across, down * across, down**2, across**2], axis=-1)
    fit = np.linalg.pinv(terms[OUTSIDE].reshape(-1, terms.shape[-1]))
    outer = samples[..., OUTSIDE, :].reshape(*samples.shape[:-2], fit.shape[1])
    return np.asarray(np.tensordot(outer @ fit.T, terms, (-1, -1)) - samples)


def _distinct(blobs: list[_Blob], photo: Box) -> Iterator[Spot]:
    """Non-maximum suppression: of the blobs that one mark gave at several sizes, keep the one with the highest SNR."""
    taken = np.empty((0, 2))
    for snr, centre, radius in sorted(blobs, key=lambda blob: -blob.snr):
        if (np.hypot(*(taken - centre).T) < radius).any():
            continue
        taken = np.vstack([taken, centre])
        cover = COVER * radius + 1
        box = Box.holding([centre - cover, centre + cover]) & photo
        rows, columns = np.ogrid[box.slices]
        mask = np.hypot(rows - centre[0], columns - centre[1]) <= cover
        yield Spot(box, mask, sensitivity_for(snr, MIN_SNR, USUAL_SNR))
