"""A JPEG's project holds the JPEG in place of its pixels, and must reopen bit for bit all the same."""

import json
import zipfile

import numpy as np
import pytest
from PIL import Image
from skimage import data

from reknit import ReknitError
from reknit.files import project_jpeg, read_photo
from reknit.files.formats import jpeg_blocks
from reknit.files.projects import FolderCopy, read_stack, write_stack
from reknit.project.stack import Stack


def camera_photo(folder, mode="RGB", orientation=6, **options):
    tags = Image.Exif()
    tags[274] = orientation
    Image.fromarray(data.coffee()[:203, :301]).convert(mode).save(folder / "a.jpg", exif=tags, quality=90, **options)
    return read_photo(folder / "a.jpg")


def rounding_differently(decode):
    return lambda stream: decode(stream) ^ np.uint8(1)


@pytest.mark.parametrize(
    ("mode", "options"),
    [("RGB", {}), ("RGB", {"subsampling": 1, "progressive": True}), ("L", {"orientation": 1}), ("CMYK", {})],
)
def test_the_project_is_about_as_large_as_the_jpeg(tmp_path, mode, options):
    photo = camera_photo(tmp_path, mode, **options)
    write_stack(Stack(photo), tmp_path / "a.reknit")
    FolderCopy(tmp_path / "copy").update(Stack(photo))
    for stored in ([tmp_path / "a.reknit"], (tmp_path / "copy").iterdir()):
        assert sum(path.stat().st_size for path in stored) < (tmp_path / "a.jpg").stat().st_size + 3000
    for again in (read_stack(tmp_path / name).original for name in ("a.reknit", "copy")):
        assert np.array_equal(again.pixels, photo.pixels) and again.metadata == photo.metadata and not again.notices


@pytest.mark.parametrize("has_jpeglib", [True, False])
def test_it_reopens_bit_for_bit_when_the_usual_decoder_has_changed(tmp_path, monkeypatch, has_jpeglib):
    photo = camera_photo(tmp_path)
    write_stack(Stack(photo), tmp_path / "a.reknit")
    monkeypatch.setattr(jpeg_blocks, "decode", rounding_differently(jpeg_blocks.decode))
    if not has_jpeglib:
        monkeypatch.setattr(jpeg_blocks, "decode_with_fixed_version", lambda _: None)
    again = read_stack(tmp_path / "a.reknit").original
    assert np.array_equal(again.pixels, photo.pixels) and not again.notices


def test_it_opens_with_a_notice_when_every_decoder_has_changed(tmp_path, monkeypatch):
    photo = camera_photo(tmp_path)
    write_stack(Stack(photo), tmp_path / "a.reknit")
    changed = rounding_differently(jpeg_blocks.decode)
    monkeypatch.setattr(jpeg_blocks, "decode", changed)
    monkeypatch.setattr(jpeg_blocks, "decode_with_fixed_version", changed)
    monkeypatch.setattr(project_jpeg, "_decode_with_pillow", changed)
    again = read_stack(tmp_path / "a.reknit").original
    assert np.array_equal(again.pixels, photo.pixels ^ 1) and again.notices == (project_jpeg.ROUNDED_DIFFERENTLY,)


def test_pixels_that_the_reference_decoder_does_not_give_are_stored(tmp_path):
    photo = camera_photo(tmp_path)
    retouched = photo.pixels.copy()
    retouched[100, 100, 1] ^= 1
    for stack in (Stack(photo.with_pixels(retouched)), Stack(photo).extended(0, 0, 5, 0)):
        write_stack(stack, tmp_path / "a.reknit")
        again = read_stack(tmp_path / "a.reknit").original
        assert np.array_equal(again.pixels, stack.original.pixels) and not again.notices


@pytest.mark.parametrize("damage", ["cut short", "another size"])
def test_a_damaged_jpeg_is_refused(tmp_path, damage):
    write_stack(Stack(camera_photo(tmp_path)), tmp_path / "a.reknit")
    with zipfile.ZipFile(tmp_path / "a.reknit") as archive:
        archive.extractall(tmp_path / "copy")
    (source,), manifest = (tmp_path / "copy").glob("*.source"), tmp_path / "copy" / "project.json"
    if damage == "cut short":
        source.write_bytes(source.read_bytes()[:5000])
    else:
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"width": 50}))
    with pytest.raises(ReknitError, match="its JPEG is damaged"):
        read_stack(tmp_path / "copy")
