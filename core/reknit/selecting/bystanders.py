"""Tell the bystanders in a photo from its main subjects, by their size and place."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array
from reknit.basics.geometry import Box
from reknit.basics.masks import boxes_of

# These are guesses from how people are photographed, which were checked by eye on COCO's photos of several people.
# A person's size is the square root of their area.
MIN_SUBJECT_SIZE = 0.07  # of the photo's, in its middle; twice as much at its sides
MIN_PEER_SIZE = 0.55  # of the main subject's, for someone else to be a subject too
MIN_COMPANION_SIZE = 0.3  # the same for someone beside a subject, such as a child
MIN_BACK_ROW_SIZE = 0.2  # the same for someone of whom a group hides all but the head and shoulders
MIN_GROUP = 3  # subjects
MIN_LIKE_SIZE = 0.7  # of a member's, for whoever is next to them to belong to their group
STEP = 0.6  # of a subject's height; a companion may stand so far aside
MAX_RISE = 0.25  # of a subject's height; the feet of someone further off stand higher in the picture than this


class _Figure(NamedTuple):
    box: Box
    size: float

    def is_next_to(self, other: "_Figure") -> bool:
        return bool((self.box & other.box.grown(other.box.width // 4)).area)

    def stands_with(self, other: "_Figure") -> bool:
        """Whether this one is about as far from the camera as the other, and at most a step aside."""
        reach = other.box.grown(other.box.width // 4, max(round(STEP * other.box.height), other.box.width // 4))
        return bool((self.box & reach).area) and self.box.bottom > other.box.bottom - MAX_RISE * other.box.height


def bystanders(numbers: Array, animals: Collection[int] = ()) -> list[int]:
    """Those numbers of `find_people` that seem not to be what the photo is of.

    The main subject is the most prominent person, if anyone is prominent at all. People of a like size are subjects
    too, and so are smaller ones who stand with a subject or in a group. Where it is in doubt, a person counts as a
    subject. The numbers of `animals` are neither.
    """
    others, prominence = {}, {}
    for number, box in boxes_of(numbers).items():
        if number not in animals:
            others[number] = _Figure(box, (np.count_nonzero(numbers[box.slices] == number) / numbers.size) ** 0.5)
            off_centre = abs((box.left + box.right) / numbers.shape[1] - 1)
            prominence[number] = others[number].size / (1 + off_centre**2)
    most = max(prominence.values(), default=0)
    subjects: list[_Figure] = []
    joining = [number for number in others if prominence[number] >= MIN_PEER_SIZE * most and most >= MIN_SUBJECT_SIZE]
    while joining:  # Companions have companions in turn, so that a row holds together.
        subjects += [others.pop(number) for number in joining]
        joining = [number for number, figure in others.items() if _belongs(figure, subjects, most)]
    return list(others)


def _belongs(figure: _Figure, subjects: list[_Figure], main_size: float) -> bool:
    if figure.size >= MIN_COMPANION_SIZE * main_size and any(figure.stands_with(each) for each in subjects):
        return True
    if len(subjects) < MIN_GROUP or figure.size < MIN_BACK_ROW_SIZE * main_size:
        return False
    # In a group, feet are often hidden, so they say little.
    beside = [each for each in subjects if figure.is_next_to(each)]
    looks_over = sum(figure.box.top < each.box.top < figure.box.bottom for each in beside) >= 2
    is_like = any(figure.size >= max(MIN_LIKE_SIZE * each.size, MIN_COMPANION_SIZE * main_size) for each in beside)
    return looks_over or is_like
