"""Find whole copies of a hole's surroundings elsewhere in the photo, along planes or straight across."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.patches.homographies import mapped, on_frame, on_photo, slopes_at, translation
from reknit.patches.level import Level
from reknit.patches.sampling import between, under
from reknit.perspective.aligning import aligned
from reknit.perspective.consensus import Consensus
from reknit.perspective.ring import Ring
from reknit.perspective.shifts import Shifts

PEAKS = 16  # for the best plane; each next one gets half as many
KEPT = 8
PROMISING, PROMISING_PLANE = 0.95, 1.15  # the doubt under which a shift is worth refining; a plane's is rougher
SPOT_PIXELS, PROMISING_SPOT = 1200, 0.4  # patches keep so small a hole in step, unless the pattern is very plain
FITTING = 0.5  # the correlation under which a refinement has only followed noise
HOPEFUL, HOPEFUL_SHARE = 0.72, 0.15  # the doubt under which some of the hole must lie, for a closer look
FINEST_PIXELS = 60_000  # copies are aligned on levels with no larger a hole
SAME_COPY = 1.0  # pixels
MOST_ZOOM = 1.7  # a copy that enlarges more is soft, and one that shrinks by its square is jagged


class Copy(NamedTuple):
    """`matrix` takes each point of the hole to its source, on the photo. `plane` indexes the tilts that were tried."""

    matrix: Array
    plane: int


def find_copies(
    level: Level, ring: Ring, found: Sequence[Shifts], is_sure: bool, checkpoint: Callable[[], None]
) -> list[Copy]:
    """The best copies among the shifts that were found, which lie on the ring's level, a reduction of `level`.

    If the planes are sure, their best shifts are kept though nothing repeats.
    """
    finest = level
    doubts = [np.sort(np.r_[each.doubts, np.inf])[:2].mean() for each in found]
    bounds = [PROMISING_PLANE if each.tilt.slope.any() else PROMISING for each in found]
    if finest.area <= SPOT_PIXELS:
        bounds = [PROMISING_SPOT]
    if np.greater(doubts, bounds).all() and not is_sure:
        return []
    order = np.argsort(doubts, kind="stable").tolist()
    offers = {plane: found[plane].maps[: PEAKS if is_sure else PEAKS >> rank] for rank, plane in enumerate(order)}
    copies = np.concatenate(list(offers.values()))
    planes = np.repeat(order, [len(each) for each in offers.values()])
    if not len(copies):
        return []

    refined, _ = aligned(ring, copies, 1.2, 4, 300)
    refined, fits = aligned(ring, refined, 0.6, 3, 400)
    copies = np.where((fits >= FITTING)[:, None, None], refined, copies)
    if not (kept := _distinct(ring, copies, np.argsort(-fits, kind="stable"))):
        return []
    consensus = Consensus.of(ring, on_photo(copies[kept], ring.level.frame))
    if np.quantile(consensus.doubts.min(axis=2), HOPEFUL_SHARE) > HOPEFUL and not is_sure:
        return []
    useful = consensus.most_useful(KEPT)
    copies, planes = consensus.copies[useful], planes[kept][useful]
    checkpoint()

    while level.area > FINEST_PIXELS and level.frame.scale < ring.level.frame.scale:
        level = level.halved
    if level.frame.scale < ring.level.frame.scale and len((finer := Ring.of(level)).points):
        blur = max(ring.level.frame.scale / level.frame.scale / 4, 0.8)
        refined, fits = aligned(finer, on_frame(copies, level.frame), blur, 5, 1200)
        copies = np.where((fits >= FITTING)[:, None, None], on_photo(refined, level.frame), copies)
    return [Copy(_simplest(matrix, ring, finest), int(plane)) for matrix, plane in zip(copies, planes, strict=True)]


def _distinct(ring: Ring, copies: Array, order: Array) -> list[int]:
    """The indices, in that order, of the copies that do not distort and differ from the earlier ones."""
    points = ring.points[:: len(ring.points) // 16 + 1]
    places = mapped(copies, points)
    is_same = np.abs(places[:, None] - places).mean(axis=(2, 3)) < SAME_COPY
    zooms = np.linalg.svd([slopes_at(copy, ring.centre[None])[0] for copy in copies], compute_uv=False)
    kept: list[int] = []
    for index in order.tolist():
        if 1 / MOST_ZOOM < zooms[index, 1] <= zooms[index, 0] < MOST_ZOOM**2 and not is_same[index, kept].any():
            kept.append(index)
    return kept


def _simplest(matrix: Array, ring: Ring, level: Level) -> Array:
    """A translation by whole pixels in place of a map that fits no better, since that needs no resampling."""
    points = np.rint(level.frame.to_local(ring.level.frame.to_photo(ring.points[:: len(ring.points) // 500 + 1])))
    places = mapped(on_frame(matrix, level.frame), points)
    step = np.rint(np.median(places - points, axis=0))
    both = np.array([points + step, places])
    shows = under(level.source, both).all(axis=0)
    plain, warped = np.abs(between(level.pixels, both) - between(level.pixels, points))[:, shows, :3].sum(axis=(1, 2))
    return translation(step) if shows.any() and plain <= warped else matrix
