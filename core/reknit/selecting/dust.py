"""`find_spots`: the dust on a photo, as a hole."""

import numbers
from collections.abc import Callable, Iterable

import numpy as np

from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, has_alpha
from reknit.basics.errors import ReknitError
from reknit.selecting.sensor_dust import sensor_spots
from reknit.selecting.specks import scan_spots
from reknit.selecting.spots import Spot

USUAL_SENSITIVITY = 0.5  # the middle of the range from 0 to 1


def find_spots(
    image: Array, *, sensitivity: float = USUAL_SENSITIVITY, scan: bool = False, alpha: bool | None = None
) -> Mask:
    """Find sensor dust: faint, round, soft shadows on skies, walls and other smooth areas.

    image:       H×W or H×W×C; uint8, uint16 or float. It is not changed.
    sensitivity: from 0, for only the plainest spots, to 1. A higher one finds all that a lower one does.
    scan:        also find the sharp light or dark specks and hairs of a scan.
    alpha:       whether the last channel is alpha; by default it is when there are two or four.

    Returns H×W bool, true on each spot and its soft edge. Raises `ReknitError`, naming the cause, for bad input.

    >>> clean = reknit.complete(photo, reknit.find_spots(photo)).image
    """
    check_sensitivity(sensitivity)
    spots = candidates(image, scan=scan, alpha=alpha)
    return as_hole((spot for spot in spots if spot.least_sensitivity <= sensitivity), np.shape(image))


def as_hole(spots: Iterable[Spot], shape: tuple[int, ...]) -> Mask:
    """Spots as one mask of a photo's size."""
    hole = np.zeros(shape[:2], bool)
    for spot in spots:
        hole[spot.box.slices] |= spot.mask
    return hole


def check_sensitivity(sensitivity: float) -> None:
    """Raise `ReknitError` unless the sensitivity is a number from 0 to 1."""
    if not isinstance(sensitivity, numbers.Real) or not 0 <= float(sensitivity) <= 1:
        raise ReknitError(f"the sensitivity is {sensitivity!r}, but must be a number from 0 to 1")


def candidates(
    image: Array, *, scan: bool = False, alpha: bool | None = None, checkpoint: Callable[[], None] = lambda: None
) -> list[Spot]:
    """All that `find_spots` finds at sensitivity 1, clearest first. `checkpoint` is called often, and may raise."""
    image = checked_image(image)
    finders = (sensor_spots, scan_spots) if scan else (sensor_spots,)
    spots = [spot for find in finders for spot in find(image, has_alpha(image, alpha), checkpoint)]
    return sorted(spots, key=lambda spot: spot.least_sensitivity)
