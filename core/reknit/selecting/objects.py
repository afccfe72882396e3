"""`select_object`: the whole thing that a box, a click or a scribble points at, by the best model that is ready."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from reknit.basics.area import NOWHERE
from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.recognition.decoder import EncodedView
from reknit.recognition.individuals import MIN_PHOTO_SIDE
from reknit.recognition.model_file import can_outline, model_is_ready
from reknit.recognition.prompt import Prompt, is_within
from reknit.selecting.candidates import Sight, extent
from reknit.selecting.cutout import select_by_colour
from reknit.selecting.decoded import rough_outline, select_by_decoder, wide_view
from reknit.selecting.segmented import select_by_sam, sight_of, things_in


def select_object(
    image: Array,
    *,
    box: Box | None = None,
    points: ArrayLike = (),
    exclude: ArrayLike = (),
    step: int = 0,
    alpha: bool | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Mask:
    """Select the whole thing in a box, or under a click or a scribble, with the narrow margin that removing it needs.

    It uses the recognition model if that is ready: see `download_model`. Otherwise it goes by colours alone, which
    needs a box or a scribble, and a plain background.

    image:    H×W or H×W×C; uint8, uint16 or float. It is not changed.
    box:      a `Box` round the thing. It may be a little loose, and may stick out of the photo.
    points:   (row, column) pairs on the thing: a click, several, or many along a scribble. Points on several things
              select them all. To add to a selection, call again with the new points after the old; that is quick.
    exclude:  (row, column) pairs on what is not to be selected.
    step:     a click can mean a jacket, its wearer, or the wearer with a bicycle. 0 takes the likeliest whole thing,
              1 the next larger answer, -1 the next smaller, and so on as far as there are any.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop.

    Returns H×W bool, which is true at `points` and false at `exclude`. Raises `ReknitError`, naming the cause, for bad
    input.

    >>> filled = reknit.complete(photo, reknit.select_object(photo, points=[(410, 655)])).image
    """
    return selected_thing(image, box=box, points=points, exclude=exclude, step=step, alpha=alpha, progress=progress)


def selected_thing(
    image: Array,
    *,
    box: Box | None,
    points: ArrayLike,
    exclude: ArrayLike,
    alpha: bool | None,
    progress: Callable[[Progress], object] | None,
    is_to_keep: bool = False,
    step: int = 0,
    overview: "Overview | None" = None,
    looks_closer: bool = False,
) -> Mask:
    """What `select_object` returns. A thing that `is_to_keep` gets no margin, which would keep what lies beside it.

    Given the photo's `overview`, it takes no other look unless it `looks_closer`. That is quick, and leaves a small
    thing's outline rough.
    """
    image = checked_image(image)
    with_alpha, reporter, photo = has_alpha(image, alpha), Reporter(Channel(progress)), Box.of(image.shape)
    prompt = Prompt(_checked(points, photo, "points"), _checked(exclude, photo, "exclude"), _checked_box(box, photo))
    if prompt.box is None and not len(prompt.points):
        raise ReknitError("nothing says what to select: give a box, or at least one point")
    if not isinstance(step, Integral):
        raise ReknitError(f"step must be a whole number, but it is {step!r}")
    reporter.stage("Selecting", 0)
    selected = np.zeros(photo.shape, bool)
    has_model = model_is_ready() and min(photo.shape) >= MIN_PHOTO_SIDE
    view, sight = (overview.view, overview.sight) if overview else (None, None)
    looks_closer = looks_closer or overview is None
    if has_model and can_outline() and (sight or not overview):
        found = [select_by_sam(image, prompt, with_alpha, reporter.checkpoint, is_to_keep, step, sight, looks_closer)]
    else:
        find = partial(select_by_decoder, wide=None if looks_closer else view) if has_model else select_by_colour
        found = [find(image, own, with_alpha, reporter.checkpoint, is_to_keep) for own in _box_and_rest(prompt)]
    for place, mask in chain(*found):
        selected[place.slices] |= mask
    selected[tuple(prompt.points.T)], selected[tuple(prompt.exclude.T)] = True, False
    return selected


@dataclass(frozen=True)
class Answers:
    """What a prompt may mean, from small to large. Each is a box of the photo, and a coarse mask to stretch over it.

    default: the index of the likeliest whole thing.
    carried: the index of the answer that adds what a person carries or pushes, if there is one.
    """

    previews: tuple[tuple[Box, Mask], ...] = ()
    default: int = 0
    carried: int | None = None

    def clamped(self, step: int) -> int:
        """The nearest step from the default that has an answer."""
        return max(min(self.default + step, len(self.previews) - 1), 0) - self.default

    def at(self, step: int) -> tuple[Box, Mask]:
        """The answer so many steps larger than the default, or the nearest to that. It is empty if there is none."""
        return self.previews[self.default + self.clamped(step)] if self.previews else (NOWHERE, np.zeros((0, 0), bool))


@dataclass(frozen=True)
class Overview:
    """The model's look at a whole photo, from which the editor shows what a click would take."""

    view: EncodedView
    sight: Sight | None = None  # if SAM is ready too

    @classmethod
    def of(cls, image: Array, with_alpha: bool, checkpoint: Callable[[], None] = lambda: None) -> "Overview":
        """Take the slow look, which a click on the same picture then finds cached. Raises `ModelUnavailable`."""
        image = checked_image(image)
        if not can_outline():
            return cls(wide_view(image, with_alpha, checkpoint))
        sight = sight_of(image, with_alpha, checkpoint)
        return cls(sight.view, sight)

    def answers(self, points: ArrayLike, exclude: ArrayLike = (), box: Box | None = None) -> Answers:
        """Roughly what the prompt would select at each step. Whatever lies outside the photo is ignored."""
        photo = self.view.box
        wanted, unwanted = (np.reshape(each, (-1, 2)) for each in (points, exclude))
        wanted, unwanted = (_checked(each[is_within(each, photo)], photo, "points") for each in (wanted, unwanted))
        box = box & photo if box and (box & photo).area else None
        if box is None and not len(wanted):
            return Answers()
        if self.sight is None:
            return Answers((rough_outline(self.view, Prompt(wanted, unwanted, box)),))
        things = things_in(self.sight, Prompt(wanted, unwanted, box))
        smaller = max(thing.default for thing in things)
        larger = max(len(thing.logits) - thing.default for thing in things)
        masks = [np.any([thing.at(step) > 0 for thing in things], axis=0) for step in range(-smaller, larger)]
        previews = tuple((extent(photo, mask), mask[Box.around(mask).slices]) for mask in masks)
        return Answers(previews, smaller, things[0].carried if len(things) == 1 else None)


