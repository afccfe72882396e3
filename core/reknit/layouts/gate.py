"""Blend the proposals for each pixel by their evidence, as the gate of a mixture of experts does (Jacobs et al. 1991).

The gate sees only how well things match, and never what they show. `tests/benchmarks/fit_gate.py` fits its weights.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.layouts.proposals import Proposals, logged, squared, unlogged

WEIGHTS = Path(__file__).with_name("gate.npz")
MIN_LOGIT = -30.0  # below a pixel's largest; smaller ones would give denormal weights, which are slow


class Blend(NamedTuple):
    """For each of N pixels: its colour, the grey levels by which it typically errs, and the proposals' weights."""

    colours: Floats
    errors: Floats
    weights: Floats


def blend(kinds: list[Proposals]) -> Blend:
    """Vote twice. The second vote knows how far each proposal lies from the result of the first."""
    colours, valid = np.hstack([kind.colours for kind in kinds]), np.hstack([kind.valid for kind in kinds])
    hidden = np.hstack([_layer(f"first.{index}", kind.evidence) for index, kind in enumerate(kinds)]).clip(0)
    _, _, apart, summary = _vote(_layer("rough", hidden), colours, valid, hidden)
    hidden = _layer("own", hidden)
    hidden += _layer("others", summary)
    hidden += _layer("apart", apart)
    np.maximum(hidden, 0, out=hidden)
    weights, mean, _, summary = _vote(_layer("fine", hidden), colours, valid, hidden)
    return Blend(mean[:, 0], np.sqrt(unlogged(_layer("error", summary)[:, 0, 0])), weights[:, 0])


def _vote(logits: Floats, colours: Floats, valid: Mask, hidden: Floats) -> tuple[Floats, ...]:
    """The weights, the mean colour, each proposal's distance from it, and the means of `hidden` and those distances."""
    logits = np.where(valid, logits[..., 0], -1e4)[:, None]
    weights = np.exp(np.maximum(logits - logits.max(axis=2, keepdims=True), MIN_LOGIT))
    weights /= weights.sum(axis=2, keepdims=True)
    mean = weights @ colours
    apart = squared(colours - mean)[..., None]
    return weights, mean, logged(apart), np.concatenate([weights @ hidden, logged(weights @ apart)], axis=2)


def _layer(name: str, inputs: Floats) -> Floats:
    weights = _weights()
    outputs: Floats = inputs.reshape(-1, inputs.shape[-1]) @ weights[f"{name}.weight"].T
    outputs += weights[f"{name}.bias"]
    return outputs.reshape(*inputs.shape[:-1], -1)


@cache
def _weights() -> dict[str, Array]:
    with np.load(WEIGHTS) as stored:
        return dict(stored)
