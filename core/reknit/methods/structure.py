"""Image completion by structure reconstruction and texture synthesis (Alotaibi & Labrosse 2015, Algorithm 1)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reknit.basics.arrays import Bytes, Mask
from reknit.basics.geometry import Box
from reknit.basics.means import local_sums
from reknit.basics.options import option
from reknit.basics.progress import Reporter
from reknit.basics.resizing import enlarged
from reknit.guides.guide import Notices
from reknit.kernels.randomness import derive
from reknit.methods.estimates import progress_of_level, reduced_sizes, time_warning
from reknit.methods.problem import Problem
from reknit.patches.annealing import Annealer, Annealing
from reknit.patches.candidates import PROPOSALS, Penalties
from reknit.patches.field import Field, positions
from reknit.patches.level import TEXTURE, Level
from reknit.regions.analysis import Analysis, analyse, segment_level
from reknit.regions.guide_labels import guide_labels
from reknit.regions.options import RegionOptions
from reknit.regions.structure import Structure
from reknit.regions.synthesis import synthesise_labels

SETTLED = 0.1  # C(t) at which texture synthesis stops (§2.3)
SECONDS_PER_ROW = 1.2e-8  # to compare one row of a neighbourhood, measured on one core
# The rest are not in the paper, and were chosen by trial.
HOLE_PIXELS, WINDOW_PIXELS = 160_000, 4_000_000  # the most that is worked on; a larger problem is halved
COARSEST_DEPTH = 14  # pixels from the hole's rim to its middle, at which the pyramid ends
KEPT_ROUGHNESS = 0.9  # the fraction of its region's roughness that a pixel keeps; more makes smooth areas grainy
ROUGHNESS_WINDOW = 5  # pixels of the coarsest level over which that roughness is averaged
REHEATING = 0.4  # the fraction of the starting randomness with which a finer level begins
PER_DISTANCE = 2.5  # squared grey levels, for each pixel of the neighbourhood and each pixel to its source
UNSETTLED = "the texture was still changing when its synthesis reached the limit on iterations"


@dataclass(frozen=True, kw_only=True)
class StructureOptions(RegionOptions):
    """The options of `structure`: those of its regions, and how they are textured."""

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {
            "coarseness": 0.8,
            "segmentation": "jseg",
            "follow_edges": False,
            "matching": "histogram",
            "neighbourhood": 15,
            "drift": 0,
            "pyramid": False,
            "match_texture": False,
            "prefer_near": False,
            "coherence": 0.0,
            "blend": False,
        }
    }

    use_structure: bool = option(True, "Use structure", "Off gives the paper’s run without structure.", advanced=False)
    pyramid: bool = option(True, "Coarse to fine", "Synthesise the texture at small sizes first.")
    match_texture: bool = option(True, "Match roughness", "Compare local roughness as well as colour.")
    prefer_near: bool = option(True, "Prefer near sources", "Favour pixels close to where they are needed.")
    coherence: float = option(
        8.0, "Keep pixels together", "Favour the source that the adjacent pixels are copied from. Sharper.", (0, 100)
    )

    def warning(self, hole_pixels: int, window_pixels: int) -> str | None:
        """How long the synthesis will take, if that is minutes."""
        return time_warning(self.processor_seconds(hole_pixels, window_pixels))

    def processor_seconds(self, hole_pixels: float, window_pixels: float) -> float:
        """An estimate, from the texture on the finest level."""
        hole_pixels, window_pixels = reduced_sizes(hole_pixels, window_pixels, HOLE_PIXELS, WINDOW_PIXELS)
        # The exhaustive search passes twice over a pixel's region, which is taken to be half of what is known.
        comparisons = window_pixels - hole_pixels if self.exhaustive else PROPOSALS
        schedule = _schedule(self, is_first=not self.pyramid or hole_pixels <= math.pi * COARSEST_DEPTH**2)
        return hole_pixels * schedule.usual_iterations * comparisons * self.neighbourhood * SECONDS_PER_ROW


@dataclass(frozen=True, eq=False)
class StructureFindings:
    """The stages that led to the fill, and the synthesised structure that constrained it."""

    analysis: Analysis
    structure: Structure


def fill_by_structure(problem: Problem, options: StructureOptions) -> tuple[Field, StructureFindings | None]:
    """Segment, link the regions and shape their boundaries, unless a structure is given; then synthesise texture."""
    report, findings = problem.report, None
    level = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.neighbourhood)
    if options.use_structure and level.labels is None:
        report.stage("Segmenting", 0)
        segmentation = segment_level(level, options, report.checkpoint)
        report.stage("Linking regions", 0.15)
        analysis = analyse(segmentation, options)
        structure = synthesise_labels(segmentation, analysis.initial, options, problem.seed, report.part(0.2, 0.35))
        level, findings = level.labelled(guide_labels(structure, level)), StructureFindings(analysis, structure)
    field = _synthesise_texture(level, options, derive(problem.seed, 2), report.part(0.35, 1), problem.notices)
    return field, findings


def _schedule(options: StructureOptions, is_first: bool) -> Annealing:
    randomness = options.randomness if is_first else 1 + REHEATING * (options.randomness - 1)
    return Annealing(randomness, options.cooling, SETTLED, options.exhaustive)


def _synthesise_texture(
    finest: Level, options: StructureOptions, seed: int, report: Reporter, notices: Notices
) -> Field:
    levels = finest.pyramid(COARSEST_DEPTH, options.neighbourhood)[::-1] if options.pyramid else [finest]
    penalties = Penalties(PER_DISTANCE * options.neighbourhood**2 * options.prefer_near, float(options.coherence))
    field = least_roughness = None
    for number, level in enumerate(levels):
        pixels = level.compared(options.match_texture)
        annealer = Annealer(pixels, level.hole, level.source, level.labels, options.neighbourhood // 2, penalties)
        waiting = level.hole if field is None else _inherit(annealer, level, field)
        annealer.fill_randomly(waiting, derive(seed, number, 0))
        if least_roughness is None:  # the random fill has sampled each pixel's own region near it
            least_roughness = _smoothed_roughness(annealer.image, level.hole)
        else:
            least_roughness = enlarged(least_roughness, 2, level.shape)
        _roughen(annealer.image, least_roughness, level)
        part = progress_of_level(report, number, len(levels))
        schedule, changed = _schedule(options, is_first=number == 0), 0.0
        for step in annealer.run(schedule, derive(seed, number, 1), part.checkpoint):
            fraction, changed = min(step.iteration / schedule.usual_iterations, 1), step.changed
            _roughen(annealer.image, least_roughness, level)
            part.show("Synthesising texture", fraction, level.frame, annealer.image, level.hole, figures=step.figures)
        sources = np.stack(np.divmod(annealer.sources[level.hole_box.slices], level.shape[1]), axis=-1)
        field = Field(level, level.hole_box, sources.astype(np.float32))
    if changed >= SETTLED:
        notices.add(UNSETTLED)
    assert field is not None
    return field


def _smoothed_roughness(pixels: Bytes, hole: Mask) -> Bytes:
    """The mean of the roughness channel over the hole's pixels around each."""
    total, count = local_sums(pixels[..., TEXTURE], hole, ROUGHNESS_WINDOW)
    return np.asarray((KEPT_ROUGHNESS * total / np.maximum(count, 1 / ROUGHNESS_WINDOW**2)).clip(0, 255), np.uint8)


def _roughen(pixels: Bytes, least: Bytes, level: Level) -> None:
    """Raise the hole's roughness to `least`. Smooth sources match best, so the fill would otherwise grow smoother."""
    box = level.hole_box.slices
    roughness = pixels[box][..., TEXTURE]
    np.maximum(roughness, least[box], out=roughness, where=level.hole[box])


def _inherit(annealer: Annealer, level: Level, coarse: Field) -> Mask:
    """Start from the coarser level's sources. Returns the hole's pixels whose inherited source may not be copied."""
    box = Box(*(2 * edge for edge in coarse.box)) & Box.of(level.shape)
    points = positions(box) + 2 * enlarged(coarse.source.astype(np.int32) - positions(coarse.box), 2, box.shape)
    points = points.clip(0, np.array(level.shape) - 1)
    sources = np.zeros(level.shape, np.int32)
    sources[box.slices] = points[..., 0] * level.shape[1] + points[..., 1]
    serves = level.hole.copy()
    serves[level.hole] = level.source.ravel()[sources[level.hole]]
    annealer.copy_from(sources, serves)
    return level.hole & ~serves
