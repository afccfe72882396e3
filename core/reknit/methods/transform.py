"""Transforming image completion (Mansfield et al. 2011): alternate search and filling, with transformed patches."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Floats, points_of
from reknit.basics.options import option
from reknit.basics.progress import Reporter
from reknit.guides.sketches import Sketch
from reknit.kernels.randomness import derive, pass_key
from reknit.kernels.threads import Span, in_spans, parallel_map, spans
from reknit.methods.estimates import progress_of_level, reduced_sizes, time_warning
from reknit.methods.problem import Problem
from reknit.methods.transforming import HANDICAP_HELP, PAPER_TRANSFORMS, PATCH_HELP, TransformingOptions
from reknit.patches.descent import DISCRETE_VALUES
from reknit.patches.field import Field
from reknit.patches.layout import SURE, Layout, Pull
from reknit.patches.level import Level
from reknit.patches.pose_search import Geometry, PixelVotes, PoseField, search_everywhere, search_nearby, vote_median
from reknit.patches.poses import COLOURS, MARGIN, NO_FIT, STORED_POSE, Freedom, Sources, centres_of, linear_parts

TYPICAL_PERCENTILE = 75  # of the costs; a vote is weighted by exp(−cost / that cost), as in Wexler et al.
# The next are not in the paper, and were chosen by trial.
HOLE_PIXELS, WINDOW_PIXELS = 60_000, 2_000_000  # the most that is worked on; a larger problem is halved
COARSEST_DEPTH = 12  # pixels from the hole's rim to its middle, at which the pyramid ends
ITERATION_FRACTIONS = (1, 0.7, 0.4, 0.25)  # of the option `iterations`, on the coarsest level and on each finer one
PER_DISTANCE = 2.5  # `Freedom.per_distance` on the finest level; it is halved on each coarser one
# The coarsest level decides the layout. Wider patches see a curve there, where two tangents would meet in a kink.
LAYOUT_PASSES, LAYOUT_WIDENING = 4, 2  # a factor on its passes, and pixels added to its patches' side
FINE_PIXELS, FINE_PATCH_FRACTION = 4000, 0.6  # on finer levels with a larger hole than this, patches shrink by this
FINE_HANDICAP = 2.0  # a further factor on transformed patches there, which are smoother and would win too often
MIN_VISIBLE = 0.4  # the fraction of a patch that must be visible for it to vote; with less, it matches anything
INFLOW_DEPTH = 30  # pixels into the hole, beyond which the option `inflow` weakens a vote no further
MIN_LOG_WEIGHT = -20  # of a vote's weight for its cost, so that it never underflows to zero
SPAN = 2000  # targets that one thread searches in a row; matches propagate only within a span
CUT_SHIFT = 211  # targets by which the cuts between spans move at each pass, so that none is a lasting barrier
CALL_WORK = 16_000  # patch comparisons between two chances to cancel: a few milliseconds
VOTED_PER_TASK = 2048  # pixels

# For the time warning, measured on one core.
PROPOSALS = 9  # places that a pass tries for each target
DESCENT_WORK = 25  # a descent costs about this many early-stopped comparisons
SECONDS_PER_PIXEL = {"generalized": 1.1e-8, "patchmatch": 6e-9, "exhaustive": 7e-9}  # of one comparison

# The baseline of Wexler et al. (2007), searched by PatchMatch with the patches and passes of Barnes et al. (2009).
WEXLER = dict.fromkeys(("rotation", "scale", "brightness", "vary_patches", "extra_steps"), False) | {
    "patch_size": 7,
    "passes": 5,
    "inflow": 1.3,
}


@dataclass(frozen=True, kw_only=True)
class TransformOptions(TransformingOptions):
    """The options of `transform`: which transforms, and which of the searches in the paper's Table 1."""

    READS = (Sketch,)
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": PAPER_TRANSFORMS | {"passes": 100, "pyramid": False, "rim_first": False, "iterations": 10},
        "wexler": PAPER_TRANSFORMS | WEXLER,
    }

    handicap: float = option(1.1, "Cost of transforming", HANDICAP_HELP, (1, 10))
    patch_size: int = option(15, "Patch size", PATCH_HELP, (3, 31))
    search: str = option(
        "generalized",
        "Search",
        "Generalized PatchMatch samples transforms at random; the other two optimise them at each place.",
        choices=("generalized", "patchmatch", "exhaustive"),
    )
    geometry: str = option(
        "continuous",
        "Transform search",
        "For patchmatch and exhaustive: Levenberg-Marquardt, or six values.",
        choices=("continuous", "discrete"),
    )
    passes: int = option(1, "Search passes", "PatchMatch passes in each iteration.", (1, 1000))
    iterations: int = option(20, "Iterations", "Rounds of search and filling, once the hole is visible.", (1, 200))
    pyramid: bool = option(True, "Coarse to fine", "Start at a small size.")
    rim_first: bool = option(True, "Trust the rim", "Weigh votes by their fit and their nearness to the rim.")
    inflow: float = option(3.0, "Weight of the rim", "Each pixel into the hole divides a vote by this.", (1, 3))
    vary_patches: bool = option(True, "Vary the patch size", "Wider patches at the small size, smaller ones at full.")

    @property
    def search_geometry(self) -> Geometry:
        """How the transform at a proposed place is found."""
        if self.search == "generalized":
            return Geometry.SAMPLED
        return Geometry.CONTINUOUS if self.geometry == "continuous" else Geometry.DISCRETE

    @property
    def work_per_place(self) -> int:
        """Roughly how many patch comparisons one proposed place takes."""
        if self.search == "generalized":
            return 1
        starts = DISCRETE_VALUES ** (self.rotation + self.scale) * (1 + self.mirror)
        return int(starts * (DESCENT_WORK if self.geometry == "continuous" and (self.rotation or self.scale) else 1))

    def warning(self, hole_pixels: int, window_pixels: int) -> str | None:
        """How long the search will take, if that is minutes."""
        return time_warning(self.processor_seconds(hole_pixels, window_pixels))

    def processor_seconds(self, hole_pixels: float, window_pixels: float) -> float:
        """An estimate for a round hole of that size, summed over the levels."""
        hole_pixels, window_pixels = reduced_sizes(hole_pixels, window_pixels, HOLE_PIXELS, WINDOW_PIXELS)
        depth = math.sqrt(hole_pixels / math.pi)
        margin, count = math.sqrt(window_pixels) / 2 - depth, 1
        while self.pyramid and depth / 2 ** (count - 1) > COARSEST_DEPTH and margin / 2**count > self.patch_size + 2:
            count += 1
        pixels = 0.0
        for number in range(count):
            shrink = 2 ** (count - 1 - number)
            effort = _effort(self, number, count, hole_pixels / shrink**2)
            targets = math.pi * (depth / shrink + effort.patch_size / 2) ** 2
            # Before the counted iterations, the visible part grows by half a patch at a time; half the targets wait.
            searches = effort.iterations + (number == 0) * depth / shrink / effort.patch_size
            sources = max((math.sqrt(window_pixels) / shrink - effort.patch_size) ** 2 - targets, 0)
            places = sources if self.search == "exhaustive" else PROPOSALS * effort.passes
            pixels += targets * searches * places * effort.patch_size**2
        return pixels * self.work_per_place * SECONDS_PER_PIXEL[self.search]


