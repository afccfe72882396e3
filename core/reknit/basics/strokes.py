"""Resample paths, which are N×2 arrays of (row, column), and draw them as masks."""

import numpy as np
import scipy
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

from reknit.basics.arrays import Array, Mask

MAX_POINTS = 100_000  # on one resampled path; a round limit that bounds the memory for an absurdly long one


def lengths(path: Array) -> Array:
    """The distance along a path to each of its points."""
    steps, along = path[1:] - path[:-1], np.zeros(max(len(path), 1))
    np.cumsum(np.hypot(steps[:, 0], steps[:, 1]), out=along[1:])
    return along


def evenly(path: ArrayLike, spacing: float = 1.0, smooth: bool = False) -> Array:
    """Points at most `spacing` apart along a path: straight between its points, or a spline through them."""
    points = np.asarray(path, float).reshape(-1, 2)
    points = points[np.r_[True, np.diff(lengths(points)) > 1e-6]]
    along = lengths(points)
    places = np.linspace(0, along[-1], min(int(along[-1] / spacing) + 2, MAX_POINTS))
    if smooth and len(points) > 2:
        return np.asarray(scipy.interpolate.CubicSpline(along, points)(places))
    return np.stack([np.interp(places, along, points[:, axis]) for axis in (0, 1)], axis=1)


def normals_of(path: Array) -> Array:
    """The unit normal at each point of a densely sampled path, pointing to the path's right as seen on screen."""
    # These are central differences. On so few points, `np.gradient` takes ten times as long.
    heading = np.concatenate([path[1:], path[-1:]]) - np.concatenate([path[:1], path[:-1]])
    normals: Array = heading[:, ::-1] * (1, -1) / np.hypot(heading[:, :1], heading[:, 1:]).clip(1e-9)
    return normals


def pixels_of(points: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The (rows, columns) index of the pixel nearest to each point. Points outside the image are left out."""
    rounded = np.rint(points).astype(int)
    rows, columns = rounded[((rounded >= 0) & (rounded < shape[:2])).all(axis=1)].T
    return rows, columns


def stroke_mask(path: ArrayLike, radius: float, shape: tuple[int, int]) -> Mask:
    """The mask of the pixels that a round brush of that radius covers along a path."""
    points = [(column, row) for row, column in np.rint(np.asarray(path, float).reshape(-1, 2)).tolist()]
    canvas = Image.new("1", shape[::-1])
    draw = ImageDraw.Draw(canvas)
    draw.line(points, 1, max(round(2 * radius), 1))
    reach = max(radius - 0.5, 0)
    for x, y in points:
        draw.ellipse((x - reach, y - reach, x + reach, y + reach), 1)
    return np.array(canvas)


def polygon_mask(outline: ArrayLike, shape: tuple[int, int]) -> Mask:
    """The mask of the pixels that a closed outline encloses."""
    canvas = Image.new("1", shape[::-1])
    corners = np.rint(np.asarray(outline, float))[:, ::-1].ravel().tolist()
    ImageDraw.Draw(canvas).polygon([*corners, *corners[:2]], 1)
    return np.array(canvas)


def distance_to(path: Array, point: ArrayLike) -> float:
    """The distance from a point to the nearest point of a densely sampled path."""
    return float(np.hypot(*(path - point).T).min())
