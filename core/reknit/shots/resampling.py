"""Read an aligned shot at the photo's own pixels, depth and tone. This is the only time that it is resampled."""

from collections.abc import Callable

import numpy as np
import scipy

from reknit.basics.arrays import Array, Floats, Mask, thinned
from reknit.basics.geometry import Box
from reknit.basics.masks import any_around, under, whole_around
from reknit.basics.tone import opaque, readable
from reknit.kernels.threads import parallel_map
from reknit.shots.alignment import Alignment, part_shown

TILE = 192  # pixels along the side of the parts that are resampled one at a time, which bounds the memory
SPLINE_MARGIN = 8  # pixels of the shot round a tile; beyond them, a cubic spline's weights are below 1 in 10,000
# The rest were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
ANTI_ALIASING = 0.3  # the Gaussian's sigma for a shot that is much larger, in pixels of the photo
PROBES, PROBE_RADIUS = 24, 10  # squares along the rim in which sharpness is compared, and half their side in pixels
GRAIN = 1.0  # grey levels; detail that is weaker than this says little about sharpness
SHARPENING = 1.8  # the amount of the unsharp mask for a shot whose detail is half as strong as the photo's
MAX_SHARPENING = 1.5  # more would show halos


def softness(alignment: Alignment, image: Array, origin: tuple[int, int]) -> float:
    """How many times stronger the finest detail is in the photo than in the shot, where they match along the rim.

    `image` is a window of the photo whose corner lies at `origin`. This is judged at full size, on a few probes.
    """
    around, tone = alignment.around, alignment.around.tone
    reach = -(-PROBE_RADIUS // around.frame.scale)
    is_fit = whole_around(alignment.compared, reach)
    centres = np.argwhere(is_fit & (alignment.mismatch < 1.5) & (around.distances <= 2 * reach + 8))
    energies = []
    for centre in around.frame.to_photo(thinned(centres, PROBES)):
        box = Box.holding(np.rint(centre)).grown(PROBE_RADIUS - 1) & around.frame.box
        if found := _interpolated(alignment, _places(alignment, box)):
            own = tone.grey_levels(image[box.moved(-origin[0], -origin[1]).slices][..., : tone.colours])
            both = own, alignment.tone_map.applied(found[0])
            energies.append([_detail(each.mean(axis=2))[2:-2, 2:-2].var() + GRAIN**2 for each in both])
    # The median leaves out probes that hold something which is in only one of the pictures.
    finite = [photo / shot for photo, shot in energies if np.isfinite(photo)]
    return float(np.median(finite) ** 0.5) if finite else 1.0


def resample(
    alignment: Alignment, softness: float, box: Box, wanted: Mask, checkpoint: Callable[[], None]
) -> tuple[Array, Mask]:
    """The shot over a box of the photo, sharpened if it is soft, and where it has pixels.

    Tiles that hold no `wanted` pixel are left out.
    """
    sharpening = np.float32(np.clip(SHARPENING * (softness - 1), 0, MAX_SHARPENING))
    tone = alignment.around.tone
    pixels, reached = np.zeros((*box.shape, tone.channels), tone.dtype), np.zeros(box.shape, bool)

    def work(tile: Box) -> None:
        places, inner = _places(alignment, tile.moved(*box[:2]).grown(2)), np.s_[2:-2, 2:-2]
        if not (found := _interpolated(alignment, places)):
            return
        greys = alignment.tone_map.applied(found[0])
        greys = (greys + sharpening * _detail(greys.mean(axis=2))[..., None])[inner]
        values = tone.raised(np.full(greys.shape, tone.black, np.result_type(tone.dtype, np.float32)), greys)
        if tone.dtype.kind == "u":
            values = np.rint(values).clip(0, opaque(tone.dtype))
        else:
            values = values.clip(np.finfo(tone.dtype).min, np.finfo(tone.dtype).max)
        pixels[tile.slices][..., : tone.colours] = values
        pixels[tile.slices][..., tone.colours :] = opaque(tone.dtype)
        reached[tile.slices] = found[1][inner]

    corners = ((top, left) for top in range(0, box.height, TILE) for left in range(0, box.width, TILE))
    tiles = (Box(top, left, top + TILE, left + TILE) & Box.of(box.shape) for top, left in corners)
    parallel_map(work, [tile for tile in tiles if wanted[tile.slices].any()], checkpoint)
    return pixels, reached


def _places(alignment: Alignment, box: Box) -> Array:
    return alignment.places(np.arange(box.top, box.bottom), np.arange(box.left, box.right))


def _detail(grey: Floats) -> Floats:
    """The finest detail of a picture, as an unsharp mask takes it."""
    detail: Floats = grey - scipy.ndimage.gaussian_filter(grey, 0.8, radius=2)
    return detail


def _interpolated(alignment: Alignment, places: Array) -> tuple[Floats, Mask] | None:
    """The shot's grey levels at those points, by a cubic spline, and whether it has pixels there."""
    shot, sigma = alignment.shot, ANTI_ALIASING * max(alignment.zoom**2 - 1, 0) ** 0.5
    part = part_shown(places, shot, SPLINE_MARGIN + round(3 * sigma))
    if not part.area or not (is_readable := readable(shot.pixels[part.slices], shot.has_alpha)).any():
        return None
    greys = alignment.tone.grey_levels(shot.pixels[part.slices][..., : alignment.tone.colours])
    if not is_readable.all():
        greys[~is_readable] = greys[is_readable].mean(axis=0)
        is_readable = ~any_around(~is_readable, 2)
    if sigma > 0.25:
        greys = scipy.ndimage.gaussian_filter(greys, sigma, axes=(0, 1))
    local = places - part[:2]
    coordinates = np.ascontiguousarray(np.moveaxis(local, -1, 0))
    channels = [scipy.ndimage.map_coordinates(each, coordinates, mode="mirror") for each in np.moveaxis(greys, -1, 0)]
    return np.stack(channels, axis=-1), under(is_readable, local)
