"""The checked photo, hole and guides of one fill, and how a task and a window are cut from them for each piece."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, under
from reknit.basics.progress import Reporter
from reknit.basics.tone import readable
from reknit.filling import windows
from reknit.filling.corrections.correction import Correction, Reach
from reknit.filling.overlays.cloning import GivenPhoto, clone_layers
from reknit.filling.overlays.other_shots import WindowShots
from reknit.filling.overlays.relighting import lightened_layers
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.wrapping import cut
from reknit.filling.window import Window
from reknit.guides.areas import Keep, Lightened, SoftEdge
from reknit.guides.clones import Clones
from reknit.guides.guide import GuideSet, Notices
from reknit.guides.rasters import SourceMask
from reknit.guides.shots import Shots
from reknit.kernels.threads import in_strips
from reknit.methods.guides import Guides, checked_guides

KEPT_FRINGE = 0.02  # of the root of the hole's area, since a larger subject has a wider soft edge; a round guess


class PieceTask(NamedTuple):
    """A piece of the hole: its box, the pixels in that which are to be filled, their count, and its window.

    Only a correction has a `reach`.
    """

    piece: Box
    hole: Mask
    area: int
    window: Box
    reach: Reach | None


@dataclass(frozen=True, eq=False)
class Inputs:
    """`image` is H×W×C, and `hole` leaves out what is kept. `period` is the width of a panorama, and otherwise 0."""

    image: Array
    has_alpha: bool
    hole: Mask
    guides: GuideSet
    period: int

    @classmethod
    def checked(
        cls, image: Array, hole: Array, guides: Guides | GuideSet | None, alpha: bool | None, wrap: bool | None
    ) -> "Inputs":
        """From the arguments of `complete`. Raises `ReknitError` for one that is wrong."""
        image = checked_image(image)
        hole, alpha = checked_mask(hole, image, "the mask"), has_alpha(image, alpha)
        guides = checked_guides(guides, image, alpha, hole)
        hole = _without(hole, guides[Keep].area)
        wraps = wrapping.looks_joined(image, hole, alpha) if wrap is None else wrap
        return cls(image, alpha, hole, guides, hole.shape[1] if wraps else 0)

    @property
    def photo(self) -> Box:
        """The box of the whole photo."""
        return Box.of(self.hole.shape)

    def bounds(self, piece: Box) -> Box:
        """All that a piece can be filled from: the photo, or the turn of a panorama that has it in the middle."""
        return wrapping.seen_from(piece, self.photo) if self.period else self.photo

    def guides_near(self, piece: Box) -> GuideSet:
        """The guides; on a panorama, at their repeats nearest to a piece."""
        return self.guides.mapped(lambda guide: wrapping.near(guide, piece, self.period))

    def in_hole(self, points: Array) -> Mask:
        """Which of N×2 points lie in the hole."""
        return under(self.hole, np.c_[points[:, 0], points[:, 1] % self.period] if self.period else points)

    def task(self, piece: Box, correction: Correction | None, report: Reporter) -> PieceTask:
        """What is to be filled in a piece of the hole, and from where."""
        report.checkpoint()
        guides = self.guides_near(piece)

        def sources_in(box: Box) -> Mask:
            sources: Mask = readable(cut(self.image, box), self.has_alpha) & ~cut(self.hole, box)
            if guides[Keep]:
                sources &= ~guides[Keep].area.over(box)
            return sources & guides[SourceMask].over(box) if guides[SourceMask] else sources

        hole = cut(self.hole, piece)
        # A correction has the window of the whole piece, since the earlier fill around it may not be copied.
        window = windows.window_for(piece, int(np.count_nonzero(hole)), self.bounds(piece), guides, sources_in)
        reach = correction.reached(piece, self.hole, self.period) if correction else None
        hole = reach.refilled if reach else hole
        return PieceTask(piece, hole, int(np.count_nonzero(hole)), window, reach)

    def window(self, task: PieceTask, image: Array, is_filled: Mask, report: Reporter) -> tuple[Window, Notices]:
        """A task's window of `image`, the photo as far as it `is_filled`, and the notices from making its layers."""
        box, near = task.window, self.guides_near(task.piece)
        image, holes, is_filled = (cut(each, box) for each in (image, self.hole, is_filled))
        guides = near.mapped(lambda guide: guide.within(box))
        sampling = guides[SourceMask].over(box) if guides[SourceMask] else None
        kept = _with_fringe(guides[Keep].area.over(box), task.area) if guides[Keep] else None
        if kept is not None and guides[SoftEdge]:
            kept |= _with_fringe(guides[SoftEdge].area.over(box) & ~holes, task.area)
        hole, known, copyable = (np.zeros(box.shape, bool) for _ in range(3))
        anchors = known if sampling is None else np.zeros(box.shape, bool)
        hole[task.piece.inside(box).slices] = task.hole

        def mark(first: int, last: int) -> None:
            rows = slice(first, last)
            known[rows] = readable(image[rows], self.has_alpha) & (~holes[rows] | is_filled[rows])
            if kept is not None:
                known[rows] &= ~kept[rows]
            if sampling is not None:
                anchors[rows] = known[rows] & (sampling[rows] | holes[rows])
            copyable[rows] = anchors[rows] & ~holes[rows]

        in_strips(mark, box.shape)
        if not copyable.any():
            raise ReknitError(f"there is nothing to copy from: {self._why_no_sources()}")
        for_method = guides.without(SourceMask, Keep, Clones, Shots, Lightened, SoftEdge)
        window = Window(box, image, self.has_alpha, hole, known, anchors, copyable, for_method)
        window = replace(window, has_soft_edge=bool((guides[SoftEdge].area.over(task.piece) & task.hole).any()))
        # A clone may copy from anywhere on the photo, so it is given the guides uncropped.
        given = GivenPhoto(self.bounds(task.piece), lambda part: (cut(self.image, part), cut(self.hole, part)))
        notices: Notices = set()
        lightened = lightened_layers(window, task.piece, guides, given)
        shots = WindowShots(window, task.piece, guides, given.read, report.checkpoint)
        clones = clone_layers(window, near, given, shots, notices)
        return replace(window, layers=(*lightened, *shots.layers(notices), *clones)), notices

    def _why_no_sources(self) -> str:
        if self.hole.all():
            return "the hole covers the whole photo"
        if (sampling := self.guides[SourceMask]) and not (sampling.over(self.photo) & ~self.hole).any():
            return "the sampling area is empty outside the hole"
        return f"all that may be sampled is {'kept, ' * bool(self.guides[Keep])}transparent or not a number"


def _without(hole: Mask, kept: Area) -> Mask:
    """The hole less what is kept. It is copied only if the two overlap."""
    box = kept.box & Box.of(hole.shape)
    if (overlap := hole[box.slices] & kept.over(box)).any():
        hole = hole.copy()
        hole[box.slices] &= ~overlap
    return hole


def _with_fringe(kept: Mask, hole_area: int) -> Mask:
    """What is kept, with the pixels beside it. They hold its soft edge, which must not reach the fill either."""
    return any_around(kept, max(round(KEPT_FRINGE * hole_area**0.5), 1))
