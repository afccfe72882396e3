"""The part of a picture that one removal is worked out on, so that the work follows its hole and not the photo."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import or_

import numpy as np

from reknit.basics.area import NO_AREA, NOWHERE, Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around
from reknit.basics.progress import Progress
from reknit.basics.strokes import stroke_mask
from reknit.basics.tone import readable
from reknit.filling import windows
from reknit.filling.completion import complete
from reknit.filling.corrections.correction import Correction
from reknit.filling.panoramas.poles import covers_a_pole
from reknit.filling.result import Result
from reknit.filling.structuring import Steering, segment
from reknit.guides.areas import Avoided, Keep, Labels, Sampling, SoftEdge
from reknit.guides.clones import Clones
from reknit.guides.rasters import SourceMask
from reknit.guides.shots import ShotChoices
from reknit.project.fill import Fill
from reknit.project.photo import Photo
from reknit.project.plan import Plan
from reknit.project.removal import DRAFT, Removal
from reknit.project.shots import OtherShot, shots_for
from reknit.project.stack import Stack
from reknit.regions.segmentation import Segmentation

Report = Callable[[Progress], object] | None

SYNTHESIS_FRACTION = 0.2  # of the progress bar; roughly its part of the time
RIM_WIDTH = 2  # pixels round a hole that always stay sources, since a fill is not blended to what is barred
GUIDE_CLEARANCE = 0.25  # in roots of the hole's area; a little more than the radius that an arrow copies
GRID = 16  # pixels; an excerpt starts at a multiple, so that halving it pairs the same pixels whatever the hole
MARGIN = 32  # pixels beyond the window of the whole hole, because the windows of its pieces can reach a little further


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`photo`, `hole`, `sampling` and `labels` cover `box`. The plan is in the whole photo's coordinates.

    `is_whole_width` says that the box spans the photo, without which a panorama cannot wrap. `going` holds things
    right beside the hole that are about to be removed too. The fill treats them as kept, or it would continue them.
    """

    box: Box
    photo: Photo
    hole: Mask
    sampling: Mask | None
    labels: Array | None
    plan: Plan
    is_whole_width: bool = True
    going: Area = field(default_factory=Area)
    shots: tuple[OtherShot, ...] = ()
    soft_edge: SoftEdge = field(default_factory=SoftEdge)

    @classmethod
    def of(cls, stack: Stack, removal: Removal, holding: Box = NOWHERE) -> "Excerpt":
        """What a removal is filled from: the picture round it and `holding`, with all the other removals in it."""
        box = _needed_box(stack, removal) | holding
        photo = stack.original.with_pixels(stack.pixels(box, removal.number))
        sampling = _sampling(stack, removal, box)
        return cls(
            box,
            photo,
            removal.hole.over(box),
            sampling,
            removal.plan.guides[Labels].over(box),
            removal.plan,
            box.width == stack.bounds.width,
            _going_beside(stack, removal),
            shots=stack.shots,
            soft_edge=removal.pending.soft_edge,
        )

    def segment(self, progress: Report = None) -> Segmentation:
        """The regions round the hole, placed on the whole photo."""
        options, alpha = self.plan.structure_options, self.photo.has_alpha
        keep = self.plan.guides[Keep].area.over(self.box) if self.plan.guides[Keep] else None
        found = segment(
            self.photo.pixels, self.hole, options, labels=self.labels, keep=keep, progress=progress, alpha=alpha
        )
        return replace(found, frame=found.frame.moved(self.box.top, self.box.left))

    def steering(self, progress: Report = None, segmentation: Segmentation | None = None) -> Steering | None:
        """The structure to follow, if the plan calls for one. Passing the result of `segment` saves repeating it."""
        plan = self.plan
        if not ((plan.follows_regions or self.labels is not None) and self.hole.any()):
            return None
        # Segmenting can be cancelled, but moves no bar.
        segmentation = segmentation or self.segment(part_of_progress(progress, 0, 0))
        progress = part_of_progress(progress, 0, SYNTHESIS_FRACTION)
        is_whole = plan.whole_structure or self.labels is not None
        return Steering.of(segmentation, plan.edits, plan.structure_options, plan.seed, progress, is_whole)

    def complete(
        self, progress: Report = None, steering: Steering | None = None, previous: Correction | None = None
    ) -> Result:
        """Fill the hole as planned. The result covers `box`, while previews are placed on the whole photo."""
        plan, (top, left), steering = self.plan, self.box[:2], steering or self.steering(progress)
        options, guides = plan.options_of(plan.method), plan.guides.without(Sampling, Avoided, Labels)
        shots = shots_for(plan, self.shots, lambda: _report_matching(progress))
        guides = guides.without(ShotChoices).replacing(shots, self.soft_edge)
        if self.sampling is not None:
            guides = guides.replacing(SourceMask(Frame(self.box), self.sampling))
        if self.going:
            guides = guides.replacing(Keep(guides[Keep].area | self.going))
        if steering:
            guides = steering.applied_to(guides, options)
        result = complete(
            self.photo.pixels,
            self.hole,
            plan.method,
            plan.seed,
            options=options,
            guides=guides.mapped(lambda guide: guide.moved(-top, -left)),
            progress=part_of_progress(progress, SYNTHESIS_FRACTION if steering else 0, 1, (top, left)),
            alpha=self.photo.has_alpha,
            wrap=_wraps(plan, self.photo) if self.is_whole_width else False,
            previous=previous,
        )
        return replace(result, notices=(*steering.notices, *result.notices)) if steering else result

    def fill(
        self, progress: Report = None, steering: Steering | None = None, previous: Correction | None = None
    ) -> Fill:
        """Like `complete`, but keep only the filled pixels, placed on the whole photo."""
        return Fill.of(self.complete(progress, steering, previous), self.photo.pixels, self.plan, self.box[:2])


