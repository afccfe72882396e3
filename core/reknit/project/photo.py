"""A photo: its pixels, and all that must go back into a file with them."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from io import BytesIO

import numpy as np
from PIL import Image, ImageCms

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.tone import opaque
from reknit.project.colour import SRGB, Space, declared_space, srgb_to_light, to_xyz

MODES = {1: "L", 3: "RGB", 4: "CMYK"}  # Pillow's, by the number of colours


@dataclass(frozen=True)
class Metadata:
    """Blocks of metadata as files hold them; `resolution` is pixels per inch, across and down.

    The later fields let the writer give back the same kind of file. They are bytes, so a project can store them unread.
    """

    icc: bytes = b""
    exif: bytes = b""
    xmp: bytes = b""
    iptc: bytes = b""
    resolution: tuple[float, float] | None = None
    cicp: bytes = b""  # the ITU-T H.273 codes of nclx and cICP: primaries, transfer, matrix, full range
    gamma: bytes = b""  # a PNG's gAMA
    chromaticities: bytes = b""  # a PNG's cHRM
    comments: bytes = field(default=b"", repr=False)  # a JPEG's comment segments
    png_chunks: bytes = field(default=b"", repr=False)  # a PNG's text, and other chunks that an edit leaves true
    photoshop: bytes = field(default=b"", repr=False)  # image resources such as paths, without IPTC and previews
    origin: bytes = b""  # how the file was encoded, and what else it held
    source: bytes = field(default=b"", repr=False)  # a JPEG's compressed picture
    gain_map: bytes = field(default=b"", repr=False)  # an HDR JPEG's second picture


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
        """Rows and columns."""
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def colours(self) -> int:
        """How many channels hold colour: 1, 3 or 4."""
        return 4 if self.is_cmyk else 3 if self.pixels.shape[2] >= 3 else 1

    @property
    def has_alpha(self) -> bool:
        """Whether the last channel is alpha."""
        return bool(self.pixels.shape[2] > self.colours)

    @property
    def is_panorama(self) -> bool:
        """Whether its GPano tags say that it spans 360°, so that its left and right edges meet."""
        tags = dict(re.findall(rb"""GPano:(\w+)\s*(?:=\s*["']|>)\s*([\w.]+)""", self.metadata.xmp))
        try:
            return float(tags[b"CroppedAreaImageWidthPixels"]) >= float(tags[b"FullPanoWidthPixels"]) > 0
        except (KeyError, ValueError):  # viewers then assume a whole sphere, which is twice as wide as high
            return tags.get(b"ProjectionType") == b"equirectangular" and self.shape[1] == 2 * self.shape[0]

    def with_pixels(self, pixels: Array) -> "Photo":
        """The same photo after an edit, ready to be written as its file was."""
        return replace(self, pixels=pixels, notices=())

    def transparent(self) -> Mask:
        """The pixels that are not fully opaque."""
        return self.pixels[..., -1] < opaque(self.pixels.dtype) if self.has_alpha else np.zeros(self.shape, bool)

    def as_layer(self, shown: Mask) -> "Photo":
        """The same photo with alpha, empty outside `shown`."""
        pixels = self.pixels
        if not self.has_alpha:
            pixels = np.dstack([pixels, np.full(self.shape, opaque(pixels.dtype), pixels.dtype)])
        metadata = replace(self.metadata, origin=b"", source=b"", gain_map=b"")  # a layer is a new file
        return Photo(np.where(shown[..., None], pixels, pixels.dtype.type(0)), self.is_cmyk, metadata)

    def to_srgb(self, pixels: Array | None = None) -> Bytes:
        """This photo, or other pixels of its kind, as 8-bit sRGB with alpha."""
        pixels = self.pixels if pixels is None else pixels
        colours, shown = pixels[..., : self.colours], np.empty((*pixels.shape[:2], 4), np.uint8)
        if space := space_of(self):
            shown[..., :3] = space.to_srgb(colours)
        else:
            mode = MODES[self.colours]
            picture = Image.frombytes(mode, pixels.shape[1::-1], to_depth(colours, np.uint8).tobytes())
            transform = _to_srgb(self.metadata.icc, mode)
            shown[:] = np.asarray((transform.apply(picture) if transform else picture).convert("RGB").convert("RGBA"))
        shown[..., 3] = to_depth(pixels[..., -1], np.uint8) if self.has_alpha else 255
        return shown


def space_of(photo: Photo) -> Space | None:
    """The photo's colour space, unless that is sRGB or its profile can be applied in 8 bits."""
    if photo.is_cmyk:
        return None
    metadata = photo.metadata
    declared = declared_space(metadata.cicp, metadata.gamma, metadata.chromaticities)
    if not metadata.icc or (declared and declared.is_hdr):  # a profile beside PQ or HLG is only a stand-in
        return declared
    return _linear_space(metadata.icc, MODES[photo.colours])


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


@lru_cache(maxsize=8)
def _linear_space(icc: bytes, mode: str) -> Space | None:
    """The space of a profile, if its greys show that it is linear."""
    if not (transform := _to_srgb(icc, mode)):
        return None
    greys = np.array([[32, 64, 128, 192]], np.uint8)
    shown = np.array(transform.apply(Image.fromarray(greys).convert(mode)))[..., 1]
    if not np.allclose(srgb_to_light(shown / 255), greys / 255, rtol=0.04):
        return None
    profile = ImageCms.ImageCmsProfile(BytesIO(icc)).profile
    primaries = [each[0] for each in (profile.red_colorant, profile.green_colorant, profile.blue_colorant) if each]
    if mode == "L":
        return Space(np.asarray, to_xyz(SRGB), is_linear=True)
    return Space(np.asarray, np.transpose(primaries), is_linear=True) if len(primaries) == 3 else None
