"""The first stage: the photo around the hole, cut into regions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.geometry import Box, Frame, Point
from reknit.basics.strokes import evenly, pixels_of, stroke_mask
from reknit.guides.structure import Merge, Paint, Split

NO_REGION = 0
SEARCH_RADIUS = 8  # how far a point that the hole has swallowed may be from its region


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Arrays on `frame`: region numbers from 1 (0 where nothing is known), the hole, and 8-bit RGB colours."""

    frame: Frame
    labels: Ints
    hole: Mask
    colours: Bytes

    def region_at(self, point: Point) -> int:
        """The region under a point of the photo, or just beside it; 0 if there is none."""
        row, column = np.rint(self.frame.to_local(point)).astype(int).tolist()
        near = Box(row, column, row + 1, column + 1).grown(SEARCH_RADIUS) & Box.of(self.labels.shape)
        labelled = np.argwhere(self.labels[near.slices]) + near[:2]
        if not labelled.size:
            return NO_REGION
        return int(self.labels[tuple(labelled[np.hypot(*(labelled - (row, column)).T).argmin()])])

    def painted_by(self, paint: Paint) -> Mask:
        return stroke_mask(self.frame.to_local(paint.path), paint.radius / self.frame.scale, self.frame.shape)

    def edited(self, edits: Iterable[Merge | Split | Paint]) -> "Segmentation":
        """A copy with regions merged, split and painted."""
        result = replace(self, labels=self.labels.copy())
        labels = result.labels
        for edit in edits:
            if isinstance(edit, Merge):
                kept, gone = result.region_at(edit.first), result.region_at(edit.second)
                if kept and gone:
                    labels[labels == gone] = kept
            elif isinstance(edit, Split):
                _split(labels, evenly(self.frame.to_local(edit.path), 0.5))
            elif region := result.region_at(edit.region):
                labels[self.painted_by(edit) & (labels != NO_REGION)] = region
        return result


def _split(labels: Ints, path: Array) -> None:
    crossed = labels[pixels_of(path, labels.shape)]
    if not crossed.any() or len(path) < 4:
        return
    region = labels == np.bincount(crossed[crossed > 0]).argmax()
    solid = ndimage.binary_fill_holes(region)  # or a speck within the region would end the cut
    ends = [_prolonged(path[::direction], solid) for direction in (-1, 1)]
    path = np.r_[ends[0][::-1], path, ends[1]]
    cut = np.zeros_like(region)
    cut[pixels_of(path, cut.shape)] = True
    parts = ndimage.label(region & ~cut)[0]
    heading = np.gradient(path, axis=0)
    aside = 2 * heading[:, ::-1] * (1, -1) / np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    left, right = (
        np.bincount(parts[pixels_of(path + side * aside, cut.shape)], minlength=parts.max() + 1) for side in (1, -1)
    )
    moves = left > 2 * right
    moves[0] = False
    labels[moves[parts]] = labels.max() + 1


def _prolonged(path: Array, region: Mask) -> Array:
    """The points that carry a path straight on until it leaves the region."""
    heading = path[-1] - path[max(len(path) - 20, 0)]
    ray = path[-1] + np.arange(1, 2 * sum(region.shape))[:, None] * heading / max(2 * np.hypot(*heading), 1e-9)
    inside = region[pixels_of(ray, region.shape)]
    onward: Array = ray[: np.r_[inside, False].argmin() + 2]
    return onward
