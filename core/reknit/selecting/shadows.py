"""The shadow that an object casts on the ground or on a wall.

The object's cast silhouette and the dark patches around it are proposed. A proposal counts if, along most of its
outline, the picture is darker inside it in the way that shade would make it. The recognition model then tells a shadow
from a dark thing. Only a shadow that starts at the object's feet is sure, and without the model it must lie alone
there. The soft patch under the feet has no such outline, and is left to `contact_shadows`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, boxes_of, whole_around
from reknit.selecting.contact_shadows import find_contact_shadows
from reknit.selecting.reducing import logarithm
from reknit.selecting.scene import UNSEEN, Finding, Scene, feet_of
from reknit.selecting.shadow_outlines import BLUR, UPWARDS, OutlineScorer, best_cast, outline_of

# Pixels are those of the reduced copy, and a size is the root of the hole's area. A depth is the fall in log brightness
# from the lit ground. The numbers were chosen by eye; `benchmarks.tidying` scores them.
MIN_HEIGHT = 12  # pixels; no shadow is sought for a lower object
# Whatever is dark over a wider square than this counts as the ground itself. The unit is the root of the area of the
# hole's box. The narrow square follows uneven light better, and the wide one allows for a shadow that fans out.
NARROW, WIDE = 1.3, 2.6
MIN_WIDTHS = {NARROW: 3, WIDE: 7}  # pixels; a narrower dark area is a crack, and would link separate patches
DEPTHS = np.geomspace(0.16, 1.2, 10)  # at which patches are outlined
CONTACT = 3  # pixels within which a shadow touches a thing
MAX_GAP = 6  # pixels between the feet and a shadow that is taken, since the ground there is often not seen as shade
LARGE_AREA = 0.5  # of the hole's area; more shade than this is taken only if it lies to one side
MAX_OVERHANG = 0.6  # sizes by which it may then stick out on the opposite side
MIN_AREA, MIN_THICKNESS = 0.01, 0.04  # of a patch, in sizes; anything less is a pebble or a crack

# The least agreement and evidence of an outline, as `OutlineScorer.score` gives them.
CAST_AGREEMENT, CAST_EVIDENCE = 0.38, 6.0
PATCH_AGREEMENT, PATCH_EVIDENCE = 0.5, 4.0  # A patch's outline can follow any blotch, so it must agree better.

# With the model.
MIN_LOGIT, SURE_LOGIT = -0.7, -0.2  # the least mean logit of a proposal, to be offered and to be taken
RIM = 6  # pixels inside an outline over which the logit is averaged
MIN_SEEN_FRACTION = 1 / 3  # of an outline, that must lie in the model's view; the rest may be a dark thing's
APART_LOGIT = 1.0  # to offer a shadow that does not touch the object, or to take one that lies apart from its first
SURE_SCORE = 7.0  # the outline's evidence, times the amount by which the logit exceeds its least value

# Without the model.
MAX_CAST_DEPTH = 1.0  # a darker cast may well be a log or a bag
CLEAR_EVIDENCE = 8.5  # beside a generous hole, whose painter would have covered a small shadow too
CLEAR_AGREEMENT, CLEAR_THICKNESS = 0.85, 0.08  # of a patch
MAX_DARK_FRACTION = 0.1  # of the ground around a patch, that may be as dark as it is


class _Proposal(NamedTuple):
    """`logit` is the model's, or else zero. `is_clear` says whether its place and shape allow it to be sure."""

    mask: Mask
    agreement: float
    evidence: float
    logit: float
    is_clear: bool

    @property
    def score(self) -> float:
        return self.evidence * (self.logit - MIN_LOGIT)


