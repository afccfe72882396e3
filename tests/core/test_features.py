"""The model's forward pass, and the features of any kind of photo."""

import tracemalloc

import numpy as np
import pytest
from skimage import data

import reknit
from reknit import Box
from reknit.recognition import features, memory, network
from reknit.recognition.features import features_of, rgb_picture, snapped

PHOTO = data.astronaut()[:256:2, 100:356:2]
WHOLE = Box.of(PHOTO.shape)
# Every 128th number of every other patch, as Dinov2Model of `transformers` gave them for the picture below.
REFERENCE = [
    [[0.903, 1.205, -1.642], [0.730, 4.148, -1.199], [-0.371, 1.957, -1.377]],
    [[0.680, 4.189, -0.626], [0.435, 4.083, -1.608], [0.022, 2.145, -1.354]],
]


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setattr(features, "_cache", features.OutputCache(features.DINO))


def is_cached(photo, box, patches):
    """Whether the features come without a forward pass, which is cancelled if it starts."""

    def cancel():
        raise reknit.Cancelled

    try:
        features_of(photo, box, patches, False, cancel)
    except reknit.Cancelled:
        return False
    return True


def test_the_forward_pass_agrees_with_the_reference_implementation(model):
    rows, columns = np.mgrid[:42, :70]
    picture = np.dstack([rows * 6, columns * 3, rows * columns % 256]).astype(np.uint8)
    np.testing.assert_allclose(network.forward(picture)[::2, ::2, -1, ::128], REFERENCE, atol=0.05)


def test_it_can_be_cancelled_between_blocks(model):
    calls = []

    def checkpoint():
        calls.append(None)
        if len(calls) == network.BLOCKS:
            raise reknit.Cancelled

    with pytest.raises(reknit.Cancelled):
        features_of(PHOTO, WHOLE, 9, False, checkpoint)
    assert not is_cached(PHOTO, WHOLE, 9)


def test_features_are_reused_until_their_own_area_changes(model):
    photo, box = PHOTO.copy(), Box(0, 0, 60, 90)
    first = features_of(photo, box, 6, False)
    assert first.shape == (2, 3)
    photo[70:] = 0
    assert features_of(photo, box, 6, False).layers is first.layers
    photo[20:25, 20:25] = 0
    assert not is_cached(photo, box, 6)
    reknit.enable_model(False)
    with pytest.raises(reknit.ReknitError, match="switched off"):
        features_of(PHOTO, box, 6, False)


def test_the_cache_drops_what_was_used_longest_ago(model, monkeypatch):
    boxes = [Box(top, 0, top + 40, 40) for top in (0, 40, 80)]
    monkeypatch.setattr(memory, "CACHE_BYTES", 2 * features_of(PHOTO, boxes[0], 4, False).layers.nbytes)
    for index in 1, 0, 2:
        features_of(PHOTO, boxes[index], 4, False)
    assert [is_cached(PHOTO, box, 4) for box in boxes] == [True, False, True]


def test_similar_boxes_snap_to_one_that_holds_them():
    first, second = Box(130, 270, 700, 950), Box(141, 262, 690, 941)
    shared = snapped(first, (2000, 955))
    assert shared == snapped(second, (2000, 955)) == shared | first | second and shared.right == 955


KINDS = {
    "16-bit": (PHOTO * np.uint16(257), False),
    "12 bits of 16": (PHOTO * np.uint16(16), False),
    "float": (PHOTO / 255, False),
    "dim linear light": (((PHOTO / 255) ** 2.2 / 40).astype(np.float32), False),
    "very dark": (PHOTO // 8, False),
    "alpha": (np.dstack([PHOTO, np.full(WHOLE.shape, 255, np.uint8)]), True),
    "CMYK": (np.dstack([255 - PHOTO, np.zeros(WHOLE.shape, np.uint8)]), False),
    "grey": (PHOTO[..., 1:2], False),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_photo_reaches_the_model_as_an_ordinary_picture(kind):
    image, has_alpha = KINDS[kind]
    ordinary, picture = (
        rgb_picture(*each) for each in ((PHOTO, WHOLE, (56, 56), False), (image, WHOLE, (56, 56), has_alpha))
    )
    assert np.corrcoef(picture[..., 1].ravel(), ordinary[..., 1].ravel())[0, 1] > 0.9
    assert abs(picture.mean() - ordinary.mean()) < 45


def test_hidden_and_unreadable_pixels_are_neutral():
    image = np.dstack([PHOTO / 255, np.ones(WHOLE.shape)])
    image[:32, :, 3], image[-32:, :, 0] = 0, np.nan
    picture = rgb_picture(image, WHOLE, WHOLE.shape, True)
    assert np.abs(np.r_[picture[:32], picture[-32:]] - network.COLOUR_MEAN).max() <= 1


def test_a_large_photo_is_not_copied():
    image = np.broadcast_to(np.linspace(0, 1, 6000, dtype=np.float32)[:, None], (4000, 6000, 3))
    rgb_picture(PHOTO, WHOLE, (28, 28), False)  # Loading the kernel takes memory too.
    tracemalloc.start()
    picture = rgb_picture(image, Box.of(image.shape), (280, 420), False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < image.nbytes / 8 and abs(int(picture[140, 210, 0]) - 128) < 4
