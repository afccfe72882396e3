"""A piece of work on one photo: what a `.reknit` file holds, and what the editor fills from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.geometry import Box
from reknit.basics.options import Options
from reknit.basics.progress import Progress
from reknit.filling import windows
from reknit.filling.completion import complete
from reknit.filling.guides import Guides
from reknit.filling.result import Result
from reknit.filling.structuring import segment, synthesise
from reknit.guides.offsets import OffsetHints
from reknit.guides.structure import StructureEdits
from reknit.methods import method_named
from reknit.methods.structure import StructureOptions
from reknit.project.photo import Photo
from reknit.regions.analysis import analyse
from reknit.regions.segmentation import Segmentation

SYNTHESIS_SHARE = 0.2  # of the progress bar


class Mark(IntEnum):
    """What the sampling brush leaves on a pixel. Once any pixel is marked ALLOW, only those may be copied."""

    NONE = 0
    ALLOW = 1
    FORBID = 2


@dataclass(frozen=True)
class Plan:
    """How to fill. `options` holds, for each method, the values that differ from its defaults or were chosen."""

    method: str = "auto"
    seed: int = 0
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    edits: StructureEdits = field(default_factory=StructureEdits)
    hints: OffsetHints = field(default_factory=OffsetHints)

    def options_of(self, method: str) -> Options:
        return method_named(method).checked(self.options.get(method))

    def with_options(self, method: str, options: Options) -> "Plan":
        return replace(self, options={**self.options, method: dict(vars(options))})

    @property
    def structure_options(self) -> StructureOptions:
        return StructureOptions.from_values(self.options.get("structure", {}))


@dataclass(frozen=True, eq=False)
class Project:
    """All arrays have the photo's size.

    photo:    with the fills applied so far; `filled` marks them, and `original` has the pixels before them.
    hole:     what the next fill removes.
    marks:    the sampling area, as `Mark` values.
    labels:   the user's own segmentation, if any.
    """

    photo: Photo
    original: Array
    filled: Mask
    hole: Mask
    marks: Bytes
    labels: Array | None = None
    plan: Plan = field(default_factory=Plan)

    @classmethod
    def start(cls, photo: Photo, hole: Mask | None = None) -> "Project":
        hole = np.zeros(photo.shape, bool) if hole is None else hole
        return cls(photo, photo.pixels, np.zeros(photo.shape, bool), hole, np.zeros(photo.shape, np.uint8))

    def sampling(self) -> Mask | None:
        if not self.marks.any():
            return None
        allowed: Mask = self.marks == np.uint8(Mark.ALLOW)
        return allowed if allowed.any() else self.marks == np.uint8(Mark.NONE)

    def segment(self, progress: Callable[[Progress], object] | None = None) -> Segmentation:
        options, alpha = self.plan.structure_options, self.photo.has_alpha
        return segment(self.photo.pixels, self.hole, options, labels=self.labels, progress=progress, alpha=alpha)

    def warning(self) -> str | None:
        """What to tell the user before filling, if anything."""
        box = Box.around(self.hole)
        area = int(np.count_nonzero(self.hole[box.slices]))
        window = windows.surroundings(box, area, Box.of(self.hole.shape))
        return self.plan.options_of(self.plan.method).warning(area, window.area)

    def fill(
        self, progress: Callable[[Progress], object] | None = None, segmentation: Segmentation | None = None
    ) -> Result:
        """Fill the hole as planned. Passing the result of `segment` saves doing it again."""
        plan, structure, start = self.plan, None, 0.0

        def within(low: float, high: float) -> Callable[[Progress], object] | None:
            return progress and (lambda now: progress(replace(now, fraction=low + (high - low) * now.fraction)))

        if (plan.edits or self.labels is not None) and self.hole.any():
            options, start = plan.structure_options, SYNTHESIS_SHARE
            analysis = analyse(segmentation or self.segment(within(0, 0)), options, plan.edits)
            structure = synthesise(
                analysis.segmentation, analysis.initial, options, plan.seed, progress=within(0, start)
            )
        return complete(
            self.photo.pixels,
            self.hole,
            plan.method,
            plan.seed,
            options=plan.options_of(plan.method),
            guides=Guides(sampling=self.sampling(), structure=structure, offsets=plan.hints),
            progress=within(start, 1),
            alpha=self.photo.has_alpha,
        )
