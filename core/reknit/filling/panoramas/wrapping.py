"""360° panoramas, whose right edge joins their left.

A window may then run past either edge, and its columns count on as if the photo were repeated there. This module
takes the photo to such a window, and brings pieces and previews back.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.progress import PREVIEW_PIXELS, Preview, Progress
from reknit.basics.tone import readable
from reknit.filling import windows
from reknit.filling.result import Piece
from reknit.guides.guide import Kind

# Round guesses, which the tests check on panoramas and on crops of them.
COMPARED_COLUMNS = 8  # on each side of the join
MIN_ROWS = 16  # that must be known on both sides
MAX_STEP_RATIO = 1.5  # of the colour step across the join to that between neighbouring columns


def looks_joined(image: Array, hole: Mask, has_alpha: bool) -> bool:
    """Whether the hole lies across the side edges of a picture that plainly continues from one to the other.

    It does if the step across the join is no larger than the steps beside it. Since that is true of any plain
    backdrop, the picture must also have detail there, or else the 2:1 shape of a whole sphere.
    """
    height, width = hole.shape
    if width < 4 * COMPARED_COLUMNS or not (hole[:, 0] & hole[:, -1]).any():
        return False
    join = Box(0, -COMPARED_COLUMNS, height, COMPARED_COLUMNS)
    strip = cut(image, join)
    strip = strip[(readable(strip, has_alpha) & ~cut(hole, join)).all(axis=1)].astype(float)
    if len(strip) < MIN_ROWS:
        return False
    left, right = strip[:, :COMPARED_COLUMNS], strip[:, COMPARED_COLUMNS:]
    across = np.abs(left[:, -1] - right[:, 0]).mean()
    near = np.abs(np.diff([left, right], axis=2)).mean()
    far = np.abs([side[:, 0] - side[:, -1] for side in (left, right)]).mean()
    if width == 2 * height:
        return bool(across <= MAX_STEP_RATIO * far)
    return bool(across <= MAX_STEP_RATIO * near < far)


def pieces(hole: Mask) -> list[Box]:
    """As `windows.pieces`, with the middle of each box on the photo, though its side may be past the edge."""
    width, box = hole.shape[1], Box.around(hole)
    used = np.flatnonzero(hole[box.slices[0]].any(axis=0))
    if not used.size:
        return []
    gaps = np.diff(used, append=used[0] + width)
    start = int(used[(gaps.argmax() + 1) % used.size])
    stops = [start, start + width]
    if gaps.max() <= windows.WIDE_GAP:  # the hole goes all the way round, so it is filled in two halves
        stops = [-width // 4, width // 4, -width // 4 + width]
    found = []
    for left, right in pairwise(stops):
        for piece in windows.pieces(cut(hole, Box(box.top, left, box.bottom, right))):
            middle = left + (piece.left + piece.right) // 2
            found.append(piece.moved(box.top, left - middle // width * width))
    return found


def seen_from(piece: Box, photo: Box) -> Box:
    """One whole turn of the panorama, with the piece in its middle."""
    return photo.moved(0, piece.left - (photo.width - piece.width) // 2)


def near(guide: Kind, piece: Box, period: int) -> Kind:
    """The repeat of a guide that is nearest to a piece, on a panorama of `period` columns. With 0, the guide itself."""
    return guide.wrapped((piece.left + piece.right) / 2, period) if period else guide


def crosses(box: Box, width: int) -> bool:
    """Whether a box runs past a side edge."""
    return box.left < 0 or box.right > width


def cut(array: Array, box: Box) -> Array:
    """The box of an array: a view, unless it crosses the join."""
    if not crosses(box, array.shape[1]):
        return array[box.slices]
    return np.concatenate([array[part.slices] for part, _ in _parts(box, array.shape[1])], axis=1)


def _parts(box: Box, width: int) -> Iterator[tuple[Box, int]]:
    """From left to right, each part of a box as it lies on the photo, and the columns that it was moved by."""
    for shift in (width, 0, -width):
        if (part := box.moved(0, shift) & Box(box.top, 0, box.bottom, width)).area:
            yield part, shift


def on_photo(piece: Piece, width: int) -> Iterator[Piece]:
    """A piece in the photo's own columns: two, if it lies across the join."""
    sources = piece.sources.copy()
    sources[..., 1][piece.hole if piece.pictures is None else piece.hole & (piece.pictures == 0)] %= width
    for part, shift in _parts(piece.box, width):
        own = part.moved(0, -shift).inside(piece.box).slices
        yield Piece(part, piece.hole[own], sources[own], None, None if piece.pictures is None else piece.pictures[own])


def with_previews_on_photo(callback: Callable[[Progress], object], width: int) -> Callable[[Progress], object]:
    """The callback, given a preview that crosses the join as one of the photo's whole width."""

    def report(progress: Progress) -> object:
        preview = progress.preview
        if preview and crosses(preview.frame.box, width):
            progress = replace(progress, preview=_unwrapped(preview, width))
        return callback(progress)

    return report


def _unwrapped(preview: Preview, width: int) -> Preview:
    box = preview.frame.box
    band = Box(box.top, 0, box.bottom, width)
    onto = Frame(band, max(preview.frame.scale, int((band.area / PREVIEW_PIXELS) ** 0.5)))
    frames = [replace(preview.frame, box=box.moved(0, shift)) for _, shift in _parts(box, width)]
    holes = [frame.resample(preview.hole, onto) for frame in frames]

    def laid(values: Array) -> Array:
        whole = frames[0].resample(values, onto)
        whole[holes[-1]] = frames[-1].resample(values, onto)[holes[-1]]
        return whole

    labels = None if preview.labels is None else laid(preview.labels)
    return Preview(onto, laid(preview.image), holes[0] | holes[-1], labels)