class _Effort(NamedTuple):
    """The settings that the options give for one level."""

    patch_size: int
    passes: int
    iterations: int
    freedom: Freedom


def _effort(options: TransformOptions, number: int, count: int, hole_pixels: float) -> _Effort:
    """The settings for level `number` of `count`, the coarsest first."""
    size, freedom = options.patch_size, options.freedom(PER_DISTANCE * 0.5 ** (count - 1 - number))
    is_fine = options.vary_patches and number > 0 and hole_pixels > FINE_PIXELS
    if options.vary_patches and number == 0 and count > 1:
        size += LAYOUT_WIDENING
    elif is_fine and (small := max(int(size * FINE_PATCH_FRACTION), 3)) < size:
        size, freedom = small, freedom._replace(handicap=freedom.handicap * FINE_HANDICAP)
    passes = options.passes * (LAYOUT_PASSES if number == 0 and options.pyramid else 1)
    fraction = ITERATION_FRACTIONS[min(number, len(ITERATION_FRACTIONS) - 1)]
    return _Effort(size, passes, max(round(options.iterations * fraction), 1), freedom)


@dataclass(frozen=True)
class TransformFindings:
    """The energy after each search: the root of its mean over pixels and channels, so from 0 to 255."""

    energies: tuple[float, ...]


