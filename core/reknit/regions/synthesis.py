"""Structure synthesis (§3.6): make the drawn boundaries look like those of the photo."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.progress import Reporter
from reknit.kernels.randomness import derive
from reknit.patches.annealing import Annealer, Schedule
from reknit.patches.pyramid import whole_around
from reknit.regions.labels import region_means
from reknit.regions.layout import Structure
from reknit.regions.options import RegionOptions
from reknit.regions.segmentation import NO_REGION, Segmentation

SETTLED = 0.002
OTHER = 255


def as_bytes(labels: Array, hole: Mask) -> tuple[Bytes, Ints]:
    """Labels renumbered to fit a byte, and the way back. Those not wanted in the hole share the number OTHER."""
    sizes = np.bincount(labels[hole], minlength=int(labels.max()) + 1)
    sizes[NO_REGION] = 0
    wanted = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), OTHER - 1)]
    numbers = np.full(len(sizes), OTHER, np.uint8)
    numbers[NO_REGION], numbers[wanted] = NO_REGION, np.arange(1, len(wanted) + 1)
    return numbers[labels], np.r_[NO_REGION, wanted].astype(np.int32)


def synthesise_labels(
    segmentation: Segmentation, initial: Structure, options: RegionOptions, seed: int, report: Reporter
) -> Structure:
    hole, known = segmentation.hole, segmentation.labels != NO_REGION
    if not hole.any() or not known.any():
        return initial
    small, numbers = as_bytes(initial.labels, ndimage.binary_dilation(hole))
    source = known & (small != OTHER)
    unfilled = hole & ((small == NO_REGION) | (small == OTHER))
    movable = hole if initial.pinned is None else hole & ~initial.pinned
    if options.drift:
        size = 2 * options.drift + 1
        # Only where one label goes on well behind the boundary, so that thin things are not eaten.
        cores = ndimage.minimum_filter(small, size) == ndimage.maximum_filter(small, size)
        movable = movable & (unfilled | (~cores & ~whole_around(~cores, options.drift + 1)))
    if not source.any():
        return initial
    annealer = Annealer(small, movable | unfilled, known, None, options.neighbourhood // 2, centres=source)
    annealer.fill_randomly(unfilled, derive(seed, 0))
    schedule = Schedule(options.randomness, options.cooling, SETTLED, exhaustive=options.exhaustive)
    labels, means = initial.labels.copy(), mean_colours(segmentation, initial)
    labels[hole] = numbers[annealer.image[hole].clip(max=len(numbers) - 1)]
    for step in annealer.run(schedule, derive(seed, 1), report.checkpoint, area=int(hole.sum())):
        labels[hole] = numbers[annealer.image[hole].clip(max=len(numbers) - 1)]
        fraction = step.iteration / schedule.most_iterations
        report.show("Synthesising structure", fraction, initial.frame, means[labels], hole, labels, step.figures)
    return replace(initial, labels=labels)


def mean_colours(segmentation: Segmentation, structure: Structure) -> Bytes:
    labels = structure.labels[::2, ::2] * ~segmentation.hole[::2, ::2]
    return region_means(labels, segmentation.colours[::2, ::2], int(structure.labels.max()) + 1).astype(np.uint8)
