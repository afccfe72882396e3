"""Hole-bounded regions (HBRs) and their extremities (Alotaibi & Labrosse 2015, §3.2)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.geometry import Box, Point
from reknit.basics.strokes import distance_to, pixels_of
from reknit.guides.points import Pair
from reknit.regions.boundaries import Extremity, extremity_at
from reknit.regions.colours import perceptual
from reknit.regions.refining import FOREIGN
from reknit.regions.segmentation import NO_REGION, Segmentation

Key = tuple[int, int]  # two HBRs by index, the lower first

# These were chosen by trial.
SHORTEST_CONTACT = 3  # steps along the rim; a briefer touch is noise
SHORTEST_RIM, SPECK = 32, 0.1  # a speck's rim is under so many steps, and under this fraction of the longest rim
ANCHOR_REACH = 8  # working pixels from the middle of its stretch within which an anchor is sought
ANCHOR_LEAD = 2  # working pixels by which an anchor must be nearer to its stretch than to any other of its region
AIM = 2.5  # working pixels by which a pointer may miss a thin region
THIN = 3  # working pixels; a region is thin where none of its pixels lies deeper inside it than this
LOOK = 12  # working pixels round the pointer in which thinness and colour are judged
OUTLIER = 5  # times the median deviation from a region's colour; mere texture seldom strays as far


@dataclass(frozen=True, eq=False)
class Hbr:
    """A region's stretch of a hole's rim, in working pixels.

    `rim` runs with the hole on its right: clockwise round a hole, anticlockwise round an island in it.
    `first` and `last` are its extremities, shared with its neighbours; a region that has a whole rim to itself
    has none. `hole` numbers the connected hole, and `anchor` is a point of the photo by which edits name this HBR.
    """

    region: int
    hole: int
    rim: Array
    inner: Array  # the hole's pixels along the rim
    first: Extremity | None
    last: Extremity | None
    anchor: Point


def find_hbrs(
    segmentation: Segmentation, enclose: bool = False, only: Collection[int] | None = None
) -> tuple[Hbr, ...]:
    """One HBR for each stretch of rim that a region holds. The outside of the image ends a stretch, as a region does.

    With `enclose`, a region that meets a rim several times is one HBR from its first point to its last, and
    spans the regions that it encloses, as in the paper's Figure 5. Without it, the specks of a ragged mask have no
    HBRs. `only` limits the result to some regions.
    """
    box = Box.around(segmentation.hole)
    if not box.area:
        return ()
    hole = np.pad(segmentation.hole[box.slices], 1)
    numbers = scipy.ndimage.label(hole)[0]
    padded = np.pad(segmentation.labels, 1)
    hbrs: list[Hbr] = []
    contours = skimage.measure.find_contours(hole, 0.5, fully_connected="low", positive_orientation="low")
    shortest = 0 if enclose else min(SHORTEST_RIM, SPECK * max(map(len, contours)))
    for contour in (each for each in contours if len(each) >= shortest):
        low, high = np.floor(contour[:-1]).astype(int), np.ceil(contour[:-1]).astype(int)
        low_in_hole = hole[tuple(low.T)][:, None]
        inner, outer = np.where(low_in_hole, low, high), np.where(low_in_hole, high, low)
        corner = np.array(box[:2]) - 1
        regions = _without_noise(padded[tuple((outer + corner + 1).T)])
        rim = _Contour(segmentation, int(numbers[tuple(inner[0])]), inner + corner, outer + corner, regions)
        hbrs += rim.hbrs(enclose, only)
    return tuple(_with_own_anchor(segmentation, hbr, hbrs) for hbr in hbrs)


def extremities_of(hbrs: tuple[Hbr, ...]) -> list[Extremity]:
    """The extremities of the HBRs, each listed once although two neighbours share it."""
    return list(dict.fromkeys(end for hbr in hbrs for end in (hbr.first, hbr.last) if end))


def hbr_named(segmentation: Segmentation, hbrs: tuple[Hbr, ...], point: Point) -> int | None:
    """The index of the HBR that a point in an edit names: the nearest one of the region under it."""
    return _nearest(segmentation, hbrs, segmentation.region_at(point), point)


def key_named(segmentation: Segmentation, hbrs: tuple[Hbr, ...], pair: Pair) -> Key | None:
    """The connection that two points in an edit name, if both still name an HBR."""
    first, second = (hbr_named(segmentation, hbrs, point) for point in pair)
    return None if first is None or second is None else (min(first, second), max(first, second))


def hbr_at(segmentation: Segmentation, hbrs: tuple[Hbr, ...], point: Point) -> int | None:
    """The index of the HBR that a user means by pointing there, or None. Store its `anchor`, not the point.

    A thin region wins over a wide one that the pointer is barely in. A thing that is too small to be a region of
    its own gives None, and not the region that swallowed it.
    """
    for index, hbr in enumerate(hbrs):
        if hbr.anchor == tuple(point):
            return index
    row, column = np.rint(segmentation.frame.to_local(point)).astype(int).tolist()
    whole = Box.of(segmentation.labels.shape)
    if not whole.contains((row, column)) or segmentation.labels[row, column] == NO_REGION:
        return hbr_named(segmentation, hbrs, point)
    near = Box(row, column, row + 1, column + 1).grown(LOOK) & whole
    labels, here = segmentation.labels[near.slices], (row - near.top, column - near.left)
    cells = np.argwhere(np.isin(labels, [hbr.region for hbr in hbrs]))
    gaps = np.hypot(*(cells - here).T)
    close = cells[np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= AIM)]]
    for region in dict.fromkeys(labels[tuple(close.T)].tolist()):
        if scipy.ndimage.distance_transform_edt(labels == region).max() <= THIN:
            return _nearest(segmentation, hbrs, region, point)
    colours, own = perceptual(segmentation.colours[near.slices]), labels == labels[here]
    strays = np.linalg.norm(colours - np.median(colours[own], axis=0), axis=2)
    if strays[here] > max(FOREIGN, OUTLIER * np.median(strays[own])):
        return None
    return hbr_named(segmentation, hbrs, point)


def pair_at(segmentation: Segmentation, hbrs: tuple[Hbr, ...], start: Point, end: Point) -> Key | None:
    """The two HBRs that a user means by dragging from one point to another, or None.

    A region may touch several holes. Where the nearest stretches lie on different ones, two that share a hole win.
    """
    first, second = hbr_at(segmentation, hbrs, start), hbr_at(segmentation, hbrs, end)
    if first is None or second is None:
        return None
    if hbrs[first].hole != hbrs[second].hole:
        starts, ends = (
            {index: distance_to(hbr.rim, point) for index, hbr in enumerate(hbrs) if hbr.region == hbrs[own].region}
            for own, point in zip((first, second), segmentation.frame.to_local((start, end)), strict=True)
        )
        shared = [(i, j) for i in starts for j in ends if i != j and hbrs[i].hole == hbrs[j].hole]
        first, second = min(shared, key=lambda key: starts[key[0]] + ends[key[1]], default=(first, second))
    return min(first, second), max(first, second)


def _nearest(segmentation: Segmentation, hbrs: tuple[Hbr, ...], region: int, point: Point) -> int | None:
    local = segmentation.frame.to_local(point)
    own = [index for index, hbr in enumerate(hbrs) if hbr.region == region]
    return min(own, key=lambda index: distance_to(hbrs[index].rim, local), default=None)


def _with_own_anchor(segmentation: Segmentation, hbr: Hbr, hbrs: list[Hbr]) -> Hbr:
    """The HBR, with its anchor moved if an edit could mistake that for another stretch of the same region."""
    rivals = [other.rim for other in hbrs if other.region == hbr.region and other is not hbr]
    if not rivals:
        return hbr
    frame, others = segmentation.frame, np.concatenate(rivals)
    anchor = frame.to_local(hbr.anchor)
    if distance_to(others, anchor) - distance_to(hbr.rim, anchor) >= ANCHOR_LEAD:
        return hbr
    near = Box.holding(anchor).grown(2 * ANCHOR_REACH) & Box.of(segmentation.labels.shape)
    depth = _depths(segmentation.labels[near.slices] == hbr.region)
    cells = np.argwhere(depth) + near[:2]
    own, other = (scipy.spatial.distance.cdist(cells, rim) for rim in (hbr.rim, others))
    # Prefer a pixel deep in the region and nearer this rim. The second counts half, as a touch-up moves both rims.
    best = np.minimum(depth[depth > 0], (other.min(axis=1) - own.min(axis=1)) / 2).argmax()
    if other[best].min() <= own[best].min():  # one pixel between two rims: take the side that faces this one
        best = own.min(axis=1).argmin()
    towards = hbr.rim[own[best].argmin()] - cells[best]
    row, column = frame.to_photo(cells[best] + towards / (4 * np.hypot(*towards)))
    return replace(hbr, anchor=(float(row), float(column)))


def _depths(region: Mask) -> Ints:
    depths: Ints = scipy.ndimage.distance_transform_cdt(np.pad(region, 1))[1:-1, 1:-1]
    return depths


def _without_noise(regions: Ints) -> Ints:
    starts = np.flatnonzero(regions != np.roll(regions, 1))
    lengths = np.diff(starts, append=starts[:1] + len(regions))
    if (lengths >= SHORTEST_CONTACT).any():
        starts = starts[lengths >= SHORTEST_CONTACT]
        return regions[starts[np.searchsorted(starts, np.arange(len(regions)), "right") - 1]]
    return regions


class _Contour:
    """One closed rim: the pixels just inside and outside it, and the region outside."""

    def __init__(self, segmentation: Segmentation, hole: int, inner: Array, outer: Array, regions: Ints) -> None:
        self.segmentation, self.hole, self.inner, self.outer, self.regions = segmentation, hole, inner, outer, regions
        self.starts = np.flatnonzero(regions != np.roll(regions, 1)).tolist()
        self._extremity_at = cache(self._extremity)  # neighbours must share the very same one

    def hbrs(self, enclose: bool, only: Collection[int] | None) -> Iterator[Hbr]:
        """Those of this rim, as `find_hbrs` describes them."""
        runs = list(zip(self.starts, self.starts[1:] + self.starts[:1], strict=True)) or [(0, 0)]
        for region in dict.fromkeys(self.regions[[start for start, _ in runs]].tolist()):
            own = [run for run in runs if self.regions[run[0]] == region]
            if enclose and len(own) > 1:
                gaps = [(before[1], after[0]) for before, after in zip(own, own[1:] + own[:1], strict=True)]
                stop, start = max(gaps, key=self._openness)
                own = [(start, stop)]
            if region != NO_REGION and (only is None or region in only):
                yield from (self._hbr(region, *run) for run in own)

    def _steps(self, start: int, stop: int) -> Array:
        return np.arange(start, stop + len(self.regions) * (stop <= start)) % len(self.regions)

    def _openness(self, gap: tuple[int, int]) -> tuple[bool, int]:
        """Ranks the gaps between a region's stretches. The one that it does not enclose leads to the image's edge."""
        labels, steps = self.segmentation.labels, self._steps(*gap)
        at_edge = np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]]
        return bool(np.isin(self.regions[steps], at_edge).any()), len(steps)

    def _own_pixels(self, steps: Array, region: int) -> Array:
        """The pixels outside those steps that truly belong to the region."""
        cells = pixels_of(self.outer[steps], self.segmentation.labels.shape)
        return np.compress(self.segmentation.labels[cells] == region, np.transpose(cells), axis=0)

    def _hbr(self, region: int, start: int, stop: int) -> Hbr:
        steps = self._steps(start, stop)
        own = self._own_pixels(steps, region)
        middle = own[len(own) // 2]
        # Some way into the region, so that a touch-up of the hole does not swallow it.
        near = Box(*middle, *(middle + 1)).grown(ANCHOR_REACH) & Box.of(self.segmentation.labels.shape)
        depth = _depths(self.segmentation.labels[near.slices] == region)
        row, column = self.segmentation.frame.to_photo(np.add(np.unravel_index(depth.argmax(), depth.shape), near[:2]))
        rim = (self.inner[steps] + self.outer[steps]) / 2
        first, last = (self._extremity_at(end) if self.starts else None for end in (start, stop))
        return Hbr(region, self.hole, rim, self.inner[steps], first, last, (float(row), float(column)))

    def _extremity(self, start: int) -> Extremity:
        near = np.arange(start - 3, start + 3) % len(self.regions)
        inward = (self.inner[near] - self.outer[near]).sum(axis=0) + np.array((1e-3, 0))
        point = (self.inner[near[2:4]] + self.outer[near[2:4]]).mean(axis=0) / 2
        before = self._own_pixels(np.arange(start - 12, start) % len(self.regions), self.regions[start - 1])
        sides = (before[-1] if len(before) else np.array((-1, -1)), self.outer[start])
        return extremity_at(point, inward / np.hypot(*inward), self.segmentation.labels, sides)
