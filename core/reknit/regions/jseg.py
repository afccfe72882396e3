"""JSEG colour-texture segmentation (Deng & Manjunath 2001), in which unknown pixels count nowhere."""

from collections.abc import Callable

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask, thinned
from reknit.basics.masks import footprint, nearest_true
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips
from reknit.regions.labels import between_holes, region_means, renumbered
from reknit.regions.merging import merge_similar

# These were chosen by trial. Colour distances are in the CIELAB of `perceptual`.
CLASSES = 16  # the most colour classes
SAMPLED_COLOURS, K_MEANS_ROUNDS = 3000, 6  # enough to find the classes, whose exact centres matter little
SAME_CLASS = 3.0  # the colour distance below which two classes are one
LIGHTNESS_WEIGHT = 0.6  # a factor on L, since shading changes lightness far more than hue
SCALES = ((3, 2, 70), (4, 1, 10))  # each is (window radius in samples, pixels between samples, pixels in a seed)
VALLEY_THRESHOLDS = (-0.4, 0.0, 0.4)  # those tried, in standard deviations from a region's mean J
SMOOTHING_RANGE = 24.0  # grey levels within which two pixels are peers
EDGE_WEIGHT = 0.5  # of an edge that stands out from its surroundings, relative to √J
SURROUNDINGS, QUIET_STEP = 17, 0.3  # the side of those surroundings in pixels, and the colour step of noise in them
STRONG_STEP = 30.0  # the colour step that adds 1 to √J, whatever its surroundings
FULL_J = 0.6  # J is clipped to this, since smooth shading also separates two classes cleanly
FOREIGN = 22.0  # the colour distance from its region's mean at which a pixel is an outlier
MIN_OUTLIERS, MIN_STUB = 24, 8  # connected outliers that make a region; the second applies between two holes


def jseg(pixels: Bytes, known: Mask, coarseness: float, checkpoint: Callable[[], None]) -> Ints:
    """A region number from 1 for each known pixel, and 0 elsewhere."""
    smooth = np.zeros((*known.shape, 3), np.uint8)
    in_strips(_smooth, known.shape, pixels, known, smooth)
    # Unknown pixels repeat the nearest known one, so that the rim looks like no edge.
    colours = perceptual(smooth[nearest_true(known)])
    checkpoint()
    classes, centres = _quantise(colours, known)
    labels, ridges = scipy.ndimage.label(known)[0], _clean_edges(colours)
    for radius, step, least_seed in SCALES:
        checkpoint()
        values = np.sqrt(j_values(classes, known, radius, step).clip(0, FULL_J)) + ridges
        labels = skimage.segmentation.watershed(values, _seeds(values, labels, least_seed), mask=known)
    checkpoint()
    labels = merge_similar(_with_outliers(labels, colours), classes, centres, colours, coarseness)
    return _sharpen(labels, classes)


def perceptual(rgb: Array) -> Floats:
    """8-bit RGB as CIELAB, with the lightness weighted down."""
    lab: Floats = skimage.color.rgb2lab(rgb[..., :3].astype(np.float32) / 255)
    return lab * np.array((LIGHTNESS_WEIGHT, 1, 1), np.float32)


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


def _clean_edges(colours: Floats) -> Floats:
    """The strength of edges that stand out from their surroundings. J misses those too faint to change the class."""
    blurred = scipy.ndimage.uniform_filter(colours, (3, 3, 1))
    down, across = blurred[4:, 2:-2] - blurred[:-4, 2:-2], blurred[2:-2, 4:] - blurred[2:-2, :-4]
    steps = np.zeros(colours.shape[:2], np.float32)
    steps[2:-2, 2:-2] = np.sqrt(np.einsum("ijk,ijk->ij", down, down) + np.einsum("ijk,ijk->ij", across, across))
    prominence = (steps / (scipy.ndimage.uniform_filter(steps, SURROUNDINGS) + QUIET_STEP) - 1).clip(0)
    return np.asarray(EDGE_WEIGHT * prominence**2 + (steps / STRONG_STEP) ** 2)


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


def _with_outliers(labels: Ints, colours: Floats) -> Ints:
    """Make regions of colour outliers. A thing thinner than the window has no valley of J, and would be lost."""
    count = labels.max() + 1
    foreign = np.zeros(labels.shape, bool)
    for _ in range(2):  # the second time, the outliers are left out of the mean
        means = region_means(labels * ~foreign, colours, count).astype(np.float32)
        gaps = colours - means.take(labels, axis=0)
        foreign = (np.einsum("ijk,ijk->ij", gaps, gaps) > FOREIGN**2) & (labels > 0)
    # Outliers are grouped by the signs of a and b, so that the two sides of an edge become separate regions.
    parts = skimage.measure.label((4 * labels + 2 * (gaps[..., 1] > 0) + (gaps[..., 2] > 0)) * foreign, connectivity=1)
    least = np.where(between_holes(parts, labels > 0), MIN_STUB, MIN_OUTLIERS)
    large = np.bincount(parts.ravel()) >= least
    large[0] = False
    return np.where(large[parts], parts + count, labels)


def _sharpen(labels: Ints, classes: Bytes) -> Ints:
    """Move boundaries from the ridge of J onto the edge itself, and number the regions from 1."""
    counts = np.bincount((labels * CLASSES + classes).ravel(), minlength=(labels.max() + 1) * CLASSES)
    counts = counts.reshape(-1, CLASSES)
    likelihood = np.log(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1) + 0.01).astype(np.float32)
    labels = labels.astype(np.int32)
    for _ in range(3):
        _settle_boundaries(labels.copy(), classes, likelihood, labels)
    return renumbered(labels).astype(np.int32)


@kernel
def _smooth(pixels: Bytes, known: Mask, smooth: Bytes, first: int, last: int) -> None:
    """Each pixel becomes the mean of its peers: the neighbours of much its own colour."""
    height, width = known.shape
    for row in range(first, last):
        for column in range(width):
            red = green = blue = count = 0
            for y in range(max(row - 1, 0), min(row + 2, height)):
                for x in range(max(column - 1, 0), min(column + 2, width)):
                    gap = 0.0
                    for channel in range(3):
                        gap += abs(float(pixels[y, x, channel]) - float(pixels[row, column, channel]))
                    if known[y, x] and gap <= 3 * SMOOTHING_RANGE:
                        red, green, blue = red + pixels[y, x, 0], green + pixels[y, x, 1], blue + pixels[y, x, 2]
                        count += 1
            for channel, total in enumerate((red, green, blue)):
                smooth[row, column, channel] = total / max(count, 1) + 0.5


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


@kernel
def _settle_boundaries(before: Ints, classes: Bytes, likelihood: Floats, after: Ints) -> None:
    height, width = before.shape
    for row in range(height):
        for column in range(width):
            own, best = before[row, column], -1e30
            for down, across in ((0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)):
                label = before[min(max(row + down, 0), height - 1), min(max(column + across, 0), width - 1)]
                if own > 0 and label > 0 and (label != own or down == across):
                    score = likelihood[label, classes[row, column]]
                    for y in range(max(row - 1, 0), min(row + 2, height)):
                        for x in range(max(column - 1, 0), min(column + 2, width)):
                            score += 0.5 * (before[y, x] == label)
                    if score > best:
                        best, after[row, column] = score, label
