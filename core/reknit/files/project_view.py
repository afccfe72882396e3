"""`Project`, the released view of a `Stack` as whole arrays. Only programs and format version 1 use it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Bytes, Mask, with_channels
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.basics.masks import boxes_of, differences
from reknit.basics.progress import Progress
from reknit.filling.result import Result
from reknit.guides.areas import Labels, Mark, Sampling
from reknit.project.excerpt import Excerpt, slow_fill_warning
from reknit.project.fill import Fill, Part
from reknit.project.photo import Photo
from reknit.project.plan import Plan
from reknit.project.removal import Removal
from reknit.project.shots import OtherShot
from reknit.project.stack import Stack
from reknit.regions.segmentation import Segmentation
from reknit.serving.steps import with_waiting_filled


@dataclass(frozen=True, eq=False)
class Project:
    """All arrays have the photo's size.

    photo:    with the visible `removals` applied; `filled` marks them, and `original` has the pixels before them.
    hole:     what the next fill removes.
    marks:    its sampling area, as `Mark` values.
    labels:   the user's own segmentation, if any.
    plan:     how to fill it.
    """

    photo: Photo
    original: Array
    filled: Mask
    hole: Mask
    marks: Bytes
    labels: Array | None = None
    plan: Plan = field(default_factory=Plan)
    _stack: Stack | None = field(default=None, kw_only=True, repr=False)  # what it was made from, if anything

    @classmethod
    def start(cls, photo: Photo, hole: Mask | None = None) -> "Project":
        """A project in which nothing has been filled yet."""
        hole = np.zeros(photo.shape, bool) if hole is None else hole
        return cls(photo, photo.pixels, np.zeros(photo.shape, bool), hole, np.zeros(photo.shape, np.uint8))

    @cached_property
    def removals(self) -> tuple[Removal, ...]:
        """What has been removed, oldest first. Fills that a program put into `photo` itself come last."""
        return stack_of(self).removals

    def with_removals(self, removals: Iterable[Removal]) -> "Project":
        """A copy whose `photo` and `filled` are made of those removals, in that order and numbered anew."""
        original = self.original
        stack = Stack(self.photo.with_pixels(original), shots=self._shots()).adding(*removals)
        if any(each.box & stack.bounds != each.box for each in stack.removals):
            raise ReknitError("a removal lies outside the photo")
        parts = (part for each in stack.removals for fill in each.tries for part in fill.parts)
        if {(part.pixels.shape[2:], part.pixels.dtype) for part in parts} - {(original.shape[2:], original.dtype)}:
            raise ReknitError("a removal and the photo differ in depth or channels")
        return replace(self, photo=stack.picture(), filled=stack.filled(), _stack=stack)

    def sampling(self) -> Mask | None:
        """Where the next fill may copy from; None if anywhere."""
        if not self.marks.any():
            return None
        allowed: Mask = self.marks == np.uint8(Mark.ALLOW)
        return allowed if allowed.any() else self.marks == np.uint8(Mark.NONE)

    def segment(self, progress: Callable[[Progress], object] | None = None) -> Segmentation:
        """The regions round the hole."""
        return self._excerpt().segment(progress)

    def warning(self) -> str | None:
        """What to tell the user before filling, if anything."""
        box = Box.around(self.hole)
        return slow_fill_warning(self.plan, box, int(np.count_nonzero(self.hole[box.slices])), Box.of(self.hole.shape))

    def fill(
        self, progress: Callable[[Progress], object] | None = None, segmentation: Segmentation | None = None
    ) -> Result:
        """Fill the hole as planned, after any removals that were saved unfilled.

        Passing the result of `segment` saves doing it again.
        """
        project = self
        if self._stack and any(each.is_waiting for each in self._stack.removals):
            project = self.with_removals(with_waiting_filled(stack_of(self)).removals)
        excerpt = project._excerpt()
        return excerpt.complete(progress, excerpt.steering(progress, segmentation))

    def _excerpt(self) -> Excerpt:
        return Excerpt(
            Box.of(self.photo.shape),
            self.photo,
            self.hole,
            self.sampling(),
            self.labels,
            self.plan,
            shots=self._shots(),
        )

    def _shots(self) -> tuple[OtherShot, ...]:
        """The other shots that it was saved with."""
        original = replace(self.photo, pixels=with_channels(self.original))
        return tuple(each.on(original) for each in self._stack.shots) if self._stack else ()


def project_of(stack: Stack) -> Project:
    """A stack as whole arrays. Its draft is the next fill."""
    plan, box = stack.draft.plan, stack.bounds
    return Project(
        stack.picture(),
        stack.original.pixels,
        stack.filled(),
        stack.draft.hole.over(box),
        plan.guides[Sampling].area.over(box),
        plan.guides[Labels].over(box),
        plan.with_guides(Sampling(), Labels()),
        _stack=stack,
    )


def stack_of(project: Project) -> Stack:
    """A project as a stack. Where a program has changed its arrays, they count and not the removals."""
    original, pixels = with_channels(project.original), with_channels(project.photo.pixels)
    if (original.shape, original.dtype) != (pixels.shape, pixels.dtype):
        raise ReknitError("the project’s photo and its original differ in size, depth or channels")
    sampling, filled = Sampling(Area.of(project.marks.astype(np.uint8, copy=False))), project.filled.astype(bool)
    plan = project.plan.with_guides(sampling, Labels.of(project.labels))
    known = project._stack
    removals = known.removals if known and not differences(known.original.pixels, original).any() else ()
    stack = Stack(
        replace(project.photo, pixels=original),
        tuple(
            each for each in removals if all(filled[part.box.slices][cover > 0].all() for part, cover in each.covers)
        ),
        Removal(plan=plan, painted=Area.of(project.hole.astype(bool, copy=False))),
        project._shots(),
    )
    unexplained = differences(stack.pixels(stack.bounds), pixels) | (filled & ~stack.filled())
    return stack.adding(*_as_removals(unexplained, pixels, project.plan.settings()))


def _as_removals(filled: Mask, pixels: Array, plan: Plan) -> list[Removal]:
    """One removal for each connected part of the filled pixels."""
    whole = Box.around(filled)
    if not whole.area:
        return []
    numbers, removals = scipy.ndimage.label(filled[whole.slices], np.ones((3, 3)))[0], []
    for number, cells in boxes_of(numbers).items():
        box = cells.moved(whole.top, whole.left)
        fill = Fill(plan, (Part(box, numbers[cells.slices] == number, pixels[box.slices].copy()),))
        removals.append(Removal(painted=fill.hole).with_fill(fill))
    return removals
