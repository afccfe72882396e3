"""The first stage: the photo around the hole, cut into regions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.geometry import Box, Frame, Point
from reknit.basics.strokes import evenly, normals_of, pixels_of, stroke_mask
from reknit.guides.structure import Merge, Paint, Split

NO_REGION = 0
HEADING_STEPS = 20  # half pixels at the end of a stroke that give its direction; a round guess
ASIDE = 2  # working pixels from a line at which its two sides are sampled, just clear of the line's own pixels
SEARCH_RADIUS = 8  # working pixels that a point may lie from its region once the hole covers it; a round guess

NOT_MERGED = "two regions were not merged, because one of them is under the hole or too far from it"
NOT_SPLIT = "a region was not split, because the stroke does not cut through one near the hole"
NOT_PAINTED = "a region was not painted, because it is under the hole or too far from it"
PAINTED_AFAR = "a painted stroke was left out, because it is too far from the hole"


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Arrays on `frame`: region numbers from 1 (0 where nothing is known), the hole, and 8-bit RGB colours.

    `notices` say which edits could not be made to it, and why.
    """

    frame: Frame
    labels: Ints
    hole: Mask
    colours: Bytes
    notices: tuple[str, ...] = ()

    def hole_numbers(self) -> Ints:
        """For each pixel, the number of its connected hole as in `Hbr.hole`; 0 outside the hole."""
        numbers: Ints = scipy.ndimage.label(self.hole)[0]
        return numbers

    def region_at(self, point: Point) -> int:
        """The region under a point of the photo, or just beside it; 0 if there is none."""
        row, column = np.rint(self.frame.to_local(point)).astype(int).tolist()
        near = Box(row, column, row + 1, column + 1).grown(SEARCH_RADIUS) & Box.of(self.labels.shape)
        labelled = np.argwhere(self.labels[near.slices]) + near[:2]
        if not labelled.size:
            return NO_REGION
        return int(self.labels[tuple(labelled[np.hypot(*(labelled - (row, column)).T).argmin()])])

    def painted_by(self, paint: Paint) -> Mask:
        """The pixels under a stroke of the paint brush."""
        return stroke_mask(self.frame.to_local(paint.path), paint.radius / self.frame.scale, self.frame.shape)

    def edited(self, edits: Iterable[Merge | Split | Paint]) -> "Segmentation":
        """A copy with regions merged, split and painted, and a notice for each edit that could not be made."""
        result = replace(self, labels=self.labels.copy())
        notices = [notice for edit in edits if (notice := result._apply(edit))]
        return replace(result, notices=(*self.notices, *notices))

    def _apply(self, edit: Merge | Split | Paint) -> str | None:
        labels = self.labels
        if isinstance(edit, Merge):
            kept, gone = self.region_at(edit.first), self.region_at(edit.second)
            if not (kept and gone):
                return NOT_MERGED
            labels[labels == gone] = kept
        elif isinstance(edit, Split):
            count = labels.max()
            _split(labels, evenly(self.frame.to_local(edit.path), 0.5))
            if labels.max() == count:
                return NOT_SPLIT
        else:
            region, painted = self.region_at(edit.region), self.painted_by(edit)
            if not (region and painted.any()):
                return PAINTED_AFAR if region else NOT_PAINTED
            labels[painted & (labels != NO_REGION)] = region
        return None


def _split(labels: Ints, path: Array) -> None:
    crossed = labels[pixels_of(path, labels.shape)]
    if not crossed.any() or len(path) < 4:
        return
    region = labels == np.bincount(crossed[crossed > 0]).argmax()
    solid = scipy.ndimage.binary_fill_holes(region)  # or a speck within the region would end the cut
    ends = [_prolonged(path[::direction], solid) for direction in (-1, 1)]
    path = np.r_[ends[0][::-1], path, ends[1]]
    cut = np.zeros_like(region)
    cut[pixels_of(path, cut.shape)] = True
    parts = scipy.ndimage.label(region & ~cut)[0]
    sides = [path + way * ASIDE * normals_of(path) for way in (1, -1)]
    right, left = (np.bincount(parts[pixels_of(at, cut.shape)], minlength=parts.max() + 1) for at in sides)
    moves = right > 2 * left  # a part that lies on both sides was not cut off
    moves[0] = False
    labels[moves[parts]] = labels.max() + 1


def _prolonged(path: Array, region: Mask) -> Array:
    """The points that carry a path straight on until it leaves the region."""
    heading = path[-1] - path[max(len(path) - HEADING_STEPS, 0)]
    ray = path[-1] + np.arange(1, 2 * sum(region.shape))[:, None] * heading / max(2 * np.hypot(*heading), 1e-9)
    inside = region[pixels_of(ray, region.shape)]
    onward: Array = ray[: np.r_[inside, False].argmin() + 2]
    return onward
