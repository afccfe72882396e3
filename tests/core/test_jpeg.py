"""A JPEG comes back as it was, but for the edit: in its blocks, and in its gain map."""

import io
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageOps

from photo_files import HOLE, PICTURE, TAG, content, difference, edited, jpeg_of, packet, passed_through, save
from reknit.files import Project, read_photo, read_project, write_photo, write_project

pytestmark = pytest.mark.usefixtures("in_folder")

NEAR = np.s_[33:87, 43:102]  # a block of subsampled colour, and the pixel that is blended with it
PATCH = PICTURE[100:120, 10:35]


@pytest.fixture
def jpeglib():
    return pytest.importorskip("jpeglib")


def assert_only_the_hole_changed(source, target):
    before, after = read_photo(source), read_photo(target).pixels
    assert difference(after[HOLE], edited(before).pixels[HOLE]) < 5 < difference(after[HOLE], before.pixels[HOLE])
    after[NEAR] = before.pixels[NEAR]
    assert np.array_equal(after, before.pixels)


JPEGS = {
    "4:4:4": ("RGB", {"subsampling": 0}),
    "4:2:2": ("RGB", {"subsampling": 1}),
    "4:2:0": ("RGB", {"subsampling": 2}),
    "progressive": ("RGB", {"progressive": True}),
    "restarts": ("RGB", {"restart_marker_blocks": 3}),
    "RGB": ("RGB", {"keep_rgb": True}),
    "grey": ("L", {}),
    "CMYK": ("CMYK", {}),
    "YCCK": ("CMYK", {}),
}


