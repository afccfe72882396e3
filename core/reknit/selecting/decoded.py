"""Selecting with DINOv2 alone, by our own decoder on its features.

A click says nothing of the thing's size, so the model first looks at the whole photo, and then more closely at what it
found there. Those looks follow from the first click wherever that will do, so that further clicks find them cached.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from reknit.basics.area import NOWHERE
from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box, covered_by
from reknit.basics.masks import nearest_true
from reknit.recognition.decoder import EncodedView, decode
from reknit.recognition.features import features_of, snapped
from reknit.recognition.head import CELLS
from reknit.recognition.outlines import refined
from reknit.recognition.prompt import NO_POINTS, Prompt, is_within
from reknit.selecting.margins import with_margin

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

MAX_LOGIT = 8.0  # which stands for certainty
Look = Callable[[Box, int], EncodedView]


def select_by_decoder(
    image: Array,
    prompt: Prompt,
    with_alpha: bool,
    checkpoint: Callable[[], None],
    is_to_keep: bool,
    wide: EncodedView | None = None,
) -> Iterator[tuple[Box, Mask]]:
    """Each thing that is prompted, as a box of the photo and a mask over it.

    Given the `wide` look at the whole photo, it takes no other.
    """
    photo = Box.of(image.shape)

    def look(box: Box, patches: int) -> EncodedView:
        return _view_of(image, box, patches, with_alpha, checkpoint)

    def outlined(own: Prompt, view: EncodedView, expected: Box | None = None) -> tuple[Box, Mask]:
        logits = _logits(view, own, expected) - is_to_keep * (LEANING - PART_LEANING)
        body = refined(image, view.box, SHARPNESS * logits, with_alpha, checkpoint)
        if own.box is not None and not body.any():
            return own.box, np.ones(own.box.shape, bool)  # Nothing stands out, so the box itself is the best guess.
        return (view.box, body) if is_to_keep else with_margin(view.box, body, photo)

    if wide is not None:
        yield outlined(prompt, wide)
        return
    if prompt.box is not None:
        yield outlined(prompt, look(_surroundings(prompt.box, BOX_CONTEXT) & photo, CLOSE_PATCHES))
        return
    wide = look(photo, WIDE_PATCHES)
    for own in _by_thing(wide, prompt):
        yield outlined(own, *_closest_view(look, wide, own))


def wide_view(image: Array, with_alpha: bool, checkpoint: Callable[[], None]) -> EncodedView:
    """The look at the whole photo, which a click on the same picture then finds cached."""
    return _view_of(image, Box.of(image.shape), WIDE_PATCHES, with_alpha, checkpoint)


def rough_outline(view: EncodedView, prompt: Prompt) -> tuple[Box, Mask]:
    """Roughly what the prompt selects: a box of the photo, and a coarse mask to stretch over it."""
    chosen = _logits(view, prompt) > 0
    return _extent(view, chosen), chosen[Box.around(chosen).slices]


def rough_logits(view: EncodedView, prompt: Prompt) -> Floats:
    """The logit that each cell of the view lies on the prompted thing, with hardly any leaning outwards."""
    return _logits(view, prompt) - (LEANING - PART_LEANING)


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
        is_near = is_within(points, near)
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
    within = points[is_within(points, view.box)][::-1]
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
