"""A file comes back as it was, but for the edit. Each test makes its own files, and reads them with other libraries."""

import base64
import io
import os
import struct
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import pyvips
import tifffile
from PIL import ExifTags, Image, ImageOps, PngImagePlugin
from skimage import data

from reknit import ReknitError
from reknit.files import Metadata, Photo, Project, read_photo, read_project, write_photo, write_project

PICTURE = data.astronaut()[20:170, 130:333]  # no side is a multiple of a block
HOLE = np.s_[50:70, 60:85]
NEAR = np.s_[33:87, 43:102]  # a block of subsampled colour, and the pixel that is blended with it
PATCH = PICTURE[100:120, 10:35]
TAG = ExifTags.Base
SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def jpeglib():
    return pytest.importorskip("jpeglib")


def edited(photo):
    pixels = photo.pixels.copy()
    pixels[HOLE] = pixels[100:120, 10:35]
    return photo.with_pixels(pixels)


def passed_through(source, target, **options):
    """The notices of saving an edit."""
    return " ".join(write_photo(edited(read_photo(source)), target, **options))


def content(name):
    return Path(name).read_bytes()


def difference(first, second):
    return np.abs(first.astype(float) - second).mean()


def assert_only_the_hole_changed(source, target):
    before, after = read_photo(source), read_photo(target).pixels
    assert difference(after[HOLE], edited(before).pixels[HOLE]) < 5 < difference(after[HOLE], before.pixels[HOLE])
    after[NEAR] = before.pixels[NEAR]
    assert np.array_equal(after, before.pixels)


def jpeg_of(pixels, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def save(name, data):
    Path(name).write_bytes(data)


def with_segment(jpeg, marker, data):
    return jpeg[:2] + struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data + jpeg[2:]


def packet(attributes, body=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" xmlns:xmp="http://ns.adobe.com/xap/1.0/" {attributes}>{body}</rdf:Description>'
        "</rdf:RDF></x:xmpmeta>"
    ).encode()


def tags_of(name):
    image = pytest.importorskip("exiv2").ImageFactory.open(name)
    image.readMetadata()
    return {
        tag.key(): tag.toString() for block in (image.exifData(), image.iptcData(), image.xmpData()) for tag in block
    }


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
    icc, xmp = P3_RED.get("icc-profile-data"), packet('xmp:Rating="5"')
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


def flat(colour, dtype=np.uint8):
    return np.full((64, 64, 3), colour, dtype)


def tagged_png(name, colour, kind, data):
    Image.fromarray(flat(colour)).save(name)
    chunk = io.BytesIO()
    PngImagePlugin.putchunk(chunk, kind, data)
    save(name, content(name)[:33] + chunk.getvalue() + content(name)[33:])


P3_RED = pyvips.Image.new_from_array(flat((200, 60, 40)), interpretation="srgb").icc_transform(
    "p3", input_profile="srgb"
)
P3_CORNERS = 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000
TAGS = {  # stored colour, chunk, content, and the colour in sRGB
    "Display P3": (P3_RED.numpy()[0, 0], b"cICP", bytes([12, 13, 0, 1]), (200, 60, 40)),
    "P3 by its corners": (P3_RED.numpy()[0, 0], b"cHRM", struct.pack(">8I", *P3_CORNERS), (200, 60, 40)),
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


def test_a_heic_gain_map_is_named():
    pillow_heif.encode("RGBA", (64, 64), bytes(4 * 64 * 64), "in.heic")
    alpha = b"urn:mpeg:hevc:2015:auxid:1"
    save("in.heic", content("in.heic").replace(alpha, b"urn:apple:aux:hdrgainmap".ljust(len(alpha), b"\0")))
    assert "the HDR gain map" in write_photo(read_photo("in.heic"), "out.heic")[0]


def test_a_heic_thumbnail_is_named():
    pillow_heif.encode("RGB", (203, 150), PICTURE.tobytes(), "in.heic", thumbnails=[64])
    assert "thumbnail" in passed_through("in.heic", "out.heic")
    assert not pillow_heif.open_heif("out.heic").info["thumbnails"]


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
