"""From the model's features and a user's prompt to one thing: a small network of ours, with weights in `decoder.npz`.

As in Segment Anything (Kirillov et al. 2023), the features of a view are worked out once, and each prompt then costs
only a light decoder. Ours had few photos to learn from, so it is mostly given similarities between patches, which mean
the same for any kind of thing, and what the head says of people and animals. It improves its guess in several rounds,
in each of which a patch hears from its neighbours and from the patches that look like it, and is compared with the
guess so far.

`tests/benchmarks/fit_decoder.py` fits it to outlines from COCO (Lin et al. 2014), which COCO's annotators drew and
published under CC BY 4.0.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Box
from reknit.kernels.blas import blas_on_one_thread
from reknit.recognition.features import Features, fitted_weights
from reknit.recognition.head import CELLS, Prediction, predict
from reknit.recognition.prompt import Prompt

WEIGHTS = Path(__file__).with_name("decoder.npz")
# These are round guesses. The weights are fitted to them, so changing one needs a new fit.
DILATIONS = (1, 2, 4, 1, 2, 1)  # patches between the taps of each round's 3×3 convolution
TEMPERATURE = 0.1  # the loss of cosine similarity at which a patch is attended to e times less
ATTENTION_RADIUS = 4.0  # patches; the sigma of a Gaussian window
KERNEL_WIDTH, RIDGE = 0.4, 0.5  # of the kernel ridge regression: a loss of cosine similarity, and the regularisation
POINT_RADII = (0.7, 2.5, 8.0)  # patches over which the nearness to a point falls by e


@dataclass(frozen=True, eq=False)
class EncodedView:
    """All that the decoder needs of `box` of a photo, whatever the prompt. It has N patches, in `shape`.

    descriptors:  N×D, each patch's principal components, its similarity to the four next to it, and what lives in it.
    similarities: 5×N×N, for each pair of patches the cosine similarity in each of the model's layers, and the head's
                  probability that they have one owner.
    smoothers:    3×N×N, matrices that predict a patch's value from those of the patches that look like it.
    """

    box: Box
    shape: tuple[int, int]
    descriptors: Floats
    similarities: Floats
    smoothers: Floats

    @classmethod
    def of(cls, features: Features) -> "EncodedView":
        """The view with these features."""
        return cls.given(features, predict(features), fitted_weights(WEIGHTS)["components"])

    @classmethod
    def given(cls, features: Features, prediction: Prediction, components: Floats) -> "EncodedView":
        """The view with another head's prediction and other principal components, as the fit needs it."""
        shape, tokens = features.shape, features.layers.reshape(-1, *features.layers.shape[2:])
        everywhere = np.ones(shape, bool)
        living = np.tanh(prediction.living / 3).reshape(shape[0], CELLS, shape[1], CELLS).swapaxes(1, 2)
        same_owner = scipy.special.expit(prediction.affinities(everywhere, everywhere).clip(-20, None))
        with blas_on_one_thread():
            centred = (tokens - tokens.mean(axis=0)).swapaxes(0, 1)
            units = centred / (np.linalg.norm(centred, axis=2, keepdims=True) + 1e-3)
            similarities = np.stack([*(each @ each.T for each in units), same_owner])
            # The last row of the components is their offset.
            principal = tokens.reshape(len(tokens), -1) @ components[:-1] + components[-1]
            adjacent = _similarities_to_adjacent(similarities[:-1], shape)
            descriptors = np.hstack([principal, adjacent, living.reshape(len(tokens), -1) / 2])
            return cls(features.box, shape, descriptors, similarities, smoothers_of(similarities, shape))

    def to_patches(self, points: Array) -> Array:
        """Points of the photo as (row, column) among the patches, where whole numbers are their centres."""
        local: Array = (points - self.box[:2] + 0.5) * self.shape / self.box.shape - 0.5
        return local

    def inputs(self, prompt: Prompt) -> Floats:
        """N×C: the decoder's inputs for each patch. The prompt's points must lie within the view."""
        told = [self._of_points(prompt.points), self._of_points(prompt.exclude), self._of_box(prompt.box)]
        return np.hstack([self.descriptors, np.vstack(told).T], dtype=np.float32)

    def compared_with(self, guesses: Floats) -> Floats:
        """M×N×9: how like each of M guesses at the thing each patch is, where it lies in it, and how large that is.

        `guesses` is M×N, the logit that each patch belongs to the thing.
        """
        chances, places = scipy.special.expit(guesses.clip(-20, None)), _places(self.shape).astype(np.float32)
        areas = chances.sum(axis=1, keepdims=True)
        shares = chances / areas
        offsets = places - (shares @ places)[:, None]
        spreads = np.sqrt(shares[:, None] @ offsets**2 + 1)
        position = np.tanh(offsets / (2 * spreads))
        likeness = 3 * (self.similarities @ shares.T).T
        size = np.broadcast_to(np.log1p(areas) / 3 - 1, chances.shape)
        return np.dstack([likeness, 2 * position[..., 0], 2 * np.abs(position) - 1, size])

    def similarities_to(self, points: Array) -> Floats:
        """5×M×N: the similarity of each point of the photo to each patch, interpolated between the nearest patches."""
        places = self.to_patches(points).clip(0, np.subtract(self.shape, 1))
        total = np.zeros((len(self.similarities), len(points), len(self.descriptors)), np.float32)
        for corner in np.ndindex(2, 2):
            patches = places.astype(int) + corner
            weights = np.prod(1 - np.abs(patches - places), axis=1, keepdims=True).astype(np.float32)
            total += weights * self.similarities[:, np.ravel_multi_index(tuple(patches.T), self.shape, "clip")]
        return total

    def _of_points(self, points: Array) -> Array:
        """16×N: how like the points each patch is, how near to them, and how far below the nearest."""
        if not len(points):
            return np.zeros((16, len(self.descriptors)))
        similarities = self.similarities_to(points)
        offsets = _places(self.shape) - self.to_patches(points)[:, None]
        distances = np.hypot(offsets[..., 0], offsets[..., 1])
        below = np.take_along_axis(offsets[..., 0], distances.argmin(axis=0)[None], 0)
        nearness = np.exp(-distances.min(axis=0) / np.array(POINT_RADII)[:, None])
        flags = np.outer((1, len(points) > 1), np.ones(len(self.descriptors)))
        likeness = [3 * similarities.max(axis=1), 3 * similarities.mean(axis=1)]
        return np.vstack([*likeness, 2 * nearness, np.tanh(below / POINT_RADII[-1]), flags])

    def _of_box(self, box: Box | None) -> Array:
        """18×N: where each patch lies in the box, and how like it is to the patches inside and outside."""
        if box is None:
            return np.zeros((18, len(self.descriptors)))
        start, stop = self.to_patches(np.reshape(box, (2, 2)) - 0.5)
        places = _places(self.shape)
        inside = (np.minimum(places + 0.5, stop) - np.maximum(places - 0.5, start)).clip(0).prod(axis=1)
        position = ((2 * places - start - stop) / (stop - start)).clip(-1.5, 1.5).T
        outside = inside < 0.1
        contrast = (inside / (inside.sum() + 1e-3) - outside / (outside.sum() + 1e-3)).astype(np.float32)
        likeness = [self.similarities[:, outside].max(axis=1, initial=0), contrast @ self.similarities]
        regressed = self.smoothers[-1] @ (2 * inside - 1).astype(np.float32)
        owned = self.similarities[-1] @ inside / self.similarities[-1].sum(axis=1)
        geometry = [2 * inside, np.abs(position), position[0], np.ones_like(inside), inside * outside.mean()]
        return np.vstack([3 * np.vstack(likeness), 2 * regressed, 2 * owned, *geometry])


