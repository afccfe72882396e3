"""Structure synthesis (§3.6): make the drawn boundaries look like those of the photo."""

from dataclasses import replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.masks import whole_around
from reknit.basics.progress import Reporter
from reknit.kernels.randomness import derive
from reknit.patches.annealing import Annealer, Annealing, gaussian_sources, mixed_around
from reknit.regions.labels import OTHER, as_bytes, region_means
from reknit.regions.options import RegionOptions
from reknit.regions.segmentation import NO_REGION, Segmentation
from reknit.regions.structure import Structure

SETTLED = 0.002  # C(t) at which structure synthesis stops (§2.3)


def synthesise_labels(
    segmentation: Segmentation, initial: Structure, options: RegionOptions, seed: int, report: Reporter
) -> Structure:
    """Fill at random what the initial structure leaves open (§2.2), and anneal the hole's labels."""
    hole, known = segmentation.hole, segmentation.labels != NO_REGION
    if not hole.any() or not known.any():
        return initial
    small, numbers = as_bytes(initial.labels, scipy.ndimage.binary_dilation(hole))
    source = known & (small != OTHER)
    if not source.any():
        return initial
    unfilled = hole & ((small == NO_REGION) | (small == OTHER))
    movable = hole if initial.pinned is None else hole & ~initial.pinned
    if options.drift:
        # A boundary may move only where one label continues well behind it, so that thin things do not erode.
        near_boundary = mixed_around(small, options.drift)
        movable = movable & (unfilled | (near_boundary & ~whole_around(near_boundary, options.drift + 1)))
    annealer = Annealer(small, movable | unfilled, known, None, options.neighbourhood // 2, centres=source)
    annealer.fill_randomly(unfilled, derive(seed, 0))
    barred = [(np.flatnonzero(numbers == label), area & hole) for label, area in initial.barred]
    for number, (_, area) in enumerate(barred):
        if (wrong := _barred_pixels(annealer.image, barred) & unfilled & area).any():
            allowed = source & ~np.isin(small, np.concatenate([own for own, other in barred if other[wrong].any()]))
            if allowed.any():
                annealer.copy_from(gaussian_sources(wrong, allowed, None, derive(seed, 2, number)), wrong)
    start = annealer.image.copy()
    schedule = Annealing(options.randomness, options.cooling, SETTLED, exhaustive=options.exhaustive)
    labels, means = initial.labels.copy(), mean_colours(segmentation, initial)
    labels[hole] = numbers[annealer.image[hole].clip(max=len(numbers) - 1)]
    for step in annealer.run(schedule, derive(seed, 1), report.checkpoint, area=int(hole.sum())):
        np.copyto(annealer.image, start, where=_barred_pixels(annealer.image, barred))
        labels[hole] = numbers[annealer.image[hole].clip(max=len(numbers) - 1)]
        fraction = min(step.iteration / schedule.usual_iterations, 1)
        report.show("Synthesising structure", fraction, initial.frame, means[labels], hole, labels, step.figures)
    return replace(initial, labels=labels)


def _barred_pixels(image: Bytes, barred: list[tuple[Array, Mask]]) -> Mask:
    found = np.zeros(image.shape, bool)
    for own, area in barred:
        found |= area & np.isin(image, own)
    return found


def mean_colours(segmentation: Segmentation, structure: Structure) -> Bytes:
    """The mean RGB colour of each of a structure's labels, outside the hole."""
    labels = structure.labels[::2, ::2] * ~segmentation.hole[::2, ::2]
    return region_means(labels, segmentation.colours[::2, ::2], int(structure.labels.max()) + 1).astype(np.uint8)
