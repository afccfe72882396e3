"""Cut a hole into pieces, and choose the part of the photo that each piece is filled from."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import GuideSet

# These sizes are round guesses. They decide how the work is divided.
COMPACT_SIDE = 96  # pixels; a hole that fits in a square of this side is never cut
WIDE_GAP = 24  # pixels between two parts of a hole, from which they are filled separately
SPARSE_AREA = 512 * 512  # pixels; a larger box is cut in two if the hole in it is sparse, as a wire or a frame is
SPARSE_FRACTION = 0.1  # of its box, below which a hole is sparse
MIN_MARGIN = 40  # pixels between a piece and the edge of its window
MIN_SOURCES = 1500  # pixels; a window grows until it holds this many that may be copied
LARGE_WINDOW = 1_000_000  # pixels; such a window keeps all cores busy by itself
PIXELS_AT_ONCE = 4_000_000  # in all the windows that are filled side by side, which bounds the memory


def pieces(hole: Mask) -> Iterator[Box]:
    """Boxes that do not overlap and together hold the hole, so that work follows its area and not its extent."""
    waiting = [Box.of(hole.shape)]
    while waiting:
        outer = waiting.pop()
        box = Box.around(hole[outer.slices]).moved(outer.top, outer.left)
        if not box.area:
            continue
        cut = _cut(hole[box.slices])
        if cut is None:
            yield box
        elif cut[0] == 0:
            waiting += [box._replace(top=box.top + cut[1]), box._replace(bottom=box.top + cut[1])]
        else:
            waiting += [box._replace(left=box.left + cut[1]), box._replace(right=box.left + cut[1])]


def _cut(hole: Mask) -> tuple[int, int] | None:
    """The axis and the place at which to cut a tightly cropped hole, if anywhere."""
    if max(hole.shape) <= COMPACT_SIDE:
        return None
    gaps = []
    for axis in (0, 1):
        used = np.flatnonzero(hole.any(axis=1 - axis))
        wide = used[1:][np.diff(used) > WIDE_GAP]
        if wide.size:
            gaps.append((axis, int(wide[np.abs(wide - hole.shape[axis] / 2).argmin()])))
    if gaps:
        return max(gaps, key=lambda gap: hole.shape[gap[0]])
    if hole.size > SPARSE_AREA and np.count_nonzero(hole) < SPARSE_FRACTION * hole.size:
        axis = int(np.argmax(hole.shape))
        third = hole.shape[axis] // 3
        middle = hole[third : 2 * third] if axis == 0 else hole[:, third : 2 * third]
        crossing = np.count_nonzero(middle, axis=1 - axis) + np.abs(np.linspace(-1, 1, third))
        return axis, third + int(crossing.argmin())
    return None


def window_for(piece: Box, area: int, photo: Box, guides: GuideSet, sources_in: Callable[[Box], Mask]) -> Box:
    """All of the photo that is read to fill a piece of `area` pixels. `sources_in` masks the sources in a box."""
    window = surroundings(piece, area, photo)
    for guide in guides:
        window |= guide.source_box(piece) & photo
    return with_sources(window, area, photo, sources_in)


def surroundings(piece: Box, area: int, photo: Box) -> Box:
    """About three times the piece's box; less for a thin hole, which needs only what lies beside it."""
    size = int(area**0.5)
    rows, columns = (max(min(max(side, size), 2 * size), MIN_MARGIN) for side in piece.shape)
    return piece.grown(rows, columns) & photo


def with_sources(window: Box, area: int, photo: Box, sources_in: Callable[[Box], Mask]) -> Box:
    """The window, grown until it holds enough to copy from, or all that there is."""
    wanted = max(area // 2, MIN_SOURCES)
    first_rows = window._replace(bottom=min(window.top + 2 * wanted // window.width + 1, window.bottom))
    if np.count_nonzero(sources_in(first_rows)) >= wanted:  # a shortcut, since a large window is slow to count
        return window
    grown = window
    while np.count_nonzero(sources := sources_in(grown)) < wanted and grown != photo:
        grown = grown.grown(max(grown.shape) // 2) & photo
    return window if grown == window else window | Box.around(sources).moved(grown.top, grown.left)


def batches(boxes: Sequence[Box], windows: Sequence[Box], period: int = 0) -> list[list[int]]:
    """The pieces' numbers, in groups that can be filled side by side. Columns repeat after `period`, if there is one.

    A piece comes after each earlier piece that lies in its window, so that it is matched to that piece's fill.
    """
    top, left, bottom, right = np.array(boxes).T
    ranks = np.zeros(len(boxes), int)
    for number, window in enumerate(windows):
        earlier = np.flatnonzero((top[:number] < window.bottom) & (bottom[:number] > window.top))
        for shift in {-period, 0, period}:
            seen = earlier[(left[earlier] + shift < window.right) & (right[earlier] + shift > window.left)]
            ranks[number] = max(ranks[number], ranks[seen].max(initial=-1) + 1)
    groups: list[list[int]] = []
    room = 0
    for number in np.argsort(ranks, kind="stable").tolist():
        needed = PIXELS_AT_ONCE if windows[number].area >= LARGE_WINDOW else windows[number].area
        if needed > room or ranks[number] != ranks[groups[-1][0]]:
            groups.append([])
            room = PIXELS_AT_ONCE
        groups[-1].append(number)
        room -= needed
    return groups
