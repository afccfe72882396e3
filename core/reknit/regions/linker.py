"""Accept or reject connections one by one, in one round of pairing (Alotaibi & Labrosse 2015, §3.2).

A hole-bounded region (HBR) is one region's stretch of the rim, and its extremities are the two ends of that stretch.
A connection joins two HBRs by two lines across the hole, or closes one HBR by a line between its own extremities.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.strokes import distance_to, evenly, pixels_of
from reknit.guides.structure import StructureEdits
from reknit.regions.boundaries import PLAUSIBLE, Extremity, link, misfit
from reknit.regions.corridors import half_width, is_traced
from reknit.regions.hbrs import Hbr, Key, extremities_of
from reknit.regions.matching import Matches
from reknit.regions.rcpl import Connection, Line, Status
from reknit.regions.segmentation import NO_REGION, Segmentation

Ends = tuple[Extremity, Extremity]

# These were chosen by trial. A loose line continues one boundary, and belongs to no connection.
SNAP = 3.5  # working pixels within which a user's line or deletion claims an extremity
GRAZE = 2  # pixels of other regions that a line may touch at each end
LOOSE_MISFIT = 1.0  # the largest for a loose line, which must line up better than the two lines of a connection
LOOSE_SIMILARITY, LOOSE_WORSE_SIDE = 0.2, 0.01  # the least similarity along its two sides: on average, and on either
ONE_BOUNDARY = 0.55  # the factor on the misfit when the same two regions meet at both ends
FACING_SIMILARITY = 0.6  # the least at which two HBRs are linked although their boundaries do not line up,
FACING_GAP = 1.5  # if the gap between them is at most this many times the width of the narrower
RAGGED = 20  # working pixels; a boundary that is regular for less says little about its direction
# Proposals are tried in order of cost: their misfit, plus a handicap, less a reward for each unit of similarity.
PAIR_HANDICAP, PAIR_REWARD = 0.3, 0.6
LOOSE_HANDICAP, LOOSE_REWARD = 0.6, 0.5
AFTER_ALL_PAIRS = 2.0  # the cost of a self-connection when edges are not followed, which puts it last (§3.4)

CROSSES = "its line would cross another region outside the hole"
ASKEW = "its boundaries do not line up"
TAKEN = "a better line already starts at one of its extremities"
OVERRULED = "you drew or deleted a line at one of its extremities"
PAIRED = "one of its regions has a better partner"
KEPT_OUT = "you switched one of its regions off"
APART = "its regions touch different holes"
ENDLESS = "it has no extremities"


def ends_of(first: Hbr, second: Hbr) -> list[Ends]:
    """The lines that close a connection, each from a last extremity to a first."""
    if not (first.first and first.last and second.first and second.last):
        return []
    return [(first.last, second.first), (second.last, first.first)][: 1 if first is second else 2]


def distance_of(ends: list[Ends]) -> float:
    """The total length of a connection's lines if they are straight: the paper's equation 3."""
    return sum(float(np.hypot(*(start.point - end.point))) for start, end in ends)


class Linker:
    """Accepts connections one by one. With `follow`, lines continue edges, and each extremity starts only one."""

    def __init__(self, segmentation: Segmentation, hbrs: tuple[Hbr, ...], matches: Matches, follow: bool) -> None:
        self.segmentation, self.hbrs, self.matches, self.follow = segmentation, hbrs, matches, follow
        self.extremities = extremities_of(hbrs)
        before, after = {hbr.last: hbr.region for hbr in hbrs}, {hbr.first: hbr.region for hbr in hbrs}
        self._sides = {end: (before.get(end, NO_REGION), after.get(end, NO_REGION)) for end in self.extremities}
        self.lines: dict[Extremity, Line] = {}
        self.loose: list[Line] = []
        self.muted: list[Extremity] = []

    def mute(self, points: list[Array]) -> None:
        """Let no automatic line start at the extremities by these points."""
        for point in points:
            nearest = min(self.extremities, key=lambda end: float(np.hypot(*(end.point - point))), default=None)
            if nearest and np.hypot(*(nearest.point - point)) <= 2 * SNAP:
                self.muted.append(nearest)

    def take_lines(self, edits: StructureEdits) -> None:
        """Give the user's lines the extremities that they pass, and mute those whose lines were removed."""
        self.mute([self.segmentation.frame.to_local(point) for point in edits.removed_lines])
        for number, points in enumerate(edits.lines):
            path = evenly(self.segmentation.frame.to_local(points), smooth=True)
            ends: list[Extremity] = []
            for end in sorted(self.extremities, key=lambda end: distance_to(path, end.point)):
                beside_another = any(np.hypot(*(end.point - other.point)) < 3 * SNAP for other in ends)
                if distance_to(path, end.point) <= SNAP and not beside_another:
                    ends.append(end)
            self._keep_loose(Line(path, tuple(ends), number))
            if is_traced(path, self.segmentation):  # it stands for all the boundaries in its corridor
                reach = half_width(self.segmentation)
                self.muted += [end for end in self.extremities if distance_to(path, end.point) <= reach]

    def first_round(self, forced: list[Key], off: set[Key]) -> list[Connection]:
        """The forced connections, all that the matches propose, and one for each HBR that is left over.

        Those that are `off` are removed last, so that no other choice changes and nothing links up in their place.
        """
        found = {key: self._unchecked(key, Status.FORCED) for key in dict.fromkeys(forced) if key not in off}
        paired = {index for key in found for index in key}
        kept_out = {first for first, second in off if first == second}

        for _, key, ends in sorted(self._proposals(), key=lambda proposal: proposal[0]):
            if key is None:
                self._try_loose_line(ends[0])
            elif key[0] == key[1]:
                if key[0] not in paired:
                    found[key] = self.attempt(self.hbrs[key[0]], self.hbrs[key[1]], key)
            elif key not in found:
                objection = KEPT_OUT if kept_out & set(key) else PAIRED if paired & set(key) else ""
                found[key] = self.attempt(self.hbrs[key[0]], self.hbrs[key[1]], key, objection)
                if found[key].is_drawn:
                    paired |= set(key)

        for index in range(len(self.hbrs)):
            key = index, index
            if index in paired:
                if key in found and not found[key].is_drawn:
                    del found[key]
            elif self.follow and (key not in found or found[key].status == Status.REJECTED):
                found[key] = replace(self._unchecked(key, Status.CONTINUED), lines=())
        self._switch_off(found, off)
        return list(found.values())

    def _switch_off(self, found: dict[Key, Connection], off: set[Key]) -> None:
        """An HBR that loses its partner is closed off, or its boundaries would join up again."""
        for key in sorted(off):
            was_drawn = key in found and found[key].is_drawn
            found[key] = replace(found[key], status=Status.OFF) if was_drawn else self._unchecked(key, Status.OFF)
        held = [key for key, it in found.items() if it.is_drawn and (it.status == Status.FORCED or not it.is_self)]
        for index in sorted({index for key in off for index in key}.difference(*held)):
            if (index, index) not in off:
                found[index, index] = self._unchecked((index, index), Status.DRAWN, straight=True)

    def _proposals(self) -> Iterator[tuple[float, Key | None, list[Ends]]]:
        """Yield (cost, key, ends) for pairs, self-connections and loose lines. A loose line has no key."""
        similarity = self.matches.similarity
        for i, j in np.argwhere(np.triu(self.matches.good)).tolist():
            ends = ends_of(self.hbrs[i], self.hbrs[j])
            if ends and not self.follow:
                yield 1 - similarity[i, j], (i, j), ends
            elif ends and all(start is not end for start, end in ends):
                handicap = PAIR_HANDICAP - PAIR_REWARD * similarity[i, j]
                yield np.mean([self._misfit(*each) for each in ends]) + handicap, (i, j), ends
        for i, hbr in enumerate(self.hbrs):
            ends = ends_of(hbr, hbr)
            yield (self._misfit(*ends[0]) if ends and self.follow else AFTER_ALL_PAIRS), (i, i), ends
        if self.follow:
            yield from ((cost, None, [ends]) for cost, ends in self._lone_boundaries())

    def _lone_boundaries(self) -> Iterator[tuple[float, Ends]]:
        """Yield (cost, ends) for each two extremities of one hole that have similar regions on both sides."""
        similarity = self.matches.similarity
        after = {hbr.first: index for index, hbr in enumerate(self.hbrs)}
        before = {hbr.last: index for index, hbr in enumerate(self.hbrs)}
        between_two = [each for each in self.extremities if each.support and each in after and each in before]
        for start, end in combinations(between_two, 2):
            if self.hbrs[after[start]].hole == self.hbrs[after[end]].hole:
                sides = similarity[before[start], after[end]], similarity[after[start], before[end]]
                if np.mean(sides) >= LOOSE_SIMILARITY and min(sides) >= LOOSE_WORSE_SIDE:
                    yield misfit(start, end) + LOOSE_HANDICAP - LOOSE_REWARD * float(np.mean(sides)), (start, end)

    def _misfit(self, start: Extremity, end: Extremity) -> float:
        if (line := self._line_between(start, end)) and line.drawn is not None:
            return 0.0
        is_one_boundary = self._sides[start] == self._sides[end][::-1] and NO_REGION not in self._sides[start]
        return misfit(start, end) * (ONE_BOUNDARY if is_one_boundary else 1)

    def attempt(self, first: Hbr, second: Hbr, key: Key, objection: str = "") -> Connection:
        """Draw the connection and claim its extremities, or reject it with a reason."""
        ends, is_facing = ends_of(first, second), self._face_each_other(first, second, key)
        objection = APART if first.hole != second.hole else objection or self._objection(ends, is_facing)
        lines = tuple(
            self._line(*each, straight=bool(objection) or (is_facing and self._is_askew(*each))) for each in ends
        )
        if not objection and any(self._crosses(line, (first.region, second.region)) for line in lines):
            objection = CROSSES
        if not ends and (first is not second or self.follow or _is_island(first)):
            objection = ENDLESS
        if not objection:
            self._claim(lines)
        return self._connection(first, second, key, Status.REJECTED if objection else Status.DRAWN, objection, lines)

    def _face_each_other(self, first: Hbr, second: Hbr, key: Key) -> bool:
        """Whether two HBRs are so alike, and so near for their width, that they are one thing however ragged."""
        ends = ends_of(first, second)
        if len(ends) < 2 or self.matches.similarity[key] < FACING_SIMILARITY:
            return False
        if any(end.support >= RAGGED for each in ends if self._is_askew(*each) for end in each):
            return False
        width = min(distance_of(ends_of(hbr, hbr)) for hbr in (first, second))
        return distance_of(ends) / 2 <= FACING_GAP * width

    def _is_askew(self, start: Extremity, end: Extremity) -> bool:
        return self._misfit(start, end) > PLAUSIBLE

    def _objection(self, ends: list[Ends], is_facing: bool) -> str:
        for start, end in ends:
            if self._line_between(start, end):
                continue
            rivals = [self.lines[each] for each in (start, end) if each in self.lines]
            if start in self.muted or end in self.muted or any(line.drawn is not None for line in rivals):
                return OVERRULED
            if self.follow and not is_facing and self._is_askew(start, end):
                return ASKEW
            if self.follow and rivals:
                return TAKEN
        return ""

    def _unchecked(self, key: Key, status: Status, straight: bool = False) -> Connection:
        """A connection of that status, made without the tests of `attempt`."""
        first, second = self.hbrs[key[0]], self.hbrs[key[1]]
        ends = ends_of(first, second)
        lines = tuple(self._line(*each, straight=straight or misfit(*each) > 2 * PLAUSIBLE) for each in ends)
        connection = self._connection(first, second, key, status, "", lines)
        if connection.is_drawn:
            self._claim(lines)
        return connection

    def _connection(
        self, first: Hbr, second: Hbr, key: Key, status: Status, reason: str, lines: tuple[Line, ...]
    ) -> Connection:
        ends = ends_of(first, second)
        outline = [] if ends else [first.rim]
        for hbr, line, (start, _) in zip((first, second), lines, ends, strict=False):
            backwards = np.hypot(*(line.path[-1] - start.point)) < np.hypot(*(line.path[0] - start.point))
            outline += [hbr.rim, line.path[::-1] if backwards else line.path]
        similarity, distance = float(self.matches.similarity[key]), distance_of(ends) * self.segmentation.frame.scale
        return Connection(*key, similarity, distance, status, reason, np.concatenate(outline), lines)

    def _line_between(self, start: Extremity, end: Extremity) -> Line | None:
        line = self.lines.get(start)
        return line if line and end in line.ends and start is not end else None

    def _line(self, start: Extremity, end: Extremity, straight: bool) -> Line:
        path = evenly([start.point, end.point]) if straight or not self.follow else link(start, end)
        return self._line_between(start, end) or Line(path, (start, end))

    def _crosses(self, line: Line, own: tuple[int, ...]) -> bool:
        """§3.2: a line may not pass through a third region outside the hole."""
        crossed = self.segmentation.labels[pixels_of(line.path, self.segmentation.labels.shape)]
        for region in (NO_REGION, *own):
            crossed = crossed[crossed != region]
        return line.drawn is None and len(crossed) > 2 * GRAZE

    def _claim(self, lines: tuple[Line, ...]) -> None:
        for line in lines:
            self.lines |= {end: line for end in line.ends if end not in self.lines}

    def _keep_loose(self, line: Line) -> None:
        self.loose.append(line)
        self._claim((line,))

    def _try_loose_line(self, ends: Ends) -> None:
        if misfit(*ends) <= LOOSE_MISFIT and not any(end in self.lines or end in self.muted for end in ends):
            line = self._line(*ends, straight=False)
            if not self._crosses(line, ()):
                self._keep_loose(line)


def _is_island(hbr: Hbr) -> bool:
    """Whether its rim runs anticlockwise, as it does round known pixels that the hole encloses."""
    rows, columns = hbr.rim.T
    return bool(columns @ np.roll(rows, -1) < rows @ np.roll(columns, -1))
