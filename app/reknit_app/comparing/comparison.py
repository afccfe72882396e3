"""Several fills of one hole and their figures, for the compare view and for `reknit compare`."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from reknit import METHODS, Box, Progress, ReknitError, Result, TransformFindings, measures
from reknit.basics.arrays import Array
from reknit.basics.options import Options
from reknit.files import Photo, Plan, read_photo
from reknit.guides.sketches import Sketch
from reknit.project.excerpt import Excerpt
from reknit.project.fill import Fill
from reknit_app.comparing import table
from reknit_app.comparing.other_tools import fill_from

HOLE = (255, 40, 110)  # the default RGB tint of a hole, on a sheet and on the canvas
WHICH_IS_BETTER = "Lower is better for time, coherence, energy and RMS error. Higher is better for PSNR and SSIM."
FROM_TRUTH = "start=truth"
SKETCHED = "(sketched)"  # marks a fill that had help from a sketch, which the other methods ignore


@dataclass(frozen=True)
class Outcome:
    """A fill with its figures. A photo too small for a patch has no coherence.

    `unblended` is the coherence before blending, and `energy` is that of `transform`. Another tool's result has
    neither, and no time.
    """

    fill: Fill
    seconds: float | None
    coherence: float | None
    unblended: float | None = None
    energy: float | None = None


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
    starts_from_truth: bool = False

    @property
    def changed_options(self) -> str:
        """The nearest preset and the options that differ from it, as `--method` would take them."""
        options, kind = self.plan.options_of(self.plan.method), METHODS[self.plan.method].options
        ways = [[f"preset={preset}", *_changes(options, kind.preset(preset))] for preset in kind.PRESETS]
        is_sketched = bool(self.plan.guides[Sketch]) and Sketch in options.READS
        start = [FROM_TRUTH] if self.starts_from_truth else [SKETCHED] * is_sketched
        return " ".join(min([_changes(options, kind()), *ways], key=len) + start)

    @property
    def title(self) -> str:
        """The method, with any options and seed that tell this entry from the others; or the other tool's name."""
        return self.name or ", ".join(
            filter(None, (self.plan.method, self.changed_options, f"seed {self.plan.seed}" * bool(self.plan.seed)))
        )

    @property
    def captions(self) -> list[str]:
        """The time and the quality measures as lines of text, or the reason why there are none."""
        if not (outcome := self.outcome):
            return [self.failure or "not finished"]
        first = "another tool" if outcome.seconds is None else f"{outcome.seconds:.2f} s"
        lines = [first if outcome.energy is None else f"{first} · energy {outcome.energy:.1f}"]
        if outcome.coherence is not None:
            before = "" if outcome.unblended is None else f" · unblended {outcome.unblended:,.0f}"
            lines.append(f"coherence {outcome.coherence:,.0f}{before}")
        if self.errors:
            lines.append(f"RMS {self.errors.rms:.1f} · PSNR {self.errors.psnr:.1f} dB · SSIM {self.errors.ssim:.3f}")
        return lines

    @property
    def row(self) -> table.Row:
        """The entry's row of the table."""
        row: table.Row = {"method": self.name or self.plan.method, "failure": self.failure}
        if not self.name:
            row |= {"options": self.changed_options, "seed": str(self.plan.seed)}
        figures = (vars(self.outcome) if self.outcome else {}) | (asdict(self.errors) if self.errors else {})
        return row | {name: figures[name] for name in table.DIGITS if figures.get(name) is not None}


def _changes(options: Options, start: Options) -> list[str]:
    return [f"{name}={value}".lower() for name, value in vars(options).items() if value != getattr(start, name)]


def attempt(excerpt: Excerpt, plan: Plan, progress: Callable[[Progress], object] | None) -> Outcome:
    """Fill the hole by another plan, and time it. Here and below, the excerpt covers the whole photo."""
    start = time.perf_counter()
    result = replace(excerpt, plan=plan).complete(progress)
    seconds, coherence = time.perf_counter() - start, _coherence(result.image, excerpt)
    unblended = _coherence(_as_copied(result), excerpt) if plan.options_of(plan.method).blend else coherence
    return Outcome(Fill.of(result, excerpt.photo.pixels, plan), seconds, coherence, unblended, _energy(result))


def _as_copied(result: Result) -> Array:
    """The result with each pixel taken straight from its source, which is what He and Sun measure (their Figure 12)."""
    image = result.image.copy()
    for piece in result.pieces:
        copied = piece.hole & (piece.sources[..., 0] >= 0)  # What came from another shot has no source here.
        image[piece.box.slices][copied] = result.image[tuple(piece.sources[copied].T)]
    return image


def _energy(result: Result) -> float | None:
    """The final energy of Mansfield et al. It is the root of a mean, so the pieces' squares are averaged by area."""
    found = [
        (piece.findings.energies[-1], int(piece.hole.sum()))
        for piece in result.pieces
        if isinstance(piece.findings, TransformFindings)
    ]
    total = sum(area for _, area in found)
    return math.sqrt(sum(energy**2 * area for energy, area in found) / total) if total else None


def read_result(path: Path, excerpt: Excerpt) -> Outcome:
    """Read and measure another tool's result. Only its hole counts; the fill's notices say if the rest differs."""
    return outcome_of(_read_same_size(path, excerpt, "result"), path.name, excerpt)


def outcome_of(result: Photo, name: str, excerpt: Excerpt) -> Outcome:
    """Measure another tool's result, which has the photo's size."""
    fill = fill_from(result, name, excerpt)
    return Outcome(fill, None, _coherence(fill.over(excerpt.photo.pixels, excerpt.box), excerpt))


def read_truth(path: Path, excerpt: Excerpt) -> Photo:
    """Read the photo that fills are measured against. Its `notices` say if it differs outside the hole."""
    truth = _read_same_size(path, excerpt, "truth")
    is_comparable = truth.is_cmyk == excerpt.photo.is_cmyk
    return replace(truth, notices=fill_from(truth, f"the truth {path.name}", excerpt).notices if is_comparable else ())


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


def write_csv(path: Path, entries: Sequence[ComparedFill]) -> None:
    """Save the entries' table."""
    table.write_rows(path, [entry.row for entry in entries])
