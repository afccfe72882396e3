"""Which of several copies to use at each place in the hole, and how far to trust it.

A copy maps the hole, and the ring of known pixels round it, onto another part of the photo. At each place in the hole,
it is judged by how well it fits the nearest parts of the ring. So two facades each get the copies that lie along them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask, thinned
from reknit.basics.geometry import Frame
from reknit.basics.masks import any_around, under
from reknit.patches.homographies import mapped, on_frame, slopes_at
from reknit.patches.level import Level
from reknit.patches.sampling import between, hole_points
from reknit.perspective.ring import Ring, interpolable

# These values were chosen by trial on the photos of docs/benchmarks.md.
CELLS = 14  # along the hole's longer side; copies are judged once for each cell
SAMPLES = 1000  # pixels of the ring, and of the hole, at which they are compared
NOISE = 6.0  # squared grey levels that are added to every error
TINT_DISCOUNT = 0.8  # the fraction of a uniform colour offset's error that is ignored, since blending removes it
NEARBY = 0.35  # as a fraction of the hole's radius; all points this near a cell have about the same weight for it
PRIOR_WEIGHT = 0.06  # where a copy shows less than this fraction of the nearby ring, its relative error tends to 1
UNCOVERED_ERROR = 1.5  # the relative error where a copy has no source
GLOBAL_WEIGHT = 0.5  # of a copy's mean cost, added to its cost at each cell; this favours fewer pieces and seams
RIM, COLOUR_BIN = 4, 16  # pixels and grey levels; a colour is foreign if so wide a rim has none in or beside its bin


class _Fit(NamedTuple):
    """For each cell and copy: the squared error at the nearby ring, the colour offset, and the fraction seen."""

    errors: Array
    tints: Array
    seen: Array


@dataclass(frozen=True, eq=False)
class Consensus:
    """K `copies`, as 3×3 maps of the photo, and how good each is on the h×w coarse cells of the hole's `frame`.

    costs:           h×w×K; each place takes the cheapest copy that has a source for it.
    tints:           h×w×3K, the colour that must be added to each copy to match the light at the rim.
    relative_errors: h×w×K, how badly each copy matches the nearby ring, relative to a small shift of that ring.
    is_foreign:      for each bin of red, green and blue, whether the hole's rim lacks that colour.
    """

    copies: Array
    frame: Frame
    costs: Floats
    tints: Floats
    relative_errors: Floats
    is_foreign: Mask

    @classmethod
    def of(cls, ring: Ring, copies: Array) -> Self:
        """Judge the copies by their fit to the ring, their sharpness, and their agreement with each other."""
        level, local = ring.level, on_frame(copies, ring.level.frame)
        side = max(level.hole_box.shape) // CELLS + 1
        frame = Frame(level.frame.part(level.hole_box).box, side * level.frame.scale)
        cells = level.frame.to_local(frame.to_photo(np.indices(frame.shape).reshape(2, -1).T))
        colours = scipy.ndimage.gaussian_filter(level.pixels[..., :3], 0.6, output=np.float32, axes=(0, 1))
        points = thinned(ring.points, SAMPLES)
        weights = _weights(cells, points, ring.radius)
        fit = _fit(ring, colours, points, mapped(local, points), weights)
        baseline = ring.baseline(_fit(ring, colours, points, points + ring.small_shifts[:, None], weights).errors)
        errors = (fit.errors / baseline[:, None] * fit.seen + PRIOR_WEIGHT) / (fit.seen + PRIOR_WEIGHT)

        covers = under(ring.readable, mapped(local, cells)).T
        areas = np.array([np.abs(np.linalg.det(slopes_at(each, cells))) for each in local]).T
        costs = np.log(errors) - np.log(areas.clip(1e-3, 1.1))  # An enlarged source looks blurred.
        costs += _disagreement(ring, colours, local, cells, costs, fit)
        costs += GLOBAL_WEIGHT * (costs * covers).sum(axis=0) / (covers.sum(axis=0) + 1e-6)
        maps = costs, fit.tints, np.where(covers, errors, UNCOVERED_ERROR)
        on_cells = [each.reshape(*frame.shape, -1).astype(np.float32) for each in maps]
        is_present = np.zeros((256 // COLOUR_BIN,) * 3, bool)
        is_present[_bins(level.pixels[any_around(level.hole, RIM) & level.known])] = True
        return cls(copies, frame, on_cells[0], on_cells[1], on_cells[2], ~scipy.ndimage.maximum_filter(is_present, 3))

    def most_useful(self, count: int) -> list[int]:
        """The indices of `count` copies, chosen greedily so that together they leave the least relative error."""
        errors = self.relative_errors.reshape(-1, len(self.copies)).clip(0, UNCOVERED_ERROR)
        kept: list[int] = []
        best = np.full((len(errors), 2), UNCOVERED_ERROR)  # The second best counts too: it confirms the best.
        for _ in range(min(count, len(self.copies))):
            gains = np.log(best[..., None] / errors[:, None]).clip(0).sum(axis=(0, 1))
            gains[kept] = -1
            kept.append(int(gains.argmax()))
            best = np.sort(np.c_[best, errors[:, kept[-1]]], axis=1)[:, :2]
        return kept

    def relative_error_at(self, points: Array) -> Array:
        """The relative error of the best copy, at points of the photo."""
        return between(self.relative_errors.min(axis=2, keepdims=True), self.frame.to_local(points))[..., 0]

    def guess(self, level: Level, points: Array) -> tuple[Array, Array]:
        """The colours at points of a level, and the index of the copy that gives each; −1 if none reaches it."""
        cells = self.frame.to_local(level.frame.to_photo(points))
        places = mapped(on_frame(self.copies, level.frame), points).astype(np.float32)
        costs = np.where(under(interpolable(level), places).T, between(self.costs, cells), np.inf)
        each, best = np.arange(len(points)), costs.argmin(axis=1)
        tints = between(self.tints, cells).reshape(len(points), len(places), 3)
        colours = between(level.pixels, places[best, each])
        # A colour that the rim lacks may be a sliver of sky or of a passer-by. It is believed only if most of the
        # copies, and three at least, show one there.
        if (odd := np.flatnonzero(self.is_foreign[_bins(colours[:, :3] + tints[each, best])])).size:
            shown = between(level.pixels, places[:, odd]).swapaxes(0, 1)
            has_source = np.isfinite(costs[odd])
            is_foreign = self.is_foreign[_bins(shown[..., :3] + tints[odd])] & has_source
            is_doubted = is_foreign.sum(axis=1) <= np.maximum(has_source.sum(axis=1) / 2, 2)
            costs[odd] = np.where(is_foreign & is_doubted[:, None], np.inf, costs[odd])
            best[odd] = costs[odd].argmin(axis=1)
            colours[odd] = shown[np.arange(len(odd)), best[odd]]
        colours[:, :3] += tints[each, best]
        return colours.clip(0, 255), np.where(np.isfinite(costs[each, best]), best, -1)


def _bins(colours: Array) -> tuple[Array, ...]:
    return tuple(colours[..., channel].clip(0, 255).astype(np.uint8) // COLOUR_BIN for channel in range(3))


def _fit(ring: Ring, colours: Floats, points: Array, places: Array, weights: Array) -> _Fit:
    """Compare N `points` of the ring with the K×N `places` that K copies would take them from."""
    is_visible = under(ring.readable, places).astype(np.float32)
    residuals = (between(colours, points) - between(colours, places)) * is_visible[..., None]
    seen = weights @ is_visible.T + 1e-6
    sums = weights @ residuals.transpose(1, 0, 2).reshape(len(points), -1)
    tints = sums.reshape(len(weights), -1, 3) / seen[..., None]
    squares = weights @ np.einsum("knc,knc->nk", residuals, residuals) / 3 / seen
    return _Fit(squares - TINT_DISCOUNT * (tints**2).mean(axis=2) + NOISE, tints, seen)


def _disagreement(ring: Ring, colours: Floats, copies: Array, cells: Array, costs: Array, fit: _Fit) -> Array:
    """A cost for differing from the other good copies inside the hole, as a copy of a passer-by does."""
    points = thinned(hole_points(ring.level), SAMPLES)
    weights, places = _weights(cells, points, ring.radius), mapped(copies, points)
    cell, has_source = weights.argmax(axis=0), under(ring.readable, places).T
    shown = between(colours, places).transpose(1, 0, 2) + fit.tints[cell]
    votes = np.exp(-2 * (costs - costs.min(axis=1, keepdims=True)).clip(0, 20))[cell] * has_source
    apart = shown - np.einsum("nkc,nk->nc", shown, votes / (votes.sum(axis=1, keepdims=True) + 1e-30))[:, None]
    covered = weights @ has_source
    squares = weights @ (np.einsum("nkc,nkc->nk", apart, apart) / 3 * has_source) / (covered + 1e-6)
    disagreement: Array = np.log1p(squares / fit.errors.min(axis=1, keepdims=True)) + 1 - covered
    return disagreement


def _weights(cells: Array, points: Array, radius: float) -> Array:
    """The weight of each point for each cell, which falls with their distance. Each row adds up to 1."""
    down, across = (cells[:, None, axis].astype(np.float32) - points[:, axis].astype(np.float32) for axis in (0, 1))
    weights = 1 / (down * down + across * across + np.float32((NEARBY * radius) ** 2)) ** 2
    normalised: Array = weights / weights.sum(axis=1, keepdims=True)
    return normalised
