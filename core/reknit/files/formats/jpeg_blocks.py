"""Put an edit into a JPEG by rewriting only the 8×8 blocks that it touches."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyvips
from PIL import Image, JpegImagePlugin

from reknit.basics.arrays import Array, Mask
from reknit.basics.errors import ReknitError
from reknit.basics.limits import check_size
from reknit.basics.masks import differences
from reknit.files.blocks import segments
from reknit.files.blocks.segments import ADOBE, JFIF, Segment
from reknit.files.formats import vips

SIDE = 8  # samples along a block's side; this and the next two are fixed by the JPEG standard
SAMPLE_OFFSET = 128  # subtracted from each sample before the DCT
MAX_COEFFICIENT = 1023  # the greatest magnitude of a quantised coefficient
BATCH = 4096  # blocks at a time, to bound the memory
FRAMES = (0xC0, 0xC1, 0xC2)  # the markers of Huffman-coded frames
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]])
DCT = np.cos(np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) * np.pi / SIDE) / 2
DCT[0] /= np.sqrt(2)

_library = threading.Lock()  # jpeglib keeps its state in globals


def decode(stream: bytes) -> Array | None:
    """The pixels as stored, or None if the stream is missing or spoilt."""
    if not stream.startswith(segments.START):
        return None
    try:
        image = pyvips.Image.jpegload_buffer(stream, access="sequential", fail_on="error")
        check_size(image.width, image.height, "the source")
        return vips.to_array(image)
    except (pyvips.Error, ReknitError):
        return None


def decode_with_fixed_version(stream: bytes) -> Array | None:
    """As `decode`, but by libjpeg-turbo 2.1.0, which no update changes. None also where jpeglib is not available."""
    try:
        import jpeglib

        with _library, _scratch_folder() as folder, jpeglib.version("turbo210"):
            path = folder / "picture.jpg"
            path.write_bytes(stream)
            pixels: Array = jpeglib.read_spatial(str(path)).spatial
    except (ImportError, OSError, ValueError):
        return None
    return 255 - pixels if pixels.shape[2] == 4 else pixels  # Ink is stored inverted.


def edited(stream: bytes, old: Array, new: Array) -> tuple[bytes, bool]:
    """Edit a JPEG that decodes to `old` so that it shows `new`. Also returns whether the other blocks were kept."""
    changed = differences(old, new)
    if not changed.any():
        return stream, True
    notes, picture, _ = segments.split(stream)
    coding = [note for note in notes if note.is_a(JFIF) or note.is_a(ADOBE)]
    try:
        with _library:
            picture = _rewritten(coding, picture, new, changed)
    except (ImportError, OSError, ValueError):  # jpeglib has no wheel for ARM Linux
        fresh = segments.split(_with_same_tables(stream, new))
        notes = [note for note in notes if not note.is_a(ADOBE)] + [note for note in fresh.notes if note.is_a(ADOBE)]
        return segments.join(notes, fresh.picture), False
    return segments.join(notes, picture), True


def _with_same_tables(stream: bytes, pixels: Array) -> bytes:
    source, file = JpegImagePlugin.JpegImageFile(BytesIO(stream)), BytesIO()
    Image.frombytes(source.mode, source.size, pixels.tobytes()).save(
        file, "JPEG", qtables=source.quantization, subsampling=JpegImagePlugin.get_sampling(source)
    )
    return file.getvalue()


def _rewritten(coding: list[Segment], picture: bytes, pixels: Array, changed: Mask) -> bytes:
    channels = list(range(pixels.shape[2]))
    if len(channels) < 4:
        return _rewrite("turbo210", coding, picture, pixels, changed, channels)
    # jpeglib writes only the first three components. So black goes first for one pass, in the one libjpeg that lets
    # a frame list its components in another order than its scans do. The second pass puts the scans back in order.
    picture = _rewrite("6b", coding, _reordered(picture, [3, 0, 1, 2]), pixels, changed, [3])
    return _rewrite("6b", coding, _reordered(picture, [1, 2, 3, 0]), pixels, changed, [0, 1, 2])


def _reordered(picture: bytes, order: list[int]) -> bytes:
    """Reorder the components in the frame header, where each takes three bytes after the first ten."""
    start = 0
    while picture[start + 1] not in FRAMES:
        if picture[start + 1] == segments.SCAN:
            raise ValueError("the frame is of a rare kind")
        start += 2 + int.from_bytes(picture[start + 2 : start + 4])
    start += 10
    components = segments.pieces(picture[start : start + 3 * len(order)], 3)
    return picture[:start] + b"".join(components[index] for index in order) + picture[start + 3 * len(order) :]


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """A private folder that holds all of jpeglib's files, and is deleted with them whatever happens.

    jpeglib makes temporary copies of the unedited picture, and leaves them behind when it fails. On Windows it cannot
    open a path with accents, as a user's own temporary folder may have, so the public one stands in for that.
    """
    from jpeglib import dct_jpeg, spatial_jpeg

    is_usable = sys.platform != "win32" or tempfile.gettempdir().isascii()
    with tempfile.TemporaryDirectory(dir=None if is_usable else os.environ.get("PUBLIC")) as folder:
        redirected = SimpleNamespace(NamedTemporaryFile=partial(tempfile.NamedTemporaryFile, dir=folder))
        dct_jpeg.tempfile = spatial_jpeg.tempfile = redirected
        try:
            yield Path(folder)
        finally:
            dct_jpeg.tempfile = spatial_jpeg.tempfile = tempfile


def _rewrite(
    version: str, coding: list[Segment], picture: bytes, pixels: Array, changed: Mask, components: list[int]
) -> bytes:
    """Rewrite the changed blocks. `components` gives the colour component of each of the frame's first planes."""
    import jpeglib

    with _scratch_folder() as folder, jpeglib.version(version):
        path = folder / "picture.jpg"
        path.write_bytes(segments.join(coding, picture))
        jpeg = jpeglib.read_dct(str(path))
        planes = jpeg.Y, jpeg.Cb, jpeg.Cr
        is_ycc = jpeg.jpeg_color_space.name == "JCS_YCbCr"
        if pixels.shape[2] == 4:  # jpeglib calls YCCK CMYK; the last byte of Adobe's segment tells them apart
            is_ycc = any(note.is_a(ADOBE) and any(note.data[11:12]) for note in coding)
        for index, component in enumerate(components):
            steps, remainders = np.divmod(jpeg.samp_factor.max(axis=0), jpeg.samp_factor[index])
            if remainders.any():
                raise ValueError("the subsampling is fractional")
            weights, offset = _channel_weights(is_ycc, component, pixels.shape[2])
            _update(planes[index], jpeg.get_component_qt(index), tuple(steps), pixels, changed, weights, offset)
        jpeg.qt, jpeg.markers = -1, None  # keep the tables where they are; given any, jpeglib renames the components
        jpeg.write_dct(str(path), flags=["+OPTIMIZE_CODING"])
        return segments.split(path.read_bytes()).picture


