"""Masks and label images, however they were drawn."""

import numpy as np

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.errors import ReknitError
from reknit.basics.limits import check_size
from reknit.files.disk import PathLike
from reknit.files.reading import read_file
from reknit.files.writing import write_photo
from reknit.project.photo import Photo

MAX_LABELS = 4096  # colours in a label image; a round limit, past which the image is probably a photo
LIKELY_INVERTED = 0.5  # a hole that covers more than this fraction of the photo is smaller when inverted


def _read_plane(path: PathLike, shape: tuple[int, int] | None, name: str) -> Photo:
    def check(width: int, height: int) -> None:
        if shape and (height, width) != tuple(shape):
            raise ReknitError(f"{name} {path} is {width}×{height} pixels, but the photo is {shape[1]}×{shape[0]}")
        check_size(width, height, str(path))

    return read_file(path, check)


def read_mask(path: PathLike, shape: tuple[int, int] | None = None, *, invert: bool = False) -> Mask:
    """True where the mask is light, or painted if it is a transparent layer. It must have `shape`, if one is given."""
    photo = _read_plane(path, shape, "the mask")
    colours = photo.to_srgb()[..., :3] if photo.is_cmyk else photo.pixels[..., : photo.colours]
    channels = [colours[..., index] for index in range(colours.shape[2])]
    grey = max(channels, key=lambda channel: (np.ptp(channel), channel.max()))
    mask = _upper_half(grey)
    if photo.transparent().any() and np.ptp(photo.pixels[..., -1]) > 0:
        painted = _upper_half(photo.pixels[..., -1])
        is_black_and_white = np.ptp(grey[painted]) > 0.9 * grey.max() and np.ptp(colours[painted], axis=1).max() == 0
        mask = mask & painted if is_black_and_white else painted
    return ~mask if invert else mask


def _upper_half(values: Array) -> Mask:
    """The pixels in the upper half of the mask's own range of values, so that 0/1 reads as 0/255 does."""
    low, high = float(values.min()), float(values.max())
    return values > ((low + high) / 2 if high - low > high / 4 else high / 2)


def inversion_hint(hole: Mask) -> str | None:
    """What to tell the user if the hole is so large that the mask is probably inverted."""
    if (fraction := np.count_nonzero(hole) / hole.size) <= LIKELY_INVERTED:
        return None
    return f"the hole covers {fraction:.0%} of the photo; if black marks the hole in your mask, invert it"


def write_mask(mask: Mask, path: PathLike) -> None:
    """Save an H×W mask as an 8-bit grey image, in which the hole is white."""
    write_photo(Photo(np.asarray(mask, bool)[..., None] * np.uint8(255)), path, quality=100)


def read_labels(path: PathLike, shape: tuple[int, int] | None = None) -> Ints:
    """Read a segmentation as H×W int32, in which each distinct colour has become a number from 1 up."""
    photo = _read_plane(path, shape, "the label image")
    keys = np.zeros(photo.shape, np.uint64)
    for channel in range(photo.colours):
        values = photo.pixels[..., channel]
        if values.dtype.kind == "f":  # by rank, to fit into 16 bits
            values = np.searchsorted(np.unique(values), values).astype(np.uint64)
        keys = keys << np.uint64(16) ^ values
    present = np.unique(keys)
    if len(present) > MAX_LABELS:
        raise ReknitError(
            f"the label image {path} has {len(present)} colours, and the limit is {MAX_LABELS}; "
            "give each region one flat colour and save it as PNG"
        )
    return np.searchsorted(present, keys).astype(np.int32) + 1
