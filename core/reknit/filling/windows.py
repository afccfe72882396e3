"""Cut a hole into pieces, and choose the part of the photo that each piece is filled from."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import GuideSet

COMPACT_SIDE = 96  # a hole that fits in this square is never cut
WIDE_GAP = 24  # pixels between two holes at which they stop mattering to each other
SPARSE_AREA = 512 * 512  # a larger box is cut if the hole takes less than...
SPARSE_SHARE = 0.1  # ...this share of it, as a wire or a frame does
LEAST_MARGIN = 40
LEAST_SOURCES = 1500
LARGE_WINDOW = 1_000_000  # pixels; it keeps all cores busy by itself
PIXELS_AT_ONCE = 4_000_000  # of the windows in one turn, which bounds the memory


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
    if hole.size > SPARSE_AREA and np.count_nonzero(hole) < SPARSE_SHARE * hole.size:
        axis = int(np.argmax(hole.shape))
        third = hole.shape[axis] // 3
        middle = hole[third : 2 * third] if axis == 0 else hole[:, third : 2 * third]
        crossing = np.count_nonzero(middle, axis=1 - axis) + np.abs(np.linspace(-1, 1, third))
        return axis, third + int(crossing.argmin())
    return None


def window_for(piece: Box, area: int, photo: Box, guides: GuideSet, sources_in: Callable[[Box], Mask]) -> Box:
    """All of the photo that is read to fill a piece of `area` pixels. `sources_in` says what a box may give."""
    window = surroundings(piece, area, photo)
    for guide in guides:
        window |= guide.source_box(piece) & photo
    return with_sources(window, area, photo, sources_in)


def surroundings(piece: Box, area: int, photo: Box) -> Box:
    """About three times the piece's box; less for a thin hole, which needs only what lies beside it."""
    size = int(area**0.5)
    rows, columns = (max(min(max(side, size), 2 * size), LEAST_MARGIN) for side in piece.shape)
    return piece.grown(rows, columns) & photo


def with_sources(window: Box, area: int, photo: Box, sources_in: Callable[[Box], Mask]) -> Box:
    """The window, grown until it holds enough to copy from, or all that there is."""
    wanted = max(area // 2, LEAST_SOURCES)
    first_rows = window._replace(bottom=min(window.top + 2 * wanted // window.width + 1, window.bottom))
    if np.count_nonzero(sources_in(first_rows)) >= wanted:  # nearly always, and a large window takes long to count
        return window
    grown = window
    while np.count_nonzero(sources := sources_in(grown)) < wanted and grown != photo:
        grown = grown.grown(max(grown.shape) // 2) & photo
    return window if grown == window else window | Box.around(sources).moved(grown.top, grown.left)


def turns(boxes: Sequence[Box], windows: Sequence[Box], period: int = 0) -> list[list[int]]:
    """The pieces' numbers, in groups that can be filled side by side. Columns repeat after `period`, if there is one.

    A piece comes after each earlier one that lies in its window, and so is matched to that one's fill.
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
