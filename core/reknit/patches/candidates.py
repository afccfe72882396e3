"""How annealed synthesis chooses a source for each pixel (Alotaibi & Labrosse 2015, §2.1 and §5): the kernels."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import jitter, next_key, unit
from reknit.kernels.threads import Span
from reknit.patches.probe import Probe, load_probe, probe_distance

# §5 proposes keeping candidates between iterations. These three counts were chosen by trial.
KEPT = 6  # candidates that a pixel keeps
DRAWS = 6  # random sources tried anywhere in the region, and as many again at ever smaller distances
FAR_NEIGHBOURS = 8  # pixels within a neighbourhood's width whose sources are tried, besides the adjacent ones
# A pixel's proposals are numbered from −KEPT, the kept ones first. These are the numbers at which the other kinds end.
ADJACENT, FAR, ANYWHERE, NEARBY = accumulate((9, FAR_NEIGHBOURS, DRAWS, DRAWS))
PROPOSALS = KEPT + NEARBY
LABEL_DEPTH, COLOUR_DEPTH = 1, 4  # bytes in a pixel
NO_MATCH = 1e30  # stands for an infinite distance


class Threshold(NamedTuple):
    """Factors on the best distance. A source within `randomness` may be drawn, and one within `inertia` kept."""

    randomness: float
    inertia: float = 1.0


class Penalties(NamedTuple):
    """What is added to a distance. The paper has none."""

    per_distance: float = 0.0  # for each pixel between target and source
    incoherence: float = 0.0  # the fraction of the distance that is added if no adjacent pixel has the same offset


NO_PENALTIES = Penalties()


class Corpus(NamedTuple):
    """The image as rows of bytes, and its sources indexed by region (§5). A place is a flat pixel index."""

    rows: Bytes
    present: Mask
    depth: int
    regions: Bytes  # a hole pixel of region 0 may be copied from any region
    usable: Mask
    places: Ints
    starts: Ints  # region r has places[starts[r] : starts[r + 1]]
    penalties: Penalties


class Choices(NamedTuple):
    """The state of one iteration. Each of the `targets` has its `kept` candidates, best first, and a `chosen` one."""

    targets: Ints
    previous: Ints  # H×W: each pixel's source at the last iteration, or -1
    kept: Ints
    chosen: Ints


@helper
def _incoherence(corpus: Corpus, previous: Ints, target: int, place: int) -> float:
    """The fraction of the target's adjacent hole pixels whose offset differs from that of a copy from `place`."""
    height, width = corpus.usable.shape
    row, column = target // width, target % width
    count = different = 0
    for y in range(max(row - 1, 0), min(row + 2, height)):
        for x in range(max(column - 1, 0), min(column + 2, width)):
            if previous[y, x] >= 0:
                count += 1
                different += previous[y, x] - place != y * width + x - target
    return different / max(count, 1)


