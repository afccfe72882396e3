"""The contact shadow: the dark patch under feet and tyres, where an object hides the sky from the ground.

It is often too soft to have an outline, so it is found by its place. It is darker than the ground beside it and in
front of it, it starts at the object's underside, and it soon ends. The recognition model tells it from a dark thing.
Without the model it is sure only on even ground, and if it fades away from the object, as no dark thing does.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, box_near
from reknit.basics.means import blurred
from reknit.selecting.reducing import logarithm
from reknit.selecting.scene import Finding, Scene, feet_of
from reknit.selecting.shadow_outlines import BLUR, opponents, tint_of

# Pixels are those of the reduced copy, and a size is the root of the hole's area. A depth is the fall in log brightness
# from the lit ground. The numbers were chosen by eye, on street photos and on COCO's things.
# The soles are the part of the underside that is near the ground. They rise by these fractions of the hole's height or
# of its width, whichever is more, since the far wheels of a car stand higher in the picture than the near ones.
SOLE_HEIGHTS, SOLE_WIDTHS = 0.15, 0.3
MAX_SOLE_HEIGHTS = 0.45
BESIDE, BELOW, ABOVE = 0.8, 0.5, 0.12  # sizes from the soles within which the shadow lies
RING = 0.3  # the lit ground is sampled within this fraction of those distances, on both sides of their end
MIN_SAMPLES = 50  # pixels of lit ground that must be seen in front
MIN_DEPTH = 0.04  # at which the shadow ends on even ground
MAX_ROUGHNESS = 0.15  # on rough ground it ends at the ground's standard deviation, but at no greater depth than this
FADED_FRACTION = 0.15  # of its greatest depth, at which a deep shadow ends; anything fainter is a stain on the road
MIN_PEAK_DEPTH = 0.1  # that it must reach somewhere
MIN_AREA = 12  # pixels
SCRAP_DEPTH = 0.4  # of a smaller bit that is taken with it; a fainter one is the ground's own texture
MAX_TINT = 0.12  # the change of hue that shade cannot explain, in the units of a depth
CONTACT = 2  # pixels within which it touches the soles
PENUMBRA = 2  # pixels that are added round it
MAX_GAP = 7  # pixels; a narrower strip of ground between it and the hole is taken too

# With the model, which sees a shadow's edge but not the dark ground behind that.
MIN_LOGIT = -1.0  # all of a shadow lies near a pixel with this logit, or between one and the soles
LIKELY_LOGIT = -0.4  # a tenth of it exceeds this
PLAIN_LOGIT = 0.5  # with this, it may lie any way from the soles, even far above them
# The fraction of a sure shadow's outline beyond which the ground may still be dark: for a faint one, whose end is
# uncertain, and for one deeper than `DEEP`, which may run on into another car's shadow and tyres.
FAINT_OPEN_FRACTION, DEEP_OPEN_FRACTION = 0.5, 0.2
DEEP = 0.8
# A patch that is cut off beyond this fraction of its reach, with this much of its depth left, may be other shade.
FAR, FAR_DEPTH_FRACTION = 0.5, 0.6
SEEN_REACH = 4  # pixels that count as near, about half of one of the model's patches

# Without the model.
EVEN_ROUGHNESS, CLOSED_FRACTION = 0.08, 0.1  # the most that the ground's deviation, and the open outline, may be
MAX_CORE_FRACTION = 0.55  # of a soft shadow's area, that has over half of its greatest depth


def find_contact_shadows(scene: Scene) -> Iterator[Finding]:
    """The dark patches under a scene's object, with their penumbra."""
    soles = _soles(scene.hole)
    near = box_near(soles, round((1 + RING) * BESIDE * scene.size)).slices
    soles, ground, hole = soles[near], scene.ground[near], scene.hole[near]
    distance, is_low = _distance_from(soles, scene.size)
    box, ring = Box.around(soles), ground & (np.abs(distance - 1) < RING)
    front = ring & (np.arange(len(ring))[:, None] >= box.bottom)
    if np.count_nonzero(front) < MIN_SAMPLES:
        return
    colours = blurred(logarithm(scene.picture.colours[near]), ground, BLUR)
    grey, under = colours.mean(axis=2), any_around(soles, CONTACT) & ground
    depth = _lit_levels(grey, ring, front, box)[:, None] - grey
    roughness = float(np.subtract(*np.quantile(grey[front], (0.84, 0.5))))  # dark things in front do not count
    least = max(MIN_DEPTH, min(roughness, MAX_ROUGHNESS), FADED_FRACTION * depth[under].max(initial=0))
    dark = scipy.ndimage.binary_opening(hole | (ground & (depth > least)), np.ones((3, 3))) & ground
    clear = ground & ~any_around(scene.kept[near], CONTACT)  # A neighbour's dark edge is no shade that runs on.

    # The ground that is nearer to a neighbour's feet is left to them.
    own = distance <= 1
    if (their_feet := feet_of(scene.kept)[near]).any():
        own &= distance < _distance_from(their_feet, scene.size)[0]
    possible = own & is_low
    if scene.recognised:
        logits = scene.recognised.shadow[near]
        possible = (possible & _seen_or_behind(logits, possible, box)) | (own & (logits > PLAIN_LOGIT))
    scraps = _scraps(clear & (depth > max(least, SCRAP_DEPTH)), any_around(soles, MAX_GAP))
    labels, _ = scipy.ndimage.label(dark & possible)
    for number in np.unique(labels[under & (labels > 0)]):
        patch = labels == number
        peak = np.quantile(depth[patch], 0.9)
        tint = tint_of(*opponents(np.median(colours[front], axis=0) - colours[patch].mean(axis=0)))
        if np.count_nonzero(patch) < MIN_AREA or peak < MIN_PEAK_DEPTH or tint > MAX_TINT:
            continue
        rim = any_around(patch, 1) & clear & ~patch
        open_fraction = float(dark[rim].mean()) if rim.any() else 0.0
        if scene.recognised:
            is_likely = np.quantile(logits[patch], 0.9) > LIKELY_LOGIT
            runs_on = (rim & (distance > FAR) & (depth > FAR_DEPTH_FRACTION * peak)).any()
            is_sure = not runs_on and open_fraction < (DEEP_OPEN_FRACTION if peak > DEEP else FAINT_OPEN_FRACTION)
        else:
            core = patch & (depth > peak / 2)
            is_likely = roughness < EVEN_ROUGHNESS and open_fraction < CLOSED_FRACTION
            is_sure = core[under].any() and core[patch].mean() < MAX_CORE_FRACTION
        if is_likely:
            wider = scipy.ndimage.binary_dilation(patch, iterations=PENUMBRA)
            joined = scipy.ndimage.grey_closing(wider | hole, MAX_GAP) & any_around(wider, MAX_GAP)
            mask = np.zeros_like(scene.hole)
            mask[near] = scipy.ndimage.binary_fill_holes(joined | (scraps & is_sure)) & ground
            yield Finding(mask, bool(is_sure))


