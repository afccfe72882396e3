"""Quick select: snap a scribble or box to an object's outline by graph cut (after GrabCut, Rother et al. 2004)."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box
from reknit.recognition.decoder import Prompt
from reknit.recognition.features import rgb_picture
from reknit.seams.mincut import min_cut

# These numbers were chosen by eye. Costs are in the unit of a colour's negative log likelihood.
SIDE = 170  # pixels along the grid that is cut; it must stay small, since PyMaxflow holds the GIL
ROUNDS = 4  # of estimating the colour histograms and cutting
BINS = 12  # histogram bins for each channel
COLOUR_BLUR = 0.6  # the sigma, in bins, with which a histogram is smoothed
MIN_PROBABILITY = 2e-5  # added to every bin, so that no colour is impossible
SMOOTHNESS, MIN_CUT_COST = 6.0, 0.3  # the cost of cutting between two equal pixels, and what is added for any two
BESIDE_SCRIBBLE, PER_SIDE = -0.4, 6.0  # the cost of selecting a pixel at the scribble, and its rise per grid length
SCRIBBLE_THINNESS = 120  # the searched area's side over the scribble's radius; thin, to stay on the object
CERTAIN = 1e4  # a cost so high that no cut pays it
FAR_BACKGROUND = 0.6  # pixels beyond this fraction of the greatest distance from the scribble start as background
HALO, MIN_HALO = 0.018, 2.5  # the outline grows by this fraction of the root of its area, and at least these pixels


def select_by_colour(
    image: Array, prompt: Prompt, with_alpha: bool, checkpoint: Callable[[], None]
) -> Iterator[tuple[Box, Mask]]:
    """The prompted object in an H×W×C photo, as a box of the photo and a mask over it."""
    marked = prompt.box or Box.holding(prompt.points)
    margin = max(marked.shape) // 5 + 8 if prompt.box else max(max(marked.shape) * 3 // 5, max(image.shape) // 16, 8)
    box = marked.grown(margin) & Box.of(image.shape)
    possible = np.zeros(box.shape, bool)
    possible[(prompt.box or marked.grown(margin * 9 // 10) & box).inside(box).slices] = True
    scribble, excluded = np.zeros((2, *box.shape), bool)
    radius = max(box.shape) // SCRIBBLE_THINNESS + 1
    for mask, points in (scribble, prompt.points), (excluded, prompt.exclude):
        for point in points:
            mask[(Box.holding(point).grown(radius) & box).inside(box).slices] = True
    rgb = rgb_picture(image, box, box.shape, with_alpha)
    yield box, cut_out(rgb, possible, None if prompt.box else scribble, checkpoint, excluded)


def cut_out(
    rgb: Bytes, possible: Mask, scribble: Mask | None, checkpoint: Callable[[], None], excluded: Mask | None = None
) -> Mask:
    """Select the object within `possible` whose colours differ from those outside, and that holds any scribble."""
    scale = min(SIDE / (possible.size**0.5), 1)
    size = max(round(rgb.shape[1] * scale), 1), max(round(rgb.shape[0] * scale), 1)

    def reduced(values: Array) -> Array:
        return np.array(Image.fromarray(values).resize(size, Image.Resampling.BOX))

    colours = reduced(np.ascontiguousarray(rgb[..., :3]))
    free = reduced(possible.astype(np.uint8) * 255) > 127
    certain = np.zeros_like(free) if scribble is None else reduced(scribble.astype(np.uint8) * 255) > 64
    barred = np.zeros_like(free) if excluded is None else reduced(excluded.astype(np.uint8) * 255) > 64
    if scribble is None:
        chosen, bias = free, np.zeros(free.shape)
        background = ~free
    else:
        # The further a pixel lies from the scribble, the better its colour must match for it to be selected.
        distance = scipy.ndimage.distance_transform_edt(~certain) / max(size)
        chosen, bias = certain, PER_SIDE * distance + BESIDE_SCRIBBLE
        background = ~free | (distance > FAR_BACKGROUND * distance.max())
    if not chosen.any() or not background.any():
        return possible if scribble is None else scribble
    bins = tuple(np.moveaxis(colours.astype(int) * BINS // 256, -1, 0))
    edges = _edges(colours.astype(float))
    for _ in range(ROUNDS):
        costs = _colour_costs(bins, chosen) - _colour_costs(bins, background) + bias
        gains = np.where(certain, CERTAIN, np.where(free, -costs, -CERTAIN))
        cut = min_cut(gains.ravel(), *edges).reshape(gains.shape)
        checkpoint()
        if not cut.any():
            break
        chosen, background = cut, ~cut
    return _enlarged(_main_parts(chosen, certain, barred), possible.shape)


def _colour_costs(bins: tuple[Array, ...], sample: Mask) -> Array:
    """The negative log likelihood of each pixel's colour among those of the sample."""
    counts = np.zeros((BINS,) * 3)
    np.add.at(counts, tuple(channel[sample] for channel in bins), 1)
    return np.asarray(
        -np.log(scipy.ndimage.gaussian_filter(counts, COLOUR_BLUR) / sample.sum() + MIN_PROBABILITY)[bins]
    )


def _edges(colours: Array) -> tuple[Array, Array, Array]:
    """The graph's edges: each pixel's index, that of the one below or to its right, and the cost of cutting there."""
    steps = np.concatenate([(np.diff(colours, axis=axis) ** 2).sum(axis=2).ravel() for axis in (0, 1)])
    numbers = np.arange(colours[..., 0].size, dtype=np.int32).reshape(colours.shape[:2])
    tails = np.concatenate([numbers[:-1].ravel(), numbers[:, :-1].ravel()])
    heads = np.concatenate([numbers[1:].ravel(), numbers[:, 1:].ravel()])
    typical = steps.sum() / numbers.size + 1
    return tails, heads, SMOOTHNESS * np.exp(-steps / typical) + MIN_CUT_COST


def _main_parts(chosen: Mask, certain: Mask, barred: Mask) -> Mask:
    parts, _ = scipy.ndimage.label(chosen)
    sizes = np.bincount(parts.ravel())
    sizes[0] = sizes[parts[barred]] = 0
    kept = np.unique(parts[certain & chosen]) if certain.any() else np.flatnonzero(sizes > sizes.max() / 10)
    return np.asarray(scipy.ndimage.binary_fill_holes(np.isin(parts, kept)))


def _enlarged(chosen: Mask, shape: tuple[int, ...]) -> Mask:
    """The selection at full size, with a smooth outline, and grown so that no halo of the object stays."""
    scale = shape[0] / chosen.shape[0]
    away = scipy.ndimage.distance_transform_edt(~chosen).astype(np.float32) * scale
    halo = max(HALO * scale * chosen.sum() ** 0.5, MIN_HALO) + scale / 2
    grown: Mask = np.array(Image.fromarray(away).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)) <= halo
    return grown
