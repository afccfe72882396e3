"""Recognise shadows and reflections, by a logistic regression on the model's features with weights in `effects.npz`.

`tests/benchmarks/fit_effects.py` fits it to things from COCO (Lin et al. 2014), which COCO's annotators outlined and
published under CC BY 4.0. It says what looks like a shadow or a reflection, but not whose it is.
"""

from pathlib import Path

from reknit.basics.arrays import Floats
from reknit.recognition.features import Features, fitted_weights

WEIGHTS = Path(__file__).with_name("effects.npz")


def effect_logits(features: Features) -> tuple[Floats, Floats]:
    """The logit that each patch shows a shadow, and that it shows a reflection, each as rows×columns."""
    fitted = fitted_weights(WEIGHTS)
    logits = features.layers.reshape(*features.shape, -1) @ fitted["weights"] + fitted["bias"]
    return logits[..., 0], logits[..., 1]
