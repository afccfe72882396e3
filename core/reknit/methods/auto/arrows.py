"""Evidence from the user's arrows: round its start, each is copied from its end, whatever else the fill does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.guides.offsets import OffsetArrow
from reknit.guides.planes import Planes
from reknit.methods.offsets import PINNED_SHARE
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.homographies import mapped, on_frame, slopes_at, translation
from reknit.patches.level import ANY_LABEL, Level
from reknit.patches.sampling import between, under
from reknit.patches.synthesis import LevelSetup
from reknit.perspective.vanishing import Tilt

LEAST_RADIUS = 2.0

NOT_IN_HOLE = "an arrow was not followed, because it does not start in the hole"
NO_SOURCE = "an arrow was not followed, because it ends in the hole or where nothing may be copied"
OTHER_REGION = "an arrow was not followed, because it ends in another region than the structure wants at its start"


class Pin(NamedTuple):
    """Within `radius` of `start`, the hole is copied by `matrix`. All are on the photo."""

    start: Array
    radius: float
    matrix: Array

    def held(self, level: Level) -> tuple[Array, Array]:
        """The pixels of a level's hole that it settles, and their sources."""
        start, radius = level.frame.to_local(self.start), self.radius / level.frame.scale
        box = Box.holding([start - radius, start + radius]) & level.hole_box
        points = np.argwhere(level.hole[box.slices]) + box[:2]
        sources = mapped(on_frame(self.matrix, level.frame), points)
        kept = (np.hypot(*(points - start).T) <= radius) & under(level.source, sources)
        return points[kept], sources[kept]

    def paint(self, setup: LevelSetup) -> LevelSetup:
        """The setup with those pixels settled, so that the rest is made to fit them."""
        points, sources = self.held(setup.level)
        return setup.painted(points, between(setup.level.pixels, sources))

    def impose(self, field: Field) -> Field:
        """A field on the finest level, with those pixels copied as the arrow says."""
        points, sources = self.held(field.level)
        cells, linear = tuple((points - field.box[:2]).T), field.linear
        field.source[cells] = sources
        if linear is None and self.matrix[2, :2].any():
            linear = np.tile(np.eye(2, dtype=np.float32), (*field.box.shape, 1, 1))
        if linear is not None:
            linear[cells] = slopes_at(on_frame(self.matrix, field.level.frame), points)
        return replace(field, linear=linear)


def arrow_map(arrow: OffsetArrow, planes: Planes) -> Array:
    """The map of the photo that takes an arrow's start to its end: along the nearest drawn plane that holds both."""
    start, end = np.array(arrow.start, float), np.array(arrow.end, float)
    for plane in sorted(planes.drawn, key=lambda plane: np.hypot(*(np.mean(plane.corners, axis=0) - start))):
        if (tilt := Tilt.of(plane, start)) and Tilt.of(plane, end):
            matrix: Array = tilt.shifts(mapped(tilt.flattening, end[None]))[0]
            return matrix
    return translation(arrow.offset)


def whole_copy(level: Level, arrow: OffsetArrow, planes: Planes) -> Field:
    """The whole hole, copied along one arrow."""
    field = Field.from_offsets(level, level.hole_box, np.array(arrow.offset))
    return Pin(np.array(arrow.start), sum(level.shape), arrow_map(arrow, planes)).impose(field) if planes else field


def pins_of(problem: Problem) -> list[Pin]:
    """A pin for each arrow that starts in this hole. One that cannot be obeyed adds a notice instead."""
    level, pins = problem.level, []
    starts = np.reshape([arrow.start for arrow in problem.hints.arrows], (-1, 2))
    for arrow, start in zip(problem.hints.arrows, starts, strict=True):
        here = np.rint(level.frame.to_local(start)).astype(int)
        there = here + arrow.offset
        if not under(level.hole, here):
            if under(level.source, here):  # otherwise it may be meant for another piece
                problem.notices.add(NOT_IN_HOLE)
        elif not under(level.source, there):
            problem.notices.add(NO_SOURCE)
        elif level.labels is not None and level.labels[*here] not in (ANY_LABEL, level.labels[*there]):
            problem.notices.add(OTHER_REGION)
        else:
            apart = np.hypot(*(starts - start).T)
            radius = min(max(PINNED_SHARE * level.depth, LEAST_RADIUS), apart[apart > 0].min(initial=np.inf) / 2)
            pins.append(Pin(start, max(radius, 0.75), arrow_map(arrow, problem.guides.planes)))
    return pins
