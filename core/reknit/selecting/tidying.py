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
from reknit.basics.masks import any_around, block_any, box_near, boxes_of, whole_around
from reknit.basics.resizing import enlarged
from reknit.filling import windows
from reknit.recognition.model_file import model_is_ready
from reknit.selecting import leftovers
from reknit.selecting.neighbours import find_neighbours
from reknit.selecting.reducing import Reduced, reduced
from reknit.selecting.reflections import find_reflections
from reknit.selecting.scene import Finding, Scene, recognise
from reknit.selecting.shadow_outlines import SIDEWAYS, UPWARDS
from reknit.selecting.shadows import find_shadows
from reknit.selecting.small_objects import small_objects

# Each painted part is examined on a reduced copy. These numbers were chosen by eye.
WORKING_SIZE = 64  # pixels; the copy is reduced until the root of the hole's area is about this
MAX_PIXELS = 400_000  # in the copy, which bounds the time for a long, thin hole
MIN_AREA = 30  # pixels of the photo; a smaller hole shows too little of an object, and is left as it is
MIN_MARGIN = 12  # pixels of the photo that are read around even the smallest hole
GROUPING_SIDE = 400  # strokes are one part if they touch on a grid that is this many squares long
FRINGE = 2.1  # pixels of the copy added around an object, for its soft edge
BRIDGE = 2  # pixels of the copy; a shadow runs on to a neighbour across a gap of twice this
SHADOW_REACH = 4.0  # heights of the object, beside and below it, within which its shadow and reflection are sought

# The model would take many times as long as the fill of a dab, so it never looks at one. These are round guesses.
MAX_DAB_AREA = 300  # pixels; a smaller hole of any shape is a dab
MAX_DAB_SIDE = 1 / 22  # of the photo's longer side; a little more than one click of the brush at its first size
MAX_DAB_ELONGATION = 1.5  # a longer hole may be someone far off

# A hole is thin if it is over this many times as long as it is wide on average. People reach about 8.
MAX_ELONGATION = 16
MIN_POLE_ASPECT = 2  # a thin hole whose box is this many times as high as wide may be a pole, and any other is a wire


class Kind(StrEnum):
    """What an addition is. The values are fit to show to the user."""

    FRINGE = "fringe"
    PART = "missed part"
    SHADOW = "shadow"
    REFLECTION = "reflection"


