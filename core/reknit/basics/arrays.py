"""Names for the kinds of array that the core passes around, and views of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Floats = NDArray[np.float32]


def with_channels(image: Array) -> Array:
    """A view of an H×W or H×W×C image as H×W×C."""
    return image[..., None] if image.ndim == 2 else image


def points_of(mask: Mask) -> Ints:
    """N×2: the (row, column) of each true pixel, as kernels take them."""
    return np.ascontiguousarray(np.argwhere(mask), np.int32)


def thinned(items: Array, most: int) -> Array:
    """A view of at most so many of the items, evenly spread."""
    return items[:: len(items) // most + 1]


def as_items(pixels: Array) -> Array:
    """A view with each pixel's channels as one item, which NumPy moves several times as fast."""
    return pixels.view(f"V{pixels.shape[-1] * pixels.itemsize}")[..., 0]
