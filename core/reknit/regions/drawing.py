"""Divide a hole's pixels among its hole-bounded regions (HBRs), by flood fills and by region growing between lines."""

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Ints, Mask
from reknit.basics.geometry import Box
from reknit.basics.strokes import evenly, pixels_of
from reknit.kernels.compiling import kernel
from reknit.regions.rcpl import Connection, Line, Rcpl
from reknit.regions.segmentation import Segmentation

DIAGONAL = 1.41  # √2, the length of a diagonal step
FAR = 1e30  # stands for an infinite distance
# The rest were chosen by trial.
FULL_SPEED_SIDE = 40  # pixels; a region that is smaller than a square of this side grows more slowly
SEAL = 3  # points by which a line is extended at both ends, so that no gap is left to the rim
BESIDE = 2  # pixels from a line within which a seed could fall on its wrong side
MIN_GAIN = 0.01  # pixels by which a distance must fall to count, so that rounding cannot keep the sweeps going


class Drawing:
    """The structure being drawn. `owners` gives each hole pixel one of `Rcpl.groups`, or 0. No group spans holes."""

    def __init__(self, segmentation: Segmentation, rcpl: Rcpl) -> None:
        self.segmentation, self.rcpl = segmentation, rcpl
        self.holes, self.groups, self.closed = segmentation.hole_numbers(), rcpl.groups(), rcpl.closed
        self.owners = np.zeros(self.holes.shape, np.int32)
        self.box = Box.around(segmentation.hole).grown(1) & Box.of(self.holes.shape)
        self._caps = np.zeros(self.holes.shape, bool)  # the areas that close off an HBR, which must not grow
        self._hole_of = {end: hbr.hole for hbr in rcpl.hbrs for end in (hbr.first, hbr.last)}

    @property
    def free(self) -> Mask:
        """The hole's pixels that have no owner yet."""
        free: Mask = self.segmentation.hole & (self.owners == 0)
        return free

    def regions(self) -> Ints:
        """The segmentation's labels, and in the hole a region of each pixel's owner."""
        regions = np.zeros(len(self.groups) + 1, np.int32)
        regions[self.groups] = [hbr.region for hbr in self.rcpl.hbrs]
        return np.where(self.owners > 0, regions[self.owners], self.segmentation.labels)

    def walls(self, lines: list[Line]) -> Mask:
        """The pixels under the lines. An automatic line counts in no hole but its own."""
        walls = np.zeros(self.holes.shape, bool)
        for line in lines:
            path = line.path
            if len(path) > 2:
                inner = min(SEAL, len(path) - 1)
                path = np.r_[[2 * path[0] - path[inner]], path, [2 * path[-1] - path[-1 - inner]]]
            cells = pixels_of(evenly(path, 0.5), walls.shape)
            own = [self._hole_of[end] for end in line.ends if end in self._hole_of]
            counts = np.isin(self.holes[cells], (0, *own)) if own and line.drawn is None else np.s_[:]
            walls[cells[0][counts], cells[1][counts]] = True
        return walls

    def flood(self, connection: Connection, obstacles: list[Line]) -> None:
        """§3.4: fill a connection's outline, from its rims up to any of the user's lines that cross it."""
        first, second = self.rcpl.hbrs[connection.first], self.rcpl.hbrs[connection.second]
        area = connection.area((self.holes == first.hole) | (self.holes == second.hole))
        if obstacles and (walls := self.walls(obstacles) & area).any():
            parts = scipy.ndimage.label(area & ~walls)[0]
            area &= np.isin(parts, parts[tuple(np.r_[first.inner, second.inner].T)]) & (parts > 0)
        self.owners[area], self._caps[area] = self.groups[connection.first], connection.first in self.closed

    def flood_enclosed(self, lines: list[Line], corridors: Mask) -> None:
        """Fill each area that the user's lines close off for one region."""
        walls, window = self.walls(lines), self.box.slices
        seeds = self._seeds(walls, corridors)
        cells, count = scipy.ndimage.label((self.free & ~walls)[window])
        seeded = np.unique(np.c_[cells[seeds > 0], seeds[seeds > 0]], axis=0)
        owner = np.zeros(count + 1, np.int32)
        owner[seeded[:, 0]] = seeded[:, 1]
        owner[np.bincount(seeded[:, 0], minlength=count + 1) != 1] = 0
        by_hand = scipy.ndimage.binary_dilation(self.walls([line for line in lines if line.drawn is not None])[window])
        self.owners[window] += owner[cells] * np.isin(cells, cells[by_hand])

    def spread(self, lines: list[Line], lifted: list[Line], corridors: Mask) -> None:
        """Each free pixel joins the HBR that reaches it first without crossing a line, or else its nearest owner.

        `lifted` lines have been removed, so an area that was filled up to one of them grows on from there.
        """
        walls, window = self.walls(lines), self.box.slices
        free, growing = self.free[window], (self.owners * ~self._caps)[window]
        reached = self._seeds(walls, corridors)
        if lifted:
            opened = _beside(self.walls(lifted)[window]) & ~_beside(walls[window]) & (growing > 0)
            reached[opened] = growing[opened]
        slowness = np.maximum(FULL_SPEED_SIDE / np.sqrt(self._sizes() + 1), 1).astype(np.float32)
        _grow(reached, free & ~walls[window], slowness)
        reached = np.where(free, reached, growing)
        _grow(reached, free, np.ones_like(slowness))
        self.owners[window][free] = reached[free]

    def _sizes(self) -> Array:
        """The pixels of each group: those of its regions, and those drawn for it."""
        of_region = np.bincount(self.segmentation.labels.ravel())
        sizes = np.bincount(self.owners[self.box.slices].ravel(), minlength=len(self.groups) + 1)
        for group, region in {(group, hbr.region) for group, hbr in zip(self.groups, self.rcpl.hbrs, strict=True)}:
            sizes[group] += of_region[region]
        return sizes

    def _seeds(self, walls: Mask, corridors: Mask) -> Ints:
        """On `box`: the group of each open HBR, on the free pixels along its rim."""
        window = self.box.slices
        open_ground, clear = (self.free & ~walls)[window], ~_beside(walls[window]) & ~corridors[window]
        seeds = np.zeros(self.box.shape, np.int32)
        for index, hbr in enumerate(self.rcpl.hbrs):
            if index not in self.closed:
                cells = hbr.inner - self.box[:2]
                cells = cells[open_ground[tuple(cells.T)]]
                safe = cells[clear[tuple(cells.T)]]
                seeds[tuple((safe if len(safe) else cells[len(cells) // 2 :][:1]).T)] = self.groups[index]
        return seeds


def _beside(walls: Mask) -> Mask:
    return np.asarray(scipy.ndimage.binary_dilation(walls, iterations=BESIDE))


def _grow(labels: Ints, open_ground: Mask, slowness: Floats) -> None:
    distances = np.where(labels > 0, np.float32(0), np.float32(FAR))
    while _sweep(labels, distances, open_ground, slowness):
        pass


@kernel
def _sweep(labels: Ints, distances: Floats, open_ground: Mask, slowness: Array) -> bool:
    """One pass down and one up of a chamfer distance transform that propagates labels. True if anything changed."""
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
                        distance = distances[y, x] + slowness[labels[y, x]] * (DIAGONAL if diagonal else 1.0)
                        if distance < distances[row, column] - MIN_GAIN:
                            distances[row, column], labels[row, column], changed = distance, labels[y, x], True
    return changed
