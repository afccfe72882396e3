"""Recognise a rim that still holds some of the object: its soft edge, a JPEG fringe, or slivers.

The photo does not know where a hole was drawn. So on a clean rim, the colour changes no more in the first few pixels
outwards than in the next few. On a tainted one it does, and in too many places for chance.
"""

from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, box_near
from reknit.basics.means import group_means
from reknit.basics.resizing import enlarged
from reknit.basics.tone import Tone, as_pixels
from reknit.patches.pyramid import spread

# The rim is judged in stretches, over which the colours are averaged. The numbers were chosen by eye.
WIDTHS = (2, 4, 8, 16)  # pixels; the widths of fringe that are looked for
RIM_PER_WIDTH = 10  # the rim must be this many widths long; a wider band is something that the hole lies on
MAX_WIDTH = 24  # pixels from the hole that may be marked as tainted
MAX_POINTS = 4000  # rim pixels that are sampled, which bounds the time
STRETCH, SHORT_STRETCH = 8, 4  # a stretch's length in pixels, on an ordinary rim and on a short one
SHORT_RIM = 100  # pixels
MIN_STEEPNESS = 0.4  # the fraction of a fringe's change in its inner half; a thing merely near the rim has less
MIN_Z_SCORE = 6.0  # standard deviations by which the count of suspect stretches must exceed chance
MIN_COLOUR_GAP = 0.15  # how far a mark's colour must be from all colours further out, as a fraction of its change
FADING_SPAN = 4  # pixels; a fringe ends where its change over this distance is less than `FADED`
FADED = 0.005, 0.3  # a fraction of the fringe's whole change, plus grey levels
LUMA = np.array((0.299, 0.587, 0.114))  # the weights of red, green and blue in JPEG's brightness
MAX_LUMA_FRACTION = 0.1  # a fringe is one of hue alone if brightness makes up less than this fraction of its change
AROUND = np.argwhere(np.hypot(*np.mgrid[-3:4, -3:4]) < 3.2) - 3  # the offsets in a disc, to find the rim's normals


class _Test(NamedTuple):
    """A binomial test for one kind of fringe, on the number of stretches whose colour changes too much at the rim."""

    ratio: float  # a stretch is suspect if it changes by this many times its change further out, plus `margin`
    margin: float  # grey levels
    chance: float  # the fraction of stretches that are suspect on the clean rims of photos
    min_fraction: float  # of the stretches that are suspect on a tainted rim
    min_count: int

    def z_score(self, shown: int, judged: int) -> float:
        """The standard deviations by which so many stretches exceed chance; 0 if they are too few."""
        if shown < max(self.min_count, self.min_fraction * judged):
            return 0.0
        return float((shown - self.chance * judged) / np.sqrt(judged * self.chance * (1 - self.chance)))


TINT = _Test(1.5, 1.0, 0.1, 0.35, 4)  # a soft edge, which has one colour all round and starts to fade at once
MARK = _Test(2.5, 4.0, 0.02, 0.12, 7)  # slivers of the object, in any colours that the surroundings lack


class _Evidence(NamedTuple):
    """The indices of the rim `points` that were judged, the `change` of colour at each, and which are suspect."""

    z_score: float
    width: int
    points: Array
    change: Array
    is_suspect: Mask


class Taint(NamedTuple):
    """The known pixels that hold some of the object. With `is_only_hue` their brightness is sound, as in a JPEG."""

    mask: Mask
    is_only_hue: bool


def taint(image: Array, hole: Mask, known: Mask, tone: Tone) -> Taint | None:
    """Find the known pixels beside the hole that still hold some of the object, or None if the rim is clean."""
    box = box_near(hole, 3 * WIDTHS[-1] + 1)
    rim = _Rim(image[box.slices], hole[box.slices], known[box.slices], tone)
    widths = [width for width in WIDTHS if width * RIM_PER_WIDTH <= len(rim.points)]
    found = [evidence for width in widths if (evidence := rim.judge(width))]
    if not found:
        return None
    evidence = max(found, key=lambda each: each.z_score)
    tainted = np.zeros_like(hole)
    tainted[box.slices] = rim.band(evidence, rim.fringe_width(evidence))
    return Taint(tainted, tone.colours == len(LUMA) and rim.is_only_hue(evidence))


