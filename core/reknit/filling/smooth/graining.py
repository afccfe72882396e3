"""Give the smooth parts of any fill their grain back, as in the sky above a horizon that the hole also crosses.

Where all patches look alike, a search takes the nearest one again and again, and its grain is drawn out into streaks.
So wherever a smooth part was copied in small fragments, it is copied again in whole tiles with the same shading.
"""

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import covering
from reknit.basics.masks import any_around
from reknit.filling.rendering.copies import Copies, locate
from reknit.filling.smooth.plain import LIGHT_WEIGHT, TEXTURE_PER_GRAIN
from reknit.kernels.randomness import derive
from reknit.kernels.threads import parallel_map, spans
from reknit.patches.level import TEXTURE, Level

# A tile is a square of cells, and tiles are compared by their cells' mean colours. The numbers were chosen by eye.
MAX_TEXTURE = 48  # the texture energy up to which a pixel is smooth; white noise of 3 grey levels has about this much
EDGE_MARGIN = 3  # pixels beside rough texture that are left alone, since a new seam would show there
MIN_SEAM_FRACTION = 0.1  # the fraction of a tile's pixels that lie on a seam, above which the tile is copied again
SIDE = 6  # cells along a tile's side
SMALL_HOLE = 100_000  # pixels; cells are 4 pixels wide in a hole up to this area, and 8 in a larger one
MIN_CELLS = 4  # cells of a tile that must be at least half smooth
TRIALS, REACH = 64, 3 * SIDE  # random places tried for a tile, and within how many cells of its present source
MAX_SHADING_ERROR = 0.8  # squared grey levels by which a source's shading may differ, beyond what grain explains
MAX_BRIGHTNESS_ERROR = 12  # grey levels; a source that is lighter or darker by more lies across an edge
TILES_PER_TASK = 64  # tiles that one thread searches for at a time
CELLS = np.argwhere(np.ones((SIDE, SIDE)))  # the (row, column) of each cell in a tile


def regrain(copies: Copies, seed: int) -> None:
    """Give each smooth, fragmented tile one source. The fill must be blended afterwards, since brightness differs."""
    level = copies.level
    packed = level.pixels.view(np.uint32).ravel()
    parts = parallel_map(lambda part: packed.take(locate(level.source, copies.source[part])[0]), copies.chunks)
    copied = np.concatenate(parts).view(np.uint8).reshape(-1, 4)
    is_rough = np.zeros_like(copies.hole)
    is_rough[copies.hole] = copied[:, TEXTURE] > MAX_TEXTURE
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
    seams = totals((following >= 0) & (apart[:, 0] + apart[:, 1] > 0.5)).sum(axis=1)
    chosen = np.flatnonzero((is_judged.sum(axis=1) >= MIN_CELLS) & (seams > MIN_SEAM_FRACTION * counts.sum(axis=1)))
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


def _best_places(coarse: Level, starts: Array, wanted: Array, is_judged: Mask, seed: int) -> tuple[Array, Mask]:
    """For each tile, the corner near its start whose cells best match `wanted`, and whether that is good enough."""
    tried = starts[:, None] + np.random.default_rng(seed).integers(-REACH, REACH + 1, (len(starts), TRIALS, 2))
    flat, allowed = locate(coarse.source, (tried[:, :, None] + CELLS).reshape(-1, 2))
    found = coarse.pixels.reshape(-1, 4).take(flat, axis=0).reshape(len(starts), TRIALS, -1, 4)
    gaps = found - wanted[:, None].astype(np.float32)
    weights = (is_judged / is_judged.sum(axis=1, keepdims=True)).astype(np.float32)[:, None, None]
    means, squares = (weights @ gaps)[:, :, 0], (weights @ gaps**2)[:, :, 0]
    shading = (squares - means**2)[..., :TEXTURE].mean(axis=2)
    grain = (weights[:, 0] @ wanted[..., TEXTURE:])[:, 0] / TEXTURE_PER_GRAIN
    costs = shading + LIGHT_WEIGHT * (means[..., :TEXTURE] ** 2).mean(axis=2)
    costs += squares[..., TEXTURE] / TEXTURE_PER_GRAIN**2
    is_whole = (allowed.reshape(gaps.shape[:3]) | ~is_judged[:, None]).all(axis=2)
    costs[~is_whole | (shading > MAX_SHADING_ERROR + grain**2 / 2)] = np.inf
    costs[np.abs(means[..., :TEXTURE]).max(axis=2) > MAX_BRIGHTNESS_ERROR] = np.inf
    return tried[np.arange(len(starts)), costs.argmin(axis=1)], np.isfinite(costs.min(axis=1))
