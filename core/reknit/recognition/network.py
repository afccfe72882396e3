"""The forward pass of DINOv2-small, a vision transformer (Oquab et al. 2023; Dosovitskiy et al. 2021), in NumPy.

Nearly all of its time goes into matrix products. The tokens are divided among the cores, which meet once in each block,
because attention needs the keys and values of every token.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Bytes, Floats
from reknit.kernels.blas import blas_on_one_thread
from reknit.kernels.threads import even_spans, in_spans
from reknit.recognition.layers import (
    COLOUR_DEVIATION,
    COLOUR_MEAN,
    Linear,
    attention,
    gelu,
    normalised,
    resampled,
    take_linear,
)
from reknit.recognition.memory import LazyWeights
from reknit.recognition.model_file import DINO

# The architecture, from the model's published configuration.
PATCH = 14  # pixels along a side
WIDTH = 384  # numbers in a token
HEADS = 6
HEAD_WIDTH = WIDTH // HEADS
BLOCKS = 12
TRAINED_SIDE = 37  # patches along each side of the grid of position embeddings

OUTPUT_BLOCKS = (3, 6, 9, 12)  # counted from 1; early ones know texture and position, and late ones meaning
TOKENS_PER_TASK = 512  # fewer would spend more of each product on packing the weights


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


def _folded(tensors: dict[str, Floats]) -> Weights:
    """Rearrange the published tensors for speed, dropping each as soon as it has been used."""
    linear = partial(take_linear, tensors)
    query_gain = np.repeat(np.array((HEAD_WIDTH**-0.5, 1, 1), np.float32), WIDTH)
    blocks = []
    for at in (f"encoder.layer.{index}." for index in range(BLOCKS)):
        parts = (f"{at}attention.attention.{part}" for part in ("query", "key", "value"))
        blocks.append(
            TransformerBlock(
                linear(*parts, norm=f"{at}norm1", gain=query_gain),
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


load_weights = LazyWeights(DINO, _folded)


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
                own += block.contraction(gelu(block.expansion(normalised(own))))
            if done < BLOCKS:
                following[first:last] = weights.blocks[done].query_key_value(normalised(own))

        for done in range(BLOCKS + 1):
            in_spans(partial(step, done), spans, checkpoint)
            current, following = following, current
            if done in OUTPUT_BLOCKS:
                outputs[:, OUTPUT_BLOCKS.index(done)] = normalised(tokens[1:]) * weights.final_gain + weights.final_bias
    return outputs.reshape(rows, columns, -1, WIDTH)


def _embedded(picture: Bytes, weights: Weights) -> Floats:
    """A token for each patch, with its position added."""
    rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
    colours = (picture - COLOUR_MEAN) / COLOUR_DEVIATION
    patches = colours.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3).reshape(rows * columns, -1)
    return weights.embedding(patches) + resampled(weights.positions, rows, columns).reshape(-1, WIDTH)


def _attention(query_key_value: Floats, first: int, last: int) -> Floats:
    """What the tokens from `first` to `last` gather from all tokens."""
    heads = query_key_value.reshape(-1, 3, HEADS, HEAD_WIDTH).transpose(2, 1, 0, 3)
    return np.concatenate([attention(queries[first:last], keys, values) for queries, keys, values in heads], axis=1)
