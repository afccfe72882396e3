"""Which of several copies to believe where, and how far.

Each copy is judged, at each place in the hole, by how well it fits the nearest parts of the ring. So two facades, or a
floor and the wall behind it, each get the copies that lie along them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats
from reknit.basics.geometry import Frame
from reknit.patches.homographies import mapped, on_frame, slopes_at
from reknit.patches.level import Level
from reknit.patches.sampling import between, hole_points, under
from reknit.perspective.ring import Ring, readable

CELLS = 14  # along the hole's longer side
SAMPLES = 1000  # of the ring, and of the hole
NOISE = 6.0  # squared levels
FORGIVEN = 0.8  # of an error that is only a tint, since blending takes it out
NEARBY = 0.35  # of the hole's radius: the points within this say equally much of a cell
UNCHECKED = 0.06  # a copy that shows less than this share of the ring near a place is taken to be no good there
UNCOVERED = 1.5  # the doubt where a copy has no source
LARGE_PIECES = 0.5  # how much a copy's cost over the whole hole counts at each place: fewer pieces have fewer seams


class _Fit(NamedTuple):
    """For each cell and copy: the squared error at the ring nearby, its mean colour, and the share that was seen."""

    errors: Array
    tints: Array
    seen: Array


@dataclass(frozen=True, eq=False)
class Consensus:
    """K copies, as maps of the photo, with maps of the hole on the coarse cells of `frame`.

    costs:  h×w×K; each place takes the cheapest copy that reaches it.
    tints:  h×w×3K, what must be added to each copy to match the light at the rim.
    doubts: h×w×K, the error that is to be expected, over that of the ring's `nudges`.
    """

    copies: Array
    frame: Frame
    costs: Floats
    tints: Floats
    doubts: Floats

    @classmethod
    def of(cls, ring: Ring, copies: Array) -> Self:
        """Judge the copies by their fit to the ring, their sharpness, and their agreement with each other."""
        level, local = ring.level, on_frame(copies, ring.level.frame)
        side = max(level.hole_box.shape) // CELLS + 1
        frame = Frame(level.frame.part(level.hole_box).box, side * level.frame.scale)
        cells = level.frame.to_local(frame.to_photo(np.indices(frame.shape).reshape(2, -1).T))
        colours = scipy.ndimage.gaussian_filter(level.pixels[..., :3], 0.6, output=np.float32, axes=(0, 1))
        points = ring.points[:: len(ring.points) // SAMPLES + 1]
        pull = _pull(cells, points, ring.radius)
        fit = _fit(ring, colours, points, mapped(local, points), pull)
        nudged = ring.baseline(_fit(ring, colours, points, points + ring.nudges[:, None], pull).errors)
        doubts = (fit.errors / nudged[:, None] * fit.seen + UNCHECKED) / (fit.seen + UNCHECKED)

        covers = under(ring.readable, mapped(local, cells)).T
        areas = np.array([np.abs(np.linalg.det(slopes_at(each, cells))) for each in local]).T
        costs = np.log(doubts) - np.log(areas.clip(1e-3, 1.1))  # an enlarged source is soft
        costs += _oddness(ring, colours, local, cells, costs, fit)
        costs += LARGE_PIECES * (costs * covers).sum(axis=0) / (covers.sum(axis=0) + 1e-6)
        maps = costs, fit.tints, np.where(covers, doubts, UNCOVERED)
        return cls(copies, frame, *(each.reshape(*frame.shape, -1).astype(np.float32) for each in maps))

    def most_useful(self, count: int) -> list[int]:
        """The indices of so many copies that together leave the least doubt."""
        doubts = self.doubts.reshape(-1, len(self.copies)).clip(0, UNCOVERED)
        kept: list[int] = []
        best = np.full((len(doubts), 2), UNCOVERED)  # the runner-up counts too, as a witness
        for _ in range(min(count, len(self.copies))):
            gains = np.log(best[..., None] / doubts[:, None]).clip(0).sum(axis=(0, 1))
            gains[kept] = -1
            kept.append(int(gains.argmax()))
            best = np.sort(np.c_[best, doubts[:, kept[-1]]], axis=1)[:, :2]
        return kept

    def doubt_at(self, points: Array) -> Array:
        """The doubt of the best copy at points of the photo."""
        return between(self.doubts.min(axis=2, keepdims=True), self.frame.to_local(points))[..., 0]

    def guess(self, level: Level, points: Array) -> tuple[Array, Array]:
        """The colours at points of a level, and the index of the copy that gives each; −1 if none reaches it."""
        cells = self.frame.to_local(level.frame.to_photo(points))
        places = mapped(on_frame(self.copies, level.frame), points).astype(np.float32)
        costs = np.where(under(readable(level), places).T, between(self.costs, cells), np.inf)
        each, best = np.arange(len(points)), costs.argmin(axis=1)
        colours = between(level.pixels, places[best, each])
        colours[:, :3] += between(self.tints, cells).reshape(len(points), len(places), 3)[each, best]
        return colours.clip(0, 255), np.where(np.isfinite(costs[each, best]), best, -1)


def _fit(ring: Ring, colours: Floats, points: Array, places: Array, pull: Array) -> _Fit:
    shows = under(ring.readable, places).astype(np.float32)
    misses = (between(colours, points) - between(colours, places)) * shows[..., None]
    seen = pull @ shows.T + 1e-6
    tints = (pull @ misses.transpose(1, 0, 2).reshape(len(points), -1)).reshape(len(pull), -1, 3) / seen[..., None]
    errors = pull @ np.einsum("knc,knc->nk", misses, misses) / 3 / seen - FORGIVEN * (tints**2).mean(axis=2)
    return _Fit(errors + NOISE, tints, seen)


def _oddness(ring: Ring, colours: Floats, copies: Array, cells: Array, costs: Array, fit: _Fit) -> Array:
    """A cost for differing from the other good copies inside the hole, as one does that holds a passer-by."""
    points = hole_points(ring.level)
    points = points[:: len(points) // SAMPLES + 1]
    pull, places = _pull(cells, points, ring.radius), mapped(copies, points)
    cell, reaches = pull.argmax(axis=0), under(ring.readable, places).T
    shown = between(colours, places).transpose(1, 0, 2) + fit.tints[cell]
    votes = np.exp(-2 * (costs - costs.min(axis=1, keepdims=True)).clip(0, 20))[cell] * reaches
    apart = shown - np.einsum("nkc,nk->nc", shown, votes / (votes.sum(axis=1, keepdims=True) + 1e-30))[:, None]
    reach = pull @ reaches
    squares = pull @ (np.einsum("nkc,nkc->nk", apart, apart) / 3 * reaches) / (reach + 1e-6)
    oddness: Array = np.log1p(squares / fit.errors.min(axis=1, keepdims=True)) + 1 - reach
    return oddness


def _pull(cells: Array, points: Array, radius: float) -> Array:
    """How much each point says of each cell; the rows add up to 1."""
    down, across = (cells[:, None, axis].astype(np.float32) - points[:, axis].astype(np.float32) for axis in (0, 1))
    pull = 1 / (down * down + across * across + np.float32((NEARBY * radius) ** 2)) ** 2
    shares: Array = pull / pull.sum(axis=1, keepdims=True)
    return shares
