"""Convert between a photo of any depth, channels and exposure, and the 8-bit working colours that methods compare."""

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

GAMMA = 2.2  # about that of sRGB; a dark photo of over 8 bits is most likely in linear light, and an 8-bit one never
LUMA = np.array((0.299, 0.587, 0.114), np.float32)  # the weights of red, green and blue in grey; ITU-R BT.601
HUGE = 1e15  # values are clipped to this, so that their squares still fit a float32
# The rest were chosen by trial.
SAMPLES = 20_000  # pixels from which a photo's exposure is judged
DARK = 48  # grey levels; the hole's surroundings are brightened if their median is below this
CRUSHED = 12  # grey levels; a deep photo holds detail below this, which 8 bits would lose
GREY_AT_KNEE = 190.0  # the grey level that the knee of the curve maps to
MIN_KNEE = 12  # in the units of an integer photo, so that its rounding errors are not amplified into texture
MAX_CONTRAST = 4.0  # the ratio of the knee to the shadows, after the gamma
TOE = 0.002  # the fraction of the knee below which the curve is straight, as in sRGB, so as not to amplify noise
BIN = 16  # grey levels in one bin of the histogram by which the range is compressed
NEAR_WEIGHT = 3  # how much more the hole's surroundings count in that histogram than the whole window
MIN_SLOPE = 0.02  # the fraction of its contrast that even an empty bin keeps

# A code holds a grey level from −512 to 1536, in 32nds, in 16 bits. One kernel can then read photos of any type.
CODES_PER_GREY_LEVEL, CODE_OF_BLACK, CODES = 32, 1 << 14, 1 << 16


@dataclass(frozen=True)
class Curve:
    """A tone curve from light to grey levels: a `gamma` up to about the `knee`, then a logarithm, so nothing clips."""

    knee: float
    gamma: float

    def grey_levels(self, light: Array) -> Array:
        """The grey levels for light measured from black. For negative light, the curve is mirrored."""
        encoded = (np.abs(light / self.knee).clip(0, HUGE) + TOE) ** (1 / self.gamma) - TOE ** (1 / self.gamma)
        greys: Array = np.copysign(np.arcsinh(encoded), light) * (GREY_AT_KNEE / math.asinh(1))
        return greys

    def light(self, greys: Array) -> Array:
        """The inverse of `grey_levels`."""
        encoded = np.sinh(np.abs(greys) * (math.asinh(1) / GREY_AT_KNEE))
        light: Array = np.copysign((encoded + TOE ** (1 / self.gamma)) ** self.gamma - TOE, greys) * self.knee
        return light


