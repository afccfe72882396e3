"""Several fills of one hole and their figures, for the compare view and for `reknit compare`."""

import csv
import io
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reknit import METHODS, Box, Progress, ReknitError, measures
from reknit.basics.arrays import Array
from reknit.files import Photo, Plan, read_photo
from reknit.files.disk import replacing
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit_app.comparing.other_tools import fill_from

HEADINGS = ("method", "options", "seed", "seconds", "coherence", "rms", "psnr", "ssim", "failure")
HOLE = (255, 40, 110)  # the default RGB tint of a hole, on a sheet and on the canvas
WHICH_IS_BETTER = "Lower is better for time, coherence and RMS error. Higher is better for PSNR and SSIM."


@dataclass(frozen=True)
class Outcome:
    """A fill with its figures. Another tool's result has no time, and a photo too small for a patch no coherence."""

    fill: Fill
    seconds: float | None
    coherence: float | None


@dataclass(eq=False)
class ComparedFill:
    """One fill of a comparison. Once it has run, it has either an `outcome` or a `failure` message.

    Another tool's result has that tool's `name`, and its plan says nothing about it.
    """

    plan: Plan
    outcome: Outcome | None = None
    errors: measures.Errors | None = None
    failure: str = ""
    name: str = ""

    @property
    def changed_options(self) -> str:
        """The preset, or the options that differ from the defaults, as `--set` would take them."""
        options, kind = self.plan.options_of(self.plan.method), METHODS[self.plan.method].options
        for preset in kind.PRESETS:
            if options == kind.preset(preset):
                return f"preset={preset}"
        return " ".join(
            f"{name}={value}".lower() for name, value in vars(options).items() if value != getattr(kind(), name)
        )

    @property
    def title(self) -> str:
        """The method, with any options and seed that tell this entry from the others; or the other tool's name."""
        return self.name or ", ".join(
            filter(None, (self.plan.method, self.changed_options, f"seed {self.plan.seed}" * bool(self.plan.seed)))
        )

    @property
    def captions(self) -> list[str]:
        """The time and the quality measures as lines of text, or the reason why there are none."""
        if not self.outcome:
            return [self.failure or "not finished"]
        seconds, coherence = self.outcome.seconds, self.outcome.coherence
        first = ["another tool" if seconds is None else f"{seconds:.2f} s"]
        lines = [" · ".join(first if coherence is None else [*first, f"coherence {coherence:,.0f}"])]
        if self.errors:
            lines.append(f"RMS {self.errors.rms:.1f} · PSNR {self.errors.psnr:.1f} dB · SSIM {self.errors.ssim:.3f}")
        return lines

    @property
    def row(self) -> list[str]:
        """The entry's row of the table, with one cell for each of HEADINGS."""
        outcome = (self.outcome.seconds, self.outcome.coherence) if self.outcome else (None, None)
        errors = (self.errors.rms, self.errors.psnr, self.errors.ssim) if self.errors else (None,) * 3
        figures = [
            "" if value is None else f"{value:.{digits}f}"
            for value, digits in zip((*outcome, *errors), (3, 0, 2, 2, 4), strict=True)
        ]
        made_by = (self.name, "", "") if self.name else (self.plan.method, self.changed_options, str(self.plan.seed))
        return [*made_by, *figures, self.failure]


def attempt(excerpt: Excerpt, plan: Plan, progress: Callable[[Progress], object] | None) -> Outcome:
    """Fill the hole by another plan, and time it. Here and below, the excerpt covers the whole photo."""
    start = time.perf_counter()
    result = replace(excerpt, plan=plan).complete(progress)
    seconds = time.perf_counter() - start
    return Outcome(Fill.of(result, excerpt.photo.pixels, plan), seconds, _coherence(result.image, excerpt))


def read_result(path: Path, excerpt: Excerpt) -> Outcome:
    """Read and measure another tool's result. Only its hole counts; the fill's notices say if the rest differs."""
    fill = fill_from(_read_same_size(path, excerpt, "result"), path.name, excerpt)
    return Outcome(fill, None, _coherence(fill.over(excerpt.photo.pixels, excerpt.box), excerpt))


def read_truth(path: Path, excerpt: Excerpt) -> Photo:
    """Read the photo that fills are measured against, and refuse one of another size."""
    return _read_same_size(path, excerpt, "truth")


def _read_same_size(path: Path, excerpt: Excerpt, role: str) -> Photo:
    other = read_photo(path)
    if other.shape != excerpt.photo.shape:
        sizes = ["{1}×{0}".format(*each.shape) for each in (other, excerpt.photo)]
        raise ReknitError(f"the {role} {path} is {sizes[0]} pixels, but the photo is {sizes[1]}")
    return other


def _coherence(image: Array, excerpt: Excerpt) -> float | None:
    with suppress(ReknitError):  # A photo that is smaller than a patch has no coherence.
        return measures.coherence(image, excerpt.hole, alpha=excerpt.photo.has_alpha)
    return None


def errors_of(fill: Fill, excerpt: Excerpt, truth: Photo) -> measures.Errors:
    """Measure a fill against the true photo. If their colour spaces differ, both are converted to sRGB."""
    box = Box.around(excerpt.hole).grown(8) & Box.of(excerpt.hole.shape)
    photo = excerpt.photo
    parts = fill.over(photo.pixels, box), truth.pixels[box.slices]
    if (truth.colours, truth.metadata.icc) != (photo.colours, photo.metadata.icc):
        return measures.errors(photo.to_srgb(parts[0]), truth.to_srgb(parts[1]), excerpt.hole[box.slices])
    return measures.errors(
        parts[0][..., : photo.colours], parts[1][..., : photo.colours], excerpt.hole[box.slices], alpha=False
    )


def as_text(entries: Sequence[ComparedFill]) -> str:
    """The table, without its empty columns."""
    columns = [column for column in zip(HEADINGS, *(entry.row for entry in entries), strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def write_csv(path: Path, entries: Sequence[ComparedFill]) -> None:
    """Save the table atomically."""
    text = io.StringIO()
    csv.writer(text).writerows([HEADINGS, *(entry.row for entry in entries)])
    with replacing(path) as file:
        file.write(text.getvalue().encode())
