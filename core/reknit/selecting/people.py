"""`find_people`: number each person in a photo.

The model looks at the whole photo, at tiles of a large one, and again more closely wherever those looks hint at
someone small. Each person is then taken from the closest look that shows them whole, and SAM, if it is there,
outlines the larger ones again.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Ints, Mask
from reknit.basics.checks import checked_image, has_alpha
from reknit.basics.geometry import Box, covered_by
from reknit.basics.masks import nearest_true
from reknit.basics.progress import Channel, Progress, Reporter
from reknit.recognition.head import CELLS
from reknit.recognition.individuals import MIN_PHOTO_SIDE, Individuals, individuals_in
from reknit.recognition.model_file import can_outline, require_model
from reknit.recognition.outlines import refined
from reknit.recognition.sam.looks import look_at
from reknit.recognition.silhouettes import GRID, SLACK, exclusive, regridded, silhouettes
from reknit.selecting.growing import grown

# The number and size of the looks are round figures, which bound the time to several seconds.
WIDE_PATCHES, CLOSE_PATCHES = 900, 400
TILE_SIDE = 1400  # pixels, at least
TILES_ALONG = 3  # the longer side, at most
TILE_OVERLAP = 0.1  # of a tile's side
MAX_CLOSE_LOOKS = 8
MIN_CLOSE_SIDE = 112  # pixels; enlarging less than this shows nothing more
MIN_ZOOM = 1.5  # by which a close look must enlarge the look that gave its hint
# These are guesses, which were checked on COCO's outlines with `benchmarks.recognition people`.
HINT = -1.5  # logit above which a cell may lie on someone
MAX_SMALL_PATCHES = 40  # Someone who covers fewer is looked at more closely.
CONTEXT = 0.4  # of a hint's longer side, added on each side of it
MIN_CELLS = 6  # of a person
MIN_PEAK = 2.0  # logit that a person's surest cell must reach
MIN_NEW_FRACTION = 0.4  # a person in a wide look is new if closer looks have not covered this much of them
LEANING = 1.0  # logits towards the person, since a missed hand shows in a fill and a little background does not
MARGIN = 0.03  # of the square root of a person's area
MIN_MARGIN = 3  # pixels
MIN_SILHOUETTE = 60  # of SAM's cells; someone smaller is outlined better by DINOv2's close look
MAX_SILHOUETTES = 20  # each costs one or two of SAM's answers
MIN_JOINED_FRACTION = 0.6  # of someone, which another's silhouette must cover for the two to be one
DOUBT = 1.0  # logits against what DINOv2 sees and SAM does not
NOBODY = -10.0  # the logit beyond a sighting's box


def find_people(
    image: Array, *, alpha: bool | None = None, progress: Callable[[Progress], object] | None = None
) -> Ints:
    """Find each person in a photo, with the narrow margin that removing them needs.

    image:    H×W or H×W×C; uint8, uint16 or float. It is not changed.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    progress: called with a `Progress` now and then. Raise `Cancelled` from it to stop.

    Returns H×W int32: 0 where there is nobody, and otherwise the person's number, from 1 for the largest. Raises
    `ReknitError`, naming the cause, for bad input or if the recognition model is not ready: see `download_model`.

    >>> without_people = reknit.complete(photo, reknit.find_people(photo) > 0).image
    """
    return find_individuals(image, alpha=alpha, progress=progress, with_animals=False)[0]


def find_individuals(
    image: Array, *, alpha: bool | None, progress: Callable[[Progress], object] | None, with_animals: bool = True
) -> tuple[Ints, set[int]]:
    """Like `find_people`, but the animals that the same looks show are numbered too. Also returns their numbers."""
    image = checked_image(image)
    with_alpha, reporter = has_alpha(image, alpha), Reporter(Channel(progress))
    require_model()
    photo, numbers = Box.of(image.shape), np.zeros(image.shape[:2], np.int32)
    if min(photo.shape) < MIN_PHOTO_SIDE:
        return numbers, set()

    def look(boxes: list[Box], patches: int, start: float, stop: float) -> Iterator[Individuals]:
        for index, box in enumerate(boxes):
            reporter.part(start, stop).stage("Looking for people", index / len(boxes))
            yield individuals_in(image, box, patches, with_alpha, reporter.checkpoint)

    looks = list(look([photo, *_tiles(photo)], WIDE_PATCHES, 0, 0.6))
    closer = list(look(_hinted_boxes(looks, photo)[:MAX_CLOSE_LOOKS], CLOSE_PATCHES, 0.6, 0.8))
    if len(looks) > 1:  # Only a large photo holds people who are still small in a close look.
        closer += look(_hinted_boxes(closer, photo)[: MAX_CLOSE_LOOKS // 2], CLOSE_PATCHES, 0.8, 0.9)
    reporter.stage("Outlining them", 0.9)
    # People come first, so that they win wherever another look took a part of them for an animal.
    found = sorted(_distinct(looks + closer, photo), key=lambda each: each.is_animal)
    found = [each for each in found if with_animals or not each.is_animal]
    if can_outline():
        found = _with_silhouettes(image, found, with_alpha, reporter.checkpoint)
    bodies = [(box, refined(image, box, logits + LEANING, with_alpha, reporter.checkpoint)) for box, logits, _ in found]
    order = _number(numbers, bodies)
    return numbers, {number for number, index in enumerate(order, 1) if found[index].is_animal}


def _tiles(photo: Box) -> list[Box]:
    side = max(TILE_SIDE, max(photo.shape) / TILES_ALONG)
    edges = [np.linspace(0, length, max(round(length / side), 1) + 1).astype(int).tolist() for length in photo.shape]
    tiles = [
        Box(top, left, bottom, right).grown(round(TILE_OVERLAP * side)) & photo
        for (top, bottom), (left, right) in itertools.product(*map(itertools.pairwise, edges))
    ]
    return tiles if len(tiles) > 1 else []


def _hinted_boxes(looks: list[Individuals], photo: Box) -> list[Box]:
    """Where to look more closely: round small people, and round what may be one. The surest come first."""
    hints = []
    for look in looks:
        parts, _ = scipy.ndimage.label((look.living > HINT) & (look.owners < 0) & ~_near(look.owners >= 0))
        masks = [look.owners == index for index in np.flatnonzero(look.is_human)]
        for mask in masks + [parts == number for number in range(1, parts.max() + 1)]:
            if 0 < mask.sum() < MAX_SMALL_PATCHES * CELLS**2 and not mask[_inner_edge(look, photo)].any():
                box = look.on_photo(Box.around(mask))
                side = max((1 + 2 * CONTEXT) * max(box.shape), 6 * CELLS * look.cell_size, MIN_CLOSE_SIDE)
                wanted = box.grown(*(round((side - length) / 2) for length in box.shape)) & photo
                largest = CLOSE_PATCHES * (CELLS * look.cell_size / MIN_ZOOM) ** 2
                if wanted.area <= largest:
                    hints.append((float(look.living[mask].max()), wanted, largest))
    groups: list[tuple[Box, float]] = []
    for _, box, largest in sorted(hints, reverse=True):
        for index, (group, limit) in enumerate(groups):
            if (group | box).area <= min(limit, largest):
                groups[index] = group | box, min(limit, largest)
                break
        else:
            groups.append((box, largest))
    return [box for box, _ in groups]


def _inner_edge(look: Individuals, photo: Box) -> Mask:
    """The cells along those sides of a look beyond which the photo goes on."""
    top, left, bottom, right = np.not_equal(look.box, photo).astype(int)
    rows, columns = look.living.shape
    edge = np.ones((rows, columns), bool)
    edge[top : rows - bottom, left : columns - right] = False
    return edge


def _near(cells: Mask) -> Mask:
    return np.asarray(scipy.ndimage.binary_dilation(cells, iterations=CELLS // 2))


class _Sighting(NamedTuple):
    """Someone in a box of the photo, and the logits that cover that box."""

    box: Box
    logits: Array
    is_animal: bool


def _distinct(looks: list[Individuals], photo: Box) -> Iterator[_Sighting]:
    """Each person and each animal once."""
    closer: list[tuple[Individuals, Mask]] = []  # each with the cells that it has settled
    for look in sorted(looks, key=lambda each: each.cell_size):
        whole, is_open = Box.of(look.living.shape), np.ones(look.living.shape, bool)
        for other, settled in closer:
            is_open &= ~look.cells_from(other, settled)
        inner_edge = _inner_edge(look, photo)
        is_cut = look.count_in(inner_edge) > 0
        for index in np.flatnonzero(~is_cut):
            own = look.owners == index
            is_new = (own & is_open).sum() >= max(MIN_NEW_FRACTION * own.sum(), MIN_CELLS)
            if is_new and look.living[own].max() >= MIN_PEAK:
                near = Box.around(own).grown(CELLS) & whole
                logits = look.logits_of(np.arange(len(is_cut)) == index)
                yield _Sighting(look.on_photo(near), logits[near.slices], not look.is_human[index])
        closer.append((look, ~_near(inner_edge | np.isin(look.owners, np.flatnonzero(is_cut)))))


def _with_silhouettes(
    image: Array, found: list[_Sighting], with_alpha: bool, checkpoint: Callable[[], None]
) -> list[_Sighting]:
    """Let SAM outline those who are large enough for its look at the whole photo. They then come first."""
    photo = Box.of(image.shape)
    shape = min(GRID, photo.height), min(GRID, photo.width)
    rough = np.array([regridded(each.logits, each.box, photo, shape, NOBODY) for each in found]).reshape(-1, *shape)
    areas = (rough > 0).sum(axis=(1, 2))
    large = [index for index in np.argsort(-areas)[:MAX_SILHOUETTES] if areas[index] >= MIN_SILHOUETTE]
    if not large:
        return found
    claims = rough[large] > 0
    look = look_at(image, photo, with_alpha, checkpoint)
    logits = silhouettes(look, photo, claims, np.zeros_like(claims), np.arange(len(large)), checkpoint)
    # A piece that SAM cannot tell from a larger one, even when told to, is the same person. The largest come first.
    for piece in range(len(large) - 1, 0, -1):
        shares = (logits[:piece, claims[piece]] > 0).mean(axis=1)
        if shares.max() > MIN_JOINED_FRACTION:
            logits[shares.argmax()], logits[piece] = logits[[shares.argmax(), piece]].max(axis=0), NOBODY
    anyone = np.minimum(rough[large].max(axis=0), -np.delete(rough, large, axis=0).max(axis=0, initial=NOBODY))
    # SAM knows nothing of people, and may run on into a seat.
    logits = np.minimum(exclusive(logits), rough.max(axis=0) + SLACK)
    # What only DINOv2 sees, such as a bag, goes to the nearest silhouette.
    best = logits.max(axis=0)
    if best.max() <= 0:
        return found
    owners, outlined = logits.argmax(axis=0)[nearest_true(best > 0)], []
    for place, index in enumerate(large):
        own = np.where(owners == place, np.maximum(logits[place], anyone - DOUBT), logits[place] - LEANING)
        if own.max() > 0:
            cells = Box.around(own > -LEANING).grown(2) & Box.of(shape)
            outlined.append(found[index]._replace(box=covered_by(cells, shape, photo), logits=own[cells.slices]))
    return outlined + [each for index, each in enumerate(found) if index not in large]


def _number(numbers: Ints, bodies: list[tuple[Box, Mask]]) -> list[int]:
    """Paint the bodies, of which earlier ones win, and then their margins, which take only what is still free.

    They are numbered from the largest down. Returns their indices in that order.
    """
    for number, (box, body) in enumerate(bodies, 1):
        body &= numbers[box.slices] == 0
        numbers[box.slices][body] = number
    areas = [np.count_nonzero(body) for _, body in bodies]
    order = sorted(np.flatnonzero(areas).tolist(), key=lambda index: -areas[index])
    largest_first = [bodies[index] for index in order]
    for number, (box, body) in enumerate(largest_first, 1):
        numbers[box.slices][body] = number
    for number, (box, body) in enumerate(largest_first, 1):
        margin = max(round(MARGIN * np.count_nonzero(body) ** 0.5), MIN_MARGIN)
        around = numbers[(box.grown(margin) & Box.of(numbers.shape)).slices]
        wider, changed = grown(around == number, margin)
        around[changed.slices][wider & (around[changed.slices] == 0)] = number
    return order