@dataclass(frozen=True, eq=False)
class Tone:
    """Maps a photo's values to grey levels, in which a difference counts as it would in an ordinary 8-bit photo.

    The map is linear, from 0 at `black` to 255 at `white`, unless there is a `curve`, as for dark, linear-light and HDR
    photos. The grey levels are then compressed into a byte by interpolating in `compression`: (grey levels, bytes).
    """

    dtype: np.dtype[Any]
    channels: int
    has_alpha: bool
    black: float
    white: float
    curve: Curve | None = None
    compression: tuple[Array, Array] | None = None

    @classmethod
    def linear(cls, image: Array, known: Mask, has_alpha: bool) -> "Tone":
        """A linear map fitted to the data, so that 12 bits in a 16-bit file, or floats of any size, keep contrast."""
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
        """The map that exposes the surroundings of `hole` (or all known pixels) well, even beside a bright lamp."""
        tone = cls.linear(image, known, has_alpha)
        near = Box.of(known.shape) if hole is None else hole.grown(max(hole.shape) // 8 + 8) & Box.of(known.shape)
        around = _samples(image[near.slices], known[near.slices], has_alpha)
        if not around.size or tone.colours > 3:  # CMYK measures ink, to which exposure does not apply
            return tone
        shadows, middle, lights = np.percentile(around.max(axis=1) - tone.black, (20, 50, 90))
        if middle >= DARK * tone.step and (image.dtype == np.uint8 or shadows >= CRUSHED * tone.step):
            return tone
        gamma = 1.0 if image.dtype == np.uint8 else GAMMA
        knee = np.clip(shadows * MAX_CONTRAST**gamma, middle / MAX_CONTRAST**gamma, lights)
        least = MIN_KNEE if image.dtype.kind == "u" else 0.0 if knee > 0 else tone.step
        tone = replace(tone, curve=Curve(float(max(knee, least)), gamma))
        near_greys, all_greys = tone.grey_levels(around), tone.grey_levels(_samples(image, known, has_alpha))
        return replace(tone, compression=_compress(near_greys, all_greys))

    @property
    def colours(self) -> int:
        """How many channels are not alpha."""
        return self.channels - self.has_alpha

    @property
    def step(self) -> float:
        """The size of one grey level in the photo's units, when the map is linear."""
        return (self.white - self.black) / 255

    def grey_levels(self, values: Array) -> Floats:
        """Values of the photo as grey levels, which may lie outside 0 to 255."""
        floats: Array = values.astype(np.float64 if self.dtype.itemsize > 4 else np.float32)
        with np.errstate(over="ignore"):
            light = floats - self.black
            greys = self.curve.grey_levels(light) if self.curve else (light / self.step).clip(-HUGE, HUGE)
        return greys.astype(np.float32, copy=False)

    def raised(self, values: Array, greys: Array) -> Array:
        """Values of the photo, brightened by so many grey levels. Where that is zero, they stay exactly as they are."""
        if self.curve:
            before = self.curve.grey_levels(values - self.black)
            raised: Array = values + (self.curve.light(before + greys) - self.curve.light(before))
        else:
            raised = values + greys * values.dtype.type(self.step)
        return raised

    def codes(self, values: Array) -> Array:
        """Values of the photo as the 16-bit codes of their grey levels. NaN gives an arbitrary code."""
        if self.dtype == np.uint8 and not self.curve:
            return values * np.uint16(CODES_PER_GREY_LEVEL) + np.uint16(CODE_OF_BLACK)
        codes = self.grey_levels(values) * CODES_PER_GREY_LEVEL + (CODE_OF_BLACK + 0.5)
        whole: Array = np.fmin(np.fmax(codes, 0), CODES - 1).astype(np.uint16)
        return whole

    @cached_property
    def _to_bytes(self) -> Callable[[Array], Array]:
        if self.compression is None:
            if self.dtype == np.uint8:
                return lambda values: values
            return lambda values: np.fmin(np.fmax(self.grey_levels(values) + 0.5, 0), 255).astype(np.uint8)
        if self.dtype == np.uint8:
            return np.rint(np.interp(self.grey_levels(np.arange(256)), *self.compression)).astype(np.uint8).take
        greys = (np.arange(CODES) - CODE_OF_BLACK) / CODES_PER_GREY_LEVEL
        table = np.rint(np.interp(greys, *self.compression)).astype(np.uint8)
        return lambda values: table.take(self.codes(values))

    def working(self, image: Array, known: Mask) -> Bytes:
        """The H×W×4 working image: three 8-bit colours, zero where not known, and a byte left free for texture."""
        working, to_bytes = np.empty((*known.shape, 4), np.uint8), self._to_bytes

        def convert(first: int, last: int) -> None:
            colours = to_bytes(image[first:last, :, : self.colours])
            if self.colours > 3:  # CMYK: fold the black ink into the other three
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
        greys = np.arange(256.0) if self.compression is None else np.interp(np.arange(256), *self.compression[::-1])
        values = self.raised(np.full(256, self.black), greys)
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
    """The colours of about `SAMPLES` known pixels on a regular grid, as N×colours."""
    step = int((known.size / SAMPLES) ** 0.5) + 1
    return image[::step, ::step, : image.shape[2] - has_alpha][known[::step, ::step]].astype(float)


def _compress(near: Floats, everywhere: Floats) -> tuple[Array, Array]:
    """Allot the 255 working values to the grey levels by how common each is near the hole, never raising contrast.

    This is the histogram adjustment of Ward Larson et al. 1997. The empty range between a scene and a lamp shrinks to
    almost nothing, and the scene keeps its contrast.
    """
    low, high = np.percentile(np.r_[near.ravel(), everywhere.ravel()], (0.1, 99.9))
    edges = low + BIN * np.arange(-1, (high - low) // BIN + 3)
    fractions = [np.histogram(greys, edges)[0] / max(greys.size, 1) for greys in (near, everywhere)]
    commonness = np.convolve(NEAR_WEIGHT * fractions[0] + fractions[1], (1.0, 2.0, 1.0))[1:-1]
    gains = np.geomspace(0.01, 1000, 200)[:, None]
    slopes = (gains * np.sqrt(commonness)).clip(min(MIN_SLOPE, 8 / len(edges)), 1)
    fitting = slopes[max(int((BIN * slopes.sum(axis=1) <= 255).sum()) - 1, 0)]
    working = np.r_[0, np.cumsum(BIN * fitting)]
    return edges, working + np.clip(edges[0], 0, 255 - working[-1])


def opaque(dtype: np.dtype[Any]) -> float:
    """The value of full alpha, and of nominal white."""
    return 1.0 if dtype.kind == "f" else int(np.iinfo(dtype).max)


def as_pixels(values: Array, dtype: np.dtype[Any]) -> Array:
    """Computed values in a photo's own depth."""
    return (values if dtype.kind == "f" else np.rint(values).clip(0, opaque(dtype))).astype(dtype)


def mixed(upper: Array, lower: Array, opacity: Array) -> Array:
    """Values laid over pixels with an opacity from 0 to 1, in the depth of those pixels."""
    return as_pixels(opacity * upper + (1 - opacity) * lower, lower.dtype)


def readable(image: Array, has_alpha: bool) -> Mask:
    """Pixels whose colour means something: neither hidden under alpha 0, nor NaN or infinite."""
    mask: Mask = image[..., -1] > 0 if has_alpha else np.ones(image.shape[:2], bool)
    if image.dtype.kind == "f":
        for channel in range(image.shape[2]):
            mask &= np.isfinite(image[..., channel])
    return mask
