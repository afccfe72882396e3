"""Lighten a shadow and keep the ground under it, where a fill would have to replace that ground.

The logarithm of the photo is split into a base layer, which holds the light, and the detail that is left (as in Durand
and Dorsey 2002). In the shadow, the base layer and the contrast of the detail are interpolated from the rim. Whatever
that would leave a trace of, such as a hard edge or a narrow part of the shadow, is left for the method to fill.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around
from reknit.basics.tone import Tone, as_pixels, readable
from reknit.filling.overlays.cloning import GivenPhoto
from reknit.filling.window import Layer, Window
from reknit.guides.areas import Keep, Lightened
from reknit.guides.guide import GuideSet
from reknit.patches.field import positions

# These were chosen by eye on three real shadows, and by the perceptual error of shadows drawn on five photos.
DETAIL_FRACTION, MIN_DETAIL = 0.02, 9  # of the root of the area, and in pixels: anything narrower is detail, not light
BLACK_OFFSET = 6.0  # grey levels added before the logarithm, which would otherwise blow up the noise in deep shadow
CONTRAST_RANGE = 0.7, 2.5  # the bounds of the factor on the detail
HARD_EDGE = 0.07  # the rise of the base layer in a ninth of the detail's width, from which an edge would leave a line
# A detail belongs to the shadow if it is MAX_STRENGTH times as strong as the lit ground's strongest details. The
# strongest RARE_FRACTION of those are left out as outliers.
MAX_STRENGTH, RARE_FRACTION = 2.2, 0.01
SHADE = 0.4  # the fall in the logarithm of the light from which the ground is in shade
CELL, LIGHT_STEP = 2, 0.12  # of the bilateral grid: in widths of the detail, and in the logarithm of the light
GRID_CELLS = 12_000  # the most on which the interpolation is solved


def lightened_layers(window: Window, piece: Box, guides: GuideSet, given: GivenPhoto) -> Iterator[Layer]:
    """The lightened shadow in a piece of the hole, if it has one. Hard edges of the shadow are left to the method."""
    shadow = guides[Lightened].area
    if not (extent := shadow.box & piece).area:
        return
    width = max(round(DETAIL_FRACTION * shadow.count**0.5), MIN_DETAIL) | 1
    box = extent.grown(4 * width) & window.box
    image, hole = given.read(box)
    is_real = readable(image, window.has_alpha) & ~guides[Keep].area.over(box)
    area, lit = shadow.over(box) & hole & is_real, is_real & ~hole
    if not (area.any() and lit.any()):
        return
    tone = Tone.linear(image, lit, window.has_alpha)
    colours = np.where(is_real[..., None], image[..., : tone.colours], 0).astype(np.float32)
    greys, is_hard = _lightened(tone.grey_levels(colours), lit, width)
    values, pixels = tone.black + greys * tone.step, image.copy()
    pixels[..., : tone.colours] = as_pixels(values, image.dtype)
    pixels[lit] = image[lit]
    inside = box.inside(window.box)
    # Beside the rest of the hole, the base layer holds some of the thing that is removed.
    opacity = area & ~is_hard & ~any_around(hole & ~area, width // 2)
    yield Layer(inside, pixels, opacity | lit, opacity.astype(np.float32), heals=True, places=positions(inside))


def _lightened(greys: Array, lit: Mask, width: int) -> tuple[Array, Mask]:
    """H×W×C grey levels as they would be in the light of the `lit` pixels, and where they cannot be trusted."""
    logs, unit = np.log(greys.clip(0) + np.float32(BLACK_OFFSET)), width / MIN_DETAIL
    smooth = scipy.ndimage.gaussian_filter(logs, unit, axes=(0, 1))
    # Closing removes thin dark lines and opening thin light ones, and neither blurs the edge of the shadow.
    base = scipy.ndimage.grey_opening(scipy.ndimage.grey_closing(smooth, (width, width, 1)), (width, width, 1))
    base = scipy.ndimage.gaussian_filter(base, 1.5 * unit, axes=(0, 1))
    light = base.mean(axis=2)
    is_hard = scipy.ndimage.gaussian_gradient_magnitude(light, unit) * unit > HARD_EDGE
    is_hard |= any_around(_stands_out((smooth - base).mean(axis=2), light, lit, width), width // 3)
    is_hard = scipy.ndimage.grey_closing(is_hard, width)
    # What the base layer misses at an edge of the shadow is the same all along that edge, and would show as a halo.
    grid = _BilateralGrid(light, ~is_hard, CELL * width)
    base += np.dstack([grid.average(each) for each in np.moveaxis(logs - base, 2, 0)])
    # In a shadow the detail's colour is mostly noise, so it gets the tint that details have in the light.
    coloured = logs - base
    detail = coloured.mean(axis=2)
    prior = 1e-4 * np.count_nonzero(lit)  # Where the lit ground has no details, they are grey.
    tint = (detail[lit] @ coloured[lit] + prior) / (detail[lit] @ detail[lit] + prior)
    contrast = np.log(grid.average(np.abs(detail)).clip(1e-3))
    wanted = _interpolated(np.dstack([base, contrast]), lit & ~is_hard if (lit & ~is_hard).any() else lit)
    gain = np.exp(wanted[..., -1] - contrast).clip(*CONTRAST_RANGE)
    return np.exp(wanted[..., :-1] + (gain * detail)[..., None] * tint) - BLACK_OFFSET, is_hard


def _stands_out(detail: Array, light: Array, lit: Mask, width: int) -> Mask:
    """The details that are stronger than the lit ground near them has: narrow parts of the shadow, and gaps in it."""
    strengths = np.log(scipy.ndimage.uniform_filter(np.abs(detail), 2 * width).clip(1e-2))
    usual_strength, full_light = np.moveaxis(_interpolated(np.dstack([strengths, light]), lit), 2, 0)
    relative = detail / np.exp(usual_strength)
    darkest, lightest = np.quantile(relative[lit], (RARE_FRACTION, 1 - RARE_FRACTION))
    # Where the ground is in shade already, a darker detail is no shadow.
    is_shadow = (relative < MAX_STRENGTH * min(darkest, -1)) & (full_light - light < SHADE)
    return np.asarray(is_shadow | (relative > MAX_STRENGTH * max(lightest, 1)))


class _BilateralGrid:
    """Averages over the `counted` pixels that are near each pixel and in the same light (Chen et al. 2007)."""

    def __init__(self, light: Array, counted: Mask, cell: int) -> None:
        self.places = np.stack([*np.indices(light.shape, np.float32) / cell, (light - light.min()) / LIGHT_STEP])
        self.shape, self.counted = tuple(self.places.max(axis=(1, 2)).astype(int) + 2), counted
        self.cells = np.ravel_multi_index(tuple(np.rint(self.places[:, counted]).astype(int)), self.shape)
        self.counts = self._sums(None) + 1e-3

    def average(self, values: Array) -> Array:
        means = self._sums(values[self.counted]) / self.counts
        return np.asarray(scipy.ndimage.map_coordinates(means, self.places, order=1))

    def _sums(self, values: Array | None) -> Array:
        sums = np.bincount(self.cells, values, math.prod(self.shape)).reshape(self.shape)
        return np.asarray(scipy.ndimage.gaussian_filter(sums.astype(np.float32), 0.8))


def _interpolated(values: Array, known: Mask) -> Array:
    """H×W×C values, continued from the known pixels by Laplace's equation on a coarse grid."""
    step = int((known.size / GRID_CELLS) ** 0.5) + 1
    sums = scipy.ndimage.uniform_filter(np.dstack([values * known[..., None], known]), (step, step, 1))[::step, ::step]
    rows, columns, channels = sums.shape
    weights = sums[..., -1].ravel().astype(float)

    def laplacian(size: int) -> Any:
        differences = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))
        return differences.T @ differences

    # Each cell is held to the mean of its known pixels, far more firmly than to its neighbours.
    firmness = 100.0
    system = scipy.sparse.kronsum(laplacian(columns), laplacian(rows)) + scipy.sparse.diags_array(firmness * weights)
    coarse = scipy.sparse.linalg.splu(system.tocsc()).solve(
        firmness * sums[..., :-1].reshape(-1, channels - 1).astype(float)
    )
    planes = coarse.T.reshape(-1, rows, columns).astype(np.float32)
    return np.dstack(
        [
            scipy.ndimage.affine_transform(each, np.eye(2) / step, output_shape=known.shape, order=1, mode="nearest")
            for each in planes
        ]
    )
