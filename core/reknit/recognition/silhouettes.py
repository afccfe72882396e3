"""Turn rough claims on a photo into silhouettes that do not overlap, by prompting SAM with points from each.

Every claimant is first outlined alone. A rough claim often holds a piece of someone else, such as the head of the one
in front, and that shows as two outlines that overlap. Those are prompted again, with points on what is surely their
own and against their rivals'.
"""

from collections.abc import Callable

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.recognition.sam.answers import answer
from reknit.recognition.sam.looks import Look

GRID = 256  # cells along each side of SAM's answers
# These are guesses, which were checked on COCO's outlines and by eye.
POINTS, RIVAL_POINTS = 5, 4  # on a claimant, and on their rivals
CORE_DEPTH = 0.45  # of the greatest depth in a claim, from which points are put on it
CONFIDENCE_WEIGHT = 0.5  # of the overlap that SAM expects of an answer, against its overlap with the claim
SLACK = 3.0  # logits; where DINOv2 is surer than this that there is nobody, a silhouette is not believed
MIN_DISPUTED = 0.02  # of the smaller of two outlines, for them to be prompted again
MAX_CEDED = 0.5  # of a claim; an outline that covers more of it has swallowed the claimant, and proves nothing


def silhouettes(
    look: Look, box: Box, claims: Mask, unseen: Mask, sides: Array, checkpoint: Callable[[], None]
) -> Floats:
    """N×rows×columns: the logit that each cell lies on each claimant. `exclusive` settles what overlap remains.

    claims: N×rows×columns, none of them empty, on cells that divide `box` evenly. That lies within the look.
    unseen: of the same shape, where a claim says nothing either way.
    sides:  N numbers. Claimants on one side are no rivals, so they may be pieces of one person.
    """

    def outlined(index: int, own: Mask, rivals: Array) -> Floats:
        checkpoint()
        cells = np.concatenate([_spread_over(own, POINTS), rivals])
        points = (cells + 0.5) * box.shape / own.shape + box[:2] - 0.5
        answers = answer(look, points, np.arange(len(cells)) < len(cells) - len(rivals))
        options = np.array([regridded(each, look.box, box, own.shape) for each in answers.logits])
        seen = (options > 0) & ~unseen[index]
        overlaps = (seen & own).sum(axis=(1, 2)) / (seen | own).sum(axis=(1, 2))
        return np.asarray(options[np.argmax(overlaps + CONFIDENCE_WEIGHT * answers.ious)])

    logits = np.array([outlined(index, claim, np.zeros((0, 2))) for index, claim in enumerate(claims)])
    inside = logits > 0
    sure = np.array([_undisputed(claim, inside[sides != side]) for claim, side in zip(claims, sides, strict=True)])
    areas = inside.sum(axis=(1, 2))
    for index, own in enumerate(sure):
        is_rival = (inside & inside[index]).sum(axis=(1, 2)) > MIN_DISPUTED * np.minimum(areas, areas[index])
        is_rival &= sides != sides[index]
        if (theirs := sure[is_rival].any(axis=0) & ~own).any():
            logits[index] = outlined(index, own, _spread_over(theirs, RIVAL_POINTS))
    return logits


def exclusive(logits: Floats) -> Floats:
    """These silhouettes, cut so that each cell lies in the likeliest alone."""
    if len(logits) < 2:
        return logits
    second, best = np.partition(logits, -2, axis=0)[-2:]
    return np.asarray(np.minimum(logits, logits - np.where(logits == best, second, best)))


def regridded(values: Array, source: Box, target: Box, shape: tuple[int, ...], beyond: float = 0.0) -> Floats:
    """Values on cells that divide one box evenly, interpolated on cells that divide another."""
    scale = np.divide(values.shape, source.shape)
    (down, across), (top, left) = scale * target.shape / shape, scale * np.subtract(target[:2], source[:2])
    picture, affine = Image.fromarray(values.astype(np.float32)), (across, 0, left, 0, down, top)
    method = Image.Resampling.BILINEAR
    return np.array(picture.transform((shape[1], shape[0]), Image.Transform.AFFINE, affine, method, fillcolor=beyond))


def _undisputed(claim: Mask, outlines: Mask) -> Mask:
    """A claim without what the others' outlines take of it, unless that is most of it."""
    is_fair = (outlines & claim).sum(axis=(1, 2)) < MAX_CEDED * claim.sum()
    rest: Mask = claim & ~outlines[is_fair].any(axis=0)
    return rest if rest.any() else claim


def _spread_over(cells: Mask, count: int) -> Array:
    """Some cells well inside a mask: the deepest, and then each as far as can be from the others."""
    box = Box.around(cells)
    depth = scipy.ndimage.distance_transform_edt(np.pad(cells[box.slices], 1))[1:-1, 1:-1]
    is_core = depth >= CORE_DEPTH * depth.max()
    places = np.argwhere(is_core)
    chosen = [places[depth[is_core].argmax()]]
    while len(chosen) < min(count, len(places)):
        chosen.append(places[scipy.spatial.distance.cdist(places, chosen).min(axis=1).argmax()])
    return np.asarray(np.add(chosen, box[:2]))
