"""Find the stubs: the straight segments of edge that run up to the rim of a hole.

Every edge pixel beside the rim is a seed, from which rays are cast outwards. The best ray is then fitted to the edge.
Lengths are in pixels of the pyramid level that is searched.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Frame
from reknit.basics.masks import any_around, under, whole_around
from reknit.basics.strokes import normals_of
from reknit.lines.line import distances, normal_of
from reknit.lines.rays import NOISE, cast
from reknit.patches.level import Level
from reknit.patches.sampling import between

# These values were chosen by trial on the photos of docs/benchmarks.md.
BLUR = 0.8  # pixels; the Gaussian's sigma, enough to smooth the staircase of a slanted edge
SEED_RINGS = (3, 8)  # pixels from the hole; the outer ring finds edges that something hides at the rim
MAX_SEEDS, MAX_STUBS = 6, 1.5  # per pixel of `Surroundings.reach`
RAY_ANGLES = np.radians(np.arange(-15, 16, 3))  # between the rays and the direction of the edge at their seed
FIRST_LENGTH = 18  # pixels for which rays are followed at first, to choose the promising ones
TIP_LENGTH = 10  # pixels next to the rim that count most when a stub is fitted to its edge
MAX_GAP = 20  # pixels from a seed back to the hole
MIN_EVIDENCE = 2.0  # of a stub; see `Stub.evidence`
SIDE_OFFSET = 2.5  # pixels to each side of an edge at which the colours beside it are read


@dataclass(frozen=True, eq=False)
class Stub:
    """A straight edge that meets the rim at `tip`, and is visible for `length` pixels outside the hole.

    heading:  the unit direction in which it enters the hole.
    evidence: about half the number of pixels for which it is a clean edge.
    sides:    2×3, the colours on its left and on its right, looking into the hole.
    contrast: each colour's gradient from left to right, in grey levels per pixel.
    """

    tip: Array
    heading: Array
    length: float
    evidence: float
    sides: Array
    contrast: Array

    @property
    def strength(self) -> float:
        """The magnitude of its contrast, in grey levels per pixel."""
        return float(np.linalg.norm(self.contrast))

    def behind(self, distance: float) -> Array:
        """The point at this distance from the tip, away from the hole. A negative distance leads into the hole."""
        return self.tip - distance * self.heading

    def runs_along(self, path: Array, within: float) -> bool:
        """Whether its part next to the rim lies `within` so many pixels of a densely sampled path."""
        return bool(distances(np.array([self.tip, self.behind(min(self.length, TIP_LENGTH))]), path).max() < within)


class Surroundings(NamedTuple):
    """The part of a level within `reach` pixels of its hole, with its smoothed colours and their gradients."""

    frame: Frame
    hole: Mask
    known: Mask
    clear: Mask  # where the gradients come from known pixels alone
    colours: Floats
    slopes: Floats  # H×W×6: the gradients of the three colours downwards, and then to the right
    reach: int

    @classmethod
    def of(cls, level: Level, reach: int) -> "Surroundings":
        """Crop a level to the surroundings of its hole."""
        box = level.around_hole(reach)
        colours = scipy.ndimage.gaussian_filter(level.pixels[box.slices][..., :3], BLUR, output=np.float32, axes=(0, 1))
        hole, known = level.hole[box.slices].copy(), level.known[box.slices].copy()
        clear = whole_around(known, 1)
        # These are central differences, scaled so that a grey edge of one level per pixel has a norm of 1.
        slopes = np.zeros((*hole.shape, 6), np.float32)
        np.subtract(colours[2:], colours[:-2], out=slopes[1:-1, :, :3])
        np.subtract(colours[:, 2:], colours[:, :-2], out=slopes[:, 1:-1, 3:])
        slopes *= np.float32(0.5 / 3**0.5)
        slopes[~clear] = 0
        return cls(level.frame.part(box), hole, known, clear, colours, slopes, reach)

    @property
    def typical_gradient(self) -> float:
        """The median gradient plus the noise, in grey levels per pixel. An edge must exceed it to stand out."""
        slopes = self.slopes[::3, ::3][self.clear[::3, ::3]]
        return NOISE + (float(np.median(np.sqrt(_dot(slopes, slopes)))) if len(slopes) else 0)


def find_stubs(around: Surroundings) -> list[Stub]:
    """The stubs, in the pixels of `around.frame`, with the best first."""
    starts, outwards = _seeds(around)
    if not len(starts):
        return []
    angles = np.arctan2(*outwards.T)[:, None] + RAY_ANGLES
    fans = np.stack([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)
    evidence = cast(around.slopes, around.clear, starts[:, None], fans, np.arange(0, FIRST_LENGTH, 2)).evidence
    best = np.argsort(-evidence.max(axis=1), kind="stable")[: int(MAX_STUBS * around.reach)]
    best = best[evidence[best].max(axis=1) >= MIN_EVIDENCE]
    if not len(best):
        return []
    starts, outwards = starts[best], fans[best, evidence[best].argmax(axis=1)]
    for longest in sorted({FIRST_LENGTH, min(2 * FIRST_LENGTH, around.reach), around.reach}):
        steps = np.linspace(0, longest, min(longest, 24) + 1)
        starts, outwards = _fitted(around, starts, outwards, steps)
    return _distinct(_measured(around, starts, outwards))


def _seeds(around: Surroundings) -> tuple[Array, Array]:
    """Points on edges near the rim, and the direction along each that leads away from the hole."""
    rings = np.zeros_like(around.hole)
    for ring in SEED_RINGS:
        rings |= any_around(around.hole, ring) & ~any_around(around.hole, ring - 1)
    points = np.argwhere(rings & around.clear).astype(np.float32)
    # The structure tensor of the three colours gives the direction in which they change most.
    down, across = np.split(between(around.slopes, points), 2, axis=1)
    angles = np.arctan2(2 * _dot(down, across), _dot(across, across) - _dot(down, down)) / 2
    normals = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    beside = between(around.slopes, points[:, None] + np.arange(-1, 2)[:, None] * normals[:, None])
    before, here, after = np.linalg.norm(_along(beside, normals[:, None]), axis=2).T
    peaks = np.flatnonzero((here > NOISE) & (here >= before) & (here > after))
    peaks = peaks[np.argsort(-here[peaks], kind="stable")[: MAX_SEEDS * around.reach]]
    points = (points + normals * parabola_peak(before, here, after)[:, None])[peaks]
    points, outwards = np.r_[points, points], np.r_[normal_of(normals[peaks]), -normal_of(normals[peaks])]
    leads_in = under(around.hole, points[:, None] - np.arange(MAX_GAP)[:, None] * outwards[:, None]).any(axis=1)
    return points[leads_in], outwards[leads_in]


def evidence_along(around: Surroundings, starts: Array, outwards: Array) -> Array:
    """The evidence of rays that leave the hole at these points, in these directions."""
    steps = np.arange(2, around.reach, 2)
    return cast(
        around.slopes, around.clear, starts.astype(np.float32), outwards.astype(np.float32), steps, on_crest=True
    ).evidence.clip(0)


def agreement(around: Surroundings, path: Array, contrast: Array) -> Array:
    """For each point of a dense path, from −1 to 1: whether an edge of that polarity runs along it there."""
    normals = normals_of(path)
    slopes = between(around.slopes, path + np.array([-1, 0, 1])[:, None, None] * normals)
    across = _along(slopes, normals) @ (contrast / np.linalg.norm(contrast))
    best: Array = (across**3 / (_dot(slopes, slopes) + NOISE**2) ** 1.5).max(axis=0)
    return best


def _fitted(around: Surroundings, starts: Array, outwards: Array, steps: Array) -> tuple[Array, Array]:
    """Shift and turn each ray onto the crest of its edge, by weighted least squares."""
    rays, normals = cast(around.slopes, around.clear, starts, outwards, steps), normal_of(outwards)
    points = starts[:, None] + steps[:, None] * outwards[:, None]
    slopes = between(around.slopes, points + np.array([-1, 0, 1])[:, None, None, None] * normals[:, None])
    before, here, after = _dot(_along(slopes, normals[:, None]), rays.contrast[:, None])
    offsets = parabola_peak(before, here, after)
    weights = rays.shown * (here / (_dot(rays.contrast, rays.contrast)[:, None] + 1e-6)).clip(1e-3, 1)
    weights = _normalised(weights / (1 + steps / TIP_LENGTH) ** 2)  # An edge may curve, so its tip counts most.
    middle = weights @ steps
    spread = steps - middle[:, None]
    turn = _dot(weights * spread, offsets) / (_dot(weights * spread, spread) + 1)
    outwards = outwards + turn[:, None] * normals
    starts = starts + (_dot(weights, offsets) - turn * middle)[:, None] * normals
    return starts.astype(np.float32), (outwards / np.hypot(*outwards.T)[:, None]).astype(np.float32)


def _measured(around: Surroundings, starts: Array, outwards: Array) -> list[Stub]:
    """A stub for each fitted ray that leads back into the hole and has enough evidence."""
    steps = np.arange(around.reach)
    rays = cast(around.slopes, around.clear, starts, outwards, steps, on_crest=True)
    inside = under(around.hole, starts[:, None] - np.arange(MAX_GAP)[:, None] * outwards[:, None])
    points = starts[:, None] + steps[:, None] * outwards[:, None]
    rights = -normal_of(outwards)  # looking into the hole, as `Stub.sides` does
    offsets = np.array([-SIDE_OFFSET, SIDE_OFFSET])[:, None, None, None] * rights[:, None]
    beside = between(around.colours, points[:, :FIRST_LENGTH] + offsets)
    sides = np.einsum("knsc,ns->nkc", beside, _normalised(rays.shown[:, :FIRST_LENGTH]))
    # A curved edge leaves its straight ray at the ends, so the end at the rim is fitted again by itself.
    seen = (rays.shown * steps).max(axis=1)
    ends = starts + np.maximum(seen, TIP_LENGTH)[:, None] * outwards
    starts = _fitted(around, starts, outwards, steps[:TIP_LENGTH])[0]
    headings = (starts - ends) / np.hypot(*(starts - ends).T)[:, None]
    gaps = inside.argmax(axis=1)
    tips = starts + gaps[:, None] * headings
    return [
        Stub(tips[n], headings[n], float(gaps[n] + seen[n]), float(rays.evidence[n]), sides[n], -rays.contrast[n])
        for n in np.flatnonzero(inside.any(axis=1) & (rays.evidence >= MIN_EVIDENCE))
    ]


def _distinct(stubs: list[Stub]) -> list[Stub]:
    """Non-maximum suppression: of the stubs that lie on one edge, keep the one with the most evidence."""
    if not stubs:
        return []
    stubs = sorted(stubs, key=lambda stub: -stub.evidence)
    tips, headings, contrasts = map(np.array, zip(*((s.tip, s.heading, s.contrast) for s in stubs), strict=True))
    middles = np.array([stub.behind(min(stub.length / 2, 6)) for stub in stubs])
    same = np.abs(_dot(middles[None] - tips[:, None], normal_of(headings)[:, None])) < 1.8
    same &= (headings @ headings.T > np.cos(np.radians(25))) & (contrasts @ contrasts.T > 0)
    same &= np.linalg.norm(tips[None] - tips[:, None], axis=2) < MAX_GAP
    kept = np.ones(len(stubs), bool)
    for index in range(len(stubs)):
        if kept[index]:
            kept[index + 1 :] &= ~same[index, index + 1 :]
    return list(compress(stubs, kept))


def _dot(first: Array, second: Array) -> Array:
    products: Array = np.einsum("...i,...i->...", first, second)
    return products


def _normalised(weights: Array) -> Array:
    fractions: Array = weights / (weights.sum(axis=-1, keepdims=True) + 1e-9)
    return fractions


def _along(slopes: Array, direction: Array) -> Array:
    """The three colours' gradients in one direction."""
    down, across = direction[..., 0], direction[..., 1]
    return np.stack([slopes[..., colour] * down + slopes[..., 3 + colour] * across for colour in range(3)], axis=-1)


def parabola_peak(before: Array, here: Array, after: Array) -> Array:
    """The offset, from −1 to 1, at which a parabola through three evenly spaced values is highest."""
    offset: Array = ((after - before) / (2 * np.maximum(2 * here - before - after, 1e-3))).clip(-1, 1)
    return offset
