"""Guess that a part of the hole repeats a place, perhaps mirrored, that matches the known pixels near that part."""

from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Ints, Mask, thinned
from reknit.kernels.compiling import helper, kernel
from reknit.layouts.proposals import Proposals, logged, squared
from reknit.patches.homographies import HORIZON
from reknit.patches.level import TEXTURE, Level
from reknit.patches.sampling import between, hole_points

# These values were chosen by trial on the photos of docs/benchmarks.md. Lengths are in pixels of the layout.
RING = 8  # the width of the known pixels that a map is judged by
SEARCHED_POINTS = 900  # of the ring, at which every shift is tried
REACH, MIRRORED_REACH = (72, 80), (3, 200)  # the longest shifts, down and across
COARSE_CELL, FINE_CELL = 10, 4  # the sides of the squares for which maps are sought, and judged
SOUGHT, SOUGHT_MIRRORED = 5, 1  # maps for each coarse cell
PROPOSED = 14  # maps for each pixel
NEARBY = (2.5, 7.0, 25.0)  # all known pixels this near a cell have about the same weight for it
UNSEEN_ERROR, UNSEEN_WEIGHT = 1500.0, 0.08  # squared grey levels, and their share, that stand in for an unseen ring
TINT = 0.7  # the share of the mean difference of colour that is put down to the light


