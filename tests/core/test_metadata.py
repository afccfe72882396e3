"""Metadata is kept, or a notice names it. What could show the removed thing always goes."""

import base64
import struct
import sys
from dataclasses import replace

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image, PngImagePlugin

from photo_files import (
    PICTURE,
    SUFFIXES,
    TAG,
    content,
    display_p3,
    edited,
    jpeg_of,
    packet,
    passed_through,
    save,
    tagged_png,
)
from reknit.files import Metadata, Photo, read_photo, write_photo

pytestmark = pytest.mark.usefixtures("in_folder")


def with_segment(jpeg, marker, data):
    return jpeg[:2] + struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data + jpeg[2:]


def tags_of(name):
    image = pytest.importorskip("exiv2").ImageFactory.open(name)
    image.readMetadata()
    return {
        tag.key(): tag.toString() for block in (image.exifData(), image.iptcData(), image.xmpData()) for tag in block
    }


def canon_exif():
    """With text in UTF-8, and a maker note whose offsets count from the start of the block."""

    def directory(*entries):
        return struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHII", *each) for each in entries) + bytes(4)

    artist, owner = "José © 東京".encode() + b"\0", b"Ada Lovelace".ljust(32, b"\0")
    first = directory((TAG.Make, 2, 6, 60), (TAG.Artist, 2, len(artist), 70), (TAG.ExifOffset, 4, 1, 100))
    note = directory((0x09, 2, 32, 218)) + owner
    parts = {0: b"II*\0\x08\0\0\0" + first, 60: b"Canon\0", 70: artist, 100: directory((TAG.MakerNote, 7, 50, 200))}
    block = b""
    for start, part in (parts | {200: note}).items():
        block = block.ljust(start, b"\0") + part
    return b"Exif\0\0" + block


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_text_in_any_language_and_maker_notes_survive(suffix):
    save("in.jpg", jpeg_of(PICTURE, exif=canon_exif(), dpi=(300, 300)))
    passed_through("in.jpg", f"between{suffix}")
    passed_through(f"between{suffix}", "back.jpg")
    for name in f"between{suffix}", "back.jpg":
        tags = tags_of(name)
        assert (tags["Exif.Image.Artist"], tags["Exif.Canon.OwnerName"]) == ("José © 東京", "Ada Lovelace")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("tags", [{}, {TAG.XResolution: 180, TAG.YResolution: 180, TAG.ResolutionUnit: 2}])
def test_a_resolution_that_a_program_sets_is_saved(suffix, tags):
    (exif := Image.Exif()).update(tags)
    save("in.jpg", jpeg_of(PICTURE, exif=exif, dpi=(180, 180)))
    photo = read_photo("in.jpg")
    write_photo(replace(photo, metadata=replace(photo.metadata, resolution=(600.0, 300.0))), f"out{suffix}")
    assert read_photo(f"out{suffix}").metadata.resolution == pytest.approx((600, 300), abs=0.1)


def test_a_managers_tiff_comes_back_in_place():
    icc, xmp = display_p3(0).get("icc-profile-data"), packet('xmp:Rating="5"')
    extras = [(TAG.XMLPacket, 1, len(xmp), xmp, True), (TAG.Artist, 2, 0, "Ada", True), (33550, 12, 3, (1, 1, 0), True)]
    tifffile.imwrite("in.tif", PICTURE.astype(np.uint16) * 251, iccprofile=icc, extratags=extras, metadata=None)
    wanted = edited(read_photo("in.tif")).pixels
    assert passed_through("in.tif", "in.tif").endswith(": the TIFF tag ModelPixelScaleTag")
    with tifffile.TiffFile("in.tif") as tiff:
        page = tiff.pages.first
        assert np.array_equal(page.asarray(), wanted) and page.iccprofile == icc
        assert (page.tags[TAG.XMLPacket].value, page.tags[TAG.Artist].value) == (xmp, "Ada")


def test_without_exiv2_a_tiffs_exif_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "exiv2", None)
    tifffile.imwrite("in.tif", PICTURE, extratags=[(TAG.Artist, 2, 0, "Ada", True)])
    assert passed_through("in.tif", "out.tif").endswith(": EXIF")
    assert "EXIF" in write_photo(Photo(PICTURE, metadata=Metadata(exif=canon_exif())), "out.tif")[0]


def test_what_else_is_not_carried_is_named():
    tifffile.imwrite("big.tif", PICTURE, bigtiff=True, extratags=[(TAG.Artist, 2, 0, "Ada", True)])
    assert passed_through("big.tif", "out.tif").endswith(": EXIF")
    tagged_png("in.png", 9, b"mkBF", SECRET)
    assert "mkBF chunk" in write_photo(read_photo("in.png"), "out.png")[0] and SECRET not in content("out.png")
    tifffile.imwrite("signed.tif", PICTURE.astype(np.int16), photometric="rgb")
    assert "floating point" in read_photo("signed.tif").notices[0]


def test_a_preview_in_a_maker_note_goes_and_the_note_stays():
    preview, exif = jpeg_of(PICTURE[::3, ::3]), Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[TAG.MakerNote] = b"Lens: 50 mm" + preview + b"Serial: 7"
    save("in.jpg", jpeg_of(PICTURE, exif=exif))
    assert "preview" in passed_through("in.jpg", "out.jpg")
    assert b"Lens: 50 mm" + bytes(len(preview)) + b"Serial: 7" in content("out.jpg")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_large_xmp_survives(suffix):
    label = "é" * 50_000
    write_photo(Photo(PICTURE, metadata=Metadata(xmp=packet(f'xmp:Rating="5" xmp:Label="{label}&#xA;."'))), "in.jpg")
    assert tags_of("in.jpg")["Xmp.xmp.Rating"] == "5" and content("in.jpg").count(b"/xmp/extension/") == 2
    passed_through("in.jpg", f"between{suffix}")
    passed_through(f"between{suffix}", "back.png")
    tags = tags_of("back.png")
    assert (tags["Xmp.xmp.Rating"], tags["Xmp.xmp.Label"]) == ("5", label + "\n.")


