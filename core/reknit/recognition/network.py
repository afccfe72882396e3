"""The forward pass of DINOv2-small, a vision transformer (Oquab et al. 2023; Dosovitskiy et al. 2021), in NumPy.

Nearly all of its time goes into matrix products. The tokens are divided among the cores, which meet once in each block,
because attention needs the keys and values of every token.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from reknit.basics.arrays import Array, Bytes, Floats
from reknit.kernels.blas import blas_on_one_thread
from reknit.kernels.threads import even_spans, in_spans
from reknit.recognition.model_file import read_model, require_model

# The architecture, and the colours that it was trained on, from the model's published configuration.
PATCH = 14  # pixels along a side
WIDTH = 384  # numbers in a token
HEADS = 6
HEAD_WIDTH = WIDTH // HEADS
BLOCKS = 12
TRAINED_SIDE = 37  # patches along each side of the grid of position embeddings
EPSILON = 1e-6
COLOUR_MEAN = 255 * np.array((0.485, 0.456, 0.406), np.float32)
COLOUR_DEVIATION = 255 * np.array((0.229, 0.224, 0.225), np.float32)

OUTPUT_BLOCKS = (3, 6, 9, 12)  # counted from 1; early ones know texture and position, and late ones meaning
TOKENS_PER_TASK = 512  # fewer would spend more of each product on packing the weights
MIN_LOGIT = -60.0  # below a row's largest; smaller ones would give denormal numbers, which some processors are slow at


class Linear(NamedTuple):
    """A fully connected layer. `weights` is inputs×outputs."""

    weights: Floats
    bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        outputs = inputs @ self.weights
        outputs += self.bias
        return outputs


class TransformerBlock(NamedTuple):
    """A transformer block, with the gains of its layer norms and layer scales folded into the linear layers."""

    query_key_value: Linear
    projection: Linear
    expansion: Linear
    contraction: Linear


class Weights(NamedTuple):
    """The whole network. `positions` is 37×37×384, and `class_token` includes its own position."""

    embedding: Linear
    class_token: Floats
    positions: Floats
    blocks: list[TransformerBlock]
    final_gain: Floats
    final_bias: Floats


_lock = threading.Lock()
_loaded: list[Weights] = []


def load_weights() -> Weights:
    """The weights, which are read once and stay in memory (88 MB) until released. Raises `ModelUnavailable`."""
    require_model()
    with _lock:
        if not _loaded:
            _loaded.append(_folded(safetensors.numpy.load(read_model())))
        return _loaded[0]


def release_weights() -> None:
    """Forget the weights. A forward pass that is under way keeps them until it ends."""
    with _lock:
        _loaded.clear()


def _folded(tensors: dict[str, Array]) -> Weights:
    """Rearrange the published tensors for speed, dropping each as soon as it has been used."""

    def linear(*names: str, norm: str = "", gain: Array | None = None) -> Linear:
        weights = np.concatenate([tensors.pop(f"{name}.weight") for name in names])
        bias = np.concatenate([tensors.pop(f"{name}.bias") for name in names])
        if norm:
            bias += weights @ tensors[f"{norm}.bias"]
            weights *= tensors[f"{norm}.weight"]
        if gain is not None:
            bias *= gain
            weights *= gain[:, None]
        return Linear(weights.reshape(len(bias), -1).T, bias)

    query_gain = np.repeat(np.array((HEAD_WIDTH**-0.5, 1, 1), np.float32), WIDTH)
    blocks = []
    for at in (f"encoder.layer.{index}." for index in range(BLOCKS)):
        attention = (f"{at}attention.attention.{part}" for part in ("query", "key", "value"))
        blocks.append(
            TransformerBlock(
                linear(*attention, norm=f"{at}norm1", gain=query_gain),
                linear(f"{at}attention.output.dense", gain=tensors[f"{at}layer_scale1.lambda1"]),
                linear(f"{at}mlp.fc1", norm=f"{at}norm2"),
                linear(f"{at}mlp.fc2", gain=tensors[f"{at}layer_scale2.lambda1"]),
            )
        )
    positions = tensors["embeddings.position_embeddings"][0]
    return Weights(
        linear("embeddings.patch_embeddings.projection"),
        tensors["embeddings.cls_token"][0] + positions[:1],
        positions[1:].reshape(TRAINED_SIDE, TRAINED_SIDE, WIDTH),
        blocks,
        tensors["layernorm.weight"],
        tensors["layernorm.bias"],
    )


def forward(picture: Bytes, checkpoint: Callable[[], None] = lambda: None) -> Floats:
    """The tokens of an RGB picture whose sides are multiples of 14, as rows×columns×4×384.

    The third axis runs over `OUTPUT_BLOCKS`, each after the final layer norm, as in DINOv2's own dense tasks.
    `checkpoint` is called at least once in each block, and may raise to stop the work.
    """
    weights = load_weights()
    rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
    outputs = np.empty((rows * columns, len(OUTPUT_BLOCKS), WIDTH), np.float32)
    with blas_on_one_thread():
        tokens = np.concatenate([weights.class_token, _embedded(picture, weights)])
        spans = even_spans(len(tokens), min(TOKENS_PER_TASK, -(-len(tokens) // 2)))
        # One block's queries, keys and values are still being read while those of the next are written.
        current, following = np.empty((2, len(tokens), 3 * WIDTH), np.float32)

        def step(done: int, first: int, last: int) -> None:
            own = tokens[first:last]
            if done:
                block = weights.blocks[done - 1]
                own += block.projection(_attention(current, first, last))
                own += block.contraction(gelu(block.expansion(_normalised(own))))
            if done < BLOCKS:
                following[first:last] = weights.blocks[done].query_key_value(_normalised(own))

        for done in range(BLOCKS + 1):
            in_spans(partial(step, done), spans, checkpoint)
            current, following = following, current
            if done in OUTPUT_BLOCKS:
                outputs[:, OUTPUT_BLOCKS.index(done)] = (
                    _normalised(tokens[1:]) * weights.final_gain + weights.final_bias
                )
    return outputs.reshape(rows, columns, -1, WIDTH)


def _embedded(picture: Bytes, weights: Weights) -> Floats:
    """A token for each patch, with its position added."""
    rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
    colours = (picture - COLOUR_MEAN) / COLOUR_DEVIATION
    patches = colours.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3).reshape(rows * columns, -1)
    positions = _bicubic(columns) @ np.tensordot(_bicubic(rows), weights.positions, 1)
    return weights.embedding(patches) + positions.reshape(-1, WIDTH)


def _bicubic(count: int) -> Floats:
    """The count×37 matrix that resamples the position embeddings as PyTorch does: Keys' kernel with a = −0.75."""
    centres = (np.arange(count) + 0.5) * TRAINED_SIDE / count - 0.5
    taps = np.floor(centres).astype(int)[:, None] + np.arange(-1, 3)
    distance = np.abs(taps - centres[:, None])
    kernel = np.where(
        distance <= 1, np.polyval((1.25, -2.25, 0, 1), distance), np.polyval((-0.75, 3.75, -6, 3), distance)
    )
    matrix = np.zeros((count, TRAINED_SIDE), np.float32)
    np.add.at(matrix, (np.arange(count)[:, None], taps.clip(0, TRAINED_SIDE - 1)), kernel)
    return matrix


