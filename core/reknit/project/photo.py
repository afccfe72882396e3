"""A photo: its pixels, and all that must go back into a file with them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from io import BytesIO

import numpy as np
from PIL import Image, ImageCms

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.tone import opaque


@dataclass(frozen=True)
class Metadata:
    """The blocks as files hold them; `resolution` is pixels per inch, across and down."""

    icc: bytes = b""
    exif: bytes = b""
    xmp: bytes = b""
    iptc: bytes = b""
    resolution: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Photo:
    """`pixels` are upright, H×W×C, uint8, uint16 or float: grey, RGB or CMYK, then alpha if there is any.

    `notices` say what a user should know about how the file was read.
    """

    pixels: Array
    is_cmyk: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    notices: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def colours(self) -> int:
        return 4 if self.is_cmyk else 3 if self.pixels.shape[2] >= 3 else 1

    @property
    def has_alpha(self) -> bool:
        return bool(self.pixels.shape[2] > self.colours)

    def with_pixels(self, pixels: Array) -> "Photo":
        return replace(self, pixels=pixels, notices=())

    def transparent(self) -> Mask:
        """The pixels that are not fully opaque."""
        return self.pixels[..., -1] < opaque(self.pixels.dtype) if self.has_alpha else np.zeros(self.shape, bool)

    def as_layer(self, shown: Mask) -> "Photo":
        """The same photo with alpha, empty outside `shown`."""
        pixels = self.pixels
        if not self.has_alpha:
            pixels = np.dstack([pixels, np.full(self.shape, opaque(pixels.dtype), pixels.dtype)])
        return self.with_pixels(np.where(shown[..., None], pixels, pixels.dtype.type(0)))

    def to_srgb(self, pixels: Array | None = None) -> Bytes:
        """This photo, or other pixels of its kind, as 8-bit sRGB with alpha."""
        values = to_depth(self.pixels if pixels is None else pixels, np.uint8)
        mode = {1: "L", 3: "RGB", 4: "CMYK"}[self.colours]
        picture = Image.frombytes(mode, values.shape[1::-1], values[..., : self.colours].tobytes())
        transform = _to_srgb(self.metadata.icc, mode)
        shown = np.array((transform.apply(picture) if transform else picture).convert("RGB").convert("RGBA"))
        if self.has_alpha:
            shown[..., 3] = values[..., -1]
        return shown


def to_depth(pixels: Array, dtype: type[np.uint8] | type[np.uint16]) -> Array:
    """The same tones in another depth; floats run from 0 to 1."""
    if pixels.dtype == dtype:
        return pixels
    top = np.iinfo(dtype).max
    scaled = np.nan_to_num(pixels.astype(np.float32) * np.float32(top / opaque(pixels.dtype)), copy=False)
    converted: Array = np.rint(scaled.clip(0, top, out=scaled), out=scaled).astype(dtype)
    return converted


@lru_cache(maxsize=8)
def _to_srgb(icc: bytes, mode: str) -> ImageCms.ImageCmsTransform | None:
    if not icc:
        return None
    try:
        return ImageCms.buildTransform(
            ImageCms.ImageCmsProfile(BytesIO(icc)), ImageCms.createProfile("sRGB"), mode, "RGB"
        )
    except (OSError, ImageCms.PyCMSError):  # a damaged or ill-fitting profile: show the plain values
        return None
