"""Find the straight pieces of edge that run into a hole.

Every edge pixel beside the rim is a seed. From it, rays are cast outwards; a ray gains evidence for each pixel whose
gradient is square to it and of one polarity, and loses some for every other. The best ray is then fitted to the edge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask
from reknit.basics.geometry import Frame
from reknit.basics.strokes import normals_of
from reknit.lines.line import distances, normal_of
from reknit.patches.level import Level
from reknit.patches.pyramid import whole_around
from reknit.patches.sampling import between, under

BLUR = 0.8  # pixels; takes the stairs off a slanted edge
NOISE = 0.7  # levels per pixel; a weaker gradient has no direction
CHANCE = 0.4  # what a ray loses per pixel. On an edge it gains nearly 1, and elsewhere 0 on average
UNSEEN = 0.1  # what it loses behind another part of the hole
SEED_RINGS = (3, 8)  # pixels from the hole; the outer ring finds edges that something hides at the rim
SEEDS, STUBS = 6, 1.5  # the most, for each pixel of reach
TURNS = np.radians(np.arange(-15, 16, 3))  # of the rays, from the direction that the seed itself suggests
FIRST_LENGTH, NEAR = 18, 10  # pixels
APPROACH = 20  # a ray must meet the hole within so many pixels behind its seed
LEAST_EVIDENCE = 2.0
CREST = 1.5  # pixels to each side at which an edge must be weaker
SIDE = 2.5  # pixels from an edge at which the colours beside it are read


@dataclass(frozen=True, eq=False)
class Stub:
    """An edge that meets the rim at `tip`, and is seen from there to `length` pixels against its `heading`.

    evidence: about half the number of pixels for which it is a clean edge.
    sides:    2×3, the colours on its left and on its right, looking into the hole.
    contrast: the colour's slope from left to right, in levels per pixel.
    """

    tip: Array
    heading: Array
    length: float
    evidence: float
    sides: Array
    contrast: Array

    @property
    def strength(self) -> float:
        """How much it shows."""
        return float(np.linalg.norm(self.contrast))

    def behind(self, distance: float) -> Array:
        """The point so far out from the tip."""
        point: Array = self.tip - distance * self.heading
        return point

    def runs_along(self, path: Array, within: float) -> bool:
        """Whether it lies on a dense path as it meets the rim."""
        return bool(distances(np.array([self.tip, self.behind(min(self.length, NEAR))]), path).max() < within)


class Surroundings(NamedTuple):
    """What lies round a hole, on `frame`. `slopes` is H×W×6: three colours' gradients down, and then across."""

    frame: Frame
    hole: Mask
    known: Mask
    clear: Mask  # where the slopes come from known pixels alone
    colours: Floats
    slopes: Floats
    reach: int

    @classmethod
    def of(cls, level: Level, reach: int) -> "Surroundings":
        """The part of a level within `reach` of its hole."""
        box = level.around_hole(reach)
        colours = scipy.ndimage.gaussian_filter(level.pixels[box.slices][..., :3], BLUR, output=np.float32, axes=(0, 1))
        clear = whole_around(level.known[box.slices], 1)
        slopes = np.concatenate(np.gradient(colours, axis=(0, 1)), axis=2)
        slopes *= 1 / np.float32(3**0.5)
        slopes[~clear] = 0
        return cls(
            level.frame.part(box),
            level.hole[box.slices].copy(),
            level.known[box.slices].copy(),
            clear,
            colours,
            slopes,
            reach,
        )

    @property
    def grain(self) -> float:
        """The usual slope here, against which an edge shows or does not."""
        slopes = self.slopes[::3, ::3][self.clear[::3, ::3]]
        return NOISE + (float(np.median(np.sqrt(_dot(slopes, slopes)))) if len(slopes) else 0)


