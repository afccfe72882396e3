"""Quick select: snap a scribble or box to an object's outline by graph cut (after GrabCut, Rother et al. 2004)."""

from collections.abc import Callable

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.seams.mincut import min_cut

SIDE = 170  # of the grid that is cut; PyMaxflow holds the GIL, so it must stay small
ROUNDS = 4
LEVELS = 12  # histogram bins for each channel
COLOUR_BLUR, RAREST = 0.6, 2e-5  # bins over which a colour counts for its neighbours, and the share that any has
# Costs, in the unit of a colour's negative log likelihood.
SMOOTHNESS, LEAST_LINK = 6.0, 0.3  # of cutting between two like pixels, and what is added for any two
BESIDE_SCRIBBLE, PER_SIDE = -0.4, 6.0  # of taking a pixel there, and more for each side of the grid from it
CERTAIN = 1e4
FAR_GROUND = 0.6  # of the greatest distance from a scribble; what lies beyond is the first sample of the ground
HALO = 0.018  # how far the outline is grown, as a share of the object's size
LEAST_HALO = 2.5  # pixels


def cut_out(rgb: Bytes, possible: Mask, scribble: Mask | None, checkpoint: Callable[[], None]) -> Mask:
    """The object within `possible` that differs from the colours outside it, and that holds the scribble."""
    scale = min(SIDE / (possible.size**0.5), 1)
    size = max(round(rgb.shape[1] * scale), 1), max(round(rgb.shape[0] * scale), 1)

    def reduced(values: Array) -> Array:
        return np.array(Image.fromarray(values).resize(size, Image.Resampling.BOX))

    colours = reduced(np.ascontiguousarray(rgb[..., :3]))
    free = reduced(possible.astype(np.uint8) * 255) > 127
    certain = np.zeros_like(free) if scribble is None else reduced(scribble.astype(np.uint8) * 255) > 64
    if scribble is None:
        chosen, bias = free, np.zeros(free.shape)
        ground = ~free
    else:
        # A scribble speaks for what is near it; the further off, the more the colours must say.
        distance = scipy.ndimage.distance_transform_edt(~certain) / max(size)
        chosen, bias = certain, PER_SIDE * distance + BESIDE_SCRIBBLE
        ground = ~free | (distance > FAR_GROUND * distance.max())
    if not chosen.any() or not ground.any():
        return possible if scribble is None else scribble
    bins = tuple(np.moveaxis(colours.astype(int) * LEVELS // 256, -1, 0))
    links = _links(colours.astype(float))
    for _ in range(ROUNDS):
        doubt = _surprise(bins, chosen) - _surprise(bins, ground) + bias
        gains = np.where(certain, CERTAIN, np.where(free, -doubt, -CERTAIN))
        cut = min_cut(gains.ravel(), *links).reshape(gains.shape)
        checkpoint()
        if not cut.any():
            break
        chosen, ground = cut, ~cut
    return _enlarged(_main_parts(chosen, certain), possible.shape)


def _surprise(bins: tuple[Array, ...], sample: Mask) -> Array:
    """The negative log likelihood of each pixel's colour among those of the sample."""
    counts = np.zeros((LEVELS,) * 3)
    np.add.at(counts, tuple(channel[sample] for channel in bins), 1)
    surprise: Array = -np.log(scipy.ndimage.gaussian_filter(counts, COLOUR_BLUR) / sample.sum() + RAREST)[bins]
    return surprise


def _links(colours: Array) -> tuple[Array, Array, Array]:
    """Each pixel's number, that of the one below or to its right, and the cost of cutting between them."""
    steps = np.concatenate([(np.diff(colours, axis=axis) ** 2).sum(axis=2).ravel() for axis in (0, 1)])
    numbers = np.arange(colours[..., 0].size, dtype=np.int32).reshape(colours.shape[:2])
    tails = np.concatenate([numbers[:-1].ravel(), numbers[:, :-1].ravel()])
    heads = np.concatenate([numbers[1:].ravel(), numbers[:, 1:].ravel()])
    typical = steps.sum() / numbers.size + 1
    return tails, heads, SMOOTHNESS * np.exp(-steps / typical) + LEAST_LINK


def _main_parts(chosen: Mask, certain: Mask) -> Mask:
    parts, _ = scipy.ndimage.label(chosen)
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    kept = np.unique(parts[certain & chosen]) if certain.any() else np.flatnonzero(sizes > sizes.max() / 10)
    return np.asarray(scipy.ndimage.binary_fill_holes(np.isin(parts, kept)))


def _enlarged(chosen: Mask, shape: tuple[int, ...]) -> Mask:
    """At full size, with a smooth outline, and grown so that no halo of the object stays."""
    scale = shape[0] / chosen.shape[0]
    away = scipy.ndimage.distance_transform_edt(~chosen).astype(np.float32) * scale
    halo = max(HALO * scale * chosen.sum() ** 0.5, LEAST_HALO) + scale / 2
    grown: Mask = np.array(Image.fromarray(away).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)) <= halo
    return grown
