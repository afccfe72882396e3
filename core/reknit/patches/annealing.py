"""Order-independent, annealed pixel synthesis (Alotaibi & Labrosse 2015, §2), for labels and for colours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
DRAWS = 6
PIXELS_PER_TASK = 1024
GAUSSIAN_DRAWS = 24
NONE = 1e30


@dataclass(frozen=True)
class Schedule:
    """§2.3: r starts at `randomness` and falls by `cooling`; synthesis ends when C(t) is below `settled`."""

    randomness: float = 1.2
    cooling: float = 0.01
    settled: float = 0.1
    most_iterations: int = 40
    exhaustive: bool = False


class Round(NamedTuple):
    """What one iteration did: its number, its r, and C(t), the share of the hole that changed."""

    iteration: int
    randomness: float
    changed: float

    @property
    def figures(self) -> dict[str, float]:
        return {"iteration": self.iteration, "r": self.randomness, "C(t)": self.changed}


class Scene(NamedTuple):
    """The image, and its sources indexed by region (§5). Places are flat pixel indices."""

    rows: Bytes
    present: Mask
    depth: int
    regions: Bytes  # 0 in the hole: any region will do
    usable: Mask
    places: Ints
    starts: Ints  # region r has places[starts[r] : starts[r + 1]]
    per_distance: float


class Choices(NamedTuple):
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
        per_distance: float = 0.0,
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
        starts = np.searchsorted(of_place[order], np.arange(257)).astype(np.int32)
        if not self.is_labels:  # a region too thin to hold a neighbourhood cannot constrain
            regions = np.where(hole & (np.diff(starts) == 0)[regions], np.uint8(0), regions)
        rows = byte_rows(image)
        self.image = rows[: len(image)].reshape(image.shape)
        self.scene = Scene(
            rows,
            np.ones_like(hole) if not self.is_labels else hole | (image > 0),
            1 if self.is_labels else 4,
            self.image if self.is_labels else regions,
            usable,
            places[order].astype(np.int32),
            starts,
            float(per_distance),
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
            informative.ravel()[alike[:: len(alike) // 64 + 1]] = True
        return informative

    def copy_from(self, sources: Ints, where: Mask) -> None:
        self.sources[where] = sources[where]
        self.image[where] = self.image.reshape(-1, *self.image.shape[2:])[sources[where]]

    def fill_randomly(self, where: Mask, seed: int) -> None:
        regions = None if self.is_labels else self.scene.regions
        self.copy_from(gaussian_sources(where, self.source, regions, seed), where)

    def run(self, schedule: Schedule, seed: int, checkpoint: Callable[[], None], area: int = 0) -> Iterator[Round]:
        """Iterate until settled. C(t) is a share of `area`, by default that of the hole."""
        targets = np.flatnonzero(self.hole).astype(np.int32)
        if not targets.size or not self.scene.places.size:
            return
        kept = np.full((targets.size, KEPT), -1, np.int32)
        flat = self.image.reshape(self.hole.size, -1)
        for iteration in range(1, schedule.most_iterations + 1):
            randomness = max(schedule.randomness - schedule.cooling * (iteration - 1), 1.0)
            # §5: a uniform label neighbourhood will not change.
            awake = np.flatnonzero(self._mixed(self.image).ravel()[targets]) if self.is_labels else np.s_[:]
            choices = Choices(targets[awake], self.sources, kept[awake], np.empty_like(targets[awake]))
            # The first iteration's lists start empty, so they are searched a few times before anything is copied.
            for attempt in range(3 if iteration == 1 and not schedule.exhaustive else 1):
                self.choose(choices, randomness, schedule.exhaustive, derive(seed, iteration, attempt), checkpoint)
            kept[awake] = choices.kept
            values = flat[choices.chosen]
            changed = np.count_nonzero((values != flat[choices.targets])[:, :3].any(axis=1)) / (area or targets.size)
            flat[choices.targets] = values
            yield Round(iteration, randomness, changed)
            if changed < schedule.settled:
                return

    def choose(
        self, choices: Choices, randomness: float, exhaustive: bool, key: int, checkpoint: Callable[[], None]
    ) -> None:
        def work(*span: int) -> None:
            probe = new_probe(self.radius)
            if exhaustive:
                _choose_among_all(self.scene, choices, probe, randomness, key >> 1, *span)
            else:
                _choose_among_kept(self.scene, choices, probe, np.empty(KEPT, np.float32), randomness, key >> 1, *span)

        size = max(2_000_000 // self.scene.places.size, 1) if exhaustive else PIXELS_PER_TASK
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
def _distance(scene: Scene, probe: Probe, target: int, place: int, limit: float) -> float:
    width = scene.usable.shape[1]
    y, x = place // width, place % width
    away = scene.per_distance * np.sqrt(float((y - target // width) ** 2 + (x - target % width) ** 2))
    distance: float = away + probe_distance(probe, scene.rows, scene.depth, y, x, limit - away)
    return distance


@helper
def _threshold(scene: Scene, best: float, randomness: float) -> float:
    """T = d × r. Colour distances are kept squared, so r is squared for them."""
    return best * (randomness if scene.depth == 1 else randomness * randomness)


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
    scene: Scene, choices: Choices, probe: Probe, randomness: float, key: int, first: int, last: int
) -> None:
    """The paper's search: every source of the right region is a candidate."""
    width = scene.usable.shape[1]
    for number in range(first, last):
        target = choices.targets[number]
        load_probe(probe, scene.rows, scene.present, scene.depth, target // width, target % width)
        start, stop = _region_range(scene, 0 if scene.depth == 1 else scene.regions[target // width, target % width])
        best = NONE
        for entry in range(start, stop):
            best = min(best, _distance(scene, probe, target, scene.places[entry], best))
        threshold = _threshold(scene, best, randomness) + 1e-6
        draw, seen = next_key(key + target), 0
        for entry in range(start, stop):
            place = scene.places[entry]
            if _distance(scene, probe, target, place, threshold) <= threshold:
                draw, seen = next_key(draw), seen + 1
                stays = (best == 0 or randomness == 1) and _keeps_value(scene, target, place)
                if stays or unit(draw) * seen < 1:
                    choices.chosen[number] = place
                if stays:
                    break


@kernel
def _choose_among_kept(
    scene: Scene, choices: Choices, probe: Probe, distances: Floats, randomness: float, key: int, first: int, last: int
) -> None:
    """§5's search: candidates are the pixel's best few so far, its neighbours' sources, and random draws."""
    height, width = scene.usable.shape
    for number in range(first, last):
        target, kept = choices.targets[number], choices.kept[number]
        row, column = target // width, target % width
        load_probe(probe, scene.rows, scene.present, scene.depth, row, column)
        region = 0 if scene.depth == 1 else scene.regions[row, column]
        draw, count = next_key(key + target), 0
        distances[:] = NONE
        for attempt in range(KEPT + 17 + 2 * DRAWS):
            draw = next_key(draw)
            turn = attempt - KEPT
            if turn < 0:
                place = kept[attempt]
                y, x = place // width, place % width
            elif turn < 17:  # itself and its eight neighbours, then eight pixels further off
                down, across = (turn // 3 - 1, turn % 3 - 1) if turn < 9 else jitter(draw, len(probe.values))
                if not (0 <= row + down < height and 0 <= column + across < width):
                    continue
                place = choices.previous[row + down, column + across]
                y, x = place // width - down, place % width - across
            elif turn < 17 + DRAWS or count == 0:
                start, stop = _region_range(scene, scene.regions[row, column] if draw >> 62 or region else 0)
                place = scene.places[start + draw % (stop - start)]
                y, x = place // width, place % width
            else:
                place = kept[0] if turn & 1 or turn > 20 + DRAWS else target
                down, across = jitter(draw, 1 << (17 + 2 * DRAWS - turn))
                y, x = place // width + down, place % width + across
            if place < 0 or not (0 <= y < height and 0 <= x < width and scene.usable[y, x]):
                continue
            place = y * width + x
            fresh = region == 0 or scene.regions[y, x] == region
            for rank in range(count):
                fresh &= kept[rank] != place
            distance = _distance(scene, probe, target, place, distances[-1]) if fresh else 2 * NONE
            if distance < distances[-1]:
                rank = min(count, KEPT - 1)
                while rank > 0 and distances[rank - 1] > distance:
                    distances[rank], kept[rank] = distances[rank - 1], kept[rank - 1]
                    rank -= 1
                distances[rank], kept[rank], count = distance, place, min(count + 1, KEPT)
        good = 1
        while good < count and distances[good] <= _threshold(scene, distances[0], randomness):
            good += 1
        choices.chosen[number] = kept[next_key(draw) % good]
        if distances[0] == 0 or randomness == 1:
            for rank in range(good):
                if _keeps_value(scene, target, kept[rank]):
                    choices.chosen[number] = kept[rank]
                    break
