"""Faults that real files and folders showed."""

import io
import os
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image
from skimage import data

from photo_files import PICTURE, TAG, content, difference, edited, jpeg_of, packet, passed_through, save
from reknit import ReknitError
from reknit.files import Photo, Project, read_photo, write_photo, write_project

pytestmark = pytest.mark.usefixtures("in_folder")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it tests Linux's owners and attributes")


@on_linux
def test_a_private_photo_stays_private_while_it_is_replaced_and_keeps_its_attributes(monkeypatch):
    write_photo(Photo(PICTURE), path := Path("a.png"))
    path.chmod(0o640)
    os.utime(path, (0, 0))
    if os.geteuid() == 0:
        os.chown(path, 1234, 1235)
    before, modes, copy = path.stat(), [], os.chown
    monkeypatch.setattr(
        os, "chown", lambda draft, *ids: (modes.append(draft.stat().st_mode & 0o777), copy(draft, *ids))
    )
    assert passed_through("a.png", "a.png") == ""
    after = path.stat()
    assert set(modes) == {0o600} and after.st_mtime > 0
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)


@on_linux
def test_extended_attributes_stay():
    write_photo(Photo(PICTURE), "a.png")
    try:
        os.setxattr("a.png", "user.xdg.tags", b"holiday")
    except OSError:
        pytest.skip("this disk has no extended attributes")
    passed_through("a.png", "a.png")
    assert os.getxattr("a.png", "user.xdg.tags") == b"holiday"


def test_a_hard_link_that_still_shows_the_old_picture_is_named():
    write_photo(Photo(PICTURE), "a.png")
    os.link("a.png", "twin.png")
    assert "hard links" in passed_through("a.png", "a.png")


def test_a_heic_without_its_coding_is_called_damaged():
    write_photo(Photo(PICTURE), "a.heic")
    save("a.heic", content("a.heic").replace(b"hvcC", b"hkcC"))
    with pytest.raises(ReknitError, match="damaged"):
        read_photo("a.heic")


@pytest.mark.parametrize("codes", [(5, 1), (9, 16)])
def test_colour_tags_in_a_heics_stream_are_kept(codes):
    tags = dict(zip(("color_primaries", "transfer_characteristics"), codes, strict=True))
    pillow_heif.encode(
        "RGB", PICTURE.shape[1::-1], PICTURE.tobytes(), "a.heic", **tags, matrix_coefficients=6, full_range_flag=1
    )
    save("a.heic", content("a.heic").replace(b"colr", b"free"))
    passed_through("a.heic", "b.heic")
    assert tuple(pillow_heif.open_heif("b.heic").info["nclx_profile"][name] for name in tags) == codes


@pytest.mark.parametrize(
    "note",
    [struct.pack(">8h", -40, -20, 2, 15, -38, 7, 12, 30), jpeg_of(PICTURE[:16, :16])[:-2]],
    ids=["numbers", "a preview with no end"],
)
def test_the_tags_after_a_maker_note_stay(note):
    tags = Image.Exif()
    tags.get_ifd(ExifTags.IFD.Exif).update({TAG.MakerNote: b"MAKER\0" + note, TAG.LensModel: "24-70 mm"})
    tags.get_ifd(ExifTags.IFD.GPSInfo).update({1: "N", 2: (48.0, 51.0, 24.0)})
    save("a.jpg", jpeg_of(PICTURE, exif=tags))
    is_preview = len(note) > 100
    assert ("preview" in passed_through("a.jpg", "b.jpg")) == is_preview == (note not in content("b.jpg"))
    with Image.open("b.jpg") as saved:
        assert saved.getexif().get_ifd(ExifTags.IFD.Exif)[TAG.LensModel] == "24-70 mm"
        assert saved.getexif().get_ifd(ExifTags.IFD.GPSInfo)[2] == (48, 51, 24)


def test_a_failure_of_jpeglib_leaves_no_copy_of_the_photo(tmp_path, monkeypatch):
    def fail(**_):
        raise OSError("reading failed")

    for reader in ("read_jpeg_dct", "read_jpeg_spatial"):
        monkeypatch.setattr(pytest.importorskip("jpeglib").dct_jpeg.CJpegLib, reader, fail)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    save("a.jpg", jpeg_of(PICTURE))
    assert "compressed again" in passed_through("a.jpg", "b.jpg")
    write_project(Project.start(read_photo("a.jpg")), "a.reknit")
    assert not any((tmp_path / "temporary").iterdir())


