"""From the model's features to people and animals: a small network of our own, with its weights in `head.npz`.

`tests/benchmarks/fit_head.py` fits it to outlines from COCO (Lin et al. 2014), which COCO's annotators drew and
published under CC BY 4.0. Individuals are told apart by spatial embeddings (Neven et al. 2019): each patch predicts
the centre and the size of its owner, besides a vector that describes them.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.resizing import resampled
from reknit.kernels.blas import blas_on_one_thread
from reknit.recognition.features import Features, fitted_weights

WEIGHTS = Path(__file__).with_name("head.npz")
CELLS = 4  # along each side of a patch; the head says for each whether it is on someone
# Where each prediction lies among a patch's outputs.
LIVING, HUMAN = 0, 1  # logits
OFFSET, LOG_SIZE = slice(2, 4), slice(4, 6)  # of its owner, down and across; the size in patches, the offset in sizes
DETAIL = slice(6, 6 + CELLS**2)  # what each cell adds to the interpolated logit of being on someone
APPEARANCE = slice(DETAIL.stop, None)
SAME_AT_NO_DISTANCE = 6.0  # the logit that two patches with equal embeddings have one owner; the fit adapts to it


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the head makes of `box` of a photo. `outputs` is rows×columns×N, with N numbers for each patch."""

    box: Box
    outputs: Floats

    @property
    def living(self) -> Floats:
        """The logit that each cell lies on a person or an animal, with 4×4 cells to a patch."""
        rows, columns = self.outputs.shape[:2]
        smooth = resampled(self.outputs[..., LIVING], (rows * CELLS, columns * CELLS))
        detail = self.outputs[..., DETAIL].reshape(rows, columns, CELLS, CELLS).swapaxes(1, 2)
        return smooth + detail.reshape(smooth.shape)

    @property
    def human(self) -> Floats:
        """The logit that what lives in each patch is a person rather than an animal."""
        return self.outputs[..., HUMAN]

    @property
    def centres(self) -> Array:
        """Rows×columns×2: where each patch expects the centre of its owner, as (row, column) among the patches."""
        offsets = self.outputs[..., OFFSET] * np.exp(self.outputs[..., LOG_SIZE])
        return np.moveaxis(np.indices(offsets.shape[:2]), 0, 2) + offsets

    @property
    def areas(self) -> Floats:
        """How many patches each patch expects its owner to cover: a box whose standard deviations are its sizes."""
        areas: Floats = 12 * np.exp(self.outputs[..., LOG_SIZE].sum(axis=2))
        return areas

    def affinities(self, first: Mask, second: Mask) -> Floats:
        """M×N: the logit that each of the `first` patches has the same owner as each of the `second`."""
        centres, sizes = self.centres, np.exp(self.outputs[..., LOG_SIZE])
        appearance = self.outputs[..., APPEARANCE]
        squares = scipy.spatial.distance.cdist(appearance[first], appearance[second], "sqeuclidean")
        for centre, size in zip(np.moveaxis(centres, 2, 0), np.moveaxis(sizes, 2, 0), strict=True):
            squares += np.subtract.outer(centre[first], centre[second]) ** 2 / np.outer(size[first], size[second])
        logits: Floats = (SAME_AT_NO_DISTANCE - 2 * np.sqrt(squares)).astype(np.float32)
        return logits


def predict(features: Features) -> Prediction:
    """Run the head: a linear layer on each patch's tokens, a 3×3 convolution, and a linear layer on both."""
    weights = fitted_weights(WEIGHTS)

    def linear(name: str, inputs: Array) -> Floats:
        flat = inputs.reshape(features.shape[0] * features.shape[1], -1)
        outputs: Floats = flat @ weights[f"{name}.weight"].reshape(-1, flat.shape[1]).T + weights[f"{name}.bias"]
        return outputs.reshape(*features.shape, -1)

    with blas_on_one_thread():
        reduced = linear("reduce", features.layers)
        padded = np.pad(np.maximum(reduced, 0), ((1, 1), (1, 1), (0, 0)), "edge")
        context = np.maximum(linear("mix", np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (0, 1))), 0)
        return Prediction(features.box, linear("output", np.dstack([reduced, context])))
