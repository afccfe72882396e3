"""Join stubs that are the two ends of one edge, straight or gently curved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.masks import under
from reknit.basics.strokes import evenly
from reknit.lines.line import cross, distances, normal_of
from reknit.lines.stubs import Stub, Surroundings, agreement, evidence_along

# The odds that two stubs are one edge are BASE_ODDS, times each feature of `candidates` to its power, times the hidden
# gap to GAP_POWER. They come from a logistic regression on 10,000 pairs round holes in photos, which were not kept.
# tests/benchmarks/fit_pairing.py fits the same model anew, but does not reproduce them: on 191 COCO photos it gives 7,
# (0.7, 0.81, 0.81, 0.26, 0.03, -0.43) and -1.49, with a held-out AUC of 0.845 against 0.832 for these.
BASE_ODDS = 145.0
POWERS = np.array([0.45, 0.9, 0.35, 0.85, -0.2, -0.75])
GAP_POWER, MIN_GAP = -1.48, 20  # a gap counts as at least so many pixels

# These values were chosen by trial on the photos of docs/benchmarks.md. Pixels are those of the edge map's level.
POSITION_ERROR = 1.0  # pixels; a stub's direction is uncertain by this over its length...
ANGLE_ERROR = 0.02  # ...plus so many radians
MAX_LENGTH = 40  # pixels; a longer stub's direction is no more certain, since it is fitted near its tip
MAX_BEND = np.radians(22)  # between a stub and the chord that joins the two tips
ARC_EVIDENCE = 11.0  # that both stubs need to be joined by an arc, since arcs fit more pairs by chance
ARC_MISFIT = 4.0  # the factor by which an arc's misfit is raised, for the same reason
MAX_CANDIDATES = 150  # pairs that are checked against the photo
MIN_ODDS, MIN_SCORE = 0.15, 0.6  # of a pair that is joined; see `Pair`
REACH_PER_PAIR = 6  # pixels of `Surroundings.reach` for each pair allowed; a small hole has room for few lines
MIN_VISIBLE_GRADIENT = 2.0  # grey levels per pixel; a break in a fainter edge is hardly noticed
SAME_POLARITY = 0.3  # the least cosine between the two stubs' contrasts
SAME_SIDE = 0.3  # colours match within this fraction of the step across the edge, as a pole's do against sky and trees
OTHER_SIDE = 60.0  # distance in RGB; colours that are further apart belong to different surfaces
SAME_EDGE = 1.5  # pixels within which two paths run along one edge


@dataclass(frozen=True, eq=False)
class Pair:
    """Two stubs, and the `bridge`: a densely sampled path from the tip of the first to that of the second.

    `odds` are the odds that they are one edge. `score` is the odds times how visible a break in that edge would be.
    A pair `is_certain` if all the edges beside it match from end to end, and in no other way.
    """

    first: Stub
    second: Stub
    bridge: Array
    odds: float
    score: float
    is_certain: bool = False

    @cached_property
    def path(self) -> Array:
        """The bridge, extended over both stubs."""
        return evenly(
            np.r_[[self.first.behind(self.first.length)], self.bridge, [self.second.behind(self.second.length)]]
        )

    @property
    def strength(self) -> float:
        """The contrast of the fainter stub, in grey levels per pixel."""
        return min(self.first.strength, self.second.strength)


def paired(around: Surroundings, stubs: list[Stub]) -> list[Pair]:
    """The best pairs that do not contradict each other."""
    chosen: list[Pair] = []
    used: set[Stub] = set()
    for pair in sorted(_likely_pairs(around, stubs), key=lambda pair: -pair.score):
        if pair.first not in used and pair.second not in used and not any(_conflict(pair, each) for each in chosen):
            chosen.append(pair)
            used |= {pair.first, pair.second}
            if len(chosen) == around.reach // REACH_PER_PAIR:
                break
    return chosen


class _Ends(NamedTuple):
    """The fields of the stubs of N pairs, each as a 2×N array."""

    tip: Array
    heading: Array
    length: Array
    evidence: Array
    sides: Array
    contrast: Array

    @classmethod
    def of(cls, stubs: list[Stub], indices: Array) -> "_Ends":
        return cls(*(np.array([getattr(stub, name) for stub in stubs])[indices] for name in cls._fields))

    @property
    def gap(self) -> Array:
        gap: Array = np.hypot(*(self.tip[1] - self.tip[0]).T) + 1e-6
        return gap

    @property
    def chord(self) -> Array:
        chord: Array = (self.tip[1] - self.tip[0]) / self.gap[:, None]
        return chord

    @property
    def angles(self) -> Array:
        """The angles from the chord to each stub, both taken forwards, so that on an arc they are opposite."""
        forwards = self.heading * np.array([1, -1])[:, None, None]
        angles: Array = np.arctan2(cross(self.chord, forwards), (self.chord * forwards).sum(axis=2))
        return angles

    @property
    def are_alike(self) -> Array:
        """Whether the two stubs have the same polarity, or are both long and have the same colour on one side."""
        step = np.linalg.norm(self.sides[:, :, 0] - self.sides[:, :, 1], axis=2).max(axis=0) + 1
        has_same_side = np.linalg.norm(self.sides[0] - self.sides[1, :, ::-1], axis=2).min(axis=1) < SAME_SIDE * step
        cosine = -(self.contrast[0] * self.contrast[1]).sum(axis=1) / np.linalg.norm(self.contrast, axis=2).prod(axis=0)
        alike: Array = (cosine > SAME_POLARITY) | (has_same_side & (self.evidence.min(axis=0) >= ARC_EVIDENCE))
        return alike

    @property
    def are_consecutive(self) -> Array:
        """Whether one colour lies left of one stub and right of the other, as a beach lies between water and grass."""
        step = np.linalg.norm(self.sides[:, :, 0] - self.sides[:, :, 1], axis=2).min(axis=0)
        across, along = (
            np.linalg.norm(self.sides[0] - each, axis=2) for each in (self.sides[1], self.sides[1, :, ::-1])
        )
        consecutive: Array = (across.min(axis=1) < SAME_SIDE * step) & (along.min(axis=1) > OTHER_SIDE)
        return consecutive


def candidates(around: Surroundings, stubs: list[Stub]) -> tuple[Array, Array, Array]:
    """The N pairs of stubs that line up and look alike: their N×2 indices, their bends, and their N×6 features.

    The features are the weaker and the stronger end's evidence along the joining line, the better stub's own evidence,
    the ratio of their contrasts, one plus their misfit, and the number of stubs, since among many some pair by chance.
    """
    headings = np.reshape([stub.heading for stub in stubs], (-1, 2))
    indices = np.array(np.nonzero(np.triu(headings @ headings.T < -np.cos(2 * MAX_BEND))))
    if not indices.size:
        return indices.T, np.zeros(0), np.ones((0, len(POWERS)))
    ends = _Ends.of(stubs, indices)
    angles, gap = ends.angles, ends.gap
    misfit, bend = _misfit(angles, ends.length, gap, ends.evidence.min(axis=0) >= ARC_EVIDENCE)
    kept = np.flatnonzero(ends.are_alike & ~ends.are_consecutive & (np.abs(angles).max(axis=0) < MAX_BEND) & (gap > 2))
    kept = kept[np.argsort(((1 + misfit) / ends.evidence.sum(axis=0))[kept], kind="stable")[:MAX_CANDIDATES]]
    ends = _Ends(*(field[:, kept] for field in ends))
    # What counts most is the evidence, outside the hole, along the very line that would join the two tips.
    joint = evidence_along(around, ends.tip, ends.chord * np.array([-1, 1])[:, None, None])
    weaker, stronger = np.sort(np.where(bend[kept] != 0, ends.evidence / 2, joint) + 2, axis=0)
    fainter, bolder = np.sort(np.linalg.norm(ends.contrast, axis=2), axis=0)
    clutter = np.full(len(kept), max(len(stubs), 6))
    features = np.c_[weaker, stronger, ends.evidence.max(axis=0), fainter / bolder, 1 + misfit[kept], clutter]
    return indices.T[kept], bend[kept], features


def bridge_of(first: Stub, second: Stub, bend: float) -> Array:
    """A densely sampled arc from one tip to the other, which leaves their chord at the angle `bend`."""
    chord = second.tip - first.tip
    along = np.linspace(0, 1, int(np.hypot(*chord) + 1e-6) + 2)[:, None]
    bridge: Array = first.tip + along * chord + bend * along * (1 - along) * normal_of(chord)
    return bridge


def _likely_pairs(around: Surroundings, stubs: list[Stub]) -> Iterator[Pair]:
    """The candidates that have enough evidence for the gap between them."""
    indices, bends, features = candidates(around, stubs)
    just_visible = around.typical_gradient + MIN_VISIBLE_GRADIENT
    for (one, other), bend, odds in zip(indices, bends, BASE_ODDS * (features**POWERS).prod(axis=1), strict=True):
        first, second = stubs[one], stubs[other]
        visibility = (first.strength * second.strength) ** 0.5 / just_visible
        if odds * visibility * max(math.dist(first.tip, second.tip) / 2, MIN_GAP) ** GAP_POWER < MIN_SCORE:
            continue  # It would fail even if only half of its gap were hidden.
        bridge = bridge_of(first, second, bend)
        is_seen = under(around.clear, bridge)
        odds *= max((~is_seen).sum(), MIN_GAP) ** GAP_POWER
        if is_seen.any():  # Where the bridge crosses known pixels between two parts of the hole, the edge must show.
            odds *= np.exp(min((agreement(around, bridge, first.contrast)[is_seen] - 0.5).sum() / 2, 2))
        if odds * visibility >= MIN_SCORE and odds >= MIN_ODDS:
            yield Pair(first, second, bridge, float(odds), float(odds * visibility))


def _misfit(angles: Array, length: Array, gap: Array, may_bend: Array) -> tuple[Array, Array]:
    """How badly two stubs fit a straight line or an arc (chi-squared), and the better one's angle to the chord."""
    weights = (POSITION_ERROR / np.minimum(length, MAX_LENGTH) + ANGLE_ERROR) ** -2
    lever = np.array([1, -1])[:, None] * (1 + length / gap)  # A stub is tangent to the arc at its own middle.
    bend = (weights * angles * lever).sum(axis=0) / (weights * lever**2).sum(axis=0)
    straight = (weights * angles**2).sum(axis=0)
    curved = ARC_MISFIT * (1 + (weights * (angles - bend * lever) ** 2).sum(axis=0)) + straight / 20
    is_arc = may_bend & (curved < straight)
    return np.where(is_arc, curved, straight), bend * is_arc


def _conflict(pair: Pair, better: Pair) -> bool:
    """Whether two pairs follow the same edge, cross at a shallow angle, or cross while `pair` is improbable."""
    chords = [each.second.tip - each.first.tip for each in (pair, better)]
    if abs(cross(*chords)) > np.sin(np.radians(20)) * np.hypot(*chords[0]) * np.hypot(*chords[1]):
        is_improbable = pair.odds < 1 and pair.score < better.score / 4
        return is_improbable and bool(distances(pair.bridge, better.bridge).min() < 1)
    sides = cross(chords[1] / np.hypot(*chords[1]), pair.bridge[[0, -1]] - better.first.tip)
    if np.abs(sides).min() > 10 and sides.prod() > 0:
        return False  # The whole pair lies well to one side of the better one.
    return bool((distances(pair.bridge[::2], better.path) < SAME_EDGE).mean() > 0.1)
