"""The one renderer: copy what a method chose from the photo itself, at its own size, depth and channels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from reknit.basics.arrays import Array, Bytes, Mask
from reknit.basics.tone import Tone
from reknit.kernels.threads import share
from reknit.patches.field import Field
from reknit.patches.level import ANY_LABEL, Level
from reknit.patches.pyramid import whole_around
from reknit.seams.fusion import Seams, corrections

STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0))
BORROWING_ROUNDS = 12
CHUNK = 1 << 16  # pixels between two chances to cancel


SLACK = 40.0  # levels
USUAL_DEPTH = 40.0  # pixels; a deeper hole is blended over a longer range


@dataclass
class Copies:
    """For each hole pixel `at`, in rows: its `source`, and the `linear` and `shift` of a `Field`."""

    at: Array
    source: Array
    linear: Array | None
    shift: Array | None

    def predict(self, which: Array | slice, step: tuple[int, int]) -> Array:
        """Where the pixels one step away would come from, if they were copied along with these."""
        if self.linear is None:
            move = np.array(step, self.source.dtype)
        else:
            linear = self.linear[which]
            move = linear[..., 0] * step[0] + linear[..., 1] * step[1]
        predicted: Array = self.source[which] + move
        return predicted


class Renderer:
    """Fills the hole of `level` in `image`, the window of the photo that the level was made from."""

    def __init__(self, image: Array, level: Level, tone: Tone, checkpoint: Callable[[], None]) -> None:
        self.pixels = np.ascontiguousarray(image).reshape(-1, image.shape[2])
        self.level, self.tone, self.checkpoint = level, tone, checkpoint
        self.precision = np.float64 if image.dtype.kind == "f" else np.float32
        self.box = level.hole_box.grown(1)
        self.hole = np.pad(level.hole[level.hole_box.slices], 1)
        self.cells = np.flatnonzero(self.hole)
        self.index = np.full(self.hole.size, -1, np.int32)  # of each hole pixel in `Copies`
        self.index[self.cells] = np.arange(self.cells.size)

    def render(self, field: Field, blend: bool) -> tuple[Array, Array]:
        """The values of the hole's pixels in row order, and the (row, column) of each one's source."""
        copies = self._enlarge(field)
        self._repair(copies)
        values = self._sample(copies.source, copies.shift)
        if blend:
            values = values + self._corrections(copies, values)
        return self._in_range(values), np.rint(copies.source).astype(np.int32)

    def _enlarge(self, field: Field) -> Copies:
        scale = field.level.frame.scale
        at = np.stack(np.divmod(self.cells, self.box.width), axis=1).astype(np.int32) + np.array(self.box[:2], np.int32)
        coarse = at // scale
        cell = (coarse[:, 0] - field.box.top) * field.box.width + coarse[:, 1] - field.box.left
        source = field.source.reshape(-1, 2).take(cell, axis=0)
        missing = source[:, 0] < 0
        linear = None if field.linear is None else field.linear.reshape(-1, 2, 2).take(cell, axis=0)
        if scale > 1:
            within = (at - coarse * scale - (scale - 1) / 2).astype(np.float32)
            source = source * scale + (scale - 1) / 2
            source += within if linear is None else np.einsum("nij,nj->ni", linear, within)
        source[missing] = -2
        shift = None if field.shift is None else field.shift.ravel().take(cell)
        return Copies(at, source, linear, shift)

    def _flat(self, points: Array) -> tuple[Array, Mask]:
        """The index of the pixel nearest each point, and whether that may be copied."""
        height, width = self.level.shape
        rows, columns = np.rint(points[:, 0]).astype(np.intp), np.rint(points[:, 1]).astype(np.intp)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        flat = (rows * width + columns) * inside
        return flat, inside & self.level.source.ravel().take(flat)

    def _allowed(self, at: Array, source: Array) -> Mask:
        flat, allowed = self._flat(source)
        if self.level.labels is not None:
            wanted = self.level.labels[at[:, 0], at[:, 1]]
            allowed &= (wanted == ANY_LABEL) | (wanted == self.level.labels.ravel().take(flat))
        return allowed

    def _repair(self, copies: Copies) -> None:
        """Hold every method to the guides: a pixel with no proper source follows a neighbour, or mirrors the rim."""
        wrong = np.flatnonzero(~self._allowed(copies.at, copies.source))
        is_right = np.ones(len(copies.at) + 1, bool)
        is_right[wrong] = is_right[-1] = False
        for _ in range(BORROWING_ROUNDS):
            before = wrong.size
            for step in STEPS:
                donor = self.index.take(self.cells[wrong] - step[0] * self.box.width - step[1])
                offered = copies.predict(donor, step)
                taken = is_right[donor] & self._allowed(copies.at[wrong], offered)
                copies.source[wrong[taken]] = offered[taken]
                for carried in (copies.linear, copies.shift):
                    if carried is not None:
                        carried[wrong[taken]] = carried[donor[taken]]
                is_right[wrong[taken]] = True
                wrong = wrong[~taken]
            self.checkpoint()
            if wrong.size in (0, before):
                break
        if wrong.size:
            self._mirror(copies, wrong)

    def _mirror(self, copies: Copies, wrong: Array) -> None:
        labels: Bytes | None = self.level.labels
        wanted = np.zeros(wrong.size) if labels is None else labels[tuple(copies.at[wrong].T)]
        for label in np.unique(wanted):
            which = wrong[wanted == label]
            allowed = self.level.source
            if labels is not None and label != ANY_LABEL and (of_label := allowed & (labels == label)).any():
                allowed = of_label
            at = copies.at[which]
            start = at if self.level.labels is None else np.where(copies.source[which] >= 0, copies.source[which], at)
            start = np.rint(start).astype(int).clip(0, np.array(self.level.shape) - 1)
            rim = nearest_true(allowed, start)
            mirrored = 2 * rim - start
            flat, fits = self._flat(mirrored)
            copies.source[which] = np.where((fits & allowed.ravel().take(flat))[:, None], mirrored, rim)
            if copies.shift is not None:
                copies.shift[which] = 0
            self.checkpoint()

    def _sample(self, points: Array, shift: Array | None) -> Array:
        """The photo at the points: interpolated where all the pixels around a point may be copied."""
        nearest, is_source = self._flat(points)
        values: Array = self.pixels.take(nearest, axis=0).astype(self.precision)
        between = np.flatnonzero(is_source & ((points[:, 0] % 1 != 0) | (points[:, 1] % 1 != 0)))
        for start in range(0, between.size, CHUNK):
            which = between[start : start + CHUNK]
            corner = np.floor(points[which]).astype(np.int32)
            down, across = (_cubic_weights(points[which, axis] - corner[:, axis]) for axis in (0, 1))
            mixed, whole = np.zeros((which.size, values.shape[1]), self.precision), np.ones(which.size, bool)
            for y, x in np.ndindex(4, 4):
                flat, allowed = self._flat(corner + np.array((y - 1, x - 1), np.int32))
                mixed += (down[y] * across[x])[:, None] * self.pixels.take(
                    np.where(allowed, flat, nearest[which]), axis=0
                )
                whole &= allowed
            values[which[whole]] = mixed[whole]
            self.checkpoint()
        if shift is not None:
            values[:, : min(self.tone.colours, 3)] += shift[:, None] * self.tone.step
        return values

    def _seams(self, copies: Copies, values: Array, step: tuple[int, int]) -> Seams:
        """Where the pixel one step away was not copied along with this one, and how far it is from what would be."""
        flat_step = step[0] * self.box.width + step[1]
        other, predicted = self.index.take(self.cells + flat_step), copies.predict(np.s_[:], step)
        apart = np.abs(predicted - copies.source.take(other, axis=0))
        is_seam = (other < 0) | (apart[:, 0] + apart[:, 1] > 0.01)
        if copies.shift is not None:
            is_seam |= copies.shift != copies.shift.take(other)
        which = np.flatnonzero(is_seam)
        # Known pixels that may not be copied are not blended towards either.
        beside, on_rim = self._flat(copies.at.take(which, axis=0) + step)
        kept = on_rim | (other.take(which) >= 0)
        which, beside, on_rim = which[kept], beside[kept], on_rim[kept]
        self.checkpoint()

        own, found, predicted = (
            values.take(which, axis=0),
            values.take(other.take(which), axis=0),
            predicted.take(which, axis=0),
        )
        found[on_rim] = self.pixels.take(beside[on_rim], axis=0)
        wanted = self._sample(predicted, None if copies.shift is None else copies.shift.take(which)) - own
        beyond, has_step = self._flat(predicted)
        is_meant = np.zeros_like(on_rim)
        if (labels := self.level.labels) is not None:  # the sources' labels, since on a boundary the hole's are free
            here, there = (labels.take(self._flat(copies.source[each])[0]) for each in (which, other.take(which)))
            is_meant = (here != there) & ~on_rim
            has_step &= is_meant | (labels.take(beyond) == here)
        wanted[~has_step] = 0
        # An edge that happens to lie beside the source must not be stamped in where the fill has none.
        most = np.abs(found - own) + SLACK * self.tone.step
        mismatch = (wanted.clip(-most, most) - (found - own)) / self.tone.step
        return Seams(flat_step, self.cells.take(which), on_rim, is_meant, mismatch.clip(-1e4, 1e4).astype(np.float32))

    def _corrections(self, copies: Copies, values: Array) -> Array:
        seams = share(lambda step: self._seams(copies, values, step), STEPS, self.checkpoint)
        texture = self.level.pixels.ravel().take(4 * self._flat(copies.source)[0] + 3)
        coarseness = max(self.level.depth / USUAL_DEPTH, 1)
        return corrections(self.hole, seams, texture, self.tone.colours, coarseness, self.checkpoint) * self.precision(
            self.tone.step
        )

    def _in_range(self, values: Array) -> Array:
        """Nothing darker or lighter than the sources hold, so that 12-bit data stays 12-bit."""
        if self.tone.dtype == np.uint8:
            return np.rint(values).clip(0, 255).astype(np.uint8)
        allowed = self.level.source.ravel()
        for channel in range(values.shape[1]):
            present = self.pixels[:, channel][allowed]
            values[:, channel] = values[:, channel].clip(present.min(), present.max())
            self.checkpoint()
        return (values if self.tone.dtype.kind == "f" else np.rint(values)).astype(self.tone.dtype)


def _cubic_weights(t: Array) -> list[Array]:
    """Catmull-Rom, which keeps the grain that bilinear interpolation would soften."""
    return [
        t * ((2 - t) * t - 1) / 2,
        (t * t * (3 * t - 5) + 2) / 2,
        t * ((4 - 3 * t) * t + 1) / 2,
        (t - 1) * t * t / 2,
    ]


def nearest_true(mask: Mask, points: Array) -> Array:
    """For each point, the nearest pixel where the mask is true, of which there must be one."""
    rim = mask & ~whole_around(mask, 1)
    found = np.argwhere(rim)
    nearest = found[scipy.spatial.KDTree(found).query(points)[1]]
    return np.where(mask[points[:, 0], points[:, 1]][:, None], points, nearest)