class _Cells(NamedTuple):
    """Points sorted into squares: each point's square, and each square's mean point."""

    numbers: Array
    centres: Array

    @classmethod
    def of(cls, points: Array, side: int) -> "_Cells":
        numbers = np.unique(points // side @ (1 << 16, 1), return_inverse=True)[1]
        sums = [np.bincount(numbers, points[:, axis]) for axis in (0, 1)]
        return cls(numbers, (np.transpose(sums) / np.bincount(numbers)[:, None]).astype(np.float32))

    def weights(self, others: "_Cells", nearby: float) -> Floats:
        """How much a point in each of the other cells counts for each of these. Over all points, that adds up to 1."""
        down, across = (self.centres[:, None, axis] - others.centres[:, axis] for axis in (0, 1))
        falling = nearby**2 / (down * down + across * across + nearby**2)
        falling *= falling * falling
        weights: Floats = falling / (falling @ np.bincount(others.numbers).astype(np.float32))[:, None]
        return weights


def by_shifts(level: Level, copies: Array) -> tuple[Proposals, Floats, Array]:
    """The best maps for each pixel, among all shifts, all mirrorings and the given `copies` (3×3, on the level).

    It also returns all the maps that were tried, and the N×K indices of those that are proposed.
    """
    points, pixels = hole_points(level), level.pixels[..., :3].astype(np.float32)
    ring = np.argwhere((scipy.ndimage.distance_transform_edt(~level.hole) <= RING) & level.known)
    maps = np.concatenate([copies, _search(level, points, thinned(ring, SEARCHED_POINTS))]).astype(np.float32)
    cells, blocks = _Cells.of(points, FINE_CELL), _Cells.of(ring, FINE_CELL)
    sums, ring_colours = _compared(level, pixels, maps, ring, blocks), pixels[tuple(ring.T)]
    moments = np.transpose([np.bincount(blocks.numbers, each) for each in (*ring_colours.T, squared(ring_colours))])

    tables, costs, tints = [], [], []
    for nearby in NEARBY:
        weights = cells.weights(blocks, nearby)
        seen, squares, *offsets = weights @ sums
        tints.append(np.stack(offsets, axis=-1) / (seen[..., None] + UNSEEN_WEIGHT))
        errors = (squares - TINT * seen * squared(tints[-1])) / (seen + 1e-6)
        costs.append(logged(_mean_error(errors * seen, seen)))
        usual = weights @ moments
        tables += [logged(errors), seen, costs[-1] - costs[-1].min(axis=1, keepdims=True)]
        tables.append(logged(usual[:, 3] - squared(usual[:, :3]))[:, None])
    tables.append(logged(squared(tints[1])))
    tables += [np.arange(len(maps)) < len(copies), maps[:, 2, :2].any(axis=1), maps[:, 1, 1] < 0]

    order = np.argsort(costs[0] + 2 * costs[1] + costs[2], axis=1, kind="stable")
    chosen, places = np.full((len(points), PROPOSED), -1), np.zeros((len(points), PROPOSED, 2), np.float32)
    _first_usable(level.source, maps, points, cells.numbers, order, chosen, places)
    entries = cells.numbers[:, None] * len(maps) + chosen.clip(0)
    shown, steps = between(level.pixels, places), np.log1p(np.abs(places - points[:, None].astype(np.float32))) / 2 - 1
    evidence = [np.broadcast_to(each, order.shape).take(entries) for each in tables]
    evidence += [steps[..., 0], steps[..., 1], np.log1p(shown[..., TEXTURE]) / 2 - 1]
    colours = shown[..., :3] + TINT * tints[1].reshape(-1, 3).take(entries, axis=0)
    return Proposals.of(colours, evidence, chosen >= 0), maps, chosen.clip(0)


def _search(level: Level, points: Array, ring: Array) -> Array:
    """The shifts and mirrorings that are among the best for some coarse cell, as 3×3 maps."""
    cells, blocks = _Cells.of(points, COARSE_CELL), _Cells.of(ring, 3 * COARSE_CELL // 2)
    weights, colours = cells.weights(blocks, NEARBY[1]), level.pixels[tuple(ring.T)][:, :3].astype(np.float32)
    planes = np.concatenate([np.moveaxis(level.pixels[..., :3], -1, 0), level.source[None]], dtype=np.float32)
    found = []
    for sign, most, count in ((1, REACH, SOUGHT), (-1, MIRRORED_REACH, SOUGHT_MIRRORED)):
        reach = np.minimum(most, level.shape)
        padded = np.pad(planes[..., ::sign], ((0, 0), (reach[0],) * 2, (reach[1],) * 2))
        sums = np.zeros((2, len(blocks.centres), *(2 * reach + 1)), np.float32)
        _try_all(padded, ring, colours, blocks.numbers, sums)
        seen, squares = weights @ sums.reshape(2, len(blocks.centres), -1)
        errors = _mean_error(squares, seen)
        windows = np.lib.stride_tricks.sliding_window_view(padded[3] == 0, sums.shape[2:])
        errors[windows[tuple(np.rint(cells.centres).astype(int).T)].reshape(errors.shape)] = np.inf
        best = []
        for _ in range(count):
            best.append(errors.argmin(axis=1))
            errors[np.arange(len(errors)), best[-1]] = np.inf
        steps = np.transpose(np.unravel_index(np.unique(best), sums.shape[2:])) - reach
        maps = np.tile(np.eye(3), (len(steps), 1, 1))
        maps[:, :2, 2] = steps
        found.append(maps if sign > 0 else np.array([[1, 0, 0], [0, -1, level.shape[1] - 1], [0, 0, 1]]) @ maps)
    return np.concatenate(found)


def _mean_error(squares: Array, seen: Array) -> Array:
    """The error over the fraction of the ring that is `seen`. A map that shows little of it earns no trust."""
    unseen = UNSEEN_WEIGHT * (1 - seen)
    errors: Array = (squares + UNSEEN_ERROR * unseen) / (seen + unseen)
    return errors


def _compared(level: Level, pixels: Floats, maps: Floats, points: Array, cells: _Cells) -> Floats:
    """5×cells×maps: the count of the points that have a source, and the sums of their squared and plain errors."""
    sums = np.zeros((len(cells.centres), len(maps), 5), np.float32)
    _compare(pixels, level.source, maps, points, cells.numbers, sums)
    return np.ascontiguousarray(np.moveaxis(sums, -1, 0))


@kernel
def _try_all(padded: Floats, points: Array, colours: Floats, cells: Array, sums: Floats) -> None:
    """For each cell and shift, add up the points that have a source, and their squared errors."""
    rows, columns = sums.shape[2:]
    for index in range(len(points)):
        top, left, cell = points[index, 0], np.uintp(points[index, 1]), cells[index]
        red, green, blue = colours[index, 0], colours[index, 1], colours[index, 2]
        for row in range(rows):
            y = top + row
            reds, greens, blues, usable = padded[0, y], padded[1, y], padded[2, y], padded[3, y]
            seen, squares = sums[0, cell, row], sums[1, cell, row]
            for column in range(columns):
                at = left + np.uintp(column)
                error = (reds[at] - red) ** 2 + (greens[at] - green) ** 2 + (blues[at] - blue) ** 2
                seen[column] += usable[at]
                squares[column] += usable[at] * error * np.float32(1 / 3)


@helper
def _source_of(source: Mask, matrix: Floats, row: int, column: int) -> tuple[float, float]:
    """Where a map takes a pixel from; a negative row if that may not be copied."""
    depth = max(matrix[2, 0] * row + matrix[2, 1] * column + matrix[2, 2], HORIZON)
    y = (matrix[0, 0] * row + matrix[0, 1] * column + matrix[0, 2]) / depth
    x = (matrix[1, 0] * row + matrix[1, 1] * column + matrix[1, 2]) / depth
    if 0 <= y <= source.shape[0] - 1 and 0 <= x <= source.shape[1] - 1 and source[int(y + 0.5), int(x + 0.5)]:
        return y, x
    return -1.0, 0.0


@kernel
def _compare(pixels: Floats, source: Mask, maps: Floats, points: Array, cells: Array, sums: Floats) -> None:
    for index in range(len(points)):
        row, column, cell = points[index, 0], points[index, 1], cells[index]
        for number in range(len(maps)):
            y, x = _source_of(source, maps[number], row, column)
            if y >= 0:
                sums[cell, number, 0] += 1
                for channel in range(3):
                    error = pixels[row, column, channel] - pixels[int(y + 0.5), int(x + 0.5), channel]
                    sums[cell, number, 1] += error * error / 3
                    sums[cell, number, 2 + channel] += error


@kernel
def _first_usable(
    source: Mask, maps: Floats, points: Array, cells: Array, order: Array, chosen: Ints, places: Floats
) -> None:
    """For each point, the first maps in its cell's `order` that have a source for it, and those sources."""
    for index in range(len(points)):
        count = 0
        for number in order[cells[index]]:
            y, x = _source_of(source, maps[number], points[index, 0], points[index, 1])
            if y >= 0:
                chosen[index, count], places[index, count, 0], places[index, count, 1] = number, y, x
                count += 1
                if count == chosen.shape[1]:
                    break
