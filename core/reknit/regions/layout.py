"""Draw an RCPL: the initial structure (§3.4), with unmatched boundaries continued into the hole (§5)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reknit.basics.arrays import Array, Floats, Ints, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.strokes import evenly, pixels_of
from reknit.guides.structure import NO_EDITS, Paint, StructureEdits
from reknit.kernels.compiling import kernel
from reknit.regions.corridors import corridor_labels, is_traced
from reknit.regions.hbrs import extremities_of
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.rcpl import Line, Rcpl, Status
from reknit.regions.segmentation import NO_REGION, Segmentation

REACH = 3.0  # a boundary is continued for this many times the length for which it held its course
LEAST_SUPPORT = 8.0
PINNED_RADIUS = 2
FULL_SPEED_SIDE = 40  # a region smaller than this square spreads more slowly
FAR = 1e30


@dataclass(frozen=True, eq=False)
class Structure:
    """A region label for each pixel of `frame`, the hole's included; 0 leaves a pixel free.

    As a guide, it makes each hole pixel come from a known pixel of its own label. `lines` are the boundaries that
    were drawn, and synthesis leaves `pinned` pixels as they are.
    """

    frame: Frame
    labels: Ints
    lines: tuple[Line, ...] = ()
    pinned: Mask | None = None


def draw_structure(
    segmentation: Segmentation, rcpl: Rcpl, options: RegionOptions = DEFAULTS, edits: StructureEdits = NO_EDITS
) -> Structure:
    """Flood-fill the connections in order, then let the regions spread between the lines."""
    hole = segmentation.hole
    label = rcpl.relabelling(segmentation.labels.max() + 1)
    labels = label[segmentation.labels]
    drawn = [each for each in rcpl.connections if each.is_drawn]
    lines = list(dict.fromkeys([*rcpl.loose_lines, *(line for each in drawn for line in each.lines)]))
    by_hand = [line for line in lines if line.drawn is not None]

    for connection in drawn:
        area = connection.area(hole)
        if crossing := [line for line in by_hand if line not in connection.lines]:
            parts = ndimage.label(area & ~_walls(crossing, hole))[0]
            rims = np.concatenate([rcpl.hbrs[index].inner for index in (connection.first, connection.second)])
            area &= np.isin(parts, parts[tuple(rims.T)]) & (parts > 0)
        labels[area] = label[rcpl.hbrs[connection.first].region]
    corridors = corridor_labels([line.path for line in by_hand if is_traced(line.path, segmentation)], segmentation)
    if options.follow_edges:
        lines += _ghosts(rcpl, lines, hole & (labels == NO_REGION))
    if hole.any() and (options.follow_edges or by_hand):
        _spread(labels, hole, rcpl, label, _walls(lines, hole), corridors > 0, everywhere=options.follow_edges)

    pinned = corridors > 0
    labels[pinned] = corridors[pinned] + labels.max()
    pinned |= ndimage.binary_dilation(_walls(by_hand, hole), iterations=PINNED_RADIUS) if by_hand else False
    for edit in edits.regions:
        if isinstance(edit, Paint) and (region := segmentation.region_at(edit.region)):
            painted = segmentation.painted_by(edit) & hole
            labels[painted], pinned[painted] = label[region], True
    return Structure(segmentation.frame, labels, tuple(lines), pinned & hole)


def _walls(lines: list[Line], hole: Mask) -> Mask:
    walls = np.zeros_like(hole)
    for line in lines:
        path = line.path
        if len(path) > 2:  # a little longer at both ends, to seal against the rim
            ends = [
                2 * path[end] - path[inner] for end, inner in ((0, min(3, len(path) - 1)), (-1, -min(4, len(path))))
            ]
            path = np.r_[ends[:1], path, ends[1:]]
        walls[pixels_of(evenly(path, 0.5), hole.shape)] = True
    return walls


def _ghosts(rcpl: Rcpl, lines: list[Line], free: Mask) -> list[Line]:
    """Carry on each boundary that no line continues, all at once, until it meets another or leaves the hole."""
    used = {end for line in lines for end in line.ends} | set(rcpl.muted)
    neighbours = {frozenset((hbr.first, hbr.last)) for hbr in rcpl.hbrs}
    rays = [end for end in extremities_of(rcpl.hbrs) if end not in used and end.support >= LEAST_SUPPORT]
    paths = [end.ray(REACH * end.support) for end in rays]
    open_ground = np.pad(free & ~_walls(lines, free), 1)
    events = []
    for number, (end, path) in enumerate(zip(rays, paths, strict=True)):
        cells = (np.rint(path).astype(int) + 1).clip(0, np.array(open_ground.shape) - 1)
        clear = open_ground[tuple(cells.T)]
        clear[:8] = True
        paths[number] = path[: np.r_[clear, False].argmin()]
        pace = end.support**-0.25  # a surer boundary gets further first
        events += [(step * pace, number, step, *cell) for step, cell in enumerate(cells[: len(paths[number])].tolist())]

    trail: dict[tuple[int, int], tuple[int, int]] = {}
    stops = [len(path) for path in paths]
    for _, number, step, row, column in sorted(events):
        if step < stops[number]:
            other, at = trail.get((row, column), (number, 0))
            if other != number and at < stops[other] and step > 6 and rays[other].support > rays[number].support / 3:
                stops[number] = step + 2
                is_corner = frozenset((rays[number], rays[other])) in neighbours
                if is_corner and rays[number].support > rays[other].support / 2:
                    stops[other] = at + 2
            for cell in ((row, column), (row + 1, column), (row, column + 1)):
                trail.setdefault(cell, (number, step))
    return [Line(path[:stop], (end,)) for end, path, stop in zip(rays, paths, stops, strict=True) if stop > 8]


def _spread(labels: Ints, hole: Mask, rcpl: Rcpl, label: Ints, walls: Mask, corridors: Mask, everywhere: bool) -> None:
    """Each free pixel joins the HBR that reaches it first without crossing a line.

    Unless `everywhere`, only areas that lines close off for one region are filled, as by a flood fill.
    """
    box = Box.around(hole).grown(1) & Box.of(hole.shape)
    free = (hole & (labels == NO_REGION))[box.slices]
    open_ground = free & ~walls[box.slices]
    clear_of_walls = ~ndimage.binary_dilation(walls[box.slices], iterations=2) & ~corridors[box.slices]
    held_back = {each.first for each in rcpl.connections if each.is_self and each.status == Status.OFF}
    reached = np.zeros(box.shape, np.int32)
    for index, hbr in enumerate(rcpl.hbrs):
        if index not in held_back:
            cells = hbr.inner - box[:2]
            cells = cells[open_ground[tuple(cells.T)]]
            # Right beside a line, a seed could fall on its wrong side.
            safe = cells[clear_of_walls[tuple(cells.T)]]
            reached[tuple((safe if len(safe) else cells[len(cells) // 2 :][:1]).T)] = label[hbr.region]
    sizes = np.bincount(labels.ravel(), minlength=len(label))
    slowness = np.maximum(FULL_SPEED_SIDE / np.sqrt(sizes + 1), 1).astype(np.float32)
    part = labels[box.slices]
    if everywhere:
        _race(reached, open_ground, slowness)
        reached = np.where(free, reached, part * hole[box.slices])
        _race(reached, free, np.ones_like(slowness))
    else:
        cells, count = ndimage.label(open_ground)
        seeded = np.unique(np.c_[cells[reached > 0], reached[reached > 0]], axis=0)
        owner = np.zeros(count + 1, np.int32)
        owner[seeded[:, 0]] = seeded[:, 1]
        reached = np.where(np.bincount(seeded[:, 0], minlength=count + 1) == 1, owner, 0)[cells]
    part[free] = reached[free]


def _race(labels: Ints, open_ground: Mask, slowness: Floats) -> None:
    times = np.where(labels > 0, np.float32(0), np.float32(FAR))
    while _sweep(labels, times, open_ground, slowness):
        pass


@kernel
def _sweep(labels: Ints, times: Floats, open_ground: Mask, slowness: Array) -> bool:
    """One pass down and one up of a chamfer distance that carries its label. True if anything changed."""
    height, width = labels.shape
    changed = False
    for way in (1, -1):
        for line in range(height):
            row = line if way > 0 else height - 1 - line
            for place in range(width):
                column = place if way > 0 else width - 1 - place
                if not open_ground[row, column]:
                    continue
                for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
                    y, x = row - way * down, column - way * across
                    if 0 <= y < height and 0 <= x < width and labels[y, x] > 0:
                        diagonal = down != 0 and across != 0
                        if diagonal and not (open_ground[y, column] and open_ground[row, x]):
                            continue
                        time = times[y, x] + slowness[labels[y, x]] * (1.41 if diagonal else 1.0)
                        if time < times[row, column] - 0.01:
                            times[row, column], labels[row, column], changed = time, labels[y, x], True
    return changed
