"""Order-independent, annealed pixel synthesis (Alotaibi & Labrosse 2015, §2), for labels and for colours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Ints, Mask, thinned
from reknit.basics.masks import whole_around
from reknit.kernels.randomness import derive
from reknit.kernels.threads import Span, parallel_map, spans
from reknit.patches.candidates import (
    COLOUR_DEPTH,
    KEPT,
    LABEL_DEPTH,
    NO_PENALTIES,
    Choices,
    Corpus,
    Penalties,
    Threshold,
    choose_among_all,
    choose_among_kept,
)
from reknit.patches.probe import byte_rows, new_probe

# The paper has none of these. They were chosen by trial.
FIRST_SEARCHES = 3  # the candidate lists start empty, so the first iteration searches this often before it copies
COLD_ITERATIONS = 40  # the most iterations at r = 1; only a guard, since the growing inertia ends a run long before
USUAL_COLD_ITERATIONS = 5  # how many of those the progress bar and the time warning expect
INERTIA = 0.005  # a new source must beat the present one by a margin, which grows by this at each r = 1 iteration
PIXELS_PER_TASK, COMPARISONS_PER_TASK = 1024, 100_000  # a few milliseconds of work between two chances to cancel
UNIFORM_KEPT = 64  # how many of the neighbourhoods that hold a single label are kept as sources, for each label
GAUSSIAN_DRAWS = 24  # a pixel takes its nearest source after this many draws have missed


@dataclass(frozen=True)
class Annealing:
    """§2.3: r starts at `randomness` and falls by `cooling` to 1; synthesis ends when C(t) is below `settled`."""

    randomness: float = 1.2
    cooling: float = 0.01
    settled: float = 0.1
    exhaustive: bool = False

    @property
    def warm_iterations(self) -> int:
        """The number of iterations in which r is above 1."""
        return math.ceil(round((self.randomness - 1) / self.cooling, 6))

    def threshold(self, iteration: int) -> Threshold:
        """An iteration's thresholds. Pixels that all move at once can oscillate, so at r = 1 their inertia grows."""
        cold = iteration - 1 - self.warm_iterations
        if cold < 0:
            return Threshold(self.randomness - self.cooling * (iteration - 1))
        return Threshold(1.0, 1 + INERTIA * cold)

    @property
    def usual_iterations(self) -> int:
        """An estimate of the number of iterations in a run."""
        return self.warm_iterations + USUAL_COLD_ITERATIONS


class Round(NamedTuple):
    """What one iteration did: its number, its r, and C(t), the fraction of the hole that changed."""

    iteration: int
    randomness: float
    changed: float

    @property
    def figures(self) -> dict[str, float]:
        """The same values under the names by which `Progress` reports them."""
        return {"iteration": self.iteration, "r": self.randomness, "C(t)": self.changed}


