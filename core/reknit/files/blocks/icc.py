"""Write an ICC profile for colour that was declared without one. Pillow can only make sRGB's."""

import struct

import numpy as np

from reknit.basics.arrays import Array
from reknit.project.colour import D50, Space

CURVE_POINTS = 1024  # samples of the tone curve; a round number
HEADER_SIZE, TAG_SIZE = 128, 12  # bytes in the header and in each entry of the tag table, as the ICC format fixes them


def profile_of(space: Space, is_grey: bool) -> bytes:
    """A version 2 display profile: a matrix and a curve."""
    points = [] if space.is_linear else np.rint(space.to_light(np.linspace(0, 1, CURVE_POINTS)).clip(0, 1) * 0xFFFF)
    curve = struct.pack(">4s4xI", b"curv", len(points)) + np.array(points, ">u2").tobytes()
    name = b"As the source file declared\0"
    tags = {
        b"desc": struct.pack(f">4s4xI{len(name)}s78x", b"desc", len(name), name),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": _xyz(D50),
    }
    if is_grey:
        tags[b"kTRC"] = curve
    else:
        for letter, primary in zip((b"r", b"g", b"b"), space.to_xyz.T, strict=True):
            tags |= {letter + b"XYZ": _xyz(primary), letter + b"TRC": curve}
    table, body, start = struct.pack(">I", len(tags)), b"", HEADER_SIZE + 4 + TAG_SIZE * len(tags)
    for signature, data in tags.items():
        table += struct.pack(">4sII", signature, start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    kind = b"mntr" + (b"GRAY" if is_grey else b"RGB ") + b"XYZ "
    header = struct.pack(">I4x4s12s12x4s28x12s", start + len(body), b"\2\x10\0\0", kind, b"acsp", _xyz(D50)[8:])
    return header.ljust(HEADER_SIZE, b"\0") + table + body


def _xyz(colour: Array) -> bytes:
    return b"XYZ \0\0\0\0" + bytes(np.rint(colour * 0x10000).astype(">i4"))
