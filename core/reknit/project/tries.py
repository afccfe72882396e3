"""Try Again: fill a removal, or a part of it, in a few other ways, and offer the most plausible that looks new.

Another seed gives as good a fill as the first, and usually a different one. Keeping away from the earlier sources
always gives a different one, but a worse one. So that is done only if the seed made no difference, and only in one
half of the hole, which is another half each time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.basics.limits import SEEDS
from reknit.guides.areas import Avoided, Mark
from reknit.guides.clones import Clones
from reknit.project.correcting import corrected
from reknit.project.excerpt import Excerpt, Report, part_of_progress
from reknit.project.fill import Fill
from reknit.project.healing import healed_from_elsewhere
from reknit.project.plan import Plan
from reknit.project.removal import Removal
from reknit.project.shots import without_shots_of
from reknit.project.stack import Stack
from reknit.regions.segmentation import Segmentation

ATTEMPTS = 3  # fills that one try costs
PLAINLY_DIFFERENT = 6.0  # RMS grey levels between two blurred fills; a mere change of grain measures under 3
BLURRED_SIDE = 24  # the blur averages squares, so many of which span the hole's box
AVOIDED_MARGIN = 2  # pixels round an earlier source; its next-door neighbour would look the same


class _Attempt(NamedTuple):
    fill: Fill
    blurred: Array
    novelty: float  # its distance from the nearest earlier try


def another_try(
    stack: Stack,
    removal: Removal,
    progress: Report = None,
    segmentation: Segmentation | None = None,
    part: Area | None = None,
) -> Fill:
    """Another fill by the same method and guides. With `part`, only that area of the present fill changes."""
    seed = max(each.seed for each in (removal.plan, *(fill.plan for fill in removal.tries)))
    plan, area = removal.plan.with_guides(Avoided()), removal.hole if part is None else (removal.hole & part) or part
    if plan.guides[Clones].whole and part is None:
        elsewhere = replace(removal, plan=healed_from_elsewhere(stack, replace(removal, plan=plan)))
        return Excerpt.of(stack, elsewhere).fill(progress)
    if plan.follows_regions and segmentation is None:
        segmentation = Excerpt.of(stack, removal).segment(part_of_progress(progress, 0, 0))

    def filled(changed: Plan, progress: Report) -> Fill:
        free = without_shots_of(removal.fill, changed)
        if part is None:
            return corrected(stack, replace(removal, plan=free, fill=None), progress, segmentation)
        # A copy of the whole hole would only put the same pixels back.
        free = free.with_guides(changed.guides[Clones].with_whole(None))
        fill = corrected(stack, replace(removal, plan=free), progress, segmentation, part)
        return replace(fill, plan=changed.with_guides(Avoided()))

    earlier = [_blurred(stack, each, area) for each in removal.tries]
    attempts: list[_Attempt] = []
    for number in range(ATTEMPTS):
        changed = replace(plan, seed=(seed + 1 + number) % SEEDS.stop)
        if number == ATTEMPTS - 1 and all(each.novelty < PLAINLY_DIFFERENT for each in attempts):
            # The first try shows what the method does by itself. Barring the later ones' sources too leaves poor ones.
            changed = changed.with_guides(_copied_by(removal.tries[:1], _half(area, len(earlier)), stack.bounds))
        fill = filled(changed, part_of_progress(progress, number / ATTEMPTS, (number + 1) / ATTEMPTS))
        blurred = _blurred(stack, fill, area)
        attempts.append(_Attempt(fill, blurred, min((_distance(blurred, each) for each in earlier), default=np.inf)))
    return _most_plausible(attempts, earlier)


def _most_plausible(attempts: list[_Attempt], earlier: list[Array]) -> Fill:
    """Of the attempts that look new, the one nearest to all the others: what they agree on is least likely invented."""
    fewest = min(len(each.fill.declined) for each in attempts)  # Obeying the guides matters more than differing.
    obedient = [each for each in attempts if len(each.fill.declined) == fewest]
    if not (novel := [each for each in obedient if each.novelty >= PLAINLY_DIFFERENT]):
        return max(obedient, key=lambda each: each.novelty).fill
    others = [*earlier, *(each.blurred for each in attempts)]
    return min(novel, key=lambda each: sum(_distance(each.blurred, other) for other in others)).fill


def _distance(first: Array, second: Array) -> float:
    return float(np.sqrt(np.mean((first - second) ** 2)))


def _half(area: Area, number: int) -> Area:
    """The part of an area on one side of its middle. The side turns by the golden angle from one number to the next."""
    mask, angle = area.over(area.box), number * np.pi * (3 - 5**0.5)
    rows, columns = (np.arange(side, dtype=np.float32) for side in mask.shape)
    along = np.add.outer(rows * float(np.sin(angle)), columns * float(np.cos(angle)))
    return Area.of(mask & (along >= np.median(along[mask])), area.box)


def _copied_by(fills: tuple[Fill, ...], area: Area, photo: Box) -> Avoided:
    """The sources of those fills' pixels within an area."""
    marks = Avoided().area
    for part in (part for fill in fills for part in fill.parts):
        if len(sources := replace(part, hole=part.hole & area.over(part.box)).sources()):
            box = Box.holding(sources).grown(AVOIDED_MARGIN) & photo
            copied = np.zeros(box.shape, bool)
            copied[tuple((sources - box[:2]).T)] = True
            marks = marks.painted(box, scipy.ndimage.maximum_filter(copied, 2 * AVOIDED_MARGIN + 1), Mark.FORBID)
    return Avoided(marks)


def _blurred(stack: Stack, fill: Fill, area: Area) -> Array:
    """A fill's colours within an area, without their grain."""
    box = area.box & stack.bounds
    step = max(max(box.shape) // BLURRED_SIDE // 4, 1)
    picture = stack.original.to_srgb(fill.over(stack.original.pixels, box)[::step, ::step])[..., :3]
    smooth = scipy.ndimage.uniform_filter(picture.astype(np.float32), (4, 4, 1))
    inside = area.over(box)[::step, ::step]
    blurred: Array = smooth[inside] if inside.any() else smooth
    return blurred
