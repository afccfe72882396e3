"""Recognise shadows and reflections, by a logistic regression on the model's features with weights in `effects.npz`.

`tests/benchmarks/fit_effects.py` fits it to things from COCO (Lin et al. 2014), which COCO's annotators outlined and
published under CC BY 4.0. It says what looks like a shadow or a reflection, but not whose it is.
"""

from functools import cache
from pathlib import Path

import numpy as np

from reknit.basics.arrays import Floats
from reknit.recognition.features import Features

WEIGHTS = Path(__file__).with_name("effects.npz")


@cache
def _weights() -> tuple[Floats, Floats]:
    with np.load(WEIGHTS) as stored:
        return stored["weights"], stored["bias"]


def effect_logits(features: Features) -> tuple[Floats, Floats]:
    """The logit that each patch shows a shadow, and that it shows a reflection, each as rows×columns."""
    weights, bias = _weights()
    logits = features.layers.reshape(*features.shape, -1) @ weights + bias
    return logits[..., 0], logits[..., 1]
