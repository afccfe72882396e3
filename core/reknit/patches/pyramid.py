"""Working images at several sizes: halving, doubling, the texture channel, and a smooth first guess."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips

TEXTURE_RADIUS = 2
TEXTURE_GAIN = 7.0


def halve(pixels: Bytes) -> Bytes:
    half = np.empty((-(-pixels.shape[0] // 2), -(-pixels.shape[1] // 2), 4), np.uint8)
    in_strips(_halve, half.shape, pixels.view(np.uint32)[..., 0], half.view(np.uint32)[..., 0])
    return half


def halve_any(mask: Mask) -> Mask:
    rows = mask[::2].copy()
    rows[: mask.shape[0] // 2] |= mask[1::2]
    half = rows[:, ::2].copy()
    half[:, : mask.shape[1] // 2] |= rows[:, 1::2]
    return half


def halve_all(mask: Mask) -> Mask:
    return ~halve_any(~mask)


def double(values: Array, shape: tuple[int, ...]) -> Array:
    return values.repeat(2, axis=0)[: shape[0]].repeat(2, axis=1)[:, : shape[1]]


def whole_squares(mask: Mask, size: int) -> Mask:
    """True at the top left corner of each `size` × `size` square that lies wholly in the mask and the image."""
    result = mask
    for axis in (0, 1):
        covered = 1
        while covered < size:
            step = min(covered, size - covered)
            shifted = np.zeros_like(result)
            head, tail = np.s_[:-step], np.s_[step:]
            before = (slice(None),) * axis
            np.logical_and(result[(*before, head)], result[(*before, tail)], out=shifted[(*before, head)])
            result, covered = shifted, covered + step
    return result


def whole_around(mask: Mask, radius: int) -> Mask:
    """True at the centre of each square of that radius that lies wholly in the mask and the image."""
    return np.roll(whole_squares(mask, 2 * radius + 1), (radius, radius), (0, 1))


def add_texture(pixels: Bytes, known: Mask) -> None:
    """Put the local gradient energy in the fourth channel, so that texture matches texture and not its blur."""
    energy = np.empty((*known.shape, 2), np.uint8)
    in_strips(_gradient_energy, known.shape, pixels, known, energy)

    def average(first: int, last: int) -> None:
        _average_energy(energy, pixels, np.zeros((known.shape[1], 2), np.int32), first, last)

    in_strips(average, known.shape)


def spread(pixels: Bytes, known: Mask) -> None:
    """Give the unknown pixels smooth colours from the known ones around them (pull and push through a pyramid)."""
    box = Box.around(~known).grown(4) & Box.of(known.shape)
    if box.area and known[box.slices].any():
        part = np.ascontiguousarray(pixels[box.slices])
        _spread(part, np.ascontiguousarray(known[box.slices]))
        pixels[box.slices] = part


def _spread(pixels: Bytes, known: Mask) -> None:
    if not known.all():
        half_known = halve_any(known)
        half = np.zeros((*half_known.shape, 4), np.uint8)
        in_strips(_pull, half.shape, pixels, known, half)
        _spread(half, half_known)
        in_strips(_push, known.shape, half, known, pixels)


@kernel
def _halve(packed: Array, half: Array, first: int, last: int) -> None:
    height, width = packed.shape
    for row in range(first, last):
        upper, lower = packed[2 * row], packed[min(2 * row + 1, height - 1)]
        for column in range(half.shape[1]):
            left, right = 2 * column, min(2 * column + 1, width - 1)
            even = odd = 0x00020002  # two channels at a time, with room to carry
            for pixel in (upper[left], upper[right], lower[left], lower[right]):
                even += pixel & 0x00FF00FF
                odd += (pixel >> 8) & 0x00FF00FF
            half[row, column] = ((even >> 2) & 0x00FF00FF) | (((odd >> 2) & 0x00FF00FF) << 8)


@kernel
def _gradient_energy(pixels: Bytes, known: Mask, energy: Bytes, first: int, last: int) -> None:
    """Writes |dx| + |dy| of the grey, and whether it counts."""
    height, width = known.shape
    for row in range(first, last):
        below = min(row + 1, height - 1)
        for column in range(width):
            beside = min(column + 1, width - 1)
            across = down = 0
            for channel in range(3):
                here = np.int32(pixels[row, column, channel])
                across += np.int32(pixels[row, beside, channel]) - here  # type: ignore[assignment]
                down += np.int32(pixels[below, column, channel]) - here  # type: ignore[assignment]
            counts = known[row, column] & known[row, beside] & known[below, column]
            energy[row, column, 0] = min((abs(across) + abs(down) + 1) // 3, 255) * counts
            energy[row, column, 1] = counts


@kernel
def _average_energy(energy: Bytes, pixels: Bytes, sums: Array, first: int, last: int) -> None:
    height, width = energy.shape[:2]
    for row in range(first, last):
        sums[:] = 0
        for near in range(max(row - TEXTURE_RADIUS, 0), min(row + TEXTURE_RADIUS + 1, height)):
            for column in range(width):
                sums[column, 0] += energy[near, column, 0]
                sums[column, 1] += energy[near, column, 1]
        total = count = 0
        for entering in range(width + TEXTURE_RADIUS):
            leaving = entering - 2 * TEXTURE_RADIUS - 1
            if entering < width:
                total, count = total + sums[entering, 0], count + sums[entering, 1]
            if leaving >= 0:
                total, count = total - sums[leaving, 0], count - sums[leaving, 1]
            if entering >= TEXTURE_RADIUS:
                pixels[row, entering - TEXTURE_RADIUS, 3] = min(TEXTURE_GAIN * total / max(count, 1), 255.0)


@kernel
def _pull(pixels: Bytes, known: Mask, half: Bytes, first: int, last: int) -> None:
    height, width = known.shape
    for row in range(first, last):
        for column in range(half.shape[1]):
            for channel in range(4):
                total = count = 0
                for y in (2 * row, min(2 * row + 1, height - 1)):
                    for x in (2 * column, min(2 * column + 1, width - 1)):
                        total += pixels[y, x, channel] * known[y, x]
                        count += known[y, x]
                half[row, column, channel] = total / max(count, 1) + 0.5


@kernel
def _push(half: Bytes, known: Mask, pixels: Bytes, first: int, last: int) -> None:
    for row in range(first, last):
        y = row >> 1
        next_y = min(max(y + 2 * (row & 1) - 1, 0), half.shape[0] - 1)
        for column in range(known.shape[1]):
            if not known[row, column]:
                x = column >> 1
                next_x = min(max(x + 2 * (column & 1) - 1, 0), half.shape[1] - 1)
                for channel in range(4):
                    near = 9 * half[y, x, channel] + 3 * half[next_y, x, channel] + 3 * half[y, next_x, channel]
                    pixels[row, column, channel] = (near + half[next_y, next_x, channel] + 8) >> 4
