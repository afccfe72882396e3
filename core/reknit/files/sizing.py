"""Find the quality at which a lossy format gives a file of a wanted size."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache

import numpy as np

from reknit.basics.arrays import Array
from reknit.project.photo import Photo

QUALITIES = range(1, 100)  # 100 is lossless in some encoders
# Ratios are of the new file's size to the source's. They and the counts are round guesses.
TARGET_RATIO = 1.08  # a little over 1, since the encoders run at fast settings and need more bytes for the same quality
MIN_RATIO, MAX_RATIO = 0.85, 1.25  # the search ends at the first file between these ratios
MAX_TRIES = 4  # encodings of the whole photo
TILE = 128  # pixels; a multiple of every codec's block size, so that the joins between sampled tiles cost few bytes
TILES = 6  # tiles along each side of the sample


def encode_to_size(photo: Photo, encode: Callable[[Photo, int], bytes], size: float) -> bytes:
    """A file of about `size` bytes. The quality is found on sampled tiles, so the whole is usually encoded once."""
    sample = photo.with_pixels(_sample(photo.pixels))
    scale = photo.pixels.size / sample.pixels.size
    overhead = len(encode(photo.with_pixels(photo.pixels[:1, :1]), QUALITIES[0])) if scale > 1 else 0

    @cache
    def whole(quality: int) -> bytes:
        return encode(photo, quality)

    @cache
    def expected(quality: int) -> float:
        return overhead + (len(encode(sample, quality)) - overhead) * scale if scale > 1 else len(whole(quality))

    wanted, tried = TARGET_RATIO * size, []
    for _ in range(MAX_TRIES):
        quality = QUALITIES[max(bisect_right(QUALITIES, wanted, key=expected) - 1, 0)]
        tried.append(whole(quality))
        if MIN_RATIO <= len(tried[-1]) / size <= MAX_RATIO:
            break
        wanted = TARGET_RATIO * size * expected(quality) / len(tried[-1])
    return max((data for data in tried if len(data) <= MAX_RATIO * size), key=len, default=min(tried, key=len))


def _sample(pixels: Array) -> Array:
    """Tiles from all over the picture, side by side."""

    def spread(length: int) -> Array:
        if length <= TILE * TILES:
            return np.arange(length)
        starts = ((np.arange(TILES) + 0.5) * (length // TILE) / TILES).astype(int) * TILE
        return np.asarray(starts[:, None] + np.arange(TILE)).ravel()

    return np.asarray(pixels[np.ix_(spread(pixels.shape[0]), spread(pixels.shape[1]))])