def _channel_weights(is_ycc: bool, component: int, channels: int) -> tuple[Array, float]:
    """The weights of the channels in a component's samples, and what is added."""
    weights = np.zeros(channels)
    if is_ycc and component < 3:
        weights[:3] = TO_YCC[component]
        return weights, -SAMPLE_OFFSET if component == 0 else 0
    is_ink = channels == 4  # which is stored inverted
    weights[component] = -1 if is_ink else 1
    return weights, 255 * is_ink - SAMPLE_OFFSET


def _update(
    blocks: Array, table: Array, steps: tuple[int, int], pixels: Array, changed: Mask, weights: Array, offset: float
) -> None:
    """Set the coefficients of the blocks that cover a changed pixel. A sample covers `steps` pixels down and across."""
    (height, width), (down, across) = changed.shape, steps
    touched = np.logical_or.reduceat(changed, np.arange(0, width, SIDE * across), axis=1)
    touched = np.logical_or.reduceat(touched, np.arange(0, height, SIDE * down), axis=0)
    places = np.argwhere(touched)
    for start in range(0, len(places), BATCH):
        rows, columns = places[start : start + BATCH].T
        # Past the picture's edge, the last pixel repeats, so that the padding too forgets what was removed.
        y = (rows[:, None] * SIDE * down + np.arange(SIDE * down)).clip(max=height - 1)[:, :, None]
        x = (columns[:, None] * SIDE * across + np.arange(SIDE * across)).clip(max=width - 1)[:, None, :]
        by_sample = len(rows), SIDE, down, SIDE, across
        fresh = (pixels[y, x] @ weights + offset).reshape(by_sample).mean(axis=(2, 4))
        # The block's other samples come from its coefficients: through pixels, each edit would blur their colour.
        kept = DCT.T @ (blocks[rows, columns] * table.astype(float)) @ DCT
        samples = np.where(changed[y, x].reshape(by_sample).any(axis=(2, 4)), fresh, kept)
        blocks[rows, columns] = np.rint(DCT @ samples @ DCT.T / table.clip(1)).clip(-MAX_COEFFICIENT, MAX_COEFFICIENT)
