"""SAM's weights."""

from functools import cache
from typing import NamedTuple

from reknit.recognition.memory import LazyWeights
from reknit.recognition.model_file import SAM
from reknit.recognition.sam.decoder import Decoder, take_decoder
from reknit.recognition.sam.encoder import Encoder, take_encoder


class SamWeights(NamedTuple):
    """The parts of the model that a still photo needs."""

    encoder: Encoder
    decoder: Decoder


load_weights = LazyWeights(SAM, lambda tensors: SamWeights(take_encoder(tensors), take_decoder(tensors)))


@cache
def kept_decoder() -> Decoder:
    """The decoder, which is small (20 MB) and is never released, so that a cached look always answers at once."""
    return load_weights().decoder
