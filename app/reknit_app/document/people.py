"""The people in a photo as separate areas, for the editor and for `reknit fill --people`."""

from collections.abc import Callable
from dataclasses import dataclass

import scipy

from reknit import Box, Progress, find_people
from reknit.basics.area import Area
from reknit.files import Photo
from reknit.selecting.people import bystanders


@dataclass(frozen=True, eq=False)
class Person:
    """Someone in the photo. A bystander is proposed for removal, and anyone else is taken for a main subject."""

    area: Area
    is_bystander: bool


def people_in(photo: Photo, progress: Callable[[Progress], object] | None) -> list[Person]:
    """Everyone in a photo, the largest first. This is slow, and may run on any thread."""
    numbers = find_people(photo.pixels, alpha=photo.has_alpha, progress=progress)
    going, found = bystanders(numbers), []
    for number, slices in enumerate(scipy.ndimage.find_objects(numbers), 1):
        if slices:
            rows, columns = slices
            box = Box(rows.start, columns.start, rows.stop, columns.stop)
            found.append(Person(Area.of(numbers[slices] == number, box), number in going))
    return found
