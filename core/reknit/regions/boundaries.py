"""Estimate the direction of a boundary between regions where it meets the hole, and continue it by a curve."""

import math
from dataclasses import dataclass

import numpy as np

from reknit.basics.arrays import Array, Ints
from reknit.basics.strokes import evenly

PIXEL_NOISE = 0.3  # pixels; about 1/√12, the scatter of a perfect line that is drawn in whole pixels
# The paper links by straight lines. The rest were chosen by trial.
FIT_LENGTHS = (6, 10, 16, 25, 40, 62, 96, 150)  # steps along a boundary over which a fit is tried
SWAY = math.radians(9)  # the sideways offset of a link, as an angle, that counts as a misfit of 1
TURN = math.radians(22)  # the unexpected turning that counts as a misfit of 1
CORNER_MISFIT = 1.1  # the most for two boundaries that meet in a corner
EDGE_MISFIT = 1.0  # for a link between two points of the image's edge, where no boundary arrives
PLAUSIBLE = 1.5  # the largest misfit of a believable link
MIN_ARC, ARC_SCATTER = 24, 0.55  # pixels of length and of scatter; a shorter or straighter trace is not an arc
OUTLASTS_ARC = 1.4  # the factor by which a straight fit must be longer than an arc to replace it
STRAIGHT_SCATTER, STRAIGHT_SCATTER_RATE = 0.6, 0.025  # pixels that a line may scatter, and more per pixel of length
CORNER_TURNS = math.radians(20), math.radians(125)  # the range of angles by which a corner may turn
CORNER_ERROR = 0.12  # radians; the most uncertainty in the directions of a corner's two boundaries
CORNER_REACH = 3  # the longest that a corner's leg may be, in multiples of its boundary's support
HALF_TRUST = 0.15  # radians of uncertainty at which a direction is only half followed


@dataclass(frozen=True, eq=False)
class Extremity:
    """A point of the hole's rim where two regions meet, in working pixels.

    The boundary arrives along `direction`, turning by `curvature` radians a pixel. That line or arc fits it
    for `support` pixels, which leaves the direction uncertain by `doubt` radians.
    """

    point: Array
    direction: Array
    curvature: float = 0.0
    support: float = 0.0
    doubt: float = math.pi

    def ray(self, length: float) -> Array:
        """The points of the boundary, continued for `length` pixels straight on or along its arc."""
        along = np.arange(0, length, 0.5)
        angles = math.atan2(self.direction[1], self.direction[0]) + self.curvature * along
        path: Array = np.r_[[self.point], self.point + 0.5 * np.cumsum(np.c_[np.cos(angles), np.sin(angles)], axis=0)]
        return path


def extremity_at(point: Array, inward: Array, labels: Ints, sides: tuple[Array, Array]) -> Extremity:
    """Fit the outlines of the regions at the two pixels `sides`, and keep the fit that holds for longer."""
    fits = [Extremity(point, inward)]
    if all(_label(labels, *side) for side in sides):
        fits += [_fit(point, inward, _trace(labels, sides[n], point, hand)) for n, hand in enumerate((-1, 1))]
    return max(fits, key=lambda fit: fit.support)


def _label(labels: Ints, row: int, column: int) -> int:
    return int(labels[row, column]) if 0 <= row < labels.shape[0] and 0 <= column < labels.shape[1] else 0


def _trace(labels: Ints, start: Array, point: Array, hand: int) -> Array:
    """Follow a region's outline from the rim until it reaches unknown pixels again. `hand` (±1) is the direction."""
    row, column = int(start[0]), int(start[1])
    region = _label(labels, row, column)
    exits = [(y, x) for y, x in ((0, 1), (1, 0), (0, -1), (-1, 0)) if _label(labels, row + y, column + x) != region]
    outward = min(exits, key=lambda step: math.hypot(row + step[0] / 2 - point[0], column + step[1] / 2 - point[1]))
    cracks: list[tuple[float, float]] = []
    for walked in range(FIT_LENGTHS[-1] + 8):
        down, across = outward
        if _label(labels, row + down, column + across):
            cracks.append((row + down / 2, column + across / 2))
        elif len(cracks) > 3 or walked > 8:
            break
        ahead = (hand * across, -hand * down)
        if _label(labels, row + ahead[0], column + ahead[1]) != region:
            outward = ahead
        elif _label(labels, row + ahead[0] + down, column + ahead[1] + across) == region:
            row, column, outward = row + ahead[0] + down, column + ahead[1] + across, (-ahead[0], -ahead[1])
        else:
            row, column = row + ahead[0], column + ahead[1]
    return np.array(cracks).reshape(-1, 2)


def _fit(point: Array, inward: Array, trace: Array) -> Extremity:
    """The longest straight line, or clear arc, that the trace follows."""
    best = Extremity(point, inward)
    for count in sorted({min(length, len(trace)) for length in FIT_LENGTHS if len(trace) >= FIT_LENGTHS[0]}):
        centre = trace[:count].mean(axis=0)
        down, across = (trace[:count] - centre).T
        angle = math.atan2(2 * (down @ across), down @ down - across @ across) / 2
        axis = np.array((math.cos(angle), math.sin(angle)))
        axis *= 1 if (trace[0] - trace[count - 1]) @ axis >= 0 else -1
        along, aside = down * axis[0] + across * axis[1], across * axis[0] - down * axis[1]
        span, scatter = float(np.ptp(along)), math.sqrt(aside @ aside / count)
        if span < 3:
            continue
        is_bent = span >= MIN_ARC and scatter > ARC_SCATTER
        if is_bent and (arc := _fit_arc(point, centre, axis, along, aside, scatter)):
            best = arc
        elif _is_straight(aside, scatter, span) and span > OUTLASTS_ARC * best.support * bool(best.curvature):
            best = Extremity(point, axis, 0.0, span, 4 * (scatter + PIXEL_NOISE) / span)
    return best


