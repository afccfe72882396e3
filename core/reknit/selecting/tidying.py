"""`tidy_hole`: widen a hand-painted hole to what its painter plainly meant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import scipy
from PIL import Image

from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.geometry import Box, Frame
from reknit.filling import windows
from reknit.selecting import leftovers, shadows
from reknit.selecting.reducing import Reduced, block_any, enlarged, reduced
from reknit.selecting.small_objects import small_objects

# Each painted part is examined on a reduced copy. These numbers were chosen by eye.
WORKING_SIZE = 64  # pixels; the copy is reduced until the root of the hole's area is about this
MAX_PIXELS = 200_000  # in the copy, which bounds the time for a long, thin hole
MIN_AREA = 30  # pixels of the photo; a smaller hole shows too little of an object, and is left as it is
MIN_MARGIN = 12  # pixels of the photo that are read around even the smallest hole
GROUPING_SIDE = 400  # strokes are one part if they touch on a grid that is this many squares long
FRINGE, PENUMBRA = 2.1, 3.1  # pixels of the copy added around an object and around a shadow, for their soft edges


class Kind(StrEnum):
    """What an addition is. The values are fit to show to the user."""

    FRINGE = "fringe"
    PART = "missed part"
    SHADOW = "shadow"
    REFLECTION = "reflection"


@dataclass(frozen=True, eq=False)
class Addition:
    """An area that tidying would add to a hole, as a `mask` over `box` of the photo.

    One that is not sure is only offered to the user, and `tidy_hole` leaves it out.
    """

    kind: Kind
    box: Box
    mask: Mask
    is_sure: bool


def tidy_hole(
    image: Array, hole: Array, *, shadow: bool = True, keep: Array | None = None, alpha: bool | None = None
) -> Mask:
    """Widen a hole to take in its object's fringe, the parts of it that were missed, and its cast shadow.

    What only touches the hole, such as a horizon, a wire or the next person, is left alone.

    image:  H×W or H×W×C; uint8, uint16 or float. It must still show the object.
    hole:   H×W, true where the object was painted over. Neither is changed.
    shadow: whether to take in the shadow.
    keep:   H×W, true on neighbours, which are never added.
    alpha:  whether the last channel is alpha; by default it is when there are two or four.

    Returns H×W bool, which holds all of `hole`. Raises `ReknitError`, naming the cause, for bad input.

    >>> filled = reknit.complete(photo, reknit.tidy_hole(photo, painted)).image
    """
    image = checked_image(image)
    tidied = checked_mask(hole, image, "the mask").copy()
    for addition in find_additions(image, tidied, shadow=shadow, keep=keep, alpha=alpha):
        if addition.is_sure:
            tidied[addition.box.slices] |= addition.mask
    return tidied


def find_additions(
    image: Array,
    hole: Array,
    *,
    shadow: bool = True,
    keep: Array | None = None,
    alpha: bool | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> list[Addition]:
    """The separate areas that `tidy_hole` takes, followed by those that it is not sure of.

    None is empty, and none overlaps the hole, `keep` or another. `checkpoint` may raise to stop the work.
    """
    image = checked_image(image)
    hole, with_alpha = checked_mask(hole, image, "the mask"), has_alpha(image, alpha)
    barred = hole if keep is None else hole | checked_mask(keep, image, "the mask to keep")
    found: list[Addition] = []
    for box, own in _objects(hole):
        area = int(np.count_nonzero(own))
        if area < MIN_AREA:
            continue
        checkpoint()
        window = _surroundings(box, area, shadow) & Box.of(hole.shape)
        scale = max(round(area**0.5 / WORKING_SIZE), int((window.area / MAX_PIXELS) ** 0.5) + 1)
        alone = np.zeros(window.shape, bool)
        alone[box.inside(window).slices] = own
        # Every other pixel or so is enough for a mean, so that the time hardly grows with the photo.
        stride = scale // 2 if scale > 3 else 1
        sampled = np.s_[stride // 2 :: stride, stride // 2 :: stride]
        frame = Frame(window, scale // stride * stride)
        picture = reduced(image[window.slices][sampled], with_alpha, scale // stride)
        mine, painted = (block_any(each[sampled], scale // stride) for each in (alone, barred[window.slices]))
        if mine.any():
            for kind, distance in _additions(picture, mine, picture.valid & ~painted, shadow):
                if (distance > 0).any():
                    found.append(Addition(kind, *_on_photo(frame, distance), is_sure=True))
    return _disjoint(found, barred)


def _disjoint(additions: list[Addition], barred: Mask) -> list[Addition]:
    """Leave each pixel to the first addition that has it, the sure ones first, and drop those that become empty."""
    left: list[Addition] = []
    for each in sorted(additions, key=lambda each: not each.is_sure):
        mask = each.mask & ~barred[each.box.slices]
        for earlier in left:
            if (both := each.box & earlier.box).area:
                mask[both.inside(each.box).slices] &= ~earlier.mask[both.inside(earlier.box).slices]
        if mask.any():
            box = Box.around(mask)
            left.append(Addition(each.kind, box.moved(*each.box[:2]), mask[box.slices], each.is_sure))
    return left


def reach(hole_box: Box) -> Box:
    """The box that tidying may read or add to, for any hole within `hole_box`. It can stick out of the photo."""
    return _surroundings(hole_box, hole_box.area, shadow=True)


def _surroundings(box: Box, area: int, shadow: bool) -> Box:
    margin = leftovers.CONTEXT * area**0.5
    rows, columns = (max(margin, shadow * far * box.height) for far in (shadows.UPWARDS, shadows.SIDEWAYS))
    return Box(
        box.top - round(margin), box.left - round(columns), box.bottom + round(rows), box.right + round(columns)
    ).grown(MIN_MARGIN)


def _objects(hole: Mask) -> Iterator[tuple[Box, Mask]]:
    """Each separately painted part of the hole, with its box."""
    for piece in windows.pieces(hole):
        step = max(piece.shape) // GROUPING_SIDE + 1
        labels, _ = scipy.ndimage.label(block_any(hole[piece.slices], step), np.ones((3, 3)))
        for number, (rows, columns) in enumerate(scipy.ndimage.find_objects(labels), 1):
            box = Frame(piece, step).part(Box(rows.start, columns.start, rows.stop, columns.stop)).box
            yield box, hole[box.slices] & enlarged(labels[rows, columns] == number, step, box.shape)


def _additions(picture: Reduced, hole: Mask, ground: Mask, shadow: bool) -> Iterator[tuple[Kind, Array]]:
    """What is to be added to the hole, each as a signed distance in pixels that is positive inside it."""
    near = (_surroundings(Box.around(hole), int(hole.sum()), shadow=False) & Box.of(hole.shape)).slices
    body = np.zeros_like(hole)
    body[near] = leftovers.whole_object(Reduced(picture.colours[near], picture.valid[near]), hole[near], ground[near])
    fringed = scipy.ndimage.binary_dilation(hole, iterations=round(2 * FRINGE) + 1)
    distance = _signed_distance(body, FRINGE)
    cast = shadows.cast_shadow(picture, body, hole, ground & (distance < 1)) if shadow else np.zeros_like(hole)
    shade = _signed_distance(cast, PENUMBRA)
    taken = np.maximum(distance, shade) > 0
    body |= small_objects(picture, ground & taken & ~fringed, ground & ~taken, hole.sum() ** 0.5)
    parts, _ = scipy.ndimage.label(body & ~hole, np.ones((3, 3)))
    far = np.unique(parts[(parts > 0) & ~fringed])
    yield Kind.FRINGE, np.where(picture.valid, _signed_distance(body & ~np.isin(parts, far), FRINGE), -1)
    for number in far:
        yield Kind.PART, np.where(picture.valid, _signed_distance(parts == number, FRINGE), -1)
    yield Kind.SHADOW, np.where(picture.valid, shade, -1)


def _signed_distance(mask: Mask, margin: float) -> Array:
    distance = np.full(mask.shape, -1, np.float32)
    if mask.any():
        near = (Box.around(mask).grown(int(margin) + 2) & Box.of(mask.shape)).slices
        distance[near] = np.maximum(margin - scipy.ndimage.distance_transform_edt(~mask[near]), -1)
    return distance


def _on_photo(frame: Frame, distance: Array) -> tuple[Box, Mask]:
    """Where `distance`, which lies on `frame`, is positive in the photo. Interpolating it smooths the outline."""
    local = Box.around(distance > 0).grown(1) & Box.of(distance.shape)
    size, box = (local.width * frame.scale, local.height * frame.scale), frame.part(local).box
    coded = Image.fromarray((128 + 100 * distance[local.slices].clip(-1, 1)).astype(np.uint8))
    return box, np.asarray(coded.resize(size, Image.Resampling.BILINEAR))[: box.height, : box.width] > 128
