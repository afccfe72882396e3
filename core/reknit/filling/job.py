"""One call of `complete`: cut a window round each piece of the hole, have it filled, and write it back."""

import warnings
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask, as_items, with_channels
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, under
from reknit.basics.options import Options
from reknit.basics.progress import Reporter
from reknit.basics.tone import Tone, readable
from reknit.filling import windows
from reknit.filling.corrections.confining import confined
from reknit.filling.corrections.correction import Correction, Reach, remembered
from reknit.filling.notices import stray_guides
from reknit.filling.one_window import fill_window
from reknit.filling.overlays.cloning import GivenPhoto, clone_layers
from reknit.filling.overlays.other_shots import WindowShots, with_matches
from reknit.filling.overlays.relighting import lightened_layers
from reknit.filling.panoramas import wrapping
from reknit.filling.panoramas.wrapping import cut
from reknit.filling.result import Piece, Result
from reknit.filling.structuring import Steering, segment
from reknit.filling.window import Filled, Window
from reknit.guides.areas import Keep, Lightened
from reknit.guides.clones import Clones
from reknit.guides.guide import Declined, Guide, GuideSet, Notices
from reknit.guides.rasters import RegionMap, SourceMask
from reknit.guides.shots import Shots
from reknit.guides.structure import StructureEdits
from reknit.kernels.randomness import derive
from reknit.kernels.threads import in_strips, parallel_map
from reknit.methods import Method
from reknit.methods.guides import Guides, checked_guides
from reknit.patches.level import working_level
from reknit.regions.options import DEFAULTS, RegionOptions

FIRST_PREVIEW_PIXELS = 60_000  # few enough to appear at once
KEPT_FRINGE = 0.02  # of the root of the hole's area, since a larger subject has a wider soft edge; a round guess
STRUCTURE_GIVEN = "region edits are not used, because a structure was given as well"
EMPTY_HOLE = "the hole is empty, so the photo is unchanged"


