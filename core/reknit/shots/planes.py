"""Find the homographies that the keypoint matches near a hole agree on: one for each plane of the scene, by RANSAC."""

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.patches.homographies import mapped, slopes_at, translation

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
TRIALS = 400  # samples of four matches for each plane
MAX_MATCHES = 600  # the nearest to the hole
MAX_PLANES = 3
MIN_INLIERS = 10  # matches; a shot of somewhere else has up to 7 that agree by chance
TOLERANCE = 0.003  # of the shot's longer side: how far from its plane a match may lie
MAX_STRETCH = 2.5  # the ratio of a homography's zooms along two axes at the hole
MAX_ZOOM = 12.0


def planes_near(matches: Array, hole: Box, shot_shape: tuple[int, ...]) -> list[Array]:
    """3×3 maps from the photo to the shot, the best supported first. There are none if the shot does not match.

    Matches count for more the nearer they are to the hole. scikit-image's `ransac` can neither weight them nor try
    its samples at once, and would take longer than all the rest of the alignment.
    """
    centre, radius = np.add(hole[:2], hole[2:]) / 2, max(hole.shape) / 2
    distances = np.hypot(*(matches[:, :2] - centre).T)
    nearest = np.argsort(distances, kind="stable")[:MAX_MATCHES]
    if len(nearest) < MIN_INLIERS:
        return []
    matches, distances = matches[nearest], distances[nearest]
    reach = max(1.5 * radius, distances[MIN_INLIERS - 1], 1)
    weights = 1 / (1 + (distances / reach) ** 2)
    # The equations are well conditioned only for coordinates of about 1.
    size = max(shot_shape[:2])
    from_photo = np.diag([1 / reach, 1 / reach, 1]) @ translation(-centre)
    from_shot = np.diag([1 / size, 1 / size, 1]) @ translation(-np.median(matches[:, 2:], axis=0))
    points, targets = mapped(from_photo, matches[:, :2]), mapped(from_shot, matches[:, 2:])

    planes: list[Array] = []
    random = np.random.default_rng(0)
    while len(planes) < MAX_PLANES and len(points) >= MIN_INLIERS:
        fitted = _consensus(points, targets, weights, random)
        errors, matrix = _errors(fitted, points, targets), np.linalg.solve(from_shot, fitted @ from_photo)
        if np.count_nonzero(errors < 1) < MIN_INLIERS or not _is_plausible(matrix, centre):
            break
        planes.append(matrix)
        points, targets, weights = (each[errors >= 1] for each in (points, targets, weights))
    return planes


def _consensus(points: Array, targets: Array, weights: Array, random: np.random.Generator) -> Array:
    """The homography whose inliers have the most weight, refitted to them."""
    samples = random.choice(len(points), (TRIALS, 4), p=weights / weights.sum())
    trials = _fit(points[samples], targets[samples], np.ones(samples.shape))
    support = (1 - _errors(trials, points, targets) ** 2).clip(0)
    scores = np.where(np.count_nonzero(support, axis=1) >= MIN_INLIERS, support @ weights, 0)
    best: Array = trials[scores.argmax()]
    for _ in range(4):
        errors = _errors(best, points, targets)
        best = _fit(points, targets, weights * (errors < 1.5) / (1 + 4 * errors**2))
    return best


def _fit(points: Array, targets: Array, weights: Array) -> Array:
    """The weighted least-squares homography for N×2 points, or a stack of them for a stack of such lists."""
    own, zeros = np.concatenate([points, np.ones_like(points[..., :1])], axis=-1), np.zeros((*points.shape[:-1], 3))
    for_rows = np.concatenate([own, zeros, -targets[..., :1] * points], axis=-1)
    for_columns = np.concatenate([zeros, own, -targets[..., 1:] * points], axis=-1)
    equations = np.concatenate([for_rows, for_columns], axis=-2)
    weighted = (equations * np.concatenate([weights, weights], axis=-1)[..., None]).swapaxes(-1, -2)
    wanted = np.concatenate([targets[..., :1], targets[..., 1:]], axis=-2)
    solved = np.linalg.solve(weighted @ equations + 1e-9 * np.eye(8), weighted @ wanted)[..., 0]
    return np.concatenate([solved, np.ones_like(solved[..., :1])], axis=-1).reshape(*solved.shape[:-1], 3, 3)


def _errors(matrices: Array, points: Array, targets: Array) -> Array:
    """How far each match lies from where the maps put it, in units of the tolerance."""
    errors: Array = np.linalg.norm(mapped(matrices, points) - targets, axis=-1) / TOLERANCE
    return errors


def _is_plausible(matrix: Array, centre: Array) -> bool:
    """Whether a camera could have moved so: the map neither mirrors, flattens nor zooms absurdly at the hole."""
    slopes = slopes_at(matrix, centre[None])[0]
    most, least = np.linalg.svd(slopes, compute_uv=False)
    return bool(np.linalg.det(slopes) > 0 and most < MAX_STRETCH * least and 1 / MAX_ZOOM < most < MAX_ZOOM)
