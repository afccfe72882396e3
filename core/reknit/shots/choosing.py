"""Decide which shot, if any, gives each part of a hole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from reknit.basics.arrays import Array, Mask
from reknit.basics.geometry import Box, Frame
from reknit.basics.masks import any_around, box_near
from reknit.basics.means import blurred
from reknit.guides.shots import Shot
from reknit.shots.alignment import Alignment, Reference, align
from reknit.shots.intruders import Inspection, blocked_in
from reknit.shots.resampling import resample, softness

# These were chosen by trial on the pairs that tests/benchmarks/shots.py tunes on.
MATCHING = 1.5  # the mismatch up to which a pixel of the rim counts as matching
MIN_MATCHING = 0.5  # the fraction of the rim that must match, of what the shot reaches
MAX_SOFTNESS = 2.5  # a shot whose detail is weaker than the photo's by more would show as a smudge
MIN_ZOOM = 0.3  # pixels of the shot along one of the photo
MAX_GREY = 1.0  # grey levels between the channels of a photo that a shot without colour can serve
MIN_CLEAR = 0.08  # the fraction of the hole below which a shot is not worth its seams
LOYALTY = 0.7  # the factor on the cost of the shot that is best overall, so that seams are made only for a clear gain
MARGIN = 16  # pixels round the hole in which a shot is resampled too, since blending compares them with the photo

NO_MATCH = "does not match the photo round the hole"
NO_COLOUR = "has no colour"
TOO_SOFT = "is much less sharp than the photo round the hole"
UNCHANGED = "still shows what is being removed"
BLOCKED = "has someone or something in the way"
PARTLY_BLOCKED = "has someone or something in a part of the hole"
OUT_OF_REACH = "does not reach the hole"


class ShotPart(NamedTuple):
    """What one shot gives a hole. The arrays cover `box`, which is a part of the window.

    pixels: the shot, in the photo's tone and depth.
    usable: where they show the scene, which includes a margin round the hole.
    chosen: where they are the best that any shot has. No two parts choose the same pixel.
    """

    number: int
    box: Box
    pixels: Array
    usable: Mask
    chosen: Mask


class Aligned(NamedTuple):
    """An alignment, and the `softness` of its shot."""

    alignment: Alignment
    softness: float


@dataclass(frozen=True, eq=False)
class ShotChooser:
    """The shots as they serve the `hole` in one window of the photo.

    The window's corner lies at `origin` of the picture that the shots' `matches` refer to. `image` is also read under
    the hole, to tell whether a shot still shows what is there, unless the hole is of one colour.
    """

    image: Array
    has_alpha: bool
    hole: Mask
    known: Mask
    origin: tuple[int, int]
    checkpoint: Callable[[], None]
    _aligned: dict[int, Aligned | None] = field(default_factory=dict)

    @cached_property
    def around(self) -> Reference:
        """The part of the window that shots are aligned with."""
        return Reference.of(self.image, self.has_alpha, self.hole, self.known, self.origin)

    def aligned(self, shot: Shot) -> Aligned | None:
        """The shot aligned as well as it can be, if at all. It may still be unfit to copy from."""
        if shot.number not in self._aligned:
            found = align(self.around, shot, self.checkpoint)
            self._aligned[shot.number] = Aligned(found, softness(found, self.image, self.origin)) if found else None
        return self._aligned[shot.number]

    def parts(self, shots: Sequence[Shot]) -> tuple[list[ShotPart], set[str]]:
        """What the shots show of the hole, and notices of all that they could not give."""
        reasons = {shot: reason for shot in shots if (reason := self._why_unfit(shot))}
        fit = [found for shot in shots if shot not in reasons and (found := self.aligned(shot))]
        inspections, clear = [Inspection(each.alignment) for each in fit], []
        for (alignment, _), inspection, blocked in zip(fit, inspections, blocked_in(inspections), strict=True):
            mask = alignment.reached & ~blocked
            if any(alignment.shot.nudge):
                mask = scipy.ndimage.shift(
                    mask, np.divide(alignment.shot.nudge, self.around.frame.scale), order=0, mode="nearest"
                )
            is_blocked = blocked[self.around.hole].any()
            if mask[self.around.hole].mean() < MIN_CLEAR:
                reasons[alignment.shot] = (
                    UNCHANGED if inspection.unchanged.any() else BLOCKED if is_blocked else OUT_OF_REACH
                )
                mask[:] = False
            elif is_blocked:
                reasons[alignment.shot] = PARTLY_BLOCKED
            clear.append(mask)
        notices = {f"{shot.name} {reason}, so it was not used there" for shot, reason in reasons.items()}
        if not fit:
            return [], notices
        best = _costs(fit, clear).argmin(axis=0)
        chosen = [mask & (best == index) for index, mask in enumerate(clear)]
        return [
            self._part(*each) for each in zip(fit, clear, chosen, strict=True) if each[2][self.around.hole].any()
        ], notices

    def _why_unfit(self, shot: Shot) -> str | None:
        around = self.around
        if shot.pixels.shape[2] - shot.has_alpha == 1 and np.mean(around.colours.std(axis=2) * around.known) > MAX_GREY:
            return NO_COLOUR
        if not (found := self.aligned(shot)):
            return NO_MATCH
        if not found.alignment.reached[around.hole].any():
            return OUT_OF_REACH
        rim = found.alignment.mismatch[around.rim & found.alignment.reached]
        if not rim.size or np.mean(rim <= MATCHING) < MIN_MATCHING:
            return NO_MATCH
        return TOO_SOFT if found.softness > MAX_SOFTNESS or found.alignment.zoom < MIN_ZOOM else None

    def _part(self, found: Aligned, clear: Mask, chosen: Mask) -> ShotPart:
        frame, box = self.around.frame, box_near(self.hole, MARGIN)
        on_photo = Frame(box.moved(*self.origin))
        wanted = frame.resample(any_around(chosen & self.around.hole, -(-MARGIN // frame.scale)) & clear, on_photo)
        pixels, reached = resample(*found, on_photo.box, wanted, self.checkpoint)
        return ShotPart(found.alignment.shot.number, box, pixels, wanted & reached, frame.resample(chosen, on_photo))


def _costs(fit: Sequence[Aligned], clear: Sequence[Mask]) -> Array:
    """Shots × rows × columns: how badly each is likely to show each pixel, going by the nearest parts of the rim."""
    around = fit[0].alignment.around
    costs = np.ones((len(fit), *around.hole.shape))
    if len(fit) > 1:
        for cost, (alignment, soft), mask in zip(costs, fit, clear, strict=True):
            # The faint weight everywhere gives the middle of a hole, far from any rim, the shot's mean error.
            is_seen = around.rim & mask
            errors = np.where(is_seen, np.minimum(alignment.mismatch, 3), alignment.error)
            cost[:] = (blurred(errors, is_seen + 1e-3, around.size / 4) + 0.2) * max(soft, 1)
        worst = costs.max()
        overall = [np.where(mask, cost, 2 * worst)[around.hole].mean() for cost, mask in zip(costs, clear, strict=True)]
        costs[np.argmin(overall)] *= LOYALTY
    return np.where(clear, costs, np.inf)
