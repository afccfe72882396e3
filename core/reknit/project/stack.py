"""The picture as a value: the original, with its removals stacked over it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.limits import check_size
from reknit.basics.tone import opaque
from reknit.project.photo import Photo
from reknit.project.removal import DRAFT, Removal
from reknit.project.shots import OtherShot, numbers_named, pixel_counts

# A fill is stale once this much of what it copied has changed. Both were chosen by eye.
STALE_FRACTION = 0.03  # of its sources; fewer changed ones do not show
STALE_CHANGE = 0.03  # of the range from black to white; one clean sky in place of another differs by less
RETOUCH_FRACTION = (
    0.25  # of a later hole; with this much on a fill it is a retouch, as a dab on its rim is; a round guess
)


@dataclass(frozen=True, eq=False)
class Stack:
    """`removals` are oldest first, and `draft` is the next one, which may have no hole yet.

    It is immutable, and holds no array of the photo's size but the original and the other `shots` of its scene.
    """

    original: Photo
    removals: tuple[Removal, ...] = ()
    draft: Removal = field(default_factory=Removal)
    shots: tuple[OtherShot, ...] = ()

    @property
    def bounds(self) -> Box:
        """The box of the whole photo."""
        return Box.of(self.original.shape)

    @cached_property
    def numbered(self) -> dict[int, Removal]:
        """The removals and then the draft, by their numbers."""
        return {each.number: each for each in (*self.removals, self.draft)}

    @cached_property
    def requested(self) -> list[Removal]:
        """The removals whose fills have been asked for and have not arrived."""
        return [each for each in self.removals if each.request]

    @cached_property
    def waiting(self) -> list[Removal]:
        """The visible removals, including the draft, that still have to be filled or refilled."""
        return [each for each in self.numbered.values() if each.is_waiting]

    @cached_property
    def _boxes(self) -> Array:
        return np.fromiter(chain.from_iterable(each.box for each in self.removals), int).reshape(-1, 4)

    def touching(self, box: Box) -> list[Removal]:
        """The removals whose boxes overlap a box, oldest first."""
        overlaps = ((self._boxes[:, :2] < box[2:]) & (self._boxes[:, 2:] > box[:2])).all(axis=1)
        return [self.removals[index] for index in np.flatnonzero(overlaps)]

    def pixels(self, box: Box, without: int | None = None) -> Array:
        """A box of the picture, not to be written to. `without` numbers a removal to leave out."""
        picture = self.original.pixels[box.slices]
        if shown := [each for each in self.touching(box) if each.number != without and each.covers]:
            picture = picture.copy()
            for removal in shown:
                removal.lay_over(picture, box)
        return picture

    def picture(self) -> Photo:
        """The whole photo as it looks now."""
        return self.original.with_pixels(self.pixels(self.bounds) if self.removals else self.original.pixels)

    def filled(self) -> Mask:
        """H×W: where a removal shows."""
        filled = np.zeros(self.original.shape, bool)
        for part, cover in (each for removal in self.removals for each in removal.covers):
            filled[part.box.slices] |= cover > 0
        return filled

    def is_stale(self, removal: Removal) -> bool:
        """Whether a removal copied from pixels that have since changed, other than by retouching its own fill."""
        changed, count, least = 0, 0, STALE_CHANGE * opaque(self.original.pixels.dtype)
        for part, _ in removal.covers:
            if part.samples is not None and len(part.samples):
                now = self._values_at(part.sampled, removal.number)
                differing = part.sampled[(np.abs(now.astype(float) - part.samples) > least).any(axis=1)].tolist()
                retouches = self._retouches_of(removal) if differing else []
                changed += sum(not any(each.hole.holds(point) for each in retouches) for point in differing)
                count += len(now)
        return changed > STALE_FRACTION * count

    def _retouches_of(self, removal: Removal) -> list[Removal]:
        later = (each for each in self.touching(removal.box) if each.number > removal.number)
        return [each for each in later if (each.hole & removal.hole).count >= RETOUCH_FRACTION * each.hole.count]

    def to_refill(self) -> list[Removal]:
        """The stale removals, and those that filling these again would make stale; oldest first."""
        found, changing = [], Area()
        for removal in self.removals:
            sources = [point for part, _ in removal.covers for point in part.sampled.tolist()] if changing else []
            if self.is_stale(removal) or sum(map(changing.holds, sources)) > STALE_FRACTION * len(sources):
                found.append(removal)
                changing |= removal.hole
        return found

    def _values_at(self, points: Array, without: int) -> Array:
        values: Array = self.original.pixels[tuple(points.T)]
        boxes = np.array([each.box for each in self.touching(Box.holding(points)) if each.number != without], int)
        corners = boxes.reshape(-1, 1, 2, 2)
        is_in_a_box = ((corners[:, :, 0] <= points) & (points < corners[:, :, 1])).all(axis=2).any(axis=0)
        for index in np.flatnonzero(is_in_a_box):
            row, column = points[index].tolist()
            values[index] = self.pixels(Box(row, column, row + 1, column + 1), without)[0, 0]
        return values

    def replaced(self, removal: Removal) -> "Stack":
        """With a new version of one removal, or of the draft."""
        if removal.number == DRAFT:
            return replace(self, draft=removal)
        removals = tuple(removal if each.number == removal.number else each for each in self.removals)
        return replace(self, removals=removals)

    def adding(self, *removals: Removal) -> "Stack":
        """With more removals on top, which get the next numbers."""
        first = max(self.numbered) + 1
        numbered = (replace(each, number=number) for number, each in enumerate(removals, first))
        return replace(self, removals=(*self.removals, *numbered))

    def without(self, number: int) -> "Stack":
        """With one removal deleted, or with an empty draft."""
        if number == DRAFT:
            return replace(self, draft=Removal(plan=self.draft.plan.settings()))
        return replace(self, removals=tuple(each for each in self.removals if each.number != number))

    def next_shot_number(self) -> int:
        """The lowest number above all that name a shot. Fills and plans may still name one that was taken out."""
        fills = [fill for each in self.removals for fill in each.tries]
        plans = (*(each.plan for each in self.numbered.values()), *(fill.plan for fill in fills))
        used = chain((each.number for each in self.shots), *map(pixel_counts, fills), *map(numbers_named, plans))
        return max(used, default=0) + 1

    def extended(self, top: int, left: int, bottom: int, right: int) -> "Stack":
        """On a larger canvas, with the new margin added to the draft's hole."""
        photo = self.original
        check_size(photo.shape[1] + left + right, photo.shape[0] + top + bottom, "the extended canvas")
        margins = ((top, bottom), (left, right))
        margin = Area.of(np.pad(np.zeros(photo.shape, bool), margins, constant_values=True))
        larger = photo.with_pixels(np.pad(photo.pixels, (*margins, (0, 0)), constant_values=_blank(photo)))
        return Stack(
            larger,
            tuple(each.moved(top, left) for each in self.removals),
            self.draft.moved(top, left),
            tuple(each.on(larger) for each in self.shots),
        ).with_margin(margin)

    def with_margin(self, margin: Area) -> "Stack":
        """With a margin added to the draft's hole. It is no object, so there is nothing to tidy."""
        draft = self.draft.wanting(tidying=False)
        return self.replaced(replace(draft, painted=draft.painted | margin, added=draft.added - margin))

    def margin_in(self, hole: Area) -> Area:
        """The part of a hole that is a blank margin, as `extended` makes one.

        Projects do not record margins. A hole that runs the whole length of a blank border is taken for one.
        """
        pixels, (height, width) = self.original.pixels, self.bounds.shape

        def blank_lines(lines: Array) -> int:
            return next(
                (count for count, line in enumerate(lines) if (line != _blank(self.original)).any()), len(lines)
            )

        rows, columns = pixels, pixels.swapaxes(0, 1)
        inner = Box(
            blank_lines(rows),
            blank_lines(columns),
            height - blank_lines(rows[::-1]),
            width - blank_lines(columns[::-1]),
        )
        if not inner.area:
            return Area()
        top, left, bottom, right = inner
        flat = (hole.over(box) for box in (Box(0, left, top, right), Box(bottom, left, height, right)))
        upright = (hole.over(box).T for box in (Box(top, 0, bottom, left), Box(top, right, bottom, width)))
        if not any(border.all(axis=1).any() for border in chain(flat, upright)):
            return Area()
        return hole.painted(inner, np.ones(inner.shape, bool), False)


def _blank(photo: Photo) -> float:
    """The value of an empty margin: transparent if the photo has alpha, and otherwise white."""
    return 0 if photo.has_alpha or photo.is_cmyk else opaque(photo.pixels.dtype)