def find_shadows(scene: Scene, body: Mask, is_small: bool) -> Iterator[Finding]:
    """The areas that may be the shadow of `body`, a scene's object. They can overlap.

    For a body that `is_small`, only the cast silhouette is sought, since its removal must be quick.
    """
    ground = scene.ground & ~any_around(body, CONTACT - 1)
    if Box.around(body).height < MIN_HEIGHT or not ground.any():
        return
    contact = [] if is_small else list(find_contact_shadows(scene))
    scene = scene._replace(ground=ground)
    scorer = OutlineScorer(logarithm(scene.picture.colours), ground)
    cast = list(_cast(scene, body, scorer))
    patches = [] if is_small else list(_patches(scene, body, scorer))
    if not cast and not patches and not contact:
        return
    # A shadow that also reaches a neighbour's feet may be theirs, and so may any piece of it.
    their_feet, shared = any_around(feet_of(scene.kept), CONTACT), np.zeros_like(body)
    for each in cast + patches:
        if their_feet[each.mask].any():
            shared |= each.mask
    shared_beside = shared & ~scene.hole.any(axis=0)  # The ground straight under the object is its own in any case.
    contact = [Finding(mask, is_sure and bool(shared_beside[mask].mean() < 0.25)) for mask, is_sure in contact]
    taken, offers = np.zeros_like(body), []
    feet = any_around(np.any([feet_of(scene.hole | body), *(mask for mask, is_sure in contact if is_sure)], 0), MAX_GAP)
    for each in sorted(cast + _best_of_overlapping(patches), key=lambda each: -each.score):
        if scene.recognised:
            is_strong = each.score > SURE_SCORE and each.logit > SURE_LOGIT
        else:
            is_strong = each.evidence > CLEAR_EVIDENCE or scene.fits(body)
        is_same_light = not taken.any() or taken[each.mask].any() or each.logit > APART_LOGIT
        is_own = (feet | taken)[each.mask].any() and shared[each.mask].mean() < 0.5
        if each.is_clear and is_strong and is_same_light and is_own:
            taken |= each.mask
        else:
            offers.append(each.mask)
    # A contact shadow shares the fate of a longer one that it runs into.
    is_own = not _passes_by(scene, taken)
    contact = [Finding(mask, is_own if taken[mask].any() else is_sure) for mask, is_sure in contact]
    # The ground's texture frays a patch's outline, while a penumbra is smooth.
    found = [Finding(scipy.ndimage.gaussian_filter(taken.astype(np.float32), BLUR) > 0.5, is_own), *contact]
    if sure := [each.mask for each in found if each.is_sure and each.mask.any()]:
        yield Finding(np.any(sure, axis=0), True)
    yield from (each for each in found if not each.is_sure)
    yield from (Finding(mask, False) for mask in offers)


def _passes_by(scene: Scene, shade: Mask) -> bool:
    """Whether shade is large, and runs on to opposite sides of the object, whose own shadow falls only one way."""
    if np.count_nonzero(shade) < LARGE_AREA * scene.size**2:
        return False
    own, box = Box.around(scene.hole), Box.around(shade)
    across, along = min(own.left - box.left, box.right - own.right), min(own.top - box.top, box.bottom - own.bottom)
    return max(across, along) > MAX_OVERHANG * scene.size


def _best_of_overlapping(proposals: list[_Proposal]) -> list[_Proposal]:
    """One shadow is outlined at several depths. This keeps the best of those outlines.

    Agreement counts twice, since an outline that frays into the ground's texture gains evidence by its length alone.
    """
    best: list[_Proposal] = []
    for each in sorted(proposals, key=lambda each: (not each.is_clear, -each.score * each.agreement)):
        if not any((each.mask & other.mask).any() for other in best):
            best.append(each)
    return best


def _depth(scene: Scene, width: float = NARROW) -> Floats:
    """How far each pixel's log brightness lies below that of the lit ground round it."""
    brightness = scipy.ndimage.gaussian_filter(logarithm(scene.picture.grey()), BLUR, truncate=2.5)
    depth = scipy.ndimage.grey_closing(brightness, _side(scene, width)) - brightness
    return np.asarray(scipy.ndimage.grey_opening(depth, MIN_WIDTHS[width]))


def _logit(logits: Floats, shadow: Mask) -> float:
    """The model's mean logit along the inside of a shadow's outline. Deep in a shadow, it sees only ground."""
    rim = shadow & ~whole_around(shadow, RIM)
    seen = logits[rim & (logits != UNSEEN)]
    return float(seen.mean()) if seen.size > MIN_SEEN_FRACTION * np.count_nonzero(rim) else UNSEEN


