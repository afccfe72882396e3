"""Refuse images and masks that cannot be worked on, naming the cause."""

import numpy as np

from reknit.basics.arrays import Array, Mask, with_channels
from reknit.basics.errors import ReknitError
from reknit.basics.limits import MAX_CHANNELS, check_size


def checked_image(image: Array) -> Array:
    """Return the image as H×W×C, or raise `ReknitError` if its shape, type or size is not supported."""
    image = np.asarray(image)
    if image.ndim not in (2, 3) or not image.size:
        raise ReknitError(f"the image must be H×W or H×W×C and not empty, but its shape is {image.shape}")
    if image.dtype.kind != "f" and (image.dtype.kind != "u" or image.dtype.itemsize > 2):
        raise ReknitError(f"the image must be uint8, uint16 or float, but it is {image.dtype}")
    if image.ndim == 3 and image.shape[2] > MAX_CHANNELS:
        raise ReknitError(f"the image has {image.shape[2]} channels (its last axis), and the limit is {MAX_CHANNELS}")
    check_size(image.shape[1], image.shape[0], "the image")
    return with_channels(image)


def checked_plane(plane: Array, image: Array, name: str) -> Array:
    """Return `plane` if it is an H×W array of numbers of the image's size. Errors refer to it as `name`."""
    plane = np.asarray(plane)
    if plane.ndim != 2 or plane.dtype.kind not in "buif":
        raise ReknitError(f"{name} must be an H×W array of numbers, but it is {plane.dtype} of shape {plane.shape}")
    if plane.shape != image.shape[:2]:
        sizes = [f"{each.shape[1]}×{each.shape[0]}" for each in (plane, image)]
        raise ReknitError(f"{name} is {sizes[0]} pixels, but the photo is {sizes[1]}")
    return plane


def checked_mask(mask: Array, image: Array, name: str) -> Mask:
    """Check a mask as `checked_plane` does, and return it as booleans, true wherever it is not zero."""
    return checked_plane(mask, image, name).astype(bool, copy=False)


def has_alpha(image: Array, alpha: bool | None) -> bool:
    """Whether the last channel is alpha. If `alpha` is None, it is so in an image of two or four channels."""
    if alpha and image.shape[2] == 1:
        raise ReknitError("alpha is true, but the image has only one channel")
    return image.shape[2] in (2, 4) if alpha is None else alpha