@helper
def _distance(corpus: Corpus, previous: Ints, probe: Probe, target: int, place: int, limit: float) -> float:
    width = corpus.usable.shape[1]
    y, x = place // width, place % width
    away = corpus.penalties.per_distance * np.sqrt(float((y - target // width) ** 2 + (x - target % width) ** 2))
    distance: float = away + probe_distance(probe, corpus.rows, corpus.depth, y, x, limit - away)
    if corpus.penalties.incoherence and distance <= limit:
        distance *= 1 + corpus.penalties.incoherence * _incoherence(corpus, previous, target, place)
    return distance


@helper
def _threshold(corpus: Corpus, best: float, randomness: float) -> float:
    """T = d × r. Colour distances are kept squared, so r is squared for them."""
    return best * (randomness if corpus.depth == LABEL_DEPTH else randomness * randomness)


@helper
def _keeps_value(corpus: Corpus, target: int, place: int) -> bool:
    width = corpus.usable.shape[1]
    same = True
    for byte in range(min(corpus.depth, 3)):
        here = corpus.rows[target // width, target % width * corpus.depth + byte]
        same &= here == corpus.rows[place // width, place % width * corpus.depth + byte]
    return same


@helper
def _region_range(corpus: Corpus, region: int) -> tuple[int, int]:
    if region == 0 or corpus.starts[region] == corpus.starts[region + 1]:
        return 0, len(corpus.places)
    return corpus.starts[region], corpus.starts[region + 1]


@kernel
def choose_among_all(
    corpus: Corpus, choices: Choices, probe: Probe, threshold: Threshold, key: int, span: Span
) -> None:
    """The paper's search: every source of the right region is a candidate."""
    width = corpus.usable.shape[1]
    for number in range(span[0], span[1]):
        target = choices.targets[number]
        load_probe(probe, corpus.rows, corpus.present, corpus.depth, target // width, target % width)
        region = 0 if corpus.depth == LABEL_DEPTH else corpus.regions[target // width, target % width]
        start, stop = _region_range(corpus, region)
        best = NO_MATCH
        for entry in range(start, stop):
            best = min(best, _distance(corpus, choices.previous, probe, target, corpus.places[entry], best))
        drawn = _threshold(corpus, best, threshold.randomness) + 1e-6
        limit = max(drawn, _threshold(corpus, best, threshold.inertia))
        draw, seen = next_key(key + target), 0
        for entry in range(start, stop):
            place = corpus.places[entry]
            distance = _distance(corpus, choices.previous, probe, target, place, limit)
            if distance <= limit and (best == 0 or threshold.randomness == 1) and _keeps_value(corpus, target, place):
                choices.chosen[number] = place
                break
            if distance <= drawn:
                draw, seen = next_key(draw), seen + 1
                if unit(draw) * seen < 1:
                    choices.chosen[number] = place


@helper
def _proposal(corpus: Corpus, choices: Choices, number: int, turn: int, has_any: bool, size: int, draw: int) -> int:
    """The source that target `number` tries as its proposal `turn`, or −1 if that one is not usable."""
    height, width = corpus.usable.shape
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
        may_stray = corpus.depth == LABEL_DEPTH and not draw >> 62  # half the draws for a label look at other labels
        start, stop = _region_range(corpus, 0 if may_stray else corpus.regions[row, column])
        place = corpus.places[start + draw % (stop - start)]
    else:  # near its best source, except for two draws near the pixel itself
        place = target if turn - ANYWHERE in (1, 3) else kept[0]
        down, across = jitter(draw, 1 << (NEARBY - turn))
    y, x = place // width + down, place % width + across
    return y * width + x if place >= 0 and 0 <= y < height and 0 <= x < width and corpus.usable[y, x] else -1


@kernel
def choose_among_kept(
    corpus: Corpus, choices: Choices, probe: Probe, distances: Floats, threshold: Threshold, key: int, span: Span
) -> None:
    """§5's search: candidates are the pixel's best few so far, its neighbours' sources, and random draws."""
    width = corpus.usable.shape[1]
    for number in range(span[0], span[1]):
        target, kept = choices.targets[number], choices.kept[number]
        row, column = target // width, target % width
        load_probe(probe, corpus.rows, corpus.present, corpus.depth, row, column)
        region = 0 if corpus.depth == LABEL_DEPTH else corpus.regions[row, column]
        draw, count = next_key(key + target), 0
        distances[:] = NO_MATCH
        for turn in range(-KEPT, NEARBY):
            draw = next_key(draw)
            place = _proposal(corpus, choices, number, turn, count > 0, len(probe.values), draw)
            fresh = place >= 0 and (region == 0 or corpus.regions[place // width, place % width] == region)
            for rank in range(count):
                fresh &= kept[rank] != place
            if not fresh:
                continue
            distance = _distance(corpus, choices.previous, probe, target, place, distances[-1])
            if distance < distances[-1]:
                rank = min(count, KEPT - 1)
                while rank > 0 and distances[rank - 1] > distance:
                    distances[rank], kept[rank] = distances[rank - 1], kept[rank - 1]
                    rank -= 1
                distances[rank], kept[rank], count = distance, place, min(count + 1, KEPT)
        good = 1
        while good < count and distances[good] <= _threshold(corpus, distances[0], threshold.randomness):
            good += 1
        choices.chosen[number] = kept[next_key(draw) % good]
        if distances[0] == 0 or threshold.randomness == 1:
            for rank in range(count):
                is_tied = distances[rank] <= _threshold(corpus, distances[0], threshold.inertia)
                if is_tied and _keeps_value(corpus, target, kept[rank]):
                    choices.chosen[number] = kept[rank]
                    break