SECRET = jpeg_of(PICTURE[::4, ::4])
ENCODED = base64.b64encode(SECRET).decode()
PLAIN = jpeg_of(PICTURE)


def resource(code, data):
    return struct.pack(">4sHHI", b"8BIM", code, 0, len(data)) + data + bytes(len(data) % 2)


def with_xmp(attributes):
    return with_segment(PLAIN, 0xE1, b"http://ns.adobe.com/xap/1.0/\0" + packet(f'xmp:Rating="5" {attributes}'))


HIDING_PLACES = {
    "depth map": with_xmp(f'xmlns:d="http://ns.google.com/photos/1.0/depthmap/" d:Data="{ENCODED}"'),
    "picture in new:Copy": with_xmp(f'xmlns:new="urn:new" new:Copy="{ENCODED}"'),
    "damaged XMP": with_xmp(f"xmp:Broken={ENCODED}"),
    "damaged EXIF": with_segment(PLAIN, 0xE1, b"Exif\0\0II*\0\xff\xff\xff\x7f" + SECRET),
    "thumbnail": with_segment(PLAIN, 0xED, b"Photoshop 3.0\0" + resource(0x040C, SECRET)),
    "Content Credentials": with_segment(PLAIN, 0xEB, b"JP" + SECRET),
    "APP5": with_segment(PLAIN, 0xE5, SECRET),
    "second picture": PLAIN + SECRET,
    "motion clip": PLAIN + b"\0\0\0\x18ftypmp42" + SECRET,
}


@pytest.mark.parametrize("name", HIDING_PLACES)
@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_what_could_show_the_removed_thing_goes_with_a_notice(name, suffix):
    save("in.jpg", HIDING_PLACES[name])
    assert name in passed_through("in.jpg", f"out{suffix}")
    saved = content(f"out{suffix}")
    assert SECRET[-200:] not in saved and ENCODED[-200:].encode() not in saved
    assert (b'Rating="5"' in saved) == (name in ("depth map", "picture in new:Copy"))


def test_comments_captions_and_paths_are_kept_or_named():
    caption, path = b"\x1c\x02\x78\x00\x05Field", resource(0x07D0, b"a clipping path")
    jpeg = with_segment(
        jpeg_of(PICTURE, comment="Grand-mère"), 0xED, b"Photoshop 3.0\0" + resource(0x0404, caption) + path
    )
    save("in.jpg", jpeg)
    assert passed_through("in.jpg", "out.jpg") == passed_through("in.jpg", "out.png") == ""
    assert "JPEG comments" in passed_through("in.jpg", "out.tif")
    with Image.open("out.jpg") as jpeg, Image.open("out.png") as png:
        assert jpeg.info["comment"].decode() == png.info["Comment"] == "Grand-mère"
    for name in "out.jpg", "out.png", "out.tif":
        assert tags_of(name)["Iptc.Application2.Caption"] == "Field" and read_photo(name).metadata.photoshop == path
    assert "IPTC, the Photoshop resources, the JPEG comments" in passed_through("in.jpg", "out.webp")


def test_png_text_is_kept_but_not_a_thumbnail_in_it():
    chunks, block = PngImagePlugin.PngInfo(), canon_exif() + SECRET
    for number in range(60):
        chunks.add_itxt(f"Note {number}", "写真", zip=number % 2)
    chunks.add_text("Raw profile type exif", f"\nexif\n{len(block)}\n{block.hex()}\n")
    Image.fromarray(PICTURE).save("in.png", pnginfo=chunks)
    assert "preview" in passed_through("in.png", "out.png")
    with Image.open("out.png") as saved:
        assert saved.text == {f"Note {number}": "写真" for number in range(60)} and SECRET not in saved.info["exif"]
    assert tags_of("out.png")["Exif.Canon.OwnerName"] == "Ada Lovelace"
    assert "PNG text" in passed_through("in.png", "out.jpg")


def test_a_heic_gain_map_is_named():
    pillow_heif.encode("RGBA", (64, 64), bytes(4 * 64 * 64), "in.heic")
    alpha = b"urn:mpeg:hevc:2015:auxid:1"
    save("in.heic", content("in.heic").replace(alpha, b"urn:apple:aux:hdrgainmap".ljust(len(alpha), b"\0")))
    assert "the HDR gain map" in write_photo(read_photo("in.heic"), "out.heic")[0]


def test_a_heic_thumbnail_is_named():
    pillow_heif.encode("RGB", (203, 150), PICTURE.tobytes(), "in.heic", thumbnails=[64])
    assert "thumbnail" in passed_through("in.heic", "out.heic")
    assert not pillow_heif.open_heif("out.heic").info["thumbnails"]


@pytest.mark.parametrize(
    ("attributes", "body", "expected"),
    [
        ('GPano:CroppedAreaImageWidthPixels="800" GPano:FullPanoWidthPixels="800"', "", True),
        ("GPano:CroppedAreaImageWidthPixels='800'", "<GPano:FullPanoWidthPixels>800</GPano:FullPanoWidthPixels>", True),
        ('GPano:CroppedAreaImageWidthPixels="500" GPano:FullPanoWidthPixels="800"', "", False),
        ('GPano:ProjectionType="equirectangular"', "", True),
        ("", "", False),
    ],
)
def test_a_panorama_spans_the_whole_circle(attributes, body, expected):
    assert Photo(PICTURE[:50, :100], metadata=Metadata(xmp=packet(attributes, body))).is_panorama is expected
