"""A JPEG original, stored in a project as the JPEG itself and a digest of its pixels.

The JPEG standard lets decoders round differently, but a project must reopen bit for bit. So this form is used only if
a reference decoder gives exactly the photo's pixels, and the reader looks for a decoder whose pixels have the digest.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from io import BytesIO

import numpy as np
from PIL import JpegImagePlugin

from reknit.basics.arrays import Array, with_channels
from reknit.files.formats import jpeg_blocks
from reknit.files.orientation import as_stored, upright
from reknit.files.origin import Origin
from reknit.project.photo import Metadata, Photo

ROUNDED_DIFFERENTLY = (
    "this computer decodes the project’s JPEG slightly differently from the one that saved it; the fills are unchanged"
)

Decoder = Callable[[bytes], Array | None]


def digest_if_reproducible(photo: Photo) -> str | None:
    """The digest of a photo's pixels, if the reference decoder makes exactly those of its `metadata.source`."""
    source, orientation = photo.metadata.source, Origin.of(photo.metadata).orientation
    if photo.pixels.dtype != np.uint8 or not _has_shape(source, as_stored(photo.pixels, orientation).shape):
        return None
    decoded = jpeg_blocks.decode_with_fixed_version(source)
    decoded = _decode_with_pillow(source) if decoded is None else decoded
    if decoded is None:
        return None
    digest = _digest(photo.pixels)
    return digest if _digest(upright(decoded, orientation)) == digest else None


def reproduced(metadata: Metadata, shape: tuple[int, ...], digest: str) -> tuple[Array, tuple[str, ...]]:
    """The upright pixels that have the digest. If no decoder gives them, those of the first, and a notice."""
    orientation, nearest = Origin.of(metadata).orientation, None
    if _has_shape(metadata.source, as_stored(np.broadcast_to(0, shape), orientation).shape):
        decoders: tuple[Decoder, ...] = jpeg_blocks.decode, jpeg_blocks.decode_with_fixed_version, _decode_with_pillow
        for decode in decoders:
            if (decoded := decode(metadata.source)) is not None:
                pixels = np.ascontiguousarray(upright(decoded, orientation))
                if _digest(pixels) == digest:
                    return pixels, ()
                nearest = pixels if nearest is None else nearest
            elif decode is jpeg_blocks.decode:  # The others would make up whatever a damaged stream lacks.
                break
    if nearest is None:
        raise ValueError("its JPEG is damaged, or has another size than the manifest says")
    return nearest, (ROUNDED_DIFFERENTLY,)


def _digest(pixels: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(pixels).reshape(-1).data).hexdigest()


def _has_shape(stream: bytes, shape: tuple[int, ...]) -> bool:
    """Whether a JPEG's header gives that height, width and number of channels."""
    with suppress(OSError, SyntaxError):
        header = JpegImagePlugin.JpegImageFile(BytesIO(stream))
        return (header.height, header.width, len(header.getbands())) == shape
    return False


def _decode_with_pillow(stream: bytes) -> Array | None:
    """Pillow decodes with libjpeg-turbo too. It is the reference on the platforms for which jpeglib has no wheel."""
    with suppress(OSError, SyntaxError):
        return with_channels(np.array(JpegImagePlugin.JpegImageFile(BytesIO(stream))))
    return None