def test_on_windows_jpeglib_is_given_no_path_with_accents(tmp_path, monkeypatch):
    library, paths = pytest.importorskip("jpeglib").dct_jpeg.CJpegLib, []
    read = library.read_jpeg_dct
    monkeypatch.setattr(library, "read_jpeg_dct", lambda **given: (paths.append(given["srcfile"]), read(**given)))
    (tmp_path / "Zoë").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "Zoë"))
    monkeypatch.setenv("PUBLIC", str(tmp_path))
    monkeypatch.setattr("reknit.files.formats.jpeg_blocks.sys", type("Windows", (), {"platform": "win32"}))
    save("a.jpg", jpeg_of(PICTURE))
    assert passed_through("a.jpg", "b.jpg") == "" and paths and "Zoë" not in "".join(paths)


def test_gain_follows_the_fill_where_sky_and_wall_are_equally_light():
    pytest.importorskip("jpeglib")
    is_wall = np.indices((160, 208))[0] >= 96
    wall = np.where(is_wall[..., None], data.gravel()[:160, :208, None] * np.array((1.1, 1.05, 1.2)), (135, 145, 160))
    names = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
    gains = jpeg_of(np.where(is_wall, 5, 185)[::4, ::4].astype(np.uint8), quality=95, xmp=packet(names))
    save("a.jpg", jpeg_of(wall.clip(0, 255).astype(np.uint8), quality=95, xmp=packet(names)) + gains)
    photo = read_photo("a.jpg")
    photo.pixels[48:144, 64:144] = photo.pixels[64:160, 128:208].copy()  # The roof line rises by 16 pixels.
    photo.pixels[48:80, 64:144] += 1
    write_photo(photo, "b.jpg")
    saved = np.array(Image.open(io.BytesIO(content("b.jpg")[content("b.jpg").rfind(b"\xff\xd8\xff") :])))
    assert difference(saved[13:18, 18:34], 185) < 8 and difference(saved[22:34, 18:34], 5) < 8


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_lab_tiff_is_read_upright(orientation):
    Image.fromarray(PICTURE).convert("LAB").save("a.tif", tiffinfo={TAG.Orientation: orientation})
    photo = read_photo("a.tif")
    assert difference(photo.pixels, np.rot90(PICTURE, -(orientation == 6))) < 2 and "Lab" in photo.notices[0]


def test_a_12_bit_tiff_is_refused_as_such():
    tifffile.imwrite("a.tif", np.zeros((8, 8), np.uint16))
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages.first.tags["BitsPerSample"].overwrite(12)
    with pytest.raises(ReknitError, match="12-bit TIFF is not supported"):
        read_photo("a.tif")


def test_a_resolution_without_a_unit_keeps_its_number():
    tifffile.imwrite("a.tif", PICTURE, resolution=(300, 300), resolutionunit=1)
    write_photo(edited(read_photo("a.tif")), "b.tif")
    assert read_photo("b.tif").metadata.resolution == pytest.approx((300, 300))


def test_a_jpeg_compressed_tiff_says_why_it_grows():
    Image.fromarray(PICTURE).save("a.tif", compression="jpeg")
    assert "JPEG-compressed" in passed_through("a.tif", "b.tif") and passed_through("b.tif", "c.tif") == ""


@pytest.mark.parametrize(("across", "reach"), [(2, 17), (4, 33)])
def test_a_change_to_a_jpeg_reaches_no_further_than_the_manual_says(across, reach):
    source = pytest.importorskip("jpeglib").from_spatial(np.ascontiguousarray(PICTURE))
    source.samp_factor = np.array([[1, across], [1, 1], [1, 1]])
    source.write_spatial("a.jpg", qt=85)
    photo = read_photo("a.jpg")
    before, photo.pixels[60:70, 95:97] = photo.pixels.copy(), (255, 0, 0)
    write_photo(photo, "b.jpg")
    columns = np.flatnonzero((read_photo("b.jpg").pixels != before).any(axis=(0, 2)))
    assert 95 - reach <= columns.min() and columns.max() <= 96 + reach
