"""`select_object`: the whole thing that a box, a click or a scribble points at.

A click says nothing of the thing's size, so the model first looks at the whole photo, and then more closely at what it
found there. Those looks follow from the first click wherever that will do, so that further clicks find them cached.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from reknit.basics.area import NOWHERE
from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.checks import checked_image, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Point, covered_by
from reknit.basics.masks import nearest_true
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.recognition.decoder import EncodedView, Prompt, decode
from reknit.recognition.features import features_of, snapped
from reknit.recognition.head import CELLS
from reknit.recognition.individuals import MIN_PHOTO_SIDE
from reknit.recognition.model_file import model_is_ready
from reknit.recognition.outlines import refined
from reknit.selecting.cutout import select_by_colour
from reknit.selecting.growing import grown

# The number and size of the looks are round figures, near those that the decoder was fitted on.
WIDE_PATCHES, CLOSE_PATCHES = 640, 320
MAX_CLOSE_LOOKS = 3  # at one thing
MIN_CLOSE_SIDE = 48  # pixels; enlarging less than this shows nothing more
MIN_ZOOM = 2.0  # by which a close look must be enlarged, for another to be worth its time
MIN_TRUSTED_PATCHES = 16  # in a thing's box, for a look to have made out where it ends
MAX_SLACK = 3.0  # the area of the first click's view over that of the best view, up to which it is used again
# These were chosen by eye on COCO's outlines, and by `benchmarks.objects`. A size is the square root of an area.
BOX_CONTEXT, CLICK_CONTEXT = 0.15, 0.16  # of a box's size, added on each side of it to make the view
OVERHANG = 0.05  # of a box's size, by which the thing may stick out of it
LEANING = 1.3  # logits are raised by this, since a missed hand shows in a fill and a little background does not
PART_LEANING = 0.5  # the same while the parts are told apart; more would join the thing to its neighbours
MIN_PEAK = 2.0  # logit that a part must reach somewhere, unless a point lies on it
POINT_LOGIT = 3.0  # the least certainty under a point, whatever the decoder says
POINT_REACH = 1.5  # patches; the sigma of the Gaussian within which a point overrules the decoder
SHARPNESS = 1.4  # factor on the logits before they are refined, which keeps the colours from cutting off thin parts
MARGIN = 0.04  # of the thing's size
MIN_MARGIN = 3  # pixels
MAX_ISLAND = 0.03  # of the thing's area; a smaller gap in it is selected too

MAX_LOGIT = 8.0  # which stands for certainty
NO_POINTS = np.zeros((0, 2))
Look = Callable[[Box, int], EncodedView]


def select_object(
    image: Array,
    *,
    box: Box | None = None,
    points: ArrayLike = (),
    exclude: ArrayLike = (),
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
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop.

    Returns H×W bool, which is true at `points` and false at `exclude`. Raises `ReknitError`, naming the cause, for bad
    input.

    >>> filled = reknit.complete(photo, reknit.select_object(photo, points=[(410, 655)])).image
    """
    return selected_thing(image, box=box, points=points, exclude=exclude, alpha=alpha, progress=progress)


def selected_thing(
    image: Array,
    *,
    box: Box | None,
    points: ArrayLike,
    exclude: ArrayLike,
    alpha: bool | None,
    progress: Callable[[Progress], object] | None,
    is_to_keep: bool = False,
) -> Mask:
    """What `select_object` returns. A thing that `is_to_keep` gets no margin, which would keep what lies beside it."""
    image = checked_image(image)
    with_alpha, reporter, photo = has_alpha(image, alpha), Reporter(Channel(progress)), Box.of(image.shape)
    prompt = Prompt(_checked(points, photo, "points"), _checked(exclude, photo, "exclude"), _checked_box(box, photo))
    if prompt.box is None and not len(prompt.points):
        raise ReknitError("nothing says what to select: give a box, or at least one point")
    reporter.stage("Selecting", 0)
    selected = np.zeros(photo.shape, bool)
    find = _select_by_model if model_is_ready() and min(photo.shape) >= MIN_PHOTO_SIDE else select_by_colour
    for own in _box_and_rest(prompt):
        for place, mask in find(image, own, with_alpha, reporter.checkpoint, is_to_keep):
            selected[place.slices] |= mask
    selected[tuple(prompt.points.T)], selected[tuple(prompt.exclude.T)] = True, False
    return selected


