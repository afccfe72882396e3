"""Where neighbours meet a hole, SAM tells what is theirs and what belongs to the thing that is removed."""

from collections.abc import Callable

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, whole_around
from reknit.basics.resizing import resampled
from reknit.recognition.head import CELLS
from reknit.recognition.individuals import Individuals
from reknit.recognition.sam.looks import Look, look_at
from reknit.recognition.silhouettes import GRID, SLACK, silhouettes

# These are round guesses, which were checked on COCO's outlines and by eye.
SUBDIVISION = 3  # cells of the result along each side of a cell of `Individuals`, at most
MAX_CLAIMS = 6  # neighbours who are outlined, and parts of the hole; each costs one or two of SAM's answers
MAX_CELL = 4  # pixels; where the cells of a look at the whole photo are larger, a small hole gets a look of its own
MIN_HOLE_SIZE = 16  # such cells, in the root of its area, below which a hole is small
NOBODY = -4.0  # the logit of a cell that is surely not kept
MAX_SINGLE = 0.3  # of a neighbour; if the hole covers more, they may be two who were taken for one
MAX_GRAZED = 0.5  # of a part of the hole; a stroke that lies more on the neighbours was meant for them
MAX_HIDDEN = 0.7  # of a neighbour's outline; if more lies under the hole, it has run into the one removed
MIN_OTHER_AREA, MIN_OTHER_HEIGHT = 0.08, 0.6  # of two who were taken for one, for the second to be a person, and no bag
MIN_CLAIM = 0.1  # of a part of the hole, which must be left once the neighbours' cells are taken out of it
MIN_LIVING = 1.0  # logit that a claim must reach in its solid parts; a fainter one is the halo of the one removed
STRIP = 2 * SUBDIVISION  # cells by which DINOv2's outline commonly overshoots
MAX_EXTRAS = 2  # pieces of neighbours, such as a bag, that get an outline of their own
MIN_EXTRA = 0.005  # of the hole's area, that such a piece must have
MAX_EXTRA_GROWTH = 4.0  # times its area; a larger outline is of something else, such as the ground
# Deeper under the hole than a selection's margin, a neighbour must be surer. Depths are in roots of the hole's area.
MEANT_DEPTHS, MEANT_LOGIT = (0.04, 0.07), 4.0