# A shadow is outlined in its outer penumbra, and a reflection more loosely still, so they need less of a margin.
MARGINS = {Kind.FRINGE: FRINGE, Kind.PART: FRINGE, Kind.SHADOW: 1.5, Kind.REFLECTION: 0.6}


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
    """Widen a hole to take in its object's fringe, the parts of it that were missed, its shadow and its reflection.

    What only touches the hole, such as a horizon, a wire or the next person, is left alone, and so is whatever is in
    doubt. It finds more, and errs less, when the recognition model is ready: see `download_model`.

    image:  H×W or H×W×C; uint8, uint16 or float. It must still show the object.
    hole:   H×W, true where the object was painted over. Neither is changed.
    shadow: whether to take in the shadow and the reflection.
    keep:   H×W, true on neighbours, whose parts and shadows are never added. By default the model finds them.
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
    photo_side: int | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> list[Addition]:
    """The separate areas that `tidy_hole` takes, followed by those that it is not sure of.

    None is empty, and none overlaps the hole, `keep` or another. If `image` is only the `reach` of the hole,
    `photo_side` is the longer side of the whole photo. `checkpoint` may raise to stop the work.
    """
    image = checked_image(image)
    hole, with_alpha = checked_mask(hole, image, "the mask"), has_alpha(image, alpha)
    kept = None if keep is None else checked_mask(keep, image, "the mask to keep")
    found: list[Addition] = []
    for box, own in _objects(hole):
        area = int(np.count_nonzero(own))
        # All that touches a wire only crosses it, and its fringe is too fine for the reduced copy.
        is_thin = box.height**2 + box.width**2 > MAX_ELONGATION * area
        if area < MIN_AREA or (is_thin and box.height < MIN_POLE_ASPECT * box.width):
            continue
        checkpoint()
        is_small = is_dab(box, area, photo_side or max(hole.shape))
        uses_model = not is_small and model_is_ready()
        if uses_model and kept is None:
            kept = find_neighbours(image, hole, alpha=with_alpha, progress=lambda _: checkpoint())
        window = _surroundings(box, area, shadow, is_small) & Box.of(hole.shape)
        scale = max(round(area**0.5 / WORKING_SIZE), int((window.area / MAX_PIXELS) ** 0.5) + 1)
        alone = np.zeros(window.shape, bool)
        alone[box.inside(window).slices] = own
        # Every other pixel or so is enough for a mean, so that the time hardly grows with the photo.
        stride = scale // 2 if scale > 3 else 1
        sampled, step = np.s_[stride // 2 :: stride, stride // 2 :: stride], scale // stride
        frame = Frame(window, step * stride)
        picture = reduced(image[window.slices][sampled], with_alpha, step)
        mine, painted = (block_any(each[sampled], step) for each in (alone, hole[window.slices]))
        others = np.zeros_like(mine) if kept is None else block_any(kept[window.slices][sampled], step) & ~painted
        if not mine.any():
            continue
        recognised = recognise(image, frame, mine, with_alpha, checkpoint) if uses_model else None
        scene = Scene(picture, mine, picture.valid & ~painted & ~others, others, recognised)
        for kind, (mask, is_sure) in _findings(scene, shadow, is_small):
            if mask.any():
                distance = _signed_distance(mask, MARGINS[kind])
                is_taken = is_sure and (kind == Kind.FRINGE or not is_thin)
                found.append(Addition(kind, *_on_photo(frame, np.where(picture.valid, distance, -1)), is_taken))
    return _disjoint(found, hole, kept)


def is_dab(box: Box, area: int, photo_side: int) -> bool:
    """Whether a hole with this box and area is a dab: a tiny one, or one click of a small brush."""
    short, long = sorted(box.shape)
    return area < MAX_DAB_AREA or long <= min(MAX_DAB_SIDE * photo_side, MAX_DAB_ELONGATION * short)


def _disjoint(additions: list[Addition], hole: Mask, kept: Mask | None) -> list[Addition]:
    """Leave each pixel to the first addition that has it, the sure ones first. An offer that loses half goes."""
    left: list[Addition] = []
    for each in sorted(additions, key=lambda each: not each.is_sure):
        mask = each.mask & ~hole[each.box.slices]
        if kept is not None:
            mask &= ~kept[each.box.slices]
        area = np.count_nonzero(mask)
        for earlier in left:
            if (both := each.box & earlier.box).area:
                mask[both.inside(each.box).slices] &= ~earlier.mask[both.inside(earlier.box).slices]
        if np.count_nonzero(mask) > (0 if each.is_sure else area / 2):
            box = Box.around(mask)
            left.append(Addition(each.kind, box.moved(*each.box[:2]), mask[box.slices], each.is_sure))
    return left


def reach(hole_box: Box) -> Box:
    """The box that tidying may read or add to, for any hole within `hole_box`. It can stick out of the photo."""
    return _surroundings(hole_box, hole_box.area, shadow=True)


def _surroundings(box: Box, area: int, shadow: bool, is_small: bool = False) -> Box:
    """The box to examine. A dab's shadow is sought less far, which keeps it quick."""
    margin, far = leftovers.CONTEXT * area**0.5, SHADOW_REACH * max(box.height, box.area**0.5)
    reaches = (UPWARDS * box.height, SIDEWAYS * box.height) if is_small else (far, far)
    rows, columns = (round(max(margin, shadow * each)) for each in reaches)
    return Box(box.top - round(margin), box.left - columns, box.bottom + rows, box.right + columns).grown(MIN_MARGIN)


def _objects(hole: Mask) -> Iterator[tuple[Box, Mask]]:
    """Each separately painted part of the hole, with its box."""
    for piece in windows.pieces(hole):
        step = max(piece.shape) // GROUPING_SIDE + 1
        labels, _ = scipy.ndimage.label(block_any(hole[piece.slices], step), np.ones((3, 3)))
        for number, cells in boxes_of(labels).items():
            box = Frame(piece, step).part(cells).box
            yield box, hole[box.slices] & enlarged(labels[cells.slices] == number, step, box.shape)


