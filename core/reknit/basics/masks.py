"""Masks: reducing, eroding and dilating them, reading them at points, and finding their parts."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.kernels.threads import in_spans, in_strips, spans

MASK_PIXELS_PER_STRIP = 1 << 20  # in one task; a round guess


def halve_any(mask: Mask, is_all: bool = False) -> Mask:
    """The mask at half the size, true where any of 2×2 pixels is, or with `is_all` where all four are."""
    height, width = mask.shape
    half = np.empty((-(-height // 2), -(-width // 2)), bool)

    def join(first: int, last: int) -> None:
        rows, lower = np.full((last - first, width + width % 2), is_all), mask[2 * first + 1 : 2 * last : 2]
        rows[:, :width] = mask[2 * first : 2 * last : 2]
        paired = rows[: len(lower), :width]
        (np.logical_and if is_all else np.logical_or)(paired, lower, out=paired)
        pairs = rows.view(np.uint16)  # reading pairs of bytes is far quicker than slicing every other one
        half[first:last] = pairs == 0x0101 if is_all else pairs != 0

    in_strips(join, half.shape)
    return half


def halve_all(mask: Mask) -> Mask:
    """The mask at half the size, true where all of 2×2 pixels are."""
    return halve_any(mask, is_all=True)


def block_any(mask: Mask, side: int) -> Mask:
    """Whether each block of `side` × `side` pixels holds a true pixel."""
    rows = np.array([mask[top : top + side].any(axis=0) for top in range(0, len(mask), side)]) if side > 1 else mask
    return np.logical_or.reduceat(rows, np.arange(0, mask.shape[1], side), axis=1)


def footprint(radius: int, is_round: bool) -> Array:
    """The N×2 steps from the centre of a square or a disc to each of its pixels."""
    square = np.argwhere(np.ones((2 * radius + 1,) * 2)) - radius
    return square[np.hypot(*square.T) <= radius + 0.3] if is_round else square  # 0.3 avoids lone pixels at the poles


def whole_squares(mask: Mask, size: int) -> Mask:
    """True at the top left corner of each `size` × `size` square that lies wholly in the mask and the image."""
    result = np.zeros(mask.shape, bool)

    def erode(first: int, last: int) -> None:
        part = square_extremes(mask[first : last + size - 1], size, np.bitwise_and)
        result[first : first + part.shape[0], : part.shape[1]] = part

    in_spans(erode, spans(len(mask), max(MASK_PIXELS_PER_STRIP // max(mask.shape[1], 1), 4 * size)))
    return result


def whole_around(mask: Mask, radius: int) -> Mask:
    """True at the centre of each square of that radius that lies wholly in the mask and the image."""
    return np.roll(whole_squares(mask, 2 * radius + 1), (radius, radius), (0, 1))


def any_around(mask: Mask, radius: int) -> Mask:
    """The mask, grown by a square of that radius."""
    height, width = mask.shape
    outside = np.ones((height + 2 * radius, width + 2 * radius), bool)
    outside[radius : radius + height, radius : radius + width] = ~mask
    return ~whole_squares(outside, 2 * radius + 1)[:height, :width]


def under(mask: Mask, points: Array) -> Mask:
    """The mask at the pixel nearest each point; false beyond its border."""
    rows, columns = np.rint(points[..., 0]), np.rint(points[..., 1])
    inside = (rows >= 0) & (rows < mask.shape[0]) & (columns >= 0) & (columns < mask.shape[1])
    found: Mask = inside & mask.take(np.where(inside, rows.astype(float) * mask.shape[1] + columns, 0).astype(np.intp))
    return found


def square_extremes(values: Array, side: int, extreme: np.ufunc) -> Array:
    """The `extreme`, such as `np.minimum`, of each square that fits in the array. The result is `side` − 1 smaller.

    It takes log₂(side) shifts, which is five to ten times as quick as SciPy's filters.
    """
    covered = 1
    while covered < side:
        step = min(covered, side - covered)
        values = extreme(values[:-step], values[step:])
        values, covered = extreme(values[:, :-step], values[:, step:]), covered + step
    return values


def nearest_true(mask: Mask) -> tuple[Array, ...]:
    """An index that takes each pixel to the nearest true one. It spreads the values in a mask over all the rest."""
    return tuple(scipy.ndimage.distance_transform_edt(~mask, return_distances=False, return_indices=True))


def differences(first: Array, second: Array) -> Mask:
    """Where two H×W×C pictures differ in any bit, so a NaN equals itself. Another shape or depth differs all over."""
    differing = np.full(second.shape[:2], (first.shape, first.dtype) != (second.shape, second.dtype))
    if first is not second and not differing.any():
        bits = f"u{first.itemsize}"
        for channel in range(first.shape[2]):
            differing |= first[..., channel].view(bits) != second[..., channel].view(bits)
    return differing


def box_near(mask: Mask, margin: int) -> Box:
    """The box round a mask's true pixels with a margin, as far as the array goes."""
    return Box.around(mask).grown(margin) & Box.of(mask.shape)


def boxes_of(labels: Array) -> dict[int, Box]:
    """The least box round each positive number that occurs in a plane of labels, in rising order."""
    found = enumerate(scipy.ndimage.find_objects(labels), 1)
    return {number: Box(at[0].start, at[1].start, at[0].stop, at[1].stop) for number, at in found if at}
