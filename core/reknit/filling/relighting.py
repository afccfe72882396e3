"""Lighten a shadow and keep the ground under it, where a fill would have to replace that ground.

The logarithm of the photo is split into a base layer, which holds the light, and the detail that is left (as in Durand
and Dorsey 2002). In the shadow, the base layer and the contrast of the detail are interpolated from the rim.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.tone import Tone, readable
from reknit.filling.cloning import Canvas
from reknit.filling.resampling import as_pixels
from reknit.filling.window import Source, Window
from reknit.guides.areas import Keep, Lightened
from reknit.guides.guide import GuideSet
from reknit.patches.field import positions
from reknit.patches.pyramid import any_around

# These were chosen by eye, on one long shadow over paving and on the tests' scenes.
DETAIL_FRACTION, MIN_DETAIL = 0.02, 9  # of the root of the area, and in pixels: anything narrower is detail, not light
BLACK_OFFSET = 6.0  # grey levels added before the logarithm, which would otherwise blow up the noise in deep shadow
CONTRAST_RANGE = 0.7, 2.5  # the bounds of the factor on the detail
HARD_EDGE = 0.07  # the rise of the base layer in a ninth of the detail's width, from which an edge would leave a line
STREAK_OF_LIGHT = 0.45  # the rise over the base layer from which a detail is taken for a gap in the shadow
GRID_CELLS = 12_000  # the most on which the interpolation is solved


def lightened_sources(window: Window, piece: Box, guides: GuideSet, canvas: Canvas) -> Iterator[Source]:
    """The lightened shadow in a piece of the hole, if it has one. Hard edges of the shadow are left to the method."""
    shadow = guides[Lightened].area
    if not (extent := shadow.box & piece).area:
        return
    width = max(round(DETAIL_FRACTION * shadow.count**0.5), MIN_DETAIL) | 1
    box = extent.grown(4 * width) & window.box
    image, hole = canvas.read(box)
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
    yield Source(inside, pixels, opacity | lit, opacity.astype(np.float32), heals=True, places=positions(inside))


def _lightened(greys: Array, lit: Mask, width: int) -> tuple[Array, Mask]:
    """H×W×C grey levels as they would be in the light of the `lit` pixels, and where the light has a hard edge."""
    logs, unit = np.log(greys.clip(0) + np.float32(BLACK_OFFSET)), width / MIN_DETAIL
    smooth = scipy.ndimage.gaussian_filter(logs, unit, axes=(0, 1))
    # Closing removes thin dark lines and opening thin light ones, and neither blurs the edge of the shadow.
    base = scipy.ndimage.grey_opening(scipy.ndimage.grey_closing(smooth, (width, width, 1)), (width, width, 1))
    base = scipy.ndimage.gaussian_filter(base, 1.5 * unit, axes=(0, 1))
    detail = (logs - base).mean(axis=2)  # Only its brightness is kept, since its colour is mostly noise in a shadow.
    contrast = np.log(scipy.ndimage.uniform_filter(detail**2, 5 * width).clip(1e-6)) / 2
    wanted = _interpolated(np.dstack([base, contrast]), lit)
    gain = np.exp(wanted[..., -1] - contrast).clip(*CONTRAST_RANGE)
    is_hard = scipy.ndimage.gaussian_gradient_magnitude(base.mean(axis=2), unit) * unit > HARD_EDGE
    is_hard |= any_around((smooth - base).mean(axis=2) > STREAK_OF_LIGHT, width // 3)
    return np.exp(wanted[..., :-1] + (gain * detail)[..., None]) - BLACK_OFFSET, is_hard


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
