"""Order-independent, annealed pixel synthesis (Alotaibi & Labrosse 2015, §2), for labels and for colours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import derive, jitter, next_key, unit
from reknit.kernels.threads import in_spans, spans
from reknit.patches.probe import Probe, byte_rows, load_probe, new_probe, probe_distance
from reknit.patches.pyramid import whole_around

KEPT = 6  # candidates that a pixel remembers between iterations (§5)
DRAWS = 6  # random sources tried anywhere in the region, and again at ever smaller distances
FAR_NEIGHBOURS = 8  # pixels within a neighbourhood's width whose sources are tried, besides the adjacent ones
# Where each kind of proposal ends, in the order of a pixel's turns. The remembered candidates come before 0.
ADJACENT, FAR, ANYWHERE, NEARBY = accumulate((9, FAR_NEIGHBOURS, DRAWS, DRAWS))
PROPOSALS = KEPT + NEARBY
FIRST_SEARCHES = 3  # the first iteration's lists start empty, so they are searched this often before any copying
COLD_ITERATIONS = 40  # the most at r = 1; only a guard, since growing inertia ends a run long before
USUAL_COLD_ITERATIONS = 5
INERTIA = 0.005  # for each iteration at r = 1: how much better a source must be to replace a pixel's own
PIXELS_PER_TASK, COMPARISONS_PER_TASK = 1024, 100_000  # a few milliseconds between two chances to cancel
UNIFORM_KEPT = 64  # of the neighbourhoods that hold one label only, for each label
GAUSSIAN_DRAWS = 24
LABEL_DEPTH, COLOUR_DEPTH = 1, 4  # bytes in a pixel
NONE = 1e30


class Threshold(NamedTuple):
    """Factors on the best distance: a source within `randomness` may be drawn, and within `inertia` may be kept."""

    randomness: float
    inertia: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """§2.3: r starts at `randomness` and falls by `cooling` to 1; synthesis ends when C(t) is below `settled`."""

    randomness: float = 1.2
    cooling: float = 0.01
    settled: float = 0.1
    exhaustive: bool = False

    @property
    def warm_iterations(self) -> int:
        """How many have r above 1."""
        return math.ceil(round((self.randomness - 1) / self.cooling, 6))

    def threshold(self, iteration: int) -> Threshold:
        """Pixels that all move at once can chase one another for ever, so once cold they grow ever more inert."""
        cold = iteration - 1 - self.warm_iterations
        if cold < 0:
            return Threshold(self.randomness - self.cooling * (iteration - 1))
        return Threshold(1.0, 1 + INERTIA * cold)

    @property
    def usual_iterations(self) -> int:
        """About how many a run takes."""
        return self.warm_iterations + USUAL_COLD_ITERATIONS


class Round(NamedTuple):
    """What one iteration did: its number, its r, and C(t), the share of the hole that changed."""

    iteration: int
    randomness: float
    changed: float

    @property
    def figures(self) -> dict[str, float]:
        """As `Progress` reports them."""
        return {"iteration": self.iteration, "r": self.randomness, "C(t)": self.changed}


class Costs(NamedTuple):
    """What the paper does not add to a distance."""

    per_distance: float = 0.0  # for each pixel between target and source
    incoherence: float = 0.0  # a share of the distance, in full if no adjacent pixel is copied along with the source


NO_COSTS = Costs()


class Scene(NamedTuple):
    """The image, and its sources indexed by region (§5). Places are flat pixel indices."""

    rows: Bytes
    present: Mask
    depth: int
    regions: Bytes  # 0 in the hole: any region will do
    usable: Mask
    places: Ints
    starts: Ints  # region r has places[starts[r] : starts[r + 1]]
    costs: Costs


class Choices(NamedTuple):
    """For each of the `targets`: the candidates that it has `kept`, best first, and the source `chosen` now."""

    targets: Ints
    previous: Ints  # H×W: each pixel's source at the last iteration, or -1
    kept: Ints
    chosen: Ints


class Annealer:
    """Synthesises the `hole` of `image`: H×W labels, or H×W×4 working pixels constrained by `regions`."""

    def __init__(
        self,
        image: Bytes,
        hole: Mask,
        source: Mask,
        regions: Bytes | None,
        radius: int,
        costs: Costs = NO_COSTS,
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
        order = np.argsort(of_place := regions.ravel()[places], kind="stable")
        starts = np.searchsorted(of_place[order], np.arange(np.iinfo(np.uint8).max + 2)).astype(np.int32)
        if not self.is_labels:  # a region too thin to hold a neighbourhood cannot constrain
            regions = np.where(hole & (np.diff(starts) == 0)[regions], np.uint8(0), regions)
        rows = byte_rows(image)
        self.image = rows[: len(image)].reshape(image.shape)
        self.scene = Scene(
            rows,
            np.ones_like(hole) if not self.is_labels else hole | (image > 0),
            LABEL_DEPTH if self.is_labels else COLOUR_DEPTH,
            self.image if self.is_labels else regions,
            usable,
            places[order].astype(np.int32),
            starts,
            costs,
        )
        self.sources = np.full(hole.shape, -1, np.int32)

    def _mixed(self, labels: Bytes) -> Mask:
        size = 2 * self.radius + 1
        mixed: Mask = ndimage.minimum_filter(labels, size) != ndimage.maximum_filter(labels, size)
        return mixed

    def _informative(self, labels: Bytes, usable: Mask) -> Mask:
        """Uniform neighbourhoods of a label are all alike: keep a few of each."""
        informative = self._mixed(labels)
        uniform = np.flatnonzero(usable & ~informative)
        for label in np.unique(labels.ravel()[uniform]):
            alike = uniform[labels.ravel()[uniform] == label]
            informative.ravel()[alike[:: len(alike) // UNIFORM_KEPT + 1]] = True
        return informative

    def copy_from(self, sources: Ints, where: Mask) -> None:
        """Give some pixels these sources, as flat indices, and their values."""
        self.sources[where] = sources[where]
        self.image[where] = self.image.reshape(-1, *self.image.shape[2:])[sources[where]]

    def fill_randomly(self, where: Mask, seed: int) -> None:
        """The initial filling of §2.2."""
        regions = None if self.is_labels else self.scene.regions
        self.copy_from(gaussian_sources(where, self.source, regions, seed), where)

    def run(self, schedule: Schedule, seed: int, checkpoint: Callable[[], None], area: int = 0) -> Iterator[Round]:
        """Iterate until settled. C(t) is a share of `area`, by default that of the hole."""
        targets = np.flatnonzero(self.hole).astype(np.int32)
        if not targets.size or not self.scene.places.size:
            return
        kept = np.full((targets.size, KEPT), -1, np.int32)
        flat = self.image.reshape(self.hole.size, -1)
        for iteration in range(1, schedule.warm_iterations + COLD_ITERATIONS + 1):
            threshold = schedule.threshold(iteration)
            # §5: a uniform label neighbourhood will not change.
            awake = np.flatnonzero(self._mixed(self.image).ravel()[targets]) if self.is_labels else np.s_[:]
            choices = Choices(targets[awake], self.sources, kept[awake], np.empty_like(targets[awake]))
            for attempt in range(FIRST_SEARCHES if iteration == 1 and not schedule.exhaustive else 1):
                self.choose(choices, threshold, schedule.exhaustive, derive(seed, iteration, attempt), checkpoint)
            kept[awake] = choices.kept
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

        def work(*span: int) -> None:
            probe = new_probe(self.radius)
            if exhaustive:
                _choose_among_all(self.scene, choices, probe, threshold, key >> 1, *span)
            else:
                _choose_among_kept(self.scene, choices, probe, np.empty(KEPT, np.float32), threshold, key >> 1, *span)

        size = max(COMPARISONS_PER_TASK // self.scene.places.size, 1) if exhaustive else PIXELS_PER_TASK
        in_spans(work, spans(choices.targets.size, size), checkpoint)
        self.sources.ravel()[choices.targets] = choices.chosen


def gaussian_sources(where: Mask, source: Mask, regions: Bytes | None, seed: int) -> Ints:
    """§2.2: for each pixel, a random source nearby, of its own region if regions are given.

    σ starts at the distance to the nearest such source, not at 1, which saves thousands of hopeless draws.
    """
    generator = np.random.default_rng(seed)
    sources = np.full(where.shape, -1, np.int32)
    for region in (0,) if regions is None else np.unique(regions[where]):
        own = where if regions is None else where & (regions == region)
        allowed = source & (regions == region) if region and (source & (regions == region)).any() else source
        sigmas, nearest = ndimage.distance_transform_edt(~allowed, return_indices=True)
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


@helper
def _strangers(scene: Scene, previous: Ints, target: int, place: int) -> float:
    """The share of the target's adjacent hole pixels that are not copied by the same shift as `place` would be."""
    height, width = scene.usable.shape
    row, column = target // width, target % width
    count = strangers = 0
    for y in range(max(row - 1, 0), min(row + 2, height)):
        for x in range(max(column - 1, 0), min(column + 2, width)):
            if previous[y, x] >= 0:
                count += 1
                strangers += previous[y, x] - place != y * width + x - target
    return strangers / max(count, 1)


