"""Image completion by structure reconstruction and texture synthesis (Alotaibi & Labrosse 2015, Algorithm 1)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.basics.options import option
from reknit.basics.progress import Reporter
from reknit.kernels.randomness import derive
from reknit.methods.problem import Problem
from reknit.patches.annealing import Annealer, Schedule
from reknit.patches.field import Field, positions
from reknit.patches.level import Level
from reknit.patches.pyramid import double
from reknit.regions.analysis import Analysis, analyse, segment_level
from reknit.regions.guide_labels import guide_labels
from reknit.regions.layout import Structure
from reknit.regions.options import RegionOptions
from reknit.regions.synthesis import synthesise_labels

HOLE_PIXELS, WINDOW_PIXELS = 160_000, 4_000_000
SETTLED = 0.1
COARSEST_DEPTH = 14
REHEATING = 0.4  # the share of the starting randomness with which a finer level begins
PER_DISTANCE = 2.5  # for each pixel of the neighbourhood


@dataclass(frozen=True, kw_only=True)
class StructureOptions(RegionOptions):
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {
            "follow_edges": False,
            "matching": "histogram",
            "neighbourhood": 15,
            "drift": 0,
            "pyramid": False,
            "match_texture": False,
            "prefer_near": False,
            "blend": False,
        }
    }

    use_structure: bool = option(True, "Use structure", "Off gives the paper’s run without structure.", advanced=False)
    pyramid: bool = option(True, "Coarse to fine", "Synthesise the texture at small sizes first.")
    match_texture: bool = option(True, "Match roughness", "Compare local roughness as well as colour.")
    prefer_near: bool = option(True, "Prefer near sources", "Favour pixels close to where they are needed.")


@dataclass(frozen=True, eq=False)
class StructureFindings:
    """The stages that led to the fill, and the synthesised structure that constrained it."""

    analysis: Analysis
    structure: Structure


def fill_by_structure(problem: Problem, options: StructureOptions) -> tuple[Field, StructureFindings | None]:
    report, findings = problem.report, None
    level = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.neighbourhood)
    if options.use_structure and level.labels is None:
        report.stage("Segmenting", 0)
        segmentation = segment_level(level, options.coarseness, report.checkpoint)
        report.stage("Linking regions", 0.15)
        analysis = analyse(segmentation, options)
        structure = synthesise_labels(segmentation, analysis.initial, options, problem.seed, report.part(0.2, 0.35))
        level, findings = level.labelled(guide_labels(structure, level)), StructureFindings(analysis, structure)
    return _synthesise_texture(level, options, derive(problem.seed, 2), report.part(0.35, 1)), findings


def _synthesise_texture(finest: Level, options: StructureOptions, seed: int, report: Reporter) -> Field:
    levels = finest.pyramid(COARSEST_DEPTH, options.neighbourhood)[::-1] if options.pyramid else [finest]
    schedule = Schedule(options.randomness, options.cooling, SETTLED, exhaustive=options.exhaustive)
    per_distance = PER_DISTANCE * options.neighbourhood**2 * options.prefer_near
    field = None
    for number, level in enumerate(levels):
        pixels = level.compared(options.match_texture)
        annealer = Annealer(pixels, level.hole, level.source, level.labels, options.neighbourhood // 2, per_distance)
        waiting = level.hole if field is None else _inherit(annealer, level, field)
        annealer.fill_randomly(waiting, derive(seed, number, 0))
        part = report.part(2 ** (number - len(levels)) * bool(number), 2 ** (number + 1 - len(levels)))
        for step in annealer.run(schedule, derive(seed, number, 1), part.checkpoint):
            fraction = step.iteration / schedule.most_iterations
            part.show("Synthesising texture", fraction, level.frame, annealer.image, level.hole, figures=step.figures)
        sources = np.stack(np.divmod(annealer.sources[level.hole_box.slices], level.shape[1]), axis=-1)
        field = Field(level, level.hole_box, sources.astype(np.float32))
        schedule = replace(schedule, randomness=1 + REHEATING * (options.randomness - 1), most_iterations=20)
    assert field is not None
    return field


def _inherit(annealer: Annealer, level: Level, coarse: Field) -> Mask:
    """Start from the coarser level's sources. Returns the hole's pixels for which they do not serve."""
    box = Box(*(2 * edge for edge in coarse.box)) & Box.of(level.shape)
    points = positions(box) + 2 * double(coarse.source.astype(np.int32) - positions(coarse.box), box.shape)
    points = points.clip(0, np.array(level.shape) - 1)
    sources = np.zeros(level.shape, np.int32)
    sources[box.slices] = points[..., 0] * level.shape[1] + points[..., 1]
    serves = level.hole.copy()
    serves[level.hole] = level.source.ravel()[sources[level.hole]]
    annealer.copy_from(sources, serves)
    return level.hole & ~serves
