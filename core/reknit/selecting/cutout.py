"""Selecting without the model: a graph cut on the colours at a scribble or box (after GrabCut, Rother et al. 2004)."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box
from reknit.basics.resizing import resampled
from reknit.basics.strokes import stroke_mask
from reknit.recognition.features import rgb_picture
from reknit.recognition.prompt import Prompt, strokes_of
from reknit.seams.mincut import grid_edges, min_cut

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
    image: Array, prompt: Prompt, with_alpha: bool, checkpoint: Callable[[], None], is_to_keep: bool
) -> Iterator[tuple[Box, Mask]]:
    """The prompted object in an H×W×C photo, as a box of the photo and a mask over it. One to keep has no halo."""
    marked = prompt.box or Box.holding(prompt.points)
    margin = max(marked.shape) // 5 + 8 if prompt.box else max(max(marked.shape) * 3 // 5, max(image.shape) // 16, 8)
    box = marked.grown(margin) & Box.of(image.shape)
    scale = min(SIDE / box.area**0.5, 1)
    shape = max(round(box.height * scale), 1), max(round(box.width * scale), 1)

    def on_grid(points: Array) -> Array:
        return np.asarray((points - box[:2] + 0.5) * shape / box.shape - 0.5)

    possible = np.zeros(shape, bool)
    limit = prompt.box or marked.grown(margin * 9 // 10) & box
    possible[Box(*np.rint(on_grid(np.reshape(limit, (2, 2)) - 0.5) + 0.5).astype(int).ravel()).slices] = True
    certain = _scribble(on_grid(prompt.points), shape)
    chosen = _cut(rgb_picture(image, box, shape, with_alpha), possible, certain, prompt.box is not None, checkpoint)
    if (chosen & _scribble(on_grid(prompt.exclude), shape)).any():
        chosen &= ~prompt.nearer_to_excluded(box, shape)
    if chosen.any():
        yield box, resampled(chosen, box.shape) > 0.5 if is_to_keep else _enlarged(chosen, box.shape)
    else:
        yield marked, np.full(marked.shape, prompt.box is not None)


def _scribble(points: Array, shape: tuple[int, int]) -> Mask:
    """The points as thin strokes."""
    mask = np.zeros(shape, bool)
    for path in strokes_of(points):
        mask |= stroke_mask(path, max(shape) / SCRIBBLE_THINNESS + 1, shape)
    return mask


def _cut(colours: Bytes, free: Mask, certain: Mask, is_box: bool, checkpoint: Callable[[], None]) -> Mask:
    """The object within `free` whose colours differ from those outside, and that holds all that is `certain`."""
    if is_box:
        chosen, bias = free, np.zeros(free.shape)
        background = ~free
    else:
        # The further a pixel lies from the scribble, the better its colour must match for it to be selected.
        distance = scipy.ndimage.distance_transform_edt(~certain) / max(free.shape)
        chosen, bias = certain, PER_SIDE * distance + BESIDE_SCRIBBLE
        background = ~free | (distance > FAR_BACKGROUND * distance.max())
    if not chosen.any() or not background.any():
        return chosen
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
    return _main_parts(chosen, certain, is_box)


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
    tails, heads = grid_edges(np.ones(colours.shape[:2], bool))
    typical = steps.sum() / colours[..., 0].size + 1
    return tails, heads, SMOOTHNESS * np.exp(-steps / typical) + MIN_CUT_COST


def _main_parts(chosen: Mask, certain: Mask, is_box: bool) -> Mask:
    parts, _ = scipy.ndimage.label(chosen)
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    is_kept = is_box & (sizes > sizes.max() / 10)
    is_kept[parts[certain & chosen]] = True
    return np.asarray(scipy.ndimage.binary_fill_holes(is_kept[parts]))


def _enlarged(chosen: Mask, shape: tuple[int, ...]) -> Mask:
    """The selection at full size, with a smooth outline, and grown so that no halo of the object stays."""
    scale = shape[0] / chosen.shape[0]
    away = scipy.ndimage.distance_transform_edt(~chosen).astype(np.float32) * scale
    halo = max(HALO * scale * chosen.sum() ** 0.5, MIN_HALO) + scale / 2
    grown: Mask = np.array(Image.fromarray(away).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)) <= halo
    return grown
