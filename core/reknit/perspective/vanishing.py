"""Vanishing points of straight segments, and the planes that two of them span.

A plane is kept as its horizon: the line, in the photo, at which it would end. That is all that copying along it
needs, since sending the horizon to infinity turns every shift on the plane into a translation.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.guides.planes import Plane
from reknit.patches.homographies import mapped, translation

LEAST_LENGTH = 14  # pixels
PROPOSERS = 30  # the longest segments, each two of which propose a point
MISS = 0.6  # pixels by which the end of a segment may miss the line from its middle to its vanishing point
LEAST_SEGMENTS, LEAST_SPREAD = 3, 0.3  # a point needs so many, over so many radii of the hole
MOST_POINTS, MOST_PLANES = 3, 3
STEEPEST = 0.8  # a horizon nearer than 1 / this many radii would cross the hole's surroundings
SAME_TILT = 0.025
LEAST_ANGLE = np.radians(12)  # between a plane's two directions


class Tilt(NamedTuple):
    """A plane, as seen round `centre`: at a step x from there, it is 1 + `slope`·x times as near.

    `directions` are two along which its lines leave the centre.
    """

    centre: Array
    slope: Array
    directions: Array

    @classmethod
    def none(cls, centre: Array) -> "Tilt":
        """A plane that faces the camera."""
        return cls(centre, np.zeros(2), np.eye(2))

    @classmethod
    def of(cls, plane: Plane, centre: Array) -> "Tilt | None":
        """A drawn plane; None if the centre is beyond its horizon."""
        to_square = np.linalg.inv(plane.homography)
        nearness = to_square[2] @ (*centre, 1)
        if nearness * (to_square[2] @ (*plane.corners[0], 1)) <= 0:
            return None
        return cls(centre, to_square[2, :2] / nearness, np.eye(2))

    @property
    def flattening(self) -> Array:
        """The map onto the plane seen without perspective, which leaves things near the centre as they are."""
        matrix: Array = np.r_[np.eye(3)[:2], [[*self.slope, 1]]] @ translation(-self.centre)
        return matrix

    def shifts(self, steps: Array) -> Array:
        """N×3×3: the maps of the photo that move things on the plane by N×2 steps of the flattened view."""
        flattening, moves = self.flattening, np.tile(np.eye(3), (len(steps), 1, 1))
        moves[:, :2, 2] = steps
        matrices: Array = np.linalg.inv(flattening) @ moves @ flattening
        return matrices

    def corners(self, radius: float) -> Array:
        """Of a rectangle on the plane, round the centre."""
        radius = min(radius, 0.25 / (np.hypot(*self.slope) + 1e-9))
        square = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * radius
        return mapped(np.linalg.inv(self.flattening), square @ self.directions)


def find_tilts(segments: Array, centre: Array, radius: float) -> list[Tilt]:
    """The likeliest planes in perspective among N×2×2 segments that lie round a hole."""
    segments = (segments - centre) / radius
    lengths = np.hypot(*(segments[:, 1] - segments[:, 0]).T) * radius
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= LEAST_LENGTH)]
    points = _vanishing_points(segments[order], lengths[order])
    pairs = list(combinations(points, 2))
    if points:  # a plane may show lines in one direction only: suppose that it recedes along them
        pairs.append((points[0], np.array([-points[0][1], points[0][0], 0])))
    tilts: list[Tilt] = []
    for first, second in pairs:
        horizon = np.cross(first, second)
        directions = np.array([each[:2] / (np.hypot(*each[:2]) + 1e-12) for each in (first, second)])
        if abs(np.linalg.det(directions)) > np.sin(LEAST_ANGLE) and np.hypot(*horizon[:2]) < STEEPEST * abs(horizon[2]):
            slope = horizon[:2] / horizon[2]
            if all(np.hypot(*(slope - other)) > SAME_TILT for other in (0, *(each.slope * radius for each in tilts))):
                tilts.append(Tilt(centre, slope / radius, directions))
    return tilts[:MOST_PLANES]


def _vanishing_points(segments: Array, lengths: Array) -> list[Array]:
    """Homogeneous points, each the meeting of the most length among the segments that no earlier one explains."""
    ends = np.pad(segments, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    lines, middles = np.cross(ends[:, 0], ends[:, 1]), segments.mean(axis=1)
    lines /= np.hypot(*lines[:, :2].T)[:, None]

    def support(points: Array) -> Array:
        towards = points[..., None, :2] - middles * points[..., None, 2:]
        misses = (points @ lines.T) / (np.linalg.norm(towards, axis=-1) + 1e-9) * np.minimum(lengths, 50) / 2
        weights: Array = lengths * (1 - (misses / (2 * MISS)) ** 2).clip(0) ** 2
        return weights

    found: list[Array] = []
    is_free = np.ones(len(lines), bool)
    while len(found) < MOST_POINTS and is_free.sum() >= LEAST_SEGMENTS:
        proposers = lines[is_free][:PROPOSERS]
        first, second = np.triu_indices(len(proposers), 1)
        points = np.cross(proposers[first], proposers[second])
        points = points[np.hypot(*points[:, :2].T) * STEEPEST > np.abs(points[:, 2]) + 1e-3]
        if not len(points):
            break
        point = points[(support(points) @ is_free).argmax()]
        for _ in range(2):
            weighted = lines * (support(point) * is_free * lengths)[:, None]
            point = np.linalg.eigh(weighted.T @ lines)[1][:, 0]
        members = is_free & (support(point) > 0)
        if members.sum() < LEAST_SEGMENTS:
            break
        is_free &= ~members
        if np.ptp(middles[members] @ (point[1], -point[0])) >= LEAST_SPREAD * np.hypot(*point[:2]):
            found.append(point)
    return found
