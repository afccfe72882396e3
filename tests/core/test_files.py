"""Photos and masks as people have them. Each test makes its own files."""

import errno
import io
import os
import signal
import struct
import subprocess
import sys
import zlib

import numpy as np
import pillow_heif
import pytest
import pyvips
import tifffile
from PIL import ExifTags, Image, ImageCms, ImageOps

from photo_files import SUFFIXES, TAG, difference, display_p3, flat
from reknit import ReknitError
from reknit.files import Metadata, Photo, read_labels, read_mask, read_photo, write_mask, write_photo
from reknit.files.masks import inversion_hint
from scenes import disc, scene

PHOTO = scene("layers", size=(48, 64)).photo
MASK = disc((48, 64), 20, 30, 12)
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:tiff="http://ns.adobe.com/tiff/1.0/"
 xmp:Rating="4" tiff:Orientation="6"><xmp:Thumbnails>OLD PICTURE</xmp:Thumbnails>
</rdf:Description></rdf:RDF></x:xmpmeta>"""


def random_photo(dtype, channels, is_cmyk=False):
    values = np.random.default_rng(0).random((9, 13, channels))
    return Photo((values * (np.iinfo(dtype).max if np.dtype(dtype).kind == "u" else 3)).astype(dtype), is_cmyk)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_orientation_is_applied_once(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[TAG.Orientation] = orientation
    Image.fromarray(PHOTO).save(tmp_path / "in.jpg", exif=exif, quality=95)
    upright = np.array(ImageOps.exif_transpose(Image.open(tmp_path / "in.jpg")))
    photo = read_photo(tmp_path / "in.jpg")
    assert difference(photo.pixels, upright) < 1
    write_mask(np.ones(upright.shape[:2], bool), tmp_path / "mask.png")
    assert read_mask(tmp_path / "mask.png", photo.shape).all()
    write_photo(photo, tmp_path / f"out{suffix}")
    assert difference(np.array(ImageOps.exif_transpose(Image.open(tmp_path / f"out{suffix}"))), upright) < 3


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_metadata_is_kept_and_thumbnails_are_not(tmp_path, suffix):
    thumbnail, exif = io.BytesIO(), Image.Exif()
    Image.fromarray(PHOTO[::4, ::4]).save(thumbnail, "JPEG")
    exif[TAG.Artist] = "A photographer"
    exif.get_ifd(ExifTags.IFD.Exif)[TAG.ISOSpeedRatings] = 640
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(PHOTO).save(tmp_path / "plain.jpg", exif=exif, icc_profile=icc, xmp=XMP, dpi=(300, 300))
    image = pyvips.Image.new_from_file(str(tmp_path / "plain.jpg")).copy()
    image.set_type(pyvips.GValue.blob_type, "jpeg-thumbnail-data", thumbnail.getvalue())
    image.jpegsave(str(tmp_path / "in.jpg"))
    assert thumbnail.getvalue() in (tmp_path / "in.jpg").read_bytes()

    write_photo(read_photo(tmp_path / "in.jpg"), tmp_path / f"out{suffix}")
    metadata, tags = read_photo(tmp_path / f"out{suffix}").metadata, Image.Exif()
    tags.load(metadata.exif)
    assert metadata.icc == icc
    assert (tags[TAG.Artist], tags.get_ifd(ExifTags.IFD.Exif)[TAG.ISOSpeedRatings]) == ("A photographer", 640)
    assert b'Rating="4"' in metadata.xmp and b"OLD PICTURE" not in metadata.xmp and b"Orientation" not in metadata.xmp
    assert thumbnail.getvalue() not in (tmp_path / f"out{suffix}").read_bytes()
    assert (metadata.resolution or (tags[TAG.XResolution],))[0] == pytest.approx(300, abs=0.1)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_captions_are_kept(tmp_path, suffix):
    caption = b"\x1c\x02\x78\x00\x05Field"
    write_photo(Photo(PHOTO, metadata=Metadata(iptc=caption)), tmp_path / f"out{suffix}")
    assert read_photo(tmp_path / f"out{suffix}").metadata.iptc.rstrip(b"\0") == caption


def test_a_wide_gamut_photo_is_shown_in_its_true_colours():
    colour, wide = flat((200, 60, 40)), display_p3((200, 60, 40))
    photo = Photo(wide.numpy(), metadata=Metadata(icc=wide.get("icc-profile-data")))
    assert difference(photo.pixels, colour) > 5
    assert difference(photo.to_srgb()[..., :3], colour) < 1.5


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("dtype", "suffix"),
    [
        (np.uint8, ".png"),
        (np.uint16, ".png"),
        (np.uint8, ".tif"),
        (np.uint16, ".tif"),
        (np.float32, ".tif"),
        (np.float64, ".tif"),
    ],
)
def test_lossless_formats_keep_every_bit(tmp_path, channels, dtype, suffix):
    photo = random_photo(dtype, channels)
    photo.pixels[0, 0, -1] = 0
    assert write_photo(photo, tmp_path / f"a b ñ 写真 [1]{suffix}") == ()
    again = read_photo(tmp_path / f"a b ñ 写真 [1]{suffix}").pixels
    assert again.dtype == dtype and np.array_equal(again, photo.pixels)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_pixels_may_have_either_byte_order(tmp_path, suffix):
    pixels = random_photo(np.uint16, 3).pixels
    write_photo(Photo(pixels.astype(pixels.dtype.newbyteorder())), tmp_path / f"out{suffix}")
    assert np.array_equal(read_photo(tmp_path / f"out{suffix}").pixels, pixels)


@pytest.mark.parametrize(
    ("photo", "message"),
    [
        (Photo(PHOTO.astype(np.int64)), "uint8, uint16 or float, but it is int64"),
        (Photo(MASK), "but it is bool"),
        (Photo(PHOTO[None]), "H×W or H×W×C"),
        (Photo(np.dstack([PHOTO, PHOTO])), "6 channels, which is not RGB"),
        (Photo(PHOTO, is_cmyk=True), "3 channels, which is not CMYK"),
        (Photo(np.zeros((1, 20_000), np.uint8)), "at most 16383 pixels a side"),
    ],
)
def test_pixels_that_cannot_be_written_are_refused_and_replace_nothing(tmp_path, photo, message):
    (path := tmp_path / "out.webp").write_bytes(b"earlier")
    with pytest.raises(ReknitError, match=f"^cannot write .*out.webp: .*{message}"):
        write_photo(photo, path)
    assert path.read_bytes() == b"earlier"


def test_cmyk_stays_cmyk_where_it_can(tmp_path):
    Image.fromarray(PHOTO).convert("CMYK").save(tmp_path / "in.jpg", quality=98)
    photo = read_photo(tmp_path / "in.jpg")
    assert photo.is_cmyk and not photo.has_alpha and difference(photo.to_srgb()[..., :3], PHOTO) < 3
    write_photo(photo, tmp_path / "out.tif")
    assert np.array_equal(read_photo(tmp_path / "out.tif").pixels, photo.pixels)
    assert "sRGB" in write_photo(photo, tmp_path / "out.png")[0]
    assert difference(read_photo(tmp_path / "out.png").pixels, PHOTO) < 3


WRITERS = {
    "progressive": lambda path: Image.fromarray(PHOTO).save(path, "JPEG", progressive=True, quality=95),
    "interlaced": lambda path: pyvips.Image.new_from_array(PHOTO).pngsave(str(path), interlace=True),
    "tiled": lambda path: pyvips.Image.new_from_array(PHOTO).tiffsave(
        str(path), tile=True, tile_width=16, tile_height=16
    ),
    "planar": lambda path: tifffile.imwrite(path, np.moveaxis(PHOTO, 2, 0), photometric="rgb", planarconfig="separate"),
    "palette": lambda path: Image.fromarray(PHOTO).quantize().save(path, "PNG"),
    "webp": lambda path: Image.fromarray(PHOTO).save(path, "WEBP", lossless=True),
    "avif": lambda path: pyvips.Image.new_from_array(PHOTO).heifsave(str(path), compression="av1", Q=95),
    "heic": lambda path: pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(path, quality=95),
    "bmp": lambda path: Image.fromarray(PHOTO).save(path, "BMP"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_are_told_by_content(tmp_path, kind):
    WRITERS[kind](tmp_path / "photo")
    assert difference(read_photo((tmp_path / "photo").rename(tmp_path / "photo.GIF")).pixels, PHOTO) < 6


def test_one_bit_and_transparent_palettes(tmp_path):
    Image.fromarray(MASK).save(tmp_path / "bit.png")
    assert np.array_equal(read_photo(tmp_path / "bit.png").pixels[..., 0], MASK * 255)
    Image.fromarray(MASK.astype(np.uint8)).convert("P").save(tmp_path / "palette.png", transparency=1)
    assert np.array_equal(read_photo(tmp_path / "palette.png").transparent(), MASK)


@pytest.mark.parametrize("suffix", [".tif", ".webp", ".gif", ".png"])
def test_the_first_of_several_frames_comes_with_a_notice(tmp_path, suffix):
    frames = [Image.fromarray(each) for each in (PHOTO, 255 - PHOTO)]
    frames[0].save(tmp_path / f"in{suffix}", save_all=True, append_images=frames[1:], lossless=True)
    photo = read_photo(tmp_path / f"in{suffix}")
    assert difference(photo.pixels[..., :3], PHOTO) < 5 and "2 frames" in photo.notices[0]


def test_a_poorer_format_gets_white_for_transparent_and_says_so(tmp_path):
    pixels = np.dstack([PHOTO * ~MASK[..., None], ~MASK * np.uint8(255)]).astype(np.uint16) * 257
    notices = write_photo(Photo(pixels), tmp_path / "out.JPG")
    assert "white" in notices[0] and "8 bits" in notices[1]
    assert difference(read_photo(tmp_path / "out.JPG").pixels, np.where(MASK[..., None], 255, PHOTO)) < 3


def test_jpeg_quality_is_high_and_can_be_set(tmp_path):
    write_photo(Photo(PHOTO), tmp_path / "high.jpg")
    write_photo(Photo(PHOTO), tmp_path / "low.jpg", quality=20)
    assert (
        difference(read_photo(tmp_path / "high.jpg").pixels, PHOTO)
        < 3
        < difference(read_photo(tmp_path / "low.jpg").pixels, PHOTO)
    )


def painted(colour, ground):
    return Image.fromarray(np.where(MASK[..., None], np.uint8(colour), np.uint8(ground)))


MASKS = {
    "0-255.png": Image.fromarray(MASK * np.uint8(255)),
    "0-1.png": Image.fromarray(MASK.astype(np.uint8)),
    "1-bit.tif": Image.fromarray(MASK),
    "16-bit.png": Image.fromarray(MASK * np.uint16(65535)),
    "16-bit-0-1.png": Image.fromarray(MASK.astype(np.uint16)),
    "palette.png": painted((128, 0, 0), (0, 0, 0)).quantize(2),
    "rgb.bmp": painted((255, 255, 255), (0, 0, 0)),
    "blue.png": painted((0, 0, 255), (0, 0, 0)),
    "soft.png": Image.fromarray(
        (127.6 + 100 * (12 - np.hypot(*(np.mgrid[:48, :64].T - (20, 30)).T))).clip(0, 255).round().astype(np.uint8)
    ),
    "lossy.jpg": Image.fromarray(MASK * np.uint8(255)),
    "opaque.png": painted((255, 255, 255, 255), (0, 0, 0, 255)),
    "black-paint.png": painted((0, 0, 0, 255), (255, 255, 255, 0)),
    "faint-paint.png": painted((255, 0, 0, 90), (0, 0, 0, 0)),
}


@pytest.mark.parametrize("name", MASKS)
def test_every_kind_of_mask_gives_the_same_hole(tmp_path, name):
    MASKS[name].save(tmp_path / name)
    assert np.array_equal(read_mask(tmp_path / name, MASK.shape), MASK)
    assert np.array_equal(read_mask(tmp_path / name, invert=True), ~MASK)


def test_masks_that_are_wrong_or_look_inverted(tmp_path):
    write_mask(MASK, tmp_path / "mask.png")
    with pytest.raises(ReknitError, match="64×48 pixels, but the photo is 20×10"):
        read_mask(tmp_path / "mask.png", (10, 20))
    assert inversion_hint(MASK) is None and "invert" in inversion_hint(~MASK)


def test_label_images(tmp_path):
    painted((1, 2, 3), (1, 2, 4)).save(tmp_path / "labels.png")
    assert np.array_equal(read_labels(tmp_path / "labels.png"), 2 - MASK)
    Image.fromarray(np.random.default_rng(0).integers(256, size=(80, 80, 3), dtype=np.uint8)).save(
        tmp_path / "photo.png"
    )
    with pytest.raises(ReknitError, match="one flat colour"):
        read_labels(tmp_path / "photo.png")


@pytest.mark.parametrize("dtype", [np.uint16, np.float32, np.float64])
def test_every_channel_of_a_deep_label_image_counts(tmp_path, dtype):
    write_photo(Photo(np.eye(4, 3, dtype=dtype)[None]), tmp_path / "labels.tif")
    assert read_labels(tmp_path / "labels.tif").tolist() == [[4, 3, 2, 1]]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "photo")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ReknitError, match=r"^cannot read .*photo: .*(damaged|not an image)[^\n]*$"):
        read_photo(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (b"1,2\n3,4\n", "not an image"), (b"<svg></svg>", "not an image"), (None, "no such file")],
)
def test_what_is_no_photo_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "photo.png").write_bytes(content)
    with pytest.raises(ReknitError, match=message):
        read_photo(tmp_path / "photo.png")


def test_a_giant_is_refused_from_its_header(tmp_path):
    write_mask(MASK, path := tmp_path / "giant.png")
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 40_000, 30_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(ReknitError, match="40000×30000 pixels; the limits are 300 megapixels"):
        read_photo(path)


@pytest.mark.parametrize(("code", "message"), [(errno.ENOSPC, "the disk is full"), (errno.EROFS, "read-only")])
def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch, code, message):
    def fail(_):
        raise OSError(code, os.strerror(code))

    (path := tmp_path / "out.png").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ReknitError, match=message):
        write_photo(Photo(PHOTO), path)
    assert path.read_bytes() == b"earlier" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_kill_while_saving_leaves_the_earlier_file_whole(tmp_path):
    (path := tmp_path / "out.png").write_bytes(b"earlier")
    script = """import os, sys, numpy, reknit.files
os.fsync = lambda _: os.kill(os.getpid(), 9)
reknit.files.write_mask(numpy.eye(9), sys.argv[1])"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"earlier"
