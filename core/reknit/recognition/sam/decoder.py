"""SAM's prompt encoder and mask decoder (Kirillov et al. 2023, appendix A; Ravi et al. 2024).

A few output tokens and the prompt's tokens exchange information with the picture's tokens in a two-way transformer.
Each mask is then the dot product of one output token with the picture's tokens, enlarged four times.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.kernels.threads import in_spans, spans
from reknit.recognition.layers import Linear, attention, gelu, normalised, softmax, take_linear
from reknit.recognition.sam.encoder import Embedding

# The architecture, from the model's published configuration.
GRID = 64  # the picture's tokens along a side
HEADS = 8
LAYERS = 2
MASKS = 4
OUTSIDE, INSIDE, TOP_LEFT, BOTTOM_RIGHT = range(4)  # the kinds of point in a prompt

BAND_ROWS = 8  # rows of tokens that are enlarged in one task, so that they stay in a core's cache


class Norm(NamedTuple):
    """A layer norm."""

    gain: Floats
    bias: Floats
    epsilon: float

    def __call__(self, tokens: Floats) -> Floats:
        outputs = normalised(tokens, self.epsilon)
        outputs *= self.gain
        outputs += self.bias
        return outputs


class Perceptron(NamedTuple):
    """Linear layers with a ReLU between each two."""

    layers: list[Linear]

    def __call__(self, tokens: Floats) -> Floats:
        for layer in self.layers[:-1]:
            tokens = np.maximum(layer(tokens), 0)
        return self.layers[-1](tokens)


class Attention(NamedTuple):
    """Attention with several heads, and the layer norm that follows it.

    The picture has thousands of tokens and the prompt a handful. So the layers that the paper applies to the picture's
    are multiplied into the prompt's instead, which gives the same result with half of the work.
    """

    query: Linear
    key: Linear
    value: Linear
    projection: Linear
    norm: Norm

    def among(self, residual: Floats | float, placed: Floats, tokens: Floats) -> Floats:
        """The prompt's tokens after attending to each other. `placed` are the same with their positions added."""
        gathered = attention(_by_head(self.query(placed)), _by_head(self.key(placed)), _by_head(self.value(tokens)))
        return self.norm(residual + self.projection(np.concatenate(gathered, axis=1)))

    def gather(self, tokens: Floats, placed: Floats, picture: Floats, placed_picture: Floats) -> Floats:
        """The prompt's tokens after attending to the picture's. The keys' bias has no effect on a softmax."""
        probes = _by_head(self.query(placed)) @ _by_head(self.key.weights).swapaxes(1, 2)
        means = attention(np.concatenate(probes), placed_picture, picture).reshape(probes.shape)
        gathered = np.concatenate(means @ _by_head(self.value.weights), axis=1) + self.value.bias
        return self.norm(tokens + self.projection(gathered))

    def scatter(self, tokens: Floats, placed: Floats, picture: Floats, placed_picture: Floats) -> Floats:
        """The picture's tokens after attending to the prompt's."""
        keys = _by_head(self.key(placed))
        probes = keys @ _by_head(self.query.weights).swapaxes(1, 2)
        scores = (np.concatenate(probes) @ placed_picture.T).reshape(HEADS, len(tokens), -1)
        scores += keys @ self.query.bias.reshape(HEADS, -1, 1)
        messages = _by_head(self.value(tokens)) @ _by_head(self.projection.weights.T).swapaxes(1, 2)
        outputs = softmax(scores, axis=1).reshape(-1, len(picture)).T @ np.concatenate(messages)
        outputs += self.projection.bias
        outputs += picture
        return self.norm(outputs)


def _by_head(rows: Floats) -> Floats:
    return rows.reshape(len(rows), HEADS, -1).swapaxes(0, 1)


class TwoWayLayer(NamedTuple):
    """A layer of the transformer. Its parts are in the order in which they run."""

    among_tokens: Attention
    from_picture: Attention
    perceptron: Perceptron
    norm: Norm
    to_picture: Attention


