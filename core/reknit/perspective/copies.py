"""Find whole copies of a hole's surroundings elsewhere in the photo, along planes or straight across."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, thinned
from reknit.basics.masks import under
from reknit.patches.homographies import mapped, on_frame, on_photo, slopes_at, translation
from reknit.patches.level import Level
from reknit.patches.sampling import between
from reknit.perspective.aligning import aligned
from reknit.perspective.consensus import Consensus
from reknit.perspective.ring import Ring
from reknit.perspective.shifts import Shifts

# These values were chosen by trial on the photos of docs/benchmarks.md. Errors are relative ones: see `Consensus`.
PEAKS = 16  # shifts that are refined for the best plane; each next plane gets half as many
MAX_COPIES = 8
MAX_SHIFT_ERROR = 0.95  # of a plain shift that is worth refining
MAX_PLANE_ERROR = 1.15  # of a shift along a plane, which is rougher before it is refined
SMALL_PIXELS = 1200  # in a hole this small, patches alone keep a pattern in step...
MAX_SMALL_ERROR = 0.4  # ...so copies are used only if they match this well
MIN_CORRELATION = 0.5  # with the ring; a refinement that ends below it has only followed noise
GOOD_ERROR, MIN_GOOD_FRACTION = 0.72, 0.15  # copies are kept if this fraction of the hole has at most this error
MAX_ALIGNED_PIXELS = 60_000  # of the hole, on the finest level where copies are aligned
SAME_COPY = 1.0  # pixels; two copies whose sources lie closer on average count as one
MAX_ZOOM = 1.7  # a copy that enlarges by more looks blurred, and one that shrinks by more than its square looks jagged


class WholeCopy(NamedTuple):
    """`matrix` takes each point of the hole to its source in the photo. `plane` indexes the planes tried."""

    matrix: Array
    plane: int


def find_copies(
    level: Level, ring: Ring, found: Sequence[Shifts], is_drawn: bool, checkpoint: Callable[[], None]
) -> list[WholeCopy]:
    """Refine the shifts that were `found` on the ring's level, a reduction of `level`, and return the best copies.

    If the user drew the planes, their best shifts are kept even where nothing repeats.
    """
    finest = level
    errors = [np.sort(np.r_[each.relative_errors, np.inf])[:2].mean() for each in found]
    bounds = [MAX_PLANE_ERROR if each.rectification.slope.any() else MAX_SHIFT_ERROR for each in found]
    if finest.area <= SMALL_PIXELS:
        bounds = [MAX_SMALL_ERROR]
    if np.greater(errors, bounds).all() and not is_drawn:
        return []
    order = np.argsort(errors, kind="stable").tolist()
    candidates = {plane: found[plane].maps[: PEAKS if is_drawn else PEAKS >> rank] for rank, plane in enumerate(order)}
    copies = np.concatenate(list(candidates.values()))
    planes = np.repeat(order, [len(each) for each in candidates.values()])
    if not len(copies):
        return []

    refined, _ = aligned(ring, copies, 1.2, 4, 300)
    refined, fits = aligned(ring, refined, 0.6, 3, 400)
    copies = np.where((fits >= MIN_CORRELATION)[:, None, None], refined, copies)
    if not (kept := _distinct(ring, copies, np.argsort(-fits, kind="stable"))):
        return []
    consensus = Consensus.of(ring, on_photo(copies[kept], ring.level.frame))
    if np.quantile(consensus.relative_errors.min(axis=2), MIN_GOOD_FRACTION) > GOOD_ERROR and not is_drawn:
        return []
    useful = consensus.most_useful(MAX_COPIES)
    copies, planes = consensus.copies[useful], planes[kept][useful]
    checkpoint()

    while level.area > MAX_ALIGNED_PIXELS and level.frame.scale < ring.level.frame.scale:
        level = level.halved
    if level.frame.scale < ring.level.frame.scale and len((finer := Ring.of(level)).points):
        blur = max(ring.level.frame.scale / level.frame.scale / 4, 0.8)
        refined, fits = aligned(finer, on_frame(copies, level.frame), blur, 5, 1200)
        copies = np.where((fits >= MIN_CORRELATION)[:, None, None], on_photo(refined, level.frame), copies)
    return [
        WholeCopy(_simplest(matrix, ring, finest), int(plane)) for matrix, plane in zip(copies, planes, strict=True)
    ]


def _distinct(ring: Ring, copies: Array, order: Array) -> list[int]:
    """The indices, in the given order, of the copies that zoom moderately and differ from all earlier ones."""
    points = thinned(ring.points, 16)
    places = mapped(copies, points)
    is_same = np.abs(places[:, None] - places).mean(axis=(2, 3)) < SAME_COPY
    zooms = np.linalg.svd([slopes_at(copy, ring.centre[None])[0] for copy in copies], compute_uv=False)
    kept: list[int] = []
    for index in order.tolist():
        if 1 / MAX_ZOOM < zooms[index, 1] <= zooms[index, 0] < MAX_ZOOM**2 and not is_same[index, kept].any():
            kept.append(index)
    return kept


def _simplest(matrix: Array, ring: Ring, level: Level) -> Array:
    """A translation by whole pixels in place of a map that fits no better, since that needs no resampling."""
    points = np.rint(level.frame.to_local(ring.level.frame.to_photo(thinned(ring.points, 500))))
    places = mapped(on_frame(matrix, level.frame), points)
    step = np.rint(np.median(places - points, axis=0))
    both = np.array([points + step, places])
    is_visible = under(level.source, both).all(axis=0)
    plain, warped = np.abs(between(level.pixels, both) - between(level.pixels, points))[:, is_visible, :3].sum(
        axis=(1, 2)
    )
    return translation(step) if is_visible.any() and plain <= warped else matrix