def _is_straight(aside: Array, scatter: float, span: float) -> bool:
    """Whether a line fits, at the rim too. Otherwise a short leg would take the direction of the part behind it."""
    allowed = STRAIGHT_SCATTER + STRAIGHT_SCATTER_RATE * span
    return scatter <= allowed and abs(aside[0]) <= min(3 * scatter + 0.5, 1.6 * allowed)


def _fit_arc(point: Array, centre: Array, axis: Array, along: Array, aside: Array, scatter: float) -> Extremity | None:
    terms = np.c_[along**2 + aside**2, along, np.ones_like(along)]
    bend, slope, offset = np.linalg.solve(terms.T @ terms + 1e-9 * np.eye(3), terms.T @ aside)
    residual = float(np.std(aside - terms @ (bend, slope, offset)))
    if residual > min(STRAIGHT_SCATTER, scatter / 2):
        return None
    normal = np.array((-axis[1], axis[0]))
    u, v = (point - centre) @ axis, (point - centre) @ normal
    tangent = axis * (1 - 2 * bend * v) + normal * (2 * bend * u + slope)
    size, span = float(np.hypot(*tangent)), float(np.ptp(along))
    return Extremity(point, tangent / size, 2 * bend / size, span, 8 * (residual + PIXEL_NOISE) / span)


def _angle(start: Array, end: Array) -> float:
    return math.atan2(start[0] * end[1] - start[1] * end[0], start[0] * end[0] + start[1] * end[1])


def _bends(start: Extremity, end: Extremity) -> tuple[float, float, float]:
    """The length of the chord between two ends, and the angles of turning onto it and off it, equal on a circle."""
    chord = end.point - start.point
    return math.hypot(*chord), _angle(start.direction, chord), _angle(chord, -end.direction)


def _corner(start: Extremity, end: Extremity) -> Array | None:
    """Where two long, straight boundaries would meet at a clear angle."""
    length, onto, off = _bends(start, end)
    turn = abs(onto + off)
    if start.curvature or end.curvature or onto * off <= 0 or not CORNER_TURNS[0] < turn < CORNER_TURNS[1]:
        return None
    legs = length * math.sin(abs(off)) / math.sin(turn), length * math.sin(abs(onto)) / math.sin(turn)
    is_far = legs[0] > CORNER_REACH * start.support or legs[1] > CORNER_REACH * end.support
    if is_far or max(start.doubt, end.doubt) > CORNER_ERROR:
        return None
    return start.point + legs[0] * start.direction


def misfit(start: Extremity, end: Extremity) -> float:
    """How badly a link continues the two boundaries: near 0 if they line up, over PLAUSIBLE if they do not."""
    if not (start.support and end.support):
        return math.inf if start.support or end.support else EDGE_MISFIT
    length, onto, off = _bends(start, end)
    onto, off = onto - start.curvature * length / 2, off + end.curvature * length / 2
    # The tolerance in radians: the uncertainty of the ends' directions, and 1.5 pixels of error in their places.
    error = min(math.hypot(start.doubt, end.doubt) / 2, 0.5) + 1.5 / max(length, 1)
    error += min(0.02 * length / min(start.support, end.support), 0.2)  # a short stretch says little of a long link
    smooth = math.hypot((onto - off) / 2 / (SWAY + error), (onto + off) / (TURN + 2 * error))
    # Of two links that line up, the one wins that is shorter relative to the boundaries that support it.
    length_penalty = min(0.15 * length / (min(start.support, end.support) + 4), 1.0)
    return length_penalty + (smooth if _corner(start, end) is None else min(smooth, CORNER_MISFIT))


def _tempered(measured: float, expected: float, end: Extremity, length: float) -> float:
    """A measured angle, drawn towards the expected one as far as it is uncertain or the link is long."""
    uncertainty = 1 + (end.doubt / HALF_TRUST) ** 2 + (0.4 * length / (end.support + 1)) ** 2
    return expected + (measured - expected) / uncertainty


def link(start: Extremity, end: Extremity) -> Array:
    """A corner or a cubic Bézier curve that leaves and arrives along the boundaries, as far as they are certain."""
    if (corner := _corner(start, end)) is not None:
        return evenly([start.point, corner, end.point])
    length, onto, off = _bends(start, end)
    onto = _tempered(onto, start.curvature * length / 2, start, length)
    off = _tempered(off, -end.curvature * length / 2, end, length)
    heading = math.atan2(*(end.point - start.point)[::-1])
    handle = length / 3 / math.cos(min(abs(onto) + abs(off), 2.5) / 4) ** 2
    leave = start.point + handle * np.array((math.cos(heading - onto), math.sin(heading - onto)))
    arrive = end.point - handle * np.array((math.cos(heading + off), math.sin(heading + off)))
    t = np.linspace(0, 1, int(1.5 * length) + 2)[:, None]
    curve: Array = (1 - t) ** 3 * start.point + 3 * t * (1 - t) * ((1 - t) * leave + t * arrive) + t**3 * end.point
    return curve
