"""Working images at several sizes: halving, the texture channel, and a smooth first guess."""

import numpy as np

from reknit.basics.arrays import Array, Bytes, Ints, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import halve_any
from reknit.kernels.compiling import helper, kernel
from reknit.kernels.threads import in_strips

TEXTURE_RADIUS = 2  # pixels around each one over which the gradient is averaged; chosen by trial
TEXTURE_GAIN = np.float32(7)  # so that a difference in texture counts about as much as one in colour; chosen by trial
COUNTED = 1 << 16  # added to each energy, so that one sum holds both their total (below this bit) and their number


def halve(pixels: Bytes) -> Bytes:
    """The mean of each 2×2 pixels; an odd side is rounded up."""
    half = np.empty((-(-pixels.shape[0] // 2), -(-pixels.shape[1] // 2), 4), np.uint8)
    in_strips(_halve, half.shape, pixels.view(np.uint32)[..., 0], half.view(np.uint32)[..., 0])
    return half


def add_texture(pixels: Bytes, known: Mask) -> None:
    """Put the local gradient energy in the fourth channel, so that texture matches texture and not its blur."""
    packed = pixels.view(np.uint32)[..., 0]

    def measure(first: int, last: int) -> None:
        energy = np.zeros((last - first + 2 * TEXTURE_RADIUS, known.shape[1] + 2 * TEXTURE_RADIUS), np.int32)
        _gradient_energy(packed, known, energy, first, last)
        _average_energy(energy, np.empty_like(energy[0]), pixels[first:last])

    in_strips(measure, known.shape)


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
            even = odd = 0x00020002  # sums of two channels each, 16 bits apart; the 2 rounds the division by 4
            for pixel in (upper[left], upper[right], lower[left], lower[right]):
                even += pixel & 0x00FF00FF
                odd += (pixel >> 8) & 0x00FF00FF
            half[row, column] = ((even >> 2) & 0x00FF00FF) | (((odd >> 2) & 0x00FF00FF) << 8)


@helper
def _grey(pixel: int) -> np.int32:
    return np.int32((pixel & 0xFF) + (pixel >> 8 & 0xFF) + (pixel >> 16 & 0xFF))


@helper
def _energy(here: int, beside: int, below: int) -> np.int32:
    steps = np.int32(abs(_grey(beside) - _grey(here)) + abs(_grey(below) - _grey(here)))
    return np.int32(np.int32(min(np.float32(steps) * np.float32(1 / 3) + np.float32(0.5), np.float32(255))) + COUNTED)


@kernel
def _gradient_energy(packed: Array, known: Mask, energy: Ints, first: int, last: int) -> None:
    """Write |dx| + |dy| of the grey, plus COUNTED, where it is known; for these rows and TEXTURE_RADIUS around."""
    height, width = known.shape
    for row in range(max(first - TEXTURE_RADIUS, 0), min(last + TEXTURE_RADIUS, height)):
        below, out = min(row + 1, height - 1), energy[row - first + TEXTURE_RADIUS]
        upper, lower, is_upper, is_lower = packed[row], packed[below], known[row], known[below]
        for column in range(width - 1):
            counts = is_upper[column] & is_upper[column + 1] & is_lower[column]
            out[column + TEXTURE_RADIUS] = _energy(upper[column], upper[column + 1], lower[column]) * counts
        out[width - 1 + TEXTURE_RADIUS] = _energy(upper[-1], upper[-1], lower[-1]) * (is_upper[-1] & is_lower[-1])


@kernel
def _average_energy(energy: Ints, sums: Ints, pixels: Bytes) -> None:
    for row in range(len(pixels)):
        for column in range(len(sums)):
            total = 0
            for down in range(2 * TEXTURE_RADIUS + 1):
                total += energy[row + down, column]
            sums[column] = total
        means = energy[row]  # no later row reads it
        for column in range(pixels.shape[1]):
            total = 0
            for across in range(2 * TEXTURE_RADIUS + 1):
                total += sums[column + across]
            both = np.int32(total)
            mean = np.float32(np.int32(both % COUNTED)) / max(np.float32(np.int32(both // COUNTED)), np.float32(1))
            means[column] = np.int32(min(TEXTURE_GAIN * mean + np.float32(0.01), np.float32(255)))
        for column in range(pixels.shape[1]):
            pixels[row, column, 3] = means[column]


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
