"""One call of `complete`: cut a window round each piece of the hole, have it filled, and write it back."""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask, as_items, with_channels
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone, readable
from reknit.filling import windows, wrapping
from reknit.filling.cloning import Canvas, clone_sources
from reknit.filling.notices import stray_guides
from reknit.filling.one_window import fill_window
from reknit.filling.result import Piece, Result
from reknit.filling.structuring import Steering, segment
from reknit.filling.window import Filled, Window
from reknit.filling.wrapping import cut
from reknit.guides.areas import Keep
from reknit.guides.clones import Clones
from reknit.guides.guide import Declined, Guide, GuideSet, Notices
from reknit.guides.rasters import RegionMap, SourceMask
from reknit.guides.structure import StructureEdits
from reknit.kernels.randomness import derive
from reknit.kernels.threads import in_strips, parallel_map
from reknit.methods import Method
from reknit.methods.guides import Guides, checked_guides
from reknit.patches.level import working_level
from reknit.patches.pyramid import any_around
from reknit.patches.sampling import under
from reknit.regions.options import DEFAULTS, RegionOptions

FIRST_PREVIEW_PIXELS = 60_000  # few enough to appear at once
KEPT_FRINGE = 0.02  # of the root of the hole's area, since a larger subject has a wider soft edge; a round guess
STRUCTURE_GIVEN = "region edits are not used, because a structure was given as well"
EMPTY_HOLE = "the hole is empty, so the photo is unchanged"


class _Task(NamedTuple):
    """A piece of the hole with its count of pixels, and the window that it is filled from."""

    piece: Box
    area: int
    window: Box


