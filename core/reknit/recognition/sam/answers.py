"""SAM's quick step: the masks that answer some points, a box or an earlier mask."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Box
from reknit.kernels.blas import blas_on_one_thread
from reknit.recognition.model_file import SAM, require_model
from reknit.recognition.sam.decoder import BOTTOM_RIGHT, INSIDE, OUTSIDE, TOP_LEFT, decode
from reknit.recognition.sam.looks import Look
from reknit.recognition.sam.weights import kept_decoder


@dataclass(frozen=True, eq=False)
class Masks:
    """Four masks. The first answers a prompt that leaves no doubt; the other three are readings of one that does.

    box:      the part of the photo that the masks divide evenly.
    logits:   4×256×256, positive inside.
    ious:     the intersection over union that the model expects of each mask.
    tokens:   4×256, the output token from which each mask was made.
    presence: the logit that there is a thing at all.
    """

    box: Box
    logits: Floats
    ious: Floats
    tokens: Floats
    presence: float


def answer(
    look: Look,
    points: Sequence[Sequence[float]] | Array = (),
    labels: Sequence[bool] | Array | None = None,
    box: Box | None = None,
    mask: Floats | None = None,
) -> Masks:
    """Outline what a prompt points at. Raises `ModelUnavailable`.

    points: (row, column) of pixels in the photo.
    labels: for each point, whether it lies on the thing. By default all do.
    box:    the thing's bounds in the photo.
    mask:   256×256 logits of an earlier answer, to refine.
    """
    require_model(SAM)
    places = np.asarray(points, float).reshape(-1, 2) + 0.5
    kinds = [INSIDE] * len(places) if labels is None else [INSIDE if label else OUTSIDE for label in labels]
    if box is not None:
        places = np.concatenate([places, [(box.top, box.left), (box.bottom, box.right)]])
        kinds += [TOP_LEFT, BOTTOM_RIGHT]
    places = (places - (look.box.top, look.box.left)) / look.box.shape
    earlier = None if mask is None else np.asarray(mask, np.float32)
    with blas_on_one_thread():
        return Masks(look.box, *decode(look.embedding, places, kinds, earlier, kept_decoder()))
