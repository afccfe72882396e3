"""Image completion using similarity analysis and transformation (Xiao et al.), and its baseline (Criminisi et al.)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reknit.basics.arrays import Bytes, Ints, Mask, points_of
from reknit.basics.geometry import Box, Frame
from reknit.basics.options import Options, option
from reknit.kernels.randomness import derive
from reknit.methods.problem import Problem
from reknit.methods.transforming import PAPER_TRANSFORMS, PATCH_HELP, TransformingOptions
from reknit.patches import greedy
from reknit.patches.cells import map_contour, most_mapped_cells
from reknit.patches.field import Field
from reknit.patches.greedy import OFF_FRONT, Front, Ranking
from reknit.patches.level import Level
from reknit.patches.poses import STORED_POSE, Freedom, Sources, centres_of, linear_parts
from reknit.patches.probe import byte_rows, new_probe

RIGID = Freedom(rotation=False, most_scale=1.0, mirror=False, most_shift=0.0, handicap=1.0, per_distance=0.0)
# The rest are not in the papers, and were chosen by trial.
HOLE_PIXELS, WINDOW_PIXELS = 60_000, 600_000  # the most that is worked on; a larger problem is halved
RESCORED = 6  # so many of the best untransformed patches, and those tied, are scored again with a brightness shift
FIRST_DRAWS = 8000  # step n gets this many extra draws over n², since the first have no neighbour's pose to continue
PREVIEWS = 40  # shown in the course of one fill
CHEQUER_SIDE, CHEQUER_GREYS = 4, np.array([150, 210], np.uint8)  # pixels and grey levels, in previews
PER_DISTANCE = 12.0  # squared grey levels, for each known pixel of a patch and each pixel to its source


@dataclass(frozen=True, kw_only=True)
class CriminisiOptions(Options):
    """The options of `criminisi`."""

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {"paper": {"blend": False}}

    blend: bool = option(True, "Blend seams", "Even out light and colour where copied pieces meet.", advanced=False)
    patch_size: int = option(9, "Patch size", PATCH_HELP, (3, 31), advanced=False)


@dataclass(frozen=True, kw_only=True)
class PriorityOptions(TransformingOptions):
    """The options of `priority`: the transforms, the cells that are searched, and the order of filling."""

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": PAPER_TRANSFORMS | {"cell_size": 60, "tolerance": 0.0, "distinct_cells": False}
    }

    cells: int = option(12, "Search cells", "k: how many of the most similar cells are searched.", (1, 200))
    cell_size: int = option(36, "Cell size", "m: the side of a cell. Cells overlap by half.", (10, 400))
    distinct_cells: bool = option(True, "Spread the cells", "Count each match for one cell only, so fewer overlap.")
    draws: int = option(128, "Transform samples", "How many transformed patches are tried at each step.", (16, 100_000))
    data_weight: float = option(0.2, "Weight of edges", "w_d in the priority; confidence gets the rest.", (0, 1))
    regularisation: float = option(0.7, "Regularisation", "h: the least that confidence can count.", (0, 1))
    tolerance: float = option(0.03, "Tie tolerance", "Patches within this fraction of the best cost are tied.", (0, 1))


@dataclass(frozen=True, eq=False)
class PriorityFindings:
    """The searched cells, as boxes of the photo, and on `frame` the step that filled each pixel (−1: none)."""

    cells: tuple[Box, ...]
    frame: Frame
    order: Ints


def fill_by_criminisi(problem: Problem, options: CriminisiOptions) -> tuple[Field, PriorityFindings]:
    """§2: fill by the product of confidence and data, from untransformed patches of the whole window."""
    level = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.patch_size + 2)
    sources = Sources.of(level, level.compared(with_texture=False), options.patch_size // 2, RIGID)
    front = _start_front(level, sources)
    _fill_in_order(problem, level, sources, front, Ranking(product=True), None)
    return _outcome(level, front, [])


def fill_by_priority(problem: Problem, options: PriorityOptions) -> tuple[Field, PriorityFindings]:
    """§3: find the cells that are like the contour, and fill by the robust priority from their transformed patches."""
    level = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.patch_size + 2)
    pixels = level.compared(options.match_texture)
    sources = Sources.of(level, pixels, options.patch_size // 2, options.freedom(PER_DISTANCE))
    front = _start_front(level, sources)
    problem.report.stage("Analysing similarity", 0)
    # §3.1: map the contour to its nearest neighbours, and keep the k cells that receive most of it.
    greedy.rank_front(front, Ranking(product=True), *level.hole_box)
    contour = points_of(front.priorities > OFF_FRONT)
    mapped = map_contour(sources, front, contour, problem.seed, problem.report.checkpoint)
    cells = most_mapped_cells(mapped, Box.of(level.shape), options.cells, options.cell_size, options.distinct_cells)
    sources = sources.within(_search_area(level, cells))
    ranking = Ranking(product=False, data_weight=float(options.data_weight), floor=float(options.regularisation))
    _fill_in_order(problem, level, sources, front, ranking, options.tolerance, options.draws)
    return _outcome(level, front, cells)


def _start_front(level: Level, sources: Sources) -> Front:
    """The state before the first step."""
    rows = byte_rows(sources.pixels[:-1, :-1])
    return Front(
        rows[: level.shape[0]].reshape(level.pixels.shape),
        rows,
        np.zeros((0, 0), np.uint8) if level.labels is None else byte_rows(level.labels),
        ~level.hole,
        level.known.astype(np.float32),
        np.full(level.shape, OFF_FRONT, np.float32),
        np.zeros(level.shape, STORED_POSE),
        np.full(level.shape, -1, np.int32),
        int(sources.shape.max()),
    )


def _search_area(level: Level, cells: list[Box]) -> Mask:
    area = np.zeros(level.shape, bool)
    for cell in cells:
        area[cell.slices] = True
    if level.labels is not None:  # the structure may ask for a region that the contour never meets
        for label in np.setdiff1d(level.labels[level.hole], level.labels[area & level.source]):
            area |= level.labels == label
    return area


def _fill_in_order(
    problem: Problem,
    level: Level,
    sources: Sources,
    front: Front,
    ranking: Ranking,
    tolerance: float | None,
    draws: int = 0,
) -> None:
    """Fill the patch of highest priority, again and again. Without a `tolerance`, ties go to the first found."""
    box, freedom = level.hole_box, sources.freedom
    probes, patch = (new_probe(front.radius), new_probe(front.radius)), sources.new_patch()
    everywhere = np.ones(level.shape, bool)
    is_free = freedom.rotation or freedom.mirror or freedom.most_scale > 1 or freedom.most_shift > 0
    shortlist = greedy.new_shortlist(sources, RESCORED if is_free else 1, tolerance)
    greedy.rank_front(front, ranking, *box)
    step = done = shown = 0
    while done < level.area:
        row, column = divmod(int(front.priorities[box.slices].argmax()), box.width)
        target = row + box.top, column + box.left
        priority = float(front.priorities[target])
        count = greedy.scan(sources, front, probes, everywhere, shortlist, target)
        if is_free and shortlist.leaders[0] > 0:  # no transform improves on an exact match
            tries, key = draws + FIRST_DRAWS // (step + 1) ** 2, derive(problem.seed, step) >> 1
            count = greedy.try_transforms(sources, front, patch, shortlist, count, tries, key, target)
        chosen = greedy.least_variance(sources, front, shortlist, count, *target)
        done += greedy.paste(sources, front, shortlist.poses[chosen], step, *target)
        greedy.rank_front(front, ranking, *Box(*target, *target).grown(2 * front.radius + 3))
        step += 1
        problem.report.checkpoint()
        if problem.report.wants_every_iteration or (
            problem.report.is_watched and done * PREVIEWS // level.area > shown
        ):
            shown = done * PREVIEWS // level.area
            confidence = float(front.confidence[target])
            figures = {"iteration": step, "patches": step, "priority": priority, "confidence": confidence}
            frame, canvas, hole = level.frame.part(box), _chequered(front, box), level.hole[box.slices]
            problem.report.show("Filling by priority", done / level.area, frame, canvas, hole, figures=figures)


def _chequered(front: Front, box: Box) -> Bytes:
    """A box of the canvas, chequered where it is not yet filled, so that the front shows against any photo."""
    rows, columns = (np.arange(side) // CHEQUER_SIDE for side in box.shape)
    chequers = CHEQUER_GREYS[(rows[:, None] + columns) % 2]
    return np.where(front.filled[box.slices][..., None], front.canvas[box.slices], chequers[..., None])


def _outcome(level: Level, front: Front, cells: list[Box]) -> tuple[Field, PriorityFindings]:
    box = level.hole_box
    poses = front.poses[box.slices]
    field = Field(level, box, centres_of(poses), linear_parts(poses), poses["shift"].copy())
    boxes = tuple(level.frame.part(cell).box for cell in cells)
    return field, PriorityFindings(boxes, level.frame.part(box), front.order[box.slices].copy())
