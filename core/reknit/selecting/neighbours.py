"""`find_neighbours`: the people and animals that a fill should leave alone."""

from collections.abc import Callable

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, whole_around
from reknit.basics.progress import Channel, Progress
from reknit.basics.resizing import resampled
from reknit.filling import windows
from reknit.recognition.features import snapped
from reknit.recognition.head import CELLS
from reknit.recognition.individuals import MIN_PHOTO_SIDE, Individuals, individuals_in
from reknit.recognition.model_file import can_outline, require_model
from reknit.recognition.outlines import refined
from reknit.selecting.contacts import contact
from reknit.selecting.grazes import spared

PATCHES = 900  # as many as the time of a large fill allows
MIN_VIEW_FRACTION = 0.3  # of the photo's side; in less, the model may not see that a sleeve is part of someone
MIN_VIEW_SIDE = 224  # pixels, the size of the pictures that the model was mostly trained on
# These two were tuned on COCO's outlines, with `benchmarks.recognition keeping`.
MIN_REMOVED_FRACTION = 0.5  # if the hole covers this much of someone, the rest of them may be leftovers
MIN_CENTRED_FRACTION = 0.55  # they are if, for this much of that rest, the predicted centre lies in the hole
# The rest are guesses, which were checked with that benchmark and by eye.
MAX_BLEMISH_FRACTION = 0.25  # a hole that covers more of someone is no blemish on them
MIN_ENCLOSED_FRACTION = 0.6  # a hole lies on someone if this much of the ring round it is a person or an animal
MIN_BORDERED_FRACTION = 0.45  # this much of the ring is enough if the hole covers only that someone
MIN_HOSTED_FRACTION = 0.75  # a hole covers only someone if this much of it is on them
RING_GAPS = (0, 4, 8, 12)  # cells between a hole and the rings that are taken for its surroundings
MIN_HOST_FRACTION = 0.15  # whoever has this much of the ring's living cells may be copied into such a hole
MIN_PART_FRACTION = 0.2  # parts of a hole under this fraction of its largest are not tested for lying on someone
MAX_BODY_AREA = 3.0  # times a part of a hole; a cell that expects a larger owner sees only a piece of them in it
MIN_BODY_FRACTION = 0.25  # of a part's cells, which must see a whole body in it
CROSSING_REACH = 3  # half widths of a hole that runs across someone, within which they are its source
LIMB_REACH = 1.7  # the same for a limb, which is wider, so that the face beside it is still not copied
MAX_LIMB_DEPTH = 0.55  # of a body's greatest half width
FAVOUR = 1.5  # logits for a neighbour against the one removed, outside the hole
FRINGE = 0.3  # cells round a neighbour, which hold their soft edge
MAX_FRINGE = 6  # pixels
SHADOW_REACH = 0.5  # roots of the hole's area, within which tidying most often adds to it


