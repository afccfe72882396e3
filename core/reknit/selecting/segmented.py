"""Selecting with SAM: divide a prompt among the things that it points at, and outline each at the photo's size."""

from collections.abc import Callable, Iterator

import numpy as np

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, covered_by
from reknit.basics.masks import any_around
from reknit.basics.resizing import resampled
from reknit.recognition.features import features_of, snapped
from reknit.recognition.head import predict
from reknit.recognition.outlines import refined
from reknit.recognition.prompt import NO_POINTS, Prompt, is_within, strokes_of
from reknit.recognition.sam.looks import look_at
from reknit.selecting import decoded
from reknit.selecting.candidates import (
    OUTSIDE,
    Candidates,
    Sight,
    along_frame,
    asked,
    candidates_for,
    cells_under,
    extent,
    overlap,
    stability,
)
from reknit.selecting.carried import with_carried
from reknit.selecting.margins import enlarged_with_margin, stretched

# These were chosen by eye, and by `benchmarks.objects`.
STROKE_POINTS = 5  # that SAM is given of a scribble; it was trained on few
MAX_STRAY = 0.15  # of a scribble's points, which may miss what it selects
MAX_THINGS = 4  # under one scribble
MIN_WITHIN = 0.9  # of an answer that obeys an excluded point, which must lie within the answer that did not
MIN_EMPTY = 0.25  # of a box's height or width; an empty strip so wide may hold a second thing
MIN_SECOND_CONFIDENCE = 0.8  # the intersection over union that SAM must expect of that thing
SMALL_THING = 300  # cells of the look at the whole photo; a smaller thing gets a closer look
SPECK = 20  # cells; the outline of a smaller thing says no more than where it is
BACKDROP = 0.3  # of the frame; an answer that runs along more is sky, ground or a wall, which may hide a speck
SPECK_ZOOM = 10  # by which the place of the click is then enlarged
MIN_SPECK_STABILITY = 0.8
CONTEXT = 0.6  # of a thing's longer side, which a closer look takes in on each side of it
MIN_CLOSE_SIDE = 128  # pixels; enlarging less than this shows nothing more
MIN_ZOOM = 2.5  # by which the closer look must enlarge, to be worth its time
MIN_LIKENESS = 0.5  # intersection over union with the first answer, for the closer one to be the same thing


def sight_of(image: Array, with_alpha: bool, checkpoint: Callable[[], None]) -> Sight:
    """Both models' looks at a whole H×W×C photo. They take seconds, and are cached."""
    photo = Box.of(image.shape)
    look, view = look_at(image, photo, with_alpha, checkpoint), decoded.wide_view(image, with_alpha, checkpoint)
    prediction = predict(features_of(image, photo, decoded.WIDE_PATCHES, with_alpha, checkpoint))
    living = prediction.living > 0
    return Sight(look, view, living, living & (resampled(prediction.human, living.shape) > 0))


def select_by_sam(
    image: Array,
    prompt: Prompt,
    with_alpha: bool,
    checkpoint: Callable[[], None],
    is_to_keep: bool,
    step: int,
    sight: Sight | None,
    looks_closer: bool,
) -> Iterator[tuple[Box, Mask]]:
    """Each thing that is prompted, as a box of the photo and a mask over it."""
    photo, is_one_click = Box.of(image.shape), len(prompt.points) == 1 and prompt.box is None
    for thing in things_in(sight or sight_of(image, with_alpha, checkpoint), prompt, step, checkpoint):
        area, logits = photo, thing.at(step)
        if looks_closer and is_one_click and not step and along_frame(logits > 0) > BACKDROP:
            area, logits = _speck_under(image, prompt, with_alpha, checkpoint) or (area, logits)
        elif looks_closer:
            area, logits = _from_closer(image, logits, prompt, with_alpha, checkpoint)
        cells = Box.around(logits > 0).grown(2) & Box.of(logits.shape)
        box, logits = covered_by(cells, logits.shape, area), logits[cells.slices]
        if not box.area or not (logits > 0).any():
            mask = np.zeros(box.shape, bool)
        elif not is_to_keep:
            box, mask = enlarged_with_margin(box, logits, photo)
        else:
            mask = refined(image, box, logits, with_alpha, checkpoint) if looks_closer else stretched(logits, box.shape)
        if prompt.box is not None and not mask.any():  # Nothing stands out, so the box itself is the best guess.
            box, mask = prompt.box, np.ones(prompt.box.shape, bool)
        yield box, mask


def things_in(
    sight: Sight, prompt: Prompt, step: int | None = None, checkpoint: Callable[[], None] = lambda: None
) -> list[Candidates]:
    """The candidates for the thing in the box, and for each click or scribble that lies on none of those before it.

    Given a `step`, it spares the work that only other steps need.
    """
    things: list[Candidates] = []

    def add(points: Array, box: Box | None = None) -> None:
        checkpoint()
        thing = _obeying(sight, Prompt(points, prompt.exclude, box), step or 0)
        things.append(with_carried(sight, thing, prompt.exclude) if step is None or step > 0 else thing)

    def missed(points: Array) -> Array:
        for thing in things:
            taken = any_around(thing.at(step or 0) > 0, 1)
            points = points[~taken[cells_under(sight.look.box, taken.shape, points)]]
        return points

    if prompt.box is not None:
        add(NO_POINTS, prompt.box)
        rest = _second_box(sight, prompt.box, things[0].at(0) > 0)
        if rest and not is_within(prompt.exclude, rest).any():
            add(NO_POINTS, rest)
    for stroke in strokes_of(prompt.points):
        left = missed(stroke)
        for _ in range(min(MAX_THINGS, len(stroke))):
            if len(left) > MAX_STRAY * len(stroke):
                # The ends of a scribble are the likeliest to have strayed.
                add(left[np.unique(((np.arange(STROKE_POINTS) + 0.5) / STROKE_POINTS * len(left)).astype(int))])
                left = missed(left)
    return things


