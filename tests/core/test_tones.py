"""Dark, linear-light and HDR photos fill as well as ordinary ones."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import reknit
from reknit import Box
from reknit.basics.tone import Tone
from scenes import disc

SHOWN = data.gravel()[:200, :200] / 255
HOLE, LAMP = disc(SHOWN.shape, 110, 100, 30), disc(SHOWN.shape, 50, 100, 10)


def detail(image):
    return np.abs(np.diff(image.astype(float), axis=1, append=0))[ndimage.binary_erosion(HOLE, iterations=3)].mean()


@pytest.mark.parametrize(
    ("dtype", "white", "lamp"), [(np.float32, 1, 200), (np.float64, 1e-3, 50), (np.uint16, 1024, 65535)]
)
def test_a_lamp_does_not_smear_the_fill(dtype, white, lamp):
    """The lamp sets the exposure but may not be copied. If it may, about one seed in five copies some of it."""
    photo, guides = np.where(LAMP, lamp, SHOWN**2.2 * white).astype(dtype)[..., None], reknit.Guides(sampling=~LAMP)
    fills = [reknit.complete(photo, HOLE, seed=seed, guides=guides).image[..., 0] / white for seed in range(3)]
    assert np.mean([detail(filled ** (1 / 2.2)) for filled in fills]) > 0.72 * detail(SHOWN)  # 0.8 or more
    assert max(filled[HOLE].max() for filled in fills) < 1.2
    # If the gravel were compared as plain black, random copies of it would have as much detail, but not join up.
    working = Tone.of(photo, ~HOLE, False, Box.around(HOLE)).working(photo, ~HOLE)
    assert working[~HOLE & ~LAMP, 0].std() > 255 * SHOWN.std() / 3


@pytest.mark.parametrize("lamp", [False, True])
def test_a_dark_photo_keeps_its_detail(lamp):
    dark = np.where(LAMP & lamp, 255, data.brick()[:200, :200] / 12).round().astype(np.uint8)
    assert detail(reknit.complete(dark, HOLE).image) > 0.85 * detail(dark)


def test_both_halves_of_an_hdr_scene_keep_their_contrast():
    light = (SHOWN**2.2 * np.where(np.arange(200) < 100, 1, 500)).astype(np.float32)[..., None]
    known = np.ones(SHOWN.shape, bool)
    tone = Tone.of(light, known, False, Box.around(HOLE))
    working = tone.working(light, known)
    assert min(working[:, :100, 0].std(), working[:, 100:, 0].std()) > 255 * SHOWN.std() / 3
    assert np.median(np.abs(tone.restore(working) / light - 1)) < 0.03


def test_an_ordinary_photo_is_compared_as_it_is():
    photo = data.chelsea()
    known = np.ones(photo.shape[:2], bool)
    for image in (photo, photo.astype(np.uint16) * 257, photo / 255):
        assert np.array_equal(Tone.of(image, known, False).working(image, known)[..., :3], photo)
