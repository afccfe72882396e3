"""Divide what the head finds living into individuals, by clustering the patches that it gives one owner."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, covered_by
from reknit.basics.masks import nearest_true
from reknit.basics.resizing import enlarged, resampled
from reknit.recognition.features import features_of
from reknit.recognition.head import CELLS, Prediction, predict

MIN_PHOTO_SIDE = 16  # pixels; nobody can be recognised in less
# The affinities and the fragment's size were tuned with `benchmarks.recognition individuals`; the rest are guesses.
MIN_COVERAGE = 0.4  # of a patch, for it to take part in the clustering
MIN_AFFINITY = 0.55  # mean probability of one owner, at which two clusters are joined
MAX_FRAGMENT = 0.2  # of the area that a cluster's own patches expect of their owner
MIN_FRAGMENT_AFFINITY = 0.15  # at which such a fragment joins a larger cluster
OWNER_SHARPNESS = 2.0  # logits of an outline for each logit by which one owner leads another


@dataclass(frozen=True, eq=False)
class Individuals:
    """The people and animals in `box` of a photo, on a grid of cells that divides the box evenly.

    living:   rows×columns, the logit that a cell lies on any of them.
    affinity: N×rows×columns, the logit that a living cell belongs to each of them.
    centres:  rows×columns×2, the cell at which each living cell expects the centre of its owner.
    areas:    rows×columns, how many cells each living cell expects its owner to cover.
    is_human: N, false for an animal.
    """

    box: Box
    living: Floats
    affinity: Floats
    centres: Array
    areas: Array
    is_human: Mask

    @cached_property
    def owners(self) -> Array:
        """The index of the individual that each cell lies on, or −1."""
        if not len(self.affinity):
            return np.full(self.living.shape, -1)
        return np.where(self.living > 0, self.affinity.argmax(axis=0), -1)

    @property
    def cell_size(self) -> float:
        """The side of a cell, in pixels of the photo."""
        return float((self.box.area / self.living.size) ** 0.5)

    def on_photo(self, cells: Box) -> Box:
        """A box of cells as a box of the photo."""
        return covered_by(cells, self.living.shape, self.box)

    def cells_from(self, other: "Individuals", cells: Mask) -> Mask:
        """A mask of another look's cells as a mask of this one's. It is false beyond the other's box."""
        indices = []
        for axis, count in enumerate(self.living.shape):
            centres = self.box[axis] + (np.arange(count) + 0.5) * self.box.shape[axis] / count
            theirs = np.floor((centres - other.box[axis]) * cells.shape[axis] / other.box.shape[axis])
            indices.append(theirs.clip(-1, cells.shape[axis]).astype(int) + 1)
        return np.pad(cells, 1)[np.ix_(*indices)]

    def count_in(self, cells: Mask) -> Array:
        """How many of these cells lie on each individual."""
        return np.bincount(self.owners[cells] + 1, minlength=len(self.affinity) + 1)[1:]

    def centred_in(self, cells: Mask) -> Mask:
        """The cells that expect the centre of their owner among these."""
        return cells[self.centres[..., 0], self.centres[..., 1]]

    def logits_of(self, chosen: Mask, favour: Array | float = 0.0) -> Floats:
        """The logit that each cell lies on one of the `chosen`, who get `favour` where they meet one of the others."""
        best, rival = (self.affinity[each].max(axis=0, initial=-1e3) for each in (chosen, ~chosen))
        logits: Floats = np.minimum(self.living, OWNER_SHARPNESS * (best - rival + favour) - 1e3 * (not chosen.any()))
        return logits


def individuals_in(
    image: Array, box: Box, patches: int, has_alpha: bool, checkpoint: Callable[[], None]
) -> Individuals:
    """Look at a box of an H×W×C photo with about that many patches. Raises `ModelUnavailable`."""
    return separated(predict(features_of(image, box, patches, has_alpha, checkpoint)))


def separated(prediction: Prediction) -> Individuals:
    """Cluster the living patches by average linkage."""
    living = prediction.living
    rows, columns = prediction.human.shape
    centres = ((prediction.centres + 0.5) * CELLS).clip(0, np.subtract(living.shape, 1)).astype(int)
    centres = enlarged(centres, CELLS, living.shape)
    areas = enlarged(prediction.areas * CELLS**2, CELLS, living.shape)
    coverage = (living > 0).reshape(rows, CELLS, columns, CELLS).mean(axis=(1, 3))
    # Someone who is smaller than a patch still gets the patch that they cover best.
    members = (coverage > 0) & (coverage >= np.minimum(scipy.ndimage.maximum_filter(coverage, 3), MIN_COVERAGE))
    if not members.any():
        return Individuals(
            prediction.box, living, np.zeros((0, *living.shape), np.float32), centres, areas, np.zeros(0, bool)
        )
    affinities = prediction.affinities(members, members)
    clusters = np.ones(1, int)
    if len(affinities) > 1:
        distances = scipy.spatial.distance.squareform(scipy.special.expit(-affinities), checks=False)
        tree = scipy.cluster.hierarchy.linkage(distances, "average")
        clusters = scipy.cluster.hierarchy.fcluster(tree, 1 - MIN_AFFINITY, "distance")
        _join_fragments(clusters, affinities, prediction.areas[members])
    weights = (clusters == np.unique(clusters)[:, None]) * coverage[members]
    weights /= weights.sum(axis=1, keepdims=True)
    # The embeddings mean nothing on the background, so each patch there stands for the nearest member.
    numbers = np.cumsum(members).reshape(members.shape) - 1
    nearest = numbers[nearest_true(members)]
    affinity = np.stack([resampled(each[nearest], living.shape) for each in weights @ affinities])
    return Individuals(prediction.box, living, affinity, centres, areas, weights @ prediction.human[members] > 0)


def _join_fragments(clusters: Array, affinities: Floats, expected_areas: Floats) -> None:
    """Give a cluster that is far smaller than its patches expect, such as a hand or a hat, to its likeliest owner."""
    for number in np.argsort(np.bincount(clusters)):
        own, sizes = clusters == number, np.bincount(clusters)
        if own.any() and own.sum() < MAX_FRAGMENT * expected_areas[own].mean():
            mean_affinity = np.bincount(clusters, scipy.special.expit(affinities[own]).mean(axis=0)) / sizes.clip(1)
            mean_affinity[sizes <= own.sum()] = 0
            if mean_affinity.max() >= MIN_FRAGMENT_AFFINITY:
                clusters[own] = mean_affinity.argmax()
