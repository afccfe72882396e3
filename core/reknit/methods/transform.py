"""Transforming image completion (Mansfield et al. 2011): alternate search and filling, with transformed patches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Floats
from reknit.basics.options import Options, option
from reknit.basics.progress import Reporter
from reknit.kernels.randomness import derive, pass_key
from reknit.kernels.threads import in_spans, share, spans
from reknit.methods.problem import Problem
from reknit.patches.descent import DISCRETE_VALUES
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.pose_search import Geometry, PoseField, Votes, search_everywhere, search_nearby, vote_median
from reknit.patches.poses import MARGIN, NO_FIT, STORED_POSE, Freedom, centres_of, linear_parts, new_patch, sources_of

HOLE_PIXELS, WINDOW_PIXELS = 60_000, 2_000_000
SECONDS_PER_PIXEL = 2e-9  # a rough figure, good enough to tell seconds from hours
DESCENT_WORK = 40  # a descent costs about this many early-stopped comparisons
HANDICAP_HELP = "The factor on a transformed patch’s distance."
PATCH_HELP = "The side of a patch, in pixels; an even size counts as the next odd one."
LAYOUT_PIXELS = 4000  # a larger hole has had its layout settled on a coarser level, so smaller patches will do
COARSEST_DEPTH = 12
ITERATION_SHARES = (1, 0.7, 0.4, 0.25)  # of the option, on the coarsest level and on each finer one
FIRST_PASSES = 4  # the factor on the passes of the coarsest level, which decides the layout
PER_DISTANCE = 2.5  # on the finest level; half as much on each coarser one
FINE_HANDICAP = 2.0
INFLOW, INFLOW_DEPTH = 8.0, 30  # a vote is divided by the first for each pixel into the hole, up to the second
LEAST_VISIBLE = 0.4
TASK_WORK = 16_000  # patch comparisons for each proposal in one task: a few milliseconds between chances to cancel
CUT_SHIFT = 211  # a prime by which the cuts between tasks move at each pass, so that no cut is a lasting barrier
VOTED_PER_TASK = 2048


@dataclass(frozen=True, kw_only=True)
class TransformingOptions(Options):
    """The transforms of a source patch, as `transform` and `priority` both offer them."""

    rotation: bool = option(True, "Allow rotation", "Turn patches, to follow curves.", advanced=False)
    scale: bool = option(False, "Allow scaling", "Shrink patches by up to half, to follow perspective.", advanced=False)
    brightness: bool = option(True, "Allow brightness change", "Lighten or darken patches.", advanced=False)
    mirror: bool = option(False, "Allow mirroring", "Flip patches.")
    most_scale: float = option(2.0, "Largest scale", "The upper bound of the scale α.", (1, 2))
    most_shift: float = option(12.0, "Largest brightness change", "The bound of the shift, in 8-bit levels.", (0, 255))
    handicap: float = option(1.3, "Cost of transforming", HANDICAP_HELP, (1, 10))
    patch_size: int = option(9, "Patch size", PATCH_HELP, (3, 31))
    match_texture: bool = option(True, "Match roughness", "Compare local roughness as well as colour.")
    prefer_near: bool = option(True, "Prefer near sources", "Favour patches close to where they are needed.")

    def freedom(self, per_distance: float) -> Freedom:
        most_scale, most_shift = self.most_scale if self.scale else 1, self.most_shift * self.brightness
        return Freedom(
            self.rotation,
            float(most_scale),
            self.mirror,
            float(most_shift),
            float(self.handicap),
            per_distance * self.prefer_near,
        )


PAPER_TRANSFORMS = {
    "scale": True,
    "most_shift": 50.0,
    "handicap": 1.0,
    "match_texture": False,
    "prefer_near": False,
    "blend": False,
}


@dataclass(frozen=True, kw_only=True)
class TransformOptions(TransformingOptions):
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": PAPER_TRANSFORMS | {"passes": 100, "pyramid": False, "rim_first": False, "iterations": 10}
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

    @property
    def search_geometry(self) -> Geometry:
        """How the transform at a proposed place is found."""
        return Geometry.SAMPLED if self.search == "generalized" else Geometry[self.geometry.upper()]

    @property
    def work_per_place(self) -> int:
        """Roughly how many patch comparisons one proposed place takes."""
        if self.search == "generalized":
            return 1
        starts = DISCRETE_VALUES ** (self.rotation + self.scale) * (1 + self.mirror)
        return int(starts * (DESCENT_WORK if self.geometry == "continuous" and (self.rotation or self.scale) else 1))

    def warning(self, hole_pixels: int, window_pixels: int) -> str | None:
        shrink = max(hole_pixels / HOLE_PIXELS, window_pixels / WINDOW_PIXELS, 1)
        places = window_pixels / shrink if self.search == "exhaustive" else 12 * self.passes
        rounds = self.iterations * (0.5 if self.pyramid else 1)
        minutes = (
            hole_pixels / shrink * places * self.work_per_place * self.patch_size**2 * rounds * SECONDS_PER_PIXEL / 60
        )
        if minutes < 2:
            return None
        duration = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        return f"this search will take roughly {duration}"


@dataclass(frozen=True)
class TransformFindings:
    """The energy after each search: the root of its mean over pixels and channels, so from 0 to 255."""

    energies: tuple[float, ...]


def fill_by_transforms(problem: Problem, options: TransformOptions) -> tuple[Field, TransformFindings]:
    finest = problem.level.reduced(HOLE_PIXELS, WINDOW_PIXELS, options.patch_size + 2)
    levels = finest.pyramid(COARSEST_DEPTH, options.patch_size + 2)[::-1] if options.pyramid else [finest]
    energies: list[float] = []
    state = None
    for number, level in enumerate(levels):
        report = problem.report.part(2 ** (number - len(levels)) * bool(number), 2 ** (number + 1 - len(levels)))
        per_distance = PER_DISTANCE * 0.5 ** (len(levels) - 1 - number)
        state = _Optimisation(level, options, per_distance, derive(problem.seed, number), report, state)
        iterations = max(round(options.iterations * ITERATION_SHARES[min(number, len(ITERATION_SHARES) - 1)]), 1)
        done = 0
        while done < iterations:
            done += state.is_visible
            state.search(options.passes * (FIRST_PASSES if number == 0 and options.pyramid else 1))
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
        per_distance: float,
        seed: int,
        report: Reporter,
        coarser: "_Optimisation | None",
    ) -> None:
        self.level, self.options, self.seed, self.report = level, options, seed, report
        canvas = level.compared(options.match_texture).copy()
        size = (
            options.patch_size
            if coarser is None or level.area <= LAYOUT_PIXELS
            else max(options.patch_size * 3 // 5, 3)
        )
        freedom = options.freedom(per_distance)
        if size < options.patch_size:  # interpolated patches are smoother, and so would win too often on fine detail
            freedom = freedom._replace(handicap=freedom.handicap * FINE_HANDICAP)
        self.sources = sources_of(level, canvas, size // 2, freedom)
        radius = int(self.sources.shape.max())
        box = level.around_hole(radius + 1)
        signed = level.depths(box) - ndimage.distance_transform_edt(~level.hole[box.slices])
        near = signed >= -self.sources.reach
        targets = np.ascontiguousarray(np.argwhere(near) + box[:2], np.int32)
        numbers = np.full(level.shape, -1, np.int32)
        numbers[tuple(targets.T)] = np.arange(len(targets))
        self.nearness = INFLOW ** -signed[near].clip(0, INFLOW_DEPTH)
        self.pixels = np.ascontiguousarray(np.argwhere(level.hole), np.int32)
        self.owners = np.full(len(self.pixels), -1, np.int32)
        poses, costs = np.zeros(len(targets), STORED_POSE), np.full(len(targets), NO_FIT, np.float32)
        least = max(LEAST_VISIBLE * len(self.sources.shape) * options.rim_first, 1.0)
        self.field = PoseField(canvas, ~level.hole, targets, numbers, poses, costs, least)
        self._searches = 0
        if coarser:
            self._inherit(coarser)

    @property
    def is_visible(self) -> bool:
        return bool(self.field.visible[tuple(self.pixels.T)].all())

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
        sources, field, geometry = self.sources, self.field, self.options.search_geometry
        size = max(TASK_WORK // self.options.work_per_place, 4)
        if self.options.search == "exhaustive":

            def everywhere(number: int) -> None:
                for span in spans(len(sources.centres), 8 * size):
                    search_everywhere(sources, field, new_patch(sources), geometry, number, *span)
                    self.report.checkpoint()

            share(everywhere, range(len(field.targets)), self.report.checkpoint)
            return
        for _ in range(passes):
            self._searches += 1
            key, radius = pass_key(self.seed, self._searches), max(self.level.shape)

            def nearby(first: int, last: int, key: int = key, radius: int = radius) -> None:
                search_nearby(sources, field, new_patch(sources), geometry, radius, key, first, last)

            in_spans(
                nearby, spans(len(field.targets), size // 8 + 4, self._searches * CUT_SHIFT), self.report.checkpoint
            )

    def energy(self) -> float:
        found = self.field.costs[self.field.costs < NO_FIT].astype(float)
        channels = 3 + self.options.match_texture
        return float(np.sqrt(found.sum() / max(len(found) * len(self.sources.shape) * channels, 1)))

    def fill(self) -> bool:
        """Vote. True if that changed nothing."""
        field, size = self.field, len(self.sources.shape)
        trust: Floats = (field.costs < NO_FIT).astype(np.float32)
        if self.options.rim_first and trust.any():
            typical = np.percentile(field.costs[trust > 0], 75) + 1
            trust *= self.nearness * np.exp(-np.minimum(field.costs / typical, 20))
        linear, before = linear_parts(field.poses), (field.canvas[self.level.hole], field.visible[self.level.hole])

        def count(*span: int) -> None:
            votes = Votes(np.empty((4, size), np.float32), np.empty(size, np.float32), np.empty(size, np.int32))
            vote_median(self.sources, field, linear, trust, self.pixels, votes, self.owners, *span)

        in_spans(count, spans(len(self.pixels), VOTED_PER_TASK), self.report.checkpoint)
        if np.array_equal(before[1], field.visible[self.level.hole]) and not before[1].all():
            field.visible[:] = True  # no patch sees enough to go on: carry on from the smooth guess
            return False
        return bool(before[1].all()) and np.array_equal(before[0], field.canvas[self.level.hole])

    def result(self) -> Field:
        box, poses = self.level.hole_box, self.field.poses[self.owners]
        cells = tuple((self.pixels - box[:2]).T)
        field = Field.blank(self.level)
        assert field.linear is not None and field.shift is not None
        field.linear[cells], field.shift[cells] = linear_parts(poses), poses["shift"]
        points = centres_of(poses) + np.einsum(
            "nij,nj->ni", field.linear[cells], self.pixels - self.field.targets[self.owners]
        )
        field.source[cells] = np.where(self.owners[:, None] >= 0, points, -1)
        return field
