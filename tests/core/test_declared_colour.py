"""Colour that a file declares by tags, or by being float, is shown rightly and survives saving."""

import struct
from dataclasses import replace

import numpy as np
import pillow_heif
import pytest
import pyvips
import tifffile

from photo_files import SUFFIXES, difference, display_p3, flat, tagged_png
from reknit.files import Metadata, Photo, read_photo, write_photo

pytestmark = pytest.mark.usefixtures("in_folder")

P3_RED = display_p3((200, 60, 40)).numpy()[0, 0]
P3_CORNERS = 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000
TAGS = {  # stored colour, chunk, content, and the colour in sRGB
    "Display P3": (P3_RED, b"cICP", bytes([12, 13, 0, 1]), (200, 60, 40)),
    "P3 by its corners": (P3_RED, b"cHRM", struct.pack(">8I", *P3_CORNERS), (200, 60, 40)),
    "linear": (55, b"gAMA", struct.pack(">I", 100_000), 128),
    "gamma 1.8": (109, b"gAMA", struct.pack(">I", 55_556), 128),
    "PQ": (97, b"cICP", bytes([9, 16, 0, 1]), 101),  # 38%, the grey card of BT.2408: 26 of white's 203 cd/m²
    "HLG": (97, b"cICP", bytes([9, 18, 0, 1]), 101),
}


@pytest.mark.parametrize("name", TAGS)
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".bmp"])
def test_declared_colour_is_shown_rightly_in_every_format(name, suffix):
    stored, kind, tag, shown = TAGS[name]
    tagged_png("in.png", stored, kind, tag)
    assert difference(read_photo("in.png").to_srgb()[..., :3], flat(shown)) < 1.5
    notices = write_photo(read_photo("in.png"), f"out{suffix}")
    saved = read_photo(f"out{suffix}")
    assert difference(saved.to_srgb()[..., :3], flat(shown)) < 2.5
    if suffix == ".png" or (kind == b"cICP" and suffix in (".avif", ".heic")):
        assert not notices and tag in (saved.metadata.cicp, saved.metadata.gamma, saved.metadata.chromaticities)
    else:
        assert "converted" in notices[0]


def test_a_deep_pq_heic_comes_back_as_it_was():
    pixels, codes = flat(30_000, np.uint16), {"color_primaries": 9, "transfer_characteristics": 16}
    pillow_heif.encode("RGB;16", (64, 64), pixels.tobytes(), "in.heic", **codes)
    assert write_photo(read_photo("in.heic"), "out.heic") == ()
    info = pillow_heif.open_heif("out.heic", convert_hdr_to_8bit=False).info
    assert info["bit_depth"] == 10 and codes.items() <= info["nclx_profile"].items()


def test_linear_floats_are_shown_without_bands():
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16, 1).repeat(3, axis=2)
    tifffile.imwrite(
        "in.tif",
        pyvips.Image.new_from_array(ramp, interpretation="srgb").colourspace("scrgb").numpy(),
        photometric="rgb",
    )
    photo = read_photo("in.tif")
    assert np.array_equal(photo.to_srgb()[..., :3], ramp)
    assert write_photo(photo, "out.tif") == () and not read_photo("out.tif").metadata.icc
    write_photo(replace(photo, metadata=Metadata(cicp=bytes([9, 8, 0, 1]))), "profiled.tif")
    profiled = read_photo("profiled.tif")
    assert profiled.metadata.icc and np.array_equal(profiled.to_srgb()[..., :3], ramp)
    write_photo(Photo(ramp / np.float32(255)), "plain.tif")
    assert np.abs(read_photo("plain.tif").to_srgb()[..., :3] - ramp.astype(int)).max() <= 1
