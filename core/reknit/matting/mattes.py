"""`find_matte`, which works along an outline tile by tile, so that its cost follows the outline and not the photo."""

import hashlib
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import scipy

from reknit.basics.area import Area
from reknit.basics.arrays import Array, Mask
from reknit.basics.checks import checked_image, checked_mask, has_alpha
from reknit.basics.geometry import Box, covering
from reknit.basics.masks import any_around
from reknit.basics.progress import Progress
from reknit.basics.resizing import block_means, enlarged
from reknit.basics.tone import as_pixels, readable
from reknit.guides.mattes import Matte, MatteTile
from reknit.kernels.blas import blas_on_one_thread
from reknit.matting.layers import GRAIN, MAX_OUTSIDE, parted

WORKING_SIDE = 1600  # pixels; a longer photo is reduced, as its blur and the errors of a selection grow with it
TILE, MARGIN = 128, 32  # reduced pixels; the margin holds the widest band, so that neighbouring tiles agree
BRIGHTEST = 4.0  # times a tile's white; a lamp counts as no brighter
LEAST = 0.02  # a coverage this near to 0 or 1 is rounded to it

Report = Callable[[Progress], object] | None


def find_matte(
    image: Array, keep: Array, *, hole: Array | None = None, alpha: bool | None = None, progress: Report = None
) -> Matte:
    """Find the soft outline of what is kept, such as hair, fur and blur, for `Guides(keep=keep, matte=...)`.

    image:    H×W or H×W×C; uint8, uint16 or float.
    keep:     H×W, true on what is kept. Its outline may be a few pixels out.
    hole:     H×W. If given, only the outline near it is worked out, which is quicker and gives the same fill.
    alpha:    whether the last channel is alpha; by default it is when there are two or four.
    progress: called on this thread with each `Progress`. Raise `Cancelled` in it to stop.

    It needs no model. Raises `ReknitError`, naming the cause, for input that is wrong.

    >>> guides = reknit.Guides(keep=keep, matte=reknit.find_matte(photo, keep))
    """
    pixels = checked_image(np.asarray(image))
    kept = Area.of(checked_mask(keep, pixels, "the mask of what to keep"))
    near = None if hole is None else Area.of(checked_mask(hole, pixels, "the mask"))
    return matte_of(
        lambda box: pixels[box.slices], Box.of(pixels.shape), has_alpha(pixels, alpha), kept, near, progress
    )


def matte_of(
    read: Callable[[Box], Array],
    photo: Box,
    with_alpha: bool,
    kept: Area,
    hole: Area | None,
    progress: Report = None,
    earlier: Matte | None = None,
) -> Matte:
    """As `find_matte`, on a photo whose boxes `read` gives. Tiles of an `earlier` matte that still hold are reused."""
    scale = max(round(max(photo.shape) / WORKING_SIDE), 1)
    boxes, tiles = list(_tiles(photo, kept, hole, scale)), []
    known = {(tile.box, tile.digest): tile for tile in earlier.tiles} if earlier else {}
    for number, box in enumerate(boxes):
        if progress:
            progress(Progress("Softening the outline", number / len(boxes)))
        around = box.grown(MARGIN * scale) & photo
        pixels, keep = np.ascontiguousarray(read(around)), kept.over(around)
        digest = hashlib.sha256(pixels.tobytes() + keep.tobytes()).digest()
        if not (tile := known.get((box, digest))):
            with blas_on_one_thread():
                points, *values = _outline(pixels, keep, box.inside(around), with_alpha, scale)
            tile = MatteTile(box, digest, (points + box.inside(around)[:2] + around[:2]).astype(np.int32), *values)
        tiles.append(tile)
    corner = read(Box(0, 0, 1, 1))
    return Matte(tuple(tiles), kept, (*photo.shape, corner.shape[2]), corner.dtype, MARGIN * scale)


