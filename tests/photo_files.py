"""Making and reading small files in the current folder, by other libraries than Reknit's where one can."""

import io
from pathlib import Path

import numpy as np
import pyvips
from PIL import ExifTags, Image, PngImagePlugin
from skimage import data

from reknit.files import read_photo, write_photo

PICTURE = data.astronaut()[20:170, 130:333]  # no side is a multiple of a block
HOLE = np.s_[50:70, 60:85]
TAG = ExifTags.Base
SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"]


def edited(photo):
    pixels = photo.pixels.copy()
    pixels[HOLE] = pixels[100:120, 10:35]
    return photo.with_pixels(pixels)


def passed_through(source, target, **options):
    """The notices of saving an edit."""
    return " ".join(write_photo(edited(read_photo(source)), target, **options))


def content(name):
    return Path(name).read_bytes()


def save(name, data):
    Path(name).write_bytes(data)


def difference(first, second):
    return np.abs(first.astype(float) - second).mean()


def jpeg_of(pixels, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def packet(attributes, body=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" xmlns:xmp="http://ns.adobe.com/xap/1.0/" {attributes}>{body}</rdf:Description>'
        "</rdf:RDF></x:xmpmeta>"
    ).encode()


def flat(colour, dtype=np.uint8):
    return np.full((64, 64, 3), colour, dtype)


def display_p3(colour):
    """A flat picture of an sRGB colour, in Display P3 and with its profile."""
    return pyvips.Image.new_from_array(flat(colour), interpretation="srgb").icc_transform("p3", input_profile="srgb")


def tagged_png(name, colour, kind, data):
    Image.fromarray(flat(colour)).save(name)
    chunk = io.BytesIO()
    PngImagePlugin.putchunk(chunk, kind, data)
    save(name, content(name)[:33] + chunk.getvalue() + content(name)[33:])