def _soles(hole: Mask) -> Mask:
    """The lowest pixel in each column of a hole, where that is low enough to be near the ground."""
    box, rows = Box.around(hole), np.arange(len(hole))[:, None]
    rise = min(max(SOLE_HEIGHTS * box.height, SOLE_WIDTHS * box.width), MAX_SOLE_HEIGHTS * box.height)
    return np.asarray((rows == np.where(hole, rows, -1).max(axis=0)) & (rows >= box.bottom - 1 - rise))


def _distance_from(soles: Mask, size: float) -> tuple[Array, Mask]:
    """The distance over the foreshortened ground, which is 1 where a shadow must end; and what lies low enough."""
    spacing = 1 / (BELOW * size), 1 / (BESIDE * size)
    distance, (rows, _) = scipy.ndimage.distance_transform_edt(~soles, spacing, return_indices=True)
    return distance, np.arange(len(soles))[:, None] >= rows - ABOVE * size


def _lit_levels(grey: Floats, ring: Mask, front: Mask, soles: Box) -> Array:
    """The lit ground's brightness in each row: the middle one of those to the left, to the right and in front.

    So a kerb or a lawn that runs across the picture is no shadow, while shade on one side hides none.
    """
    levels = np.full((3, len(grey)), np.median(grey[front]))
    columns = np.arange(grey.shape[1])
    for level, side in zip(levels, (columns < soles.left, columns >= soles.right), strict=False):
        counts, ordered = (ring & side).sum(axis=1), np.sort(np.where(ring & side, grey, np.inf), axis=1)
        level[counts > 0] = ordered[counts > 0, counts[counts > 0] // 2]
    return np.asarray(np.median(levels, axis=0))


def _scraps(dark: Mask, beside_soles: Mask) -> Mask:
    """The dark bits that lie wholly beside the soles. They are too small to judge, but would grow in the fill."""
    return np.asarray(dark & ~scipy.ndimage.binary_propagation(dark & ~beside_soles, mask=dark))


def _seen_or_behind(logits: Floats, possible: Mask, soles: Box) -> Mask:
    """Where the model sees a shadow, and all between that and the soles above it."""
    seen = any_around(possible & (logits > MIN_LOGIT), SEEN_REACH)
    beneath = np.s_[::-1, soles.left : soles.right]
    seen[beneath] = np.logical_or.accumulate(seen[beneath], axis=0)
    return seen