def contact(
    image: Array,
    hole: Mask,
    found: Individuals,
    staying: Mask,
    leaving: Mask,
    is_tight: bool,
    has_alpha: bool,
    checkpoint: Callable[[], None],
) -> Floats | None:
    """The logit that each cell of the view lies on a neighbour. None if nobody touches the hole, which saves a look.

    `staying` and `leaving` say which individuals the hole leaves alone, and which it mostly covers. An outline
    that `is_tight` leaves out the strip that DINOv2 alone claims: it may be fur, but also a scrap of a shadow.
    """
    view, coarse_hole = found.box, resampled(hole[found.box.slices], found.living.shape) > 0.5
    touching = found.count_in(any_around(coarse_hole, CELLS // 2)) * (found.count_in(~coarse_hole) >= CELLS)
    shape = tuple(np.minimum(np.multiply(found.living.shape, SUBDIVISION), view.shape).tolist())
    is_hole = resampled(hole[view.slices], shape) > 0.5
    indices = [index for index in np.argsort(-touching * (staying | leaving))[:MAX_CLAIMS] if touching[index]]
    own = {index: resampled(found.owners == index, shape) > 0.5 for index in indices}
    # Two who touch are often taken for one, whose cells then expect two centres.
    is_theirs = resampled((np.append(staying, False)[found.owners]) & ~found.centred_in(coarse_hole), shape) > 0.5
    theirs = [
        _narrowed(own[index] & ~is_hole, is_theirs)
        if is_hole[own[index]].mean() > MAX_SINGLE
        else own[index] & ~is_hole
        for index in indices
        if staying[index]
    ]
    rests = [rest for index in indices if leaving[index] and _may_be_another(rest := own[index] & ~is_hole, own[index])]
    living = resampled(found.living, shape)
    theirs = [claim for claim in theirs if (living[whole_around(claim, 1)] > MIN_LIVING).any()]
    anyone = np.any([np.zeros(shape, bool), *theirs, *rests], axis=0)
    if not (parts := _parts_beside(is_hole, anyone)):
        return None
    look, going = _look(image, hole, view, has_alpha, checkpoint), [_narrowed(part, ~is_theirs) for part in parts]

    def outlines(kept: list[Mask]) -> Floats:
        unseen = np.array([is_hole | anyone & ~each for each in kept] + [np.zeros(shape, bool)] * len(going))
        return silhouettes(look, view, np.array(kept + going), unseen, np.arange(len(unseen)) < len(kept), checkpoint)

    if rests:
        is_removed = outlines([]).max(axis=0) > 0
        theirs += [rest & ~is_removed for rest in rests if _may_be_another(rest & ~is_removed, rest | is_removed)]
    if not theirs:
        return None
    logits = outlines(theirs)
    removed = logits[len(theirs) :].max(axis=0)
    for each in logits[: len(theirs)]:
        if (each[is_hole] > 0).sum() > MAX_HIDDEN * (each > 0).sum():
            each[is_hole] = NOBODY
    # SAM knows nothing of people, and may run on from a dark coat into a dark wall.
    outlined = np.minimum(logits[: len(theirs)].max(axis=0), living + SLACK)
    # A bag, or a leg that shows apart from its owner, is outlined faintly or not at all unless SAM is asked for it.
    visible = (np.any(theirs, axis=0) | (outlined > 0)) & ~is_hole & (removed < 0)
    for piece in _pieces_at(visible & ~_bodies(logits[: len(theirs)] > 0), is_hole):
        (extra,) = silhouettes(look, view, piece[None], is_hole[None], np.ones(1), checkpoint)
        if np.count_nonzero((extra > 0) & (outlined < 0)) < MAX_EXTRA_GROWTH * piece.sum():
            outlined = np.maximum(outlined, np.minimum(extra, living + SLACK))

    # Outside the hole, DINOv2 adds the other neighbours, and what SAM leaves out of these.
    rough = np.where(is_hole, NOBODY, np.minimum(resampled(found.logits_of(staying), shape), -removed))
    if is_tight:
        rough[~any_around((rough > 0) & ~any_around(outlined > 0, STRIP), STRIP)] = NOBODY
    depth = scipy.ndimage.distance_transform_edt(is_hole) / is_hole.sum() ** 0.5
    doubt = np.interp(depth, MEANT_DEPTHS, (0, MEANT_LOGIT))
    neighbours = np.maximum(np.minimum(outlined, outlined - removed) - doubt, rough)
    for part in parts:
        if (neighbours[part] > 0).mean() > MAX_GRAZED:
            neighbours[part & ~any_around(~part, 1)] = NOBODY
    # A piece that shows only under the hole is more likely a scrap of the one removed.
    pieces, count = scipy.ndimage.label(neighbours > 0)
    is_stray = np.bincount(pieces[~is_hole], minlength=count + 1) == 0
    neighbours[is_stray[pieces] & (pieces > 0)] = NOBODY
    return np.asarray(neighbours)


def _bodies(outlines: Mask) -> Mask:
    """The largest piece of each of these outlines, together."""
    bodies = np.zeros(outlines.shape[1:], bool)
    for pieces, count in map(scipy.ndimage.label, outlines):
        bodies |= pieces == 1 + np.bincount(pieces.ravel(), minlength=count + 2)[1:].argmax()
    return bodies


def _pieces_at(cells: Mask, is_hole: Mask) -> list[Mask]:
    """The largest solid pieces of a mask, among those that touch the hole."""
    pieces, _ = scipy.ndimage.label(any_around(whole_around(cells, SUBDIVISION // 2), SUBDIVISION // 2))
    sizes, near = np.bincount(pieces.ravel()), np.unique(pieces[any_around(is_hole, SUBDIVISION) & (pieces > 0)])
    largest = near[np.argsort(-sizes[near])][:MAX_EXTRAS]
    return [pieces == number for number in largest if sizes[number] > MIN_EXTRA * is_hole.sum()]


def _narrowed(claim: Mask, likely: Mask) -> Mask:
    return claim & likely if (claim & likely).sum() >= MIN_CLAIM * claim.sum() else claim


def _may_be_another(rest: Mask, whole: Mask) -> bool:
    """Whether what the hole leaves of someone is large and tall enough to be a second person, half hidden by them."""
    solid = whole_around(rest, SUBDIVISION // 2)
    rows, all_rows = solid.any(axis=1).sum(), whole.any(axis=1).sum()
    return bool(rest.sum() > MIN_OTHER_AREA * whole.sum() and rows > MIN_OTHER_HEIGHT * all_rows)


def _parts_beside(is_hole: Mask, neighbours: Mask) -> list[Mask]:
    """The largest of those parts of the hole that are near a neighbour."""
    parts, _ = scipy.ndimage.label(is_hole, np.ones((3, 3)))
    near = np.unique(parts[is_hole & any_around(neighbours, CELLS * SUBDIVISION)])
    return [parts == number for number in near[np.argsort(-np.bincount(parts.ravel())[near])][:MAX_CLAIMS]]


def _look(image: Array, hole: Mask, view: Box, has_alpha: bool, checkpoint: Callable[[], None]) -> Look:
    """The look at the whole photo, which selecting has often cached, unless it is too coarse."""
    cell = hole.size**0.5 / GRID
    is_small = cell > MAX_CELL and np.count_nonzero(hole) < (MIN_HOLE_SIZE * cell) ** 2
    return look_at(image, view if is_small else Box.of(hole.shape), has_alpha, checkpoint)
