"""Statistics of patch offsets for image completion (He & Sun 2012)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask, points_of, thinned
from reknit.basics.geometry import Box, Frame, covering
from reknit.basics.masks import halve_any, whole_squares
from reknit.basics.options import Options, option
from reknit.basics.progress import Reporter
from reknit.basics.resizing import enlarged
from reknit.guides.offsets import OffsetHints
from reknit.methods.arrows import Pin
from reknit.methods.problem import Problem
from reknit.methods.strokes import with_strokes_as_arrows
from reknit.patches.field import Field
from reknit.patches.level import Level
from reknit.patches.matching import PATCH
from reknit.patches.statistics import Survey, offset_statistics
from reknit.seams.montage import Cutter, Montage
from reknit.seams.refining import align_seams, move_seams

WINDOW_PIXELS = 800 * 600  # §4: a larger window is solved at this size, and then realigned

# The paper has none of the following. Those that bound the time are round guesses, and the rest were chosen on the
# benchmark's photos with true pixels. An offset's reach is the fraction of the hole for which its source is allowed.
MATCHED_PATCHES = 20_000  # at most so many patches vote
CONSIDERED_PEAKS = 600  # the highest ones, whose reach is measured
SAMPLED_NODES = 400  # on which it is measured
MIN_REACH = 0.05  # a peak with less reach wastes a label
REPEATED_PEAKS, MAX_MULTIPLE = 4, 8  # so many of the highest peaks are also offered at their multiples, up to this one
MIN_EXTRA_REACH = 0.1  # that such a multiple must have over its peak
SPARE_MULTIPLES, SPARE_SOURCES = (2, 3, 4, 6), 100  # multiples and arbitrary places, for nodes that no peak reaches
SAME_PEAK = 3  # working pixels within which a disabled offset names a peak
PER_DISTANCE = 150.0  # the cost of an offset's length; divided by the squared depth, it is the same at any size
MIN_DEPTH = 8  # pixels; a shallower hole counts as this deep there
LABELS_PER_PREVIEW = 12


@dataclass(frozen=True, kw_only=True)
class OffsetOptions(Options):
    """The options of `offsets`."""

    READS = (OffsetHints,)
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {
            "seam_cost": "squared",
            "favour_edges": False,
            "match_texture": False,
            "prefer_near": False,
            "nodes": 12_000,
            "both_ways": False,
            "tree": True,
            "trace_strokes": False,
        }
    }

    count: int = option(60, "Number of offsets", "K: how many of the highest peaks to use.", (1, 300), advanced=False)
    favour_edges: bool = option(
        True, "Favour edges", "Let patches on edges outvote flat and random ones.", advanced=False
    )
    least_distance: float = option(1 / 15, "Least distance", "τ, as a fraction of the window’s longer side.", (0, 0.5))
    seam_cost: str = option(
        "root", "Seam cost", "Colour distance, or the paper’s square of it.", choices=("root", "squared")
    )
    nodes: int = option(2500, "Coarse nodes", "The most nodes on which all offsets compete.", (100, 12_000))
    cycles: int = option(2, "Expansion cycles", "How often the offsets take turns.", (1, 10))
    match_texture: bool = option(True, "Match roughness", "Compare local roughness as well as colour.")
    prefer_near: bool = option(True, "Prefer near sources", "Favour short offsets.")
    both_ways: bool = option(True, "Count offsets both ways", "Let each match also vote for the reverse offset.")
    tree: bool = option(False, "Thorough matching", "Match patches through a kd-tree, as the paper does. Slower.")
    trace_strokes: bool = option(True, "Trace strokes", "Copy the edge under a stroke from further along itself.")


@dataclass(frozen=True, eq=False)
class OffsetFindings:
    """What `offsets` found in one piece of the hole.

    histogram: the smoothed votes, one bin for each `frame.scale` pixels, with offset (0, 0) at its centre.
    peaks:     N×2, the dominant offsets in pixels of the photo, the disabled ones among them.
    offsets:   M×2, those that competed for the hole: enabled peaks, the user's arrows, and any added to reach it all.
    labels:    on `frame`, each pixel's index into `offsets`; −1 outside the hole.
    """

    histogram: Floats
    peaks: Ints
    offsets: Ints
    frame: Frame
    labels: Ints


def fill_by_offsets(problem: Problem, options: OffsetOptions) -> tuple[Field, OffsetFindings]:
    """§2: find the dominant offsets, combine the shifted images by graph cuts, and refine the seams (§4)."""
    problem = with_strokes_as_arrows(problem) if options.trace_strokes else problem
    report, levels, hints = problem.report, [problem.level], problem.guides[OffsetHints]
    if hints.arrows or hints.strokes:  # the user may point as far away as they like
        options = replace(options, prefer_near=False)
    while levels[-1].hole.size > WINDOW_PIXELS and levels[-1].can_halve(PATCH):
        levels.append(levels[-1].halved)
    level = levels.pop()

    report.stage("Matching patches", 0)
    survey = Survey(
        float(options.least_distance),
        MATCHED_PATCHES,
        options.favour_edges,
        options.match_texture,
        options.both_ways,
        options.tree,
    )
    strokes = [(level.frame.to_local(each.path), each.radius / level.frame.scale) for each in hints.strokes]
    statistics = offset_statistics(level, strokes, survey, problem.seed, report.checkpoint)
    stride = 1
    while level.area > options.nodes * stride**2 and whole_squares(level.source, 2 * stride).any():
        stride *= 2
    cutter = _cutter(level, stride, options)
    peaks, offsets = _dominant(statistics.peaks, cutter, level, hints, options)
    free = points_of(_pin_arrows(cutter, level, problem.pins))
    _expand(cutter, offsets, free, level, options.cycles, report.part(0.2, 0.7))

    report.stage("Refining seams", 0.7)
    while stride > 1:
        stride //= 2
        cutter = _cutter(level, stride, options, cutter)
        move_seams(cutter, _pin_arrows(cutter, level, problem.pins), report)
    frame = level.frame.part(level.hole_box)
    findings = OffsetFindings(
        statistics.histogram, peaks * frame.scale, offsets * frame.scale, frame, _label_map(cutter, offsets)[1:-1, 1:-1]
    )
    for level in reversed(levels):
        cutter = _cutter(level, 1, options, cutter, doubled=True)
        offsets = cutter.montage.offsets
        for rounded, exact in zip(2 * _arrow_offsets(hints, level.halved), _arrow_offsets(hints, level), strict=True):
            offsets[(offsets == rounded).all(axis=2) & cutter.montage.hole] = exact
        align_seams(cutter, _pin_arrows(cutter, level, problem.pins), report)
    return Field.from_offsets(level, _grid(level, 1), cutter.montage.offsets), findings


def is_enabled(peaks: Ints, hints: OffsetHints, scale: int) -> Mask:
    """For peaks in working pixels of that scale, whether the user has left each switched on."""
    disabled = np.array(hints.disabled).reshape(-1, 2) / scale
    enabled: Mask = (np.abs(peaks[:, None] - disabled).max(axis=2) > SAME_PEAK).all(axis=1)
    return enabled


def _arrow_offsets(hints: OffsetHints, level: Level) -> Ints:
    """The arrows' offsets in pixels of a level."""
    offsets = [arrow.offset for arrow in hints.arrows]
    steps: Ints = np.rint(np.array(offsets).reshape(-1, 2) / level.frame.scale).astype(np.int32)
    return steps