def slow_fill_warning(plan: Plan, hole: Box, area: int, photo: Box) -> str | None:
    """What to tell the user before filling a hole of that box and area, if anything."""
    return plan.options_of(plan.method).warning(area, windows.surroundings(hole, area, photo).area)


def _report_matching(progress: Report) -> None:
    if progress:
        progress(Progress("Matching the shots", 0))


def part_of_progress(progress: Report, low: float, high: float, origin: tuple[int, int] = (0, 0)) -> Report:
    """A part of the progress bar, for work on a picture whose corner lies at `origin`."""
    if progress is None:
        return None

    def report(now: Progress) -> object:
        preview = now.preview and replace(now.preview, frame=now.preview.frame.moved(*origin))
        return progress(replace(now, fraction=low + (high - low) * now.fraction, preview=preview))

    return report


def _needed_box(stack: Stack, removal: Removal) -> Box:
    hole = removal.hole
    if covers_a_pole(hole.over, stack.bounds):  # Only the whole picture shows that it is a sphere.
        return stack.bounds
    box = windows.window_for(hole.box, hole.count, stack.bounds, removal.plan.guides, partial(_sources, stack, removal))
    for guide in removal.plan.guides:
        box |= guide.needs(hole.box)
    box = box.grown(MARGIN) & stack.bounds
    box = box._replace(top=box.top - box.top % GRID, left=box.left - box.left % GRID)
    reaches_side = box.left == 0 or box.right == stack.bounds.right
    return (
        box._replace(left=0, right=stack.bounds.right) if reaches_side and _wraps(removal.plan, stack.original) else box
    )


def _going_beside(stack: Stack, removal: Removal) -> Area:
    """The holes of the other removals near a hole that have never been filled, without the hole itself."""
    near = stack.touching(removal.hole.box.grown(RIM_WIDTH))
    holes = (each.hole for each in near if each.is_visible and not each.fill and each.number != removal.number)
    return reduce(or_, holes, NO_AREA) - removal.hole


def _wraps(plan: Plan, photo: Photo) -> bool | None:
    """Whether the photo's side edges join. None lets `complete` judge that from the pixels."""
    return (photo.is_panorama or None) if plan.wrap is None else plan.wrap


def _sources(stack: Stack, removal: Removal, box: Box) -> Mask:
    sources = readable(stack.pixels(box, removal.number), stack.original.has_alpha) & ~removal.hole.over(box)
    return sources & removal.plan.guides[Sampling].allowed(box) & ~removal.plan.guides[Keep].area.over(box)


def _sampling(stack: Stack, removal: Removal, box: Box) -> Mask | None:
    """The user's sampling area, without other removals and earlier tries' sources if enough is left then."""
    guides = removal.plan.guides
    allowed = guides[Sampling].allowed(box) if guides[Sampling] else None
    others = [each for each in stack.touching(box) if each.is_visible and each.number != removal.number]
    # Unfilled holes hold things that are about to go. Later fills are left out too, or two removals that copied from
    # each other would make each other stale for ever.
    is_draft = removal.number == DRAFT  # It will be the latest of all.
    unwanted = [each for each in others if not each.fill or (each.number > removal.number and not is_draft)]
    if guides[Clones].whole or not (unwanted or guides[Avoided]):
        return allowed
    hole = removal.hole.over(box)
    rim = any_around(hole, RIM_WIDTH)
    wanted = guides[Avoided].allowed(box) | rim
    for trace in filter(None, (part.trace() for part in guides.parts())):  # A try must not thwart a drawn guide.
        wanted |= stroke_mask(np.subtract(trace, box[:2]), GUIDE_CLEARANCE * removal.hole.count**0.5, box.shape)
    for other in unwanted:
        shared = (other.hole.box & box).inside(box).slices
        wanted[shared] &= ~other.hole.over(other.hole.box & box) | (rim[shared] & bool(other.fill))
    for stroke in guides[Clones].strokes:  # What the user points at may be copied in any case.
        wanted[(stroke.source_box(removal.hole.box) & box).inside(box).slices] = True
    wanted = wanted if allowed is None else wanted & allowed
    return wanted if np.count_nonzero(wanted & ~rim) >= windows.MIN_SOURCES else allowed
