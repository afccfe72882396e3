"""What is peculiar to each format besides JPEG: the size of lossy files, and odd TIFF, raw and PPM files."""

import os
import sys

import numpy as np
import pillow_heif
import pytest
import pyvips
import tifffile
from PIL import Image
from skimage import data

from photo_files import PICTURE, content, difference, edited, passed_through, save
from reknit import ReknitError
from reknit.files import Photo, read_photo, write_photo

pytestmark = pytest.mark.usefixtures("in_folder")


@pytest.mark.parametrize(("suffix", "quality"), [(".heic", 35), (".avif", 50), (".webp", 40), (".webp", 90)])
def test_lossy_files_keep_about_their_size(suffix, quality):
    picture = np.hstack([data.astronaut()[:160], data.coffee()[100:260]])  # wide enough to be sampled
    if suffix == ".heic":
        pillow_heif.from_pillow(Image.fromarray(picture)).save("in.heic", quality=quality)
    else:
        pyvips.Image.new_from_array(picture).write_to_file(f"in{suffix}", Q=quality, effort=2)
    assert passed_through(f"in{suffix}", f"out{suffix}") == ""
    assert 0.8 < len(content(f"out{suffix}")) / len(content(f"in{suffix}")) < 1.3
    assert difference(read_photo(f"out{suffix}").pixels, edited(read_photo(f"in{suffix}")).pixels) < 4


def test_webp_is_lossless_unless_it_was_lossy_or_a_quality_is_given():
    write_photo(Photo(PICTURE), "exact.webp")
    write_photo(read_photo("exact.webp"), "again.webp")
    write_photo(Photo(PICTURE), "small.webp", quality=30)
    assert np.array_equal(read_photo("again.webp").pixels, PICTURE)
    assert len(content("small.webp")) < len(content("exact.webp")) / 5
    layer = read_photo("small.webp").as_layer(PICTURE[..., 0] > 100)
    write_photo(layer, "layer.webp")
    assert np.array_equal(read_photo("layer.webp").pixels, layer.pixels)


def test_layers_and_one_large_strip_open():
    layers = bytes(30 << 20)
    tifffile.imwrite("layers.tif", PICTURE, extratags=[(37724, 7, len(layers), layers, True)])
    assert "flattened" in read_photo("layers.tif").notices[0] and "layers" in passed_through("layers.tif", "out.tif")
    tifffile.imwrite(
        "strip.tif",
        np.zeros((3000, 4000, 3), "u2"),
        rowsperstrip=3000,
        compression="zlib",
        compressionargs={"level": 0},
    )
    assert read_photo("strip.tif").shape == (3000, 4000)


def test_a_very_wide_picture_reopens():
    write_photo(Photo(np.ones((130, 40_000, 4), np.float32)), "wide.tif")
    assert read_photo("wide.tif").pixels.all()


def test_a_giant_tiff_is_refused_from_its_header():
    tifffile.imwrite("giant.tif", PICTURE, compression="zlib", rowsperstrip=150)
    with tifffile.TiffFile("giant.tif", mode="r+b") as tiff:
        for name in "ImageWidth", "ImageLength", "RowsPerStrip":
            tiff.pages.first.tags[name].overwrite(40_000)
    with pytest.raises(ReknitError, match="40000×40000 pixels; the limits"):
        read_photo("giant.tif")


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("extras", [["unspecified"], ["unspecified", "unassalpha"], ["unspecified", "unspecified"]])
def test_an_unspecified_channel_is_not_alpha(colours, extras):
    planes = np.dstack([PICTURE[..., :colours], PICTURE[::-1, :, : len(extras)]])
    photometric = "rgb" if colours == 3 else "minisblack"
    tifffile.imwrite("in.tif", planes, photometric=photometric, extrasamples=extras, planarconfig="contig")
    photo, kept = read_photo("in.tif"), [*range(colours), *[-1] * ("unassalpha" in extras)]
    assert np.array_equal(photo.pixels, planes[..., kept]) and "channels" in photo.notices[0]


@pytest.mark.parametrize("start", [None, b"II*\0\x10\0\0\0CR\2\0", b"FUJIFILMCCD-RAW ", b"\0\0\0\x18ftypcrx ", b"IIRO"])
def test_a_raw_file_is_refused_as_raw(start):
    with tifffile.TiffWriter("raw") as raw:
        raw.write(PICTURE, subfiletype=1, subifds=1, metadata=None)
        raw.write(np.zeros((300, 400), "u2"), photometric="cfa", metadata=None)
    if start:
        save("raw", start + bytes(100))
    with pytest.raises(ReknitError, match="camera raw"):
        read_photo("raw")


def test_a_deep_ppm_keeps_its_depth():
    deep = PICTURE.astype(np.uint16) * 251
    save("in.ppm", b"P6\n# deep\n203 150\n65535\n" + deep.astype(">u2").tobytes())
    assert np.array_equal(read_photo("in.ppm").pixels, deep)
    save("text.ppm", b"P3 1 1 1023 0 341 1023")
    assert read_photo("text.ppm").pixels.tolist() == [[[0, 21845, 65535]]]
    save("short.ppm", content("in.ppm")[:-2])
    with pytest.raises(ReknitError, match="cut short"):
        read_photo("short.ppm")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are always text")
@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_a_name_need_not_be_utf_8(suffix):
    write_photo(Photo(PICTURE), name := os.fsdecode(b"caf\xe9") + suffix)
    assert difference(read_photo(name).pixels, PICTURE) < 3
    save(name, content(name)[:500])
    with pytest.raises(ReknitError, match=r"caf�.*damaged"):
        read_photo(name)