def fill_by_transforms(problem: Problem, options: TransformOptions) -> tuple[Field, TransformFindings]:
    """§4: from coarse to fine, find each patch's best transformed source and fill by their median, in turns."""
    finest = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.patch_size + 2)
    levels = finest.pyramid(COARSEST_DEPTH, options.patch_size + 2)[::-1] if options.pyramid else [finest]
    energies: list[float] = []
    state = None
    for number, level in enumerate(levels):
        report = progress_of_level(problem.report, number, len(levels))
        effort = _effort(options, number, len(levels), level.area)
        state = _Optimisation(level, options, effort, derive(problem.seed, number), report, state)
        if problem.sketch and number == 0:
            state.start_from(problem.sketch)
        done, iterations = 0, effort.iterations
        while done < iterations:
            done += state.is_visible
            state.search(effort.passes)
            energies.append(state.energy())
            converged = state.fill()
            figures = {"iteration": len(energies), "energy": energies[-1]}
            report.show(
                "Searching and filling", done / iterations, level.frame, state.field.canvas, level.hole, figures=figures
            )
            if converged:
                break
    assert state is not None
    return state.result(), TransformFindings(tuple(energies))


class _Optimisation:
    """The target image, its visibility map and its nearest-neighbour field, on one level."""

    def __init__(
        self,
        level: Level,
        options: TransformOptions,
        effort: _Effort,
        seed: int,
        report: Reporter,
        coarser: "_Optimisation | None",
    ) -> None:
        self.level, self.options, self.seed, self.report = level, options, seed, report
        canvas = level.compared(options.match_texture).copy()
        self.sources = Sources.of(level, canvas, effort.patch_size // 2, effort.freedom)
        radius = int(self.sources.shape.max())
        box = level.around_hole(radius + 1)
        signed = level.depths(box) - scipy.ndimage.distance_transform_edt(~level.hole[box.slices])
        near = signed >= -self.sources.reach
        targets = np.ascontiguousarray(np.argwhere(near) + box[:2], np.int32)
        numbers = np.full(level.shape, -1, np.int32)
        numbers[tuple(targets.T)] = np.arange(len(targets))
        self.nearness = float(options.inflow) ** -signed[near].clip(0, INFLOW_DEPTH)
        pixels, owners = points_of(level.hole), np.full(level.area, -1, np.int32)
        poses, costs = np.zeros(len(targets), STORED_POSE), np.full(len(targets), NO_FIT, np.float32)
        settings = max(MIN_VISIBLE * len(self.sources.shape), 1.0), float(options.rim_first)
        self.field = PoseField(canvas, ~level.hole, targets, numbers, poses, costs, pixels, owners, *settings)
        self._searches = 0
        if coarser:
            self._inherit(coarser)

    @property
    def is_visible(self) -> bool:
        """Whether every pixel of the hole has had a vote."""
        return bool(self.field.visible[tuple(self.field.pixels.T)].all())

    def start_from(self, sketch: Layout) -> None:
        """Make the sketch visible in the hole. With the true pixels, this is the start that §5.2 marks (GT)."""
        pull = Pull.towards(sketch.on(self.level.frame), self.level.frame)
        pull.apply(self.field.canvas, self.level.hole, is_first=True)
        self.field.visible[pull.layout.confidence >= SURE] = True

    def _inherit(self, coarser: "_Optimisation") -> None:
        parents = coarser.field.numbers[tuple((self.field.targets // 2).T)]
        poses = coarser.field.poses[parents]
        within = self.field.targets % 2 - 0.5
        centres = np.rint(2 * centres_of(poses) + 0.5 + np.einsum("nij,nj->ni", linear_parts(poses), within))
        poses["y"], poses["x"] = centres.T
        rows, columns = centres.astype(int).clip(0, np.array(self.level.shape) - 1).T
        fits = self.sources.clearance[rows, columns] > poses["scale"] * self.sources.reach + MARGIN
        fits &= (parents >= 0) & (coarser.field.costs[parents] < NO_FIT)
        self.field.poses[fits], self.field.costs[fits] = poses[fits], coarser.field.costs[parents[fits]]
        self.fill()

    def search(self, passes: int) -> None:
        """§4.1: improve the nearest-neighbour field."""
        sources, field, geometry = self.sources, self.field, self.options.search_geometry
        size = max(CALL_WORK // self.options.work_per_place, 4)
        if self.options.search == "exhaustive":

            def everywhere(number: int) -> None:
                for span in spans(len(sources.centres), size):
                    search_everywhere(sources, field, sources.new_patch(), geometry, number, *span)
                    self.report.checkpoint()

            parallel_map(everywhere, range(len(field.targets)), self.report.checkpoint)
            return
        for _ in range(passes):
            self._searches += 1
            key = pass_key(self.seed, self._searches)

            def nearby(first: int, last: int, key: int = key) -> None:
                patch = sources.new_patch()
                for steps in spans(last - first, size // PROPOSALS + 1):
                    search_nearby(sources, field, patch, geometry, key, (first, last), steps)
                    self.report.checkpoint()

            in_spans(nearby, spans(len(field.targets), SPAN, self._searches * CUT_SHIFT), self.report.checkpoint)

    def energy(self) -> float:
        """Equation 2, scaled as in the paper's second footnote."""
        found = self.field.costs[self.field.costs < NO_FIT].astype(float)
        channels = COLOURS + self.options.match_texture
        return float(np.sqrt(found.sum() / max(len(found) * len(self.sources.shape) * channels, 1)))

    def fill(self) -> bool:
        """§4.2: set each pixel to the median of its votes. Returns True if that changed nothing."""
        field, size = self.field, len(self.sources.shape)
        trust: Floats = (field.costs < NO_FIT).astype(np.float32)
        if self.options.rim_first and trust.any():
            typical = np.percentile(field.costs[trust > 0], TYPICAL_PERCENTILE) + 1
            trust *= self.nearness * np.exp(np.maximum(-field.costs / typical, MIN_LOG_WEIGHT))
        linear, before = linear_parts(field.poses), (field.canvas[self.level.hole], field.visible[self.level.hole])

        def count(span: Span) -> None:
            votes = PixelVotes(np.empty((4, size), np.float32), np.empty(size, np.float32), np.empty(size, np.int32))
            vote_median(self.sources, field, linear, trust, votes, span)

        parallel_map(count, spans(len(self.field.pixels), VOTED_PER_TASK), self.report.checkpoint)
        if np.array_equal(before[1], field.visible[self.level.hole]) and not before[1].all():
            field.visible[:] = True  # no patch sees enough to go on: carry on from the smooth guess
            return False
        return bool(before[1].all()) and np.array_equal(before[0], field.canvas[self.level.hole])

    def result(self) -> Field:
        """The field in which each pixel is copied by the patch that owns it."""
        pixels, owners, field = self.field.pixels, self.field.owners, Field.blank(self.level)
        poses, cells = self.field.poses[owners], tuple((pixels - field.box[:2]).T)
        assert field.linear is not None and field.shift is not None
        field.linear[cells], field.shift[cells] = linear_parts(poses), poses["shift"]
        points = centres_of(poses) + np.einsum("nij,nj->ni", field.linear[cells], pixels - self.field.targets[owners])
        field.source[cells] = np.where(owners[:, None] >= 0, points, -1)
        return field
