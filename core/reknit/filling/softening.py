"""Lay the soft outline of what is kept over a finished fill.

The fill is made first, so every method and guide works under a matte. It ends at the mask of what is kept.
Where the matte lets the background show inside that mask, the fill is mirrored into it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from reknit.basics.area import Area
from reknit.basics.arrays import Array, with_channels
from reknit.basics.geometry import Box
from reknit.basics.masks import nearest_true, under
from reknit.basics.tone import as_pixels
from reknit.filling.result import Result
from reknit.guides.mattes import Matte

OTHER_MASK = "the matte was found for another mask of what to keep, and is not used where the two differ"


def with_matte(result: Result, matte: Matte, hole: Area, kept: Area, has_alpha: bool) -> Result:
    """The result with a matte laid into its H×W×C image, which is changed in place."""
    image, earlier = result.image, []
    for points, values in list(softened_pixels(matte, hole, kept, lambda box: image[box.slices], has_alpha)):
        earlier.append((points, image[tuple(points.T)]))
        image[tuple(points.T)] = values
    notices = result.notices if kept == matte.kept else (*result.notices, OTHER_MASK)
    return replace(result, notices=notices, _under_matte=tuple(earlier))


def without_matte(result: Result) -> Result:
    """The result as it was before `with_matte`."""
    image = result.image.copy() if result._under_matte else result.image
    for points, values in result._under_matte:
        with_channels(image)[tuple(points.T)] = values
    return replace(result, image=image, _under_matte=())


def softened_pixels(
    matte: Matte, hole: Area, kept: Area, read_filled: Callable[[Box], Array], has_alpha: bool
) -> Iterator[tuple[Array, Array]]:
    """Tile by tile, the N×2 points of a hole that the matte changes, and their N×C values.

    `hole` includes what is kept within it, and `read_filled` gives a box of the photo with the fill in it.
    """
    for tile in matte.tiles:
        box = tile.box.grown(matte.reach) & Box.of(matte.shape)
        in_hole, is_kept, points = hole.over(box), kept.over(box), tile.points - box[:2]
        is_filled = in_hole & ~is_kept
        if not is_filled.any():
            continue
        nearest = np.stack([each[tuple(points.T)] for each in nearest_true(~is_kept)], axis=1)
        # Where the background beside the outline stays, so does the outline. A changed mask has another outline.
        is_soft = under(in_hole & (is_kept == matte.kept.over(box)), points) & under(is_filled, nearest)
        mirrored = 2 * nearest - points
        sources = np.where(under(is_filled, mirrored)[:, None], mirrored, nearest)[is_soft]
        if len(sources):
            behind = read_filled(box)[tuple(sources.T)]
            yield tile.points[is_soft], _over(tile.colours[is_soft], tile.coverage[is_soft, None], behind, has_alpha)


def _over(front: Array, coverage: Array, behind: Array, has_alpha: bool) -> Array:
    values = coverage * front.astype(float) + (1 - coverage) * behind
    if has_alpha:  # Each side gives colour only as far as it is opaque.
        share = coverage * front[:, -1:] / np.maximum(values[:, -1:], 1e-9)
        values[:, :-1] = share * front[:, :-1] + (1 - share) * behind[:, :-1]
    return as_pixels(values, behind.dtype)
