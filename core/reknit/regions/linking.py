"""Build the RCPL round by round, and put it in drawing order (Algorithm 2, §3.3 to §3.5)."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from reknit.guides.points import Pair
from reknit.guides.structure import NO_EDITS, StructureEdits
from reknit.regions.hbrs import Hbr, find_hbrs, hbr_at
from reknit.regions.linker import Key, Linker, distance_of, ends_of
from reknit.regions.matching import Matches, match
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.rcpl import Connection, Rcpl, Status
from reknit.regions.segmentation import NO_REGION, Segmentation

MOST_ROUNDS = 6


def connect(
    segmentation: Segmentation,
    hbrs: tuple[Hbr, ...],
    options: RegionOptions = DEFAULTS,
    edits: StructureEdits = NO_EDITS,
    matches: Matches | None = None,
) -> Rcpl:
    """The RCPL of these HBRs, with the user's edits applied."""
    matches = matches or match(segmentation, hbrs, options)

    def keys(pairs: tuple[Pair, ...]) -> list[Key]:
        found = [[hbr_at(segmentation, hbrs, point) for point in pair] for pair in pairs]
        return [(min(i, j), max(i, j)) for i, j in found if i is not None and j is not None]

    deleted = set(keys(edits.deleted))
    off = set(keys(edits.disabled)) | deleted
    linker = Linker(segmentation, hbrs, matches, options.follow_edges)
    linker.take_lines(edits)
    connections = linker.first_round(keys(edits.forced), off)
    rcpl = Rcpl(hbrs, matches, tuple(connections), tuple(linker.loose), tuple(linker.muted))
    for number in range(2, MOST_ROUNDS + 1):
        if not (added := _next_round(segmentation, rcpl, off, options.follow_edges, number)):
            break
        joined = {(each.first, each.second) for each in added}
        kept = [each for each in rcpl.connections if (each.first, each.second) not in joined]
        rcpl = replace(rcpl, connections=(*kept, *added))
    listed = [each for each in rcpl.connections if (each.first, each.second) not in deleted or each.is_self]
    return replace(rcpl, connections=_in_drawing_order(listed, keys(edits.order)))


def _in_drawing_order(connections: list[Connection], wished: list[Key]) -> tuple[Connection, ...]:
    """§3.3 and §3.4: far pairs, then near ones, then self-connections. The user's order permutes those it names."""
    ordered = sorted(
        connections,
        key=lambda c: (c.status == Status.REJECTED, c.status == Status.FORCED, c.round, c.is_self, -c.distance),
    )
    named = [each for each in ordered if (each.first, each.second) in wished and each.status != Status.REJECTED]
    moved = iter(sorted(named, key=lambda each: wished.index((each.first, each.second))))
    return tuple(next(moved) if each in named else each for each in ordered)


def _next_round(segmentation: Segmentation, rcpl: Rcpl, off: set[Key], follow: bool, number: int) -> list[Connection]:
    """§3.5: link the regions drawn so far across what is left of the hole, by the matches saved at the start."""
    label = rcpl.relabelling(segmentation.labels.max() + 1)
    grown = {
        label[rcpl.hbrs[each.first].region]
        for each in rcpl.connections
        if each.is_drawn and not each.is_self and each.round == number - 1
    }
    wanted: dict[frozenset[int], Key] = {}
    for i, j in sorted(np.argwhere(np.triu(rcpl.matches.good)).tolist(), key=lambda k: rcpl.matches.similarity[*k]):
        labels = frozenset(label[rcpl.hbrs[index].region] for index in (i, j))
        if len(labels) == 2 and labels & grown and (i, j) not in off and rcpl.hbrs[i].hole == rcpl.hbrs[j].hole:
            wanted[labels] = i, j
    if not wanted:
        return []
    labels_now = label[segmentation.labels]
    for each in _in_drawing_order(list(rcpl.connections), []):
        if each.is_drawn:
            labels_now[each.area(segmentation.hole)] = label[rcpl.hbrs[each.first].region]
    now = replace(segmentation, labels=labels_now, hole=segmentation.hole & (labels_now == NO_REGION))
    hbrs = find_hbrs(now, enclose=not follow, only=frozenset().union(*wanted))
    linker = Linker(now, hbrs, rcpl.matches, follow)
    claimed = [end.point for line in rcpl.loose_lines for end in line.ends] + [end.point for end in rcpl.muted]
    linker.mute(claimed)
    proposals = [
        (first, second, wanted[labels])
        for first, second in combinations(hbrs, 2)
        if (labels := frozenset((first.region, second.region))) in wanted and first.hole == second.hole
    ]
    added, used = [], set[int]()
    for first, second, key in sorted(proposals, key=lambda proposal: distance_of(ends_of(*proposal[:2]))):
        if not used & {first.region, second.region}:
            connection = linker.attempt(first, second, key)
            if connection.is_drawn:
                added.append(replace(connection, round=number))
                used |= {first.region, second.region}
    return added
