"""JSEG colour-texture segmentation (Deng & Manjunath 2001), in which unknown pixels count nowhere."""

from collections.abc import Callable

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask, thinned
from reknit.basics.masks import footprint
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips
from reknit.regions.colours import clean_edges, smoothed_colours
from reknit.regions.merging import Merging, merge_similar
from reknit.regions.refining import sharpened, with_outliers

# These were chosen by trial. Colour distances are in the CIELAB of `perceptual`.
CLASSES = 16  # the most colour classes
SAMPLED_COLOURS, K_MEANS_ROUNDS = 3000, 6  # enough to find the classes, whose exact centres matter little
SAME_CLASS = 3.0  # the colour distance below which two classes are one
SCALES = ((3, 2, 70), (4, 1, 10))  # each is (window radius in samples, pixels between samples, pixels in a seed)
VALLEY_THRESHOLDS = (-0.4, 0.0, 0.4)  # those tried, in standard deviations from a region's mean J
FULL_J = 0.6  # J is clipped to this, since smooth shading also separates two classes cleanly
MIDDLING_GAP = 1.22  # the dissimilarity below which two regions merge, at a coarseness of 0.5
SMALL_REGION = 0.008  # a region under this fraction of the window merges more readily


def jseg(pixels: Bytes, known: Mask, coarseness: float, checkpoint: Callable[[], None]) -> Ints:
    """A region number from 1 for each known pixel, and 0 elsewhere."""
    colours = smoothed_colours(pixels, known)
    checkpoint()
    classes, centres = _quantise(colours, known)
    labels, ridges = scipy.ndimage.label(known)[0], clean_edges(colours)
    for radius, step, least_seed in SCALES:
        checkpoint()
        values = np.sqrt(j_values(classes, known, radius, step).clip(0, FULL_J)) + ridges
        labels = skimage.segmentation.watershed(values, _seeds(values, labels, least_seed), mask=known)
    checkpoint()
    labels, numbers = with_outliers(labels, colours), classes.astype(np.int32)
    merging = Merging(MIDDLING_GAP, SMALL_REGION * labels.size)
    return sharpened(merge_similar(labels, numbers, centres, colours, merging, coarseness), numbers)


def _quantise(colours: Floats, known: Mask) -> tuple[Bytes, Floats]:
    """k-means, started from far-apart colours so that a small but distinct thing gets a class."""
    sample = thinned(colours[known], SAMPLED_COLOURS)
    centres = sample.mean(axis=0, keepdims=True)
    while len(centres) < CLASSES:
        gaps = scipy.cluster.vq.vq(sample, centres, check_finite=False)[1]
        far = np.argpartition(gaps, rank := len(gaps) * 99 // 100)[rank]
        if gaps[far] < SAME_CLASS:
            break
        centres = np.r_[centres, sample[far : far + 1]]
    for _ in range(K_MEANS_ROUNDS):
        members = np.eye(len(centres), dtype=np.float32)[scipy.cluster.vq.vq(sample, centres, check_finite=False)[0]]
        members = members[:, members.any(axis=0)]
        centres = np.einsum("nk,nc->kc", members, sample) / members.sum(axis=0)[:, None]
    classes = scipy.cluster.vq.vq(colours.reshape(-1, 3), centres, check_finite=False)[0].reshape(known.shape)
    return classes.astype(np.uint8), centres


def j_values(classes: Bytes, known: Mask, radius: int, step: int) -> Floats:
    """J = (S_T − S_W) / S_W in a round window at each pixel: high where classes lie apart, as on a boundary."""
    window = np.ascontiguousarray(step * footprint(radius, is_round=True), np.int32)
    reach = step * radius
    padded = np.pad(np.where(known, classes, np.uint8(CLASSES)), reach, constant_values=CLASSES)
    values = np.zeros(known.shape, np.float32)

    def measure(first: int, last: int) -> None:
        _j_values(padded, window, reach, np.zeros(CLASSES + 1, np.int64), values, first, last)

    in_strips(measure, (known.shape[0], 8 * known.shape[1]))
    return values


def _seeds(values: Floats, labels: Ints, least: int) -> Ints:
    """Seeds for the watershed: the large valleys of J. Each region takes the threshold that gives it most of them."""
    count = labels.max() + 1
    sizes = np.maximum(np.bincount(labels.ravel()), 1)
    mean = np.bincount(labels.ravel(), values.ravel()) / sizes
    spread = np.sqrt(np.maximum(np.bincount(labels.ravel(), values.ravel() ** 2) / sizes - mean**2, 0))
    inner = (scipy.ndimage.maximum_filter(labels, 2) == labels) & (labels > 0)
    inner &= scipy.ndimage.minimum_filter(np.where(labels > 0, labels, count), 2) == labels
    seeds, most = np.zeros_like(labels), np.zeros(count, int)
    for threshold in VALLEY_THRESHOLDS:
        valleys, found = scipy.ndimage.label(inner & (values <= (mean + threshold * spread)[labels]))
        large = np.bincount(valleys.ravel(), minlength=found + 1) >= least
        large[0] = False
        parent = np.zeros(found + 1, int)
        parent[valleys] = labels
        number = np.bincount(parent[large], minlength=count)
        seeds = np.where((number > most)[labels], (valleys + seeds.max()) * large[valleys], seeds)
        most = np.maximum(most, number)
    return np.where((most == 0)[labels] & (labels > 0), labels + seeds.max(), seeds)


@kernel
def _j_values(padded: Bytes, window: Ints, reach: int, sums: Array, values: Floats, first: int, last: int) -> None:
    """For speed, a class's count and its sums of rows, columns and squares are packed in one integer, 16 bits each."""
    for row in range(first, last):
        for column in range(values.shape[1]):
            sums[:] = 0
            for index in range(len(window)):
                y, x = window[index, 0] + reach, window[index, 1] + reach
                sums[padded[row + y, column + x]] += 1 | y << 16 | x << 32 | (y * y + x * x) << 48
            count = down = across = squares = between = 0.0
            for member in range(CLASSES):
                packed = sums[member]
                if packed:
                    members, rows, columns = packed & 0xFFFF, packed >> 16 & 0xFFFF, packed >> 32 & 0xFFFF
                    count, down, across = count + members, down + rows, across + columns
                    squares += packed >> 48
                    between += (rows * rows + columns * columns) / members
            if count > 1:
                values[row, column] = (between - (down * down + across * across) / count) / max(squares - between, 1.0)
