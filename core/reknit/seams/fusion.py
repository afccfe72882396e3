"""Gradient-domain fusion (Pérez et al. 2003) that does not let colour bleed.

It finds a correction c to add to the copied pixels, so that the step across each seam becomes the step in the sources.
All values are in grey levels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Floats, Ints, Mask
from reknit.kernels.compiling import kernel
from reknit.kernels.threads import in_strips, parallel_pair, zeros
from reknit.seams.poisson import Grid, solve

TEXTURE_PER_ROUGHNESS = 20.0  # the texture channel over `Comparison.roughness`, in white noise
SPREAD_PER_ROUGHNESS = 2.0  # `Comparison.spread` over `Comparison.roughness`, in white noise
# The rest were chosen by trial. A screening term makes the correction fade over 1/√screening pixels.
SCREENING = 0.006  # in middling texture; smooth areas, where any step shows, are corrected much further
MIN_SCREENING = 1e-7  # so that the equations have a solution even for a fill with no rim to blend towards
FEATHERING = np.array(0.2, np.float32)  # the screening of the second, short-range correction
MIDDLING_TEXTURE, TEXTURE_RANGE = 50.0, (0.12, 2.0)  # a value of the texture channel, and the multiples that count
CALM_REACH = 7  # the side, in pairs of pixels, of the square in which a smooth area lowers a seam's tolerance
ROUNDS, CYCLES = 2, 2  # rounds of reweighting the seams, and multigrid cycles after each
# Each tolerance at a seam is (grey levels in smooth surroundings, how many more for each grey level of roughness).
LIGHT = 50.0, 8.0  # for a difference in light
SPREAD = 2.0, 12.0  # for a difference that light does not explain
STEP = 30.0, 100.0  # for a step that is feathered
STRAY = 12.0, 4.0  # for light that strays from a single copy's slope; it grows with the median stray, not roughness
SLOPE_ROUNDS = 4  # of reweighting, in the fit of that slope
HUE_WEIGHT = 3.0  # the extra weight of a mismatch in hue, which is likelier than one in light to be a misplaced edge
SOFTNESS = np.float32(0.15)  # the fraction to which a structure's boundary is feathered, unless it is soft in the photo
MAX_GRAIN = 2.5  # grey levels of roughness, up to which it may be noise


class Seams(NamedTuple):
    """Pairs of neighbours, by flat index, that were not copied together. `near` is in the hole; `far` may be its rim.

    `mismatch` (N×channels) is what c must rise by from one to the other. The last three are those of a `Comparison`.
    """

    near: Ints
    far: Ints
    is_edge: Mask  # the structure guide puts a boundary here
    mismatch: Floats
    light: Floats
    spread: Floats
    roughness: Floats


def corrections(
    hole: Mask, seams: Seams, texture: Bytes, colours: int, reach: float, checkpoint: Callable[[], None]
) -> Floats:
    """The correction c, as C×H×W. `hole` is false along its border, and `texture` holds the values at `hole`.

    First, light and colour are evened out over a long range, which `reach` stretches. What is left of each seam is
    then feathered over a few pixels.
    """
    textures = np.full(hole.shape, 255, np.uint8)
    textures[hole] = texture
    system, least = parallel_pair(lambda: _System(hole, seams, checkpoint), lambda: _smoothest(textures, seams.near))
    calm = np.minimum(seams.roughness, least / np.float32(TEXTURE_PER_ROUGHNESS))
    change = _even_light(system, textures, calm, colours, reach)
    change += _feather(system, seams.mismatch - _rise(change, seams), calm, colours)
    return change


def with_one_light(seams: Seams, width: int) -> Seams:
    """The seams round a single copy, with their light drawn towards the slope that most of them agree on.

    Where a dark thing lies beside the source alone, the light there would make the copy glow. `width` is the hole's.
    """
    if not len(seams.near):
        return seams
    places = np.transpose(np.divmod(seams.near, width)).astype(float)
    terms = np.c_[np.ones(len(places)), (places - places.mean(axis=0)) / (places.std(axis=0) + 1)]
    agreed = np.broadcast_to(np.median(seams.light, axis=0), seams.light.shape)
    for _ in range(SLOPE_ROUNDS):
        strays = _magnitude(seams.light - agreed)
        trust = _robust_weight(strays, STRAY, np.median(strays, keepdims=True))[:, None]
        agreed = terms @ np.linalg.lstsq(terms * trust, seams.light * trust, rcond=1e-3)[0]
    return seams._replace(light=(agreed + trust * (seams.light - agreed)).astype(np.float32))


def _even_light(system: "_System", textures: Bytes, calm: Floats, colours: int, reach: float) -> Floats:
    """The long-range correction. A seam counts as far as its sides differ only in light, and other seams agree.

    Otherwise an edge that fails to meet would glow across the fill. That shows most in a smooth area, so the tolerance
    is set by `calm`, the roughness of the smoothest place near each seam.
    """
    by_texture = SCREENING / reach**2 * (np.arange(256) / MIDDLING_TEXTURE).clip(*TEXTURE_RANGE) ** 2 + MIN_SCREENING
    seams, screening = system.seams, by_texture.astype(np.float32)
    alike = _robust_weight(seams.spread, SPREAD, calm)
    change = zeros(*system.loads.shape)
    for done in range(ROUNDS):
        left = seams.light - _rise(change, seams) if done else seams.light
        trust = alike * _robust_weight(_magnitude(left[:, :colours]), LIGHT, calm)
        system.improve(change, seams.light, trust, lambda rows: screening.take(textures[rows]), CYCLES)
    return change


def _feather(system: "_System", mismatch: Floats, calm: Floats, colours: int) -> Floats:
    """The short-range correction. It spares hard edges between flat areas, and steps that are only grain."""
    seams, change = system.seams, zeros(*system.loads.shape)
    trust = _robust_weight(_magnitude(mismatch[:, :colours]), STEP, seams.roughness) ** 2
    slope = seams.roughness[seams.is_edge] / (calm[seams.is_edge] + np.float32(0.2))  # high on an edge out of focus
    trust[seams.is_edge] *= (SOFTNESS * slope).clip(SOFTNESS, 1)
    grain = SPREAD_PER_ROUGHNESS * np.minimum(seams.roughness, np.float32(MAX_GRAIN))
    visible = (1 - grain**2 / (seams.spread**2 + np.float32(1e-6))).clip(0)
    system.improve(change, mismatch * visible[:, None], trust, lambda _: FEATHERING, 1)
    return change


def _smoothest(textures: Bytes, cells: Ints) -> Bytes:
    """The least texture near each flat index. Every other pixel is enough, since texture is a local mean."""
    least = scipy.ndimage.minimum_filter(textures[1::2, 1::2], CALM_REACH)
    rows, columns = np.divmod(cells, textures.shape[1])
    smoothest: Bytes = least[(rows - 1) >> 1, (columns - 1) >> 1]
    return smoothest


def _rise(change: Floats, seams: Seams) -> Floats:
    flat = change.reshape(len(change), -1)
    return (flat.take(seams.far, axis=1) - flat.take(seams.near, axis=1)).T


def _magnitude(mismatch: Floats) -> Floats:
    squares = np.einsum("ij,ij->i", mismatch, mismatch) / mismatch.shape[1]
    hue = squares - (np.einsum("ij->i", mismatch) / mismatch.shape[1]) ** 2
    size: Floats = np.sqrt(squares + HUE_WEIGHT * hue.clip(0))
    return size


def _robust_weight(error: Floats, tolerance: tuple[float, float], roughness: Floats) -> Floats:
    """Geman and McClure's weight: it never reaches zero, so a large error still counts where nothing opposes it."""
    ratio = error / (tolerance[0] + tolerance[1] * roughness)
    return np.square(1 / (1 + ratio * ratio), dtype=np.float32)