def find_stubs(around: Surroundings) -> list[Stub]:
    """The stubs, in the pixels of `around.frame`, with the best first."""
    starts, outwards = _seeds(around)
    if not len(starts):
        return []
    angles = np.arctan2(*outwards.T)[:, None] + TURNS
    fans = np.stack([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)
    evidence = _cast(around, starts[:, None], fans, np.arange(0, FIRST_LENGTH, 2)).evidence
    best = np.argsort(-evidence.max(axis=1), kind="stable")[: int(STUBS * around.reach)]
    best = best[evidence[best].max(axis=1) >= LEAST_EVIDENCE]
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
        rings |= _grown(around.hole, ring) & ~_grown(around.hole, ring - 1)
    points = np.argwhere(rings & around.clear).astype(np.float32)
    down, across = np.split(between(around.slopes, points), 2, axis=1)
    angles = np.arctan2(2 * _dot(down, across), _dot(across, across) - _dot(down, down)) / 2
    normals = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    beside = between(around.slopes, points[:, None] + np.arange(-1, 2)[:, None] * normals[:, None])
    before, here, after = np.linalg.norm(_along(beside, normals[:, None]), axis=2).T
    peaks = np.flatnonzero((here > NOISE) & (here >= before) & (here > after))
    peaks = peaks[np.argsort(-here[peaks], kind="stable")[: SEEDS * around.reach]]
    points = (points + normals * _vertex(before, here, after)[:, None])[peaks]
    points, outwards = np.r_[points, points], np.r_[normal_of(normals[peaks]), -normal_of(normals[peaks])]
    leads_in = under(around.hole, points[:, None] - np.arange(APPROACH)[:, None] * outwards[:, None]).any(axis=1)
    return points[leads_in], outwards[leads_in]


def _grown(mask: Mask, radius: int) -> Mask:
    grown: Mask = ~whole_around(np.pad(~mask, radius, constant_values=True), radius)[radius:-radius, radius:-radius]
    return grown


def evidence_along(around: Surroundings, starts: Array, outwards: Array) -> Array:
    """The evidence of rays that leave the hole at these points, in these directions."""
    steps = np.arange(2, around.reach, 2)
    return _cast(around, starts.astype(np.float32), outwards.astype(np.float32), steps, on_crest=True).evidence.clip(0)


def agreement(around: Surroundings, path: Array, contrast: Array) -> Array:
    """For each point of a dense path, from −1 to 1: whether an edge of that polarity runs along it there."""
    normals = normals_of(path)
    slopes = between(around.slopes, path + np.array([-1, 0, 1])[:, None, None] * normals)
    across = _along(slopes, normals) @ (contrast / np.linalg.norm(contrast))
    best: Array = (across**3 / (_dot(slopes, slopes) + NOISE**2) ** 1.5).max(axis=0)
    return best


class _Rays(NamedTuple):
    evidence: Array
    shown: Mask  # for each step, whether the edge reaches it
    contrast: Array


def _cast(around: Surroundings, starts: Array, outwards: Array, steps: Array, on_crest: bool = False) -> _Rays:
    """Follow each ray for as long as its evidence grows."""
    steps, outwards = steps.astype(np.float32), outwards[..., None, :]
    points = np.stack([starts[..., None, axis] + steps * outwards[..., axis] for axis in (0, 1)], axis=-1)
    slopes = between(around.slopes, points)
    across = _along(slopes, normal_of(outwards))
    energy = _dot(slopes, slopes) + np.float32(NOISE**2)
    votes = across * (_dot(across, across) / energy**1.5)[..., None]
    if on_crest:  # and not on the flank of an edge that it crosses at a slant
        rights = normal_of(outwards)
        beside = (_along(between(around.slopes, points + step * rights), rights) for step in (-CREST, CREST))
        highest = np.maximum(*(_dot(each, across) for each in beside))
        votes *= (_dot(across, across) / np.maximum(highest, 1e-6)).clip(0, 1)[..., None] ** 2
    totals = np.cumsum(votes, axis=-2)
    clear = under(around.clear, points)
    losses = np.cumsum(np.where(clear, CHANCE, UNSEEN), axis=-1)
    gains = (np.sqrt(_dot(totals, totals)) - losses) * (steps[1] - steps[0])
    shown = clear & (np.arange(len(steps)) <= gains.argmax(axis=-1)[..., None])
    contrast = np.einsum("...sc,...s->...c", across, _shares(shown))
    return _Rays(gains.max(axis=-1), shown, contrast)


def _fitted(around: Surroundings, starts: Array, outwards: Array, steps: Array) -> tuple[Array, Array]:
    """Move and turn each ray onto the crest of its edge."""
    rays, normals = _cast(around, starts, outwards, steps), normal_of(outwards)
    points = starts[:, None] + steps[:, None] * outwards[:, None]
    slopes = between(around.slopes, points + np.array([-1, 0, 1])[:, None, None, None] * normals[:, None])
    before, here, after = _dot(_along(slopes, normals[:, None]), rays.contrast[:, None])
    offsets = _vertex(before, here, after)
    weights = rays.shown * (here / (_dot(rays.contrast, rays.contrast)[:, None] + 1e-6)).clip(1e-3, 1)
    weights = _shares(weights / (1 + steps / NEAR) ** 2)  # an edge may curve away, and it is its tip that matters
    middle = weights @ steps
    spread = steps - middle[:, None]
    turn = _dot(weights * spread, offsets) / (_dot(weights * spread, spread) + 1)
    outwards = outwards + turn[:, None] * normals
    starts = starts + (_dot(weights, offsets) - turn * middle)[:, None] * normals
    return starts.astype(np.float32), (outwards / np.hypot(*outwards.T)[:, None]).astype(np.float32)


def _measured(around: Surroundings, starts: Array, outwards: Array) -> list[Stub]:
    steps = np.arange(around.reach)
    rays = _cast(around, starts, outwards, steps, on_crest=True)
    inside = under(around.hole, starts[:, None] - np.arange(APPROACH)[:, None] * outwards[:, None])
    points = starts[:, None] + steps[:, None] * outwards[:, None]
    rights = -normal_of(outwards)
    beside = between(
        around.colours, points[:, :FIRST_LENGTH] + np.array([-SIDE, SIDE])[:, None, None, None] * rights[:, None]
    )
    sides = np.einsum("knsc,ns->nkc", beside, _shares(rays.shown[:, :FIRST_LENGTH]))
    # An edge that curves leaves its straight ray at the ends, and the fill must meet it at the rim.
    seen = (rays.shown * steps).max(axis=1)
    ends, starts = (
        starts + np.maximum(seen, NEAR)[:, None] * outwards,
        _fitted(around, starts, outwards, steps[:NEAR])[0],
    )
    headings = (starts - ends) / np.hypot(*(starts - ends).T)[:, None]
    gaps = inside.argmax(axis=1)
    tips = starts + gaps[:, None] * headings
    return [
        Stub(tips[n], headings[n], float(gaps[n] + seen[n]), float(rays.evidence[n]), sides[n], -rays.contrast[n])
        for n in np.flatnonzero(inside.any(axis=1) & (rays.evidence >= LEAST_EVIDENCE))
    ]


def _distinct(stubs: list[Stub]) -> list[Stub]:
    """The best of each set of stubs that lie on one edge."""
    if not stubs:
        return []
    stubs = sorted(stubs, key=lambda stub: -stub.evidence)
    tips, headings, contrasts = (
        np.array([getattr(stub, name) for stub in stubs]) for name in ("tip", "heading", "contrast")
    )
    middles = np.array([stub.behind(min(stub.length / 2, 6)) for stub in stubs])
    same = np.abs(_dot(middles[None] - tips[:, None], normal_of(headings)[:, None])) < 1.8
    same &= (headings @ headings.T > np.cos(np.radians(25))) & (contrasts @ contrasts.T > 0)
    same &= np.linalg.norm(tips[None] - tips[:, None], axis=2) < APPROACH
    kept = np.ones(len(stubs), bool)
    for index in range(len(stubs)):
        if kept[index]:
            kept[index + 1 :] &= ~same[index, index + 1 :]
    return [stub for stub, is_kept in zip(stubs, kept, strict=True) if is_kept]


def _dot(first: Array, second: Array) -> Array:
    products: Array = np.einsum("...i,...i->...", first, second)
    return products


def _shares(weights: Array) -> Array:
    shares: Array = weights / (weights.sum(axis=-1, keepdims=True) + 1e-9)
    return shares


def _along(slopes: Array, direction: Array) -> Array:
    """The three colours' slopes in one direction."""
    down, across = direction[..., 0], direction[..., 1]
    return np.stack([slopes[..., colour] * down + slopes[..., 3 + colour] * across for colour in range(3)], axis=-1)


def _vertex(before: Array, here: Array, after: Array) -> Array:
    """Where, within a step, a parabola through three values is highest."""
    offset: Array = ((after - before) / (2 * np.maximum(2 * here - before - after, 1e-3))).clip(-1, 1)
    return offset