def _grid(level: Level, stride: int) -> Box:
    """The nodes over the hole and one more all round, counted in strides."""
    return covering(level.hole_box, stride).grown(1)


def _cutter(
    level: Level, stride: int, options: OffsetOptions, coarser: Cutter | None = None, doubled: bool = False
) -> Cutter:
    """A montage whose nodes are squares of `stride` pixels. Offsets stay exact, however coarse the nodes."""
    grid = _grid(level, stride)
    inner = Box(*(edge * stride for edge in grid.grown(-1))) & Box.of(level.shape)
    hole, pixels = level.hole[inner.slices], level.compared(options.match_texture)
    for step in range(stride.bit_length() - 1):
        hole, pixels = halve_any(hole), _box_blur(pixels, 1 << step)
    hole = np.pad(hole, 1)
    offsets = np.zeros((*grid.shape, 2), np.int32)
    if coarser:
        old = coarser.montage
        origin = Box(2 * old.top // old.stride, 2 * old.left // old.stride, 0, 0)
        finer = enlarged(old.offsets, 2, (2 * old.hole.shape[0], 2 * old.hole.shape[1]))
        offsets = finer[grid.inside(origin).slices] * hole[..., None] * np.int32(1 + doubled)
    montage = Montage(
        pixels,
        whole_squares(level.known, stride),
        whole_squares(level.source, stride),
        np.zeros((0, 0), np.uint8) if level.labels is None else np.roll(level.labels, (-(stride // 2),) * 2, (0, 1)),
        hole,
        offsets,
        grid.top * stride,
        grid.left * stride,
        stride,
        options.seam_cost == "squared",
        PER_DISTANCE * options.prefer_near * stride / max(level.depth, MIN_DEPTH) ** 2,
    )
    return Cutter(montage)


def _box_blur(pixels: Bytes, step: int) -> Bytes:
    """The mean of each pixel and the three that lie `step` below and to the right."""
    total = pixels.astype(np.uint16)
    total[:-step] += total[step:].copy()
    total[:, :-step] += total[:, step:].copy()
    return ((total + 2) >> 2).astype(np.uint8)


def _dominant(
    peaks: Ints, cutter: Cutter, level: Level, hints: OffsetHints, options: OffsetOptions
) -> tuple[Ints, Ints]:
    """The K highest peaks that are of use in the hole, and the offsets to fill it with."""
    nodes = points_of(cutter.montage.hole)
    peaks = peaks[:CONSIDERED_PEAKS]
    sample = thinned(nodes, SAMPLED_NODES)
    peaks = peaks[cutter.reaches(sample, peaks).mean(axis=1) >= MIN_REACH][: options.count]
    enabled = peaks[is_enabled(peaks, hints, level.frame.scale)]
    # Multiples are long, so they would lose anyway where short offsets are preferred.
    multiples = _multiples(cutter, sample, enabled[: 0 if options.prefer_near else REPEATED_PEAKS])
    offsets = np.r_[_arrow_offsets(hints, level), enabled, multiples[is_enabled(multiples, hints, level.frame.scale)]]
    # A hole may be wider than every offset: repeat the peaks, and failing that, point at any source.
    montage = cutter.montage
    unreached = nodes[~cutter.reaches(nodes, offsets).any(axis=0)]
    if len(unreached):
        sources = thinned(np.argwhere(montage.source), SPARE_SOURCES)
        spares = sources - (montage.top, montage.left) - unreached[len(unreached) // 2] * montage.stride
        spares = np.concatenate([*(enabled * times for times in SPARE_MULTIPLES), spares]).astype(np.int32)
        spares = spares[is_enabled(spares, hints, level.frame.scale)]
        reach = cutter.reaches(unreached, spares)
        for _ in range(options.count):
            if not reach.any():
                break
            best = reach.sum(axis=1).argmax()
            offsets, reach = np.r_[offsets, spares[best : best + 1]], reach[:, ~reach[best]]
    return peaks, offsets


def _multiples(cutter: Cutter, nodes: Ints, peaks: Ints) -> Ints:
    """What repeats at an offset repeats at its multiples. Few patches vote for those, but they span a wide hole."""
    found = np.zeros((0, 2), np.int32)
    for peak in peaks:
        series = peak * np.arange(1, MAX_MULTIPLE + 1, dtype=np.int32)[:, None]
        reach = cutter.reaches(nodes, series).mean(axis=1)
        found = np.r_[found, series[reach >= reach[0] + MIN_EXTRA_REACH]]
    return found


def _pin_arrows(cutter: Cutter, level: Level, pins: tuple[Pin, ...]) -> Mask:
    """Give each pin's nodes its offset, so that the cuts fit the rest to them. Returns the nodes that stay free."""
    montage, free = cutter.montage, cutter.montage.hole.copy()
    for pin in pins:
        offset = np.rint(np.divide([pin.arrow.offset], level.frame.scale)).astype(np.int32)
        start = (np.rint(level.frame.to_local(pin.arrow.start)) - (montage.top, montage.left)) // montage.stride
        nodes = points_of(montage.hole)
        nodes = nodes[np.hypot(*(nodes - start).T) <= max(pin.radius / level.frame.scale / montage.stride, 1)]
        pinned = tuple(nodes[cutter.reaches(nodes, offset)[0]].T)
        montage.offsets[pinned], free[pinned] = offset, False
    return free


def _expand(cutter: Cutter, offsets: Ints, nodes: Ints, level: Level, cycles: int, report: Reporter) -> None:
    """Alpha-expansion, from the highest peak that is valid at each node."""
    reach = cutter.reaches(nodes, offsets)
    if len(offsets):
        cutter.montage.offsets[tuple(nodes.T)] = offsets[reach.argmax(axis=0)]
    for cycle in range(cycles):
        moved = 0
        for number, offset in enumerate(offsets):
            moved += cutter.fuse(nodes, offset)
            report.checkpoint()
            if report.wants_every_iteration or (number + 1) % LABELS_PER_PREVIEW == 0 or number == len(offsets) - 1:
                done = cycle * len(offsets) + number + 1
                _show(cutter, offsets, level, report, done, done / (cycles * len(offsets)))
        if not moved:
            break


def _label_map(cutter: Cutter, offsets: Array) -> Ints:
    montage = cutter.montage
    labels = np.full(montage.hole.shape, -1, np.int32)
    for number, (down, across) in enumerate(offsets):
        labels[(montage.offsets[..., 0] == down) & (montage.offsets[..., 1] == across) & montage.hole] = number
    return labels


def _show(cutter: Cutter, offsets: Ints, level: Level, report: Reporter, iteration: int, fraction: float) -> None:
    if not report.is_watched:
        return
    montage = cutter.montage
    box, corner = level.hole_box, np.array((montage.top, montage.left))
    points = np.moveaxis(np.mgrid[box.slices], 0, -1)
    nodes = tuple(np.moveaxis((points - corner) // montage.stride, -1, 0))
    sources = (points + montage.offsets[nodes]).clip(0, np.array(level.shape) - 1)
    canvas, labels = level.pixels[sources[..., 0], sources[..., 1]], _label_map(cutter, offsets)[nodes] + 1
    figures = {"iteration": iteration, "energy": cutter.energy()}
    report.show(
        "Combining shifted images", fraction, level.frame.part(box), canvas, level.hole[box.slices], labels, figures
    )
