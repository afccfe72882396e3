"""The effects of a user's edits: which holes they change, and why some could not be obeyed."""

from collections.abc import Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Ints, Mask
from reknit.basics.geometry import Point
from reknit.basics.masks import under
from reknit.basics.strokes import distance_to, evenly, normals_of, pixels_of
from reknit.guides.structure import Merge, Paint, StructureEdits
from reknit.regions.corridors import is_traced
from reknit.regions.hbrs import hbr_named, key_named
from reknit.regions.linker import SNAP
from reknit.regions.rcpl import Line, Rcpl, Status
from reknit.regions.segmentation import ASIDE, NO_REGION, Segmentation
from reknit.regions.structure import Structure

UNLIKE = 0.1  # a forced pair of lower similarity is more likely a slip of the hand than a wish; a round guess

GONE = "a connection was not {}, because one of its regions does not touch the hole"
ALSO_OFF = "a connection was not made, because it is also switched off"
ALSO_FORCED = "a region that is switched off still enters the hole, because you also connected it"
NO_ROOM = "a connection was not made, because no part of the hole lies between its regions"
NOT_ALIKE = "you connected two regions that are only {:.0%} alike: check that they are the ones you meant"
ORDER_GONE = "the order of the connections was not kept, because their regions no longer touch the hole"
NOTHING_LEFT = "every region round a hole is switched off, so that hole is filled from them all the same"
MISSES = "a line was not followed, because it crosses no hole"
PARTS_NOTHING = "a line has the same region on both sides: start it on the edge itself, further outside the hole"


def notices_of(segmentation: Segmentation, rcpl: Rcpl, initial: Structure, edits: StructureEdits) -> tuple[str, ...]:
    """Why edits were not obeyed, and warnings of those that look like slips; each sentence once."""
    notices = [*segmentation.notices, *_of_connections(segmentation, rcpl, edits)]
    for line in initial.lines:
        if line.drawn is not None and (notice := _of_line(line, segmentation, initial)):
            notices.append(notice)
    return tuple(dict.fromkeys(notices))


def _of_connections(segmentation: Segmentation, rcpl: Rcpl, edits: StructureEdits) -> Iterator[str]:
    forced, off, order = (
        [key_named(segmentation, rcpl.hbrs, pair) for pair in pairs]
        for pairs in (edits.forced, edits.disabled + edits.deleted, edits.order)
    )
    if None in forced:
        yield GONE.format("made")
    if None in off:
        yield GONE.format("switched off")
    if None in order and len(order) - order.count(None) < 2:
        yield ORDER_GONE
    if any(key and key in off for key in forced):
        yield ALSO_OFF
    closed = rcpl.closed
    if any(key and key[0] == key[1] and key[0] not in closed for key in off):
        yield ALSO_FORCED
    if {hbr.hole for hbr in rcpl.hbrs} - {hbr.hole for index, hbr in enumerate(rcpl.hbrs) if index not in closed}:
        yield NOTHING_LEFT
    for each in rcpl.connections:
        if each.status == Status.FORCED and not each.is_self:
            if not each.lines or not each.area(segmentation.hole).any():
                yield NO_ROOM
            elif each.similarity < UNLIKE:
                yield NOT_ALIKE.format(each.similarity)


def _of_line(line: Line, segmentation: Segmentation, initial: Structure) -> str | None:
    hole = segmentation.hole
    inside = under(hole, line.path)
    if not inside.any():
        return MISSES
    if is_traced(line.path, segmentation):
        return None
    aside, last = ASIDE * normals_of(line.path), np.subtract(hole.shape, 1)
    sides = (np.rint(line.path + way * aside)[inside].astype(int).clip(0, last) for way in (1, -1))
    right, left = (initial.labels[tuple(side.T)] for side in sides)
    return None if (left != right).any() else PARTS_NOTHING


def touched_by(edits: StructureEdits, found: Segmentation, edited: Segmentation, rcpl: Rcpl) -> Mask:
    """A mask of the whole of each connected hole that an edit affects."""
    holes, frame, hbrs = found.hole_numbers(), found.frame, rcpl.hbrs
    touched = set[int]()
    points: list[Point] = []
    for pair in (*edits.forced, *edits.disabled, *edits.deleted):
        if key := key_named(edited, hbrs, pair):
            touched |= {hbrs[index].hole for index in key}
    # An order lists all connections, but affects only a hole whose own connections it has reordered.
    listed = [(each.first, each.second) for each in rcpl.connections if each.status != Status.REJECTED]
    by_rank = sorted(rcpl.connections, key=lambda each: each.rank)
    for hole in {hbr.hole for hbr in hbrs} if edits.order else ():
        own = [key for key in listed if hbrs[key[0]].hole == hole]
        if own != [key for each in by_rank if (key := (each.first, each.second)) in own]:
            touched.add(hole)
    for line in edits.lines:
        touched.update(holes[pixels_of(evenly(frame.to_local(line), 0.5, smooth=True), holes.shape)].tolist())
    for point in edits.removed_lines:
        touched |= {hbr.hole for hbr in hbrs if distance_to(hbr.rim, frame.to_local(point)) <= 2 * SNAP}
    for edit in edits.regions:
        if isinstance(edit, Paint) and edited.region_at(edit.region):
            touched.update(holes[edited.painted_by(edit)].tolist())
        points += (edit.first, edit.second) if isinstance(edit, Merge) else edit.path[len(edit.path) // 2 :][:1]
    touched |= {hbrs[index].hole for point in points if (index := hbr_named(edited, hbrs, point)) is not None}
    if edits.regions:
        touched |= _regrouped(found, edited, holes)
    return np.isin(holes, list(touched - {0}))


def _regrouped(found: Segmentation, edited: Segmentation, holes: Ints) -> set[int]:
    """The holes whose rim is divided among regions in another way than before."""
    beside = scipy.ndimage.maximum_filter(holes, 3) * (found.labels != NO_REGION)
    rim = beside > 0
    contacts = np.unique(np.c_[beside[rim], found.labels[rim], edited.labels[rim]], axis=0).tolist()
    changed = set()
    for hole in {hole for hole, _, _ in contacts}:
        before, after = zip(*(regions for own, *regions in contacts if own == hole), strict=True)
        if len(set(before)) < len(before) or len(set(after)) < len(after):
            changed.add(hole)
    return changed