def decode(view: EncodedView, prompt: Prompt) -> Floats:
    """The logit that each cell of the view lies on the prompted thing, with 4×4 cells to a patch."""
    weights, (rows, columns) = fitted_weights(WEIGHTS), view.shape

    def linear(name: str, inputs: Array) -> Floats:
        return inputs @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]

    def taps(state: Floats, step: int) -> Floats:
        padded = np.pad(state.reshape(rows, columns, -1), ((step, step), (step, step), (0, 0)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * step + 1, 2 * step + 1), (0, 1))
        return windows[..., ::step, ::step].reshape(len(state), -1)

    with blas_on_one_thread():
        state = linear("embed", np.maximum(linear("first", view.inputs(prompt)), 0))
        for index, step in enumerate(DILATIONS):
            # The first number that a patch tells the others is half its logit, as far as this round knows.
            told = linear(f"tell.{index}", state)
            heard = np.hstack([*view.smoothers @ np.tanh(told), view.compared_with(2 * told[None, :, 0])[0]])
            mixed = linear(f"convolve.{index}", taps(state, step)) + linear(f"hear.{index}", heard)
            state += linear(f"update.{index}", np.maximum(mixed, 0))
        cells = linear("output", taps(state, 1)).reshape(rows, columns, CELLS, CELLS)
    return cells.swapaxes(1, 2).reshape(rows * CELLS, columns * CELLS)


def _places(shape: tuple[int, ...]) -> Array:
    """N×2: the row and column of each patch."""
    return np.indices(shape).reshape(2, -1).T


def _similarities_to_adjacent(similarities: Floats, shape: tuple[int, int]) -> Floats:
    """N×8: each patch's similarity to those above, below, left and right of it, in the early and the late layers."""
    places, found = _places(shape), []
    for step in (-1, 0), (1, 0), (0, -1), (0, 1):
        adjacent = np.ravel_multi_index(tuple((places + step).T), shape, "clip")
        found.append(similarities[:, np.arange(len(places)), adjacent].reshape(2, 2, -1).mean(axis=1))
    return np.asarray(4 * np.vstack(found).T - 2)


def smoothers_of(similarities: Floats, shape: tuple[int, int]) -> Floats:
    """Attention within a window, by looks and by owner, and kernel ridge regression from all the other patches."""
    squares = scipy.spatial.distance.cdist(_places(shape), _places(shape), "sqeuclidean").astype(np.float32)
    np.fill_diagonal(squares, np.inf)
    early, late = similarities[:2].mean(axis=0), similarities[2:4].mean(axis=0)
    by_looks = (early + late) / (2 * TEMPERATURE) - squares / (2 * ATTENTION_RADIUS**2)
    by_owner = late / (2 * TEMPERATURE) + np.log(similarities[-1]) - squares / (8 * ATTENTION_RADIUS**2)
    # The floor keeps the weights from becoming denormal numbers, which some processors are slow at.
    attention = [scipy.special.softmax(np.maximum(logits, -30), axis=1) for logits in (by_looks, by_owner)]
    identity = np.eye(len(squares), dtype=np.float32)
    inverse = scipy.linalg.inv(np.exp((similarities[1:4].mean(axis=0) - 1) / KERNEL_WIDTH) + RIDGE * identity)
    return np.stack([*attention, identity - inverse / inverse.diagonal()[:, None]])
