"""Cast rays over a picture's gradients, to measure how far an edge runs along each.

A ray gains evidence for each pixel whose gradient is perpendicular to it and of one polarity, and loses some for every
other.
"""

import math
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.kernels.compiling import helper, kernel

# These values were chosen by trial on the photos of docs/benchmarks.md.
NOISE = 0.7  # grey levels per pixel; a weaker gradient has no reliable direction
STEP_COST = 0.4  # evidence that a ray loses per pixel; it gains nearly 1 on an edge, and 0 on average elsewhere
HIDDEN_STEP_COST = 0.1  # evidence that it loses per pixel where another part of the hole hides the edge
CREST_OFFSET = 1.5  # pixels to each side of a ray at which the gradient must be weaker than on it


class Rays(NamedTuple):
    """What `cast` found along each ray."""

    evidence: Array
    shown: Mask  # for each step, whether the edge reaches it
    contrast: Array  # each colour's mean gradient towards the ray's right, looking away from the hole


def cast(slopes: Floats, clear: Mask, starts: Array, outwards: Array, steps: Array, on_crest: bool = False) -> Rays:
    """Follow each ray for as long as its evidence grows. `slopes` and `clear` are those of `Surroundings`."""
    shape = np.broadcast_shapes(starts.shape, outwards.shape)
    rays = np.empty((*shape[:-1], 4), np.float32)
    rays[..., :2], rays[..., 2:] = starts, outwards
    rays, steps = rays.reshape(-1, 4), steps.astype(np.float32)
    found = Rays(np.empty(len(rays)), np.empty((len(rays), len(steps)), bool), np.empty((len(rays), 3), np.float32))
    _follow(slopes, clear, rays, steps, on_crest, found)
    return Rays(*(each.reshape((*shape[:-1], *each.shape[1:])) for each in found))


@kernel
def _follow(slopes: Floats, clear: Mask, rays: Floats, steps: Floats, on_crest: bool, found: Rays) -> None:
    """`cast` for N×4 rays, each a start and a direction."""
    for ray in range(len(rays)):
        down, across = float(rays[ray, 2]), float(rays[ray, 3])
        red = green = blue = loss = red_sum = green_sum = blue_sum = 0.0
        best, last, count = -1e9, 0, 0
        for index in range(len(steps)):
            y, x = rays[ray, 0] + steps[index] * down, rays[ray, 1] + steps[index] * across
            r, g, b, energy = _gradient_across(slopes, y, x, down, across)
            # A vote is the cubed cosine between the gradient and the ray's normal, so only a well-aligned edge counts.
            square, energy = r * r + g * g + b * b, energy + NOISE**2
            weight = square / (energy * math.sqrt(energy))
            if on_crest:  # A ray earns little on the flank of an edge, where the gradient is stronger beside it.
                highest = 1e-6
                for side in range(-1, 2, 2):
                    aside = side * CREST_OFFSET
                    beside = _gradient_across(slopes, y + aside * across, x - aside * down, down, across)
                    highest = max(highest, beside[0] * r + beside[1] * g + beside[2] * b)
                weight *= min(square / highest, 1.0) ** 2
            red, green, blue = red + weight * r, green + weight * g, blue + weight * b
            row, column = math.floor(y + 0.5), math.floor(x + 0.5)
            is_clear = 0 <= row < clear.shape[0] and 0 <= column < clear.shape[1] and clear[row, column]
            found.shown[ray, index] = is_clear
            loss += STEP_COST if is_clear else HIDDEN_STEP_COST
            if is_clear:
                red_sum, green_sum, blue_sum, count = red_sum + r, green_sum + g, blue_sum + b, count + 1
            gain = math.sqrt(red * red + green * green + blue * blue) - loss
            if gain > best:
                best, last, share = gain, index, 1 / max(count, 1)
                found.contrast[ray, 0], found.contrast[ray, 1] = red_sum * share, green_sum * share
                found.contrast[ray, 2] = blue_sum * share
        found.evidence[ray] = best * (steps[1] - steps[0])
        for index in range(last + 1, len(steps)):
            found.shown[ray, index] = False


@helper
def _gradient_across(
    slopes: Floats, y: float, x: float, down: float, across: float
) -> tuple[float, float, float, float]:
    """At a point, each colour's gradient towards the right of a direction; and the square of the whole gradient."""
    height, width = slopes.shape[:2]
    y, x = min(y, height - 1.0) if y > 0 else 0.0, min(x, width - 1.0) if x > 0 else 0.0
    top, left = int(y), int(x)
    bottom, right, low, far = min(top + 1, height - 1), min(left + 1, width - 1), y - top, x - left
    red = green = blue = energy = 0.0
    for channel in range(6):
        upper = slopes[top, left, channel] * (1 - far) + slopes[top, right, channel] * far
        lower = slopes[bottom, left, channel] * (1 - far) + slopes[bottom, right, channel] * far
        slope = upper + (lower - upper) * low
        energy += slope * slope
        red, green, blue = green, blue, red + slope * (across if channel < 3 else -down)  # They take turns.
    return red, green, blue, energy
