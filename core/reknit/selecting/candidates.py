"""What a prompt on one thing may mean to SAM, and which of those candidates is the whole thing.

SAM answers a click with three masks, and its own confidence prefers a part, such as a jacket. So they are ranked here
by size too, by how firm their outlines are, and by what DINOv2 makes of the same click.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, covered_by
from reknit.basics.masks import any_around
from reknit.basics.resizing import resampled
from reknit.recognition.decoder import EncodedView
from reknit.recognition.prompt import Prompt
from reknit.recognition.sam.answers import answer
from reknit.recognition.sam.looks import Look
from reknit.selecting.decoded import rough_logits

# A candidate's score is a weighted sum. The weights are round figures near the best of a grid search on COCO's
# outlines. That overrates our decoder, which was fitted to them, so its weight is about half of the best there.
CONFIDENCE_WEIGHT = 0.5  # of the intersection over union that SAM expects
STABILITY_WEIGHT = 0.5  # of the area above a logit of 1, divided by that above −1 (Kirillov et al. 2023)
SIZE_WEIGHT = 0.2  # of the area's natural logarithm
LIVING_AGREEMENT_WEIGHT, AGREEMENT_WEIGHT = 1.0, 0.3  # of the intersection over union with our decoder's answer
BOXED_PENALTY = 0.2  # for the answer to our decoder's box, since SAM is sure of any box
# These were chosen by eye.
FRAME_PENALTY = 4.0  # for each share of the frame that a candidate runs along, as sky, ground and walls do
FREE_FRAME = 0.12  # of the frame, along which a thing may be cut off at no penalty
MAX_OVERLAP = 0.88  # intersection over union, above which two candidates count as one
MIN_PEAK = 2.0  # logit that a piece must reach somewhere, unless a point lies on it
MIN_PIECE = 0.01  # of a candidate's area; a smaller piece that lies apart is a speck
MAX_GAP = 0.5  # of the root of a candidate's area; a piece that lies further from the rest is another thing
OVERHANG = 0.05  # of the root of a box's area, by which the thing may stick out of it

OUTSIDE = np.float32(-8)  # a logit that stands for certainty


class Sight(NamedTuple):
    """What both models see in a whole photo: SAM's look, our decoder's view, and where people and animals are."""

    look: Look
    view: EncodedView
    living: Mask


@dataclass(frozen=True, eq=False)
class Candidates:
    """The answers to a prompt on one thing, from small to large, as logits on the cells of a look.

    default: the index of the likeliest whole thing.
    carried: the index of the answer that adds what a person carries or pushes, if there is one.
    """

    logits: list[Floats]
    default: int
    carried: int | None = None

    def at(self, step: int) -> Floats:
        """The answer so many steps larger than the default, or the nearest to that."""
        return self.logits[min(max(self.default + step, 0), len(self.logits) - 1)]


def candidates_for(sight: Sight, prompt: Prompt) -> Candidates:
    """Ask SAM about a box or a few points on one thing, and rank its answers."""
    logits, confidences = asked(sight.look, prompt)
    if prompt.box is not None:
        # The first answer is the one that SAM was trained to give to a box.
        return _distinct(logits, confidences + (np.arange(len(logits)) == 0))
    logits, confidences = logits[1:], confidences[1:]
    expected = resampled(rough_logits(sight.view, prompt), logits[0].shape) > 0
    is_living = sight.living[cells_under(sight.look.box, sight.living.shape, prompt.points)].mean() > 0.5
    penalties = [0.0] * len(logits)
    if expected.any():
        boxed, confidence = asked(sight.look, prompt._replace(box=extent(sight.look.box, expected)))
        logits, confidences, penalties = (
            [*logits, boxed[0]],
            np.r_[confidences, confidence[0]],
            [*penalties, BOXED_PENALTY],
        )
    trust = LIVING_AGREEMENT_WEIGHT if is_living else AGREEMENT_WEIGHT
    scores = [
        STABILITY_WEIGHT * np.count_nonzero(each > 1) / max(np.count_nonzero(each > -1), 1)
        + SIZE_WEIGHT * np.log1p(np.count_nonzero(each > 0))
        + trust * overlap(each > 0, expected)
        - (0 if is_living else FRAME_PENALTY * max(_along_frame(each > 0) - FREE_FRAME, 0))
        for each in logits
    ]
    return _distinct(logits, CONFIDENCE_WEIGHT * confidences + scores - penalties)


def asked(look: Look, prompt: Prompt) -> tuple[list[Floats], Floats]:
    """SAM's four answers without their stray pieces, and the intersection over union that it expects of each."""
    marks = np.vstack([prompt.points, prompt.exclude])
    answers = answer(look, marks, np.arange(len(marks)) < len(prompt.points), prompt.box)
    return [_without_strays(each, look.box, prompt) for each in answers.logits], answers.ious