class Job:
    """One call of `complete`, with its arguments checked."""

    def __init__(
        self,
        image: Array,
        hole: Array,
        method: Method,
        options: Options,
        guides: Guides | GuideSet | None,
        alpha: bool | None,
        wrap: bool | None,
    ) -> None:
        self.given, self.image = image, checked_image(image)
        self.method, self.options, self.guides = method, options, checked_guides(guides, self.image)
        self.hole = _without(checked_mask(hole, self.image, "the mask"), self.guides[Keep].area)
        self.has_alpha = has_alpha(self.image, alpha)
        self.wraps = wrapping.looks_joined(self.image, self.hole, self.has_alpha) if wrap is None else wrap
        self.photo = Box.of(self.hole.shape)
        self.is_filled = np.zeros(self.hole.shape, bool)  # takes memory only where it is written

    def run(self, seed: int, report: Reporter) -> Result:
        boxes = wrapping.pieces(self.hole) if self.wraps else list(windows.pieces(self.hole))
        if not boxes:
            return Result(self.given.copy(), notices=(EMPTY_HOLE,))
        report.stage("Preparing", 0)
        self._first_preview(boxes[0], report)
        notices = self._apply_region_edits(seed, report)
        tasks = [self._task(box, report) for box in boxes]
        area = sum(task.area for task in tasks)
        if warning := self.options.warning(area, tasks[0].window.area):
            warnings.warn(warning, RuntimeWarning, stacklevel=3)
        image = _copied(self.given)
        report.checkpoint()

        pieces: dict[int, list[Piece]] = {}
        notices |= stray_guides(self.guides, self._in_hole, partial(self._in_window, tasks))
        batches = windows.batches(boxes, [task.window for task in tasks], self.photo.width if self.wraps else 0)
        parts, done = {}, 0
        for number in (number for batch in batches for number in batch):
            parts[number] = report.part(done / area, (done + tasks[number].area) / area)
            done += tasks[number].area

        def fill(number: int) -> Filled:
            window, own_notices = self._window(with_channels(image), tasks[number])
            filled = fill_window(window, self.method, self.options, derive(seed, number), parts[number])
            return filled._replace(notices=filled.notices | own_notices)

        for batch in batches:  # pieces are written only between batches, so the result cannot depend on timing
            for number, filled in zip(batch, parallel_map(fill, batch, report.checkpoint), strict=True):
                pieces[number] = self._write(with_channels(image), tasks[number], filled)
                notices |= filled.notices
        report.stage("Done", 1)
        in_order = tuple(piece for number in sorted(pieces) for piece in pieces[number])
        declined = tuple(sorted(each for each in notices if isinstance(each, Declined)))
        sentences = {each if isinstance(each, str) else each.notice for each in notices}
        return Result(image, in_order, tuple(sorted(sentences)), _declined=declined)

    def _apply_region_edits(self, seed: int, report: Reporter) -> Notices:
        """Turn any edits of regions into a structure, which every method follows. Returns the notices of that."""
        edits = self.guides[StructureEdits]
        if not edits.without_lines():
            return set()
        if self.guides[RegionMap]:
            self.guides = self.guides.replacing(edits.only_lines())
            return {STRUCTURE_GIVEN}
        options = self.options if isinstance(self.options, RegionOptions) else DEFAULTS
        keep = self.guides[Keep].area.over(self.photo) if self.guides[Keep] else None
        found = segment(
            self.image, self.hole, options, keep=keep, progress=lambda _: report.checkpoint(), alpha=self.has_alpha
        )
        steering = Steering.of(found, edits, options, seed, lambda _: report.checkpoint())
        self.guides = steering.applied_to(self.guides, self.options)
        return set(steering.notices)

    def _in_hole(self, points: Array) -> Mask:
        return under(self.hole, np.c_[points[:, 0], points[:, 1] % self.photo.width] if self.wraps else points)

    def _in_window(self, tasks: list[_Task], guide: Guide) -> bool:
        return any(self._near(task.piece, guide).within(task.window) for task in tasks)

    def _near(self, piece: Box, guide: Guide) -> Guide:
        """On a panorama, the repeat of the guide that is nearest to the piece."""
        return guide.wrapped((piece.left + piece.right) / 2, self.photo.width) if self.wraps else guide

    def _first_preview(self, piece: Box, report: Reporter) -> None:
        """A first preview from a few samples, since preparing a large window takes a moment."""
        step = int((piece.area / FIRST_PREVIEW_PIXELS) ** 0.5)
        if report.is_watched and step > 1:
            box = piece.grown(2 * step) & self._bounds(piece)
            image, hole = (cut(each, box)[::step, ::step] for each in (self.image, self.hole))
            known = readable(image, self.has_alpha) & ~hole
            tone = Tone.of(image, known, self.has_alpha)
            pixels = working_level(image, box, hole, known, known, tone, report.checkpoint).pixels
            replace(report, restore=tone.restore).show("Preparing", 0, Frame(box, step), pixels, hole)

    def _bounds(self, piece: Box) -> Box:
        return wrapping.seen_from(piece, self.photo) if self.wraps else self.photo

    def _task(self, piece: Box, report: Reporter) -> _Task:
        report.checkpoint()
        guides = self.guides.mapped(partial(self._near, piece))

        def sources_in(box: Box) -> Mask:
            sources: Mask = readable(cut(self.image, box), self.has_alpha) & ~cut(self.hole, box)
            if guides[Keep]:
                sources &= ~guides[Keep].area.over(box)
            return sources & guides[SourceMask].over(box) if guides[SourceMask] else sources

        area = int(np.count_nonzero(cut(self.hole, piece)))
        return _Task(piece, area, windows.window_for(piece, area, self._bounds(piece), guides, sources_in))

    def _window(self, image: Array, task: _Task) -> tuple[Window, Notices]:
        box = task.window
        image, holes, is_filled = (cut(each, box) for each in (image, self.hole, self.is_filled))
        guides = self.guides.mapped(lambda guide: self._near(task.piece, guide).within(box))
        sampling = guides[SourceMask].over(box) if guides[SourceMask] else None
        kept = _with_fringe(guides[Keep].area.over(box), task.area) if guides[Keep] else None
        hole, known, source = (np.zeros(box.shape, bool) for _ in range(3))
        anchors = known if sampling is None else np.zeros(box.shape, bool)
        hole[task.piece.inside(box).slices] = cut(self.hole, task.piece)

        def mark(first: int, last: int) -> None:
            rows = slice(first, last)
            known[rows] = readable(image[rows], self.has_alpha) & (~holes[rows] | is_filled[rows])
            if kept is not None:
                known[rows] &= ~kept[rows]
            if sampling is not None:
                anchors[rows] = known[rows] & (sampling[rows] | holes[rows])
            source[rows] = anchors[rows] & ~holes[rows]

        in_strips(mark, box.shape)
        if not source.any():
            raise ReknitError(f"there is nothing to copy from: {self._why_no_sources()}")
        window = Window(
            box, image, self.has_alpha, hole, known, anchors, source, guides.without(SourceMask, Keep, Clones)
        )
        # A clone may copy from anywhere on the photo, so it is given the guides uncropped.
        canvas = Canvas(self._bounds(task.piece), lambda part: (cut(self.image, part), cut(self.hole, part)))
        notices: Notices = set()
        sources = clone_sources(window, self.guides.mapped(partial(self._near, task.piece)), canvas, notices)
        return replace(window, sources=tuple(sources)), notices

    def _write(self, image: Array, task: _Task, filled: Filled) -> list[Piece]:
        box, own = task.piece, cut(self.hole, task.piece).copy()
        piece = Piece(box, own, np.empty((*own.shape, 2), np.int32), filled.findings)
        starts = np.r_[0, np.cumsum(np.count_nonzero(own, axis=1))]

        def write(first: int, last: int) -> None:
            part, here = slice(starts[first], starts[last]), own[first:last]
            rows, columns = np.divmod(np.flatnonzero(here), box.width)
            cells = (rows + box.top + first) * self.photo.width + (columns + box.left) % self.photo.width
            as_items(image).put(cells, as_items(filled.values[part].astype(image.dtype, copy=False)))
            self.is_filled.put(cells, True)
            piece.sources[first:last] = -1
            as_items(piece.sources[first:last])[here] = as_items(
                filled.places[part] + np.array(task.window[:2], np.int32)
            )

        in_strips(write, own.shape)
        if filled.pictures.any():
            pictures = np.zeros(own.shape, np.uint8)
            pictures[own] = filled.pictures
            piece.sources[pictures > 0] = -1
            piece = replace(piece, pictures=pictures)
        if self.wraps and (wrapping.crosses(task.window, self.photo.width) or self.guides[Clones]):
            return list(wrapping.on_photo(piece, self.photo.width))
        return [piece]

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


def _copied(image: Array) -> Array:
    """A copy made on all cores, since a large photo takes as long to copy as a small hole does to fill."""
    copy = np.empty(image.shape, image.dtype)
    in_strips(lambda first, last: np.copyto(copy[first:last], image[first:last]), image.shape)
    return copy
