"""Vanishing points of straight segments, and the planes that two of them span.

Two vanishing points give a plane's horizon. Sending that to infinity (affine rectification) turns every shift on the
plane into a translation, which is all that copying along it needs.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, thinned
from reknit.guides.planes import Plane
from reknit.patches.homographies import mapped, translation

# These values were chosen by trial on the photos of docs/benchmarks.md. A radius is that of the hole.
MIN_LENGTH = 20  # pixels, of a segment that votes
MAX_LENGTH = 50  # pixels; a longer segment's direction is no more certain
BLOCK = 7  # pixels along each side of the block that gives one edgel
EDGEL_LENGTH = 30  # pixels; an edgel's direction is as certain as that of a segment so long
MAX_EDGELS = 300
FAINT = 1.0  # grey levels per pixel; weaker gradients lower a block's coherence
MIN_COHERENCE = 0.8  # of a block's structure tensor, from 0 to 1
SAMPLED_SEGMENTS = 26  # each two of which propose a vanishing point
MAX_RESIDUAL = 0.6  # pixels by which the end of a segment may miss the line from its middle to its vanishing point
MIN_INLIERS = 3  # segments that a vanishing point needs
MIN_SPREAD = 0.3  # radii over which they must be spread
MAX_POINTS, MAX_PLANES = 3, 3  # that are found round one hole
MAX_SLOPE = 0.7  # per radius; a plane is rectified round a point at least 1 / MAX_SLOPE radii from its horizon
SAME_SLOPE = 0.025  # per radius; planes whose slopes differ by less count as one
MIN_ANGLE = np.radians(12)  # between a plane's two directions


class Rectification(NamedTuple):
    """What takes the perspective out of a plane, and leaves the photo unchanged near the point `centre`.

    At a step x from the centre, the plane is 1 + `slope`·x times as near to the camera. `directions` holds the two unit
    directions in which the plane's lines leave the centre.
    """

    centre: Array
    slope: Array
    directions: Array

    @classmethod
    def frontal(cls, centre: Array) -> "Rectification":
        """That of a plane which faces the camera, and so has no perspective."""
        return cls(centre, np.zeros(2), np.eye(2))

    @classmethod
    def of(cls, plane: Plane, centre: Array) -> "Rectification | None":
        """That of a drawn plane; None if the centre is beyond its horizon."""
        to_square = np.linalg.inv(plane.homography)
        inverse_depth = to_square[2] @ (*centre, 1)
        if inverse_depth * (to_square[2] @ (*plane.corners[0], 1)) <= 0:
            return None
        return cls(centre, to_square[2, :2] / inverse_depth, np.eye(2))

    @property
    def homography(self) -> Array:
        """The 3×3 map from the photo to the rectified view, whose origin is the centre."""
        matrix: Array = np.r_[np.eye(3)[:2], [[*self.slope, 1]]] @ translation(-self.centre)
        return matrix

    def shifts(self, steps: Array) -> Array:
        """The N×3×3 maps of the photo that move things along the plane by N×2 steps of the rectified view."""
        homography, moves = self.homography, np.tile(np.eye(3), (len(steps), 1, 1))
        moves[:, :2, 2] = steps
        return np.linalg.inv(homography) @ moves @ homography

    def corners(self, radius: float) -> Array:
        """The corners in the photo of a rectangle on the plane, which reaches about `radius` from the centre."""
        radius = min(radius, 0.25 / (np.hypot(*self.slope) + 1e-9))
        square = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * radius
        return mapped(np.linalg.inv(self.homography), square @ self.directions)


def edgels(slopes: Floats) -> Array:
    """Edge elements: an N×2×2 segment for each block of an image whose H×W×6 gradients have one orientation.

    Unlike stubs, they also find lines that change polarity, as those of a chequered floor do.
    """
    rows, columns = (side // BLOCK for side in slopes.shape[:2])
    blocks = slopes[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK, 2, 3)
    blocks = blocks.transpose(0, 2, 4, 1, 3, 5).reshape(rows * columns, 2, -1)
    tensor = blocks @ blocks.swapaxes(1, 2)
    turn, energy = tensor[:, 1, 1] - tensor[:, 0, 0] + 2j * tensor[:, 0, 1], tensor[:, 0, 0] + tensor[:, 1, 1]
    coherence = np.abs(turn) / (energy + FAINT**2 * BLOCK**2)
    best = np.argsort(-coherence, kind="stable")[: min(np.count_nonzero(coherence > MIN_COHERENCE), MAX_EDGELS)]
    middles, angles = np.c_[np.divmod(best, max(columns, 1))] * BLOCK + (BLOCK - 1) / 2, np.angle(turn[best]) / 2
    half = EDGEL_LENGTH / 2 * np.c_[np.cos(angles), -np.sin(angles)]
    return np.stack([middles - half, middles + half], axis=1)


def find_rectifications(segments: Array, centre: Array, radius: float) -> list[Rectification]:
    """The likeliest planes in perspective among N×2×2 segments that lie round a hole."""
    segments = (segments - centre) / radius
    # All edgels have one length. Without rounding, the last bits would sort them, differently on each processor.
    lengths = np.round(np.hypot(*(segments[:, 1] - segments[:, 0]).T) * radius, 3)
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= MIN_LENGTH)]
    found = _vanishing_points(segments[order], lengths[order])
    pairs = list(combinations(found, 2))
    if found:  # A plane may show lines in one direction only. Suppose that it recedes along them.
        point, middle = found[0]
        pairs.insert(2, (found[0], (np.array([-point[1], point[0], 0]), middle)))
    planes: list[Rectification] = []
    for (first, one_middle), (second, other_middle) in pairs:
        horizon = np.cross(first, second)
        horizon *= np.sign(horizon @ (*(one_middle + other_middle) / 2, 1))  # positive on the plane's side
        steepness = np.hypot(*horizon[:2]) + 1e-12
        # A standing figure's hole may reach above the floor's horizon. The centre then moves down onto the floor.
        lower = max(1 / MAX_SLOPE - horizon[2] / steepness, 0)
        step = lower * horizon[:2] / steepness
        directions = np.array([each[:2] - step * each[2] for each in (first, second)])
        directions /= np.hypot(*directions.T)[:, None] + 1e-12
        if lower < 1 / MAX_SLOPE and abs(np.linalg.det(directions)) > np.sin(MIN_ANGLE):
            slope = horizon[:2] / (horizon @ (*step, 1))
            if all(np.hypot(*(slope - other)) > SAME_SLOPE for other in (0, *(p.slope * radius for p in planes))):
                planes.append(Rectification(centre + step * radius, slope / radius, directions))
    return planes[:MAX_PLANES]


def _vanishing_points(segments: Array, lengths: Array) -> list[tuple[Array, Array]]:
    """Homogeneous vanishing points, found greedily as in RANSAC, each with the centroid of its inliers."""
    ends = np.pad(segments, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    lines, middles = np.cross(ends[:, 0], ends[:, 1]), segments.mean(axis=1)
    lines /= np.hypot(*lines[:, :2].T)[:, None]
    levers = (np.minimum(lengths, MAX_LENGTH) / (4 * MAX_RESIDUAL)) ** 2

    def support(points: Array, which: Array | slice = np.s_[:]) -> Array:
        down, across = (points[..., None, axis] - middles[which, axis] * points[..., None, 2] for axis in (0, 1))
        misses = (points @ lines[which].T) ** 2 / (down * down + across * across + 1e-18) * levers[which]
        weights: Array = lengths[which] * np.maximum(1 - misses, 0) ** 2
        return weights

    found: list[tuple[Array, Array]] = []
    is_free = np.ones(len(lines), bool)
    while len(found) < MAX_POINTS and is_free.sum() >= MIN_INLIERS:
        sampled = thinned(lines[is_free], SAMPLED_SEGMENTS)
        first, second = np.triu_indices(len(sampled), 1)
        points = np.cross(sampled[first], sampled[second])
        points = points[np.hypot(*points[:, :2].T) > np.abs(points[:, 2]) + 1e-3]
        if not len(points):
            break
        point = points[support(points, is_free).sum(axis=1).argmax()]
        for _ in range(2):
            weighted = lines * (support(point) * is_free * lengths)[:, None]
            point = np.linalg.eigh(weighted.T @ lines)[1][:, 0]
        inliers = is_free & (support(point) > 0)
        if inliers.sum() < MIN_INLIERS:
            break
        is_free &= ~inliers
        if np.ptp(middles[inliers] @ (point[1], -point[0])) >= MIN_SPREAD * np.hypot(*point[:2]):
            found.append((point, middles[inliers].mean(axis=0)))
    return found