def cells_under(area: Box, shape: tuple[int, ...], points: Array) -> tuple[Array, ...]:
    """An index to the cells under points of the photo, in a grid of that shape over `area`."""
    cells = ((points - area[:2] + 0.5) * shape / area.shape).astype(int)
    return tuple(cells.clip(0, np.subtract(shape, 1)).T)


def extent(area: Box, cells: Mask) -> Box:
    """The box of the photo that holds the true cells of a grid over `area`."""
    return covered_by(Box.around(cells), cells.shape, area)


def overlap(first: Mask, second: Mask) -> float:
    """The intersection over union of two masks."""
    return float(np.count_nonzero(first & second) / max(np.count_nonzero(first | second), 1))


def _along_frame(cells: Mask) -> float:
    """The share of the frame that a mask touches. SAM is unsure of the outermost cells, so those next to them count."""
    return float(np.mean([cells[1], cells[-2], cells[:, 1], cells[:, -2]]))


def _distinct(logits: list[Floats], scores: Array) -> Candidates:
    """The answers that differ from all better ones, in order of size."""
    kept: list[Floats] = []
    for each in (logits[index] for index in np.argsort(-scores)):
        if not kept or ((each > 0).any() and all(overlap(each > 0, other > 0) <= MAX_OVERLAP for other in kept)):
            kept.append(each)
    order = np.argsort([np.count_nonzero(each > 0) for each in kept])
    return Candidates([kept[index] for index in order], int(order.argmin()))


def _without_strays(logits: Floats, area: Box, prompt: Prompt) -> Floats:
    """An answer without its specks, and without what lies outside the prompt's box or far from its points.

    A sure piece close by stays, since a thing often shows on both sides of what stands before it.
    """
    if prompt.box is not None:
        allowed = prompt.box.grown(round(OVERHANG * prompt.box.area**0.5))
        cells = Box.holding(np.transpose(cells_under(area, logits.shape, np.reshape(allowed, (2, 2)) - [[0], [1]])))
        bounded = np.full_like(logits, OUTSIDE)
        bounded[cells.slices] = logits[cells.slices]
        logits = bounded
    inside = logits > 0
    pieces, count = scipy.ndimage.label(inside, np.ones((3, 3)))
    if count < 2:
        return logits
    sizes = np.bincount(pieces[inside], minlength=count + 1)
    is_main = np.zeros(count + 1, bool)
    is_main[pieces[cells_under(area, logits.shape, prompt.points)]] = True
    is_main[0] = False
    is_main[sizes.argmax()] |= not is_main.any()
    main = is_main[pieces]
    reach = len(logits) if prompt.box else round(MAX_GAP * sizes.sum() ** 0.5)
    is_kept = np.zeros(count + 1, bool)
    is_kept[pieces[any_around(main, reach) & (logits > MIN_PEAK)]] = True
    is_kept &= sizes >= MIN_PIECE * sizes.sum()
    is_kept[pieces[any_around(main, 2)]] = True  # A thin part, such as a lamp's arm, easily breaks into pieces.
    return np.where(inside & ~is_kept[pieces], OUTSIDE, logits)
