"""Between a photo of any depth and channels, and the 8-bit working colours that methods compare."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.kernels.threads import in_strips

SAMPLES = 250_000


@dataclass(frozen=True)
class Tone:
    """`black` and `white` are the photo's values for working 0 and 255."""

    dtype: np.dtype[Any]
    channels: int
    has_alpha: bool
    black: float
    white: float

    @classmethod
    def of(cls, image: Array, known: Mask, has_alpha: bool) -> "Tone":
        """Fit the range to the data, so that 12 bits in a 16-bit file, or floats of any size, keep their contrast."""
        black, white = 0.0, 255.0
        if image.dtype != np.uint8:
            step = int((known.size / SAMPLES) ** 0.5) + 1
            values = image[::step, ::step, : image.shape[2] - has_alpha][known[::step, ::step]].astype(float)
            low, high = np.percentile(values, (0.1, 99.9)) if values.size else (0.0, 1.0)
            if image.dtype.kind == "f":
                black = 0.0 if 0 <= low <= 0.9 * high else float(low)
                white = 1.0 if black == 0 and 0.25 <= high <= 1 else float(high)
            else:
                white = float((1 << max(int(high).bit_length(), 1)) - 1)
        return cls(image.dtype, image.shape[2], has_alpha, black, white if white > black else black + 1 + abs(black))

    @property
    def colours(self) -> int:
        return self.channels - self.has_alpha

    @property
    def step(self) -> float:
        """One working level, in the photo's units."""
        return (self.white - self.black) / 255

    def working(self, image: Array, known: Mask) -> Bytes:
        """H×W×4 bytes: three colours, zero where not known, and a fourth left free for texture."""
        working = np.zeros((*known.shape, 4), np.uint8)

        def convert(first: int, last: int) -> None:
            colours = image[first:last, :, : self.colours]
            if self.dtype != np.uint8 or self.colours > 3:
                colours = (np.where(known[first:last, :, None], colours, 0).astype(float) - self.black) / self.step
                if self.colours > 3:  # as black ink darkens the other three
                    colours = (
                        colours[..., :3] + (255 - colours[..., :3]) * colours[..., 3:].mean(2, keepdims=True) / 255
                    )
                colours = colours.clip(0, 255).round()
            for channel in range(3):
                working[first:last, :, channel] = colours[..., min(channel, colours.shape[2] - 1)]
            working[first:last].view(np.uint32)[..., 0] *= known[first:last]

        in_strips(convert, known.shape)
        return working

    def restore(self, working: Bytes) -> Array:
        """Working colours as opaque pixels of the photo's kind; good enough for a preview."""
        shown = min(self.colours, 3)
        image = np.zeros((*working.shape[:2], self.channels), self.dtype)
        colours = working[..., :shown]
        image[..., :shown] = colours if self.dtype == np.uint8 else colours * self.step + self.black
        if self.has_alpha:
            image[..., -1] = opaque(self.dtype)
        return image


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