def _obeying(sight: Sight, prompt: Prompt, step: int) -> Candidates:
    """The candidates for one thing, without whatever the excluded points lie on."""
    area = sight.look.box
    thing = candidates_for(sight, prompt._replace(exclude=NO_POINTS))
    shape = thing.at(step).shape
    exclude = prompt.exclude[any_around(thing.at(step) > 0, 1)[cells_under(area, shape, prompt.exclude)]]
    if not len(exclude):
        return thing
    prompt = prompt._replace(exclude=exclude[:: -(-len(exclude) // STROKE_POINTS)])
    told = candidates_for(sight, prompt)
    was, now = thing.at(step) > 0, told.at(step) > 0
    # Told what not to take, SAM sometimes turns to something else, such as the ground in the box.
    if not now[cells_under(area, shape, exclude)].any() and now.any() and was[now].mean() >= MIN_WITHIN:
        return told
    # What a click there would select is taken away, as far as it is nearer to that point than to what is wanted.
    unwanted = np.max([candidates_for(sight, Prompt(each[None], NO_POINTS, None)).at(0) for each in prompt.exclude], 0)
    is_gone = prompt.nearer_to_excluded(area, shape) & any_around(unwanted > 0, 2)
    return Candidates([np.where(is_gone, OUTSIDE, each) for each in thing.logits], thing.default)


def _second_box(sight: Sight, box: Box, first: Mask) -> Box | None:
    """The strip of a box that its first thing leaves empty, if that is wide and SAM is sure of a thing in it."""
    taken = extent(sight.look.box, first) & box
    if not taken.area:
        return None
    strips = (
        box._replace(bottom=taken.top),
        box._replace(right=taken.left),
        box._replace(top=taken.bottom),
        box._replace(left=taken.right),
    )
    strip = max(strips, key=lambda each: each.area)
    if strip.area < MIN_EMPTY * box.area:
        return None
    logits, confidences = asked(sight.look, Prompt(NO_POINTS, NO_POINTS, strip))
    # The ground in a loose box goes on beyond it, and so is cut off at the strip's edges.
    found = extent(sight.look.box, logits[0] > 0)
    is_cut = np.count_nonzero(np.abs(np.subtract(found, found & strip)) > 0) > 2
    return strip if found.area and confidences[0] >= MIN_SECOND_CONFIDENCE and not is_cut else None


def _speck_under(
    image: Array, prompt: Prompt, with_alpha: bool, checkpoint: Callable[[], None]
) -> tuple[Box, Floats] | None:
    """A thing under a click that is too small to show in the whole photo, such as a far bird: an area, and logits."""
    photo = Box.of(image.shape)
    area = Box.holding(prompt.points).grown(max(max(photo.shape) // SPECK_ZOOM, MIN_CLOSE_SIDE) // 2) & photo
    if photo.area < MIN_ZOOM**2 * area.area:
        return None
    answers, _ = asked(look_at(image, area, with_alpha, checkpoint), prompt._replace(exclude=NO_POINTS))
    firm = [each for each in answers if stability(each) >= MIN_SPECK_STABILITY and not along_frame(each > 0)]
    return (area, max(firm, key=lambda each: int(np.count_nonzero(each > 0)))) if firm else None


def _from_closer(
    image: Array, logits: Floats, prompt: Prompt, with_alpha: bool, checkpoint: Callable[[], None]
) -> tuple[Box, Floats]:
    """The same answer from a closer look if the thing is small, or else as it is: the area looked at, and logits."""
    photo, chosen = Box.of(image.shape), logits > 0
    is_speck = np.count_nonzero(chosen) < SPECK
    box = extent(photo, chosen) if chosen.any() else prompt.box or Box.holding(prompt.points)
    if is_speck and prompt.box is not None and (box & prompt.box).area:
        box = prompt.box
    side = max((1 + 2 * CONTEXT) * max(box.shape), MIN_CLOSE_SIDE)
    area = snapped(box.grown(*(round((side - each) / 2) for each in box.shape)) & photo, photo.shape)
    if np.count_nonzero(chosen) >= SMALL_THING or photo.area < MIN_ZOOM**2 * area.area:
        return photo, logits
    points = prompt.points[chosen[cells_under(photo, chosen.shape, prompt.points)]][:1]
    exclude = prompt.exclude[is_within(prompt.exclude, area)][-STROKE_POINTS:]
    closer, _ = asked(look_at(image, area, with_alpha, checkpoint), Prompt(points, exclude, box))
    centres = (np.indices(logits.shape).reshape(2, -1).T + 0.5) * area.shape / logits.shape + area[:2] - 0.5
    before = chosen[cells_under(photo, chosen.shape, centres)].reshape(logits.shape)
    is_same = (closer[0] > 0).any() if is_speck else overlap(closer[0] > 0, before) >= MIN_LIKENESS
    return (area, closer[0]) if is_same else (photo, logits)