def _normalised(tokens: Floats) -> Floats:
    """Layer norm without its gain and bias."""
    centred: Floats = tokens - tokens.mean(axis=1, keepdims=True)
    centred *= (np.vecdot(centred, centred)[:, None] / WIDTH + EPSILON) ** -0.5
    return centred


def _attention(query_key_value: Floats, first: int, last: int) -> Floats:
    """What the tokens from `first` to `last` gather from all tokens."""
    queries, keys, values = query_key_value.reshape(-1, 3, HEADS, HEAD_WIDTH).transpose(1, 2, 0, 3)
    gathered = np.empty((last - first, HEADS, HEAD_WIDTH), np.float32)
    scores = np.empty((last - first, len(query_key_value)), np.float32)
    for head in range(HEADS):
        np.matmul(queries[head, first:last], keys[head].T, out=scores)
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(np.maximum(scores, MIN_LOGIT, out=scores), out=scores)
        gathered[:, head] = scores @ values[head] / scores.sum(axis=1, keepdims=True)
    return gathered.reshape(-1, WIDTH)


def gelu(values: Floats) -> Floats:
    """The GELU activation, in place, by the approximation of Hendrycks and Gimpel 2016, which is within 0.0005."""
    exponent = values * values
    exponent *= -0.0713548
    exponent -= 1.5957691
    exponent *= values
    np.exp(exponent.clip(MIN_LOGIT, -MIN_LOGIT, out=exponent), out=exponent)
    exponent += 1
    values /= exponent
    return values
