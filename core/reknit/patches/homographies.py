"""Perspective maps, as 3×3 matrices on (row, column, 1). A stack of them broadcasts against a stack of point lists."""

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.arrays import Array
from reknit.basics.geometry import Frame

HORIZON = 1e-3  # a small positive floor for the third coordinate, which sends points beyond the horizon far away


def translation(step: ArrayLike) -> Array:
    """The map that moves each point by a step."""
    matrix = np.eye(3)
    matrix[:2, 2] = step
    return matrix


def to_photo(frame: Frame) -> Array:
    """The map from a frame's pixels to the photo's."""
    return translation(frame.to_photo((0, 0))) @ np.diag([frame.scale, frame.scale, 1])


def on_frame(matrix: Array, frame: Frame) -> Array:
    """Express a map between points of the photo in the coordinates of the frame's pixels."""
    return np.linalg.solve(to_photo(frame), matrix @ to_photo(frame))


def on_photo(matrix: Array, frame: Frame) -> Array:
    """The inverse of `on_frame`."""
    outer: Array = to_photo(frame) @ matrix @ np.linalg.inv(to_photo(frame))
    return outer


def mapped(matrix: Array, points: Array) -> Array:
    """Apply the map to N×2 points."""
    moved = matrix[..., :2] @ points.swapaxes(-1, -2) + matrix[..., 2:]  # with the long axis last, for NumPy's speed
    depths = np.maximum(moved[..., 2, :], HORIZON)
    return np.stack([moved[..., axis, :] / depths for axis in (0, 1)], axis=-1)


def slopes_at(matrix: Array, points: Array) -> Array:
    """The map's Jacobian at each of N points, as N×2×2."""
    depths = np.maximum(points @ matrix[2, :2] + matrix[2, 2], HORIZON)
    slopes: Array = (matrix[:2, :2] - mapped(matrix, points)[:, :, None] * matrix[2, :2]) / depths[:, None, None]
    return slopes
