"""Holes in a plain area, such as sky, a wall or paper, where nothing but a smooth surface and its grain meets the rim.

Matching patches does harm there. It matches the noise, which leaves streaks, and with nothing on the rim to guide it,
it brings in whatever stands nearby. So such a hole is filled from plain pixels alone, in the largest pieces that fit,
and blending gives those the brightness of the rim.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask, thinned
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around
from reknit.basics.means import group_means
from reknit.filling.smooth.lettering import ink_around
from reknit.filling.smooth.surface import Surface
from reknit.kernels.threads import in_strips
from reknit.patches.field import Field, positions
from reknit.patches.level import TEXTURE, Level

# Deciding whether the ring of known pixels around the hole is plain. These numbers were chosen by eye.
RING = 3  # the ring's width in pixels; it is thin, since the next line of a text may be no further away
CELL = 4  # the side in pixels of the squares that are averaged, to tell shapes from grain
MIN_RING, MAX_RING = 12, 20_000  # pixels of the ring that are needed, and that are sampled at most
MAX_GRAIN = 8.0  # the grain's standard deviation, in grey levels
MAX_RESIDUAL = 0.9  # grey levels by which the cells' means may differ from the surface, beyond what grain explains
OUTLIER = 5.0  # a cell with this many times the median residual holds a mark, and so does a pixel with twice that
MIN_STEP, STEP_OUTLIER = 2.0, 6.0  # an edge is so many grey levels plus so many times the median step between cells
NEARBY = np.array([(0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2)])  # cells, with one between
TEXTURE_PER_GRAIN = 16.0  # the texture energy of white noise, at most, per grey level of standard deviation
TEXTURE_SLACK = 1.7  # the factor by which a source's texture energy may exceed the ring's; grain stays within it
COLOUR_SLACK = 24.0  # grey levels by which a source may lie outside the ring's range of colours

# Choosing a source for each tile. These were chosen by eye too, and the counts bound the time.
SEARCH_PIXELS = 200_000  # the size to which the window is reduced for the search
TRIALS, MAX_TRIALS = 96, 20_000  # random places tried for one tile, and for all tiles together
BLOCKS = 3  # a tile is compared with the surface by its means in this many blocks each way
LIGHT_WEIGHT = 0.05  # the weight of a uniform difference in brightness; it is small, since blending removes that
UNBLENDED_LIGHT_WEIGHT = 100.0  # the same without blending, when each tile must have the right brightness already
UNBLENDED_TILE, UNBLENDED_TRIALS = 16, 600  # so tiles then have at most this side in pixels, and try more places
MARK_SIZES = 5, 21  # pixels; a faint mark between these sizes, such as the next dust spot, is not to be copied
PLAIN_MARK = 160.0  # squared contrast over its lower quartile; for normal noise, that is four standard deviations
MARK_WEIGHT = 30.0  # the weight of a mark's squared contrast in a tile's cost
CLEARANCE = 9  # pixels between a tile's source and the hole, which is as far as blending looks
UNMARKED = 0.1  # the least marked fraction of the places gets no penalty, or the fill would be blander than the photo


@dataclass(frozen=True, eq=False)
class Plain:
    """A `level` on which only plain pixels are sources, the `texture` of its rim, and the surface that fits that."""

    level: Level
    texture: float
    surface: Surface


def plain_surroundings(level: Level, anchors: Mask) -> Plain | None:
    """The plain area around the hole, if its rim is plain or is paper. The fill is blended towards `anchors`."""
    box = level.around_hole(RING)
    ring = any_around(level.hole[box.slices], RING) & level.known[box.slices]
    trusted = ring & anchors[box.slices]
    if np.count_nonzero(trusted) < max(MIN_RING, np.count_nonzero(ring) / 2):
        return None
    if plain := _plain(level, box, trusted, ring):
        return plain
    if lettering := ink_around(level, np.argwhere(trusted) + box[:2]):
        paper = trusted & ~lettering[1][box.inside(lettering[0]).slices]
        return _plain(level, box, paper, paper, is_known_plain=True) if paper.sum() >= MIN_RING else None
    return None


def _plain(level: Level, box: Box, trusted: Mask, ring: Mask, is_known_plain: bool = False) -> Plain | None:
    """The plain area that continues the `trusted` pixels of a `ring` over `box`, or None if they are not plain."""
    points = np.stack(np.divmod(thinned(np.flatnonzero(trusted), MAX_RING), box.width), axis=1) + box[:2]
    pixels = level.pixels[points[:, 0], points[:, 1]].astype(float)
    colours, texture = pixels[:, :TEXTURE], float(np.median(pixels[:, TEXTURE]))
    if texture > TEXTURE_PER_GRAIN * MAX_GRAIN and not is_known_plain:
        return None
    surface = Surface.fitted(points, colours, level.hole_box)
    errors = colours - surface.at(points)
    grain = float(errors.std()) if is_known_plain else _grain(points, errors)
    if grain is None:
        return None
    texture, slack = min(texture, TEXTURE_PER_GRAIN * grain), COLOUR_SLACK + grain
    source = _similar_sources(
        level, colours.min(axis=0) - slack, colours.max(axis=0) + slack, TEXTURE_SLACK * texture + TEXTURE_PER_GRAIN
    )
    source[box.slices] |= ring & level.source[box.slices]
    return Plain(replace(level, source=source), texture, surface) if source.any() else None


def _grain(points: Array, errors: Array) -> float | None:
    """The standard deviation of the errors if they are only fine, even grain; None if they hold a shape or a mark."""
    groups, counts, means = group_means(points, CELL, errors)
    grain = float(np.sqrt(((errors - means[groups]) ** 2).mean() * len(points) / max(len(points) - len(counts), 1)))
    residual = np.sqrt((means**2).mean(axis=1) * counts) / CELL
    usual_residual, usual_error = np.median(residual), np.median(np.abs(errors))
    is_fine = grain <= MAX_GRAIN and np.sqrt((residual**2).mean()) <= MAX_RESIDUAL + grain / CELL
    is_even = residual.max() <= OUTLIER * usual_residual + 1 and np.abs(errors).max() <= 2 * OUTLIER * usual_error + 4
    return grain if is_fine and is_even and not _has_step(points, groups, counts, means) else None


def _has_step(points: Array, groups: Array, counts: Array, means: Array) -> bool:
    """Whether cells that lie close together differ far more at some place than elsewhere, as across a dim skyline."""
    cells, row = np.empty(len(counts), np.int64), 1 << 32
    cells[groups] = points // CELL @ (row, 1)
    is_judged = counts >= CELL
    cells = cells[is_judged]
    near = (np.intersect1d(cells, cells + move, True, return_indices=True)[1:] for move in NEARBY @ (row, 1))
    one, other = np.concatenate(list(near), axis=1)
    light, noise = means[is_judged].mean(axis=1), 1 / counts[is_judged]
    steps, spread = np.abs(light[one] - light[other]), np.sqrt(noise[one] + noise[other])
    return len(steps) >= MIN_RING and bool((steps > MIN_STEP + STEP_OUTLIER * np.median(steps / spread) * spread).any())


def _similar_sources(level: Level, darkest: Array, lightest: Array, max_texture: float) -> Mask:
    """The source pixels whose colours lie in that range, and whose texture energy is at most `max_texture`."""
    lows, highs = (np.clip(ends, 0, 255).astype(np.uint8) for ends in ((*darkest, 0), (*lightest, max_texture)))
    alike = level.source.copy()

    def narrow(first: int, last: int) -> None:
        for channel, (low, high) in enumerate(zip(lows, highs, strict=True)):
            alike[first:last] &= level.pixels[first:last, :, channel] - low <= high - low  # below `low` wraps round

    in_strips(narrow, level.shape)
    return alike


def grain_field(plain: Plain, seed: int, will_blend: bool) -> Field:
    """Cover the hole with equal tiles, each from a plain place that has the shading of the fitted surface there."""
    level = plain.level.reduced(SEARCH_PIXELS, SEARCH_PIXELS, 1)
    box = level.hole_box
    grey = level.pixels[..., :TEXTURE].mean(axis=2, dtype=np.float32)
    marks = (scipy.ndimage.uniform_filter(grey, MARK_SIZES[0]) - scipy.ndimage.uniform_filter(grey, MARK_SIZES[1])) ** 2
    unmarked = level.source & ~any_around(marks > PLAIN_MARK * np.quantile(marks[level.source], 0.25) + 0.25, RING)
    # Blending compares what lies round a tile with what lies round the hole, so that must not be the hole itself.
    unmarked &= ~any_around(level.hole, -(-CLEARANCE // level.frame.scale) * will_blend)
    has_room = np.count_nonzero(unmarked) > np.count_nonzero(level.source) / 2
    largest = box.shape if will_blend else (min(box.height, UNBLENDED_TILE), min(box.width, UNBLENDED_TILE))
    tile, places = _largest_tile(unmarked if has_room else level.source, largest)
    tile_of = positions(Box.of(box.shape)) // tile
    across = int(tile_of[-1, -1, 1]) + 1
    numbers = tile_of[..., 0] * across + tile_of[..., 1]
    needed = np.flatnonzero(np.bincount(numbers[level.hole[box.slices]]))
    corners = np.stack(np.divmod(needed, across), axis=1) * tile + box[:2]
    trials = min(TRIALS if will_blend else UNBLENDED_TRIALS, MAX_TRIALS // len(needed) + 1)
    tried = places[np.random.default_rng(seed).integers(len(places), size=(len(needed), trials))]
    offsets = np.zeros((numbers.max() + 1, 2), int)
    costs = _costs(plain, level, marks, corners, tried, tile, LIGHT_WEIGHT if will_blend else UNBLENDED_LIGHT_WEIGHT)
    offsets[needed] = tried[np.arange(len(needed)), costs.argmin(axis=1)] - corners
    return Field.from_offsets(level, box, offsets[numbers])


def _summed_area(values: Array) -> Array:
    """The summed-area table, with a first row and column of zeros, which scikit-image's `integral_image` lacks."""
    sums = np.zeros((values.shape[0] + 1, values.shape[1] + 1, *values.shape[2:]), np.result_type(values, np.int32))
    sums[1:, 1:] = values
    return sums.cumsum(axis=0, out=sums).cumsum(axis=1, out=sums)


