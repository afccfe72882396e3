"""SAM's slow step: one look at a part of a photo, after which any number of prompts are answered quickly."""

from collections.abc import Callable
from dataclasses import dataclass

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.kernels.blas import blas_on_one_thread
from reknit.recognition.features import rgb_picture
from reknit.recognition.memory import OutputCache
from reknit.recognition.model_file import SAM
from reknit.recognition.sam.encoder import SIDE, Embedding, encode
from reknit.recognition.sam.weights import kept_decoder, load_weights

_cache = OutputCache[Embedding](SAM)


@dataclass(frozen=True, eq=False)
class Look:
    """What SAM sees in `box` of a photo. The box is stretched to a square, as the model's training pictures were."""

    box: Box
    embedding: Embedding


def look_at(image: Array, box: Box, has_alpha: bool, checkpoint: Callable[[], None] = lambda: None) -> Look:
    """Look at a box within an H×W×C photo, which takes seconds whatever its size.

    Looks are cached by what the box shows. `checkpoint` may raise to stop the work. Raises `ModelUnavailable`.
    """
    picture = rgb_picture(image, box, (SIDE, SIDE), has_alpha)
    if (embedding := _cache.get(picture)) is None:
        with blas_on_one_thread():
            embedding = encode(picture, load_weights().encoder, checkpoint)
        kept_decoder()  # while the weights are at hand
        _cache.put(picture, embedding)
    return Look(box, embedding)


def cached_look(image: Array, box: Box, has_alpha: bool) -> Look | None:
    """What `look_at` would return, if that needs no run of the model. Raises `ModelUnavailable`."""
    embedding = _cache.get(rgb_picture(image, box, (SIDE, SIDE), has_alpha))
    return None if embedding is None else Look(box, embedding)
