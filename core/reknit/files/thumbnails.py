"""Small pictures of photos and projects, for choosing among them."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pyvips
from PIL import Image

from reknit.basics.arrays import Bytes
from reknit.basics.limits import check_size
from reknit.files.blocks import segments
from reknit.files.formats import vips
from reknit.files.projects import is_project, read_stack
from reknit.files.reading import read_photo
from reknit.project.photo import Metadata, Photo

SAMPLES = 3  # of the photo along each side of a thumbnail's pixel; enough to keep it from looking grainy, by eye


def read_thumbnail(path: Path, side: int) -> Bytes:
    """An upright sRGB picture with alpha, whose longer side has at most `side` pixels. Raises `ReknitError`."""
    photo = _reduced_jpeg(path, side) or (read_stack(path).picture() if is_project(path) else read_photo(path))
    step = max(max(photo.shape) // (SAMPLES * side), 1)
    picture = Image.fromarray(photo.to_srgb(np.ascontiguousarray(photo.pixels[::step, ::step])))
    picture.thumbnail((side, side))
    return np.array(picture)


def _reduced_jpeg(path: Path, side: int) -> Photo | None:
    """A JPEG can be decoded at an eighth of its size, which is much quicker. None for any other file."""
    with suppress(OSError, pyvips.Error), path.open("rb") as file:
        if file.read(len(segments.START)) == segments.START:
            data = segments.START + file.read()
            header = pyvips.Image.jpegload_buffer(data)
            check_size(header.width, header.height, "the photo")
            image = pyvips.Image.thumbnail_buffer(data, side, height=side)
            return Photo(vips.to_array(image), image.bands == 4, Metadata(vips.block(image, "icc-profile-data")))
    return None
