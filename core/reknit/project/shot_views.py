"""A shot as it lies on the photo, for the user to look at."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reknit.basics.arrays import Array, Bytes
from reknit.basics.geometry import Frame
from reknit.basics.tone import readable
from reknit.guides.areas import Keep
from reknit.patches.homographies import translation
from reknit.project.excerpt import Excerpt
from reknit.project.removal import Removal
from reknit.project.shots import OtherShot
from reknit.project.stack import Stack
from reknit.shots.choosing import ShotChooser
from reknit.shots.planes import planes_near
from reknit.shots.resampling import resample

OVERVIEW_SIDE = 2400  # pixels along the longer side of the whole shot as it is shown, at most; about a screen's
MAX_ALIGNED_PIXELS = 12_000_000  # round a hole; resampling more, only to look at it, would take too long


class ShotView(NamedTuple):
    """Pictures in sRGB with alpha.

    overview: the whole shot, reduced, in its own tone.
    matrix:   takes a (row, column) of that to the photo. It fits best near the hole.
    aligned:  the shot on `frame`, which lies round the hole, exactly as a fill copies it before any nudge.
    """

    overview: Bytes
    matrix: Array
    frame: Frame | None = None
    aligned: Bytes | None = None


def view_of(shot: OtherShot, stack: Stack, removal: Removal, checkpoint: Callable[[], None]) -> ShotView | None:
    """The shot aligned round a removal's hole, or with the whole photo if it has none. None if it does not match."""
    matched = shot.matched(checkpoint)
    assert matched.matches is not None
    planes = planes_near(matched.matches, removal.hole.box if removal.hole else stack.bounds, shot.photo.shape)
    if not planes:
        return None
    step = -(-max(shot.photo.shape) // OVERVIEW_SIDE)
    overview = shot.photo.to_srgb(shot.photo.pixels[step // 2 :: step, step // 2 :: step])
    view = ShotView(overview, np.linalg.solve(planes[0], translation((step // 2,) * 2) @ np.diag([step, step, 1])))
    if not removal.hole or removal.hole.box.area > MAX_ALIGNED_PIXELS:
        return view
    excerpt = Excerpt.of(stack, removal)
    pixels, has_alpha = excerpt.photo.pixels, excerpt.photo.has_alpha
    known = readable(pixels, has_alpha) & ~excerpt.hole & ~removal.plan.guides[Keep].area.over(excerpt.box)
    chooser = ShotChooser(pixels, has_alpha, excerpt.hole, known, excerpt.box[:2], checkpoint)
    if not (found := chooser.aligned(matched)):
        return view
    box = chooser.around.frame.box
    resampled, reached = resample(*found, box, np.ones(box.shape, bool), checkpoint)
    aligned = stack.original.to_srgb(resampled)
    aligned[~reached] = 0
    return view._replace(frame=Frame(box), aligned=aligned)
