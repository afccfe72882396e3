"""Guess that a pixel of the hole continues what a straight line through it meets at the rim."""

import numpy as np
import scipy

from reknit.basics.arrays import Floats, Mask
from reknit.basics.masks import under
from reknit.kernels.compiling import kernel
from reknit.layouts.proposals import Proposals, logged, squared
from reknit.patches.level import Level
from reknit.patches.sampling import between, hole_points

# These values were chosen by trial on the photos of docs/benchmarks.md. Lengths are in pixels of the layout.
SECTORS, LINES = 8, 5  # each sector of directions proposes both ends of the best of its lines
BLURS = (1.2, 4.0)  # pixels; the scales at which the direction of the photo's edges is measured
BEYOND = (3.0, 8.0)  # pixels past the rim, at which a ray is checked for keeping its colour
FLAT, ALIKE = 4.0, 300.0  # squared grey levels; a smaller slope has no direction, and a smaller difference is none
BOTH_ENDS = 3000.0  # squared grey levels by which a line's ends may differ, for it to tie with one that has one end
OFF_CENTRE = 0.1  # added to a line's cost for each step from the middle of its sector, which favours level and upright
FAR = 500.0  # pixels; the length of a ray that leaves the level


def along_rays(level: Level) -> Proposals:
    """For each sector of directions, the two ends of the line that runs best along the edges there."""
    points, pixels = hole_points(level).astype(np.float32), level.pixels[..., :3].astype(np.float32)
    angles = (np.arange(SECTORS * LINES) - LINES // 2) * np.pi / (SECTORS * LINES)
    directions = np.c_[np.sin(angles), np.cos(angles)].astype(np.float32)
    tensors = _structure_tensors(pixels, level.known)
    steps: Floats = np.empty((len(points), SECTORS, 2, 2), np.float32)
    lengths: Floats = np.empty((len(points), SECTORS, 2), np.float32)
    _cast(np.dstack([pixels, tensors]), level.known, points, directions, steps, lengths)
    steps, lengths = steps.reshape(len(points), -1, 2), lengths.reshape(len(points), -1)

    valid, ends = lengths < FAR, points[:, None] + steps * (lengths[..., None] + 0.7)
    colours, at_ends = between(pixels, ends), between(tensors, ends)
    down, across = steps[..., 0], steps[..., 1]
    own = [np.log(lengths) / 2 - 1, valid]
    for first in (0, 3):
        rows, both, columns = np.moveaxis(at_ends[..., first : first + 3], -1, 0)
        along = rows * down**2 + 2 * both * down * across + columns * across**2
        own += [logged(along) * valid, logged(rows + columns - along) * valid]
    for distance in BEYOND:
        further = ends + steps * distance
        is_known = under(level.known, further)
        own += [logged(squared(between(pixels, further) - colours)) * is_known, is_known]
    other = np.arange(2 * SECTORS) ^ 1
    apart = logged(squared(colours - colours[:, other])) * valid[:, other]
    evidence = [*own, *(each[:, other] for each in own[:7]), apart, down, down**8, across**8]
    return Proposals.of(colours, evidence, valid)


def _structure_tensors(pixels: Floats, known: Mask) -> Floats:
    """H×W×6: the mean products of the known slopes (down², down × across, across²), for each of the `BLURS`."""
    inner = scipy.ndimage.binary_erosion(known).astype(np.float32)
    down, across = np.asarray(np.gradient(pixels, axis=(0, 1)))
    products = [squared(down), np.einsum("...c,...c->...", down, across) / 3, squared(across), np.ones_like(inner)]
    sums = [scipy.ndimage.gaussian_filter(products * inner, blur, truncate=2.5, axes=(1, 2)) for blur in BLURS]
    return np.dstack([plane / (each[3] + 1e-4) for each in sums for plane in each[:3]])


@kernel
def _cast(maps: Floats, known: Mask, points: Floats, directions: Floats, steps: Floats, lengths: Floats) -> None:
    """Find each point's best line in each sector. `maps` holds the colours, and then the structure tensors."""
    height, width = known.shape
    for index in range(len(points)):
        for sector in range(SECTORS):
            best = np.inf
            for line in range(sector * LINES, (sector + 1) * LINES):
                down, across = directions[line, 0], directions[line, 1]
                cost = 1 + OFF_CENTRE * abs(line % LINES - LINES // 2)
                first, length, first_y, first_x, y, x = 0.0, 0.0, 0, 0, 0, 0
                for sign in range(1, -2, -2):
                    first, first_y, first_x, length = length, y, x, 0.0
                    while length < FAR:
                        length += 1.0
                        y = int(points[index, 0] + sign * length * down + 1.5) - 1
                        x = int(points[index, 1] + sign * length * across + 1.5) - 1
                        if y < 0 or y >= height or x < 0 or x >= width:
                            length = FAR
                        elif known[y, x]:
                            rows, both = maps[y, x, 3] + maps[y, x, 6], maps[y, x, 4] + maps[y, x, 7]
                            columns = maps[y, x, 5] + maps[y, x, 8]
                            along = rows * down * down + 2 * both * down * across + columns * across * across
                            cost *= (along + FLAT) / (rows + columns + FLAT)
                            break
                if first < FAR and length < FAR:
                    apart = ALIKE
                    for channel in range(3):
                        apart += (maps[y, x, channel] - maps[first_y, first_x, channel]) ** 2
                    cost *= np.sqrt(apart / BOTH_ENDS)
                if cost < best:
                    best = cost
                    lengths[index, sector, 0], lengths[index, sector, 1] = first, length
                    for end in range(2):
                        steps[index, sector, end, 0] = (1 - 2 * end) * down
                        steps[index, sector, end, 1] = (1 - 2 * end) * across