class _Task(NamedTuple):
    """A piece of the hole: its box, the pixels in that which are to be filled, their count, and its window.

    Only a correction has a `reach`.
    """

    piece: Box
    hole: Mask
    area: int
    window: Box
    reach: Reach | None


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
        previous: object,
    ) -> None:
        self.given, self.image = image, checked_image(image)
        self.method, self.options, self.guides = method, options, checked_guides(guides, self.image)
        self.hole = _without(checked_mask(hole, self.image, "the mask"), self.guides[Keep].area)
        self.has_alpha = has_alpha(self.image, alpha)
        wraps = wrapping.looks_joined(self.image, self.hole, self.has_alpha) if wrap is None else wrap
        self.photo = Box.of(self.hole.shape)
        self.period = self.photo.width if wraps else 0  # the columns after which a panorama repeats
        self.correction = (
            previous if isinstance(previous, Correction | None) else Correction.of(previous, self.guides, self.given)
        )
        self.is_filled = np.zeros(self.hole.shape, bool)  # takes memory only where it is written

    def run(self, seed: int, report: Reporter) -> Result:
        """Fill the hole, piece by piece."""
        boxes = wrapping.pieces(self.hole) if self.period else list(windows.pieces(self.hole))
        if not boxes:
            return Result(self.given.copy(), notices=(EMPTY_HOLE,))
        report.stage("Preparing", 0)
        if not self.correction:
            self._first_preview(boxes[0], report)
        given_guides, notices = remembered(self.guides, boxes), self._apply_region_edits(seed, report)
        self.guides = with_matches(self.guides, self.image, self.has_alpha, self.hole, report)
        tasks = [self._task(box, report) for box in boxes]
        if warning := self.options.warning(sum(task.area for task in tasks), tasks[0].window.area):
            warnings.warn(warning, RuntimeWarning, stacklevel=3)
        image = _copied(self.given)
        report.checkpoint()
        pieces = [self._carried_over(with_channels(image), task) for task in tasks]
        notices |= self._fill(with_channels(image), tasks, pieces, seed, report)
        if self.correction:
            notices = self.correction.merged_notices(notices, partial(self._are_filled_anew, tasks))
        notices |= stray_guides(self.guides, self._in_hole, partial(self._in_window, tasks))
        report.stage("Done", 1)
        return Result(
            image,
            tuple(each for task, piece in zip(tasks, pieces, strict=True) for each in self._on_photo(task, piece)),
            tuple(sorted({each if isinstance(each, str) else each.notice for each in notices})),
            _declined=tuple(sorted(each for each in notices if isinstance(each, Declined))),
            _guides=given_guides,
        )

    def _fill(self, image: Array, tasks: list[_Task], pieces: list[Piece], seed: int, report: Reporter) -> Notices:
        """Do the tasks, and write what they fill into the image and their pieces."""
        batches = windows.batches([task.piece for task in tasks], [task.window for task in tasks], self.period)
        batches = [[number for number in batch if tasks[number].area] for batch in batches]
        reporters, done, area = {}, 0, sum(task.area for task in tasks)
        for number in (number for batch in batches for number in batch):
            reporters[number] = report.part(done / area, (done + tasks[number].area) / area)
            done += tasks[number].area

        def fill(number: int) -> Filled:
            window, own_notices = self._window(image, tasks[number], reporters[number])
            filled = fill_window(window, self.method, self.options, derive(seed, number), reporters[number])
            filled = filled._replace(notices=filled.notices | own_notices)
            if self.correction and (reach := tasks[number].reach):
                return confined(filled, window, self.correction, tasks[number].piece, reach, self.period)
            return filled

        notices: Notices = set()
        for batch in batches:  # Pieces are written only between batches, so the result cannot depend on timing.
            for number, filled in zip(batch, parallel_map(fill, batch, report.checkpoint), strict=True):
                pieces[number] = self._write(image, tasks[number], pieces[number], filled)
                notices |= filled.notices
        return notices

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
        return under(self.hole, np.c_[points[:, 0], points[:, 1] % self.period] if self.period else points)

    def _are_filled_anew(self, tasks: list[_Task], points: Array) -> Mask:
        return reduce(or_, (under(task.hole, points - task.piece[:2]) for task in tasks))

    def _in_window(self, tasks: list[_Task], guide: Guide) -> bool:
        return any(self._near(task.piece, guide).within(task.window) for task in tasks)

    def _near(self, piece: Box, guide: Guide) -> Guide:
        return wrapping.near(guide, piece, self.period)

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
        return wrapping.seen_from(piece, self.photo) if self.period else self.photo

    def _task(self, piece: Box, report: Reporter) -> _Task:
        report.checkpoint()
        guides = self.guides.mapped(partial(self._near, piece))

        def sources_in(box: Box) -> Mask:
            sources: Mask = readable(cut(self.image, box), self.has_alpha) & ~cut(self.hole, box)
            if guides[Keep]:
                sources &= ~guides[Keep].area.over(box)
            return sources & guides[SourceMask].over(box) if guides[SourceMask] else sources

        hole = cut(self.hole, piece)
        # A correction has the window of the whole piece, since the earlier fill around it may not be copied.
        window = windows.window_for(piece, int(np.count_nonzero(hole)), self._bounds(piece), guides, sources_in)
        reach = self.correction.reached(piece, self.hole, self.period) if self.correction else None
        hole = reach.refilled if reach else hole
        return _Task(piece, hole, int(np.count_nonzero(hole)), window, reach)

    def _carried_over(self, image: Array, task: _Task) -> Piece:
        """A task's piece before it is filled. What stays of an earlier fill is in it, and is written to the image."""
        box, own = task.piece, cut(self.hole, task.piece).copy()
        if not self.correction:
            return Piece(box, own, np.empty((*own.shape, 2), np.int32))
        earlier, stays = self.correction.earlier(box, self.period), own & ~task.hole
        cells = self._cells(stays, box)
        as_items(image).put(cells, as_items(cut(with_channels(self.correction.result.image), box)[stays]))
        self.is_filled.put(cells, True)
        earlier.sources[~stays], earlier.pictures[~stays] = -1, 0
        return Piece(box, own, earlier.sources, earlier.findings if stays.any() else None, earlier.pictures)

    def _cells(self, mask: Mask, box: Box) -> Array:
        """The flat positions in the photo of the true pixels of a mask over a box."""
        rows, columns = np.divmod(np.flatnonzero(mask), box.width)
        cells: Array = (rows + box.top) * self.photo.width + (columns + box.left) % self.photo.width
        return cells

    def _window(self, image: Array, task: _Task, report: Reporter) -> tuple[Window, Notices]:
        box = task.window
        image, holes, is_filled = (cut(each, box) for each in (image, self.hole, self.is_filled))
        guides = self.guides.mapped(lambda guide: self._near(task.piece, guide).within(box))
        sampling = guides[SourceMask].over(box) if guides[SourceMask] else None
        kept = _with_fringe(guides[Keep].area.over(box), task.area) if guides[Keep] else None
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
        window = Window(
            box,
            image,
            self.has_alpha,
            hole,
            known,
            anchors,
            copyable,
            guides.without(SourceMask, Keep, Clones, Shots, Lightened),
        )
        # A clone may copy from anywhere on the photo, so it is given the guides uncropped.
        given = GivenPhoto(self._bounds(task.piece), lambda part: (cut(self.image, part), cut(self.hole, part)))
        notices: Notices = set()
        lightened = lightened_layers(window, task.piece, guides, given)
        shots = WindowShots(window, task.piece, guides, given.read, report.checkpoint)
        clones = clone_layers(window, self.guides.mapped(partial(self._near, task.piece)), given, shots, notices)
        return replace(window, layers=(*lightened, *shots.layers(notices), *clones)), notices

    def _write(self, image: Array, task: _Task, piece: Piece, filled: Filled) -> Piece:
        """Put what a task filled into the image and into its piece."""
        box, corner = task.piece, np.array(task.window[:2], np.int32)
        starts = np.r_[0, np.cumsum(np.count_nonzero(task.hole, axis=1))]

        def write(first: int, last: int) -> None:
            part, here = slice(starts[first], starts[last]), task.hole[first:last]
            cells = self._cells(here, box.moved(first, 0))
            as_items(image).put(cells, as_items(filled.values[part].astype(image.dtype, copy=False)))
            self.is_filled.put(cells, True)
            if not self.correction:
                piece.sources[first:last] = -1
            as_items(piece.sources[first:last])[here] = as_items(filled.places[part] + corner)

        in_strips(write, box.shape)
        pictures = piece.pictures
        if filled.pictures.any():
            pictures = np.zeros(box.shape, np.uint8) if pictures is None else pictures
            pictures[task.hole] = filled.pictures
            piece.sources[pictures > 0] = -1
        return replace(piece, findings=piece.findings or filled.findings, pictures=pictures)

    def _on_photo(self, task: _Task, piece: Piece) -> list[Piece]:
        """The finished piece as a result holds it: two, if it lies across a panorama's join."""
        if piece.pictures is not None and not piece.pictures.any():
            piece = replace(piece, pictures=None)
        if self.period and (wrapping.crosses(task.window, self.period) or self.guides[Clones]):
            return list(wrapping.on_photo(piece, self.period))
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
