"""Draw an RCPL: the initial structure (§3.4), with unmatched boundaries continued into the hole (§5)."""

from dataclasses import dataclass

import numpy as np
import scipy

from reknit.basics.arrays import Ints, Mask
from reknit.basics.geometry import Frame
from reknit.guides.structure import NO_EDITS, Paint, StructureEdits
from reknit.regions.corridors import corridor_labels, is_traced
from reknit.regions.drawing import Drawing
from reknit.regions.hbrs import extremities_of
from reknit.regions.options import DEFAULTS, RegionOptions
from reknit.regions.rcpl import Line, Rcpl
from reknit.regions.segmentation import Segmentation

# These were chosen by trial. A boundary's support is the length over which a line or an arc fits it.
REACH = 3.0  # a boundary is continued for this many times its support
MIN_SUPPORT = 8.0  # working pixels; a boundary with less is not continued
HEAD_START = 8  # half pixels in which nothing stops a continued boundary, since it starts on the rim
STOPS_ANOTHER, MAKES_CORNER = 1 / 3, 1 / 2  # of another boundary's support, to stop it and to form a corner with it
PINNED_RADIUS = 2  # working pixels beside a user's line that synthesis leaves alone


@dataclass(frozen=True, eq=False)
class Structure:
    """A region label for each pixel of `frame`, the hole's included; 0 leaves a pixel free.

    As a guide, it makes each hole pixel come from a known pixel of its own label. `lines` are the boundaries that
    were drawn, and synthesis leaves `pinned` pixels as they are. `barred` lists labels, each with the pixels that
    synthesis must not give it to.
    """

    frame: Frame
    labels: Ints
    lines: tuple[Line, ...] = ()
    pinned: Mask | None = None
    barred: tuple[tuple[int, Mask], ...] = ()


def draw_structure(
    segmentation: Segmentation, rcpl: Rcpl, options: RegionOptions = DEFAULTS, edits: StructureEdits = NO_EDITS
) -> Structure:
    """Flood-fill the connections in order, then let the regions spread between the lines."""
    hole, drawing = segmentation.hole, Drawing(segmentation, rcpl)
    drawn = [each for each in rcpl.connections if each.is_drawn]
    # A neighbour may share its line with what is switched off. That line goes, so that the neighbour can move in.
    lifted = [line for each in rcpl.switched_off for line in each.lines if line.drawn is None]
    lines = list(dict.fromkeys([*rcpl.loose_lines, *(line for each in drawn for line in each.lines)]))
    lines = [line for line in lines if line not in lifted]
    by_hand = [line for line in lines if line.drawn is not None]

    for connection in drawn:
        drawing.flood(connection, [line for line in by_hand if line not in connection.lines])
    corridors = corridor_labels([line.path for line in by_hand if is_traced(line.path, segmentation)], segmentation)
    if options.follow_edges:
        lines += _extended_boundaries(rcpl, lines + lifted, drawing.free & ~drawing.walls(lines))
        drawing.spread(lines, lifted, corridors > 0)
    elif by_hand:
        drawing.flood_enclosed(lines, corridors > 0)

    label = rcpl.relabelling(segmentation.labels.max() + 1)
    labels = label[drawing.regions()]
    pinned = corridors > 0
    labels[pinned] = corridors[pinned] + labels.max()
    pinned |= scipy.ndimage.binary_dilation(drawing.walls(by_hand), iterations=PINNED_RADIUS) if by_hand else False
    for edit in edits.regions:
        if isinstance(edit, Paint) and (region := segmentation.region_at(edit.region)):
            painted = segmentation.painted_by(edit) & hole
            labels[painted], pinned[painted] = label[region], True
    return Structure(segmentation.frame, labels, tuple(lines), pinned & hole, _barred(rcpl, label, drawing.holes))


def _barred(rcpl: Rcpl, label: Ints, holes: Ints) -> tuple[tuple[int, Mask], ...]:
    """Bar a closed HBR's label from its hole, except where an open HBR of the same label is nearer."""
    barred, closed = [], rcpl.closed
    for hole, own in sorted({(rcpl.hbrs[index].hole, int(label[rcpl.hbrs[index].region])) for index in closed}):
        alike = [index for index, hbr in enumerate(rcpl.hbrs) if (hbr.hole, label[hbr.region]) == (hole, own)]
        area = holes == hole
        if not closed.issuperset(alike):
            is_closed = np.concatenate([np.full(len(rcpl.hbrs[index].rim), index in closed) for index in alike])
            rims = scipy.spatial.KDTree(np.concatenate([rcpl.hbrs[index].rim for index in alike]))
            area[area] = is_closed[rims.query(np.argwhere(area))[1]]
        barred.append((own, area))
    return tuple(barred)


def _extended_boundaries(rcpl: Rcpl, lines: list[Line], open_ground: Mask) -> list[Line]:
    """Extend all boundaries that no line continues at the same time, until each meets another or leaves the hole."""
    used = {end for line in lines for end in line.ends} | set(rcpl.muted)
    neighbours = {frozenset((hbr.first, hbr.last)) for hbr in rcpl.hbrs}
    rays = [end for end in extremities_of(rcpl.hbrs) if end not in used and end.support >= MIN_SUPPORT]
    paths = [end.ray(REACH * end.support) for end in rays]
    open_ground = np.pad(open_ground, 1)
    events = []
    for number, (end, path) in enumerate(zip(rays, paths, strict=True)):
        cells = (np.rint(path).astype(int) + 1).clip(0, np.array(open_ground.shape) - 1)
        clear = open_ground[tuple(cells.T)]
        clear[:HEAD_START] = True
        paths[number] = path[: np.r_[clear, False].argmin()]
        pace = end.support**-0.25  # a surer boundary gets further first
        events += [(step * pace, number, step, *cell) for step, cell in enumerate(cells[: len(paths[number])].tolist())]

    trail: dict[tuple[int, int], tuple[int, int]] = {}
    stops = [len(path) for path in paths]
    for _, number, step, row, column in sorted(events):
        if step < stops[number]:
            other, at = trail.get((row, column), (number, 0))
            has_met = other != number and at < stops[other] and step >= HEAD_START - 1
            if has_met and rays[other].support > STOPS_ANOTHER * rays[number].support:
                stops[number] = step + 2
                is_corner = frozenset((rays[number], rays[other])) in neighbours
                if is_corner and rays[number].support > MAKES_CORNER * rays[other].support:
                    stops[other] = at + 2
            for cell in ((row, column), (row + 1, column), (row, column + 1)):
                trail.setdefault(cell, (number, step))
    return [Line(path[:stop], (end,)) for end, path, stop in zip(rays, paths, stops, strict=True) if stop > HEAD_START]
