"""The best transform of a patch at one place: discrete and continuous search (Mansfield et al. 2011, §4.1)."""

import math

from reknit.kernels.compiling import helper, kernel
from reknit.patches.poses import COLOURS, NO_FIT, Patch, Pose, Sources, bilinear, is_feasible, pose_cost, upright_at

DISCRETE_VALUES = 6  # of each transform: the "d6" of Table 1
# The settings of Levenberg-Marquardt were chosen by trial.
MAX_STEPS = 8  # from each start
FIRST_DAMPING = 0.01  # λ at the first step
EASING, STIFFENING = 4, 12  # λ is divided by the first after a good step, and multiplied by the second after a bad one
STALLED = 0.995  # the descent ends after a step that leaves more than this fraction of the cost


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
    freedom, pose, damping = sources.freedom, start, FIRST_DAMPING
    sector = 2 * math.pi / DISCRETE_VALUES
    if not is_feasible(sources, Pose(pose.y, pose.x, 1.0, pose.scale, 1.0)):
        return pose, cost, shift
    for _ in range(MAX_STEPS):
        turn_turn = turn_grow = grow_grow = turn_error = grow_error = 0.0
        for index in range(len(sources.shape)):
            if patch.visible[index]:
                for channel in range(4):
                    error, turn, grow = error_and_slopes(sources, patch, pose, index, channel)
                    error -= shift * (channel < COLOURS)
                    turn, grow = turn * freedom.rotation, grow * (freedom.most_scale > 1)
                    turn_turn += turn * turn
                    turn_grow += turn * grow
                    grow_grow += grow * grow
                    turn_error, grow_error = turn_error + turn * error, grow_error + grow * error
        turn_turn, grow_grow = turn_turn * (1 + damping) + 1e-6, grow_grow * (1 + damping) + 1e-6
        determinant = turn_turn * grow_grow - turn_grow * turn_grow
        angle = pose.angle - (grow_grow * turn_error - turn_grow * grow_error) / determinant
        scale = pose.scale - (turn_turn * grow_error - turn_grow * turn_error) / determinant
        angle = min(max(angle, start.angle - sector), start.angle + sector)
        trial = Pose(pose.y, pose.x, angle, min(max(scale, 1.0), freedom.most_scale), pose.mirror)
        trial_cost, trial_shift = pose_cost(sources, patch, trial, cost)
        if trial_cost < cost:
            settled = trial_cost > STALLED * cost or abs(angle - start.angle) >= sector
            pose, cost, shift, damping = trial, trial_cost, trial_shift, damping / EASING
            if settled:
                break
        elif damping > 1:
            break
        else:
            damping *= STIFFENING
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