@helper
def _distance(scene: Scene, previous: Ints, probe: Probe, target: int, place: int, limit: float) -> float:
    width = scene.usable.shape[1]
    y, x = place // width, place % width
    away = scene.costs.per_distance * np.sqrt(float((y - target // width) ** 2 + (x - target % width) ** 2))
    distance: float = away + probe_distance(probe, scene.rows, scene.depth, y, x, limit - away)
    if scene.costs.incoherence and distance <= limit:
        distance *= 1 + scene.costs.incoherence * _strangers(scene, previous, target, place)
    return distance


@helper
def _threshold(scene: Scene, best: float, randomness: float) -> float:
    """T = d × r. Colour distances are kept squared, so r is squared for them."""
    return best * (randomness if scene.depth == LABEL_DEPTH else randomness * randomness)


@helper
def _keeps_value(scene: Scene, target: int, place: int) -> bool:
    width = scene.usable.shape[1]
    same = True
    for byte in range(min(scene.depth, 3)):
        here = scene.rows[target // width, target % width * scene.depth + byte]
        same &= here == scene.rows[place // width, place % width * scene.depth + byte]
    return same


@helper
def _region_range(scene: Scene, region: int) -> tuple[int, int]:
    if region == 0 or scene.starts[region] == scene.starts[region + 1]:
        return 0, len(scene.places)
    return scene.starts[region], scene.starts[region + 1]


@kernel
def _choose_among_all(
    scene: Scene, choices: Choices, probe: Probe, threshold: Threshold, key: int, first: int, last: int
) -> None:
    """The paper's search: every source of the right region is a candidate."""
    width = scene.usable.shape[1]
    for number in range(first, last):
        target = choices.targets[number]
        load_probe(probe, scene.rows, scene.present, scene.depth, target // width, target % width)
        region = 0 if scene.depth == LABEL_DEPTH else scene.regions[target // width, target % width]
        start, stop = _region_range(scene, region)
        best = NONE
        for entry in range(start, stop):
            best = min(best, _distance(scene, choices.previous, probe, target, scene.places[entry], best))
        drawn = _threshold(scene, best, threshold.randomness) + 1e-6
        limit = max(drawn, _threshold(scene, best, threshold.inertia))
        draw, seen = next_key(key + target), 0
        for entry in range(start, stop):
            place = scene.places[entry]
            distance = _distance(scene, choices.previous, probe, target, place, limit)
            if distance <= limit and (best == 0 or threshold.randomness == 1) and _keeps_value(scene, target, place):
                choices.chosen[number] = place
                break
            if distance <= drawn:
                draw, seen = next_key(draw), seen + 1
                if unit(draw) * seen < 1:
                    choices.chosen[number] = place


@helper
def _proposal(scene: Scene, choices: Choices, number: int, turn: int, has_any: bool, size: int, draw: int) -> int:
    """A usable source for one target to try at this turn, or −1."""
    height, width = scene.usable.shape
    target, kept = choices.targets[number], choices.kept[number]
    row, column = target // width, target % width
    down = across = 0
    if turn < 0:
        place = kept[turn + KEPT]
    elif turn < FAR:
        down, across = (turn // 3 - 1, turn % 3 - 1) if turn < ADJACENT else jitter(draw, size)
        inside = 0 <= row + down < height and 0 <= column + across < width
        place = choices.previous[row + down, column + across] if inside else -1
        down, across = -down, -across
    elif turn < ANYWHERE or not has_any:
        may_stray = scene.depth == LABEL_DEPTH and not draw >> 62  # half the draws for a label look at other labels
        start, stop = _region_range(scene, 0 if may_stray else scene.regions[row, column])
        place = scene.places[start + draw % (stop - start)]
    else:  # round its best source, and twice round the pixel itself
        place = target if turn - ANYWHERE in (1, 3) else kept[0]
        down, across = jitter(draw, 1 << (NEARBY - turn))
    y, x = place // width + down, place % width + across
    return y * width + x if place >= 0 and 0 <= y < height and 0 <= x < width and scene.usable[y, x] else -1


@kernel
def _choose_among_kept(
    scene: Scene,
    choices: Choices,
    probe: Probe,
    distances: Floats,
    threshold: Threshold,
    key: int,
    first: int,
    last: int,
) -> None:
    """§5's search: candidates are the pixel's best few so far, its neighbours' sources, and random draws."""
    width = scene.usable.shape[1]
    for number in range(first, last):
        target, kept = choices.targets[number], choices.kept[number]
        row, column = target // width, target % width
        load_probe(probe, scene.rows, scene.present, scene.depth, row, column)
        region = 0 if scene.depth == LABEL_DEPTH else scene.regions[row, column]
        draw, count = next_key(key + target), 0
        distances[:] = NONE
        for turn in range(-KEPT, NEARBY):
            draw = next_key(draw)
            place = _proposal(scene, choices, number, turn, count > 0, len(probe.values), draw)
            fresh = place >= 0 and (region == 0 or scene.regions[place // width, place % width] == region)
            for rank in range(count):
                fresh &= kept[rank] != place
            distance = _distance(scene, choices.previous, probe, target, place, distances[-1]) if fresh else 2 * NONE
            if distance < distances[-1]:
                rank = min(count, KEPT - 1)
                while rank > 0 and distances[rank - 1] > distance:
                    distances[rank], kept[rank] = distances[rank - 1], kept[rank - 1]
                    rank -= 1
                distances[rank], kept[rank], count = distance, place, min(count + 1, KEPT)
        good = 1
        while good < count and distances[good] <= _threshold(scene, distances[0], threshold.randomness):
            good += 1
        choices.chosen[number] = kept[next_key(draw) % good]
        if distances[0] == 0 or threshold.randomness == 1:
            for rank in range(count):
                is_tied = distances[rank] <= _threshold(scene, distances[0], threshold.inertia)
                if is_tied and _keeps_value(scene, target, kept[rank]):
                    choices.chosen[number] = kept[rank]
                    break
