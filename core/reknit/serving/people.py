"""The people and animals in a photo as separate areas, for the editor and for `reknit fill --people`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from reknit.basics.area import Area
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, boxes_of
from reknit.basics.progress import Progress
from reknit.project.photo import Photo
from reknit.selecting.bystanders import bystanders
from reknit.selecting.people import find_individuals

CONTESTED = 0.04  # of the root of someone's area; as wide as the margin of a selection


@dataclass(frozen=True, eq=False)
class Person:
    """Someone in the photo. A bystander is proposed for removal, and anyone else is taken for a main subject.

    An animal is never a bystander. It is found so that it is kept while the people beside it go.
    """

    area: Area
    is_bystander: bool
    is_animal: bool


def people_in(photo: Photo, progress: Callable[[Progress], object] | None) -> list[Person]:
    """Everyone in a photo, the largest first. This is slow, and may run on any thread."""
    numbers, animals = find_individuals(photo.pixels, alpha=photo.has_alpha, progress=progress)
    going = bystanders(numbers, animals)
    return [
        Person(Area.of(numbers[box.slices] == number, box), number in going, number in animals)
        for number, box in boxes_of(numbers).items()
    ]


def contested(person: Person, staying: Area, photo: Box) -> Area:
    """What lies so near someone, of those who stay, that only a closer look can tell whose it is."""
    margin = round(CONTESTED * person.area.count**0.5)
    box = person.area.box.grown(margin) & photo
    return Area.of(any_around(person.area.over(box), margin), box) & staying


def head_count(found: Sequence[Person]) -> str:
    """How many were found, in words such as "2 people and 1 animal"."""
    animals = sum(each.is_animal for each in found)
    people = len(found) - animals
    words = f"{people or 'no'} {'person' if people == 1 else 'people'}"
    return f"{words} and {animals} animal{'s' * (animals > 1)}" if animals else words