def _findings(scene: Scene, shadow: bool, is_small: bool) -> Iterator[tuple[Kind, Finding]]:
    """All that belongs to a scene's object, without the margins for soft edges."""
    picture, hole = scene.picture, scene.hole
    near = (_surroundings(Box.around(hole), int(hole.sum()), shadow=False) & Box.of(hole.shape)).slices
    # The neighbours count as surroundings here, so that a bit of one that was not kept is still seen to run on.
    around = scene.ground[near] | (scene.kept[near] & picture.valid[near])
    body = np.zeros_like(hole)
    body[near] = leftovers.whole_object(Reduced(picture.colours[near], picture.valid[near]), hole[near], around)
    body &= ~scene.kept
    fringed = np.zeros_like(hole)
    fringed[near] = scipy.ndimage.binary_dilation(hole[near], iterations=round(2 * FRINGE) + 1)
    effects = [(Kind.REFLECTION, each) for each in find_reflections(scene)] if shadow and not is_small else []
    # A dark thing's shadow has its colours, and so passes for a part of it, unless the model tells them apart.
    caster = body & fringed if scene.recognised else body
    effects += [(Kind.SHADOW, each) for each in find_shadows(scene, caster, is_small)] if shadow else []
    taken = _signed_distance(np.any([body, *(each.mask for _, each in effects if each.is_sure)], axis=0), FRINGE) > 0
    cut_off = small_objects(picture, scene.ground & taken & ~fringed, scene.ground & ~taken, scene.size)
    body |= cut_off
    # A small object lies just beyond the margin of the part that it ends, and belongs with it.
    joined = (body | (_signed_distance(cut_off, 2 * FRINGE) > 0)) & ~hole
    labels, _ = scipy.ndimage.label(joined, np.ones((3, 3)))
    parts = [body & (labels == number) for number in np.unique(labels[body & ~fringed])]
    yield Kind.FRINGE, Finding(body & ~np.any(parts, axis=0), True)
    # A piece of a shadow or a reflection can pass for a missed part, and must be taken or refused with the rest of it.
    for _, each in effects:
        is_effect = each.mask & (each.is_sure or not scene.recognised or scene.recognised.shadow > 0)
        parts = [part for part in parts if is_effect[part].mean() < 0.5]
    for each in leftovers.judged_parts(scene, body, parts) if parts else ():
        yield Kind.PART, each
    for kind, (mask, is_sure) in effects:
        yield kind, Finding(_up_to_neighbours(scene, mask), is_sure)


def _up_to_neighbours(scene: Scene, effect: Mask) -> Mask:
    """A shadow or a reflection with the strip between it and a neighbour, which is too near their edge to be judged."""
    is_between = any_around(effect, 2 * BRIDGE) & any_around(scene.kept, 2 * BRIDGE)
    closed = whole_around(any_around(effect | scene.kept | scene.hole, BRIDGE), BRIDGE)
    return effect | (closed & is_between & scene.ground)


def _signed_distance(mask: Mask, margin: float) -> Array:
    distance = np.full(mask.shape, -1, np.float32)
    if mask.any():
        near = box_near(mask, int(margin) + 2).slices
        distance[near] = np.maximum(margin - scipy.ndimage.distance_transform_edt(~mask[near]), -1)
    return distance


def _on_photo(frame: Frame, distance: Array) -> tuple[Box, Mask]:
    """Where `distance`, which lies on `frame`, is positive in the photo. Interpolating it smooths the outline."""
    local = Box.around(distance > 0).grown(1) & Box.of(distance.shape)
    size, box = (local.width * frame.scale, local.height * frame.scale), frame.part(local).box
    coded = Image.fromarray((128 + 100 * distance[local.slices].clip(-1, 1)).astype(np.uint8))
    return box, np.asarray(coded.resize(size, Image.Resampling.BILINEAR))[: box.height, : box.width] > 128