@dataclass(frozen=True)
class Overview:
    """The model's look at a whole photo, from which the editor shows what a click would take."""

    view: EncodedView

    @classmethod
    def of(cls, image: Array, with_alpha: bool, checkpoint: Callable[[], None] = lambda: None) -> "Overview":
        """Take one forward pass, which a click on the same picture then finds cached. Raises `ModelUnavailable`."""
        return cls(_view_of(checked_image(image), Box.of(image.shape), WIDE_PATCHES, with_alpha, checkpoint))

    def preview(self, point: Point) -> tuple[Box, Mask]:
        """Roughly what a click would select: a box of the photo, and a coarse mask to stretch over it.

        Both are empty for a point outside the photo. This takes milliseconds.
        """
        if not self.view.box.contains(point):
            return Box(0, 0, 0, 0), np.zeros((0, 0), bool)
        chosen = _logits(self.view, Prompt(np.array([point]), NO_POINTS, None)) > 0
        return _extent(self.view, chosen), chosen[Box.around(chosen).slices]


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
        inside = _is_within(prompt.points, prompt.box)
        yield prompt._replace(points=prompt.points[inside])
        prompt = Prompt(prompt.points[~inside], prompt.exclude, None)
    if len(prompt.points):
        yield prompt


def _select_by_model(
    image: Array, prompt: Prompt, with_alpha: bool, checkpoint: Callable[[], None], is_to_keep: bool
) -> Iterator[tuple[Box, Mask]]:
    """Each thing that is prompted, as a box of the photo and a mask over it."""
    photo = Box.of(image.shape)

    def look(box: Box, patches: int) -> EncodedView:
        return _view_of(image, box, patches, with_alpha, checkpoint)

    def outlined(own: Prompt, view: EncodedView, expected: Box | None = None) -> tuple[Box, Mask]:
        logits = _logits(view, own, expected) - is_to_keep * (LEANING - PART_LEANING)
        body = refined(image, view.box, SHARPNESS * logits, with_alpha, checkpoint)
        if own.box is not None and not body.any():
            return own.box, np.ones(own.box.shape, bool)  # Nothing stands out, so the box itself is the best guess.
        if is_to_keep:
            return view.box, body
        margin = max(round(MARGIN * np.count_nonzero(body) ** 0.5), MIN_MARGIN)
        place = view.box.grown(margin) & photo
        padded = np.zeros(place.shape, bool)
        padded[view.box.inside(place).slices] = body
        wider, changed = grown(padded, margin)
        return changed.moved(place.top, place.left), _without_islands(wider)

    if prompt.box is not None:
        yield outlined(prompt, look(_surroundings(prompt.box, BOX_CONTEXT) & photo, CLOSE_PATCHES))
        return
    wide = look(photo, WIDE_PATCHES)
    for own in _by_thing(wide, prompt):
        yield outlined(own, *_closest_view(look, wide, own))


def _without_islands(selection: Mask) -> Mask:
    """A selection with its small gaps filled. They are seldom background, and a fill would spread what they show."""
    gaps, _ = scipy.ndimage.label(~selection)
    is_small = np.bincount(gaps.ravel()) < MAX_ISLAND * np.count_nonzero(selection)
    is_small[np.r_[gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]]] = False
    return np.asarray(selection | is_small[gaps])


def _view_of(image: Array, box: Box, patches: int, with_alpha: bool, checkpoint: Callable[[], None]) -> EncodedView:
    return EncodedView.of(features_of(image, box, patches, with_alpha, checkpoint))


def _by_thing(wide: EncodedView, prompt: Prompt) -> Iterator[Prompt]:
    """Divide the points among things that lie far apart, so that each gets a close look of its own."""
    parts, _ = scipy.ndimage.label(_logits(wide, prompt) > 0)
    points = prompt.points
    while len(points):
        near = _surroundings(Box.holding(points[0]), 0)
        if number := parts[_cells_under(wide, points[0])]:
            near |= _surroundings(_extent(wide, parts == number), CLICK_CONTEXT)
        is_near = _is_within(points, near)
        yield prompt._replace(points=points[is_near])
        points = points[~is_near]


def _closest_view(look: Look, wide: EncodedView, prompt: Prompt) -> tuple[EncodedView, Box | None]:
    """Look more closely until the thing fills the view, and further out wherever the view cuts it.

    Returns the last view, and the thing's box as the view before it saw it, if that can be trusted.
    """
    view, photo, expected = wide, wide.box, None
    first_click = Prompt(prompt.points[:1], NO_POINTS, None)
    for _ in range(MAX_CLOSE_LOOKS):
        extent, wanted = _framing(view, prompt, expected, photo)
        if len(prompt.points) + len(prompt.exclude) > 1:
            _, earlier = _framing(view, first_click, expected, photo)
            if extent & earlier == extent and earlier.area <= MAX_SLACK * wanted.area:
                wanted = earlier
        patch_area, is_whole = view.box.area / len(view.descriptors), extent & view.box == extent
        zoom = (patch_area * CLOSE_PATCHES / wanted.area) ** 0.5
        if is_whole and zoom <= (1 if view is wide else MIN_ZOOM):
            break
        expected = extent if is_whole and extent.area >= MIN_TRUSTED_PATCHES * patch_area else None
        view = look(wanted, CLOSE_PATCHES)
    return view, expected


