"""Build the RCPL round by round, and put it in drawing order (Algorithm 2, §3.3 to §3.5)."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from reknit.basics.arrays import Ints
from reknit.basics.strokes import stroke_mask
from reknit.guides.points import Pair
from reknit.guides.structure import NO_EDITS, StructureEdits
from reknit.regions.hbrs import Hbr, Key, find_hbrs, key_named
from reknit.regions.linker import Linker, distance_of, ends_of
from reknit.regions.matching import Matches, match
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.rcpl import Connection, Rcpl, Status
from reknit.regions.segmentation import NO_REGION, Segmentation

MAX_ROUNDS = 6  # of linking in one hole (§3.5); a round guess, since linking ends sooner when a round adds nothing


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
        return [key for pair in pairs if (key := key_named(segmentation, hbrs, pair))]

    deleted = {key for key in keys(edits.deleted) if key[0] != key[1]}
    off = set(keys(edits.disabled + edits.deleted))
    linker = Linker(segmentation, hbrs, matches, options.follow_edges)
    linker.take_lines(edits)
    connections = linker.first_round(keys(edits.forced), off)
    rcpl = Rcpl(hbrs, matches, tuple(connections), tuple(linker.loose), tuple(linker.muted))
    numbers = segmentation.hole_numbers()
    for hole in sorted({hbr.hole for hbr in hbrs}):  # each by itself, so that an edit at one leaves the others alone
        for number in range(2, MAX_ROUNDS + 1):
            if not (added := _next_round(segmentation, numbers, hole, rcpl, options.follow_edges, number)):
                break
            joined = {(each.first, each.second) for each in added}
            kept = [each for each in rcpl.connections if (each.first, each.second) not in joined]
            rcpl = replace(rcpl, connections=(*kept, *added))
    listed = [each for each in rcpl.connections if (each.first, each.second) not in deleted]
    hidden = tuple(each for each in rcpl.connections if (each.first, each.second) in deleted)
    return replace(rcpl, connections=_in_drawing_order(listed, keys(edits.order)), deleted=hidden)


def _in_drawing_order(connections: list[Connection], wished: list[Key]) -> tuple[Connection, ...]:
    """Sort the connections by rank, and then rearrange those in `wished` among themselves into that order."""
    ordered = sorted(connections, key=lambda each: each.rank)
    named = [each for each in ordered if (each.first, each.second) in wished and each.status != Status.REJECTED]
    moved = iter(sorted(named, key=lambda each: wished.index((each.first, each.second))))
    return tuple(next(moved) if each in named else each for each in ordered)


def _wanted(rcpl: Rcpl, hole: int, label: Ints, number: int) -> dict[frozenset[int], Key]:
    """For each two labels that a round may join in a hole, the best match between them."""
    labels = [label[hbr.region] for hbr in rcpl.hbrs]
    pairs = [each for each in rcpl.connections if each.is_drawn and not each.is_self]
    grown = {labels[each.first] for each in pairs if each.round == number - 1}
    parted = {frozenset((labels[each.first], labels[each.second])) for each in rcpl.switched_off}
    open_here = {index for index, hbr in enumerate(rcpl.hbrs) if hbr.hole == hole} - rcpl.closed
    wanted: dict[frozenset[int], Key] = {}
    good = np.argwhere(np.triu(rcpl.matches.good)).tolist() if grown else []
    for i, j in sorted((key for key in good if open_here.issuperset(key)), key=lambda k: rcpl.matches.similarity[*k]):
        both = frozenset((labels[i], labels[j]))
        if len(both) == 2 and both & grown and both not in parted:
            wanted[both] = i, j
    return wanted


def _next_round(
    segmentation: Segmentation, numbers: Ints, hole: int, rcpl: Rcpl, follow: bool, number: int
) -> list[Connection]:
    """§3.5: link the regions drawn so far across what is left of one hole, by the matches saved at the start."""
    rcpl = rcpl.at_hole(hole)
    label = rcpl.relabelling(segmentation.labels.max() + 1)
    if not (wanted := _wanted(rcpl, hole, label, number)):
        return []
    own, labels_now = numbers == hole, label[segmentation.labels]
    closed, unlinkable = {index for index in rcpl.closed if rcpl.hbrs[index].hole == hole}, len(label)
    for index in closed:  # or a closed HBR could be joined in place of another stretch of its region
        labels_now[stroke_mask(rcpl.hbrs[index].rim, 2, own.shape) & (labels_now != NO_REGION)] = unlinkable
    for each in _in_drawing_order(list(rcpl.connections), []):
        if each.is_drawn:
            labels_now[each.area(own)] = unlinkable if each.first in closed else label[rcpl.hbrs[each.first].region]
    now = replace(segmentation, labels=labels_now, hole=own & (labels_now == NO_REGION))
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
