"""The layers that both models are built from, in NumPy. A token's numbers lie along the last axis."""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Floats

# The colours that both models were trained on, from their published configurations.
COLOUR_MEAN = 255 * np.array((0.485, 0.456, 0.406), np.float32)
COLOUR_DEVIATION = 255 * np.array((0.229, 0.224, 0.225), np.float32)
MIN_LOGIT = -60.0  # below a row's largest; smaller ones would give denormal numbers, which some processors are slow at


class Linear(NamedTuple):
    """A fully connected layer. `weights` is inputs×outputs."""

    weights: Floats
    bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        outputs = inputs.reshape(-1, inputs.shape[-1]) @ self.weights  # One product is faster than one for each row.
        outputs += self.bias
        return outputs.reshape(*inputs.shape[:-1], -1)


def take_linear(tensors: dict[str, Floats], *names: str, norm: str = "", gain: Floats | None = None) -> Linear:
    """Remove the named layers from the published tensors, and return them side by side as one layer.

    The gain and bias of the layer norm before it, and a gain on its outputs, are folded in for speed.
    """
    weights = np.concatenate([tensors.pop(f"{name}.weight") for name in names])
    bias = np.concatenate([tensors.pop(f"{name}.bias") for name in names])
    if norm:
        bias += weights @ tensors[f"{norm}.bias"]
        weights *= tensors[f"{norm}.weight"]
    if gain is not None:
        bias *= gain
        weights *= gain[:, None]
    return Linear(weights.reshape(len(bias), -1).T, bias)


def normalised(tokens: Floats, epsilon: float = 1e-6) -> Floats:
    """Layer norm without its gain and bias."""
    centred: Floats = tokens - tokens.mean(axis=-1, keepdims=True)
    centred *= (np.vecdot(centred, centred)[..., None] / tokens.shape[-1] + epsilon) ** -0.5
    return centred


def attention(queries: Floats, keys: Floats, values: Floats) -> Floats:
    """What each query gathers from the values. All are …×tokens×width, and the queries are already scaled."""
    scores = queries @ keys.swapaxes(-1, -2)
    _exponentiate(scores, -1)
    gathered: Floats = scores @ values
    gathered /= scores.sum(axis=-1, keepdims=True)
    return gathered


def softmax(scores: Floats, axis: int) -> Floats:
    """Turn scores into weights that add up to 1 along an axis, in place."""
    _exponentiate(scores, axis)
    scores /= scores.sum(axis=axis, keepdims=True)
    return scores


def _exponentiate(scores: Floats, axis: int) -> None:
    scores -= scores.max(axis=axis, keepdims=True)
    np.exp(np.maximum(scores, MIN_LOGIT, out=scores), out=scores)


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


def resampled(positions: Floats, rows: int, columns: int) -> Floats:
    """A grid of position embeddings at another size, resampled as PyTorch does: Keys' kernel with a = −0.75."""
    return _bicubic(columns, positions.shape[1]) @ np.tensordot(_bicubic(rows, len(positions)), positions, 1)


def _bicubic(count: int, trained: int) -> Floats:
    centres = (np.arange(count) + 0.5) * trained / count - 0.5
    taps = np.floor(centres).astype(int)[:, None] + np.arange(-1, 3)
    distance = np.abs(taps - centres[:, None])
    kernel = np.where(
        distance <= 1, np.polyval((1.25, -2.25, 0, 1), distance), np.polyval((-0.75, 3.75, -6, 3), distance)
    )
    matrix = np.zeros((count, trained), np.float32)
    np.add.at(matrix, (np.arange(count)[:, None], taps.clip(0, trained - 1)), kernel)
    return matrix
