"""Random numbers for kernels: pure functions of a key, so that no thread's timing can change them."""

import numpy as np

from reknit.kernels.compiling import helper


def derive(seed: int, *path: int) -> int:
    """An independent seed for one part of the work, which the numbers in `path` identify."""
    key = seed  # mixed by Knuth's 64-bit linear congruential generator
    for step in (*path, 0):
        key = ((key ^ key >> 31) * 6364136223846793005 + 2 * step + 1442695040888963407) % (1 << 63)
    return key


def pass_key(seed: int, number: int) -> int:
    """The random key for one pass of a search. Its lowest bit is that of `number`, and sets the scan's direction."""
    return derive(seed, number) >> 2 << 1 | number & 1


@helper
def search_radii(radius: int, key: int) -> tuple[int, int]:
    """The widest radius of a pass's random search, and how many radii it tries, each a quarter of the last.

    The key picks `radius` or its half to start from, so that several passes together try every halving of it.
    """
    radius, tries = max(radius >> (key >> 1 & 1), 1), 0
    while radius >> 2 * tries:
        tries += 1
    return radius, tries


@helper
def next_key(key: int) -> int:
    """The key after `key` (the SplitMix64 finaliser); never negative."""
    bits = np.uint64(key) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@helper
def unit(key: int) -> float:
    """Turn a key into a uniform random number in [0, 1)."""
    return (key & 0xFFFFFFFF) / 4294967296.0


@helper
def jitter(key: int, radius: int) -> tuple[int, int]:
    """Turn a key into a uniform random step of at most `radius` rows and `radius` columns."""
    span = 2 * radius + 1
    return (((key & 0xFFFFFF) * span) >> 24) - radius, ((((key >> 24) & 0xFFFFFF) * span) >> 24) - radius
