"""Between a photo of any depth, channels and exposure, and the 8-bit working colours that methods compare."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Mask
from reknit.basics.geometry import Box
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips

SAMPLES = 20_000
DARK = 48  # levels; with its median under this, the hole's surroundings are brightened
CRUSHED = 12  # levels; a deep photo holds detail below this, which 8 bits would lose
GAMMA = 2.2  # a deep photo that looks dark is most likely in linear light, while 8 bits never are
LEVELS_AT_KNEE = 190.0
LEAST_KNEE = 12  # steps of an integer photo, so that rounding is not blown up into texture
MOST_CONTRAST = 4.0  # between the knee and the shadows, after the gamma
TOE = 0.002  # of the knee; below it the gamma is straight, as in sRGB, or it would blow up the noise
BIN = 16  # levels, in the histogram that shares out the working range
NEAR_WEIGHT = 3  # of the hole's surroundings in it, against the whole window
LEAST_SLOPE = 0.02
HUGE = 1e15  # its square is still a float32

# Levels as 16-bit codes, which one kernel can read whatever the photo's type: from −512 to 1536, in 32nds.
CODES_PER_GREY_LEVEL, CODE_OF_BLACK, CODES = 32, 1 << 14, 1 << 16


@dataclass(frozen=True)
class Curve:
    """From light to levels: a `gamma` up to about the `knee`, and a logarithm beyond, so that nothing is clipped."""

    knee: float
    gamma: float

    def grey_levels(self, light: Array) -> Array:
        """The levels for light above black; below it, the curve is mirrored."""
        encoded = (np.abs(light / self.knee).clip(0, HUGE) + TOE) ** (1 / self.gamma) - TOE ** (1 / self.gamma)
        levels: Array = np.copysign(np.arcsinh(encoded), light) * (LEVELS_AT_KNEE / math.asinh(1))
        return levels

    def light(self, levels: Array) -> Array:
        """The reverse of `levels`."""
        encoded = np.sinh(np.abs(levels) * (math.asinh(1) / LEVELS_AT_KNEE))
        light: Array = np.copysign((encoded + TOE ** (1 / self.gamma)) ** self.gamma - TOE, levels) * self.knee
        return light


@dataclass(frozen=True, eq=False)
class Tone:
    """A photo's values as *levels*, in which a difference counts as it would in an ordinary 8-bit photo.

    Levels are linear, 0 at `black` and 255 at `white`, unless there is a `curve`, as for dark, linear-light and HDR
    photos. The working colours are then its levels squeezed into a byte: `squeeze` holds some levels and the working
    values for them.
    """

    dtype: np.dtype[Any]
    channels: int
    has_alpha: bool
    black: float
    white: float
    curve: Curve | None = None
    squeeze: tuple[Array, Array] | None = None

    @classmethod
    def linear(cls, image: Array, known: Mask, has_alpha: bool) -> "Tone":
        """Fit the range to the data, so that 12 bits in a 16-bit file, or floats of any size, keep their contrast."""
        black, white = 0.0, 255.0
        if image.dtype != np.uint8:
            values = _samples(image, known, has_alpha)
            low, high = np.percentile(values, (0.1, 99.9)) if values.size else (0.0, 1.0)
            if image.dtype.kind == "f":
                black = 0.0 if 0 <= low <= 0.9 * high else float(low)
                white = 1.0 if black == 0 and 0.25 <= high <= 1 else float(high)
            else:
                white = float((1 << max(int(high).bit_length(), 1)) - 1)
        return cls(image.dtype, image.shape[2], has_alpha, black, white if white > black else black + 1 + abs(black))

    @classmethod
    def of(cls, image: Array, known: Mask, has_alpha: bool, hole: Box | None = None) -> "Tone":
        """Expose for what lies around the `hole`, or for all that is known, however bright a lamp beside it is."""
        tone = cls.linear(image, known, has_alpha)
        near = Box.of(known.shape) if hole is None else hole.grown(max(hole.shape) // 8 + 8) & Box.of(known.shape)
        around = _samples(image[near.slices], known[near.slices], has_alpha)
        if not around.size or tone.colours > 3:  # inks are not light
            return tone
        shadows, middle, lights = np.percentile(around.max(axis=1) - tone.black, (20, 50, 90))
        if middle >= DARK * tone.step and (image.dtype == np.uint8 or shadows >= CRUSHED * tone.step):
            return tone
        gamma = 1.0 if image.dtype == np.uint8 else GAMMA
        knee = np.clip(shadows * MOST_CONTRAST**gamma, middle / MOST_CONTRAST**gamma, lights)
        least = LEAST_KNEE if image.dtype.kind == "u" else 0.0 if knee > 0 else tone.step
        tone = replace(tone, curve=Curve(float(max(knee, least)), gamma))
        return replace(
            tone, squeeze=_squeeze(tone.grey_levels(around), tone.grey_levels(_samples(image, known, has_alpha)))
        )

    @property
    def colours(self) -> int:
        """How many channels are not alpha."""
        return self.channels - self.has_alpha

    @property
    def step(self) -> float:
        """One linear level, in the photo's units."""
        return (self.white - self.black) / 255

    def grey_levels(self, values: Array) -> Floats:
        """Values of the photo as levels, which may lie outside 0 to 255."""
        floats: Array = values.astype(np.float64 if self.dtype.itemsize > 4 else np.float32)
        with np.errstate(over="ignore"):
            light = floats - self.black
            levels = self.curve.grey_levels(light) if self.curve else (light / self.step).clip(-HUGE, HUGE)
        return levels.astype(np.float32, copy=False)

    def raised(self, values: Array, levels: Array) -> Array:
        """Values of the photo, made lighter by so many levels. Where that is zero they stay exactly as they are."""
        if self.curve:
            before = self.curve.grey_levels(values - self.black)
            raised: Array = values + (self.curve.light(before + levels) - self.curve.light(before))
        else:
            raised = values + levels * values.dtype.type(self.step)
        return raised

    def codes(self, values: Array) -> Array:
        """Values of the photo as the 16-bit codes of their levels. What is not a number gives any code."""
        if self.dtype == np.uint8 and not self.curve:
            return values * np.uint16(CODES_PER_GREY_LEVEL) + np.uint16(CODE_OF_BLACK)
        codes = self.grey_levels(values) * CODES_PER_GREY_LEVEL + (CODE_OF_BLACK + 0.5)
        whole: Array = np.fmin(np.fmax(codes, 0), CODES - 1).astype(np.uint16)
        return whole

    @cached_property
    def _to_bytes(self) -> Callable[[Array], Array]:
        if self.squeeze is None:
            if self.dtype == np.uint8:
                return lambda values: values
            return lambda values: np.fmin(np.fmax(self.grey_levels(values) + 0.5, 0), 255).astype(np.uint8)
        if self.dtype == np.uint8:
            return np.rint(np.interp(self.grey_levels(np.arange(256)), *self.squeeze)).astype(np.uint8).take
        table = np.rint(np.interp((np.arange(CODES) - CODE_OF_BLACK) / CODES_PER_GREY_LEVEL, *self.squeeze)).astype(
            np.uint8
        )
        return lambda values: table.take(self.codes(values))

    def working(self, image: Array, known: Mask) -> Bytes:
        """H×W×4 bytes: three colours, zero where not known, and a fourth left free for texture."""
        working, to_bytes = np.empty((*known.shape, 4), np.uint8), self._to_bytes

        def convert(first: int, last: int) -> None:
            colours = to_bytes(image[first:last, :, : self.colours])
            if self.colours > 3:  # as black ink darkens the other three
                colours = np.rint(colours[..., :3] + (1 - colours[..., :3] / 255) * colours[..., 3:].mean(2)[..., None])
            if colours.shape[2] < 3:
                colours = colours[..., (0, -1, -1)]
            packed = working[first:last].view(np.uint32).ravel()
            _pack(colours.astype(np.uint8, order="C").ravel(), known[first:last].flatten(), packed)

        in_strips(convert, known.shape)
        return working

    def restore(self, working: Bytes) -> Array:
        """Working colours as opaque pixels of the photo's kind; good enough for a preview."""
        shown = min(self.colours, 3)
        levels = np.arange(256.0) if self.squeeze is None else np.interp(np.arange(256), *self.squeeze[::-1])
        values = self.raised(np.full(256, self.black), levels)
        if self.dtype.kind == "u":
            values = np.rint(values).clip(0, opaque(self.dtype))
        image = np.zeros((*working.shape[:2], self.channels), self.dtype)
        image[..., :shown] = values.astype(self.dtype).take(working[..., :shown])
        if self.has_alpha:
            image[..., -1] = opaque(self.dtype)
        return image