class Annealer:
    """Synthesises the `hole` of `image`: H×W labels, or H×W×4 working pixels constrained by `regions`."""

    def __init__(
        self,
        image: Bytes,
        hole: Mask,
        source: Mask,
        regions: Bytes | None,
        radius: int,
        penalties: Penalties = NO_PENALTIES,
        centres: Mask | None = None,
    ) -> None:
        """Neighbourhoods lie wholly in `source`; only those whose middle pixel is in `centres` are copied from."""
        while radius > 0 and not whole_around(source, radius).any():
            radius -= 1
        self.radius, self.hole, self.source = radius, hole, source if centres is None else centres
        self.is_labels = image.ndim == 2
        regions = image if self.is_labels else np.zeros(hole.shape, np.uint8) if regions is None else regions
        usable = whole_around(source, radius) & self.source
        places = np.flatnonzero(usable & self._informative(image, usable) if self.is_labels else usable)
        order = np.argsort(region_of := regions.ravel()[places], kind="stable")
        starts = np.searchsorted(region_of[order], np.arange(np.iinfo(np.uint8).max + 2)).astype(np.int32)
        if not self.is_labels:  # a region too thin to hold a neighbourhood cannot constrain
            regions = np.where(hole & (np.diff(starts) == 0)[regions], np.uint8(0), regions)
        rows = byte_rows(image)
        self.image = rows[: len(image)].reshape(image.shape)
        self.corpus = Corpus(
            rows,
            np.ones_like(hole) if not self.is_labels else hole | (image > 0),
            LABEL_DEPTH if self.is_labels else COLOUR_DEPTH,
            self.image if self.is_labels else regions,
            usable,
            places[order].astype(np.int32),
            starts,
            penalties,
        )
        self.sources = np.full(hole.shape, -1, np.int32)

    def _informative(self, labels: Bytes, usable: Mask) -> Mask:
        """The neighbourhoods worth searching: all that hold several labels, and a few uniform ones of each label."""
        informative = mixed_around(labels, self.radius)
        uniform = np.flatnonzero(usable & ~informative)
        for label in np.unique(labels.ravel()[uniform]):
            alike = uniform[labels.ravel()[uniform] == label]
            informative.ravel()[thinned(alike, UNIFORM_KEPT)] = True
        return informative

    def copy_from(self, sources: Ints, where: Mask) -> None:
        """Copy the pixels in `where` from `sources`, an H×W array of flat indices, and record those sources."""
        self.sources[where] = sources[where]
        self.image[where] = self.image.reshape(-1, *self.image.shape[2:])[sources[where]]

    def fill_randomly(self, where: Mask, seed: int) -> None:
        """The initial filling of §2.2."""
        regions = None if self.is_labels else self.corpus.regions
        self.copy_from(gaussian_sources(where, self.source, regions, seed), where)

    def run(self, schedule: Annealing, seed: int, checkpoint: Callable[[], None], area: int = 0) -> Iterator[Round]:
        """Iterate until settled. C(t) is a fraction of `area`, by default that of the hole."""
        targets = np.flatnonzero(self.hole).astype(np.int32)
        if not targets.size or not self.corpus.places.size:
            return
        kept = np.full((targets.size, KEPT), -1, np.int32)
        flat = self.image.reshape(self.hole.size, -1)
        for iteration in range(1, schedule.warm_iterations + COLD_ITERATIONS + 1):
            threshold = schedule.threshold(iteration)
            # §5: a pixel whose neighbourhood holds a single label will not change, so it is skipped.
            active = mixed_around(self.image, self.radius).ravel()[targets] if self.is_labels else np.s_[:]
            choices = Choices(targets[active], self.sources, kept[active], np.empty_like(targets[active]))
            for attempt in range(FIRST_SEARCHES if iteration == 1 and not schedule.exhaustive else 1):
                self.choose(choices, threshold, schedule.exhaustive, derive(seed, iteration, attempt), checkpoint)
            kept[active] = choices.kept
            values = flat[choices.chosen]
            changed = np.count_nonzero((values != flat[choices.targets])[:, :3].any(axis=1)) / (area or targets.size)
            flat[choices.targets] = values
            yield Round(iteration, threshold.randomness, float(changed))
            if changed < schedule.settled:
                return

    def choose(
        self, choices: Choices, threshold: Threshold, exhaustive: bool, key: int, checkpoint: Callable[[], None]
    ) -> None:
        """Choose a source for each target, all from the same image (§2.1)."""

        def work(span: Span) -> None:
            probe = new_probe(self.radius)
            if exhaustive:
                choose_among_all(self.corpus, choices, probe, threshold, key >> 1, span)
            else:
                choose_among_kept(self.corpus, choices, probe, np.empty(KEPT, np.float32), threshold, key >> 1, span)

        size = max(COMPARISONS_PER_TASK // self.corpus.places.size, 1) if exhaustive else PIXELS_PER_TASK
        parallel_map(work, spans(choices.targets.size, size), checkpoint)
        self.sources.ravel()[choices.targets] = choices.chosen


def mixed_around(labels: Bytes, radius: int) -> Mask:
    """True where the square of that radius around a pixel holds more than one label."""
    size = 2 * radius + 1
    return np.asarray(scipy.ndimage.minimum_filter(labels, size) != scipy.ndimage.maximum_filter(labels, size))


def gaussian_sources(where: Mask, source: Mask, regions: Bytes | None, seed: int) -> Ints:
    """§2.2: for each pixel, a random source nearby, of its own region if regions are given.

    σ starts at the distance to the nearest such source, not at 1, which saves thousands of hopeless draws.
    """
    generator = np.random.default_rng(seed)
    sources = np.full(where.shape, -1, np.int32)
    for region in (0,) if regions is None else np.unique(regions[where]):
        own = where if regions is None else where & (regions == region)
        allowed = source & (regions == region) if region and (source & (regions == region)).any() else source
        sigmas, nearest = scipy.ndimage.distance_transform_edt(~allowed, return_indices=True)
        points, sigma = np.argwhere(own), sigmas[own]
        found: Array = nearest[:, own].T
        waiting = np.arange(len(points))
        for _ in range(GAUSSIAN_DRAWS):
            drawn = np.rint(points[waiting] + generator.normal(size=(waiting.size, 2)) * sigma[waiting, None])
            drawn = drawn.astype(int).clip(0, np.array(where.shape) - 1)
            hit = allowed[drawn[:, 0], drawn[:, 1]]
            found[waiting[hit]] = drawn[hit]
            waiting = waiting[~hit]
        sources[own] = found[:, 0] * where.shape[1] + found[:, 1]
    return sources