def find_neighbours(
    image: Array,
    hole: Array,
    *,
    grazed: bool = False,
    alpha: bool | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Mask:
    """Find the people and animals around a hole that its fill should leave alone, for `Guides(keep=...)`.

    Someone on whom the hole lies, as a blemish or a logo does, is its right source and is left out. So is whatever
    the hole missed of the one that it removes. Only the surroundings that a fill would read are searched.

    image:    H×W or H×W×C; uint8, uint16 or float. It should still show what is to be removed.
    hole:     H×W, true where to fill. It may be the blank margin of an extended canvas. Neither is changed.
    grazed:   whether to follow a neighbour under the hole, as far as that is sure. Take the result out of the
              hole to spare them from a hasty stroke.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop.

    Returns H×W bool, which without `grazed` is false in the hole. Raises `ReknitError`, naming the cause, for bad
    input or if the recognition model is not ready: see `download_model`.

    >>> guides = reknit.Guides(keep=reknit.find_neighbours(photo, hole))
    >>> filled = reknit.complete(photo, hole, guides=guides).image
    """
    image = checked_image(image)
    hole, with_alpha = checked_mask(hole, image, "the mask"), has_alpha(image, alpha)
    require_model()
    channel, kept, view = Channel(progress), np.zeros(hole.shape, bool), _view(hole)
    if min(view.shape) < MIN_PHOTO_SIDE:
        return kept
    channel.send(Progress("Looking for people and animals", 0.0))
    found = individuals_in(image, view, PATCHES, with_alpha, channel.checkpoint)
    covered = resampled(hole[view.slices], found.living.shape)
    staying, met = _staying(found, covered), None
    channel.send(Progress("Outlining them", 0.4))
    if can_outline():
        met = contact(image, hole, found, staying, _leaving(found, covered), grazed, with_alpha, channel.checkpoint)
    if met is None and not staying.any():
        return kept
    is_source = _beside_crossings(found, covered > 0, _whole_bodies(found, covered))
    fringe = min(max(round(FRINGE * found.cell_size), 1), MAX_FRINGE)
    if met is not None:
        logits = np.where(resampled(is_source, met.shape) > 0.5, -np.inf, met)
        outlined = refined(image, view, logits, with_alpha, channel.checkpoint)
        outlined |= _fringe(outlined, hole[view.slices], fringe, grazed)
        kept[view.slices] = outlined if grazed else outlined > hole[view.slices]
        return kept
    logits = np.where(is_source, -np.inf, found.logits_of(staying, FAVOUR * (1 - covered)))
    outlined = refined(image, view, logits, with_alpha, channel.checkpoint, fringe)
    np.greater(outlined, hole[view.slices], out=kept[view.slices])
    if grazed:
        box, under = spared(image, hole, kept, with_alpha, channel.checkpoint)
        kept[box.slices] |= under
    return kept


def _fringe(outlined: Mask, hole: Mask, width: int, may_grow: bool) -> Mask:
    """The pixels round the neighbours that hold their soft edge, outside the hole.

    Where the hole `may_grow` over a shadow, a fringe would stay as a dark rim. There it only closes a narrow gap to
    the hole, from which a fill would spread the neighbour's colours.
    """
    fringe = any_around(outlined, width) & ~hole
    if may_grow:
        is_gap = whole_around(any_around(outlined | hole, width), width)
        fringe &= is_gap | ~any_around(hole, round(SHADOW_REACH * np.count_nonzero(hole) ** 0.5))
    return fringe


def _view(hole: Mask) -> Box:
    """The part of the photo to look at: what the fill may copy from, without the blank margin of an extended canvas."""
    photo, wanted = Box.of(hole.shape), Box(0, 0, 0, 0)
    for piece in windows.pieces(hole):
        wanted |= windows.surroundings(piece, int(np.count_nonzero(hole[piece.slices])), photo)
    if not wanted.area:
        return wanted
    shown = photo
    if any(edge.all() for edge in (hole[0], hole[-1], hole[:, 0], hole[:, -1])):
        shown = Box.around(~hole)
    side = round(max(MIN_VIEW_FRACTION * photo.area**0.5, MIN_VIEW_SIDE, max(wanted.shape) / 2))
    rows, columns = (max(side - length, 0) // 2 for length in wanted.shape)
    return snapped(wanted.grown(rows, columns), hole.shape) & shown


def _leaving(found: Individuals, covered: Array) -> Mask:
    """Which individuals the hole removes. `covered` is the fraction of each cell in the hole."""
    is_hole = covered > 0.5
    inside, outside = found.count_in(is_hole), found.count_in(~is_hole)
    # Two who touch are often taken for one. The one who stays then still expects their own centre outside the hole.
    is_leftover = found.count_in(~is_hole & found.centred_in(is_hole)) >= MIN_CENTRED_FRACTION * outside
    return np.asarray(is_leftover & (inside >= MIN_REMOVED_FRACTION * (inside + outside).clip(1)))


def _staying(found: Individuals, covered: Array) -> Mask:
    """Which individuals the hole neither removes nor lies on."""
    areas, staying = found.count_in(np.ones(covered.shape, bool)).clip(1), ~_leaving(found, covered)
    parts, _ = scipy.ndimage.label(covered > 0, np.ones((3, 3)))
    sizes = np.bincount(parts.ravel(), covered.ravel())
    tested = np.flatnonzero(sizes[1:] >= MIN_PART_FRACTION * sizes.max()) + 1
    bodies, are_blemishes = _whole_bodies(found, covered), bool(len(tested) and staying.all())
    for part in (parts == number for number in tested):
        hosts = _backdrop(found, part) if bodies[part].any() else _hosts(found, part, areas)
        staying &= ~hosts
        are_blemishes &= bool(hosts.any() and not bodies[part].any())
    # The model often takes a mark for the place where one person ends and the next begins. So if the hole is nothing
    # but blemishes, nobody is kept: anyone may be the rest of their source.
    return staying & (not are_blemishes)


def _whole_bodies(found: Individuals, covered: Array) -> Mask:
    """The parts of a hole that hold someone whole: their cells expect an owner who is not much larger than the part."""
    parts, count = scipy.ndimage.label(covered > 0, np.ones((3, 3)))
    sizes = np.bincount(parts.ravel())
    fits = (found.living > 0) & found.centred_in(covered > 0) & (found.areas < MAX_BODY_AREA * sizes[parts])
    return np.asarray((np.bincount(parts[fits], minlength=count + 1) > MIN_BODY_FRACTION * sizes)[parts] & (parts > 0))


def _backdrop(found: Individuals, body: Mask) -> Mask:
    """Whoever is nearly all round someone who is removed, as a parent is behind a child."""
    ring = any_around(body, CELLS // 2) & ~body
    return np.asarray(found.count_in(ring) > MIN_HOSTED_FRACTION * ring.sum())


def _hosts(found: Individuals, part: Mask, areas: Array) -> Mask:
    """The individuals on whom one part of a hole lies: those who surround it, and are far larger than it."""
    distance, under = scipy.ndimage.distance_transform_edt(~part), found.count_in(part)
    # The model sees a bold mark as a lifeless thing that is a patch or two wider than it is, so wider rings count too.
    is_lifeless = under.sum() < (1 - MIN_ENCLOSED_FRACTION) * part.sum()
    for gap in RING_GAPS if is_lifeless else RING_GAPS[:1]:
        ring = (distance > gap) & (distance <= gap + CELLS / 2)
        around = found.count_in(ring)
        hosts: Mask = around >= max(MIN_HOST_FRACTION * around.sum(), 1)
        is_on_hosts = under[hosts].sum() > MIN_HOSTED_FRACTION * part.sum()
        is_enclosed = around.sum() >= (MIN_BORDERED_FRACTION if is_on_hosts else MIN_ENCLOSED_FRACTION) * ring.sum()
        if is_enclosed and under.sum() < MAX_BLEMISH_FRACTION * areas[hosts].sum():
            return hosts
    return np.zeros(len(areas), bool)


def _beside_crossings(found: Individuals, is_hole: Mask, bodies: Mask) -> Mask:
    """The cells about those places where a hole runs across someone, as a wire or a scratch does.

    There the hole must be filled from that someone, or the background would run right through them. Of `bodies` only
    a limb can cross: a trunk is that of someone in a row of people, who were taken for one.
    """
    depth = scipy.ndimage.distance_transform_edt(is_hole)
    is_trunk = bodies & (depth > MAX_LIMB_DEPTH * depth[bodies].max(initial=0))
    ridge = np.argwhere(is_hole & ~is_trunk & (depth == scipy.ndimage.maximum_filter(depth, 3)))
    depths, owners = depth[tuple(ridge.T)], found.owners[tuple(ridge.T)]
    visible, crosses = np.where(is_hole, -1, found.owners), np.zeros(len(ridge), bool)
    for angle in np.arange(4) * np.pi / 4:
        step = np.outer(depths + 1, (np.sin(angle), np.cos(angle)))
        one, other = (
            scipy.ndimage.map_coordinates(visible, at.T, order=0, cval=-1) for at in (ridge + step, ridge - step)
        )
        crosses |= (one >= 0) & (one == other) & (one == owners)
    beside = np.zeros_like(is_hole)
    for point, own_depth in zip(ridge[crosses], depths[crosses], strict=True):
        reach = LIMB_REACH if bodies[tuple(point)] else CROSSING_REACH
        beside[skimage.draw.disk(point, reach * own_depth + CELLS, shape=beside.shape)] = True
    return beside
