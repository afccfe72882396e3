"""Where a clone copies from, in the terms in which a user changes that: a place, a mirror, an angle and a scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from reknit.basics.geometry import Point
from reknit.guides.clones import CloneStroke, Matrix, checked_matrix
from reknit.patches.homographies import slopes_at, translation

MIN_SCALE, MAX_SCALE = 0.25, 4.0  # of a copy, relative to its source; beyond these it is aliased or plainly blurred
DECIMALS = 9  # that a matrix keeps, so that a half turn is exact and copies pixels without interpolation
MIRROR = np.diag([1.0, -1.0])  # swaps left and right


def nearest_pixel(point: Point) -> Point:
    """The pixel that holds a point. A copy from one whole pixel to another needs no interpolation, and stays sharp."""
    return float(round(point[0])), float(round(point[1]))


@dataclass(frozen=True)
class CloneSource:
    """What lies at `point` is copied to `anchor`.

    The copy is first mirrored left to right if `is_mirrored`, then turned clockwise by `angle` degrees, and enlarged
    by `scale`.
    """

    anchor: Point = (0.0, 0.0)
    point: Point = (0.0, 0.0)
    is_mirrored: bool = False
    angle: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, stroke: CloneStroke) -> "CloneSource":
        """The source of a stroke, leaving any plane aside."""
        matrix = np.array(stroke.matrix)
        slopes = slopes_at(matrix / (matrix[2] @ (*stroke.anchor, 1) or 1), np.array([stroke.anchor], float))[0]
        forward = np.linalg.pinv(slopes)
        determinant = float(np.linalg.det(forward))
        turn = forward @ MIRROR if determinant < 0 else forward
        angle, scale = math.degrees(math.atan2(turn[0, 1], turn[0, 0])), math.sqrt(abs(determinant))
        return cls(stroke.anchor, stroke.arrow.end, determinant < 0).turned(angle).scaled(scale)

    @classmethod
    def mirror(cls, start: Point, end: Point) -> "CloneSource":
        """The source that reflects the photo in the line through two points."""
        start, end = nearest_pixel(start), nearest_pixel(end)
        lean = math.degrees(math.atan2(start[1] - end[1], end[0] - start[0]))  # clockwise from upright
        return cls(start, start, is_mirrored=True).turned(2 * lean)

    @property
    def matrix(self) -> Matrix:
        """The map from each pixel of the copy to its source."""
        sine, cosine = math.sin(math.radians(self.angle)), math.cos(math.radians(self.angle))
        backward = np.eye(3)
        backward[:2, :2] = (MIRROR if self.is_mirrored else np.eye(2)) @ [[cosine, -sine], [sine, cosine]] / self.scale
        matrix = translation(self.point) @ backward @ translation(np.negative(self.anchor))
        return checked_matrix(matrix.round(DECIMALS))

    def moved(self, rows: float, columns: float) -> "CloneSource":
        """The same, copied from that much lower and further right."""
        return replace(self, point=(self.point[0] + rows, self.point[1] + columns))

    def turned(self, degrees: float) -> "CloneSource":
        """The same, with the copy turned clockwise about its anchor."""
        return replace(self, angle=round(180 - (180 - self.angle - degrees) % 360, DECIMALS))

    def scaled(self, factor: float) -> "CloneSource":
        """The same, with the copy enlarged about its anchor as far as the limits allow."""
        return replace(self, scale=round(min(max(self.scale * factor, MIN_SCALE), MAX_SCALE), DECIMALS))

    def mirrored(self) -> "CloneSource":
        """The same, with the left and right of the copy swapped."""
        return replace(self, is_mirrored=not self.is_mirrored).turned(-2 * self.angle)

    def flipped(self) -> "CloneSource":
        """The same, with the top and bottom of the copy swapped."""
        return self.mirrored().turned(180)

    def plain(self) -> "CloneSource":
        """The same place, neither mirrored, turned nor scaled."""
        return CloneSource(nearest_pixel(self.anchor), nearest_pixel(self.point))
