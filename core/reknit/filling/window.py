"""What is given, and what comes back, when one piece of the hole is filled from its window."""

from dataclasses import dataclass
from typing import NamedTuple

from reknit.basics.arrays import Array, Floats, Ints, Mask
from reknit.basics.geometry import Box
from reknit.guides.guide import GuideSet, Notices


@dataclass(frozen=True, eq=False)
class Layer:
    """A picture that is laid into the hole before any method runs. The arrays cover `box`, a part of the window.

    pixels:  the picture, already resampled onto the window's grid, with the photo's depth and channels.
    usable:  where it has pixels that may be copied. Blending reads them up to the rim and a little beyond.
    opacity: from 0 to 1. Where it is above 0 in the hole, and the picture is usable, the picture is copied.
    heals:   whether it takes the light and colour of the hole's rim. Either way, the rest of the fill is blended to it.
    picture: 0 for the photo itself, or else the number of another picture.
    places:  for the photo itself, the (row, column) in the window that each pixel was read from.
    matrix:  and the homography of the photo that gave those places, by which a method may continue the copy.
    kept:    where it shows something like what is kept, such as a shoulder, which the fill must not continue.
    anchors: the kept pixels of the window that it continues. Its `kept` part takes its light from these alone.
    """

    box: Box
    pixels: Array
    usable: Mask
    opacity: Floats
    heals: bool
    picture: int = 0
    places: Ints | None = None
    matrix: Array | None = None
    kept: Mask | None = None
    anchors: Mask | None = None


@dataclass(frozen=True, eq=False)
class Window:
    """The arrays of a photo within `box`, and the guides, which keep the photo's coordinates.

    hole:     the piece to fill.
    known:    what is real, or was filled earlier.
    anchors:  the known pixels that the fill is blended towards: all but those outside the sampling area.
    copyable: the anchors that may be copied, which an earlier fill may not.
    layers:   what is laid into the hole first, the topmost last.
    """

    box: Box
    image: Array
    has_alpha: bool
    hole: Mask
    known: Mask
    anchors: Mask
    copyable: Mask
    guides: GuideSet
    layers: tuple[Layer, ...] = ()
    has_soft_edge: bool = False  # whether a matte will be laid over some of the hole


class Filled(NamedTuple):
    """For the hole's pixels in row order: `values`, the `places` in the window that they came from, and `pictures`.

    The last is as `Layer.picture`. Where it is not 0, the place means nothing.
    """

    values: Array
    places: Array
    pictures: Array
    findings: object
    notices: Notices
