"""Join stubs that are the two ends of one edge, straight or gently curved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.arrays import Array
from reknit.basics.strokes import evenly
from reknit.lines.line import cross, distances, normal_of
from reknit.lines.stubs import Stub, Surroundings, agreement, evidence_along
from reknit.patches.sampling import under

WAVER, DRIFT = 1.0, 0.02  # a stub's direction is known to so many pixels over its length, and so many radians more
LONGEST = 40  # pixels; a longer stub's direction is no surer, since it is fitted to its tip
MOST_BEND = np.radians(22)  # between an end and the chord
ARC_EVIDENCE, ARC_MISFIT = 11.0, 4.0  # an arc fits more pairs by chance, so it needs better ends and starts behind
TYPICAL_ODDS = 145.0
MOST_TRIED = 150
LEAST_WORTH = 0.6
REACH_PER_PAIR = 6  # pixels; a small hole has room for few lines
LEAST_ODDS = 0.15
UNNOTICED = 2.0  # levels per pixel
SAME_POLARITY = 0.3  # the cosine between the two ends' contrasts
SAME_SIDE = 0.3  # of the contrast: a pole is the same pole, though one end is against sky and the other against trees
SAME_EDGE = 1.5  # pixels


class Pair(NamedTuple):
    """Two stubs, and the dense path from the tip of the first to that of the second.

    `odds` are that they are one edge, and `worth` weighs those by how much a break in it would show.
    """

    first: Stub
    second: Stub
    bridge: Array
    odds: float
    worth: float

    @property
    def path(self) -> Array:
        """The bridge, with the stubs."""
        return evenly(
            np.r_[[self.first.behind(self.first.length)], self.bridge, [self.second.behind(self.second.length)]]
        )

    @property
    def strength(self) -> float:
        """How much its fainter end shows."""
        return min(self.first.strength, self.second.strength)


def paired(around: Surroundings, stubs: list[Stub]) -> list[Pair]:
    """The best pairs that do not contradict each other."""
    chosen: list[Pair] = []
    used: set[Stub] = set()
    for pair in sorted(possible_pairs(around, stubs), key=lambda pair: -pair.worth):
        if pair.first not in used and pair.second not in used and not any(_clash(pair, each) for each in chosen):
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
        """From the chord to each end, both taken forwards, so that on an arc they are opposite."""
        forwards = self.heading * np.array([1, -1])[:, None, None]
        angles: Array = np.arctan2(cross(self.chord, forwards), (self.chord * forwards).sum(axis=2))
        return angles

    @property
    def are_alike(self) -> Array:
        """Whether they have one polarity, or are long and have one side in common."""
        step = np.linalg.norm(self.sides[:, :, 0] - self.sides[:, :, 1], axis=2).max(axis=0) + 1
        shares_side = np.linalg.norm(self.sides[0] - self.sides[1, :, ::-1], axis=2).min(axis=1) < SAME_SIDE * step
        cosine = -(self.contrast[0] * self.contrast[1]).sum(axis=1) / np.linalg.norm(self.contrast, axis=2).prod(axis=0)
        alike: Array = (cosine > SAME_POLARITY) | (shares_side & (self.evidence.min(axis=0) >= ARC_EVIDENCE))
        return alike


def possible_pairs(around: Surroundings, stubs: list[Stub]) -> list[Pair]:
    """Each two stubs that line up, look alike, and have evidence enough for the gap between them."""
    indices, misfit, bend = _candidates(stubs)
    if not indices.size:
        return []
    ends = _Ends.of(stubs, indices)
    gap, chord, strengths = ends.gap, ends.chord, np.linalg.norm(ends.contrast, axis=2)
    # What counts most is how far the photo bears out the very line that would join them.
    joint = evidence_along(around, ends.tip, chord * np.array([-1, 1])[:, None, None])
    joint = np.where(bend != 0, ends.evidence / 2, joint) + 2
    # The powers are those of a logistic fit to 10,000 pairs round holes cut in photos, where the truth is known.
    odds = TYPICAL_ODDS * joint.min(axis=0) ** 0.45 * joint.max(axis=0) ** 0.9 * ends.evidence.max(axis=0) ** 0.35
    odds *= (strengths.min(axis=0) / strengths.max(axis=0)) ** 0.85 / (1 + misfit) ** 0.2 / max(len(stubs), 6) ** 0.75
    shows = np.sqrt(strengths.prod(axis=0)) / (around.grain + UNNOTICED)

    pairs = []
    for index in np.flatnonzero(odds * shows / _distrust(gap / 2) >= LEAST_WORTH):
        first, second = (stubs[each] for each in indices[:, index])
        along = np.linspace(0, 1, int(gap[index]) + 2)[:, None]
        rise = bend[index] * gap[index] * along * (1 - along)
        bridge = first.tip + along * (second.tip - first.tip) + rise * normal_of(chord[index])
        is_seen = under(around.clear, bridge)
        chance = odds[index] / _distrust((~is_seen).sum())
        if is_seen.any():  # between two parts of the hole, the edge must be there
            chance *= np.exp(min((agreement(around, bridge, first.contrast)[is_seen] - 0.5).sum() / 2, 2))
        if chance * shows[index] >= LEAST_WORTH and chance >= LEAST_ODDS:
            pairs.append(Pair(first, second, bridge, float(chance), float(chance * shows[index])))
    return pairs


def _distrust(gap: ArrayLike) -> Array:
    """What a gap of so many pixels divides the odds by."""
    divisor: Array = np.maximum(gap, 20) ** 1.48
    return divisor


def _candidates(stubs: list[Stub]) -> tuple[Array, Array, Array]:
    """The 2×N indices of the pairs that are worth a look at the photo, with their `_misfit`."""
    headings = np.reshape([stub.heading for stub in stubs], (-1, 2))
    indices = np.array(np.nonzero(np.triu(headings @ headings.T < -np.cos(2 * MOST_BEND))))
    if not indices.size:
        return indices, np.zeros(0), np.zeros(0)
    ends = _Ends.of(stubs, indices)
    angles, gap = ends.angles, ends.gap
    misfit, bend = _misfit(angles, ends.length, gap, ends.evidence.min(axis=0) >= ARC_EVIDENCE)
    kept = np.flatnonzero(ends.are_alike & (np.abs(angles).max(axis=0) < MOST_BEND) & (gap > 2))
    kept = kept[np.argsort(((1 + misfit) / ends.evidence.sum(axis=0))[kept], kind="stable")[:MOST_TRIED]]
    return indices[:, kept], misfit[kept], bend[kept]


def _misfit(angles: Array, length: Array, gap: Array, may_bend: Array) -> tuple[Array, Array]:
    """How badly two ends fit a straight line or an arc, in variances; and the angle of the better one to its chord."""
    weights = (WAVER / np.minimum(length, LONGEST) + DRIFT) ** -2
    lever = np.array([1, -1])[:, None] * (1 + length / gap)  # a stub points as the arc does at its middle
    bend = (weights * angles * lever).sum(axis=0) / (weights * lever**2).sum(axis=0)
    straight = (weights * angles**2).sum(axis=0)
    curved = ARC_MISFIT * (1 + (weights * (angles - bend * lever) ** 2).sum(axis=0)) + straight / 20
    is_arc = may_bend & (curved < straight)
    return np.where(is_arc, curved, straight), bend * is_arc


def _clash(pair: Pair, better: Pair) -> bool:
    """Whether they are the same edge, or cross where the worse one is too doubtful or too slanted."""
    chords = [each.second.tip - each.first.tip for each in (pair, better)]
    if abs(cross(*chords)) > np.sin(np.radians(20)) * np.hypot(*chords[0]) * np.hypot(*chords[1]):
        is_doubtful = pair.odds < 1 and pair.worth < better.worth / 4
        return is_doubtful and bool(distances(pair.bridge, better.bridge).min() < 1)
    reach = np.array(
        [better.first.behind(better.first.length), *better.bridge, better.second.behind(better.second.length)]
    )
    sides = cross(chords[1] / np.hypot(*chords[1]), pair.bridge[[0, -1]] - better.first.tip)
    if np.abs(sides).min() > 10 and sides.prod() > 0:
        return False
    return bool((distances(pair.bridge[::2], evenly(reach)) < SAME_EDGE).mean() > 0.1)
