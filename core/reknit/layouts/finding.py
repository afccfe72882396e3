"""Find a hole's layout: gather guesses at each pixel's colour, and blend them by their evidence."""

from collections.abc import Callable

import numpy as np
import scipy

from reknit.basics.arrays import Array
from reknit.basics.masks import any_around
from reknit.basics.means import blurred
from reknit.kernels.threads import parallel_pair
from reknit.layouts.gate import blend
from reknit.layouts.proposals import Proposals, logged, squared, stacked
from reknit.layouts.rays import along_rays
from reknit.layouts.shifts import by_shifts
from reknit.patches.homographies import on_frame, on_photo
from reknit.patches.layout import Layout
from reknit.patches.level import Level
from reknit.patches.matching import PATCH

# These values were chosen by trial on the photos of docs/benchmarks.md. Lengths are in pixels of the layout.
MAX_HOLE_PIXELS, MAX_WINDOW_PIXELS = 5000, 60_000
MIN_SHRINKING = 12  # pixels of the hole for each of the layout's, so that its time is a small part of the fill's
MIN_RIM_PIXELS = 40  # with fewer known ones there is no evidence
RIM, COLOUR_BIN = 5, 16  # pixels and grey levels, over which the colours round the hole are counted
TOLERANCE, MIN_TOLERANCE = 0.6, 9.0  # a factor on the layout's typical error, and grey levels
TOLERANCE_BLUR = 1.0
MIN_MIRRORED = 0.1  # the share of the blend from which a mirror image is worth copying from


def find_layout(finest: Level, copies: Array, checkpoint: Callable[[], None]) -> tuple[Layout | None, list[Array]]:
    """The layout, if there is evidence for one, and the mirroring that it rests on, if any.

    `copies` are maps to try besides shifts and mirrorings. All maps are 3×3, on the photo.
    """
    level = finest.reduced(min(MAX_HOLE_PIXELS, finest.area // MIN_SHRINKING), MAX_WINDOW_PIXELS, PATCH)
    rim = level.pixels[any_around(level.hole, RIM) & level.known]
    # A level does not shrink if there is hardly anything to copy from.
    if len(rim) < MIN_RIM_PIXELS or level.area > MAX_HOLE_PIXELS or level.hole.size > MAX_WINDOW_PIXELS:
        return None, []
    shifts, rays = parallel_pair(
        lambda: by_shifts(level, on_frame(copies, level.frame)), lambda: along_rays(level), checkpoint
    )
    shifted, maps, chosen = shifts
    kinds = _with_common_evidence([shifted, rays], level, rim)
    blended = blend(kinds)
    checkpoint()

    box = level.around_hole(PATCH)
    hole, colours = level.hole[box.slices], level.pixels[box.slices][..., :3].astype(np.float32)
    errors, confidence = np.zeros(box.shape, np.float32), np.ones(box.shape, np.float32)
    colours[hole], errors[hole] = blended.colours.clip(0, 255), blended.errors
    confidence[hole] = shifted.valid.any(axis=1) | rays.valid.any(axis=1)
    tolerance = np.hypot(TOLERANCE * blurred(errors[..., None], hole, TOLERANCE_BLUR)[..., 0], MIN_TOLERANCE)
    layout = Layout(level.frame.part(box), colours, confidence, tolerance=tolerance.astype(np.float32))

    shares = np.bincount(chosen.ravel(), blended.weights[:, : chosen.shape[1]].ravel(), len(maps)) / level.area
    shares *= np.linalg.det(maps) < 0
    return layout, [on_photo(maps[shares.argmax()], level.frame)] if shares.sum() >= MIN_MIRRORED else []


def _with_common_evidence(kinds: list[Proposals], level: Level, rim: Array) -> list[Proposals]:
    """Add how far each colour is from a smooth guess, how common it is at the rim, and how deep its pixel lies."""
    smooth = level.pixels[level.hole][:, None, :3].astype(np.float32)
    depths = np.log(scipy.ndimage.distance_transform_edt(~level.known)[level.hole])[:, None] - 1
    shape = (256 // COLOUR_BIN,) * 3
    shares = np.bincount(_bins(rim), minlength=np.prod(shape)).reshape(shape) / len(rim)
    commonness = np.log(scipy.ndimage.gaussian_filter(shares, 0.6) + 1e-4) / 3 + 2  # from about -1 to 2
    gathered = []
    for kind in kinds:
        more = [logged(squared(kind.colours - smooth)), commonness.take(_bins(kind.colours)), depths]
        gathered.append(kind._replace(evidence=np.dstack([kind.evidence, stacked(more, kind.valid.shape)])))
    return gathered


def _bins(colours: Array) -> Array:
    count = 256 // COLOUR_BIN
    red, green, blue = (colours[..., channel].clip(0, 255).astype(np.int16) // COLOUR_BIN for channel in range(3))
    bins: Array = (red * count + green) * count + blue
    return bins
