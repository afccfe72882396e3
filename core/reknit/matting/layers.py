"""Part a small picture into what is kept and what lies behind it, from a rough mask.

The closed-form matte is solved on a band along the mask's outline, and again on a wider one wherever the soft edge
reaches the band's side. It is believed only where the two sides differ in colour, and a mixture of them explains the
picture. Elsewhere the mask's own outline is used, slightly softened: a clean edge is better than scraps.
"""

from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.masks import any_around
from reknit.basics.means import blurred, local_sums
from reknit.basics.resizing import block_means, enlarged
from reknit.matting.closed_form import closed_form

# Lengths are in pixels, and colours run from 0 to 1. They were chosen on composed scenes, and by eye on photos.
INSIDE, OUTSIDE = 6, 12  # the first band, from the mask's outline
MAX_INSIDE, MAX_OUTSIDE = 10, 26  # the widest band
WIDENING = 7  # round the mixed pixels that the first band found
THIN = 0.5  # the most of the way to the middle of a thin part that the band takes, so that a railing is solid
TRUST = 1e-3  # how strongly the coverage is drawn towards the mask, against the matting Laplacian
SOFTNESS = 0.8  # the sigma of the edge that is used when in doubt
PURE = 0.06  # a coverage this near to 0 or 1 counts as unmixed
SCRAP = 0.3, 0.6  # the coverage below which a pixel is a scrap of the background, and above which it is none
GRAIN = 0.02  # a colour difference that means nothing
EVIDENCE = 3.0  # the sigma over which the evidence for the matte is gathered
CLUTTER_SIGMA, CLUTTER_WEIGHT = 2.0, 8.0  # the sigma of the background's variance, and its weight as doubt
DOUBT = 0.2, 0.45  # unexplained colour, as a fraction of the contrast, at which belief starts to fall and is gone


class Layers(NamedTuple):
    """The `coverage` of what is kept, its smooth colours in `front`, those `behind`, and the `belief` in the matte.

    `purity` is 0 where a pixel is plainly of the background. If the mask covers it even so, it must lose its colour.
    """

    coverage: Array
    front: Array
    behind: Array
    belief: Array
    purity: Array


def parted(colours: Array, keep: Mask, is_readable: Mask) -> Layers:
    """The layers of an H×W×C picture whose white is about 1. `keep` must have both values."""
    depth = np.where(keep, *(scipy.ndimage.distance_transform_edt(each) for each in (keep, ~keep)))
    inner, outer = (scipy.ndimage.maximum_filter(depth * each, 2 * MAX_INSIDE + 1) for each in (keep, ~keep))
    # The middle of a thin part stays solid, and that of a narrow gap stays clear.
    most = np.where(keep, np.minimum(MAX_INSIDE, THIN * inner), np.minimum(MAX_OUTSIDE, outer - 1))
    widest = is_readable & (depth <= most)
    band = widest & (depth <= np.where(keep, INSIDE, OUTSIDE))
    plain = np.where(widest, scipy.ndimage.gaussian_filter(keep.astype(np.float32), SOFTNESS), keep)
    layers = _solved(colours, band, plain, is_readable)
    differs = (np.abs(layers.coverage - keep) > 2 * PURE) & (layers.belief > 0.5)
    if (wider := widest & any_around(differs, WIDENING) & ~band).any():
        layers = _solved(colours, band | wider, plain, is_readable)
    return layers


def _solved(colours: Array, band: Mask, plain: Array, is_readable: Mask) -> Layers:
    coverage = closed_form(colours, band, plain, TRUST).astype(np.float32)
    coverage = ((coverage - PURE / 2) / (1 - PURE)).clip(0, 1)
    front = _spread(colours, is_readable & (coverage > 1 - PURE) & (plain > 0.9))
    is_behind = is_readable & (coverage < PURE) & (plain < 0.1)
    behind = _spread(colours, is_behind)
    share = coverage[..., None]
    unexplained = np.square(colours - share * front - (1 - share) * behind).sum(axis=2)
    contrast = np.square(front - behind).sum(axis=2)
    # Any shade between the two sides passes for a mixture. Among clutter it is as likely a piece of the background.
    along = ((colours - blurred(colours, is_behind, CLUTTER_SIGMA)) * (front - behind)).sum(axis=2)
    unexplained += CLUTTER_WEIGHT * _spread((along**2 / (contrast + GRAIN**2))[..., None], is_behind)[..., 0]
    weights = band * (np.abs(coverage - (plain > 0.5)) + PURE / 2)
    doubt = np.sqrt(blurred((unexplained + GRAIN**2) / (contrast + GRAIN**2), weights, EVIDENCE))
    belief = ((DOUBT[1] - doubt) / (DOUBT[1] - DOUBT[0])).clip(0, 1)
    purity = np.interp(coverage, SCRAP, (0, 1))
    return Layers(belief * coverage + (1 - belief) * plain, front, behind, belief, purity)


def _spread(colours: Array, weights: Array) -> Array:
    """The colours where the weights are 1, carried smoothly over the rest by pull and push."""
    total, weight = local_sums(colours, weights, 3)
    mean = total / np.maximum(weight, 1e-4)
    if max(weights.shape) <= 2:
        return np.asarray(mean)
    half = block_means(weight[..., 0], 2)
    coarse = _spread(block_means(total, 2) / np.maximum(half, 1e-4)[..., None], np.minimum(2 * half, 1))
    coarse = scipy.ndimage.uniform_filter(enlarged(coarse, 2, weights.shape), 3, axes=(0, 1))
    return np.asarray(coarse + np.minimum(3 * weight, 1) * (mean - coarse))
