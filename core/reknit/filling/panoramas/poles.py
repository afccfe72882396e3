"""Fill the zenith or the nadir of a whole sphere in a view that faces it.

In a 2:1 panorama the pole is drawn out into the whole top or bottom row. Patches that look right there pinch into a
star when the sphere is viewed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around
from reknit.basics.tone import as_pixels, readable
from reknit.filling.cutting import Inputs
from reknit.filling.rendering.resampling import sample
from reknit.filling.result import Piece, Result
from reknit.guides.areas import Keep, SoftEdge
from reknit.guides.guide import NO_GUIDES, GuideSet
from reknit.guides.rasters import SourceMask

MAX_HOLE_ANGLE, MAX_VIEW_ANGLE = np.radians(45), np.radians(65)  # from the pole; a flat view is too stretched beyond
VIEW_PER_HOLE = 2.5  # the view's radius over the hole's; about that of an ordinary window
MIN_VIEW_RADIUS = 48  # pixels, which leaves a small hole some patches to copy
PADDING = 3  # columns repeated across the join, for interpolation
ROWS_AT_ONCE = 256  # of the view, which bounds the memory that resampling takes


@dataclass(frozen=True)
class _PolarView:
    """A square perspective view of `radius` pixels, of the pole in row 0 of a panorama `width` pixels wide."""

    width: int
    radius: int

    @property
    def focal_length(self) -> float:
        """In pixels. It makes a pixel at the pole as large as the panorama's are high."""
        return self.width / (2 * np.pi)

    def to_panorama(self, points: Array) -> Array:
        down, across = (points - self.radius).T
        rows = self.focal_length * np.arctan(np.hypot(down, across) / self.focal_length) - 0.5
        return np.asarray(np.c_[rows.clip(0), np.arctan2(down, across) * self.focal_length % self.width], np.float32)

    def from_panorama(self, points: Array) -> Array:
        distance, bearing = (
            self.focal_length * np.tan((points[:, 0] + 0.5) / self.focal_length),
            points[:, 1] / self.focal_length,
        )
        return np.asarray(np.c_[distance * np.sin(bearing), distance * np.cos(bearing)] + self.radius, np.float32)


def covers_a_pole(hole: Callable[[Box], Mask], photo: Box) -> bool:
    """Whether the photo is a whole sphere, and `hole`, which gives a mask over any box, takes its first or last row."""
    rows = photo._replace(bottom=1), photo._replace(top=photo.bottom - 1)
    return photo.width == 2 * photo.height and any(hole(row).mean() > 0.5 for row in rows)


def poles_filled(inputs: Inputs, fill: Callable[[Array, Mask, GuideSet], Result]) -> Result | None:
    """The H×W×C sphere with only the parts of its hole that cover a pole filled, by `fill`. None if it has none.

    Drawn guides have no meaning in another view, so with any of those the hole is left to be filled as it lies.
    """
    image, hole, guides, photo = inputs.image, inputs.hole, inputs.guides, inputs.photo
    if guides.without(SourceMask, Keep, SoftEdge) or not covers_a_pole(lambda box: hole[box.slices], photo):
        return None
    allowed = readable(image, inputs.has_alpha) & ~hole & ~guides[Keep].area.over(photo)
    allowed &= guides[SourceMask].over(photo) if guides[SourceMask] else True
    filled, pieces, notices = image.copy(), [], set[str]()
    for way in (1, -1):  # The nadir is the zenith of the picture turned upside down.
        if done := _zenith_filled(filled[::way], hole[::way], allowed[::way], fill):
            own, sources, result = done
            if way < 0:
                sources[..., 0][own] = photo.height - 1 - sources[..., 0][own]
            box = photo._replace(bottom=len(own)) if way > 0 else photo._replace(top=photo.height - len(own))
            pieces.append(Piece(box, own[::way], sources[::way]))
            notices.update(result.notices)
    return Result(filled, tuple(pieces), tuple(notices)) if pieces else None


def _zenith_filled(
    image: Array, hole: Mask, allowed: Mask, fill: Callable[[Array, Mask, GuideSet], Result]
) -> tuple[Mask, Array, Result] | None:
    """Fill the hole round the zenith in place. Returns that part of the hole, its sources, and the view's result."""
    width = hole.shape[1]
    focal_length = width / (2 * np.pi)
    parts = scipy.ndimage.label(hole[: int(MAX_HOLE_ANGLE * focal_length) + 1])[0]
    own = np.isin(parts, parts[0][parts[0] > 0])
    if hole[0].mean() <= 0.5 or own[-1].any():
        return None
    own = own[: Box.around(own).bottom]
    radius = max(VIEW_PER_HOLE * focal_length * np.tan(len(own) / focal_length), MIN_VIEW_RADIUS)
    view = _PolarView(width, int(min(radius, focal_length * np.tan(MAX_VIEW_ANGLE))))
    side = 2 * view.radius + 1
    rows = int(view.to_panorama(np.zeros((1, 2)))[0, 0]) + PADDING
    cap, usable = (
        np.take(each[:rows], range(-PADDING, width + PADDING), axis=1, mode="wrap") for each in (image, allowed)
    )
    seen, is_source = np.zeros((side, side, image.shape[2]), image.dtype), np.zeros((side, side), bool)
    for first in range(0, side, ROWS_AT_ONCE):
        strip = np.s_[first : first + ROWS_AT_ONCE]
        points = np.argwhere(~is_source[strip]) + np.array((first, 0))
        values, is_usable = sample(cap, usable, view.to_panorama(points) + np.array((0, PADDING), np.float32))
        values[~is_usable] = 0
        seen[strip], is_source[strip] = (
            as_pixels(values, image.dtype).reshape(seen[strip].shape),
            is_usable.reshape(-1, side),
        )

    places, covered = view.from_panorama(np.argwhere(own)), np.zeros_like(is_source)
    cells = tuple(np.rint(places).astype(int).T)
    covered[cells] = True
    # Away from the pole, several pixels of the view lie between two of the panorama.
    gap = any_around(covered, PADDING) & ~is_source | covered
    if not (is_source := is_source & ~gap).any():
        return None
    result = fill(seen, gap, NO_GUIDES.replacing(Keep(Area.of(~is_source & ~gap))))
    image[: len(own)][own] = as_pixels(sample(result.image, is_source | gap, places)[0], image.dtype)
    sources = np.full((*own.shape, 2), -1, np.int32)
    sources[own] = np.rint(view.to_panorama(result.source_map()[cells])) % (len(hole), width)
    return own, sources, result
