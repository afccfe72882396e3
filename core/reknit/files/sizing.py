"""Find the quality at which a lossy format gives a file of a wanted size."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache

import numpy as np

from reknit.basics.arrays import Array
from reknit.project.photo import Photo

QUALITIES = range(1, 100)  # 100 is lossless in some encoders
AIM = 1.08  # of the source's size: a little more, as these encoders are hurried
LEAST, MOST = 0.85, 1.25  # of the source's size, between which the search ends
MOST_TRIES = 4
TILE = 128  # a multiple of every codec's block, so that the sample's joins cost little
TILES = 6  # a side, in the sample


def encode_to_size(photo: Photo, encode: Callable[[Photo, int], bytes], size: float) -> bytes:
    """Search on a sample of tiles, so that a large photo is mostly encoded once."""
    sample = photo.with_pixels(_sample(photo.pixels))
    scale = photo.pixels.size / sample.pixels.size
    overhead = len(encode(photo.with_pixels(photo.pixels[:1, :1]), QUALITIES[0])) if scale > 1 else 0

    @cache
    def whole(quality: int) -> bytes:
        return encode(photo, quality)

    @cache
    def expected(quality: int) -> float:
        return overhead + (len(encode(sample, quality)) - overhead) * scale if scale > 1 else len(whole(quality))

    wanted, tried = AIM * size, []
    for _ in range(MOST_TRIES):
        quality = QUALITIES[max(bisect_right(QUALITIES, wanted, key=expected) - 1, 0)]
        tried.append(whole(quality))
        if LEAST <= len(tried[-1]) / size <= MOST:
            break
        wanted = AIM * size * expected(quality) / len(tried[-1])
    return max((data for data in tried if len(data) <= MOST * size), key=len, default=min(tried, key=len))


def _sample(pixels: Array) -> Array:
    """Tiles from all over the picture, side by side."""

    def spread(length: int) -> Array:
        if length <= TILE * TILES:
            return np.arange(length)
        starts = ((np.arange(TILES) + 0.5) * (length // TILE) / TILES).astype(int) * TILE
        return np.asarray(starts[:, None] + np.arange(TILE)).ravel()

    return np.asarray(pixels[np.ix_(spread(pixels.shape[0]), spread(pixels.shape[1]))])
