"""Find what stands in front of the hole in a shot: someone else, or the very thing that is being removed.

Nothing is recognised. Outside the hole, an intruder shows as a difference between the photo and the shot, and it is
followed into the hole by its colours, with a graph cut as in GrabCut. The thing that is being removed is known by
what the photo holds under the hole. Whoever stands wholly inside the hole shows only against a further shot.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np
import scipy
import skimage

from reknit.basics.arrays import Array, Floats, Mask, thinned
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, block_any
from reknit.basics.means import blurred
from reknit.basics.resizing import block_samples
from reknit.seams.mincut import grid_edges, min_cut
from reknit.shots.alignment import Alignment

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on. Colours are in grey levels.
PIXELS = 32_000  # of the copies on which intruders are looked for, at most
SLIP = 2  # pixels by which a detail may be out of place and still count as the same
DIFFERENT = 11.0  # a difference between the pictures that noise and light do not explain...
SLACK = 0.12  # ...to which this fraction of the local contrast is added
DARK = 60.0  # the brightness below which less of a difference is enough
FOREIGN = 7.0  # the distance from all colours round the hole at which a colour no longer looks like background
CHROMA_WEIGHT, TEXTURE_WEIGHT = 1.6, 0.15  # against brightness, in that distance
MAX_SAMPLES = 3000  # of the colours that stand for the background, or for an intruder
SMOOTHNESS = 1.5  # the cost of cutting between two alike pixels, against about 1 for a pixel on the wrong side
MIN_BLOB = 0.002  # of the hole's area; a smaller difference is a leaf or a glint
MIN_GONE = 0.05  # if less of a part of the hole differs in the shot, the thing is taken to be still there
MAX_LIKENESS = 0.93  # the correlation of the detail in such a part, above which the same holds
MIN_RETURNED = 0.02  # of the hole's area that must have the removed thing's colours, for it to count as present
MAX_STEP = 0.25  # how far the removed thing is looked for by its pattern, in square roots of the hole's area
MAX_STEP_ERROR = 0.5  # how badly it may match there, as a fraction of how badly it does in its old place
MIN_PERSON = 0.03  # of the hole's area; a smaller intruder is not taken for a part of someone larger
TALLNESS = 4  # a standing person's height over their width
MARGIN = 0.05  # round an intruder, as a fraction of the square root of the hole's area


class Inspection:
    """One aligned shot beside the photo, both reduced to a size at which people are still plain."""

    def __init__(self, alignment: Alignment) -> None:
        around = alignment.around
        self.whole = Frame(Box.of(around.hole.shape))
        step = int(np.ceil((around.hole.size / PIXELS) ** 0.5))
        self.frame = Frame(self.whole.box, step)
        self.photo, self.shot = (_opponent(each, step) for each in (around.colours, alignment.colours))
        self.hole, self.reached = block_any(around.hole, step), ~block_any(~alignment.reached, step)
        self.compared = ~block_any(~around.known, step) & self.reached
        self.area = np.count_nonzero(self.hole)
        only_in_shot, only_in_photo = _absent(self.shot, self.photo), _absent(self.photo, self.shot)
        self.only_in_shot, self.only_in_photo = only_in_shot & self.reached, only_in_photo & self.reached
        self.differs = self.compared & (only_in_shot | only_in_photo)
        self.background = self.compared & ~any_around(self.differs, 1)

    def enlarged(self, mask: Mask) -> Mask:
        """A mask of these copies, on the frame of the alignment."""
        return self.frame.resample(mask, self.whole)

    @cached_property
    def unchanged(self) -> Mask:
        """The separate parts of the hole where the shot shows just what is being removed."""
        parts, count = scipy.ndimage.label(self.hole)
        seen, gone = (np.bincount(parts[each], minlength=count + 1) for each in (self.reached, self.only_in_photo))
        # The thing's colours may be unlike any that the tone was matched on, but its detail is the same regardless.
        both = self.hole & self.reached
        own, other = (
            blurred(each[..., 0], both, 1) - blurred(each[..., 0], both, 4) for each in (self.photo, self.shot)
        )
        shared, total = (
            np.bincount(parts[both], each[both], count + 1) for each in (2 * own * other, own**2 + other**2 + 0.1)
        )
        unchanged: Mask = self.hole & ((gone < MIN_GONE * seen) | (shared > MAX_LIKENESS * total))[parts]
        return unchanged

    @cached_property
    def features(self) -> Floats:
        """What each pixel of the shot looks like: its colour and its texture."""
        return _features(self.shot)

    @cached_property
    def foreignness(self) -> Array:
        """How far each pixel of the shot is from looking like any of the background."""
        return _distances(self.features, self.features[self.background], self.reached & ~self.background)

    @cached_property
    def intruders(self) -> Mask:
        """Whoever reaches into the hole from outside it, or looks like what is being removed, with a margin."""
        seeds = self._crossing_the_rim() | self._like_the_removed()
        if not seeds.any():
            return self.outlined(self._barely_moved)
        body = self._grown_by_colour(seeds)
        # A face or a shirt may be cut off from the rest by clothes that look like the background.
        blobs = _blobs(body | (self.hole & (self.foreignness > 1.5 * FOREIGN)), MIN_BLOB * self.area) | seeds
        gap = max(round(np.count_nonzero(body) ** 0.5 / 4), 1)
        groups = scipy.ndimage.label(any_around(blobs, gap))[0]
        things = [self._upright(blobs & (groups == group)) for group in np.unique(groups[seeds])]
        return self.outlined([*things, *self._barely_moved])

    def outlined(self, things: Sequence[Mask]) -> Mask:
        """The convex hulls of those things, with a margin for hair, blur and whatever else was missed."""
        hulls = np.zeros(self.hole.shape, bool)
        for thing in things:
            box = Box.around(thing).slices
            hulls[box] |= skimage.morphology.convex_hull_image(thing[box])
        if not hulls.any():
            return hulls
        near: Mask = scipy.ndimage.distance_transform_edt(~hulls) <= max(MARGIN * self.area**0.5, 2)
        return near

    def _crossing_the_rim(self) -> Mask:
        """What touches the hole from outside and is in the shot alone."""
        blobs = scipy.ndimage.label(_blobs(self.differs, MIN_BLOB * self.area))[0]
        found = np.zeros(self.hole.shape, bool)
        for number in np.unique(blobs[any_around(self.hole, 2) & (blobs > 0)]):
            blob = blobs == number
            # The pictures also differ where only the photo has something, such as the shadow of what is removed.
            in_photo = _distances(self._photo_features, self.features[self.background], blob)[blob].mean()
            in_shot = self.foreignness[blob].mean()
            if self.only_in_shot[blob].mean() > 0.4 and in_shot > min(0.7 * in_photo, FOREIGN):
                found |= blob
        return found

    def _upright(self, thing: Mask) -> Mask:
        """The thing, lengthened into the hole to a person's proportions, since the rest may look like background."""
        if np.count_nonzero(thing) < MIN_PERSON * self.area:
            return thing
        box, longer = Box.around(thing), thing.copy()
        width = int(np.percentile(np.count_nonzero(thing[box.slices], axis=1), 75))
        length = max(TALLNESS * width - box.height, box.height // 2)
        for end, rows in (
            (box.top, slice(max(box.top - length, 0), box.top)),
            (box.bottom - 1, slice(box.bottom, box.bottom + length)),
        ):
            # An end that lies on known pixels was seen, and is where the thing really ends.
            if self.background[max(end - 3, 0) : end + 4, thing[end]].any():
                continue
            longer[rows, thing[max(end - width, 0) : end + width].any(axis=0)] = True
        wider: Mask = scipy.ndimage.maximum_filter1d(longer, 2 * (width // 4) + 1, axis=1)  # for the arms
        return wider

    @cached_property
    def _barely_moved(self) -> list[Mask]:
        """All that changed in the hole, if the shot shows the removed thing only a little way off; or else nothing.

        This finds it by its shape and pattern, even if its colours are those of the background.
        """
        left = _blobs(self.hole & self.only_in_photo, MIN_BLOB * self.area)
        if self._is_blank or not left.any():
            return []
        box, reach = Box.around(left), max(round(MAX_STEP * self.area**0.5), 1)
        shot = np.pad(self.shot, ((reach, reach), (reach, reach), (0, 0)), "edge")[
            box.grown(reach).moved(reach, reach).slices
        ]
        weights = left[box.slices][..., None] / np.count_nonzero(left)
        template, shot = self.photo[box.slices] * weights, shot.astype(float)
        # This gives the weighted squared difference at every shift at once, less the template's own squares.
        correlate = partial(scipy.signal.correlate, mode="valid", method="fft")
        squares = correlate((shot**2).sum(axis=2, keepdims=True), weights) - 2 * correlate(shot, template)
        errors = np.sqrt((squares[..., 0] + (template * self.photo[box.slices]).sum()).clip(0))
        if errors.min() > MAX_STEP_ERROR * errors[reach, reach]:
            return []
        step = np.subtract(np.unravel_index(errors.argmin(), errors.shape), reach)
        changed = _blobs(self.hole & (self.only_in_photo | self.only_in_shot), MIN_BLOB * self.area)
        return [changed | scipy.ndimage.shift(left, step, order=0)]

    @cached_property
    def _is_blank(self) -> bool:
        """Whether the hole was painted over in one colour, which is then nobody's."""
        inside = self.photo[~any_around(~self.hole, 2)]
        return not inside.size or bool(np.ptp(inside, axis=0).max() < 0.5)

    def _like_the_removed(self) -> Mask:
        """Pixels of the hole that have, in the shot, colours which only the removed thing has in the photo."""
        if self._is_blank:
            return np.zeros(self.hole.shape, bool)
        # Whoever is kept beside the hole counts too, if they have moved.
        moved, features = ~self.compared & self.only_in_photo, self._photo_features
        removed = moved & (_distances(features, self.features[self.background], moved) > FOREIGN)
        foreign = self.hole & self.reached & (self.foreignness > FOREIGN)
        alike = foreign & (_distances(self.features, features[removed], foreign) < 0.6 * FOREIGN)
        alike = _blobs(alike, MIN_BLOB * self.area)
        return alike & (np.count_nonzero(alike) >= MIN_RETURNED * self.area)

    @cached_property
    def _photo_features(self) -> Floats:
        return _features(self.photo)

    def _grown_by_colour(self, seeds: Mask) -> Mask:
        """The seeds, and what joins them and looks more like them, or like nothing known, than like the background."""
        free = self.reached & ~self.background
        to_seeds = _distances(self.features, self.features[seeds], free).clip(0, FOREIGN)
        gains = np.log((self.foreignness + 1) / (to_seeds + 1)).clip(-1, 1)
        # Where colours say nothing, a pixel goes with whichever is nearer.
        near, far = (scipy.ndimage.distance_transform_edt(~each) for each in (seeds, self.background))
        gains += 0.5 * (far - near) / (far + near + 1)
        gains = np.where(seeds, 100, np.where(free, gains, -100))
        tails, heads = grid_edges(np.ones_like(seeds))
        is_needed = free.flat[tails] | free.flat[heads]
        tails, heads, colours = tails[is_needed], heads[is_needed], self.shot.reshape(seeds.size, -1)
        steps = ((colours[tails] - colours[heads]) ** 2).sum(axis=1, dtype=float)
        costs = SMOOTHNESS * np.exp(-steps / (2 * np.median(steps) + 8))
        parts = scipy.ndimage.label(min_cut(gains.ravel(), tails, heads, costs).reshape(seeds.shape) | seeds)[0]
        return np.isin(parts, parts[seeds])


def blocked_in(inspections: Sequence[Inspection]) -> list[Mask]:
    """For each shot of one hole, where on the alignments' frame something stands in the way.

    Where two shots disagree inside the hole, one of them has someone there. It is the one that fewer other shots
    agree with, or else the one that looks less like the hole's surroundings.
    """
    if not inspections:
        return []
    blocked = [each.unchanged | each.intruders for each in inspections]
    clear = [each.hole & each.reached & ~mask for each, mask in zip(inspections, blocked, strict=True)]
    disputes, support = {}, np.zeros((len(clear), *clear[0].shape))
    for pair in combinations(range(len(inspections)), 2):
        (first, second), both = (inspections[each].shot for each in pair), clear[pair[0]] & clear[pair[1]]
        disputes[pair] = both & (_absent(first, second) | _absent(second, first))
        support[list(pair)] += both & ~disputes[pair]
    for pair, disputed in disputes.items():
        disputed = _blobs(disputed, MIN_BLOB * inspections[0].area)
        groups, count = scipy.ndimage.label(any_around(disputed, 3))
        for blob in (disputed & (groups == number + 1) for number in range(count)):
            ranks = [(-round(support[each][blob].mean()), inspections[each].foreignness[blob].mean()) for each in pair]
            loser = pair[ranks.index(max(ranks))]
            blocked[loser] = blocked[loser] | inspections[loser].outlined([blob])
    return [each.enlarged(mask) for each, mask in zip(inspections, blocked, strict=True)]


def _opponent(colours: Floats, step: int) -> Floats:
    """The picture reduced, as its brightness followed by how far each channel is from that."""
    small = np.mean(list(block_samples(colours, step)), axis=0)
    grey = np.mean(small, axis=2, keepdims=True)
    return np.concatenate([grey, (small - grey) * np.float32(CHROMA_WEIGHT / 3**0.5)], axis=2)


def _features(picture: Floats) -> Floats:
    texture = scipy.ndimage.morphological_gradient(picture[..., 0], 3)[..., None] * TEXTURE_WEIGHT
    return blurred(np.concatenate([picture, texture], axis=2), np.ones(picture.shape[:2]), 0.7)


def _absent(picture: Floats, other: Floats) -> Mask:
    """Where a picture shows something that the other shows neither there nor close by."""
    (height, width), planes = picture.shape[:2], np.moveaxis(picture, 2, 0).copy()
    padded = np.pad(np.moveaxis(other, 2, 0), ((0, 0), (SLIP, SLIP), (SLIP, SLIP)), "edge")
    least = np.full((height, width), np.inf, np.float32)
    for row, column in product(range(2 * SLIP + 1), repeat=2):
        squares = ((planes - padded[:, row : row + height, column : column + width]) ** 2).sum(axis=0)
        np.minimum(least, scipy.ndimage.uniform_filter(squares, 3), out=least)
    contrast = np.minimum(*(scipy.ndimage.morphological_gradient(each[..., 0], 3) for each in (picture, other)))
    # Dark clothes against a dark bush differ by only a few grey levels.
    brightness = (np.maximum(picture[..., 0], other[..., 0]) / DARK).clip(0.5, 1)
    absent: Mask = least > (DIFFERENT * brightness + SLACK * contrast) ** 2
    return absent


def _distances(features: Floats, samples: Floats, where: Mask) -> Array:
    """For the pixels of a mask, the distance to the nearest of the samples, up to a bound. Elsewhere it is zero."""
    distances, bound = np.zeros(where.shape), 4 * FOREIGN
    tree = scipy.spatial.KDTree(thinned(samples, MAX_SAMPLES))
    distances[where] = np.minimum(tree.query(features[where], eps=0.2, distance_upper_bound=bound)[0], bound)
    return distances


def _blobs(mask: Mask, min_area: float) -> Mask:
    """The mask without its hairlines and specks."""
    parts = scipy.ndimage.label(scipy.ndimage.binary_opening(mask, np.ones((2, 2))))[0]
    large: Mask = (parts > 0) & (np.bincount(parts.ravel()) >= max(min_area, 6))[parts]
    return large