class Decoder(NamedTuple):
    """The weights of the prompt encoder and the mask decoder."""

    frequencies: Floats
    grid_positions: Floats
    point_kinds: Floats
    not_a_point: Floats
    no_mask: Floats
    mask_reductions: list[tuple[Linear, Norm]]
    mask_projection: Linear
    output_tokens: Floats
    layers: list[TwoWayLayer]
    last_from_picture: Attention
    enlargements: list[Linear]
    enlargement_norm: Norm
    mask_heads: list[Perceptron]
    iou_head: Perceptron
    presence_head: Perceptron


def take_decoder(tensors: dict[str, Floats]) -> Decoder:
    """Remove the prompt encoder and the mask decoder from the published tensors."""

    def norm(name: str, epsilon: float = 1e-5) -> Norm:
        return Norm(tensors[f"{name}.weight"], tensors[f"{name}.bias"], epsilon)

    def perceptron(name: str, parts: tuple[str, ...] = ("proj_in", "layers.0", "proj_out")) -> Perceptron:
        return Perceptron([take_linear(tensors, f"{name}.{part}") for part in parts])

    def heads(name: str, norm_name: str) -> Attention:
        width = len(tensors[f"{name}.q_proj.bias"])
        query = take_linear(tensors, f"{name}.q_proj", gain=np.full(width, (width / HEADS) ** -0.5, np.float32))
        key, value, projection = (take_linear(tensors, f"{name}.{part}_proj") for part in "kvo")
        return Attention(query, key, value, projection, norm(norm_name))

    def enlargement(name: str) -> Linear:
        """A transposed convolution of 2×2, as a layer that makes four tokens of each."""
        weights = tensors[f"{name}.weight"].transpose(0, 2, 3, 1)
        return Linear(weights.reshape(len(weights), -1), np.tile(tensors[f"{name}.bias"], 4))

    frequencies = 2 * np.pi * tensors["prompt_encoder.shared_embedding.positional_embedding"][::-1]  # rows first
    centres = (np.indices((GRID, GRID)).reshape(2, -1).T + 0.5) / GRID
    mask, transformer = "prompt_encoder.mask_embed", "mask_decoder.transformer"
    return Decoder(
        frequencies,
        _positions(centres, frequencies),
        tensors["prompt_encoder.point_embed.weight"],
        tensors["prompt_encoder.not_a_point_embed.weight"],
        tensors["prompt_encoder.no_mask_embed.weight"],
        [(take_linear(tensors, f"{mask}.conv{index}"), norm(f"{mask}.layer_norm{index}", 1e-6)) for index in (1, 2)],
        take_linear(tensors, f"{mask}.conv3"),
        np.concatenate(
            [tensors[f"mask_decoder.{name}.weight"] for name in ("obj_score_token", "iou_token", "mask_tokens")]
        ),
        [
            TwoWayLayer(
                heads(f"{at}.self_attn", f"{at}.layer_norm1"),
                heads(f"{at}.cross_attn_token_to_image", f"{at}.layer_norm2"),
                perceptron(f"{at}.mlp", ("proj_in", "proj_out")),
                norm(f"{at}.layer_norm3"),
                heads(f"{at}.cross_attn_image_to_token", f"{at}.layer_norm4"),
            )
            for at in (f"{transformer}.layers.{index}" for index in range(LAYERS))
        ],
        heads(f"{transformer}.final_attn_token_to_image", f"{transformer}.layer_norm_final_attn"),
        [enlargement(f"mask_decoder.upscale_conv{index}") for index in (1, 2)],
        norm("mask_decoder.upscale_layer_norm", 1e-6),
        [perceptron(f"mask_decoder.output_hypernetworks_mlps.{index}") for index in range(MASKS)],
        perceptron("mask_decoder.iou_prediction_head"),
        perceptron("mask_decoder.pred_obj_score_head"),
    )


