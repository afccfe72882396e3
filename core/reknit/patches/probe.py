"""Compare a partly known square neighbourhood, of any size, with whole ones elsewhere.

Images are passed as rows of bytes: four a pixel for colours, one a pixel for labels.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Mask
from reknit.kernels.compiling import helper
from reknit.patches.vectors import LANES, masked_ssd, mismatches


class Probe(NamedTuple):
    """A copy of one neighbourhood, padded to whole vectors; `mask` is 255 on the bytes that count."""

    values: Bytes
    mask: Bytes


def new_probe(radius: int) -> Probe:
    """Scratch space for `load_probe`."""
    size = 2 * radius + 1
    return Probe(*np.zeros((2, size, -(-4 * size // LANES) * LANES), np.uint8))


def byte_rows(image: Bytes) -> Bytes:
    """A copy of the image as rows of bytes, padded below so that reading a whole vector never leaves the array."""
    rows = image.reshape(len(image), -1)
    return np.pad(rows, ((0, LANES // rows.shape[1] + 1), (0, 0)))


@helper
def load_probe(probe: Probe, rows: Bytes, present: Mask, depth: int, y: int, x: int) -> None:
    """Copy the `present` pixels around (y, x); `depth` is the bytes in a pixel."""
    size = len(probe.values)
    for down in range(size):
        row = y + down - size // 2
        for across in range(size):
            column = x + across - size // 2
            counts = 0 <= row < present.shape[0] and 0 <= column < present.shape[1] and present[row, column]
            for byte in range(depth):
                probe.values[down, depth * across + byte] = rows[row, depth * column + byte] if counts else 0
                probe.mask[down, depth * across + byte] = 255 if counts else 0


@helper
def probe_distance(probe: Probe, rows: Bytes, depth: int, y: int, x: int, limit: float) -> int:
    """The SSD of colours, or the count of differing labels; it stops early once past `limit`."""
    size, span = probe.values.shape
    total = 0
    for down in range(size):
        start = (y + down - size // 2) * rows.shape[1] + depth * (x - size // 2)
        if depth == 1:
            for byte in range(0, size, 8):
                total += mismatches(probe.values, down * span + byte, rows, start + byte)
        else:
            for byte in range(0, span, LANES):
                at = down * span + byte
                total += masked_ssd(probe.values, at, rows, start + byte, probe.mask, at)
        if total > limit:
            break
    return total
