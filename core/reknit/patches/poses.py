"""Patches under rotation, scale, mirroring and a brightness shift (Mansfield et al. 2011, §3 and §4.1).

`transform` and `priority` share all of this.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.randomness import next_key, unit
from reknit.patches.level import Level
from reknit.patches.pyramid import whole_around
from reknit.patches.vectors import blend_pixel

NO_FIT = 1e30
DISCRETE_VALUES = 6
PER_LABEL = 30_000.0  # more than most differences in colour
MOST_STEPS = 8  # of Levenberg-Marquardt, from each start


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
    pixels: Bytes
    labels: Bytes
    upright: Mask  # centres of untransformed patches that lie wholly in the sampling area
    clearance: Floats  # the distance to the nearest pixel that may not be copied
    centres: Ints  # the upright ones, to draw from
    shape: Floats  # P×2: the patch's pixels, from its centre
    reach: float
    freedom: Freedom


class Patch(NamedTuple):
    """A target. Its `values` count where `visible`; `place` holds its row, column and count of visible pixels."""

    values: Floats
    visible: Mask
    labels: Bytes
    place: Floats


def sources_of(level: Level, pixels: Bytes, radius: int, freedom: Freedom) -> Sources:
    """Patches are round when they may turn. They shrink if none of the size fits; a level must hold one of 8×8."""
    while not (upright := whole_around(level.source, radius)).any():
        radius -= 1
    square = np.argwhere(np.ones((2 * radius + 1,) * 2)) - radius
    shape = square[np.hypot(*square.T) <= radius + 0.3] if freedom.rotation else square
    # A scattered order lets a poor candidate show its cost early.
    shape = shape[np.argsort(np.arange(len(shape)) * 0.618034 % 1)]
    clearance = ndimage.distance_transform_edt(np.pad(level.source, 1))[1:-1, 1:-1].astype(np.float32)
    return Sources(
        np.pad(pixels, ((0, 1), (0, 1), (0, 0))),
        np.zeros((0, 0), np.uint8) if level.labels is None else level.labels,
        upright,
        clearance,
        np.ascontiguousarray(np.argwhere(upright), np.int32),
        np.ascontiguousarray(shape, np.float32),
        float(np.hypot(*shape.T).max()),
        freedom,
    )


def restricted(sources: Sources, area: Mask) -> Sources:
    """Only the patches centred in the area."""
    upright = sources.upright & area
    centres = np.ascontiguousarray(np.argwhere(upright), np.int32)
    return sources._replace(upright=upright, clearance=sources.clearance * area, centres=centres)


def new_patch(sources: Sources) -> Patch:
    size = len(sources.shape)
    return Patch(
        np.zeros((size, 4), np.float32), np.zeros(size, bool), np.zeros(size, np.uint8), np.zeros(3, np.float32)
    )


def linear_parts(poses: Array) -> Floats:
    """The 2×2 matrices of poses that are stored along the last axis."""
    cosine, sine = poses[..., 3] * np.cos(poses[..., 2]), poses[..., 3] * np.sin(poses[..., 2])
    entries = np.stack([cosine, sine * poses[..., 4], -sine, cosine * poses[..., 4]], axis=-1)
    return entries.reshape(*poses.shape[:-1], 2, 2).astype(np.float32)


@helper
def stored(poses: Array) -> Pose:
    return Pose(
        np.float64(poses[0]), np.float64(poses[1]), np.float64(poses[2]), np.float64(poses[3]), np.float64(poses[4])
    )


@helper
def store(poses: Array, pose: Pose, shift: float) -> None:
    poses[0], poses[1], poses[2], poses[3], poses[4] = pose
    poses[5] = shift


@helper
def upright_at(y: float, x: float) -> Pose:
    return Pose(np.float64(y), np.float64(x), 0.0, 1.0, 1.0)


@helper
def stepped(pose: Pose, down: float, across: float) -> Pose:
    """The pose of the patch that lies a step away in the target and continues this one."""
    cosine, sine = pose.scale * math.cos(pose.angle), pose.scale * math.sin(pose.angle)
    across = across * pose.mirror
    return Pose(
        pose.y + cosine * down + sine * across,
        pose.x - sine * down + cosine * across,
        pose.angle,
        pose.scale,
        pose.mirror,
    )


@helper
def perturbed(pose: Pose, freedom: Freedom, size: float, key: int) -> Pose:
    """The pose with each allowed transform changed at random, by up to `size` of its range."""
    turn, grow, flip = next_key(key), next_key(key + 1), next_key(key + 2)
    angle = pose.angle + (2 * unit(turn) - 1) * math.pi * size * freedom.rotation
    scale = min(max(pose.scale + (2 * unit(grow) - 1) * (freedom.most_scale - 1) * size, 1.0), freedom.most_scale)
    return Pose(pose.y, pose.x, angle, scale, -pose.mirror if freedom.mirror and unit(flip) < size / 2 else pose.mirror)


@helper
def colour_at(pixels: Bytes, y: float, x: float) -> tuple[float, float, float, float]:
    row, column, width = int(y), int(x), pixels.shape[1]
    colour: tuple[float, float, float, float] = blend_pixel(
        pixels, 4 * (row * width + column), 4 * width, y - row, x - column
    )
    return colour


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
    patch.place[0], patch.place[1], patch.place[2] = row, column, count


@helper
def _is_plain(pose: Pose) -> bool:
    return pose.angle == 0 and pose.scale == 1 and pose.y == math.floor(pose.y) and pose.x == math.floor(pose.x)


@helper
def _is_feasible(sources: Sources, pose: Pose) -> bool:
    """No part of a source patch may touch the hole or leave the image."""
    if not (0 <= pose.y <= sources.upright.shape[0] - 1 and 0 <= pose.x <= sources.upright.shape[1] - 1):
        return False
    row, column = int(pose.y + 0.5), int(pose.x + 0.5)
    if _is_plain(pose):
        return bool(sources.upright[row, column])
    return bool(sources.clearance[row, column] > pose.scale * sources.reach + 2.2)


@kernel
def pose_cost(sources: Sources, patch: Patch, pose: Pose, limit: float) -> tuple[float, float]:
    """One term of equation 2, and the brightness shift of equation 10. It gives up early once past `limit`."""
    if not _is_feasible(sources, pose):
        return NO_FIT, 0.0
    freedom, plain = sources.freedom, _is_plain(pose)
    cosine, sine = pose.scale * math.cos(pose.angle), pose.scale * math.sin(pose.angle)
    factor = 1.0 if plain and pose.mirror > 0 else freedom.handicap
    extra = (
        freedom.per_distance
        * patch.place[2]
        * math.sqrt((pose.y - patch.place[0]) ** 2 + (pose.x - patch.place[1]) ** 2)
    )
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
            total, count = total + (red + green + blue), count + 3
        if index % 8 == 7 or index == len(sources.shape) - 1:
            shift = min(max(total / max(count, 1.0), -freedom.most_shift), freedom.most_shift)
            cost = factor * max(squares - 2 * shift * total + count * shift * shift, 0.0) + extra
            if cost > limit:
                break
    return cost, shift


@helper
def error_and_slopes(
    sources: Sources, patch: Patch, pose: Pose, index: int, channel: int
) -> tuple[float, float, float]:
    """Equation 6 at one pixel, and its derivatives by angle and by scale (equations 7 and 8)."""
    cosine, sine = math.cos(pose.angle), math.sin(pose.angle)
    down, across = sources.shape[index, 0], sources.shape[index, 1] * pose.mirror
    y, x = cosine * down + sine * across, cosine * across - sine * down
    value, by_y, by_x = bilinear(sources.pixels, pose.y + pose.scale * y, pose.x + pose.scale * x, channel)
    return patch.values[index, channel] - value, -pose.scale * (by_y * x - by_x * y), -(by_y * y + by_x * x)


@kernel
def descend(sources: Sources, patch: Patch, start: Pose, cost: float, shift: float) -> tuple[Pose, float, float]:
    """Levenberg-Marquardt over angle and scale, kept near the start and stopped at the bounds (§4.1.2, §4.1.4)."""
    freedom, pose, damping = sources.freedom, start, 0.01
    sector = 2 * math.pi / DISCRETE_VALUES
    if not _is_feasible(sources, Pose(pose.y, pose.x, 1.0, pose.scale, 1.0)):
        return pose, cost, shift
    for _ in range(MOST_STEPS):
        turn_turn = turn_grow = grow_grow = turn_error = grow_error = 0.0
        for index in range(len(sources.shape)):
            if patch.visible[index]:
                for channel in range(4):
                    error, turn, grow = error_and_slopes(sources, patch, pose, index, channel)
                    error, turn, grow = (
                        error - shift * (channel < 3),
                        turn * freedom.rotation,
                        grow * (freedom.most_scale > 1),
                    )
                    turn_turn, turn_grow, grow_grow = (
                        turn_turn + turn * turn,
                        turn_grow + turn * grow,
                        grow_grow + grow * grow,
                    )
                    turn_error, grow_error = turn_error + turn * error, grow_error + grow * error
        turn_turn, grow_grow = turn_turn * (1 + damping) + 1e-6, grow_grow * (1 + damping) + 1e-6
        determinant = turn_turn * grow_grow - turn_grow * turn_grow
        angle = pose.angle - (grow_grow * turn_error - turn_grow * grow_error) / determinant
        scale = pose.scale - (turn_turn * grow_error - turn_grow * turn_error) / determinant
        angle = min(max(angle, start.angle - sector), start.angle + sector)
        trial = Pose(pose.y, pose.x, angle, min(max(scale, 1.0), freedom.most_scale), pose.mirror)
        trial_cost, trial_shift = pose_cost(sources, patch, trial, cost)
        if trial_cost < cost:
            settled = trial_cost > 0.995 * cost or abs(angle - start.angle) >= sector
            pose, cost, shift, damping = trial, trial_cost, trial_shift, damping / 4
            if settled:
                break
        elif damping > 1:
            break
        else:
            damping *= 12
    return pose, cost, shift


@kernel
def best_at(
    sources: Sources, patch: Patch, y: float, x: float, continuous: bool, limit: float
) -> tuple[Pose, float, float]:
    """The best transform at one place: of six values each (§4.1.1), or by descent from each of them (§4.1.2)."""
    freedom = sources.freedom
    best, best_cost, best_shift = upright_at(y, x), NO_FIT, 0.0
    descends = continuous and (freedom.rotation or freedom.most_scale > 1)
    for flip in range(2 if freedom.mirror else 1):
        for turn in range(DISCRETE_VALUES if freedom.rotation else 1):
            for grow in range(DISCRETE_VALUES if freedom.most_scale > 1 else 1):
                scale = 1 + (freedom.most_scale - 1) * grow / (DISCRETE_VALUES - 1)
                pose = Pose(y, x, 2 * math.pi * turn / DISCRETE_VALUES, scale, 1.0 - 2 * flip)
                cost, shift = pose_cost(sources, patch, pose, NO_FIT if descends else min(limit, best_cost))
                if descends and cost < NO_FIT:
                    pose, cost, shift = descend(sources, patch, pose, cost, shift)
                if cost < best_cost:
                    best, best_cost, best_shift = pose, cost, shift
    return best, best_cost, best_shift
