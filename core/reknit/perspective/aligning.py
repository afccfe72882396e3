"""Refine copies until they fit the ring to a fraction of a pixel.

This is inverse compositional Gauss-Newton on homographies (Baker and Matthews 2004), for many copies at once. It is
robust, so that a copy may fit one facade and ignore the next.
"""

import numpy as np
import scipy

from reknit.basics.arrays import Array, thinned
from reknit.basics.masks import under
from reknit.patches.homographies import mapped, translation
from reknit.patches.sampling import between
from reknit.perspective.ring import Ring

# Both were chosen by trial on the photos of docs/benchmarks.md. The weights, relative to the ring's gradient energy,
# hold a homography's eight parameters near their first values. The third and sixth, its shift, are nearly free.
REGULARISATION = 0.01 * np.array([1, 1, 0.01, 1, 1, 0.01, 2, 2])
MAX_STEP = 0.1  # of each parameter in one round, with lengths in radii of the hole


def aligned(ring: Ring, copies: Array, blur: float, rounds: int, max_points: int) -> tuple[Array, Array]:
    """Refine N×3×3 homographies of the ring's level. Return them, and each one's correlation with the ring."""
    grey = scipy.ndimage.gaussian_filter(ring.grey, blur)[..., None]
    points = thinned(ring.points, 3 * max_points).astype(np.float32)
    beside = between(grey, points[:, None] + np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]))[..., 0]
    slopes = (beside[:, :2] - beside[:, 2:]) / 2
    steepest = np.sort(np.argsort(-np.hypot(*slopes.T), kind="stable")[:max_points])
    points, slopes = points[steepest], slopes[steepest]
    wanted = between(grey, points)[:, 0]

    to_unit = np.diag([1 / ring.radius, 1 / ring.radius, 1]) @ translation(-ring.centre)
    from_unit, unit = np.linalg.inv(to_unit), np.c_[mapped(to_unit, points), np.ones(len(points))]
    outwards = (slopes * unit[:, :2]).sum(axis=1, keepdims=True)
    jacobian = ring.radius * np.c_[slopes[:, :1] * unit, slopes[:, 1:] * unit, -outwards * unit[:, :2]]
    squares = (jacobian[:, :, None] * jacobian[:, None]).reshape(len(points), -1)
    regulariser = np.diag(REGULARISATION * (ring.radius**2 * (slopes**2).sum() + 1))
    moved = np.zeros((len(copies), 8))
    for remaining in range(rounds, -1, -1):
        places = mapped(copies, points).astype(np.float32)
        is_visible = under(ring.readable, places)
        found = between(grey, places)[..., 0] * is_visible
        own, other = is_visible @ wanted**2 + 1, (found**2).sum(axis=1) + 1
        if remaining:
            errors = (found * np.sqrt(own / other)[:, None] - wanted) * is_visible
            usual = np.abs(errors).sum(axis=1, keepdims=True) / (is_visible.sum(axis=1, keepdims=True) + 1) + 0.1
            weights = is_visible / (1 + (errors / usual) ** 2 / 2)
            normal = (weights @ squares).reshape(-1, 8, 8) + regulariser
            steps = np.linalg.solve(normal, ((weights * errors) @ jacobian - moved @ regulariser)[..., None])[..., 0]
            steps = steps.clip(-MAX_STEP, MAX_STEP)
            moved += steps
            moves = np.eye(3) + np.pad(steps, ((0, 0), (0, 1))).reshape(-1, 3, 3)
            copies = copies @ from_unit @ np.linalg.inv(moves) @ to_unit
    return copies, 2 * (found @ wanted) / (own + other)