def _dark_areas(scene: Scene) -> Iterator[tuple[Mask, Mask]]:
    """The pixels that are darker than their surroundings, at each depth, and where the model allows a shadow.

    That is first only where it sees one, which parts a shadow from a dark thing that it runs into. Then it is also
    between the edges that it sees, and beyond its view, for a wide or a long shadow.
    """
    if not scene.recognised:
        yield from ((dark, scene.ground) for dark in _depth(scene) > DEPTHS[:, None, None])
        return
    logits = scene.recognised.shadow
    seen = logits > MIN_LOGIT
    between = scipy.ndimage.grey_closing(seen | (logits == UNSEEN), _side(scene, NARROW))
    for width, area in (NARROW, scipy.ndimage.binary_fill_holes(seen)), (WIDE, between):
        possible = any_around(area, RIM) & scene.ground
        yield from ((dark, possible) for dark in _depth(scene, width) > DEPTHS[:, None, None])


def _side(scene: Scene, width: float) -> int:
    return round(width * float(Box.around(scene.hole).area ** 0.5)) | 1


def _cast(scene: Scene, body: Mask, scorer: OutlineScorer) -> Iterator[_Proposal]:
    """The silhouette as the sun would cast it, if it fits anywhere."""
    mask, agreement, evidence = best_cast(scorer, body | scipy.ndimage.binary_erosion(scene.hole, iterations=2))
    mask &= scene.ground
    if agreement < CAST_AGREEMENT or evidence < CAST_EVIDENCE or not mask.any():
        return
    # A patch's outline lies in the outer penumbra, but a cast's lies in its middle.
    wider = scipy.ndimage.binary_dilation(mask, iterations=2) & scene.ground
    if not scene.recognised:
        yield _Proposal(wider, agreement, evidence, 0.0, bool(np.median(_depth(scene)[mask]) < MAX_CAST_DEPTH))
    elif (logit := _logit(scene.recognised.shadow, mask)) > MIN_LOGIT:
        yield _Proposal(wider, agreement, evidence, logit, True)


def _patches(scene: Scene, body: Mask, scorer: OutlineScorer) -> Iterator[_Proposal]:
    """Patches that are darker than the ground round them, at several depths."""
    box, size, whole_scene = Box.around(body), scene.size, Box.of(body.shape)
    contact = any_around(body if scene.recognised else feet_of(body), CONTACT)
    for dark, possible in _dark_areas(scene):
        # Under the hole a patch may run on to the object; outside it, each piece is judged by itself.
        whole, count = scipy.ndimage.label(dark & ~scene.kept)
        touches = np.bincount(whole[contact], minlength=count + 1) > 0
        dark &= possible
        pieces, _ = scipy.ndimage.label(dark)
        areas, places = np.bincount(pieces[dark]), boxes_of(pieces)
        for number in np.flatnonzero(areas > MIN_AREA * size**2):
            place = places[int(number)]
            patch = pieces[place.slices] == number
            is_attached = bool(touches[whole[place.slices][patch][0]])
            thickness = areas[number] / np.hypot(*place.shape) / size
            if scene.recognised:
                logit = _logit(scene.recognised.shadow[place.slices], patch)
                is_likely = thickness > MIN_THICKNESS and logit > (MIN_LOGIT if is_attached else APART_LOGIT)
                is_clear, min_agreement = is_attached, PATCH_AGREEMENT
            else:
                around = (place.grown(box.height // 3) & whole_scene).slices
                others, room = (np.count_nonzero(each[around]) - areas[number] for each in (dark, scene.ground))
                lies_low = place.top > box.bottom - UPWARDS * box.height
                is_likely = (
                    is_attached and lies_low and thickness > CLEAR_THICKNESS and others < MAX_DARK_FRACTION * room
                )
                logit, is_clear, min_agreement = 0.0, place.grown(1) & whole_scene == place.grown(1), CLEAR_AGREEMENT
            if is_likely:
                agreement, evidence = scorer.score(*(outline_of(patch) + place[:2]).T[:, None])
                if agreement[0] > min_agreement and evidence[0] > PATCH_EVIDENCE:
                    yield _Proposal(pieces == number, float(agreement[0]), float(evidence[0]), logit, is_clear)