def _largest_tile(source: Mask, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Halve a shape until it fits on sources in so many places that no repeat shows. Returns it and those corners."""
    barred = _summed_area(~source)

    def fits(tile: tuple[int, int]) -> Mask:
        rows = barred[tile[0] :] - barred[: -tile[0]]
        free: Mask = rows[:, tile[1] :] == rows[:, : -tile[1]]
        return free

    tile = shape
    while max(tile) > 1 and np.count_nonzero(fits(tile)) < (TRIALS if tile == shape else tile[0] * tile[1]):
        halves = {(-(-tile[0] // 2), tile[1]), (tile[0], -(-tile[1] // 2))} - {tile}
        tile = max(sorted(halves), key=lambda half: (np.count_nonzero(fits(half)), -max(half)))
    return np.array(tile), np.argwhere(fits(tile))


def _costs(
    plain: Plain, level: Level, marks: Array, corners: Array, tried: Array, tile: Array, light_weight: float
) -> Array:
    """Tiles × trials, in squared grey levels: each place's error in shading and grain, plus a penalty for marks."""
    sums = _summed_area(np.dstack([level.pixels, marks.astype(float)]))
    rows, columns = (np.unique(np.arange(BLOCKS + 1) * side // BLOCKS) for side in tile)
    grid = sums[tried[..., 0, None, None] + rows[:, None], tried[..., 1, None, None] + columns]
    means = np.diff(np.diff(grid, axis=2), axis=3) / np.outer(np.diff(rows), np.diff(columns))[..., None]
    middles = np.stack(np.meshgrid(*((cuts[1:] + cuts[:-1]) / 2 for cuts in (rows, columns)), indexing="ij"), axis=-1)
    wanted = plain.surface.at((corners[:, None, None] + middles) * level.frame.scale - 0.5)
    gaps, blocks = means[..., :TEXTURE] - wanted[:, None], (2, 3)
    light = (gaps.var(axis=blocks) + light_weight * gaps.mean(axis=blocks) ** 2).mean(axis=2)
    grain = ((means[..., TEXTURE] - plain.texture) ** 2).mean(axis=blocks) / TEXTURE_PER_GRAIN**2
    marked = means[..., -1].max(axis=blocks)
    costs: Array = light + grain + MARK_WEIGHT * (marked - np.quantile(marked, UNMARKED, axis=1, keepdims=True)).clip(0)
    return costs