def _checked(points: ArrayLike, photo: Box, name: str) -> Array:
    """The pixels under the points, as N×2 integers."""
    try:
        places = np.asarray(points, float)
    except (TypeError, ValueError):
        places = None
    if places is None or (places.size and places.shape[1:] != (2,)):
        raise ReknitError(f"{name} must be a list of (row, column) pairs, such as [(120, 40)]")
    places = places.reshape(-1, 2)
    for row, column in places[~((places >= -0.5) & (places < photo.shape)).all(axis=1)]:
        raise ReknitError(
            f"({row:g}, {column:g}) in {name} is outside the photo, of {photo.height} rows and {photo.width} columns"
        )
    return np.asarray(np.minimum(np.rint(places).astype(int), np.subtract(photo.shape, 1)))


def _checked_box(box: Box | None, photo: Box) -> Box | None:
    if box is None:
        return None
    try:
        within = Box(*(round(float(edge)) for edge in box)) & photo
    except (TypeError, ValueError, OverflowError):
        raise ReknitError(f"box must be four numbers (top, left, bottom, right), but it is {box!r}") from None
    if not within.area:
        raise ReknitError(f"{box!r} holds no pixel of the photo, of {photo.height} rows and {photo.width} columns")
    return within


def _box_and_rest(prompt: Prompt) -> Iterator[Prompt]:
    """The box with the points in it, and then the points outside it, which add whatever they lie on."""
    if prompt.box is not None:
        inside = is_within(prompt.points, prompt.box)
        yield prompt._replace(points=prompt.points[inside])
        prompt = Prompt(prompt.points[~inside], prompt.exclude, None)
    if len(prompt.points):
        yield prompt
