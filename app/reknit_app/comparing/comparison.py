"""Several fills of one hole and their figures, for the compare view and for `reknit compare`."""

import csv
import io
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reknit import METHODS, Box, Progress, ReknitError, measures
from reknit.files import Photo, Plan, read_photo
from reknit.files.disk import replacing
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill

HEADINGS = ("method", "options", "seed", "seconds", "coherence", "rms", "psnr", "ssim", "failure")
HOLE = (255, 40, 110)  # the default RGB tint of a hole, on a sheet and on the canvas
WHICH_IS_BETTER = "Lower is better for time, coherence and RMS error. Higher is better for PSNR and SSIM."


@dataclass(frozen=True)
class Outcome:
    """A fill with its figures. A photo too small for a patch has no coherence."""

    fill: Fill
    seconds: float
    coherence: float | None


@dataclass(eq=False)
class ComparedFill:
    """One fill of a comparison. Once it has run, it has either an `outcome` or a `failure` message."""

    plan: Plan
    outcome: Outcome | None = None
    errors: measures.Errors | None = None
    failure: str = ""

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
        """The method, with any options and seed that tell this entry from the others."""
        return ", ".join(
            filter(None, (self.plan.method, self.changed_options, f"seed {self.plan.seed}" * bool(self.plan.seed)))
        )

    @property
    def captions(self) -> list[str]:
        """The time and the quality measures as lines of text, or the reason why there are none."""
        if not self.outcome:
            return [self.failure or "not finished"]
        coherence = "" if self.outcome.coherence is None else f" · coherence {self.outcome.coherence:,.0f}"
        lines = [f"{self.outcome.seconds:.2f} s{coherence}"]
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
        return [self.plan.method, self.changed_options, str(self.plan.seed), *figures, self.failure]


def attempt(excerpt: Excerpt, plan: Plan, progress: Callable[[Progress], object] | None) -> Outcome:
    """Fill the hole by another plan, and time it. Here and below, the excerpt covers the whole photo."""
    start = time.perf_counter()
    result = replace(excerpt, plan=plan).complete(progress)
    seconds, coherence = time.perf_counter() - start, None
    with suppress(ReknitError):  # A photo that is smaller than a patch has no coherence.
        coherence = measures.coherence(result.image, excerpt.hole, alpha=excerpt.photo.has_alpha)
    return Outcome(Fill.of(result, excerpt.photo.pixels, plan), seconds, coherence)


def read_truth(path: Path, excerpt: Excerpt) -> Photo:
    """Read the photo that fills are measured against, and refuse one of another size."""
    truth = read_photo(path)
    if truth.shape != excerpt.photo.shape:
        sizes = ["{1}×{0}".format(*each.shape) for each in (truth, excerpt.photo)]
        raise ReknitError(f"the truth {path} is {sizes[0]} pixels, but the photo is {sizes[1]}")
    return truth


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
