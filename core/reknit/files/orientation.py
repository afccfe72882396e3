"""EXIF's eight orientations."""

from reknit.basics.arrays import Array

ORIENTATIONS = range(1, 9)
TRANSPOSED = (5, 6, 7, 8)
MIRRORED = (2, 3, 6, 7)  # left to right, after transposing
UPSIDE_DOWN = (3, 4, 7, 8)


def upright(pixels: Array, orientation: int) -> Array:
    """A view of stored pixels as they are shown."""
    return _flipped(pixels.swapaxes(0, 1) if orientation in TRANSPOSED else pixels, orientation)


def as_stored(pixels: Array, orientation: int) -> Array:
    """The inverse of `upright`."""
    pixels = _flipped(pixels, orientation)
    return pixels.swapaxes(0, 1) if orientation in TRANSPOSED else pixels


def _flipped(pixels: Array, orientation: int) -> Array:
    return pixels[:: -1 if orientation in UPSIDE_DOWN else 1, :: -1 if orientation in MIRRORED else 1]
