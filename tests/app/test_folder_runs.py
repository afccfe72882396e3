"""One dust mask for frames that were held in different ways, and the sidecars that go with the photos."""

import numpy as np
import pytest
from PIL import Image

from frames import AROUND_SPOT, SENSOR, has_dust, sidecar, write_frame
from reknit.basics.area import Area
from reknit.files import read_photo, sensor, write_mask
from reknit.files.folders import photos_in
from reknit_app.cli import main


@pytest.fixture
def dust(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shoot").mkdir()
    mask = np.zeros(SENSOR, bool)
    mask[AROUND_SPOT] = True
    write_mask(mask, "dust.png")
    return mask


def test_a_mask_on_the_sensor_cleans_frames_in_every_orientation(dust, tmp_path):
    for orientation in range(1, 9):
        write_frame(f"shoot/{orientation}.jpg", orientation)
    assert main(["fill", "shoot", "dust.png", "-o", "clean", "--on-sensor"]) == 0
    assert [has_dust(Image.open(path)) for path in (tmp_path / "clean").iterdir()] == [False] * 8


@pytest.mark.parametrize("name", [*(f"{orientation}.jpg" for orientation in range(1, 9)), "6.avif", "8.png", "6.webp"])
def test_an_area_is_turned_as_the_dust_is(dust, name):
    photo, area = read_photo(write_frame(name, int(name[0]))), Area.of(dust)
    turned = sensor.area_from_sensor(area, photo)
    assert has_dust(photo.pixels[turned.box.slices]) and turned == Area.of(sensor.mask_from_sensor(dust, photo))
    assert sensor.area_on_sensor(turned, photo) == area


def test_a_frame_that_was_turned_without_a_tag_is_refused(dust, capsys):
    write_frame("shoot/developed.jpg", shape=SENSOR[::-1])
    assert main(["fill", "shoot", "dust.png", "-o", "clean", "--on-sensor"]) == 1
    assert "without a tag that says which way" in capsys.readouterr().err
    assert main(["fill", "shoot", "--dust", "-o", "clean", "--on-sensor"]) == 2
    assert "goes with a MASK" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_sidecars_go_with_their_photos_and_never_turn_them_twice(dust, tmp_path, suffix):
    for name, beside, rating in (("a.jpg", "a.xmp", 4), ("b.jpg", "b.jpg.xmp", 2)):
        write_frame(f"shoot/{name}", 6)
        (tmp_path / "shoot" / beside).write_text(sidecar(rating, 6))
    assert main(["fill", "shoot", "dust.png", "-o", "clean", "--on-sensor", "--format", suffix]) == 0
    for name, rating in (("a.xmp", 4), (f"b.{suffix}.xmp", 2)):
        copied = (tmp_path / "clean" / name).read_text()
        assert f'Rating="{rating}"' in copied and ("Orientation" in copied) == (suffix == "jpg")


def test_a_raw_files_sidecar_is_not_replaced(dust, tmp_path, capsys):
    write_frame("shoot/a.jpg")
    for name, text in (("shoot/a.xmp", sidecar(1)), ("a.xmp", sidecar(5)), ("a.cr2", "raw")):
        (tmp_path / name).write_text(text)
    assert main(["fill", "shoot/a.jpg", "dust.png", "-o", "a.jpg"]) == 0
    assert (tmp_path / "a.xmp").read_text() == sidecar(5) and "may belong to a.cr2" in capsys.readouterr().err


def test_photos_are_in_the_order_of_a_file_manager(tmp_path):
    for name in ("b10.jpg", "B9.JPG", "a.png", "a.mask.png", ".hidden.jpg", "notes.txt"):
        (tmp_path / name).touch()
    assert [path.name for path in photos_in(tmp_path)] == ["a.png", "B9.JPG", "b10.jpg"]
