"""A local correction: which pixels of an earlier fill a change of its hole or guides reaches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import under
from reknit.basics.strokes import distance_to, evenly
from reknit.filling.panoramas.wrapping import near
from reknit.filling.result import Result
from reknit.filling.softening import without_matte
from reknit.guides.areas import Avoided, Keep, Lightened, Sampling, SoftEdge
from reknit.guides.clones import Clones
from reknit.guides.guide import Declined, Guide, GuideSet, Notices
from reknit.guides.planes import Planes
from reknit.guides.points import Path
from reknit.guides.rasters import RegionMap, SourceMask
from reknit.guides.shots import Shots
from reknit.guides.structure import StructureEdits

# How far a change reaches, in sizes of the hole (the root of its area). docs/library.md promises at most 0.7.
GUIDE_REACH = 0.5  # around a drawn guide; the most for any other change too
GHOST_REACH = 0.6  # around new paint, for the pixels that were copied from what it now covers
# The same in sizes of the changed area. It was chosen by eye.
PAINT_REACH = 1.0  # around a change of the hole, since the earlier fill continued what lay there
SHADOW_REACH = 0.5  # around a newly lightened shadow, in lengths of its border with what is still filled
# Within these the new fill is shown in any case. Further out it is shown only where it must be; see `confining`.
NEEDED_FRACTION = 0.3  # of the reach of a changed area
LINE_WIDTH, ARROW_RADIUS = 0.04, 0.2  # in sizes of the hole; the second holds what an arrow pins
SEAM_WIDTH = 4  # pixels that are added to each reach, so that a patch fits
REACH_STEPS = 16  # a reach is measured on a grid of so many steps, which overstates it by a tenth at most
ON_LINE = 3.0  # pixels within which a point names a found line


class Earlier(NamedTuple):
    """An earlier fill over a box, with the arrays of a `Piece`. `findings` are those of a piece in that box."""

    hole: Mask
    sources: Ints
    pictures: Bytes
    findings: object


class Reach(NamedTuple):
    """Over a piece's box: what is `refilled`, where that is `needed`, and where each drawn guide needs it too."""

    refilled: Mask
    needed: Mask
    by_guides: tuple[tuple[Path, Mask], ...] = ()

    def needed_after(self, notices: Notices) -> Mask:
        """Where the new fill is needed. A guide that it has not followed needs nothing."""
        declined = {each.trace for each in notices if isinstance(each, Declined)}
        return reduce(or_, (mask for trace, mask in self.by_guides if trace not in declined), self.needed)