def decode(
    embedding: Embedding, points: Array, kinds: list[int], mask: Floats | None, decoder: Decoder
) -> tuple[Floats, Floats, Floats, float]:
    """The masks' logits, their predicted IoUs, their output tokens, and the logit that there is a thing at all.

    `points` is N×2: rows and columns, from 0 to 1 across the picture.
    """
    marks = _positions(points, decoder.frequencies) + decoder.point_kinds[kinds]
    tokens = prompt = np.concatenate([decoder.output_tokens, marks, decoder.not_a_point])
    picture = embedding.tokens + (decoder.no_mask if mask is None else _embedded_mask(mask, decoder))
    picture = picture.reshape(GRID * GRID, -1)
    for layer in decoder.layers:
        if layer is decoder.layers[0]:
            tokens = layer.among_tokens.among(0.0, tokens, tokens)
        else:
            tokens = layer.among_tokens.among(tokens, tokens + prompt, tokens)
        placed = picture + decoder.grid_positions
        tokens = layer.from_picture.gather(tokens, tokens + prompt, picture, placed)
        tokens = layer.norm(tokens + layer.perceptron(tokens))
        picture = layer.to_picture.scatter(tokens, tokens + prompt, picture, placed)
    tokens = decoder.last_from_picture.gather(tokens, tokens + prompt, picture, picture + decoder.grid_positions)

    mask_tokens = tokens[2 : 2 + MASKS]
    classifiers = np.stack([head(token) for head, token in zip(decoder.mask_heads, mask_tokens, strict=True)])
    logits = _masks(classifiers, picture.reshape(GRID, GRID, -1), embedding, decoder)
    ious = 1 / (1 + np.exp(-decoder.iou_head(tokens[1])))
    return logits, ious, mask_tokens, float(decoder.presence_head(tokens[0])[0])


def _positions(points: Array, frequencies: Floats) -> Floats:
    """The random Fourier features of points (Tancik et al. 2020)."""
    angles = (2 * points - 1).astype(np.float32) @ frequencies
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=1)


def _embedded_mask(logits: Floats, decoder: Decoder) -> Floats:
    """A mask at the size and width of the picture's tokens, by two convolutions of 2×2 with a stride of 2."""
    grid = logits[..., None]
    for reduction, norm in decoder.mask_reductions:
        side = len(grid) // 2
        quads = grid.reshape(side, 2, side, 2, -1).transpose(0, 2, 4, 1, 3).reshape(side, side, -1)
        grid = gelu(norm(reduction(quads)))
    return decoder.mask_projection(grid)


def _masks(classifiers: Floats, grid: Floats, embedding: Embedding, decoder: Decoder) -> Floats:
    """Each classifier's logits on the grid, once that has been enlarged twice."""
    logits = np.empty((MASKS, *embedding.fine.shape[:2]), np.float32)

    def classify(first: int, last: int) -> None:
        middle = _enlarged(grid[first:last], decoder.enlargements[0], embedding.middle[2 * first : 2 * last])
        middle = gelu(decoder.enlargement_norm(middle))
        fine = gelu(_enlarged(middle, decoder.enlargements[1], embedding.fine[4 * first : 4 * last]))
        logits[:, 4 * first : 4 * last] = (fine @ classifiers.T).transpose(2, 0, 1)

    in_spans(classify, spans(GRID, BAND_ROWS))
    return logits


def _enlarged(grid: Floats, enlargement: Linear, detail: Floats) -> Floats:
    """The grid at twice the size, with the encoder's detail of that size added."""
    quads = enlargement(grid).reshape(*grid.shape[:2], 2, -1).swapaxes(1, 2)
    enlarged: Floats = np.add(quads, detail.reshape(quads.shape), order="C")
    return enlarged.reshape(detail.shape)
