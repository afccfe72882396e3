"""Photos, edits and outside changes for the tests of kept work. An edit is a numbered mark, which needs no fill."""

import struct
import zlib

import numpy as np

from reknit import Box
from reknit.basics.area import Area
from reknit.files import Photo, Plan, Removal, write_photo
from reknit.project.fill import Fill, Part

SHAPE = (40, 48)
RATING = b'xmp:Rating="5"'
PACKET = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" ' + RATING + b"/></rdf:RDF></x:xmpmeta>"
)


def write_noise(path, seed):
    path.parent.mkdir(exist_ok=True)
    write_photo(Photo(np.random.default_rng(seed).integers(1, 256, (*SHAPE, 3), np.uint8)), path)
    return path


def rate(path):
    """Add a rating to a JPEG or PNG as a photo manager does, with the compressed pixels as they were."""
    content = path.read_bytes()
    if path.suffix == ".png":
        chunk = b"iTXtXML:com.adobe.xmp\0\0\0\0\0" + PACKET
        at, block = 33, struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    else:
        segment = b"http://ns.adobe.com/xap/1.0/\0" + PACKET
        at, block = 2, b"\xff\xe1" + struct.pack(">H", len(segment) + 2) + segment
    path.write_bytes(content[:at] + block + content[at:])


def marked(stack, *marks):
    """With a removal for each mark, which blackens the pixel of that number."""
    for row, column in (divmod(mark, SHAPE[1]) for mark in marks):
        box, hole = Box(row, column, row + 1, column + 1), np.ones((1, 1), bool)
        fill = Fill(Plan(), (Part(box, hole, np.zeros((1, 1, 3), np.uint8)),))
        stack = stack.adding(Removal(painted=Area().painted(box, hole, True)).with_fill(fill))
    return stack


def marks_in(stack):
    return {each.box.top * SHAPE[1] + each.box.left for each in stack.removals}