@dataclass(frozen=True, eq=False)
class Correction:
    """An earlier `result`, the guides `before` and `after` a change, and the lines that the earlier fill found.

    With `redo`, only that area is filled again, besides any new part of the hole.
    """

    result: Result
    before: GuideSet
    after: GuideSet
    found_lines: tuple[Path, ...]
    redo: Area | None = None

    @classmethod
    def of(cls, previous: object, guides: GuideSet, image: Array) -> "Correction":
        """The correction that takes a program's `previous` result to these guides."""
        if not isinstance(previous, Result):
            raise ReknitError(f"previous must be the Result of an earlier fill, not a {type(previous).__name__}")
        if (previous.image.shape, previous.image.dtype) != (image.shape, image.dtype):
            kinds = [f"{each.dtype} of shape {each.shape}" for each in (previous.image, image)]
            raise ReknitError(f"the previous result is {kinds[0]}, but the image is {kinds[1]}")
        lines = tuple(line for piece in previous.pieces for line in getattr(piece.findings, "lines", ()))
        return cls(without_matte(previous), previous._guides, guides, lines)

    def earlier(self, box: Box, period: int) -> Earlier:
        """The earlier fill within a box. On a panorama its columns repeat every `period`; otherwise that is 0."""
        hole, pictures, findings = np.zeros(box.shape, bool), np.zeros(box.shape, np.uint8), None
        sources = np.full((*box.shape, 2), -1, np.int32)
        for piece in self.result.pieces:
            for place in {piece.box.moved(0, shift) for shift in (-period, 0, period)}:
                if (shared := place & box).area:
                    here, there = shared.inside(box).slices, shared.inside(place).slices
                    own, findings = piece.hole[there], findings or piece.findings
                    hole[here] |= own
                    np.copyto(sources[here], piece.sources[there], where=own[..., None])
                    np.copyto(pictures[here], 0 if piece.pictures is None else piece.pictures[there], where=own)
        return Earlier(hole, sources, pictures, findings)

    def reached(self, piece: Box, whole_hole: Mask, period: int) -> Reach:
        """The pixels of a piece to fill again. `whole_hole` is the new hole on all of the photo."""
        # What lies further from the piece than any reach cannot matter.
        hole = _repeated(whole_hole, piece, period)
        box = piece.grown(int(GHOST_REACH * np.count_nonzero(hole) ** 0.5) + SEAM_WIDTH)
        earlier, now = self.earlier(box, period), _repeated(whole_hole, box, period)
        carried = np.zeros(box.shape, bool)
        carried[piece.inside(box).slices] = hole & earlier.hole[piece.inside(box).slices]
        size = np.count_nonzero(carried) ** 0.5

        def around(points: Array, reach: float) -> Mask:
            return _within(points - box[:2], min(reach + SEAM_WIDTH, GUIDE_REACH * size), box.shape)

        needed, reached, by_guides = ~carried, ~carried, []
        if self.redo is not None:
            needed |= near(Keep(self.redo), piece, period).area.over(box)
        elif size:
            kept = [near(guides[Keep], piece, period).area.over(box) for guides in (self.before, self.after)]
            # What a clone stroke adds to the hole is not removed, so the earlier fill may go on continuing it.
            uncloned = ~near(self.after[Clones], piece, period).over_photo.over(box)
            was_lightened, lightened = (
                near(guides[Lightened], piece, period).area.over(box) for guides in (self.before, self.after)
            )
            shadow = lightened & now & ~(was_lightened & earlier.hole)
            changes = [np.argwhere(each & uncloned) for each in ((now != earlier.hole) & ~shadow, kept[0] != kept[1])]
            reaches = [(changed, PAINT_REACH * len(changed) ** 0.5) for changed in changes]
            if shadow.any():
                # Its ground stays, so however long it is, the earlier fill is wrong only where the two meet.
                contact = np.argwhere(shadow & scipy.ndimage.binary_dilation(earlier.hole & ~lightened))
                reaches.append((contact, SHADOW_REACH * len(contact)))
            for changed, reach in reaches:
                reached |= around(changed + box[:2], reach)
                needed |= around(changed + box[:2], NEEDED_FRACTION * min(reach, GUIDE_REACH * size))

            copied = carried & (earlier.pictures == 0)
            points, sources = np.argwhere(copied) + box[:2], earlier.sources[copied]
            ghosts = np.zeros_like(carried)
            ghosts[copied] = under(whole_hole, sources)
            needed |= ghosts & _within(np.argwhere(now & ~earlier.hole & uncloned), GHOST_REACH * size, box.shape)
            needed |= around(points[self._are_forbidden(points, sources, piece, period)], 0)

            for part in (near(each, piece, period) for each in self._changed_parts()):
                target, trace = part.target(), part.trace()
                if target is None and trace and type(part) not in (Clones, Planes):
                    target = evenly(trace) if under(now, evenly(trace) - box[:2]).any() else None
                if target is None:  # It acts from afar, as a plane does, or a stroke beside the hole.
                    needed[:] = True
                elif type(part) in (Lightened, Clones):
                    # These say exactly where they apply. Filling further round a clone carried its source on, unasked.
                    needed |= around(target, 0)
                else:
                    reached |= around(target, np.inf)
                    width = LINE_WIDTH if len(target) > 1 else ARROW_RADIUS
                    by_guides.append((part.declined("").trace, around(target, width * size)))
        inner = piece.inside(box).slices
        return Reach(
            (reached | needed)[inner] & hole, needed[inner], tuple((key, each[inner]) for key, each in by_guides)
        )

    @cached_property
    def _parts(self) -> tuple[list[Guide], list[Guide]]:
        """The parts of the guides before and after, but for those that only say which pixels may be copied."""
        before, after = (
            each.without(Sampling, Avoided, SourceMask, Keep, SoftEdge, RegionMap) for each in (self.before, self.after)
        )
        return before.parts(), after.parts()

    def _changed_parts(self) -> Iterator[Guide]:
        before, after = self._parts
        yield from (part for part in before if part not in after)
        yield from (part for part in after if part not in before)
        for point in set(self.before[StructureEdits].removed_lines) ^ set(self.after[StructureEdits].removed_lines):
            # Such a point names a line that the fill found, or else a boundary of the regions, whose course is unknown.
            named = [line for line in self.found_lines if distance_to(evenly(line, smooth=True), point) <= ON_LINE]
            yield StructureEdits(lines=(named[0],)) if named else StructureEdits(removed_lines=(point,))

    def _are_forbidden(self, points: Array, sources: Array, piece: Box, period: int) -> Mask:
        """For N×2 filled pixels and their sources, whether the guides now forbid that copy."""
        guides, forbidden = self.after, np.zeros(len(points), bool)
        if not len(points):
            return forbidden
        box, own = Box.holding(sources), Box.holding(points)
        there, here = tuple((sources - box[:2]).T), tuple((points - own[:2]).T)
        if guides[Keep]:
            forbidden |= guides[Keep].area.over(box)[there] & ~self.before[Keep].area.over(box)[there]
        if guides[Sampling]:
            forbidden |= ~guides[Sampling].allowed(box)[there] & self.before[Sampling].allowed(box)[there]
        if guides[SourceMask]:
            forbidden |= ~guides[SourceMask].over(box)[there]
        if guides[RegionMap]:
            wanted, old = (
                near(each[RegionMap], piece, period).over(own)[here] if each[RegionMap] else 0
                for each in (guides, self.before)
            )
            forbidden |= (wanted != old) & (wanted != 0) & (wanted != guides[RegionMap].over(box)[there])
        return forbidden

    def merged_notices(self, new: Notices, is_refilled: Callable[[Array], Mask]) -> Notices:
        """The notices of the corrected fill. A guide that was neither changed nor filled over keeps its earlier one."""
        before, after = self._parts
        settled = set()
        for part in (part for part in after if part in before):
            if (target := part.target()) is None or not is_refilled(target)[len(target) // 2 :][:1].any():
                settled.add(part.declined("").trace)
        kept = {each for each in self.result._declined if each.trace in settled}
        return kept | {each for each in new if not (isinstance(each, Declined) and each.trace in settled)}


def remembered(guides: GuideSet, pieces: Sequence[Box]) -> GuideSet:
    """What a result keeps of its guides for a later correction. It holds no array that the caller might change."""
    guides = guides.without(SourceMask).replacing(Shots(tuple(each.sampled() for each in guides[Shots].shots)))
    if regions := guides[RegionMap]:
        box = Box.holding([corner for piece in pieces for corner in (piece[:2], piece[2:])])
        guides = guides.replacing(RegionMap(Frame(box), regions.over(box).copy()))
    return guides


def _repeated(mask: Mask, box: Box, period: int) -> Mask:
    return SourceMask(Frame(Box.of(mask.shape)), mask, period).over(box)


def _within(points: Array, reach: float, shape: tuple[int, int]) -> Mask:
    """The pixels of an array of that shape that lie within `reach` of any of N×2 points."""
    within, step = np.zeros(shape, bool), max(int(reach / REACH_STEPS), 1)
    points = np.rint(points[under(~within, points)]).astype(int)
    if len(points):
        box = Box.holding(points).grown(int(reach) + 1) & Box.of(shape)
        is_free = np.ones(Frame(box, step).shape, bool)
        is_free[tuple(((points - box[:2]) // step).T)] = False
        is_near = scipy.ndimage.distance_transform_edt(is_free) * step <= reach
        within[box.slices] = Frame(box, step).resample(is_near, Frame(box))
    return within