@pytest.mark.parametrize("kind", JPEGS)
def test_a_jpeg_keeps_its_other_blocks_and_its_tables(jpeglib, kind):
    mode, options = JPEGS[kind]
    inks = Image.fromarray(np.dstack([PICTURE, PICTURE[::-1, :, 0]])).tobytes()
    picture = Image.frombytes(mode, (203, 150), inks) if mode == "CMYK" else Image.fromarray(PICTURE).convert(mode)
    picture.save("in.jpg", quality=90, **options)
    if kind == "YCCK":  # the same samples, declared otherwise; dull, so that they are colours in either reading
        picture.point(lambda value: 96 + value // 4).save("in.jpg", quality=90)
        flag = content("in.jpg").index(b"Adobe") + 11
        save("in.jpg", content("in.jpg")[:flag] + b"\2" + content("in.jpg")[flag + 1 :])
    assert passed_through("in.jpg", "out.jpg") == ""
    assert_only_the_hole_changed("in.jpg", "out.jpg")
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        assert (after.quantization, after.layer) == (before.quantization, before.layer)
    assert len(content("out.jpg")) < 1.1 * len(content("in.jpg"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_blocks_are_kept_in_any_orientation(jpeglib, orientation):
    (exif := Image.Exif())[TAG.Orientation] = orientation
    save("in.jpg", jpeg_of(PICTURE, exif=exif, quality=92))
    passed_through("in.jpg", "out.jpg")
    assert_only_the_hole_changed("in.jpg", "out.jpg")
    with Image.open("out.jpg") as saved:
        assert difference(np.array(ImageOps.exif_transpose(saved)), read_photo("out.jpg").pixels) < 1


def test_a_turned_jpeg_stays_upright_when_its_exif_is_taken_away(jpeglib):
    (exif := Image.Exif())[TAG.Orientation] = 6
    save("in.jpg", jpeg_of(PICTURE, exif=exif))
    photo = read_photo("in.jpg")
    write_photo(replace(photo, metadata=replace(photo.metadata, exif=b"")), "out.jpg")
    assert np.array_equal(read_photo("out.jpg").pixels, photo.pixels)


def test_fifty_edits_of_one_spot_wear_only_its_own_blocks(jpeglib):
    save("in.jpg", jpeg_of(PICTURE, quality=85))
    original, errors = read_photo("in.jpg").pixels, []
    outside = np.ones(original.shape[:2], bool)
    outside[HOLE] = False
    for turn in range(50):
        photo = read_photo("in.jpg")
        photo.pixels[HOLE] = np.roll(PATCH, turn, axis=1)
        write_photo(photo, "in.jpg")
        errors.append(difference(read_photo("in.jpg").pixels[NEAR][outside[NEAR]], original[NEAR][outside[NEAR]]))
    assert errors[-1] < 2.25 * errors[0]  # even in the blocks that the hole's edge runs through each time
    after = read_photo("in.jpg").pixels
    after[NEAR] = original[NEAR]
    assert np.array_equal(after, original)


def test_blocks_are_kept_after_a_project_was_reopened(jpeglib):
    save("in.jpg", jpeg_of(PICTURE, quality=90, comment="Gran"))
    write_project(Project.start(read_photo("in.jpg")), "work.reknit")
    write_photo(edited(read_project("work.reknit").photo), "out.jpg")
    assert_only_the_hole_changed("in.jpg", "out.jpg")


def test_a_quality_or_another_size_encodes_afresh():
    save("in.jpg", jpeg_of(PICTURE, quality=30))
    photo = read_photo("in.jpg")
    write_photo(photo, "asked.jpg", quality=90)
    write_photo(photo.with_pixels(np.pad(photo.pixels, ((0, 9), (0, 0), (0, 0)))), "larger.jpg")
    for name in "asked.jpg", "larger.jpg":
        with Image.open(name) as saved:
            assert saved.quantization[0][0] < 5 and difference(np.array(saved)[:150], photo.pixels) < 3


def test_without_jpeglib_the_tables_are_kept_with_a_notice(monkeypatch):
    monkeypatch.setitem(sys.modules, "jpeglib", None)
    save("in.jpg", jpeg_of(PICTURE, quality=80, subsampling=1))
    assert "compressed again" in passed_through("in.jpg", "out.jpg")
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        assert (after.quantization, after.layer) == (before.quantization, before.layer)
        assert difference(np.array(after), edited(read_photo("in.jpg")).pixels) < 1.5


def ultra_hdr(orientation):
    """A lamp on a dull wall, beside a bright window."""
    picture, gains = np.full((160, 208, 3), 80, np.uint8), np.full((40, 52), 20, np.uint8)
    picture[:, 120:], gains[:, 30:] = 220, 120
    picture[48:72, 60:84], gains[12:18, 15:21] = 255, 250
    (exif := Image.Exif())[TAG.Orientation] = orientation
    names = 'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"'
    main = jpeg_of(picture, quality=95, exif=exif, xmp=packet(f'{names} xmp:Rating="5"'))
    save(
        "in.jpg",
        main + jpeg_of(gains, quality=95, xmp=packet(f'{names} hdrgm:GainMapMax="2" hdrgm:HDRCapacityMax="2"')),
    )


@pytest.mark.parametrize(("orientation", "quality"), [(1, None), (6, None), (6, 90)])
def test_an_hdr_jpeg_has_the_same_removal_in_its_gain_map(jpeglib, orientation, quality):
    ultra_hdr(orientation)
    photo = read_photo("in.jpg")
    stored = np.rot90(photo.pixels) if orientation == 6 else photo.pixels
    stored[44:76, 56:88], stored[100:132, 40:72] = 80, 220  # the lamp goes, and a piece of the window is copied
    assert write_photo(photo, "out.jpg", quality=quality) == ()
    with Image.open("out.jpg") as saved:
        entry = saved._getmp()[0xB002][1]
        second = content("out.jpg")[saved.info["mpoffset"] + entry["DataOffset"] :]
        assert len(second) == entry["Size"] and f'Length="{len(second)}"'.encode() in saved.info["xmp"]
        assert b'Rating="5"' in saved.info["xmp"] and b'GainMapMax="2"' in second
    gains = np.rot90(np.array(Image.open(io.BytesIO(second))), k=bool(quality))
    assert difference(gains[9:21, 12:24], 20) < 3 and difference(gains[27:31, 12:16], 120) < 5
    assert difference(gains[:, 32:], 120) < 1


def test_a_gain_map_that_cannot_be_kept_is_named():
    ultra_hdr(1)
    photo = read_photo("in.jpg")
    assert "gain map" in passed_through("in.jpg", "out.png")
    assert "gain map" in write_photo(photo.with_pixels(photo.pixels[:100]), "out.jpg")[0]
    assert b"hdrgm:Version" not in content("out.jpg") + content("out.png")
