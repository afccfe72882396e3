"""Match SIFT keypoints (Lowe 2004) between the whole photo and a shot, which tells roughly how the two lie."""

import hashlib
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.masks import any_around, block_any
from reknit.basics.means import blurred
from reknit.guides.shots import Shot
from reknit.kernels.threads import parallel_pair
from reknit.shots.reducing import reduced, tone_of

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
PIXELS = 300_000  # of the copy of a picture in which keypoints are found
MAX_ENLARGEMENT = 2.0  # of a small picture, which has too few keypoints at its own size
CONTRAST = 0.2  # the standard deviation to which each copy is stretched, so that exposure does not matter
MIN_CONTRAST = 0.02  # of a keypoint, as `c_dog` of scikit-image's SIFT
MAX_RATIO = 0.8  # of the distances to the nearest descriptor and to the next; Lowe's value
MIN_SIDE = 24  # pixels of the copy; SIFT needs room for one octave
CACHED_PICTURES = 16  # whose keypoints are remembered; each takes about 0.3 MB


class Keypoints(NamedTuple):
    """N×2 `points`, as (row, column) of the picture at full size, and their N×128 `descriptors`."""

    points: Array
    descriptors: Array


NO_KEYPOINTS = Keypoints(np.zeros((0, 2)), np.zeros((0, 128), np.uint8))
_cache: dict[bytes, Keypoints] = {}  # by a digest of the small copy, with the most recently used last
_cache_lock = threading.Lock()


def find_matches(
    photo: Array, has_alpha: bool, hidden: Mask | None, shot: Shot, checkpoint: Callable[[], None]
) -> Array:
    """N×4: points of the photo, outside what is `hidden`, beside the points of the shot that look the same.

    Some are wrong, and even a shot of somewhere else has a few.
    """
    own, other = parallel_pair(
        partial(keypoints_of, photo, has_alpha, hidden), partial(keypoints_of, shot.pixels, shot.has_alpha), checkpoint
    )
    if min(len(own.points), len(other.points)) < 2:
        return np.zeros((0, 4))
    first, second = own.descriptors.astype(np.float32), other.descriptors.astype(np.float32)
    # One product of matrices is twenty times as fast as `skimage.feature.match_descriptors`.
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    nearest, (best, next_best) = squares.argmin(axis=1), np.partition(squares, 1, axis=1)[:, :2].T
    is_mutual = squares.argmin(axis=0)[nearest] == np.arange(len(first))
    is_kept = is_mutual & (best < MAX_RATIO**2 * next_best)
    return np.unique(np.c_[own.points[is_kept], other.points[nearest[is_kept]]], axis=0)


def keypoints_of(pixels: Array, has_alpha: bool, hidden: Mask | None = None) -> Keypoints:
    """The keypoints of a picture. They are remembered, so that the next fill from the same shot need not wait."""
    shrinkage = max((pixels.shape[0] * pixels.shape[1] / PIXELS) ** 0.5, 1 / MAX_ENLARGEMENT)
    step = max(int(shrinkage), 1)
    colours, known = reduced(pixels, tone_of(pixels, has_alpha, hidden), step)
    if hidden is not None:
        known &= ~block_any(hidden, step)
    if not known.any() or min(pixels.shape[:2]) < MIN_SIDE * shrinkage:
        return NO_KEYPOINTS
    grey = np.where(known, colours.mean(axis=2), 0)
    key = hashlib.sha256(grey.tobytes() + repr(pixels.shape).encode()).digest()
    with _cache_lock:
        found = _cache.pop(key, None)
    if found is None:
        found = _detect(grey, known, step / shrinkage)
        found = found._replace(points=(found.points + 0.5) * step - 0.5)
    with _cache_lock:
        _cache[key] = found
        if len(_cache) > CACHED_PICTURES:
            del _cache[next(iter(_cache))]
    return found


def _detect(grey: Floats, known: Mask, zoom: float) -> Keypoints:
    """Keypoints on the known pixels of a grey picture, found after zooming it."""
    low, high = np.percentile(grey[known], (1, 99))
    grey = grey.clip(low, high)
    grey = (grey - grey[known].mean()) * (CONTRAST / max(grey[known].std(), 1))
    if not known.all():  # a sharp edge round the hole would disturb the descriptors near it
        grey = np.where(known, grey, blurred(grey, known, 8))
    zoomed = skimage.transform.rescale(grey.astype(np.float32), zoom, order=1, anti_aliasing=zoom < 1)
    sift = skimage.feature.SIFT(upsampling=1, sigma_min=1.2, c_dog=MIN_CONTRAST)
    try:
        sift.detect_and_extract(zoomed)
    except RuntimeError:  # this is how scikit-image says that it found none
        return NO_KEYPOINTS
    points = (sift.positions + 0.5) * np.divide(grey.shape, zoomed.shape) - 0.5
    is_clear = scipy.ndimage.map_coordinates(any_around(~known, 2), points.T, order=0, mode="nearest") == 0
    return Keypoints(points[is_clear], sift.descriptors[is_clear])