@kernel
def _pack(colours: Bytes, known: Mask, packed: Array) -> None:
    for pixel in range(len(packed)):
        packed[pixel] = (colours[3 * pixel] | colours[3 * pixel + 1] << 8 | colours[3 * pixel + 2] << 16) * known[pixel]


def _samples(image: Array, known: Mask, has_alpha: bool) -> Array:
    """N×colours: known pixels on a grid."""
    step = int((known.size / SAMPLES) ** 0.5) + 1
    samples: Array = image[::step, ::step, : image.shape[2] - has_alpha][known[::step, ::step]].astype(float)
    return samples


def _squeeze(near: Floats, everywhere: Floats) -> tuple[Array, Array]:
    """Share 255 working values among the levels, by how common each is near the hole, but never raising contrast.

    This is the histogram adjustment of Ward Larson et al. 1997. The empty range between a scene and a lamp shrinks
    to almost nothing, and the scene keeps its contrast.
    """
    low, high = np.percentile(np.r_[near.ravel(), everywhere.ravel()], (0.1, 99.9))
    edges = low + BIN * np.arange(-1, (high - low) // BIN + 3)
    shares = [np.histogram(levels, edges)[0] / max(levels.size, 1) for levels in (near, everywhere)]
    commonness = np.convolve(NEAR_WEIGHT * shares[0] + shares[1], (1.0, 2.0, 1.0))[1:-1]
    gains = np.geomspace(0.01, 1000, 200)[:, None]
    slopes = (gains * np.sqrt(commonness)).clip(min(LEAST_SLOPE, 8 / len(edges)), 1)
    fitting = slopes[max(int((BIN * slopes.sum(axis=1) <= 255).sum()) - 1, 0)]
    working = np.r_[0, np.cumsum(BIN * fitting)]
    return edges, working + np.clip(edges[0], 0, 255 - working[-1])


def opaque(dtype: np.dtype[Any]) -> float:
    """The value of full alpha, and of nominal white."""
    return 1.0 if dtype.kind == "f" else int(np.iinfo(dtype).max)


def readable(image: Array, has_alpha: bool) -> Mask:
    """Pixels whose colour means something: neither hidden under alpha 0, nor NaN or infinite."""
    mask: Mask = image[..., -1] > 0 if has_alpha else np.ones(image.shape[:2], bool)
    if image.dtype.kind == "f":
        for channel in range(image.shape[2]):
            mask &= np.isfinite(image[..., channel])
    return mask