def with_hue_mended(image: Array, tainted: Mask, known: Mask, tone: Tone) -> Array:
    """A copy in which the tainted pixels keep their brightness, and take their hue from the clean ones nearby.

    Between the strokes of a date stamp nearly every pixel is tainted, so ignoring them would lose all the detail there.
    """
    box = Box.around(tainted).grown(MAX_WIDTH) & Box.of(known.shape)
    image, tainted, tone = image.copy(), tainted[box.slices], Tone.linear(image, known, tone.has_alpha)
    clean = known[box.slices] & ~tainted
    guess = tone.working(image[box.slices], clean)
    spread(guess, clean)
    colours = image[box.slices][..., : len(LUMA)]
    change = guess[tainted][:, : len(LUMA)] - tone.grey_levels(colours[tainted])
    mended = tone.raised(colours[tainted].astype(float), change - (change @ LUMA)[:, None])
    colours[tainted] = as_pixels(mended, image.dtype)
    return image


class _Rim:
    """Points on the known pixels that touch a hole, and the directions that lead straight away from it."""

    def __init__(self, image: Array, hole: Mask, known: Mask, tone: Tone) -> None:
        self.image, self.hole, self.known, self.tone = image, hole, known, tone
        cells = np.flatnonzero(any_around(hole, 1) & known)
        thinning = len(cells) // MAX_POINTS + 1
        points = np.stack(np.divmod(cells[::thinning], hole.shape[1]), axis=1)
        self.stretch = SHORT_STRETCH if len(points) < SHORT_RIM else STRETCH * thinning
        near = (points[:, None] + AROUND).clip(0, np.array(hole.shape) - 1)
        outwards = -(hole[near[..., 0], near[..., 1]] @ AROUND)
        lengths = np.hypot(*outwards.T)
        self.points, self.outwards = points[lengths > 0], outwards[lengths > 0] / lengths[lengths > 0, None]

    def profiles(self, which: Array | slice, distances: Array) -> tuple[Array, Mask]:
        """The colours in grey levels at those distances outwards (points × distances × C), and which are known."""
        points, outwards = self.points[which], self.outwards[which]
        places = [np.rint(points[:, axis, None] + outwards[:, axis, None] * distances).astype(int) for axis in (0, 1)]
        rows, columns = (each.clip(0, side - 1) for each, side in zip(places, self.hole.shape, strict=True))
        is_known = (rows == places[0]) & (columns == places[1]) & self.known[rows, columns]
        colours = self.image[rows, columns, : self.tone.colours]
        colours[~is_known] = 0
        return self.tone.grey_levels(colours).astype(float), is_known

    def judge(self, width: int) -> _Evidence | None:
        """The evidence for a fringe of about that width, or None if chance could explain it."""
        # The last distance is read only to check that the one before it is not next to another part of the hole.
        greys, is_known = self.profiles(np.s_[:], np.r_[0, 1, np.array((1, 2, 4, 6, 7)) * width // 2])
        points = np.flatnonzero(is_known.all(axis=1))
        if not points.size:
            return None
        stretches, counts, means = group_means(self.points[points], max(self.stretch, width), greys[points])
        at_rim, beside, halfway, past, further, furthest, _ = np.moveaxis(means, 1, 0)
        change, usual = at_rim - past, np.array((past - further, further - furthest))
        size, is_judged = np.linalg.norm(change, axis=1), counts >= 3
        is_steep = is_judged & (((at_rim - halfway) * change).sum(axis=1) > MIN_STEEPNESS * size**2)
        is_fading = is_steep & (((at_rim - beside) * change).sum(axis=1) > MIN_STEEPNESS / width * size**2)
        tint = np.median(change, axis=0)
        tint /= np.linalg.norm(tint) + 1e-9
        if np.count_nonzero(is_steep) < min(TINT.min_count, MARK.min_count):
            return None
        # A thing of the scene that merely runs along the rim has its colour further out as well, somewhere.
        is_foreign = is_steep.copy()
        is_foreign[is_steep] = (
            _nearest_distances(at_rim[is_steep], np.r_[further, furthest]) > MIN_COLOUR_GAP * size[is_steep]
        )
        shown = {
            TINT: is_fading & (change @ tint > TINT.ratio * np.abs(usual @ tint).max(axis=0) + TINT.margin),
            MARK: is_foreign & (size > MARK.ratio * np.linalg.norm(usual, axis=2).max(axis=0) + MARK.margin),
        }
        z_score = max(test.z_score(int(shows.sum()), int(is_judged.sum())) for test, shows in shown.items())
        if z_score < MIN_Z_SCORE:
            return None
        return _Evidence(z_score, width, points, change[stretches], (shown[TINT] | shown[MARK])[stretches])

    def fringe_width(self, evidence: _Evidence) -> int:
        """The distance at which the suspect stretches have stopped fading."""
        change, lead = evidence.change[evidence.is_suspect], FADING_SPAN
        size = np.linalg.norm(change, axis=1)
        greys, is_known = self.profiles(evidence.points[evidence.is_suspect], np.arange(MAX_WIDTH + lead))
        strength = (greys * (change / size[:, None])[:, None]).sum(axis=2)
        for width in range(1, MAX_WIDTH):
            seen = is_known[:, width] & is_known[:, width + lead]
            fading = strength[seen, width] - strength[seen, width + lead]
            if not seen.any() or _interquartile_mean(fading) <= FADED[0] * np.median(size) + FADED[1]:
                return min(width + 1 + width // 4, MAX_WIDTH)  # it reaches further in a corner, where two sides add up
        return MAX_WIDTH

    def is_only_hue(self, evidence: _Evidence) -> bool:
        """Whether the fringe has one tint, and next to no brightness of its own."""
        greys, _ = self.profiles(evidence.points, np.array((0, evidence.width)))
        values = self.tone.raised(np.zeros_like(greys), greys)  # JPEG's luma is of the file's own values
        change = values[:, 0] - values[:, 1]
        size = np.linalg.norm(np.median(change, axis=0))
        is_one = size > np.median(np.linalg.norm(change[evidence.is_suspect], axis=1)) / 2
        return bool(is_one and abs(np.median(change @ LUMA)) < MAX_LUMA_FRACTION * size)

    def band(self, evidence: _Evidence, width: int) -> Mask:
        """The known pixels within `width` of the hole, except along the parts of the rim that were seen to be clean."""
        judged = np.zeros((2, *(side // self.stretch + 1 for side in self.hole.shape)), bool)
        rows, columns = (self.points[evidence.points] // self.stretch).T
        judged[evidence.is_suspect.astype(int), rows, columns] = True
        reach = width // self.stretch + 1
        is_clean = any_around(judged[0], reach) & ~any_around(judged[1], reach + 1)
        return any_around(self.hole, width) & self.known & ~enlarged(is_clean, self.stretch, self.hole.shape)


def _nearest_distances(colours: Array, others: Array) -> Array:
    """The distance from each colour to the nearest other. Importing `cdist` would take longer than a small fill."""
    squares = (others**2).sum(axis=1) - 2 * colours @ others.T
    distances: Array = np.sqrt((squares.min(axis=1) + (colours**2).sum(axis=1)).clip(0))
    return distances


def _interquartile_mean(values: Array) -> float:
    """The mean of the middle half, which unlike the median is not rounded to a whole grey level."""
    return float(np.sort(values)[len(values) // 4 : len(values) - len(values) // 4].mean())
