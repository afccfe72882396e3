"""Give the smooth parts of any fill their grain back, as in the sky above a horizon that the hole also crosses.

Where all patches look alike, a search takes the nearest one again and again, and its grain is drawn out into streaks.
So wherever a smooth part was copied in crumbs, it is copied again in whole tiles that have the same shading.
"""

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import covering
from reknit.filling.copies import Copies, locate
from reknit.filling.plain import LIGHT_WEIGHT, TEXTURE_PER_GRAIN
from reknit.kernels.randomness import derive
from reknit.kernels.threads import parallel_map, spans
from reknit.patches.level import TEXTURE, Level
from reknit.patches.pyramid import any_around

SMOOTH = 48  # texture energy
EDGE_MARGIN = 3  # pixels
CRUMBLED = 0.1  # the share of pixels that were not copied along with the next one in their row
SIDE = 6  # cells, each way, in a tile
SMALL_HOLE = 100_000  # pixels; its cells are 4 pixels wide, and those of a larger one 8
LEAST_CELLS = 4
TRIALS, REACH = 64, 3 * SIDE  # places tried for a tile, and how many cells from its present sources
MOST_SHADING = 0.8  # squared levels by which a tile's shading may differ, besides what its grain explains
MOST_LIGHT = 12  # levels by which a tile may be lighter or darker; one that differs more lies across an edge
TILES_PER_TASK = 64
CELLS = np.argwhere(np.ones((SIDE, SIDE)))


def regrain(copies: Copies, seed: int) -> None:
    """Change the sources of the smooth, crumbled tiles. They must be blended afterwards, since their light differs."""
    level = copies.level
    packed = level.pixels.view(np.uint32).ravel()
    parts = parallel_map(lambda part: packed.take(locate(level.source, copies.source[part])[0]), copies.chunks)
    copied = np.concatenate(parts).view(np.uint8).reshape(-1, 4)
    is_rough = np.zeros_like(copies.hole)  # and so is what lies beside it, where a new seam would show
    is_rough[copies.hole] = copied[:, TEXTURE] > SMOOTH
    which = np.flatnonzero(~any_around(is_rough, EDGE_MARGIN)[copies.hole])
    if not which.size:
        return
    size = 4 if level.area <= SMALL_HOLE else 8
    grid, at = covering(level.hole_box, size * SIDE), copies.at.take(which, axis=0) // size
    tiles = (at[:, 0] // SIDE - grid.top) * grid.width + at[:, 1] // SIDE - grid.left
    cells = tiles * SIDE**2 + at[:, 0] % SIDE * SIDE + at[:, 1] % SIDE

    def totals(values: Array | None) -> Array:
        return np.bincount(cells, values, grid.area * SIDE**2).reshape(grid.area, -1)

    counts = totals(None)
    is_judged = counts >= size**2 // 2
    following = copies.index.take(copies.cells.take(which) + 1)
    apart = np.abs(copies.predict(which, (0, 1)) - copies.source.take(following, axis=0))
    crumbs = totals((following >= 0) & (apart[:, 0] + apart[:, 1] > 0.5)).sum(axis=1)
    chosen = np.flatnonzero((is_judged.sum(axis=1) >= LEAST_CELLS) & (crumbs > CRUMBLED * counts.sum(axis=1)))
    if not chosen.size:
        return
    wanted = np.stack([totals(copied[which, channel])[chosen] for channel in range(4)], axis=-1)
    wanted /= np.maximum(counts[chosen], 1)[..., None]
    example = np.zeros(grid.area, int)
    example[tiles] = which
    corners = (np.stack(np.divmod(chosen, grid.width), axis=1) + grid[:2]) * SIDE
    starts = corners + (copies.source[example[chosen]] - copies.at[example[chosen]]).astype(int) // size
    coarse = level.halved.halved if size == 4 else level.halved.halved.halved
    offsets = np.zeros((grid.area, 2), np.int32)

    def search(span: tuple[int, int]) -> None:
        part = slice(*span)
        places, fits = _best_places(coarse, starts[part], wanted[part], is_judged[chosen[part]], derive(seed, span[0]))
        offsets[chosen[part]] = (places - corners[part]) * size * fits[:, None]

    parallel_map(search, spans(len(chosen), TILES_PER_TASK), copies.checkpoint)
    is_moved = (offsets.any(axis=1, keepdims=True) & is_judged).take(cells)
    copies.translate(which[is_moved], offsets.take(tiles[is_moved], axis=0))


def _best_places(coarse: Level, starts: Array, wanted: Array, counts: Mask, seed: int) -> tuple[Array, Mask]:
    """For each tile, the corner near its start at which the cells that count look most as wanted; and if they do."""
    tried = starts[:, None] + np.random.default_rng(seed).integers(-REACH, REACH + 1, (len(starts), TRIALS, 2))
    flat, allowed = locate(coarse.source, (tried[:, :, None] + CELLS).reshape(-1, 2))
    found = coarse.pixels.reshape(-1, 4).take(flat, axis=0).reshape(len(starts), TRIALS, -1, 4)
    gaps = found - wanted[:, None].astype(np.float32)
    weights = (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)[:, None, None]
    means, squares = (weights @ gaps)[:, :, 0], (weights @ gaps**2)[:, :, 0]
    shading = (squares - means**2)[..., :TEXTURE].mean(axis=2)
    grain = (weights[:, 0] @ wanted[..., TEXTURE:])[:, 0] / TEXTURE_PER_GRAIN
    costs = shading + LIGHT_WEIGHT * (means[..., :TEXTURE] ** 2).mean(axis=2)
    costs += squares[..., TEXTURE] / TEXTURE_PER_GRAIN**2
    is_whole = (allowed.reshape(gaps.shape[:3]) | ~counts[:, None]).all(axis=2)
    costs[~is_whole | (shading > MOST_SHADING + grain**2 / 2)] = np.inf
    costs[np.abs(means[..., :TEXTURE]).max(axis=2) > MOST_LIGHT] = np.inf
    return tried[np.arange(len(starts)), costs.argmin(axis=1)], np.isfinite(costs.min(axis=1))
