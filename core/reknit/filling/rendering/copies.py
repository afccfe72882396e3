"""A method's field as one allowed source for each pixel of the hole, at the photo's own size."""

from collections.abc import Callable

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.masks import whole_around
from reknit.kernels.threads import parallel_map, spans
from reknit.patches.field import Field
from reknit.patches.level import ANY_LABEL, Level

STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0))
BORROWING_ROUNDS = 12  # so many pixels deep can a gap in a field be closed from its sides; a round guess
CHUNK = 1 << 15  # pixels in one task, and so between two chances to cancel
NOWHERE = -2  # the coordinate of a missing source; its neighbours are outside the level too


class Copies:
    """The source of each pixel of the level's hole, as lists in row order.

    at, source:    N×2, each pixel and the place that it is copied from.
    linear, shift: as in `Field`.
    hole:          the hole over `box`, which leaves one pixel outside the hole all round.
    cells, index:  each pixel's flat position in `box`; and for each such position its pixel's number, or −1.
    """

    def __init__(self, level: Level, field: Field, checkpoint: Callable[[], None]) -> None:
        self.level, self.checkpoint = level, checkpoint
        self.box = level.hole_box.grown(1)
        self.hole = np.pad(level.hole[level.hole_box.slices], 1)
        self.cells = np.flatnonzero(self.hole).astype(np.int32)
        count = self.cells.size
        self.chunks = [slice(*span) for span in spans(count, CHUNK)]
        self.index = np.full(self.hole.size, -1, np.int32)
        self.at, self.source = np.empty((count, 2), np.int32), np.empty((count, 2), np.float32)
        self.linear = None if field.linear is None else np.empty((count, 2, 2), np.float32)
        self.shift = None if field.shift is None else np.empty(count, np.float32)
        parallel_map(lambda part: self._enlarge(field, part), self.chunks, checkpoint)
        self._repair()

    def predict(self, which: Array | slice, step: tuple[int, int]) -> Array:
        """Where the pixels one step away would come from, if they were copied along with these."""
        source = self.source[which] if isinstance(which, slice) else self.source.take(which, axis=0)
        if self.linear is None:  # as complex numbers, since NumPy adds along an axis of two very slowly
            return (source.view(np.complex64) + np.complex64(complex(*step))).view(np.float32)
        linear = self.linear[which]
        return source + (linear[..., 0] * step[0] + linear[..., 1] * step[1])

    def translate(self, which: Array, offsets: Array) -> None:
        """Copy those pixels by plain offsets instead, as far as the guides allow."""
        at = self.at.take(which, axis=0)
        is_allowed = self._allowed(at, at + offsets)
        which = which[is_allowed]
        self.source[which] = (at + offsets)[is_allowed]
        if self.linear is not None:
            self.linear[which] = np.eye(2)
        if self.shift is not None:
            self.shift[which] = 0

    def _enlarge(self, field: Field, part: slice) -> None:
        scale, at = field.level.frame.scale // self.level.frame.scale, self.at[part]
        self.index[self.cells[part]] = np.arange(part.start, part.stop)
        rows, columns = np.divmod(self.cells[part], self.box.width)
        at[:, 0], at[:, 1] = rows + self.box.top, columns + self.box.left
        coarse = at // scale
        cell = (coarse[:, 0] - field.box.top) * field.box.width + coarse[:, 1] - field.box.left
        source = field.source.reshape(-1, 2).take(cell, axis=0)
        missing = source[:, 0] < 0
        if self.linear is not None and field.linear is not None:
            self.linear[part] = field.linear.reshape(-1, 2, 2).take(cell, axis=0)
        if self.shift is not None and field.shift is not None:
            self.shift[part] = field.shift.ravel().take(cell)
        if scale > 1:
            within = (at - coarse * scale - (scale - 1) / 2).astype(np.float32)
            source = source * scale + (scale - 1) / 2
            source += within if self.linear is None else np.einsum("nij,nj->ni", self.linear[part], within)
        source[missing] = NOWHERE
        self.source[part] = source

    def _allowed(self, at: Array, source: Array) -> Mask:
        flat, allowed = locate(self.level.source, source)
        if self.level.labels is not None:
            wanted = self.level.labels[at[:, 0], at[:, 1]]
            allowed &= (wanted == ANY_LABEL) | (wanted == self.level.labels.ravel().take(flat))
        return allowed

    def _repair(self) -> None:
        """Give each pixel whose source is missing or forbidden that of a neighbour, or else mirror the rim."""
        is_allowed = parallel_map(
            lambda part: self._allowed(self.at[part], self.source[part]), self.chunks, self.checkpoint
        )
        wrong = np.flatnonzero(~np.concatenate(is_allowed))
        if not wrong.size:
            return
        is_right = np.ones(len(self.at) + 1, bool)
        is_right[wrong] = is_right[-1] = False
        for _ in range(BORROWING_ROUNDS):
            before = wrong.size
            for step in STEPS:
                donor = self.index.take(self.cells[wrong] - step[0] * self.box.width - step[1])
                offered = self.predict(donor, step)
                taken = is_right[donor] & self._allowed(self.at[wrong], offered)
                self.source[wrong[taken]] = offered[taken]
                for carried in (self.linear, self.shift):
                    if carried is not None:
                        carried[wrong[taken]] = carried[donor[taken]]
                is_right[wrong[taken]] = True
                wrong = wrong[~taken]
            self.checkpoint()
            if wrong.size in (0, before):
                break
        if wrong.size:
            self._mirror(wrong)

    def _mirror(self, wrong: Array) -> None:
        labels: Bytes | None = self.level.labels
        wanted = np.zeros(wrong.size) if labels is None else labels[tuple(self.at[wrong].T)]
        for label in np.unique(wanted):
            which = wrong[wanted == label]
            allowed = self.level.source
            if labels is not None and label != ANY_LABEL and (of_label := allowed & (labels == label)).any():
                allowed = of_label
            at = self.at[which]
            start = at if self.level.labels is None else np.where(self.source[which] >= 0, self.source[which], at)
            start = np.rint(start).astype(int).clip(0, np.array(self.level.shape) - 1)
            rim = _nearest_true(allowed, start)
            mirrored = 2 * rim - start
            flat, fits = locate(self.level.source, mirrored)
            self.source[which] = np.where((fits & allowed.ravel().take(flat))[:, None], mirrored, rim)
            if self.shift is not None:
                self.shift[which] = 0
            self.checkpoint()


def locate(mask: Mask, points: Array) -> tuple[Array, Mask]:
    """The flat index of the pixel nearest each point (0 outside), and whether the mask is true there."""
    height, width = mask.shape
    rows, columns = np.rint(points[:, 0]).astype(np.intp), np.rint(points[:, 1]).astype(np.intp)
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    flat = (rows * width + columns) * inside
    return flat, inside & mask.ravel().take(flat)


def _nearest_true(mask: Mask, points: Array) -> Array:
    """For each point, the nearest pixel where the mask is true, of which there must be one."""
    rim = mask & ~whole_around(mask, 1)
    found = np.argwhere(rim)
    nearest = found[scipy.spatial.KDTree(found).query(points)[1]]
    return np.where(mask[points[:, 0], points[:, 1]][:, None], points, nearest)
