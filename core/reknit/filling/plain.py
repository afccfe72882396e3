"""Holes in a plain area, such as sky, a wall or paper, where nothing but a smooth surface and its grain meets the rim.

Matching patches does harm there. It matches the noise, which leaves streaks, and with nothing on the rim to guide it,
it brings in whatever stands nearby. So such a hole is filled from plain pixels alone, in the largest pieces that fit,
and blending gives those the light of the rim.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.filling.rims import group_means
from reknit.kernels.threads import in_strips
from reknit.patches.field import Field, positions
from reknit.patches.level import TEXTURE, Level
from reknit.patches.pyramid import any_around

RING = 3  # pixels; thin, since the next line of a text may be no further away
CELL = 4  # pixels that are averaged, each way, to tell shapes from grain
LEAST_RING, MOST_RING = 12, 20_000  # pixels
TERMS = {0: 3, 250: 6, 800: 10}  # a plane, a quadratic or a cubic, from so many pixels of ring
MOST_GRAIN = 8.0  # levels of deviation
MOST_UNREST = 0.9  # levels by which the cells may stray from the surface, besides what the grain explains
OUTLIER = 5.0  # deviations
TEXTURE_PER_GRAIN = 16.0  # the texture energy of white noise, at most
TEXTURE_SLACK = 1.7  # how far a source's texture may exceed the rim's; grain alone stays within this
COLOUR_SLACK = 24.0  # levels by which a source may lie outside the rim's colours

SEARCH_PIXELS = 200_000
TRIALS, MOST_TRIALS = 96, 20_000  # places tried for one tile, and for all
BLOCKS = 3  # each way, in which a tile is compared with the surface
LIGHT_WEIGHT = 0.05  # an even difference matters little, since blending removes it
UNBLENDED_LIGHT_WEIGHT, UNBLENDED_TILE, UNBLENDED_TRIALS = 100.0, 16, 600  # a tile must then find its own light
MARK_SIZES = 5, 21  # pixels; a faint mark between these sizes, such as the next dust spot, is not to be copied
PLAIN_MARK = 160.0  # its square over the lower quartile of them all, at which it stands out by four deviations
MARK_WEIGHT = 30.0
UNMARKED = 0.1  # of the places, at least; a preference among those would make the fill blander than its surroundings


@dataclass(frozen=True, eq=False)
class Plain:
    """A `level` on which only plain pixels are sources, the `texture` of its rim, and the surface that fits that."""

    level: Level
    texture: float
    coefficients: Array

    def surface(self, points: Array) -> Array:
        """The smooth colours at points of the level."""
        colours: Array = _terms(points, self.level.hole_box)[..., : len(self.coefficients)] @ self.coefficients
        return colours


def plain_surroundings(level: Level, anchors: Mask) -> Plain | None:
    """What is plain around the hole, if its whole rim is. `anchors` are the pixels that it will be blended towards."""
    box = level.around_hole(RING)
    ring = any_around(level.hole[box.slices], RING) & level.known[box.slices]
    cells = np.flatnonzero(ring & anchors[box.slices])
    if len(cells) < max(LEAST_RING, np.count_nonzero(ring) / 2):
        return None
    points = np.stack(np.divmod(cells[:: len(cells) // MOST_RING + 1], box.width), axis=1) + box[:2]
    pixels = level.pixels[points[:, 0], points[:, 1]].astype(float)
    colours, texture = pixels[:, :TEXTURE], float(np.median(pixels[:, TEXTURE]))
    if texture > TEXTURE_PER_GRAIN * MOST_GRAIN:
        return None
    coefficients, errors = _fit(points, colours, level.hole_box)
    grain = _grain(points, errors)
    if grain is None:
        return None
    texture, slack = min(texture, TEXTURE_PER_GRAIN * grain), COLOUR_SLACK + grain
    source = _alike(
        level, colours.min(axis=0) - slack, colours.max(axis=0) + slack, TEXTURE_SLACK * texture + TEXTURE_PER_GRAIN
    )
    source[box.slices] |= ring & level.source[box.slices]
    return Plain(replace(level, source=source), texture, coefficients) if source.any() else None


def _terms(points: Array, box: Box) -> Array:
    """Those of a cubic, in order of degree, over a box that spans about −1 to 1."""
    y, x = np.moveaxis((points - box[:2]) * (2 / np.maximum(box.shape, 2 * RING)) - 1, -1, 0)
    return np.stack([np.ones_like(y), y, x, y * y, y * x, x * x, y * y * y, y * y * x, y * x * x, x * x * x], axis=-1)


def _fit(points: Array, colours: Array, box: Box) -> tuple[Array, Array]:
    """The coefficients of a polynomial, and its errors. A short rim gets fewer, or an edge would pass for a slope."""
    count = max(terms for least, terms in TERMS.items() if len(points) >= least)
    terms = _terms(points, box)[:, :count]
    ridge = np.diag(np.where(np.arange(count) < 3, 1e-9, 1e-3)) * len(points)  # a ring says little of the bulge within
    coefficients = np.linalg.solve(terms.T @ terms + ridge, terms.T @ colours)
    return coefficients, colours - terms @ coefficients


def _grain(points: Array, errors: Array) -> float | None:
    """The deviation of the errors, if they are only grain: fine, even, and with no mark that stands out."""
    groups, counts, means = group_means(points, CELL, errors)
    grain = float(np.sqrt(((errors - means[groups]) ** 2).mean() * len(points) / max(len(points) - len(counts), 1)))
    unrest = np.sqrt((means**2).mean(axis=1) * counts) / CELL
    usual_unrest, usual_error = np.median(unrest), np.median(np.abs(errors))
    is_fine = grain <= MOST_GRAIN and np.sqrt((unrest**2).mean()) <= MOST_UNREST + grain / CELL
    is_even = unrest.max() <= OUTLIER * usual_unrest + 1 and np.abs(errors).max() <= 2 * OUTLIER * usual_error + 4
    return grain if is_fine and is_even else None


def _alike(level: Level, darkest: Array, lightest: Array, most_texture: float) -> Mask:
    """The sources within those colours and that texture."""
    lows, highs = (np.clip(ends, 0, 255).astype(np.uint8) for ends in ((*darkest, 0), (*lightest, most_texture)))
    alike = level.source.copy()

    def narrow(first: int, last: int) -> None:
        for channel, (low, high) in enumerate(zip(lows, highs, strict=True)):
            alike[first:last] &= level.pixels[first:last, :, channel] - low <= high - low  # below `low` wraps round

    in_strips(narrow, level.shape)
    return alike


def grain_field(plain: Plain, seed: int, will_blend: bool) -> Field:
    """Cover the hole with equal tiles, each from a plain place whose light falls as the surface's does there."""
    level = plain.level.reduced(SEARCH_PIXELS, SEARCH_PIXELS, 1)
    box = level.hole_box
    grey = level.pixels[..., :TEXTURE].mean(axis=2, dtype=np.float32)
    marks = (scipy.ndimage.uniform_filter(grey, MARK_SIZES[0]) - scipy.ndimage.uniform_filter(grey, MARK_SIZES[1])) ** 2
    unmarked = level.source & ~any_around(marks > PLAIN_MARK * np.quantile(marks[level.source], 0.25) + 0.25, RING)
    has_room = np.count_nonzero(unmarked) > np.count_nonzero(level.source) / 2
    largest = box.shape if will_blend else (min(box.height, UNBLENDED_TILE), min(box.width, UNBLENDED_TILE))
    tile, places = _largest_tile(unmarked if has_room else level.source, largest)
    tile_of = positions(Box.of(box.shape)) // tile
    across = int(tile_of[-1, -1, 1]) + 1
    numbers = tile_of[..., 0] * across + tile_of[..., 1]
    needed = np.flatnonzero(np.bincount(numbers[level.hole[box.slices]]))
    corners = np.stack(np.divmod(needed, across), axis=1) * tile + box[:2]
    trials = min(TRIALS if will_blend else UNBLENDED_TRIALS, MOST_TRIALS // len(needed) + 1)
    tried = places[np.random.default_rng(seed).integers(len(places), size=(len(needed), trials))]
    offsets = np.zeros((numbers.max() + 1, 2), int)
    costs = _costs(plain, level, marks, corners, tried, tile, LIGHT_WEIGHT if will_blend else UNBLENDED_LIGHT_WEIGHT)
    offsets[needed] = tried[np.arange(len(needed)), costs.argmin(axis=1)] - corners
    return Field.from_offsets(level, box, offsets[numbers])


def _sums(values: Array) -> Array:
    """The summed-area table."""
    sums = np.zeros((values.shape[0] + 1, values.shape[1] + 1, *values.shape[2:]), np.result_type(values, np.int32))
    sums[1:, 1:] = values
    return sums.cumsum(axis=0, out=sums).cumsum(axis=1, out=sums)


def _largest_tile(source: Mask, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The shape, halved until it fits on sources in enough places that no repeat shows; and those places."""
    barred = _sums(~source)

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
    """Tiles × trials, in squared levels: how far each place is from the surface, its grain, and holding no mark."""
    sums = _sums(np.dstack([level.pixels, marks.astype(float)]))
    rows, columns = (np.unique(np.arange(BLOCKS + 1) * side // BLOCKS) for side in tile)
    grid = sums[tried[..., 0, None, None] + rows[:, None], tried[..., 1, None, None] + columns]
    means = np.diff(np.diff(grid, axis=2), axis=3) / np.outer(np.diff(rows), np.diff(columns))[..., None]
    middles = np.stack(np.meshgrid(*((cuts[1:] + cuts[:-1]) / 2 for cuts in (rows, columns)), indexing="ij"), axis=-1)
    wanted = plain.surface((corners[:, None, None] + middles) * level.frame.scale - 0.5)
    gaps, blocks = means[..., :TEXTURE] - wanted[:, None], (2, 3)
    light = (gaps.var(axis=blocks) + light_weight * gaps.mean(axis=blocks) ** 2).mean(axis=2)
    grain = ((means[..., TEXTURE] - plain.texture) ** 2).mean(axis=blocks) / TEXTURE_PER_GRAIN**2
    marked = means[..., -1].max(axis=blocks)
    costs: Array = light + grain + MARK_WEIGHT * (marked - np.quantile(marked, UNMARKED, axis=1, keepdims=True)).clip(0)
    return costs
