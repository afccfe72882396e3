"""A smooth surface of colour over a box: a polynomial, fitted to some of the pixels there."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box

# These numbers were chosen by eye.
TERMS = {0: 3, 250: 6, 800: 10}  # from so many pixels up, the surface is a plane, a quadratic or a cubic
MIN_SIDE = 6  # pixels; a smaller box is taken to be so large, since the points lie round it
ROBUST_ROUNDS, INLIERS = 3, 0.7  # rounds in which the surface is fitted again to this fraction of the points


class Surface(NamedTuple):
    """The `coefficients` (terms × channels) of a polynomial whose coordinates run from about −1 to 1 across `box`."""

    box: Box
    coefficients: Array

    @classmethod
    def fitted(cls, points: Array, colours: Array, box: Box) -> "Surface":
        """The least squares fit to N×C colours. Few points get a low degree, or an edge would pass for a slope."""
        count = max(terms for least, terms in TERMS.items() if len(points) >= least)
        terms = _terms(points, box)[:, :count]
        ridge = np.diag(np.where(np.arange(count) < 3, 1e-9, 1e-3)) * len(points)  # a ring barely constrains curvature
        return cls(box, np.linalg.solve(terms.T @ terms + ridge, terms.T @ colours))

    @classmethod
    def under_marks(cls, points: Array, colours: Array, box: Box) -> "Surface":
        """The fit that ignores marks on the surface, by least trimmed squares."""
        surface = cls.fitted(points, colours, box)
        for _ in range(ROBUST_ROUNDS):
            errors = np.abs(colours - surface.at(points)).sum(axis=1)
            is_near = errors <= np.quantile(errors, INLIERS)
            surface = cls.fitted(points[is_near], colours[is_near], box)
        return surface

    def at(self, points: Array) -> Array:
        """The colours at (row, column) points."""
        return _terms(points, self.box)[..., : len(self.coefficients)] @ self.coefficients


def _terms(points: Array, box: Box) -> Array:
    """The ten terms of a cubic at each point, in order of degree."""
    y, x = np.moveaxis((points - box[:2]) * (2 / np.maximum(box.shape, MIN_SIDE)) - 1, -1, 0)
    return np.stack([np.ones_like(y), y, x, y * y, y * x, x * x, y * y * y, y * y * x, y * x * x, x * x * x], axis=-1)
