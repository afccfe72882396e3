"""Growing and shrinking a hole, and growing a shadow."""

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Mask
from reknit.basics.geometry import Box
from reknit.basics.masks import box_near
from reknit.basics.resizing import resampled

# The light is normal again so far beyond a shadow's outline. Both were chosen by eye.
MIN_PENUMBRA = 0.02  # of the root of the shadow's area
PENUMBRA_SLOPE = 0.05  # of the distance from the thing, since a shadow gets softer as it goes
PENUMBRA_GRID = 200  # steps along the longer side, at which it is worked out


def grown(hole: Mask, pixels: int) -> tuple[Mask, Box]:
    """Grow the hole, or shrink it if `pixels` is negative. Returns the part that can change, and that part's box."""
    box = box_near(hole, abs(pixels) + 1)
    part = hole[box.slices] if pixels > 0 else ~hole[box.slices]
    # Squares and crosses in turn make an octagon, which is round enough and far quicker than a distance transform.
    for step in range(min(abs(pixels), box.height + box.width)):
        before, part = part, part.copy()
        part[1:] |= before[:-1]
        part[:-1] |= before[1:]
        before = part.copy() if step % 2 else before
        part[:, 1:] |= before[:, :-1]
        part[:, :-1] |= before[:, 1:]
    return (part if pixels > 0 else ~part), box


def with_penumbra(shadow: Area, thing: Area, photo: Box) -> Area:
    """The shadow of a thing, with the soft edge that lies beyond its outline."""
    least, both = MIN_PENUMBRA * shadow.count**0.5, shadow.box | thing.box
    box = both.grown(round(least + PENUMBRA_SLOPE * np.hypot(*both.shape))) & photo
    step = max(box.shape) // PENUMBRA_GRID + 1
    beyond, far = (
        step * scipy.ndimage.distance_transform_edt(~each.over(box)[::step, ::step]) for each in (shadow, thing)
    )
    return shadow | Area.of(resampled(least + PENUMBRA_SLOPE * far - beyond, box.shape) > 0, box)
