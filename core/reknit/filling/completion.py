"""`complete`: validate, cut a window round each piece of the hole, run a method, and write back."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reknit.basics.arrays import Array, Mask, with_channels
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.errors import ReknitError
from reknit.basics.geometry import Box, Frame
from reknit.basics.limits import SEEDS
from reknit.basics.options import Options
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.basics.tone import Tone, readable
from reknit.filling import windows
from reknit.filling.guides import Guides, checked_structure
from reknit.filling.rendering import Renderer
from reknit.filling.result import Piece, Result
from reknit.kernels.randomness import derive
from reknit.methods import Method, method_named
from reknit.methods.problem import Problem
from reknit.patches.field import Field
from reknit.patches.level import working_level
from reknit.patches.matching import PATCH
from reknit.regions.guide_labels import guide_labels

GLIMPSE_PIXELS = 60_000
EMPTY_HOLE = "the hole is empty, so the photo is unchanged"
NO_PATCHES = "there is too little to copy patches from, so the nearest pixels were mirrored into the hole"


def complete(
    image: Array,
    hole: Array,
    method: str = "auto",
    seed: int = 0,
    *,
    options: Options | Mapping[str, Any] | None = None,
    guides: Guides | None = None,
    progress: Callable[[Progress], object] | None = None,
    alpha: bool | None = None,
) -> Result:
    """Fill a hole from the rest of the picture.

    image:    H×W or H×W×C; uint8, uint16 or float. It is not changed, and what it holds under the hole is ignored.
    hole:     H×W, true where to fill.
    method:   a name in `reknit.METHODS`.
    seed:     the same seed gives the same pixels, on any number of threads.
    options:  the method's options, or a mapping of those to change; the key `preset` chooses their start.
    guides:   a sampling area, a structure and offset hints.
    progress: called on this thread with each `Progress`. Raise `Cancelled` in it to stop.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.

    Raises `ReknitError`, naming the cause, for input that cannot be filled.

    >>> filled = reknit.complete(photo, hole, "offsets", options={"count": 30}).image
    """
    chosen = method_named(method)
    if not isinstance(seed, numbers.Integral) or int(seed) not in SEEDS:
        raise ReknitError(f"the seed is {seed!r}, but must be a whole number from 0 to 2^63 − 1")
    if not isinstance(guides, Guides | None):
        raise ReknitError(f"guides must be a reknit.Guides, not a {type(guides).__name__}")
    job = _Job(np.asarray(image), hole, chosen, chosen.checked(options), guides or Guides(), alpha)
    return job.run(int(seed), Reporter(Channel(progress)))


class _Job:
    def __init__(
        self, image: Array, hole: Array, method: Method, options: Options, guides: Guides, alpha: bool | None
    ) -> None:
        self.given, self.image = image, checked_image(image)
        self.hole = checked_mask(hole, self.image, "the mask")
        self.sampling = (
            None if guides.sampling is None else checked_mask(guides.sampling, self.image, "the sampling area")
        )
        self.structure = checked_structure(guides.structure, self.image)
        self.method, self.options, self.guides, self.hints = method, options, guides, guides.offsets
        self.has_alpha = has_alpha(self.image, alpha)
        self.photo = Box.of(self.hole.shape)
        self.done: list[Piece] = []
        self.notices: set[str] = set()

    def run(self, seed: int, report: Reporter) -> Result:
        boxes = list(windows.pieces(self.hole))
        if not boxes:
            return Result(self.given.copy(), notices=(EMPTY_HOLE,))
        areas = [int(np.count_nonzero(self.hole[box.slices])) for box in boxes]
        shares = np.r_[0, np.cumsum(areas)] / sum(areas)
        report.stage("Preparing", 0)
        self._glimpse(boxes[0], report)
        filled = self.given.copy()
        report.checkpoint()
        for number, (box, area) in enumerate(zip(boxes, areas, strict=True)):
            part = report.part(float(shares[number]), float(shares[number + 1]))
            self.done.append(self._fill(with_channels(filled), box, area, derive(seed, number), part))
        report.stage("Done", 1)
        return Result(filled, tuple(self.done), tuple(sorted(self.notices)))

    def _glimpse(self, piece: Box, report: Reporter) -> None:
        """A first preview from a few samples, since preparing a large window takes a moment."""
        step = int((piece.area / GLIMPSE_PIXELS) ** 0.5)
        if report.is_watched and step > 1:
            box = piece.grown(2 * step) & self.photo
            image, hole = (each[box.slices][::step, ::step] for each in (self.image, self.hole))
            known = readable(image, self.has_alpha) & ~hole
            tone = Tone.of(image, known, self.has_alpha)
            pixels = working_level(image, box, hole, known, known, tone, report.checkpoint).pixels
            replace(report, restore=tone.restore).show("Preparing", 0, Frame(box, step), pixels, hole)

    def _sources(self, box: Box) -> Mask:
        sources = readable(self.image[box.slices], self.has_alpha) & ~self.hole[box.slices]
        return sources if self.sampling is None else sources & self.sampling[box.slices]

    def _window(self, piece: Box, area: int) -> Box:
        window = windows.surroundings(piece, area, self.photo)
        for arrow in self.hints.arrows:
            if self.hints.verbatim or piece.grown(windows.WIDE_GAP).contains(arrow.start):
                window |= piece.moved(*arrow.offset).grown(PATCH) & self.photo
        return windows.with_sources(window, area, self.photo, self._sources)

    def _fill(self, filled: Array, piece: Box, area: int, seed: int, report: Reporter) -> Piece:
        window = self._window(piece, area)
        source = self._sources(window)
        if not source.any():
            raise ReknitError(f"there is nothing to copy from: {self._why_no_sources()}")
        image = filled[window.slices]
        hole = np.zeros(window.shape, bool)
        hole[piece.inside(window).slices] = self.hole[piece.slices]
        waiting = self.hole[window.slices].copy()
        for earlier in self.done:  # no longer a hole, though never a source
            waiting[(earlier.box & window).inside(window).slices] = False
        known = readable(image, self.has_alpha) & ~waiting
        tone = Tone.of(image, known, self.has_alpha)
        report = replace(report, restore=tone.restore)
        report.checkpoint()

        if not self.done and (warning := self.options.warning(int(np.count_nonzero(self.hole)), window.area)):
            warnings.warn(warning, RuntimeWarning, stacklevel=4)
        level = working_level(image, window, hole, known, source, tone, report.checkpoint)
        report.show("Preparing", 0.01, level.frame, level.pixels, hole)
        if self.structure:
            level = level.labelled(guide_labels(self.structure, level))
        if offset := self.hints.only_offset:
            field, findings = Field.from_offsets(level, level.hole_box, np.array(offset)), None
        elif level.patch_count(PATCH):
            guides, part = self.guides, report.part(0.02, 0.9)
            problem = Problem(level, self.hints.within(window), seed, part, guides.planes, guides.edits, self.notices)
            field, findings = self.method.run(problem, self.options)
        else:
            field, findings = Field.empty(level), None
            self.notices.add(NO_PATCHES)

        report.stage("Blending", 0.9)
        if field.level.frame == level.frame and field.level.labels is not None:
            level = field.level  # the method may have found a structure of its own
        values, origins = Renderer(image, level, tone, report.checkpoint).render(field, self.options.blend)
        own = self.hole[piece.slices].copy()
        filled[piece.slices][own] = values
        sources = np.full((*piece.shape, 2), -1, np.int32)
        sources[own] = origins + window[:2]
        return Piece(piece, own, sources, findings)

    def _why_no_sources(self) -> str:
        if self.hole.all():
            return "the hole covers the whole photo"
        if self.sampling is not None and not (self.sampling & ~self.hole).any():
            return "the sampling area is empty outside the hole"
        return "all that may be sampled is transparent or not a number"
