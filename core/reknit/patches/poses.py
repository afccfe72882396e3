"""Patches under rotation, scale, mirroring and a brightness shift (Mansfield et al. 2011, §3 and §4.1).

`transform` and `priority` share all of this.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask, points_of
from reknit.basics.masks import footprint, whole_around
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import next_key, unit
from reknit.patches.level import Level
from reknit.patches.vectors import blend_pixel

NO_FIT = 1e30  # stands for an infinite cost
PER_LABEL = 30_000.0  # the cost of a pixel that breaks the structure guide; a round guess above most squared errors
MARGIN = 2.2  # pixels past a patch's reach: half a diagonal for rounding its centre, and a whole one for interpolating
GOLDEN = 0.618034  # the golden ratio less one, whose multiples modulo 1 scatter most evenly
CHECK_EVERY = 8  # pixels compared between two chances to give up on a patch; a round guess
COLOURS = 3  # the channels that take the brightness shift; the fourth is texture

# A `Pose` and its brightness shift, as arrays hold them. A scale of 0 means that there is none yet.
STORED_POSE = np.dtype([(name, np.float32) for name in ("y", "x", "angle", "scale", "mirror", "shift")])
PLACE = np.dtype([(name, np.float32) for name in ("row", "column", "visible")])


class Pose(NamedTuple):
    """Equation 4: a patch's pixel i comes from (y, x) + scale · R(−angle) · i, its column times `mirror` (±1) first."""

    y: float
    x: float
    angle: float
    scale: float
    mirror: float


class Freedom(NamedTuple):
    """Which transforms are allowed, and what using them costs."""

    rotation: bool
    most_scale: float
    mirror: bool
    most_shift: float
    handicap: float  # the factor on the cost of a turned, scaled or mirrored patch
    per_distance: float  # for each visible pixel, and each pixel between target and source


class Sources(NamedTuple):
    """The pixels that patches may be copied from, the patches' shape, and the transforms that they may undergo."""

    pixels: Bytes
    labels: Bytes
    upright: Mask  # centres of untransformed patches that lie wholly in the sampling area
    clearance: Floats  # the distance to the nearest pixel that may not be copied
    centres: Ints  # the upright ones, to draw from
    shape: Floats  # P×2: the patch's pixels, from its centre
    reach: float  # the distance from a patch's centre to its furthest pixel
    freedom: Freedom

    @classmethod
    def of(cls, level: Level, pixels: Bytes, radius: int, freedom: Freedom) -> "Sources":
        """A level's sources. Patches are round if they may turn, and shrink if none fits. One of 8×8 must fit."""
        while not (upright := whole_around(level.source, radius)).any():
            radius -= 1
        shape = footprint(radius, is_round=freedom.rotation)
        # A scattered order lets a poor candidate show its cost early.
        shape = shape[np.argsort(np.arange(len(shape)) * GOLDEN % 1)]
        clearance = scipy.ndimage.distance_transform_edt(np.pad(level.source, 1))[1:-1, 1:-1].astype(np.float32)
        padded, reach = np.pad(pixels, ((0, 1), (0, 1), (0, 0))), float(np.hypot(*shape.T).max())
        labels = np.zeros((0, 0), np.uint8) if level.labels is None else level.labels
        return cls(padded, labels, upright, clearance, points_of(upright), shape.astype(np.float32), reach, freedom)

    def within(self, area: Mask) -> "Sources":
        """Only the patches that are centred in the area."""
        upright = self.upright & area
        return self._replace(upright=upright, clearance=self.clearance * area, centres=points_of(upright))

    def new_patch(self) -> "Patch":
        """Scratch space for `load_patch`."""
        size = len(self.shape)
        values = np.zeros((size, 4), np.float32)
        return Patch(values, np.zeros(size, bool), np.zeros(size, np.uint8), np.zeros(1, PLACE))


class Patch(NamedTuple):
    """A target patch. Its `values` count where `visible`. `place` is one `PLACE`: its centre and its visible count."""

    values: Floats
    visible: Mask
    labels: Bytes
    place: Array


def centres_of(poses: Array) -> Floats:
    """The (y, x) of stored poses, along a new last axis."""
    return np.stack([poses["y"], poses["x"]], axis=-1)


def linear_parts(poses: Array) -> Floats:
    """The 2×2 matrices of stored poses."""
    cosine, sine = poses["scale"] * np.cos(poses["angle"]), poses["scale"] * np.sin(poses["angle"])
    entries = np.stack([cosine, sine * poses["mirror"], -sine, cosine * poses["mirror"]], axis=-1)
    return entries.reshape(*poses.shape, 2, 2).astype(np.float32)


@helper
def stored(record: Any) -> Pose:
    """The pose in a `STORED_POSE`."""
    y, x, angle = np.float64(record["y"]), np.float64(record["x"]), np.float64(record["angle"])
    return Pose(y, x, angle, np.float64(record["scale"]), np.float64(record["mirror"]))


@helper
def store(record: Any, pose: Pose, shift: float) -> None:
    """Write a `STORED_POSE`."""
    record["y"], record["x"], record["angle"], record["scale"], record["mirror"] = pose
    record["shift"] = shift


@helper
def upright_at(y: float, x: float) -> Pose:
    """The untransformed patch at a point."""
    return Pose(np.float64(y), np.float64(x), 0.0, 1.0, 1.0)