class _System:
    """The equations over a hole. Each solve reuses the arrays, since touching fresh memory costs as much as a cycle."""

    def __init__(self, hole: Mask, seams: Seams, checkpoint: Callable[[], None]) -> None:
        self.hole, self.seams, self.checkpoint = hole, seams, checkpoint
        self.grid = Grid(*zeros(4, *hole.shape))
        self.loads = zeros(seams.light.shape[1], *hole.shape)

    def improve(
        self, x: Floats, rises: Floats, trust: Floats, screening: Callable[[slice], Array], cycles: int
    ) -> None:
        """Improve x towards changing by `rises` across the seams. `screening` gives the screening for some rows."""
        hole, grid = self.hole, self.grid

        def reset(first: int, last: int) -> None:
            rows = slice(first, last)
            grid.right[rows, :-1] = hole[rows, :-1] & hole[rows, 1:]
            grid.down[rows] = hole[rows] & hole[first + 1 : last + 1]
            grid.anchor[rows], grid.held[rows], self.loads[:, rows] = screening(rows) * hole[rows], 0, 0

        in_strips(reset, (len(hole) - 1, hole.shape[1]))
        _add_seams(hole, self.seams.near, self.seams.far, np.ascontiguousarray(rises), trust, grid, self.loads)
        solve(grid, self.loads, cycles, self.checkpoint, x)


@kernel
def _add_seams(hole: Mask, near: Ints, far: Ints, rises: Floats, trust: Floats, grid: Grid, loads: Floats) -> None:
    width = np.uint32(hole.shape[1])
    for seam in range(len(near)):
        y, x = divmod(np.uint32(near[seam]), width)
        far_y, far_x = divmod(np.uint32(far[seam]), width)
        weight = trust[seam]
        if hole[far_y, far_x]:
            weight *= np.float32(0.5)  # a seam within the hole is met from both sides
            links = grid.right if y == far_y else grid.down
            link = min(y, far_y), min(x, far_x)
            links[link] = max(links[link] - np.float32(0.5) + weight, np.float32(0))
        else:
            grid.anchor[y, x] += weight
            grid.held[y, x] += weight
        for channel in range(len(loads)):
            loads[channel, y, x] -= weight * rises[seam, channel]
            loads[channel, far_y, far_x] += weight * rises[seam, channel] * hole[far_y, far_x]
