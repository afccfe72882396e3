"""What a person carries or pushes, such as a bag or a bicycle, as a larger answer to a click on them.

It is only a guess, and so never the default.
"""

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Box
from reknit.basics.resizing import resampled
from reknit.recognition.prompt import NO_POINTS, Prompt
from reknit.selecting.candidates import Candidates, Sight, asked, cells_under, stability

# These were chosen by eye.
REACH = 0.6  # of the person's height or width, within which the thing lies
MIN_STABILITY = 0.75
MIN_AREA, MAX_AREA = 0.04, 2.0  # of the person's area
MAX_LIVING = 0.5  # of the thing's area
MIN_BEFORE = 0.25  # of the thing's area, that lies within the person's convex hull
MIN_WORN = 0.7  # the same, for it to count as worn


def with_carried(sight: Sight, thing: Candidates, exclude: Array) -> Candidates:
    """The candidates with the one marked, or added, in which a person has what they seem to carry or push.

    That is a larger answer that adds something lifeless, or else the thing in the deepest hollow of their outline.
    """
    own, following = thing.at(0), thing.default + 1
    person = own > 0
    if not person.any() or resampled(sight.human, own.shape)[person].mean() < 0.5:
        return thing
    hull, area = skimage.morphology.convex_hull_image(person), sight.look.box
    living, larger = resampled(sight.living, own.shape) > 0.5, thing.logits[following:]
    if larger and _is_carried(larger[0], person, living, hull):
        return Candidates(thing.logits, thing.default, following)
    depth = scipy.ndimage.distance_transform_edt(hull & ~person)
    point = (np.add(np.unravel_index(depth.argmax(), own.shape), 0.5) * area.shape / own.shape).astype(int)
    both = own
    for each in asked(sight.look, Prompt(point[None], NO_POINTS, None))[0][1:]:
        is_wanted = (each[cells_under(area, own.shape, exclude)] < 0).all()
        if is_wanted and _is_carried(each, person, living, hull) and hull[(each > 0) & ~person].mean() >= MIN_BEFORE:
            both = np.maximum(both, each)
    if both is own:
        return thing
    index = following + sum(np.count_nonzero(each > 0) < np.count_nonzero(both > 0) for each in larger)
    return Candidates([*thing.logits[:index], both, *thing.logits[index:]], thing.default, int(index))


def _is_carried(logits: Floats, person: Mask, living: Mask, hull: Mask) -> bool:
    """Whether what an answer adds to a person is firmly outlined, and worn, or else lifeless and near them.

    The head takes a bag for a part of its wearer, so what is worn is known by lying within their convex `hull`.
    """
    added, around = (logits > 0) & ~person, Box.around(person)
    within_reach = around.grown(round(REACH * max(around.shape))) & Box.of(person.shape).grown(-2)
    if not MIN_AREA <= added.sum() / person.sum() <= MAX_AREA or stability(logits) < MIN_STABILITY:
        return False
    is_near = Box.around(added) & within_reach == Box.around(added)
    return bool(hull[added].mean() >= MIN_WORN or (is_near and living[added].mean() < MAX_LIVING))
