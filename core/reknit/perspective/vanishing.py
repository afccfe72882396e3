"""Vanishing points of straight segments, and the planes that two of them span.

A plane is kept as its horizon: the line, in the photo, at which it would end. That is all that copying along it
needs, since sending the horizon to infinity turns every shift on the plane into a translation.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.guides.planes import Plane
from reknit.patches.homographies import mapped, translation

LEAST_LENGTH, LONGEST = 20, 50  # pixels; a longer segment's direction is no surer
BLOCK, EDGEL_LENGTH, MOST_EDGELS = 7, 30, 300  # an edgel's direction is as sure as that of a segment so long
FAINT, COHERENT = 1.0, 0.8  # levels per pixel; and the share of a block's gradients that must agree
PROPOSERS = 26  # segments, each two of which propose a point
MISS = 0.6  # pixels by which the end of a segment may miss the line from its middle to its vanishing point
LEAST_SEGMENTS, LEAST_SPREAD = 3, 0.3  # a point needs so many, over so many radii of the hole
MOST_POINTS, MOST_PLANES = 3, 3
STEEPEST = 0.7  # a plane is looked at from at least 1 / this many radii off its horizon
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


def edgels(slopes: Floats) -> Array:
    """N×2×2: a segment along each block of an image that holds one direction, given its H×W×6 colour slopes.

    Unlike stubs, they also see lines that change polarity, as those of a chequered floor do.
    """
    rows, columns = (side // BLOCK for side in slopes.shape[:2])
    blocks = slopes[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK, 2, 3)
    blocks = blocks.transpose(0, 2, 4, 1, 3, 5).reshape(rows * columns, 2, -1)
    tensor = blocks @ blocks.swapaxes(1, 2)
    turn, energy = tensor[:, 1, 1] - tensor[:, 0, 0] + 2j * tensor[:, 0, 1], tensor[:, 0, 0] + tensor[:, 1, 1]
    coherence = np.abs(turn) / (energy + FAINT**2 * BLOCK**2)
    best = np.argsort(-coherence, kind="stable")[: min(np.count_nonzero(coherence > COHERENT), MOST_EDGELS)]
    middles, angles = np.c_[np.divmod(best, max(columns, 1))] * BLOCK + (BLOCK - 1) / 2, np.angle(turn[best]) / 2
    half = EDGEL_LENGTH / 2 * np.c_[np.cos(angles), -np.sin(angles)]
    return np.stack([middles - half, middles + half], axis=1)


def find_tilts(segments: Array, centre: Array, radius: float) -> list[Tilt]:
    """The likeliest planes in perspective among N×2×2 segments that lie round a hole."""
    segments = (segments - centre) / radius
    # All edgels have one length. Without rounding, the last bits would sort them, differently on each processor.
    lengths = np.round(np.hypot(*(segments[:, 1] - segments[:, 0]).T) * radius, 3)
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= LEAST_LENGTH)]
    found = _vanishing_points(segments[order], lengths[order])
    pairs = list(combinations(found, 2))
    if found:  # a plane may show lines in one direction only: suppose that it recedes along them
        point, middle = found[0]
        pairs.insert(2, (found[0], (np.array([-point[1], point[0], 0]), middle)))
    tilts: list[Tilt] = []
    for (first, one_middle), (second, other_middle) in pairs:
        horizon = np.cross(first, second)
        horizon *= np.sign(horizon @ (*(one_middle + other_middle) / 2, 1))  # positive on the plane's side
        steepness = np.hypot(*horizon[:2]) + 1e-12
        # A figure stands on a floor with its head above the horizon: then look at the plane from lower down.
        lower = max(1 / STEEPEST - horizon[2] / steepness, 0)
        step = lower * horizon[:2] / steepness
        directions = np.array([each[:2] - step * each[2] for each in (first, second)])
        directions /= np.hypot(*directions.T)[:, None] + 1e-12
        if lower < 1 / STEEPEST and abs(np.linalg.det(directions)) > np.sin(LEAST_ANGLE):
            slope = horizon[:2] / (horizon @ (*step, 1))
            if all(np.hypot(*(slope - other)) > SAME_TILT for other in (0, *(each.slope * radius for each in tilts))):
                tilts.append(Tilt(centre + step * radius, slope / radius, directions))
    return tilts[:MOST_PLANES]


def _vanishing_points(segments: Array, lengths: Array) -> list[tuple[Array, Array]]:
    """Homogeneous points with the middle of their segments. Each has the most length that no earlier one explains."""
    ends = np.pad(segments, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    lines, middles = np.cross(ends[:, 0], ends[:, 1]), segments.mean(axis=1)
    lines /= np.hypot(*lines[:, :2].T)[:, None]
    levers = (np.minimum(lengths, LONGEST) / (4 * MISS)) ** 2

    def support(points: Array, which: Array | slice = np.s_[:]) -> Array:
        down, across = (points[..., None, axis] - middles[which, axis] * points[..., None, 2] for axis in (0, 1))
        misses = (points @ lines[which].T) ** 2 / (down * down + across * across + 1e-18) * levers[which]
        weights: Array = lengths[which] * np.maximum(1 - misses, 0) ** 2
        return weights

    found: list[tuple[Array, Array]] = []
    is_free = np.ones(len(lines), bool)
    while len(found) < MOST_POINTS and is_free.sum() >= LEAST_SEGMENTS:
        proposers = lines[is_free][:: is_free.sum() // PROPOSERS + 1]
        first, second = np.triu_indices(len(proposers), 1)
        points = np.cross(proposers[first], proposers[second])
        points = points[np.hypot(*points[:, :2].T) > np.abs(points[:, 2]) + 1e-3]
        if not len(points):
            break
        point = points[support(points, is_free).sum(axis=1).argmax()]
        for _ in range(2):
            weighted = lines * (support(point) * is_free * lengths)[:, None]
            point = np.linalg.eigh(weighted.T @ lines)[1][:, 0]
        members = is_free & (support(point) > 0)
        if members.sum() < LEAST_SEGMENTS:
            break
        is_free &= ~members
        if np.ptp(middles[members] @ (point[1], -point[0])) >= LEAST_SPREAD * np.hypot(*point[:2]):
            found.append((point, middles[members].mean(axis=0)))
    return found