@helper
def stepped(pose: Pose, down: float, across: float) -> Pose:
    """The pose of the patch that lies a step away in the target and continues this one."""
    cosine, sine = pose.scale * math.cos(pose.angle), pose.scale * math.sin(pose.angle)
    across = across * pose.mirror
    y, x = pose.y + cosine * down + sine * across, pose.x - sine * down + cosine * across
    return Pose(y, x, pose.angle, pose.scale, pose.mirror)


@helper
def perturbed(pose: Pose, freedom: Freedom, size: float, key: int) -> Pose:
    """The pose with each allowed transform changed at random, by up to `size` of its range."""
    turn, grow, flip = next_key(key), next_key(key + 1), next_key(key + 2)
    angle = pose.angle + (2 * unit(turn) - 1) * math.pi * size * freedom.rotation
    scale = min(max(pose.scale + (2 * unit(grow) - 1) * (freedom.most_scale - 1) * size, 1.0), freedom.most_scale)
    return Pose(pose.y, pose.x, angle, scale, -pose.mirror if freedom.mirror and unit(flip) < size / 2 else pose.mirror)


@helper
def colour_at(pixels: Bytes, y: float, x: float) -> tuple[float, float, float, float]:
    """The four channels at a point, interpolated."""
    row, column, width = int(y), int(x), pixels.shape[1]
    return blend_pixel(pixels, 4 * (row * width + column), 4 * width, y - row, x - column)  # type: ignore[no-any-return]


@helper
def bilinear(pixels: Bytes, y: float, x: float, channel: int) -> tuple[float, float, float]:
    """The value at a point, and its derivatives down and across."""
    row, column = np.uintp(y), np.uintp(x)
    below, beside = row + np.uintp(1), column + np.uintp(1)
    low, right = np.float32(y - row), np.float32(x - column)
    top_left, bottom_left = np.float32(pixels[row, column, channel]), np.float32(pixels[below, column, channel])
    top_slope = np.float32(pixels[row, beside, channel]) - top_left
    bottom_slope = np.float32(pixels[below, beside, channel]) - bottom_left
    upper, lower = top_left + top_slope * right, bottom_left + bottom_slope * right
    return upper + (lower - upper) * low, lower - upper, top_slope + (bottom_slope - top_slope) * low  # type: ignore[return-value]


@kernel
def load_patch(sources: Sources, patch: Patch, canvas: Bytes, visible: Mask, row: int, column: int) -> None:
    """Make `patch` the target that is centred at a pixel of the canvas."""
    count = 0
    for index in range(len(sources.shape)):
        y, x = row + int(sources.shape[index, 0]), column + int(sources.shape[index, 1])
        inside = 0 <= y < visible.shape[0] and 0 <= x < visible.shape[1]
        patch.visible[index] = inside and visible[y, x]
        patch.labels[index] = sources.labels[y, x] if inside and sources.labels.size else 0
        if patch.visible[index]:
            count += 1
            for channel in range(4):
                patch.values[index, channel] = canvas[y, x, channel]
    place = patch.place[0]
    place["row"], place["column"], place["visible"] = row, column, count


@helper
def _is_plain(pose: Pose) -> bool:
    return pose.angle == 0 and pose.scale == 1 and pose.y == math.floor(pose.y) and pose.x == math.floor(pose.x)


@helper
def is_feasible(sources: Sources, pose: Pose) -> bool:
    """No part of a source patch may touch the hole or leave the image."""
    if not (0 <= pose.y <= sources.upright.shape[0] - 1 and 0 <= pose.x <= sources.upright.shape[1] - 1):
        return False
    row, column = int(pose.y + 0.5), int(pose.x + 0.5)
    if _is_plain(pose):
        return bool(sources.upright[row, column])
    return bool(sources.clearance[row, column] > pose.scale * sources.reach + MARGIN)


@kernel
def pose_cost(sources: Sources, patch: Patch, pose: Pose, limit: float) -> tuple[float, float]:
    """One term of equation 2, and the brightness shift of equation 10. It gives up early once past `limit`."""
    if not is_feasible(sources, pose):
        return NO_FIT, 0.0
    freedom, plain = sources.freedom, _is_plain(pose)
    cosine, sine = pose.scale * math.cos(pose.angle), pose.scale * math.sin(pose.angle)
    factor = 1.0 if plain and pose.mirror > 0 else freedom.handicap
    place = patch.place[0]
    away = math.sqrt((pose.y - place["row"]) ** 2 + (pose.x - place["column"]) ** 2)
    extra = freedom.per_distance * place["visible"] * away
    squares = total = count = cost = shift = 0.0
    for index in range(len(sources.shape)):
        down, across = sources.shape[index, 0], sources.shape[index, 1] * pose.mirror
        y, x = pose.y + cosine * down + sine * across, pose.x - sine * down + cosine * across
        if patch.labels[index] != 0 and patch.labels[index] != sources.labels[int(y + 0.5), int(x + 0.5)]:
            extra += PER_LABEL
        if patch.visible[index]:
            found = colour_at(sources.pixels, y, x)
            red, green = patch.values[index, 0] - found[0], patch.values[index, 1] - found[1]
            blue, texture = patch.values[index, 2] - found[2], patch.values[index, 3] - found[3]
            squares += (red * red + green * green) + (blue * blue + texture * texture)
            total, count = total + (red + green + blue), count + COLOURS
        if index % CHECK_EVERY == CHECK_EVERY - 1 or index == len(sources.shape) - 1:
            shift = min(max(total / max(count, 1.0), -freedom.most_shift), freedom.most_shift)
            cost = factor * max(squares - 2 * shift * total + count * shift * shift, 0.0) + extra
            if cost > limit:
                break
    return cost, shift
