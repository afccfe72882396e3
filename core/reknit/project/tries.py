"""Another try at a removal that really differs from the earlier ones, as another seed alone seldom does."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.basics.limits import SEEDS
from reknit.guides.areas import Avoided, Keep, Labels, Mark, Sampling
from reknit.guides.clones import Clones
from reknit.guides.guide import GuideSet
from reknit.project.excerpt import Excerpt, Report
from reknit.project.fill import Fill
from reknit.project.healing import healed_from_elsewhere
from reknit.project.plan import Plan
from reknit.project.removal import Removal
from reknit.project.stack import Stack
from reknit.regions.segmentation import Segmentation

MAX_ATTEMPTS = 3  # fills that one try may cost
PLAINLY_DIFFERENT = 6.0  # RMS grey levels between two blurred fills; a mere change of grain measures under 3
BLURRED_SIDE = 24  # the blur averages squares, so many of which span the hole's box
OTHER_METHODS = ("auto", "offsets", "priority")  # they are quick, and work in different ways
AVOIDED_MARGIN = 2  # pixels round an earlier source; its next-door neighbour would look the same


def another_try(
    stack: Stack, removal: Removal, progress: Report = None, segmentation: Segmentation | None = None
) -> Fill:
    """The first of a few other ways to fill it that looks unlike every earlier try, or else the least alike."""
    earlier = [_blurred(stack, each, removal) for each in removal.tries]
    attempts: list[tuple[float, Fill]] = []
    steering = None  # the attempts share their seed and their edits, and so their structure
    for plan in islice(_other_plans(stack, removal), MAX_ATTEMPTS):
        excerpt = Excerpt.of(stack, replace(removal, plan=plan))
        steering = steering or excerpt.steering(progress, segmentation)
        fill = excerpt.fill(progress, steering)
        blurred = _blurred(stack, fill, removal)
        difference = min((float(np.sqrt(np.mean((blurred - each) ** 2))) for each in earlier), default=np.inf)
        attempts.append((difference, fill))
        if difference >= PLAINLY_DIFFERENT and not (fill.notices and _drawn_guides(plan)):
            break
    # Keeping away from earlier sources can thwart a guide, which adds a notice. Obeying matters more than differing.
    return max(attempts, key=lambda attempt: (-len(attempt[1].notices), attempt[0]))[1]


def _drawn_guides(plan: Plan) -> GuideSet:
    return plan.guides.without(Sampling, Avoided, Keep, Labels)


def _other_plans(stack: Stack, removal: Removal) -> Iterator[Plan]:
    seed = (max(each.seed for each in (removal.plan, *(fill.plan for fill in removal.tries))) + 1) % SEEDS.stop
    plan = replace(removal.plan, seed=seed).with_guides(Avoided())
    if plan.guides[Clones].whole:
        yield healed_from_elsewhere(stack, replace(removal, plan=plan))
        return
    # Drawn guides were aimed at one method's result, and not every method can follow all of them.
    methods = [plan.method] if _drawn_guides(plan) else [plan.method, *OTHER_METHODS]
    avoided = _copied_by(removal.tries, stack.bounds)
    plans = [
        replace(plan, method=name).with_guides(each) for name in dict.fromkeys(methods) for each in (avoided, Avoided())
    ]
    used = [(fill.plan.method, bool(fill.plan.guides[Avoided])) for fill in removal.tries]
    yield from sorted(plans, key=lambda each: used.count((each.method, bool(each.guides[Avoided]))))


def _copied_by(fills: tuple[Fill, ...], photo: Box) -> Avoided:
    marks = Avoided().area
    for sources in (part.sources() for fill in fills for part in fill.parts if len(part.sampled)):
        box = Box.holding(sources).grown(AVOIDED_MARGIN) & photo
        copied = np.zeros(box.shape, bool)
        copied[tuple((sources - box[:2]).T)] = True
        marks = marks.painted(box, scipy.ndimage.maximum_filter(copied, 2 * AVOIDED_MARGIN + 1), Mark.FORBID)
    return Avoided(marks)


def _blurred(stack: Stack, fill: Fill, removal: Removal) -> Array:
    """The hole's colours without their grain."""
    box = removal.hole.box
    cell = max(max(box.shape) // BLURRED_SIDE, 4)
    step = cell // 4
    picture = stack.original.to_srgb(fill.over(stack.original.pixels, box)[::step, ::step])[..., :3]
    smooth = scipy.ndimage.uniform_filter(picture.astype(np.float32), (4, 4, 1))
    inside = removal.hole.over(box)[::step, ::step]
    blurred: Array = smooth[inside] if inside.any() else smooth
    return blurred
