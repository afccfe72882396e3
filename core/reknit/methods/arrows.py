"""The user's arrows: around its start, each is copied from its end, whatever else the fill does."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box, Point
from reknit.basics.masks import under
from reknit.guides.guide import GuideSet, Notices
from reknit.guides.offsets import OffsetArrow, OffsetHints
from reknit.guides.planes import Planes
from reknit.patches.homographies import mapped, on_frame, translation
from reknit.patches.level import ANY_LABEL, Level
from reknit.patches.sampling import between
from reknit.patches.synthesis import LevelSetup
from reknit.perspective.vanishing import Rectification

# Chosen by eye, so that an arrow plainly shows and still leaves room to join up with the rim.
PINNED_FRACTION = 0.35  # of the hole's depth: the radius around an arrow's start that is copied from its end
MIN_RADIUS = 2.0  # pixels


class Pin(NamedTuple):
    """Within `radius` pixels of the arrow's start, the hole is copied by `matrix`, a homography of the photo."""

    arrow: OffsetArrow
    radius: float
    matrix: Array

    def points(self, level: Level) -> Array:
        """N×2: the pixels of a level's hole that it decides."""
        start, radius = level.frame.to_local(self.arrow.start), self.radius / level.frame.scale
        box = Box.holding([start - radius, start + radius]) & level.hole_box
        points: Array = np.argwhere(level.hole[box.slices]) + box[:2]
        is_near = np.hypot(*(points - start).T) <= radius
        return points.compress(is_near & under(level.source, self._sources(level, points)), axis=0)

    def paint(self, setup: LevelSetup) -> LevelSetup:
        """The setup with those pixels painted in, so that the rest of the fill is made to fit them."""
        points = self.points(setup.level)
        return setup.painted(points, between(setup.level.pixels, self._sources(setup.level, points)))

    def _sources(self, level: Level, points: Array) -> Array:
        return mapped(on_frame(self.matrix, level.frame), points)


def along_planes(matrix: Array, start: Point, planes: Planes) -> Array:
    """An affine map of the photo, put in the perspective of the nearest drawn plane that holds `start` and its source.

    The map is applied to the plane as seen from the front, and still takes `start` to the same source.
    """
    here = np.array(start, float)
    there = mapped(matrix, here[None])[0]
    for plane in sorted(planes.drawn, key=lambda plane: np.hypot(*(np.mean(plane.corners, axis=0) - here))):
        if (rectification := Rectification.of(plane, here)) and Rectification.of(plane, there):
            frontal, on_plane = rectification.homography, matrix.copy()
            on_plane[:2, 2] = mapped(frontal, there[None])[0]
            return np.linalg.inv(frontal) @ on_plane @ frontal
    return matrix


def pins_of(level: Level, guides: GuideSet, notices: Notices) -> tuple[Pin, ...]:
    """A pin for each arrow that starts in this piece of the hole. One that cannot be followed adds a notice instead."""
    arrows: dict[tuple[int, ...], OffsetArrow] = {}  # by the pixel at which they start
    for arrow in reversed(guides[OffsetHints].arrows):
        start = np.rint(level.frame.to_local(arrow.start)).astype(int)
        end, reason = start + arrow.offset, None
        if not under(level.hole, start):
            continue
        if not under(level.source, end):
            reason = "it ends in the hole, or where nothing may be copied"
        elif level.labels is not None and level.labels[*start] not in (ANY_LABEL, level.labels[*end]):
            reason = "it ends in another region than the structure wants at its start"
        elif arrows.setdefault(tuple(start), arrow).offset != arrow.offset:
            reason = "a later one starts at the same place"
        if reason:
            notices.add(OffsetHints(arrows=(arrow,)).not_followed(reason))

    pins = []
    for arrow in reversed(arrows.values()):
        # Two pins meet halfway at most, but each keeps the pixel at its start, which is within 0.75 of that point.
        gaps = [np.hypot(*np.subtract(each.start, arrow.start)) for each in arrows.values() if each is not arrow]
        radius = min(max(PINNED_FRACTION * level.depth, MIN_RADIUS), min(gaps, default=np.inf) / 2)
        pins.append(Pin(arrow, max(radius, 0.75), along_planes(translation(arrow.offset), arrow.start, guides[Planes])))
    return tuple(pins)
