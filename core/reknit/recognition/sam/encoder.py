"""SAM 2.1's image encoder: Hiera (Ryali et al. 2023), a transformer in four ever coarser stages, and a feature pyramid.

Most blocks attend only within windows. So a block is worked in bands of whole windows, which are divided among the
cores, stay in their caches, and need little memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reknit.basics.arrays import Bytes, Floats
from reknit.kernels.threads import in_spans, spans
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

# The architecture, from the model's published configuration.
SIDE = 1024  # pixels along each side of the picture
KERNEL, STRIDE = 7, 4  # pixels; the size of the patch that makes a token, and the step between two
HEAD_WIDTH = 96
WINDOWS = (8, 8, 4, 4, 14, 0, 14, 0, 14, 0, 14, 7)  # tokens along a window's side in each block; 0 for the whole grid
STAGE_ENDS = (0, 2, 9, 11)  # each stage's last block, counted from 0

BAND_ROWS = 8  # rows of tokens in a task, unless the windows are taller


class Block(NamedTuple):
    """A transformer block. One with a `shortcut` begins a stage: it halves the grid's side and doubles the width.

    `padding` is the query, key and value of the blank tokens that complete the windows at the grid's edge.
    """

    window: int
    query_key_value: Linear
    padding: Floats
    projection: Linear
    expansion: Linear
    contraction: Linear
    shortcut: Linear | None


class Encoder(NamedTuple):
    """The encoder's weights. `laterals` take each stage's tokens to the width at which the decoder uses them."""

    embedding: Linear
    positions: Floats
    window_positions: Floats
    blocks: list[Block]
    laterals: list[Linear]


class Embedding(NamedTuple):
    """What the decoder needs of a picture: 64×64×256 tokens, and detail at 128×128×64 and 256×256×32."""

    tokens: Floats
    middle: Floats
    fine: Floats

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(each.nbytes for each in self)


def take_encoder(tensors: dict[str, Floats]) -> Encoder:
    """Remove the encoder from the published tensors, and arrange it for speed."""
    backbone, blocks = "vision_encoder.backbone", []
    for index, window in enumerate(WINDOWS):
        at = f"{backbone}.blocks.{index}"
        bias, norm = tensors[f"{at}.attn.qkv.bias"], f"{at}.layer_norm1"
        query_gain = np.repeat(np.array((HEAD_WIDTH**-0.5, 1, 1), np.float32), len(bias) // 3)
        blocks.append(
            Block(
                window,
                take_linear(tensors, f"{at}.attn.qkv", norm=norm, gain=query_gain),
                bias * query_gain,
                take_linear(tensors, f"{at}.attn.proj"),
                take_linear(tensors, f"{at}.mlp.proj_in", norm=f"{at}.layer_norm2"),
                take_linear(tensors, f"{at}.mlp.proj_out"),
                take_linear(tensors, f"{at}.proj", norm=norm) if index - 1 in STAGE_ENDS else None,
            )
        )
    laterals = [take_linear(tensors, f"vision_encoder.neck.convs.{index}") for index in (3, 2, 1, 0)]
    for stage in (0, 1):  # The decoder would narrow these two at once, and two linear layers make one.
        narrowing = take_linear(tensors, f"mask_decoder.conv_s{stage}")
        laterals[stage] = Linear(laterals[stage].weights @ narrowing.weights, narrowing(laterals[stage].bias))
    laterals[2].bias[:] += tensors["no_memory_embedding"].ravel()  # It says that there is no earlier frame.
    return Encoder(
        take_linear(tensors, f"{backbone}.patch_embed.projection"),
        tensors[f"{backbone}.pos_embed"][0].transpose(1, 2, 0),
        tensors[f"{backbone}.pos_embed_window"][0].transpose(1, 2, 0),
        blocks,
        laterals,
    )


def encode(picture: Bytes, encoder: Encoder, checkpoint: Callable[[], None]) -> Embedding:
    """The embedding of a square RGB picture. `checkpoint` is called for each band, and may raise to stop the work."""
    tokens, stages = _embedded(picture, encoder, checkpoint), list[Floats]()
    for index, block in enumerate(encoder.blocks):
        tokens = _transformed(tokens, block, checkpoint)
        if index in STAGE_ENDS:
            stages.append(encoder.laterals[len(stages)](tokens))
    fine, middle, coarse, coarsest = stages
    return Embedding(coarse + coarsest.repeat(2, axis=0).repeat(2, axis=1), middle, fine)


def _embedded(picture: Bytes, encoder: Encoder, checkpoint: Callable[[], None]) -> Floats:
    """A token for each patch, with its position in the picture and in its window added."""
    side, margin = len(picture) // STRIDE, (KERNEL // 2, KERNEL // 2)
    colours = np.pad((picture - COLOUR_MEAN) / COLOUR_DEVIATION, (margin, margin, (0, 0)))
    patches = sliding_window_view(colours, (KERNEL, KERNEL), (0, 1))[::STRIDE, ::STRIDE]
    tokens, window = resampled(encoder.positions, side, side), len(encoder.window_positions)
    band_positions = np.tile(encoder.window_positions, (1, side // window, 1))

    def add_band(first: int, last: int) -> None:
        tokens[first:last] += encoder.embedding(patches[first:last].reshape(window, side, -1)) + band_positions

    in_spans(add_band, spans(side, window), checkpoint)
    return tokens


def _transformed(tokens: Floats, block: Block, checkpoint: Callable[[], None]) -> Floats:
    """The grid of tokens after a block."""
    side, step = len(tokens), 2 if block.shortcut else 1
    outputs = np.empty((side // step, side // step, len(block.projection.bias)), np.float32)
    bands = spans(side, max(BAND_ROWS // block.window, 1) * block.window if block.window else BAND_ROWS)
    whole = np.empty((0 if block.window else side, side, len(block.padding)), np.float32)

    def project(first: int, last: int) -> None:
        whole[first:last] = block.query_key_value(normalised(tokens[first:last]))

    def transform(first: int, last: int) -> None:
        band = tokens[first:last]
        if block.window:
            inputs = normalised(band)
            gathered = _window_attention(block.query_key_value(inputs), block)
            band = _pooled(block.shortcut(inputs)) if block.shortcut else band
        else:
            gathered = _global_attention(whole, first, last)
        band = band + block.projection(gathered)
        band += block.contraction(gelu(block.expansion(normalised(band))))
        outputs[first // step : last // step] = band

    if not block.window:
        in_spans(project, bands, checkpoint)
    in_spans(transform, bands, checkpoint)
    return outputs


def _pooled(grid: Floats) -> Floats:
    """The largest of each 2×2 tokens."""
    rows = np.maximum(grid[::2], grid[1::2])
    return np.maximum(rows[:, ::2], rows[:, 1::2])


def _window_attention(query_key_value: Floats, block: Block) -> Floats:
    """What a band's tokens gather from their windows. A block that begins a stage pools its queries first."""
    rows, columns, _ = query_key_value.shape
    down, across, step = -(-rows // block.window), -(-columns // block.window), 2 if block.shortcut else 1
    padded = query_key_value
    if rows % block.window or columns % block.window:
        padded = np.tile(block.padding, (down * block.window, across * block.window, 1))
        padded[:rows, :columns] = query_key_value

    def by_window_and_head(grid: Floats) -> Floats:
        side = len(grid) // down
        windows = grid.reshape(down, side, across, side, -1, HEAD_WIDTH).transpose(0, 2, 4, 1, 3, 5)
        return windows.reshape(-1, side * side, HEAD_WIDTH)

    queries, keys, values = np.split(padded, 3, axis=-1)
    gathered = attention(*map(by_window_and_head, (_pooled(queries) if block.shortcut else queries, keys, values)))
    side = block.window // step
    grid = gathered.reshape(down, across, -1, side, side, HEAD_WIDTH).transpose(0, 3, 1, 4, 2, 5)
    return grid.reshape(down * side, across * side, -1)[: rows // step, : columns // step]


def _global_attention(query_key_value: Floats, first: int, last: int) -> Floats:
    """What the rows of tokens from `first` to `last` gather from the whole grid."""
    side = len(query_key_value)
    heads = query_key_value.reshape(side * side, 3, -1, HEAD_WIDTH).transpose(2, 1, 0, 3)
    gathered = [attention(queries[first * side : last * side], keys, values) for queries, keys, values in heads]
    return np.concatenate(gathered, axis=1).reshape(last - first, side, -1)
