"""SAM 2.1's forward pass. A whole look takes seconds, so the encoder is shown a picture of a quarter of the side."""

import numpy as np
import pytest

import reknit
from reknit import Box
from reknit.recognition import memory
from reknit.recognition.model_file import SAM, ModelUnavailable
from reknit.recognition.sam import looks
from reknit.recognition.sam.answers import answer
from reknit.recognition.sam.encoder import Embedding, encode
from reknit.recognition.sam.looks import Look, cached_look, look_at
from reknit.recognition.sam.weights import load_weights

ROWS, COLUMNS = np.mgrid[:256, :256]
PICTURE = np.dstack([ROWS, COLUMNS, 255 * (np.hypot(ROWS - 100, COLUMNS - 150) < 60)]).astype(np.uint8)
WHOLE = Box.of(PICTURE.shape)

# What Sam2Model of `transformers` gave for that picture, and for the prompts below.
EMBEDDING = [[-0.113, 0.674, 0.35], [0.089, 0.05, -0.032], [-0.007, -0.015, 0.102]]
CLICK_IOUS = [0.972, 0.489, 0.914, 0.979]
CLICK_LOGITS = [[-5.86, 5.76, 4.43], [-0.62, 1.93, 1.91], [-8.88, 3.57, 2.81], [-9.65, 8.77, 7.67]]
REFINED_IOUS = [0.853, 0.724, 0.732, 0.862]
REFINED_LOGITS = [[-9.66, 3.85, 1.91], [-2.35, 0.53, 0.13], [-6.07, 1.39, 0.26], [-12.88, 7.31, 4.38]]


@pytest.fixture(autouse=True)
def empty_cache(both_models, monkeypatch):
    monkeypatch.setattr(looks, "_cache", memory.OutputCache(SAM))


@pytest.fixture
def shown(monkeypatch):
    """The pictures that reach the encoder, which is replaced by one that sees nothing."""
    pictures = []
    blank = Embedding(*(np.zeros(shape, np.float32) for shape in ((64, 64, 256), (128, 128, 64), (256, 256, 32))))
    monkeypatch.setattr(looks, "encode", lambda picture, *_: pictures.append(picture) or blank)
    return pictures


def test_the_encoder_and_the_decoder_agree_with_the_reference_implementation():
    embedding = encode(PICTURE, load_weights().encoder, lambda: None)
    np.testing.assert_allclose([each[[0, 6, -1], [3, 9, -1], [1, 7, 20]] for each in embedding], EMBEDDING, atol=0.01)

    look = Look(Box(100, 50, 612, 2098), Embedding(*(each.repeat(4, 0).repeat(4, 1) for each in embedding)))
    click = answer(look, [(300, 1250)])
    refined = answer(look, [(300, 1250), (350, 1450)], [True, False], Box(180, 770, 420, 1730), click.logits[1])
    for answers, ious, logits in (click, CLICK_IOUS, CLICK_LOGITS), (refined, REFINED_IOUS, REFINED_LOGITS):
        np.testing.assert_allclose(answers.ious, ious, atol=0.03)  # Our approximate GELU moves them by 0.013.
        np.testing.assert_allclose(answers.logits[:, [20, 90, 125], [30, 141, 178]], logits, atol=0.1)


def test_a_cancelled_look_leaves_nothing_in_the_cache():
    def cancel():
        raise reknit.Cancelled

    with pytest.raises(reknit.Cancelled):
        look_at(PICTURE, WHOLE, False, cancel)
    assert cached_look(PICTURE, WHOLE, False) is None


def test_a_look_is_cached_by_what_its_box_shows(shown):
    box, edited = Box(0, 0, 100, 200), PICTURE.copy()
    look = look_at(PICTURE, box, False)
    edited[150:] = 0
    assert look_at(edited, box, False).embedding is cached_look(edited, box, False).embedding is look.embedding
    edited[50, 50] = 255
    assert cached_look(edited, box, False) is None
    assert [picture.shape for picture in shown] == [(1024, 1024, 3)]


def test_a_look_answers_without_the_encoder_but_not_once_the_models_are_switched_off(shown, monkeypatch):
    look = look_at(PICTURE, WHOLE, False)
    memory.make_room_for_fill(memory.LARGE_HOLE)
    reads = []
    monkeypatch.setattr(memory, "read_model", reads.append)
    assert load_weights._loaded is None
    assert answer(look, [(9, 9)]).logits.shape == (4, 256, 256) and not reads
    reknit.enable_model(False)
    for ask in (lambda: answer(look, [(9, 9)]), lambda: cached_look(PICTURE, WHOLE, False)):
        with pytest.raises(ModelUnavailable, match="outlining model, which is switched off"):
            ask()
