"""The unit of work: one thing taken out of a photo."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from reknit.basics.area import NO_AREA, NO_BYTES, NOWHERE, Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Point
from reknit.guides.areas import Keep, SoftEdge
from reknit.project.fill import Fill, Part, lay
from reknit.project.plan import Plan
from reknit.project.tidied import TidiedPart

DRAFT = 0  # the number of the removal that is still being painted
MAX_TRIES = 8  # that a removal keeps; the oldest goes first
FULLY_RESTORED = 255
PIN_GRID = 64  # cells along the side of the grid on which the middle of a hole is looked for


class KeepMark(IntEnum):
    """What the user has said of a pixel, whatever a search for neighbours finds there."""

    NONE = 0
    KEPT = 1
    RELEASED = 2


def middle_of(area: Area) -> Point:
    """The point that lies deepest in an area, which must not be empty."""
    box = area.box
    mask, step = area.over(box), max(box.shape) // PIN_GRID + 1
    step = step if mask[::step, ::step].any() else 1
    depths = scipy.ndimage.distance_transform_cdt(np.pad(mask[::step, ::step], 1))[1:-1, 1:-1]
    deepest = np.argwhere(depths == depths.max())
    row, column = deepest[len(deepest) // 2] * step + box[:2]
    return float(row), float(column)


@dataclass(frozen=True, eq=False)
class Request:
    """A token for one request to fill a removal. The finished fill goes to whichever removal holds the token.

    is_new_try:    the fill is to differ from the earlier ones, and to be kept beside them.
    is_correction: only what has changed since the last fill is to be filled again.
    part:          if there is one, a new try changes only that.
    """

    is_new_try: bool = False
    is_correction: bool = False
    part: Area = field(default_factory=lambda: NO_AREA)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pending:
    """The work that a removal is waiting for, which `reknit.serving` does. It is not saved.

    neighbours, tidying: whether that step is wanted.
    request:             the fill that has been asked for.
    touch_up:            paint that was added since the first fill, and is not yet tidied.
    soft_edge:           that of what is kept; it is set only while the fill is being made.
    always_searches:     whether to look for neighbours even if the hole is small, or has hardly changed.
    is_for_mask:         whether the hole is a mask that is served on the whole photo, as the library's functions do.
    """

    neighbours: bool = False
    tidying: bool = False
    request: Request | None = None
    touch_up: Area = field(default_factory=lambda: NO_AREA)
    soft_edge: SoftEdge = field(default_factory=SoftEdge)
    always_searches: bool = False
    is_for_mask: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Removal:
    """A `hole`, the `plan` for filling it, and the pixels that came of them. Change one with `dataclasses.replace`.

    number:     names it within its project, from 1.
    is_visible: whether it is laid over the photo.
    opacity:    from 0 to 1.
    feather:    the fraction of the way from its rim to its middle over which it fades in, from 0 to 1.
    is_current: whether its pixels come of its present hole and plan.
    """

    number: int = DRAFT
    plan: Plan = field(default_factory=Plan)
    is_visible: bool = True
    opacity: float = 1.0
    feather: float = 0.0
    is_current: bool = False

    painted: Area = field(default_factory=lambda: NO_AREA)
    added: Area = field(default_factory=lambda: NO_AREA)  # by tidying
    refused: Area = field(default_factory=lambda: NO_AREA)  # what tidying may not add
    tidied: tuple[TidiedPart, ...] = ()  # the separate areas that tidying added or offered
    keep_marks: Area = field(default_factory=lambda: NO_BYTES)  # the `KeepMark` of each pixel
    refuses_neighbours: bool = False
    has_hard_outline: bool = False  # whether the soft outline of what is kept is switched off
    restored: Area = field(default_factory=lambda: NO_BYTES)  # how far the restore brush has taken each pixel back
    tries: tuple[Fill, ...] = ()
    fill: Fill | None = None  # the one of the tries that is on show
    pending: Pending = field(default_factory=Pending)

    @property
    def request(self) -> Request | None:
        """The fill that has been asked for and has not arrived."""
        return self.pending.request

    def wanting(self, **fields: Any) -> "Removal":
        """With some fields of its `pending` work replaced."""
        return replace(self, pending=replace(self.pending, **fields))

    @cached_property
    def kept(self) -> Area:
        """What the fill neither changes nor copies."""
        return self.plan.guides[Keep].area

    @cached_property
    def hole(self) -> Area:
        """What is removed: `hole.box` holds it, and `hole.over(box)` gives it as a mask over any box of the photo."""
        return (self.painted | self.added) - self.kept

    @cached_property
    def box(self) -> Box:
        """The least box that holds its hole and its pixels."""
        return self.hole.box | (self.fill.box if self.fill else NOWHERE)

    @property
    def is_waiting(self) -> bool:
        """Whether it is visible, and needs a fill because it has none or its hole or plan has changed."""
        return self.is_visible and not self.is_current and bool(self.painted) and bool(self.hole)

    @cached_property
    def is_unfilled(self) -> bool:
        """Whether it is waiting, and its present hole has never been filled."""
        return self.is_waiting and (self.fill is None or self.fill.hole != self.hole)

    @cached_property
    def middle(self) -> Point:
        """The point that lies deepest in the hole."""
        return middle_of(self.hole or self.painted | self.added)

    @cached_property
    def covers(self) -> tuple[tuple[Part, Array], ...]:
        """Each part on show, with a mask of it, or its opacity at each pixel if it is not wholly opaque."""
        parts = self.fill.parts if self.fill and self.is_visible else ()
        if not (parts and (outline := self.outline)):
            return tuple((part, self._cover(part, part.hole)) for part in parts)
        soft = Area.of(outline.hole, outline.box)
        covers = ((part, self._cover(part, part.hole & ~soft.over(part.box))) for part in parts)
        return *covers, (outline, self._cover(outline, outline.hole))

    @property
    def outline(self) -> Part | None:
        """The soft outline of what is kept, if one is on show. A feathered fill fades out before it gets there."""
        return self.fill.outline if self.fill and not (self.has_hard_outline or self.feather) else None

    def _cover(self, part: Part, shown: Mask) -> Array:
        if self.opacity == 1 and not self.feather and not (self.restored.box & part.box).area:
            return shown
        kept = 1 - self.restored.over(part.box) / np.float32(FULLY_RESTORED)
        cover: Array = shown * kept * np.float32(self.opacity)
        if self.feather and self.fill:
            depths = scipy.ndimage.distance_transform_edt(self.fill.hole.over(part.box.grown(1)))[1:-1, 1:-1]
            way = (depths / (self.feather * depths.max())).clip(0, 1)
            cover *= way * way * (3 - 2 * way)  # eased, or the fade would show a crease at each end
        return cover

    def changes_from(self, other: "Removal") -> Box:
        """A box that holds every difference between the pictures of two versions of a removal."""
        same_cover = (self.is_visible, self.opacity, self.feather) == (other.is_visible, other.opacity, other.feather)
        if same_cover and self.fill is other.fill and self.outline is other.outline:
            return self.restored.changes_from(other.restored)
        return self.box | other.box if self.fill or other.fill else NOWHERE

    def lay_over(self, picture: Array, box: Box) -> None:
        """Draw it into a picture of a box of the photo."""
        for part, cover in self.covers:
            lay(part, cover, picture, box)

    def with_fill(self, fill: Fill, is_new_try: bool = False) -> "Removal":
        """With a fill on show: beside the earlier tries, or in place of the chosen one."""
        tries = [each for each in self.tries if each.hole == fill.hole]
        if self.fill in tries and not is_new_try:
            tries[tries.index(self.fill)] = fill
        else:
            tries.append(fill)
        return replace(self, tries=tuple(tries[-MAX_TRIES:])).choosing(fill)

    def choosing(self, fill: Fill) -> "Removal":
        """With one of its tries on show, and the plan that made it."""
        chosen = replace(self, fill=fill, plan=fill.plan)  # What the plan keeps bears on the hole.
        return replace(chosen, is_current=fill.hole == chosen.hole).wanting(request=None)

    def moved(self, rows: int, columns: int) -> "Removal":
        """The same removal on a photo whose content has moved by that much."""
        tries = {each: each.moved(rows, columns) for each in self.tries}
        return replace(
            self,
            plan=self.plan.moved(rows, columns),
            painted=self.painted.moved(rows, columns),
            added=self.added.moved(rows, columns),
            refused=self.refused.moved(rows, columns),
            tidied=tuple(part.moved(rows, columns) for part in self.tidied),
            keep_marks=self.keep_marks.moved(rows, columns),
            restored=self.restored.moved(rows, columns),
            tries=tuple(tries.values()),
            fill=tries[self.fill] if self.fill else None,
        ).wanting(
            touch_up=self.pending.touch_up.moved(rows, columns),
            # It is a new token, since a fill that is under way would land in the wrong place.
            request=self.request and replace(self.request, part=self.request.part.moved(rows, columns)),
        )
