"""Recognise a rim that still holds some of the object: its soft edge, a JPEG fringe, or slivers.

The photo does not know where a hole was drawn. So on a clean rim, the colour changes no more in the first few pixels
outwards than in the next few. On a tainted one it does, and in too many places for chance.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.tone import Tone, opaque
from reknit.patches.pyramid import any_around, spread

WIDTHS = (2, 4, 8, 16)  # of the fringes that are looked for
RIM_PER_WIDTH = 10  # a fringe is narrower than its object; a wider one is a thing that the hole lies on
WIDEST = 24  # pixels that may be distrusted
MOST_POINTS = 4000
STRETCH, SHORT_STRETCH, SHORT_RIM = 8, 4, 100  # pixels of rim that are averaged, and on a rim shorter than that
STEEP = 0.4  # of a fringe's change lies in its inner half; a thing that merely stands near the rim has less
SURE = 6.0  # standard deviations above chance
FOREIGN = 0.15  # of its change, by which a mark's colour differs from all those further out
FADED = 0.005, 0.3  # what may be left of a fringe: a share of it, and levels
FADING_SPAN = 4  # pixels over which that is measured
LUMA, MOST_LUMA = np.array((0.299, 0.587, 0.114)), 0.1  # JPEG's brightness, and its share of a fringe of hue alone
AROUND = np.argwhere(np.hypot(*np.mgrid[-3:4, -3:4]) < 3.2) - 3


class Sign(NamedTuple):
    """A stretch shows it if its colour changes by `ratio` times what it does further out, plus `levels`.

    On clean rims of photos, a share of `chance` do; a tainted rim has at least `share`, and at least `fewest`.
    """

    ratio: float
    levels: float
    chance: float
    share: float
    fewest: int

    def certainty(self, shown: int, judged: int) -> float:
        """The standard deviations by which so many stretches exceed chance; 0 if they are too few."""
        if shown < max(self.fewest, self.share * judged):
            return 0.0
        return float((shown - self.chance * judged) / np.sqrt(judged * self.chance * (1 - self.chance)))


TINT = Sign(1.5, 1.0, 0.1, 0.35, 4)  # fading at once, from one colour all round
MARK = Sign(2.5, 4.0, 0.02, 0.12, 7)  # towards any colour that is foreign to the surroundings


class _Verdict(NamedTuple):
    """`points` of the rim that could be judged, the `change` of colour on their stretches, and which are suspect."""

    certainty: float
    width: int
    points: Array
    change: Array
    is_suspect: Mask


class Taint(NamedTuple):
    """The known pixels that hold some of the object. With `is_only_hue` their brightness is sound, as in a JPEG."""

    mask: Mask
    is_only_hue: bool


def taint(image: Array, hole: Mask, known: Mask, tone: Tone) -> Taint | None:
    """What is tainted beside the hole; None if the rim is clean."""
    box = Box.around(hole).grown(3 * WIDTHS[-1] + 1) & Box.of(hole.shape)
    rim = _Rim(image[box.slices], hole[box.slices], known[box.slices], tone)
    widths = [width for width in WIDTHS if width * RIM_PER_WIDTH <= len(rim.points)]
    verdicts = [verdict for width in widths if (verdict := rim.judge(width))]
    if not verdicts:
        return None
    verdict = max(verdicts, key=lambda each: each.certainty)
    tainted = np.zeros_like(hole)
    tainted[box.slices] = rim.band(verdict, rim.fringe_width(verdict))
    return Taint(tainted, tone.colours == len(LUMA) and rim.is_only_hue(verdict))


def with_hue_mended(image: Array, tainted: Mask, known: Mask, tone: Tone) -> Array:
    """A copy in which the tainted pixels keep their brightness, and take their hue from the clean ones nearby.

    Between the strokes of a date stamp nearly all is tainted, and its detail is too good to lose.
    """
    box = Box.around(tainted).grown(WIDEST) & Box.of(known.shape)
    image, tainted, tone = image.copy(), tainted[box.slices], Tone.linear(image, known, tone.has_alpha)
    clean = known[box.slices] & ~tainted
    guess = tone.working(image[box.slices], clean)
    spread(guess, clean)
    colours = image[box.slices][..., : len(LUMA)]
    change = guess[tainted][:, : len(LUMA)] - tone.grey_levels(colours[tainted])
    mended = tone.raised(colours[tainted].astype(float), change - (change @ LUMA)[:, None])
    colours[tainted] = mended if image.dtype.kind == "f" else np.rint(mended).clip(0, opaque(image.dtype))
    return image


class _Rim:
    """Points on the known pixels that touch a hole, and the directions that lead straight away from it."""

    def __init__(self, image: Array, hole: Mask, known: Mask, tone: Tone) -> None:
        self.image, self.hole, self.known, self.tone = image, hole, known, tone
        cells = np.flatnonzero(any_around(hole, 1) & known)
        thinning = len(cells) // MOST_POINTS + 1
        points = np.stack(np.divmod(cells[::thinning], hole.shape[1]), axis=1)
        self.stretch = SHORT_STRETCH if len(points) < SHORT_RIM else STRETCH * thinning
        near = (points[:, None] + AROUND).clip(0, np.array(hole.shape) - 1)
        outwards = -(hole[near[..., 0], near[..., 1]] @ AROUND)
        lengths = np.hypot(*outwards.T)
        self.points, self.outwards = points[lengths > 0], outwards[lengths > 0] / lengths[lengths > 0, None]

    def profiles(self, which: Array | slice, distances: Array) -> tuple[Array, Mask]:
        """Points × distances: the levels so far out from the rim, and whether they are known."""
        points, outwards = self.points[which], self.outwards[which]
        places = [np.rint(points[:, axis, None] + outwards[:, axis, None] * distances).astype(int) for axis in (0, 1)]
        rows, columns = (each.clip(0, side - 1) for each, side in zip(places, self.hole.shape, strict=True))
        is_known = (rows == places[0]) & (columns == places[1]) & self.known[rows, columns]
        colours = self.image[rows, columns, : self.tone.colours]
        colours[~is_known] = 0
        return self.tone.grey_levels(colours).astype(float), is_known

    def judge(self, width: int) -> _Verdict | None:
        """The evidence for a fringe of about that width, if there is enough."""
        # The last distance only makes sure that the one before is not in the fringe across a gap.
        levels, is_known = self.profiles(np.s_[:], np.r_[0, 1, np.array((1, 2, 4, 6, 7)) * width // 2])
        points = np.flatnonzero(is_known.all(axis=1))
        if not points.size:
            return None
        stretches, counts, means = group_means(self.points[points], max(self.stretch, width), levels[points])
        at_rim, beside, halfway, past, further, furthest, _ = np.moveaxis(means, 1, 0)
        change, usual = at_rim - past, np.array((past - further, further - furthest))
        size, is_judged = np.linalg.norm(change, axis=1), counts >= 3
        is_steep = is_judged & (((at_rim - halfway) * change).sum(axis=1) > STEEP * size**2)
        is_fading = is_steep & (((at_rim - beside) * change).sum(axis=1) > STEEP / width * size**2)
        tint = np.median(change, axis=0)
        tint /= np.linalg.norm(tint) + 1e-9
        if np.count_nonzero(is_steep) < min(TINT.fewest, MARK.fewest):
            return None
        # A thing of the scene that merely runs along the rim has its colour further out as well, somewhere.
        is_foreign = is_steep.copy()
        is_foreign[is_steep] = _distances(at_rim[is_steep], np.r_[further, furthest]) > FOREIGN * size[is_steep]
        shown = {
            TINT: is_fading & (change @ tint > TINT.ratio * np.abs(usual @ tint).max(axis=0) + TINT.levels),
            MARK: is_foreign & (size > MARK.ratio * np.linalg.norm(usual, axis=2).max(axis=0) + MARK.levels),
        }
        certainty = max(sign.certainty(int(shows.sum()), int(is_judged.sum())) for sign, shows in shown.items())
        if certainty < SURE:
            return None
        return _Verdict(certainty, width, points, change[stretches], (shown[TINT] | shown[MARK])[stretches])

    def fringe_width(self, verdict: _Verdict) -> int:
        """The distance at which the suspect stretches have stopped fading."""
        change, lead = verdict.change[verdict.is_suspect], FADING_SPAN
        size = np.linalg.norm(change, axis=1)
        levels, is_known = self.profiles(verdict.points[verdict.is_suspect], np.arange(WIDEST + lead))
        strength = (levels * (change / size[:, None])[:, None]).sum(axis=2)
        for width in range(1, WIDEST):
            seen = is_known[:, width] & is_known[:, width + lead]
            fading = strength[seen, width] - strength[seen, width + lead]
            if not seen.any() or _middle(fading) <= FADED[0] * np.median(size) + FADED[1]:
                return min(width + 1 + width // 4, WIDEST)  # it reaches further in a corner, where two sides add up
        return WIDEST

    def is_only_hue(self, verdict: _Verdict) -> bool:
        """Whether the fringe has one tint, and next to no brightness of its own."""
        levels, _ = self.profiles(verdict.points, np.array((0, verdict.width)))
        values = self.tone.raised(np.zeros_like(levels), levels)  # JPEG knows nothing of our levels
        change = values[:, 0] - values[:, 1]
        size = np.linalg.norm(np.median(change, axis=0))
        is_one = size > np.median(np.linalg.norm(change[verdict.is_suspect], axis=1)) / 2
        return bool(is_one and abs(np.median(change @ LUMA)) < MOST_LUMA * size)

    def band(self, verdict: _Verdict, width: int) -> Mask:
        """The known pixels within `width` of the hole, except along the parts of the rim that were seen to be clean."""
        judged = np.zeros((2, *(side // self.stretch + 1 for side in self.hole.shape)), bool)
        rows, columns = (self.points[verdict.points] // self.stretch).T
        judged[verdict.is_suspect.astype(int), rows, columns] = True
        reach = width // self.stretch + 1
        is_clean = any_around(judged[0], reach) & ~any_around(judged[1], reach + 1)
        is_clean = is_clean.repeat(self.stretch, axis=0).repeat(self.stretch, axis=1)
        return any_around(self.hole, width) & self.known & ~is_clean[Box.of(self.hole.shape).slices]


def group_means(points: Array, side: int, values: Array) -> tuple[Array, Array, Array]:
    """Group points by the square of that side which they lie in: each one's group, and the groups' sizes and means."""
    squares = points // side
    _, groups, counts = np.unique(squares[:, 0] << 32 | squares[:, 1], return_inverse=True, return_counts=True)
    sums = np.add.reduceat(values[np.argsort(groups, kind="stable")], np.cumsum(counts) - counts)
    return groups, counts, (sums.T / counts).T


def _distances(colours: Array, others: Array) -> Array:
    """From each colour to the nearest of the others."""
    squares = (others**2).sum(axis=1) - 2 * colours @ others.T
    distances: Array = np.sqrt((squares.min(axis=1) + (colours**2).sum(axis=1)).clip(0))
    return distances


def _middle(values: Array) -> float:
    """The mean of the middle half, which unlike the median is not rounded to a whole level."""
    return float(np.sort(values)[len(values) // 4 : len(values) - len(values) // 4].mean())
