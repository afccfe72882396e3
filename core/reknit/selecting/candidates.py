"""What a prompt on one thing may mean to SAM, and which of those candidates is the whole thing.

SAM answers a click with three masks, and its own confidence prefers a part, such as a jacket. So they are ranked here
by size too, by how firm their outlines are, and by what DINOv2 makes of the same click.
"""

from dataclasses import dataclass, field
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


class Terms(NamedTuple):
    """The terms of a candidate's score, or their weights.

    confidence: the intersection over union that SAM expects.
    stability:  the area above a logit of 1, divided by that above −1 (Kirillov et al. 2023).
    size:       the natural logarithm of its box's area, to which a sign's thin post adds much.
    agreement:  its intersection over union with our decoder's answer.
    boxed:      1 for SAM's answer to the box round our decoder's, since SAM is sure of any box.
    frame:      the share of the frame that it runs along, as sky, ground and walls do.
    """

    confidence: float
    stability: float
    size: float
    agreement: float
    boxed: float
    frame: float


# Round figures, chosen among those that do best on 143 clicks in COCO's photos; `benchmarks.objects` scores a change.
# Our decoder knows people and animals far better than other things. For those other things, SAM often expects nearly
# nothing of an answer that is right, so its stability counts for more.
LIVING = Terms(confidence=0.7, stability=1.0, size=0.3, agreement=1.0, boxed=-0.1, frame=0.0)
LIFELESS = Terms(confidence=0.35, stability=1.0, size=0.25, agreement=0.4, boxed=-0.15, frame=-5.0)
# These were chosen by eye.
FREE_FRAME = 0.12  # of the frame, along which a thing may be cut off at no penalty
MIN_DIFFERENCE = 0.02  # of two candidates' area; if less of one lies over a cell from the other, they count as one
VAGUE = 0.15  # stability of an answer that is only a haze, whose size counts for nothing
FIRM = 0.9  # stability of an answer that needs no second opinion
MIN_REPEAT = 0.85  # intersection over union, from which a second opinion only repeats it
MIN_PEAK = 2.0  # logit that a piece must reach somewhere, unless a point lies on it
MIN_PIECE = 0.01  # of a candidate's area; a smaller piece that lies apart is a speck
MAX_GAP = 0.8  # of the root of a candidate's area; a piece that lies further from the rest is another thing
OVERHANG = 0.05  # of the root of a box's area, by which the thing may stick out of it

REMEMBERED = 24  # prompts, at about a megabyte each
OUTSIDE = np.float32(-8)  # a logit that stands for certainty


@dataclass(frozen=True, eq=False)
class Sight:
    """What both models see in a whole photo: SAM's look, our decoder's view, and the cells on living things and people.

    It remembers its last answers, since a click follows hovering, and each further click repeats those before it.
    """

    look: Look
    view: EncodedView
    living: Mask
    human: Mask
    recent: dict[object, "Candidates"] = field(default_factory=dict)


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
    key = prompt.points.tobytes(), prompt.exclude.tobytes(), prompt.box
    if (candidates := sight.recent.get(key)) is None:
        if len(sight.recent) >= REMEMBERED:
            sight.recent.clear()
        candidates = sight.recent[key] = _in_box(sight, prompt) if prompt.box else _under_points(sight, prompt)
    return candidates


def _in_box(sight: Sight, prompt: Prompt) -> Candidates:
    logits, confidences = asked(sight.look, prompt)
    # The first answer is the one that SAM was trained to give to a box.
    return _distinct(logits, np.add(confidences, np.arange(len(logits)) == 0))


def _under_points(sight: Sight, prompt: Prompt) -> Candidates:
    """SAM's three answers to the points, and its answer to them within the box of what our decoder would select."""
    area, (logits, confidences) = sight.look.box, asked(sight.look, prompt)
    answers = [(each, confidence, False) for each, confidence in zip(logits[1:], confidences[1:], strict=True)]
    expected = resampled(rough_logits(sight.view, prompt), logits[0].shape) > 0
    if expected.any():
        logits, confidences = asked(sight.look, prompt._replace(box=extent(area, expected)))
        # The box easily cuts off a hand, so its answer must not displace a firm one that says nearly the same.
        if not any(
            stability(each) >= FIRM and overlap(each > 0, logits[0] > 0) >= MIN_REPEAT for each, _, _ in answers
        ):
            answers.append((logits[0], confidences[0], True))
    terms = [
        Terms(
            confidence=confidence,
            stability=stability(each),
            size=np.log1p(Box.around(each > 0).area) if stability(each) > VAGUE else 0,
            agreement=overlap(each > 0, expected),
            boxed=is_boxed,
            frame=max(along_frame(each > 0) - FREE_FRAME, 0),
        )
        for each, confidence, is_boxed in answers
    ]
    is_living = sight.living[cells_under(area, sight.living.shape, prompt.points)].mean() > 0.5
    return _distinct([each for each, _, _ in answers], np.dot(terms, LIVING if is_living else LIFELESS))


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
    return int(np.count_nonzero(first & second)) / max(int(np.count_nonzero(first | second)), 1)


def stability(logits: Floats) -> float:
    """How little a mask changes with its threshold, from 0 to 1."""
    return overlap(logits > 1, logits > -1)


def along_frame(cells: Mask) -> float:
    """The share of the frame that a mask touches. SAM is unsure of the outermost cells, so those next to them count."""
    return float(np.mean([cells[1], cells[-2], cells[:, 1], cells[:, -2]]))


def _distinct(logits: list[Floats], scores: Array) -> Candidates:
    """The answers that differ from all better ones, in order of size."""
    kept: list[Floats] = []
    for each in (logits[index] for index in np.argsort(-scores)):
        if not kept or ((each > 0).any() and all(_differ(each > 0, other > 0) for other in kept)):
            kept.append(each)
    order = np.argsort([np.count_nonzero(each > 0) for each in kept])
    return Candidates([kept[index] for index in order], int(order.argmin()))


def _differ(first: Mask, second: Mask) -> bool:
    apart = (first & ~any_around(second, 1)) | (second & ~any_around(first, 1))
    return bool(np.count_nonzero(apart) > MIN_DIFFERENCE * np.count_nonzero(first | second))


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
    if not len(prompt.points) and not len(prompt.exclude):
        return logits  # Within a box even a faint piece is more often a hand or a foot than not.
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
    reach = round(MAX_GAP * sizes.sum() ** 0.5)
    is_kept = np.zeros(count + 1, bool)
    is_kept[pieces[any_around(main, reach) & (logits > MIN_PEAK)]] = True
    is_kept &= sizes >= MIN_PIECE * sizes.sum()
    is_kept[pieces[any_around(main, 2)]] = True  # A thin part, such as a lamp's arm, easily breaks into pieces.
    return np.where(inside & ~is_kept[pieces], OUTSIDE, logits)