def _framing(view: EncodedView, prompt: Prompt, expected: Box | None, photo: Box) -> tuple[Box, Box]:
    """The box that the prompted thing seems to fill, and the best view of it."""
    extent = _extent(view, _logits(view, prompt, expected) > 0) | Box.holding(prompt.points)
    # Where the thing touches the edge of the view, it may well go on for half as far again.
    beyond = extent.grown(extent.height // 2, extent.width // 2)
    extent = Box(*np.where(np.equal(extent, view.box), beyond, extent).tolist()) & photo
    return extent, snapped(_surroundings(extent, CLICK_CONTEXT) & photo, photo.shape)


def _logits(view: EncodedView, prompt: Prompt, expected: Box | None = None) -> Floats:
    """The decoder's logits for the view's cells, made to obey the prompt, and without stray parts."""
    prompt = Prompt(_one_to_a_patch(view, prompt.points), _one_to_a_patch(view, prompt.exclude), prompt.box)
    logits = decode(view, prompt)
    if expected is not None:
        # From close by, a click is easily taken to mean only a part, so a wider look's idea of the whole counts too.
        logits = (logits + decode(view, prompt._replace(box=expected))) / 2
    logits = (logits + PART_LEANING).clip(-MAX_LOGIT, MAX_LOGIT)
    if prompt.box is not None:
        allowed = prompt.box.grown(round(OVERHANG * prompt.box.area**0.5)) & view.box
        cells = Box.holding(np.transpose(_cells_under(view, np.reshape(allowed, (2, 2)) - [[0], [1]])))
        bounded = np.full_like(logits, -MAX_LOGIT)
        bounded[cells.slices] = logits[cells.slices]
        logits = bounded
    if (logits[_cells_under(view, prompt.exclude)] > 0).any():
        # What a click there would select is taken away, as far as it is nearer to that point than to what is wanted.
        unwanted = decode(view, Prompt(prompt.exclude, prompt.points, None)) + PART_LEANING
        logits = np.where(prompt.nearer_to_excluded(view.box, logits.shape), np.minimum(logits, -unwanted), logits)
    for sign, marks in (1, prompt.points), (-1, prompt.exclude):
        for row, column in zip(*_cells_under(view, marks), strict=True):
            if sign * logits[row, column] < 0:
                squares = np.add.outer((np.arange(len(logits)) - row) ** 2, (np.arange(logits.shape[1]) - column) ** 2)
                nearness = np.exp(-squares / (2 * (POINT_REACH * CELLS) ** 2))
                logits += (sign * POINT_LOGIT - logits[row, column]) * nearness
    # The parts are chosen twice, since leaning further outwards can raise new ones above zero.
    logits = np.where(_kept_parts(view, logits, prompt), logits + LEANING - PART_LEANING, -MAX_LOGIT)
    return np.where(_kept_parts(view, logits, prompt), logits, -MAX_LOGIT)


def _one_to_a_patch(view: EncodedView, points: Array) -> Array:
    """The last of the points in each of the view's patches, since a scribble can have thousands."""
    within = points[_is_within(points, view.box)][::-1]
    return np.asarray(within[np.unique(np.rint(view.to_patches(within)), axis=0, return_index=True)[1]])


def _kept_parts(view: EncodedView, logits: Floats, prompt: Prompt) -> Mask:
    """The cells in and round the parts that are meant: those under a point, and in a box any that is sure enough.

    A part that only looks like what was clicked is more often the next of its kind than a piece that shows apart.
    """
    parts, count = scipy.ndimage.label(logits > 0, np.ones((3, 3)))
    is_kept = np.zeros(count + 1, bool)
    if prompt.box is not None:
        is_kept[parts[logits >= min(MIN_PEAK, logits.max())]] = True
        is_kept[parts[_cells_under(view, prompt.exclude)]] = False
    is_kept[parts[_cells_under(view, prompt.points)]] = True
    return np.asarray(is_kept[parts[nearest_true(parts > 0)]])


def _cells_under(view: EncodedView, points: Array) -> tuple[Array, ...]:
    """An index to the view's cells under points of the photo."""
    return tuple(((view.to_patches(points) + 0.5) * CELLS).astype(int).T)


def _extent(view: EncodedView, cells: Mask) -> Box:
    """The box of the photo that holds these cells of the view."""
    return covered_by(Box.around(cells), cells.shape, view.box) if cells.any() else NOWHERE


def _surroundings(box: Box, context: float) -> Box:
    """The box with some of what is around it. It can stick out of the photo."""
    return box.grown(*(round(max(context * box.area**0.5, (MIN_CLOSE_SIDE - side) / 2)) for side in box.shape))


def _is_within(points: Array, box: Box) -> Mask:
    return np.asarray(((points >= box[:2]) & (points < box[2:])).all(axis=1))