def _tiles(photo: Box, kept: Area, hole: Area | None, scale: int) -> Iterator[Box]:
    """The tiles that hold some of the hole, and lie near the outline. They lie alike whatever the hole is."""
    side, reach = TILE * scale, MAX_OUTSIDE * scale
    wanted = kept.box.grown(reach) & (photo if hole is None else hole.box & photo)
    if not (kept and wanted.area):
        return
    cells = covering(wanted, side)
    for row, column in product(range(cells.top, cells.bottom), range(cells.left, cells.right)):
        box = Box(0, 0, side, side).moved(row * side, column * side) & photo
        near = kept.over(box.grown(reach) & photo)
        if near.any() and not near.all() and (hole is None or hole.over(box).any()):
            yield box


def _outline(pixels: Array, keep: Mask, box: Box, with_alpha: bool, scale: int) -> tuple[Array, Array, Array]:
    """The N×2 points of a box, from its corner, whose coverage differs from the mask; that coverage; their colours."""
    is_readable = readable(pixels, with_alpha)
    values = np.where(is_readable[..., None], pixels[..., : pixels.shape[2] - with_alpha], 0)
    black, span = _range(values, is_readable)
    colours = ((values - black) / span).clip(-BRIGHTEST, BRIGHTEST).astype(np.float32)
    small, small_keep = block_means(colours, scale), block_means(keep, scale) > 0.5
    if small_keep.all() or not small_keep.any():
        return np.zeros((0, 2), np.int32), np.zeros(0, np.float32), pixels[:0, 0].copy()
    layers = parted(small, small_keep, block_means(is_readable, scale) > 1 - LEAST)
    is_near = any_around(np.abs(layers.coverage - small_keep) > LEAST, int(scale > 1))
    is_near |= small_keep & (layers.purity < 1)
    points = np.argwhere((enlarged(is_near, scale, keep.shape) & is_readable)[box.slices])
    here = tuple((points + box[:2]).T)

    def at_points(plane: Array) -> Array:
        places = (np.array(here) + 0.5) / scale - 0.5
        planes = np.moveaxis(np.atleast_3d(plane), 2, 0)
        return np.stack([scipy.ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in planes], 1)

    coverage, front, behind, belief, purity = map(at_points, layers)
    seen, is_kept = colours[here], keep[here][:, None]
    if scale > 1:  # Detail that the reduced picture lacks, such as single hairs, moves a pixel towards one side.
        contrast = front - behind
        detail = ((seen - at_points(small)) * contrast).sum(axis=1, keepdims=True)
        detail /= np.square(contrast).sum(axis=1, keepdims=True) + GRAIN
        coverage = coverage + belief * detail * np.minimum(8 * coverage * (1 - coverage), 1)
    coverage = np.where(coverage < LEAST, 0, np.where(coverage > 1 - LEAST, 1, coverage))
    # What the two smooth layers leave unexplained is the texture of whichever covers most of the pixel.
    rest = seen - coverage * front - (1 - coverage) * behind
    own = front + purity * rest * coverage**2 / (coverage**2 + 4 * (1 - coverage) ** 2)
    own_pixels = pixels[here]
    own_pixels[:, : own.shape[1]] = as_pixels(own.clip(seen.min(initial=0)) * span + black, pixels.dtype)
    differs = ((coverage != is_kept) | (is_kept & (purity < 1)))[:, 0]
    return points[differs], coverage[differs, 0].astype(np.float32), own_pixels[differs]


def _range(values: Array, is_readable: Mask) -> tuple[float, float]:
    """A tile's black, and the span from that to its white. Deep pixels may use any part of their range."""
    if values.dtype == np.uint8 or not is_readable.any():
        return 0.0, 255.0
    low, high = np.percentile(values[is_readable][:: values.size // 50_000 + 1].astype(float), (1, 95))
    black = 0.0 if 0 <= low <= 0.9 * high else float(low)
    return black, float(high - black) or 1.0
